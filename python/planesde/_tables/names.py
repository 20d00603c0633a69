"""Finding the columns that the user has named."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_MOST_LISTED = 12  # A message lists at most so many names, which fill about one line.


@dataclass(frozen=True)
class Request:
    """The names of the columns. `axes` maps "s" and "t", or "t" and "x", to theirs."""

    axes: dict[str, str]
    values: list[str]  # This is empty if the one remaining column is meant.
    path: str | None

    @property
    def keys(self) -> list[str]:
        """The columns that say where a value belongs: the two axes, and then any path."""
        return [*self.axes.values(), *([] if self.path is None else [self.path])]

    @property
    def names(self) -> list[str]:
        """All the columns that were named."""
        return [*self.keys, *self.values]


def folded(name: str) -> str:
    """Return a name without its case, its spacing, and the "#" that NumPy puts before a header."""
    name = unicodedata.normalize("NFKC", name).casefold()
    return " ".join(name.split()).lstrip("# \ufeff").strip('"')


def count_found(names: Sequence[str], header: Sequence[str]) -> int:
    """Return how many of the names are in the header."""
    present = {folded(each) for each in header} if names else set()
    return sum(folded(name) in present for name in names)


def listed(names: Sequence[str]) -> str:
    """Spell some names for a message."""
    return ", ".join(map(repr, names[:_MOST_LISTED])) + (", …" if names[_MOST_LISTED:] else "")


def is_unnamed(name: str) -> bool:
    """Tell whether a column has no name, or the one that pandas gives to such a column."""
    return not name or re.fullmatch(r"Unnamed: \d+", name) is not None


def _position(name: str, header: Sequence[str], where: str) -> int:
    """Return the index of the column. An exact match goes first, so that t and T can differ."""
    found = [j for j, each in enumerate(header) if each == name]
    found = found or [j for j, each in enumerate(header) if folded(each) == folded(name)]
    if not found:
        raise ValueError(
            f"There is no column {name!r} in {where}, which has {listed(header)}. Name one of "
            "those, or add the column."
        )
    if len(found) > 1:
        raise ValueError(
            f"Columns {found[0] + 1} and {found[1] + 1} of {where} are both named {name!r}. "
            "Rename one."
        )
    return found[0]


def positions(request: Request, header: Sequence[str], where: str) -> list[int]:
    """Return the indices of the keys and then of the values. `where` names the header."""
    found = [_position(name, header, where) for name in request.names]
    for j in found:
        if found.count(j) > 1:
            raise ValueError(f"The column {header[j]!r} is named twice. Give each role its own.")
    if request.values:
        return found
    others = [j for j, name in enumerate(header) if j not in found and not is_unnamed(name)]
    if not others:
        raise ValueError(
            f"No named column is left for the values in {where}, which has {listed(header)}. "
            "Add one."
        )
    if len(others) > 1:
        raise ValueError(
            f"The values could be any of {listed([header[j] for j in others])}. Choose with "
            "value=, which also takes a list."
        )
    return found + others
