"""The columns of a pandas DataFrame, whose labels are known to be labels."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.checks import Array, brief
from .arrow import Text, as_text, pc
from .labels import is_count, refuse_long_table
from .names import Request, count_found, is_unnamed, positions
from .numbers import Column, to_numbers
from .records import Records


def _text(series: Any) -> Text:
    """Return a column as text, with an empty entry for a missing one."""
    codes, distinct = series.factorize()  # A missing entry has the code -1.
    spellings = pc.utf8_trim_whitespace(as_text(["", *map(str, distinct)]))
    return spellings.take(codes + 1)


def _row(frame: Any, k: int) -> str:
    label = brief(frame.index[k])
    return f"the row with index {label}" + ("" if frame.index.is_unique else f" (position {k})")


def _column(frame: Any, name: str, series: Any, *, as_labels: bool = False) -> Column:
    """Return a column as numbers if it has a numeric type, and otherwise as text."""
    if series.dtype.kind in "iuf" and not as_labels:
        entries = series.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        entries = _text(series)
    return Column(name, entries, lambda k: f"{_row(frame, k)}, column {name!r}")


def records_of_frame(frame: Any, request: Request) -> Records:
    """Return the requested columns. A level of the index serves as a column if it is named."""
    header = [str(name) for name in frame.columns]
    series = [each for _, each in frame.items()]
    for level, name in enumerate(map(str, frame.index.names)):
        if count_found([name], request.names) and not count_found([name], header):
            header.append(name)
            series.append(frame.index.get_level_values(level))
    wanted = positions(request, header, "the DataFrame")
    of_path = None if request.path is None else wanted[len(request.axes)]
    columns = [_column(frame, header[j], series[j], as_labels=j == of_path) for j in wanted]
    return Records.of(request, columns, lambda k: _row(frame, k))


def matrix_of_frame(frame: Any) -> Array:
    """Return the values. With named columns, refuse an index or coordinates among them."""
    if frame.empty:
        raise ValueError("The DataFrame is empty. Check how it was made.")
    columns = [_column(frame, str(name), series) for name, series in frame.items()]
    values = np.stack(to_numbers(columns, None), axis=1)
    if isinstance(frame.columns[0], str):
        refuse_long_table(values, [repr(column.name) for column in columns])
        if is_unnamed(columns[0].name) or is_count(values[:, 0]):
            raise ValueError(
                f"The column {columns[0].name!r} may be labels or values. If it is labels, move "
                "it to the index with set_index. If it is values, pass pandas.DataFrame(array)."
            )
    return values
