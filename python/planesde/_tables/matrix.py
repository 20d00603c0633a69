"""A matrix of values in a file, with or without a header row and an index column."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from .._base.checks import Array, Indices, brief
from .arrow import Text, as_text, is_blank, joined
from .cells import HEAD_ROWS, Cells, is_comment
from .labels import is_count, is_evenly_spaced, is_monotone, refuse_long_table, resembles_labels
from .numbers import Column, is_number, is_word, to_numbers


def _is_heading(row: list[str], width: int) -> bool:
    """Tell whether a row above the numbers is empty, a title, a comment or a header of words."""
    filled = [entry for entry in row if entry]
    if not filled or is_comment(filled) or (len(row) < width - 1 and is_word(filled[0])):
        return True
    # One word in every cell, or a word beside NA, marks missing values.
    return all(map(is_word, filled)) and (len(filled) == 1 or len(set(filled)) > 1)


def _find_top(cells: Cells) -> tuple[int, list[str] | None]:
    """Return the first row with numbers, and the header of words above it if there is one."""
    header = None
    for k in range(min(cells.height, HEAD_ROWS)):
        row = cells.row(k)
        # Below a header with a corner, a short row with numbers is data that lack some fields.
        is_indexed = header is not None and (len(header) < cells.width or not header[0])
        if is_indexed and any(map(is_number, row)) and not is_comment(row):
            return k, header
        if not _is_heading(row, cells.width):
            return k, header
        if cells.width - 1 <= len(row) <= cells.width and sum(map(bool, row)) > 1:
            header = None if is_comment(row) else row
    raise ValueError(
        "No row of numbers was found. Separate them by commas, semicolons, tabs or spaces, or name "
        "the columns of a long table with s= and t=, or t= and x=."
    )


def _refuse_ragged(cells: Cells, rows: Indices) -> None:
    for k in rows[~cells.is_regular[rows]]:
        fields = cells.row(k)
        if len(fields) < cells.width or any(fields[cells.width :]):
            raise ValueError(
                f"In row {k + 1} there are {len(fields)} fields, but the matrix has {cells.width} "
                "columns. Write NA for a missing value, or delete the row if it holds no data."
            )


def _numbers(texts: list[Text], rows: Indices, first: int, separator: str | None) -> Array:
    """Return the numbers in these columns, of which the first is the file's column `first`."""

    def place(k: int) -> str:
        return f"row {rows[k % len(rows)] + 1}, column {first + k // len(rows) + 1}"

    (numbers,) = to_numbers([Column("value", joined(texts), place)], separator)
    return numbers.reshape(len(texts), len(rows)).T


def _has_numeric_header(corner: str, values: Array, index: Array | None, place: str) -> bool:
    """Tell whether the first row of `values` and the `index` below the corner are labels.

    An index of words is None. Below a word, it leaves open whether the first row is a header.
    """
    if index is None and corner:
        return False
    lines = [values[0]] if index is None else [values[0], index]
    if all(map(is_evenly_spaced, lines)):
        return True
    if all(map(is_monotone, lines)) or any(resembles_labels(line, values[1:]) for line in lines):
        _refuse_uneven(place)
    return False


def _refuse_uneven(place: str) -> NoReturn:
    raise ValueError(
        f"The corner in {place} suggests that labels follow, but they lack the equal steps of a "
        "matrix. If they are coordinates, sort them, or save a long table with one row for each "
        "node. If they are values, fill in the corner, with NA if it is a missing value."
    )


def _refuse_labels(what: str, line: Array, option: str) -> NoReturn:
    raise ValueError(
        f"The numbers that begin {brief(line[:3])} in {what} may be labels or values. If they are "
        f"labels, delete them, or pass the DataFrame pandas.read_csv(..., {option}). If they are "
        "values, pass pandas.DataFrame(array)."
    )


