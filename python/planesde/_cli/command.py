"""What every command does when the memory runs out."""

from __future__ import annotations

from typing import Any

import click

from .._base.memory import ShortOfMemoryError

_LESS_MEMORY = {
    "cells": "fewer --cells",
    "paths": "fewer --paths",
    "threads": "fewer --threads",
    "t_end": "an earlier --t-end",
}


class Command(click.Command):
    """A command that advises on its own options when the memory runs out."""

    def invoke(self, ctx: click.Context) -> Any:
        """Run the command. Replace the library's advice on memory, which names its arguments."""
        try:
            return super().invoke(ctx)
        except MemoryError as error:
            known = isinstance(error, ShortOfMemoryError)
            ways = [way for name, way in _LESS_MEMORY.items() if name in ctx.params]
            if ctx.params.get("full"):
                ways.append("no --full")
            if (method := ctx.params.get("method")) in ("picard", "series"):
                ways.append(f"another --method than {method}")
            shortage = error.args[0] if known else "The memory ran out."
            advice = f"Try {', or '.join(ways) or 'a smaller problem'}."
            raise click.ClickException(f"{shortage} {advice}") from None
