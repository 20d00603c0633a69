"""The cells of a file as text, before anything is known of their meaning."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.checks import Flags, Indices
from .arrow import Text, as_text, joined, pc
from .numbers import is_number

# A table must begin within so many rows. Instruments write a few hundred lines of settings at most.
HEAD_ROWS = 1000


@dataclass(frozen=True)
class Cells:
    """Row k, counted from 0, is the file's row k + 1.

    Rows with the usual number of fields are stored in `regular`, column by column. The others, such
    as titles and empty lines, are in `irregular` under their k. A worksheet has no `separator`.
    """

    regular: list[Text]
    irregular: dict[int, list[str]] = field(default_factory=dict)
    separator: str | None = None

    @property
    def width(self) -> int:
        """The usual number of fields in a row."""
        return len(self.regular)

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.regular[0]) + len(self.irregular)

    @cached_property
    def is_regular(self) -> Flags:
        """Whether each row has the usual number of fields."""
        flags = np.ones(self.height, bool)
        flags[list(self.irregular)] = False
        return flags

    def row(self, k: int) -> list[str]:
        """Return the fields of one row, without the spaces around them."""
        if k in self.irregular:
            return [each.strip() for each in self.irregular[k]]
        position = int(np.count_nonzero(self.is_regular[:k]))
        return [column[position].as_py().strip() for column in self.regular]

    def rows_from(self, start: int) -> Indices:
        """Return the rows from `start` on, other than empty lines and lines of comment."""
        kept = self.is_regular.copy()
        for k, fields in self.irregular.items():
            kept[k] = bool("".join(fields).strip()) and not is_comment(fields)
        kept[:start] = False
        return np.flatnonzero(kept)

    def columns(self, wanted: list[int], rows: Indices) -> list[Text]:
        """Return these columns in these rows, without spaces. A short row ends in empty fields."""
        positions = (np.cumsum(self.is_regular) - 1)[rows]
        is_odd = ~self.is_regular[rows]
        odd_rows = [self.irregular[k] for k in rows[is_odd]]
        count = len(self.regular[0])
        positions[is_odd] = count + np.arange(len(odd_rows))
        is_slice = len(rows) > 0 and bool(np.all(np.diff(positions) == 1))
        columns = []
        for j in wanted:
            usual = self.regular[j] if j < self.width else as_text([""] * count)
            odd = as_text([fields[j] if j < len(fields) else "" for fields in odd_rows])
            text = joined([usual, odd])
            text = text.slice(positions[0], len(rows)) if is_slice else text.take(positions)
            columns.append(pc.utf8_trim_whitespace(text))
        return columns


def is_comment(fields: list[str]) -> bool:
    """Tell whether a row is a comment, or the fence of a block in Markdown.

    A label such as "#3" or an error such as "#DIV/0!" begins no comment if numbers follow it.
    """
    first = fields[0].strip()
    if first == "#" or first.startswith(("# ", "```")):
        return True
    return first.startswith("#") and "#N/A" not in first and not any(map(is_number, fields))
