"""Reading observations from a table."""

from __future__ import annotations

import numbers
import os
import sys
from collections.abc import Sequence
from typing import Any

from .._base.checks import brief
from .._results.field import Field


def _column_name(argument: str, name: Any) -> str:
    """Accept the name of a column. A DataFrame may name its columns by whole numbers."""
    if isinstance(name, bool) or not isinstance(name, str | numbers.Integral):
        raise TypeError(f"{argument} must be the name of a column, but it is {brief(name)}.")
    return str(name)


def _checked_source(source: Any) -> Any:
    """Return a path as text, or a DataFrame as it is."""
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    if "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame):
        return source
    raise TypeError(
        f"source must be the path of a file or a pandas DataFrame, but it is {brief(source)}."
    )


def read_table(
    source: str | os.PathLike[str] | Any,
    *,
    s: str | None = None,
    t: str | None = None,
    x: str | None = None,
    value: str | Sequence[str] | None = None,
    path: str | None = None,
) -> Field:
    """Read values on a lattice from a CSV, TSV or xlsx file, or from a pandas DataFrame.

    A long table has one row for each node, and the arguments name its columns, in any letter case.
    With no names, the table is a matrix with s down its rows, t along them, and unit steps. Absent
    and empty entries are NaN. This needs the extra `tables`.

    Args:
        source: The path of a file, or a DataFrame. The encoding, the separator, the decimal mark
            and the header row are found from the contents.
        s: The column of the first coordinate in the plane.
        t: The column of the second coordinate in the plane, or of a wave's time.
        x: The column of a wave's position.
        value: The column of the values, or a list of columns for a system. It may be left out if
            just one other column remains.
        path: The column that labels the realisations, if there are several.

    Returns:
        A `Field` with the axes "path" if `path` is given, then "s" and "t" or "t" and "x", and then
        "component" if `value` is a list. In the plane, s and t count from the first row and column,
        whose coordinates are `info["origin"]`, and `grid` has these nodes. A wave keeps its own t
        and x, and has no grid. The paths are in the order of their sorted labels, which are
        `info["path_labels"]`, and `info["components"]` names the components.

    Raises:
        ValueError: If the table is ambiguous, or its coordinates form no lattice. The message gives
            the row, the column, the cause and the fix.
    """
    source = _checked_source(source)
    given = {"s": s, "t": t, "x": x}
    axes = {axis: _column_name(axis, name) for axis, name in given.items() if name is not None}
    is_matrix = not axes and value is None and path is None
    if not is_matrix and list(axes) not in (["s", "t"], ["t", "x"]):
        raise ValueError(
            "Name the columns s= and t= for the plane, or t= and x= for a wave, but not "
            f"{' and '.join(f'{axis}=' for axis in axes) or 'value= or path='} as here. A matrix "
            "takes no names."
        )
    is_system = isinstance(value, Sequence) and not isinstance(value, str)
    listed: Any = value if is_system else [] if value is None else [value]
    values = [_column_name("value", name) for name in listed]
    if is_system and not values:
        raise ValueError("value must name at least one column, but it is an empty list.")
    path = None if path is None else _column_name("path", path)

    # These import the libraries of the extra, which `from planesde import *` must not need.
    from .._tables.names import Request
    from .._tables.read import read_long_table, read_matrix

    if is_matrix:
        return read_matrix(source)
    return read_long_table(source, Request(axes, values, path), is_system=is_system)
