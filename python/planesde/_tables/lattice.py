"""Placing the rows of a long table on a lattice."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._base import memory
from .._base.checks import Array, Indices
from .nodes import find_nodes, find_paths
from .records import Records, rows_with_data

# Scattered points have one point on each line through them, and a lattice has two or more.
_LEAST_POINTS_PER_LINE = 1.5

# A lattice may have so many nodes for each row, which keeps the memory linear in the table's size.
_MOST_NODES_PER_ROW = 20
_SMALL_LATTICE = 10**6  # So many nodes take 8 MB, and may be as sparse as they like.


@dataclass(frozen=True)
class Tabulated:
    """`values` has the axes (path, first coordinate, second coordinate, column of values)."""

    values: Array
    nodes: list[Array]
    paths: list[str] | None = None


def _refuse_scattered(records: Records, points: int, lengths: list[int]) -> None:
    """Refuse so many distinct `points` if they are scattered over axes of these lengths."""
    if points < _LEAST_POINTS_PER_LINE * max(lengths) and 2 * points <= math.prod(lengths):
        first, second = (column.name for column in records.axes)
        raise ValueError(
            f"The coordinates form no lattice: {points:,} points have {lengths[0]:,} different "
            f"values of {first!r} and {lengths[1]:,} of {second!r}. Check that these are the "
            "columns of the coordinates, and round or bin scattered points to a lattice."
        )


def _refuse_sparse(rows: int, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > max(_MOST_NODES_PER_ROW * rows, _SMALL_LATTICE):
        paths = f" on each of {shape[0]:,} paths" if shape[0] > 1 else ""
        raise ValueError(
            f"The lattice is too sparse: {rows:,} rows fill under 1 in {_MOST_NODES_PER_ROW} of "
            f"its {shape[1]:,} × {shape[2]:,} nodes{paths}. Round or bin the coordinates to a "
            "coarser lattice, or read a part of the table."
        )


def _refuse_repeats(records: Records, rows: Indices, places: Indices, size: int) -> None:
    """Refuse the first row that has the same place in the lattice as an earlier one."""
    is_filled = np.zeros(size, bool)
    is_filled[places] = True
    if np.count_nonzero(is_filled) == len(places):
        return
    is_repeat = np.ones(len(places), bool)
    is_repeat[np.unique(places, return_index=True)[1]] = False
    later = is_repeat.argmax()
    earlier = (places == places[later]).argmax()
    keys = [*records.axes, *([records.path] if records.path else [])]
    spelled = ", ".join(f"{key.name!r} = {key.entries[rows[later]]}" for key in keys)
    advice = "" if records.path else ", or name the column that tells them apart with path="
    raise ValueError(
        f"The coordinates {spelled} of {records.row(rows[later])} repeat those of "
        f"{records.row(rows[earlier])}. Delete or average the repeated rows{advice}."
    )


def place_on_lattice(records: Records) -> Tabulated:
    """Return the values on the product of the distinct coordinates, with NaN for absent ones."""
    axes, values = records.numbers()
    rows = rows_with_data(records, axes, values)
    first, i = find_nodes(axes[0][rows])
    second, j = find_nodes(axes[1][rows])
    lengths = [len(first), len(second)]
    _refuse_scattered(records, len(rows), lengths)
    places = i * len(second) + j
    del axes, i, j
    paths = None
    if records.path is not None:
        paths, path = find_paths(records.path.entries.take(rows))
    shape = (len(paths) if paths else 1, *lengths)
    _refuse_sparse(len(rows), shape)
    if paths:
        _refuse_scattered(records, int(np.count_nonzero(np.bincount(places))), lengths)
        places += path * math.prod(lengths)
    _refuse_repeats(records, rows, places, math.prod(shape))

    table = memory.allocate((*shape, len(values)), "Read a part of the table.")
    table.fill(np.nan)
    for component, numbers in enumerate(values):
        table.reshape(-1, len(values))[places, component] = numbers[rows]
    return Tabulated(table, [first, second], paths)
