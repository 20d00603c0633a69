"""The named columns of a long table, which has one row for each node."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array, Indices
from .arrow import factorise, is_blank
from .cells import HEAD_ROWS, Cells, is_comment
from .names import Request, count_found, positions
from .numbers import Column, is_number, is_word, to_numbers


@dataclass(frozen=True)
class Records:
    """The two coordinates, any labels of paths, and the values. `row(k)` names row k."""

    axes: list[Column]
    path: Column | None
    values: list[Column]
    row: Callable[[int], str]
    separator: str | None = None

    @classmethod
    def of(
        cls,
        request: Request,
        columns: list[Column],
        row: Callable[[int], str],
        separator: str | None = None,
    ) -> Records:
        """Give the columns their roles. They come in the order of `names.positions`."""
        path = None if request.path is None else columns[2]
        return cls(columns[:2], path, columns[len(request.keys) :], row, separator)

    def numbers(self) -> tuple[list[Array], list[Array]]:
        """Return the coordinates and the values."""
        numbers = to_numbers([*self.axes, *self.values], self.separator)
        return numbers[:2], numbers[2:]


def _find_header(cells: Cells, names: list[str]) -> int:
    """Return the first row that has all the names, or else the likeliest header."""
    merits = []
    for k in range(min(cells.height, HEAD_ROWS)):
        row = cells.row(k)
        found = count_found(names, row)
        if found == len(names):
            return k
        merits.append((found, not any(map(is_number, row)), sum(map(is_word, row))))
    return merits.index(max(merits))


def _has_row_names(cells: Cells, rows: Indices) -> bool:
    """Tell whether the first column is distinct labels and the last is used, as R writes them."""
    first, last = cells.columns([0, cells.width - 1], rows)
    return len(factorise(first)[0]) == len(rows) and not is_blank(last).all()


def _refuse_misaligned(cells: Cells, rows: Indices, width: int) -> None:
    """Refuse a row whose fields may not lie under their names, of which there are `width`."""
    lengths = {}
    for k in rows[~cells.is_regular[rows]]:
        fields = cells.row(k)
        # A comma within a number can push an empty last field out, and spaces cannot mark a gap.
        is_shifted = cells.separator == "," and len(fields) > max(width, cells.width)
        has_gap = cells.separator == " " and len(fields) < width
        if any(fields[width:]) or is_shifted or has_gap:
            lengths[k] = len(fields)
            break
    if width < cells.width:
        for column in cells.columns(list(range(width, cells.width)), rows):
            lengths |= {k: len(cells.row(k)) for k in rows[~is_blank(column)][:1]}
    if lengths:
        k = min(lengths)
        raise ValueError(
            f"In row {k + 1} there are {lengths[k]} fields, but the header has {width} columns. "
            "Give each column a name and one entry in each row, with NA for a missing one, and "
            f"quote an entry that contains {cells.separator!r}."
        )


def records_of_cells(cells: Cells, request: Request) -> Records:
    """Find the header, and return the requested columns below it."""
    top = _find_header(cells, request.names)
    header = cells.row(top) or [""]
    rows = cells.rows_from(top + 1)
    if len(header) > cells.width and header[0] == "#":
        header = header[1:]
    elif len(header) == cells.width - 1 and not is_comment(header):
        header = ["", *header] if _has_row_names(cells, rows) else header
    wanted = positions(request, header, f"the header in row {top + 1}")
    if rows.size and not any(map(is_number, cells.row(rows[0]))):
        rows = rows[1:]  # A first row without any number gives the units.
    _refuse_misaligned(cells, rows, len(header))

    def row(k: int) -> str:
        return f"row {rows[k] + 1}"

    def place_in(name: str) -> Callable[[int], str]:
        return lambda k: f"{row(k)}, column {name!r}"

    names = [header[j].removeprefix("# ") for j in wanted]
    texts = cells.columns(wanted, rows)
    columns = [Column(name, text, place_in(name)) for name, text in zip(names, texts, strict=True)]
    return Records.of(request, columns, row, cells.separator)


def rows_with_data(records: Records, axes: list[Array], values: list[Array]) -> Indices:
    """Return the rows that name a node. One that names none must have no value."""
    has_value = np.zeros(len(axes[0]), bool)
    for column, numbers in zip(records.values, values, strict=True):
        if np.isnan(numbers).all():
            raise ValueError(
                f"The column {column.name!r} has no numbers. Check that the data were saved, or "
                "name another column with value=."
            )
        has_value |= ~np.isnan(numbers)
    gaps = [(column, np.isnan(each)) for column, each in zip(records.axes, axes, strict=True)]
    if records.path is not None:
        gaps.append((records.path, is_blank(records.path.entries)))
    for column, is_missing in gaps:
        if (is_lost := is_missing & has_value).any():
            raise ValueError(
                f"In {column.place(int(is_lost.argmax()))}, the entry is missing, so the row's "
                "value has no place. Fill it in, or delete the row."
            )
    return np.flatnonzero(~np.any([is_missing for _, is_missing in gaps], axis=0))
