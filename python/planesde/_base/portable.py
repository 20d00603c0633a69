"""The base of the public classes whose pickles outlive any rearrangement of the package."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar


class Portable:
    """An object that is pickled as plain data under its public name.

    A result may hold an equation or a noise, which only the highest layer can describe. So
    `planesde.pickles` supplies the function that does the work, when planesde is imported.
    """

    _reducer: ClassVar[Callable[[Any], tuple[Any, ...]]]

    def __reduce__(self) -> tuple[Any, ...]:
        return Portable._reducer(self)
