"""Opening a file as text or as a workbook, by its contents and not by its name."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence

from .._results.optional import optional
from .arrow import as_text, pc
from .cells import HEAD_ROWS, Cells
from .delimited import read_delimited
from .encoding import to_utf8
from .names import count_found, listed
from .numbers import is_number

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # These begin xlsx and xls files.


def _worksheets(data: bytes) -> dict[str, Cells]:
    """Return the sheets that are not empty. A float's text converts back to the same bits."""
    calamine = optional("python_calamine", "tables")
    sheets = {}
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in book.sheet_names:
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            columns = (as_text(list(map(str, column))) for column in zip(*rows, strict=True))
            # A workbook stores the label 7 as the float 7.0.
            whole = [pc.replace_substring_regex(each, r"^(-?\d+)\.0$", r"\1") for each in columns]
            if whole:
                sheets[name] = Cells(whole)
    except calamine.CalamineError as error:
        raise ValueError(
            f"The file is not a workbook that can be read ({error}). Save it again as xlsx or CSV, "
            "without a password."
        ) from error
    return sheets


def _could_hold_table(cells: Cells, names: Sequence[str]) -> bool:
    """Tell whether a sheet has a row with all the `names`, or with two numbers if none is given."""
    rows = map(cells.row, range(min(cells.height, HEAD_ROWS)))
    if names:
        return any(count_found(names, row) == len(names) for row in rows)
    return any(sum(map(is_number, row)) >= 2 for row in rows)


def _read_workbook(data: bytes, names: Sequence[str]) -> Cells:
    """Return the one sheet that holds the table."""
    sheets = _worksheets(data)
    if not sheets:
        raise ValueError("The workbook is empty. Save or export it again.")
    found = [name for name, cells in sheets.items() if _could_hold_table(cells, names)]
    if len(found) > 1:
        raise ValueError(
            f"The table could be on any of the sheets {listed(found)}. Save one alone, or pass a "
            "DataFrame from pandas.read_excel(..., sheet_name=)."
        )
    return sheets[found[0]] if found else max(sheets.values(), key=lambda cells: cells.height)


def read_cells(path: str, names: Sequence[str]) -> Cells:
    """Return the cells of a file. `names` are those of the columns that it should have."""
    with open(os.path.expanduser(path), "rb") as file:
        data = file.read()
    if data.startswith(_WORKBOOK_SIGNATURES):
        return _read_workbook(data, names)
    data = to_utf8(data, names)
    return read_delimited(data, names)
