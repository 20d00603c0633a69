"""From delimited text, such as CSV and TSV, to cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results.optional import optional
from .arrow import pa, pc
from .cells import HEAD_ROWS, Cells
from .names import count_found
from .numbers import is_number

# The later ones also occur within fields, so they are taken only if no earlier one serves.
_SEPARATORS = ("\t", ";", "|", ",", " ")

_HEAD_BYTES = 1 << 20  # The separator is chosen from so much text, which takes milliseconds.
_LONGEST_LINE = 100_000  # Python's csv module refuses a field of over 131,072 characters.
_FIELDS_TRIED = 20  # The numbers among a row's first so many fields show that it holds data.

# Arrow splits each column at every block, so a wide matrix needs large blocks. Its limit is 2 GiB.
_BLOCK_BYTES = 1 << 30


def _split(line: str, separator: str) -> list[str]:
    """Return the fields of one row."""
    try:
        line = line.strip(" ") if separator == " " else line
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _holds_data(fields: list[str]) -> bool:
    return sum(map(is_number, fields[:_FIELDS_TRIED])) >= 2


def _head(data: bytes) -> list[str]:
    """Return the first lines."""
    end = data.find(b"\n", _HEAD_BYTES)
    lines = itertools.islice(io.BytesIO(data[:end] if end > 0 else data), 2 * HEAD_ROWS)
    return [line.decode().rstrip("\n") for line in lines]


def _choose_separator(lines: list[str], names: Sequence[str]) -> str:
    """Return the separator that reveals the most `names`, and else the first that gives numbers."""
    names_found, data_rows = {}, {}
    for separator in _SEPARATORS:
        rows = [_split(line[:_LONGEST_LINE], separator) for line in lines if separator in line]
        names_found[separator] = max((count_found(names, row) for row in rows), default=0)
        data_rows[separator] = sum(map(_holds_data, rows))
    most = max(data_rows.values())
    return max(_SEPARATORS, key=lambda each: (names_found[each], 2 * data_rows[each] > most))


def _usual_width(lines: list[str], separator: str) -> int:
    """Return the commonest number of fields in a row of data. A tie goes to the wider."""
    rows = [_split(line, separator) for line in lines]
    counts = Counter(map(len, list(filter(_holds_data, rows)) or filter(None, rows)))
    return max(counts, key=lambda width: (counts[width], width), default=1)


def _single_spaced(data: bytes) -> bytes:
    """Return columns that were aligned by spaces with one space between them."""
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _refuse_open_quotes(cells: Cells, separator: str) -> None:
    """Refuse a quoted field that holds a line break and a row's worth of separators."""
    least = max(cells.width - 1, 1)
    suspects = [
        (k, j)
        for k, fields in cells.irregular.items()
        for j, entry in enumerate(fields)
        if "\n" in entry and entry.count(separator) >= least
    ]
    rows = np.flatnonzero(cells.is_regular)
    for j, column in enumerate(cells.regular):
        has_break = np.asarray(pc.match_substring(column, "\n"))
        has_fields = np.asarray(pc.count_substring(column, separator)) >= least
        suspects += [(k, j) for k in rows[has_break & has_fields][:1]]
    if suspects:
        k, j = min(suspects)
        raise ValueError(
            f"In row {k + 1}, column {j + 1}, a quotation mark is not closed, and hides the rows "
            "below it. Close it or delete it."
        )


def read_delimited(data: bytes, names: Sequence[str]) -> Cells:
    """Split UTF-8 text into cells. The `names` of columns help to choose the separator."""
    arrow_csv = optional("pyarrow.csv", "tables")
    if not re.search(rb"\S", data):
        raise ValueError("The file is empty. Save or export it again.")
    separator = _choose_separator(_head(data), names)
    if separator == " ":
        data = _single_spaced(data)
    width = _usual_width(_head(data), separator)
    # Arrow does not count empty lines. With a form feed in each, it reports them as irregular.
    data = data.replace(b"\n\n", b"\n\f\n").replace(b"\n\n", b"\n\f\n")
    data = b"\f" + data if data.startswith(b"\n") else data
    data = data if data.endswith(b"\n") else data + b"\n"
    irregular = {}

    def set_aside(row: Any) -> str:
        irregular[row.number - 1] = _split(row.text, separator)
        return "skip"

    columns = [str(j) for j in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(data),
        # Arrow knows the number of a row only if it reads on one thread.
        arrow_csv.ReadOptions(column_names=columns, use_threads=False, block_size=_BLOCK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, invalid_row_handler=set_aside
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.string())),
    )
    cells = Cells(table.columns, irregular, separator)
    if cells.height != data.count(b"\n"):
        _refuse_open_quotes(cells, separator)
    return cells
