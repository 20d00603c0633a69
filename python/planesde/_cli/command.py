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
    def invoke(self, ctx: click.Context) -> Any:
        """The library's advice about memory names its own arguments, so it is replaced."""
        try:
            return super().invoke(ctx)
        except MemoryError as error:
            known = isinstance(error, ShortOfMemoryError)
            ways = [way for name, way in _LESS_MEMORY.items() if name in ctx.params]
            ways += ["no --full"] * bool(ctx.params.get("full"))
            if (method := ctx.params.get("method")) in ("picard", "series"):
                ways.append(f"another --method than {method}")
            shortage = error.args[0] if known else "The memory ran out."
            advice = f"Try {', or '.join(ways) or 'a smaller problem'}."
            raise click.ClickException(f"{shortage} {advice}") from None