def _is_short_header(cells: Cells, k: int) -> bool:
    """Tell whether row k is numeric labels without a corner, as R's write.table saves them."""
    row = cells.row(k)
    if len(row) != cells.width - 1 or not all(map(is_number, row)):
        return False
    labels = Column("label", as_text(row), lambda j: f"row {k + 1}, column {j + 1}")
    return is_evenly_spaced(to_numbers([labels], None)[0])


def _without_labels(
    cells: Cells, texts: list[Text], rows: Indices, left: int, header: list[str] | None
) -> tuple[Array, bool]:
    """Return the values of the columns from `left` on, and whether the first was an index."""

    def numbers(start: int) -> Array:
        return _numbers(texts[start:], rows, left + start, cells.separator)

    if len(texts) < 2 or len(rows) < 2:
        return numbers(0), False
    corner = texts[0][0].as_py()
    below = texts[0][1:]
    has_index = all(is_word(entry.as_py()) for entry in below)
    if not corner or is_word(corner):
        index = None if has_index else _numbers([below], rows[1:], left, cells.separator)[:, 0]
        values = numbers(1)
        if _has_numeric_header(corner, values, index, f"row {rows[0] + 1}, column {left + 1}"):
            return values[1:], True
        values = values if has_index else numbers(0)
    else:
        has_index = False
        values = numbers(0)

    if not has_index and header is not None and not header[left]:
        has_index = is_evenly_spaced(values[:, 0])
        if has_index:
            values = values[:, 1:]
        elif is_monotone(values[:, 0]) or resembles_labels(values[:, 0], values[:, 1:]):
            _refuse_uneven(f"column {left + 1} of the header")
    first = left + 1 if has_index else left
    _refuse_hidden_labels(values, int(rows[0]), first, header, has_index=has_index)
    return values, has_index


def _refuse_hidden_labels(
    values: Array, top: int, left: int, header: list[str] | None, *, has_index: bool
) -> None:
    """Refuse values that may include labels. The first lies in row `top` and column `left`."""
    columns = range(left, left + values.shape[1])
    refuse_long_table(values, [repr(header[j]) if header else str(j + 1) for j in columns])
    row, column = values[0], values[:, 0]
    is_headed = header is not None and all(header[j] for j in columns)
    if is_count(row) or (not is_headed and resembles_labels(row, values[1:])):
        _refuse_labels(f"row {top + 1}", row, "header=0")
    if has_index:
        return
    if resembles_labels(column, values[:, 1:]) or (is_headed and is_evenly_spaced(column)):
        _refuse_labels(f"column {left + 1}", column, "index_col=0")


def matrix_of_cells(cells: Cells) -> Array:
    """Return the values without their labels and margins, or refuse what could be either."""
    top, header = _find_top(cells)
    rows = cells.rows_from(top)
    if header is None and _is_short_header(cells, top):
        header = cells.row(top)
        rows = rows[1:]
    _refuse_ragged(cells, rows)
    texts = cells.columns(list(range(cells.width)), rows)
    is_filled = ~is_blank(joined(texts)).reshape(cells.width, len(rows))
    if not is_filled.any():
        raise ValueError("The matrix has no numbers. Check that the data were saved.")
    has_entries = np.asarray(is_filled.any(axis=1))
    if header is not None:
        # A short header lacks the corner, unless the rows end in a needless separator.
        padding = [""] * (cells.width - len(header))
        header = padding + header if has_entries[-1] else header + padding
        has_entries |= [bool(name) for name in header]
    left, right = np.flatnonzero(has_entries)[[0, -1]].tolist()
    texts = texts[left : right + 1]
    is_used = is_filled.any(axis=0)
    if not is_used.all():
        texts = [text.filter(is_used) for text in texts]
    values, has_index = _without_labels(cells, texts, rows[is_used], left, header)
    gaps = rows[~is_used & (rows < rows[is_used][-1])]
    if gaps.size and not has_index:
        raise ValueError(
            f"All the cells of row {gaps[0] + 1} are empty, which may be a gap in the layout or "
            "missing values. Delete the row, or write NA in it."
        )
    return values
