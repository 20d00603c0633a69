"""The base of everything that can be saved."""

from __future__ import annotations

import copy
import dataclasses
import os
from typing import Any, ClassVar, TypeVar

from .._base.portable import Portable

ResultT = TypeVar("ResultT", bound="Result")

# A Fit's equation, and the run behind a wave's slices. They never change, so copies share them.
_SHARED = ("_sde", "_rows")


class Result(Portable):
    """Subclasses are dataclasses. Their class and field names are part of the file format."""

    kinds: ClassVar[dict[str, type[Result]]] = {}  # Each class, by its name in a file.

    info: dict[str, Any]

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("planesde."):
            Result.kinds[cls.__name__] = cls

    @property
    def seed(self) -> int | None:
        """The seed of the noise. `.info` holds this and the rest of how the result was made."""
        return self.info.get("seed")

    @property
    def method(self) -> str | None:
        """The name of the method, such as "euler" or "bismut"."""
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take the attributes of a pickle. Fields that its release lacked get their defaults."""
        vars(self).update(state)
        if not type(self).__module__.startswith("planesde."):  # a user's subclass
            return
        fields = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        self.__init__(**{name: state[name] for name in fields if name in state})  # type: ignore[misc]

    def __copy__(self: ResultT) -> ResultT:
        duplicate = object.__new__(type(self))
        vars(duplicate).update(vars(self))
        return duplicate

    def __deepcopy__(self: ResultT, memo: dict[int, Any]) -> ResultT:
        duplicate = memo[id(self)] = object.__new__(type(self))
        for name, value in vars(self).items():
            vars(duplicate)[name] = value if name in _SHARED else copy.deepcopy(value, memo)
        return duplicate
