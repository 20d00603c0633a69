"""The base of everything that can be saved."""

from __future__ import annotations

import os
from typing import Any, ClassVar


class Result:
    """Subclasses are dataclasses. Their class and field names are part of the file format."""

    kinds: ClassVar[dict[str, type[Result]]] = {}

    info: dict[str, Any]

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("planesde."):
            Result.kinds[cls.__name__] = cls

    @property
    def seed(self) -> int | None:
        """That of the noise. `.info` holds this and the rest of how the result was made."""
        return self.info.get("seed")

    @property
    def method(self) -> str | None:
        return self.info.get("method")

    @property
    def equation(self) -> dict[str, Any] | None:
        """The coefficients as text."""
        return self.info.get("equation")

    @property
    def eps(self) -> float | str | None:
        """The width that the drift was smoothed with: a number, "grid", or None if it was not."""
        return (self.equation or {}).get("eps")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .npz file that `planesde.load` reads. A failed write leaves an old file whole."""
        from . import storage

        storage.save(self, path)
