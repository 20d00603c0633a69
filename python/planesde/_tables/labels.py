"""Telling labels from values in a matrix, where both may be numbers."""

from __future__ import annotations

import itertools

import numpy as np

from .._base.checks import Array
from .arrow import factorise

_STEP_TOLERANCE = 1e-2  # Labels such as 0.333 and 0.667 are rounded by up to this share of a step.
_WIDEST_LONG_TABLE = 12  # Coordinates are sought only in a table of up to so many columns.
_LEAST_FILLED = 0.75  # A long table fills most of its lattice, and chance values rarely do.


def is_count(line: Array) -> bool:
    """Tell whether the numbers count up from 0, as pandas labels them, or from 1, as R does."""
    return len(line) > 1 and line[0] in (0, 1) and bool(np.all(np.diff(line) == 1))


def is_monotone(line: Array) -> bool:
    """Tell whether the numbers strictly increase, or strictly decrease."""
    steps = np.diff(line)
    return bool(np.all(steps > 0) or np.all(steps < 0))


def is_evenly_spaced(line: Array) -> bool:
    """Tell whether the numbers are a count, or at least three with equal steps."""
    if len(line) < 3 or not is_monotone(line):
        return is_count(line)
    steps = np.diff(line)
    return bool(np.ptp(steps) <= _STEP_TOLERANCE * abs(steps[0]))


def _is_whole(numbers: Array) -> bool:
    return not np.any(numbers % 1 > 0)


def resembles_labels(line: Array, values: Array) -> bool:
    """Tell whether a line is a count, or is distinct whole numbers beside fractional `values`."""
    if is_count(line):
        return True
    is_distinct = len(line) > 2 and not np.isnan(line).any() and len(np.unique(line)) == len(line)
    return is_distinct and _is_whole(line) and not _is_whole(values)


def refuse_long_table(values: Array, names: list[str]) -> None:
    """Refuse a matrix with two columns that run through a lattice, each node equally often."""
    height, width = values.shape
    if not 3 <= width <= _WIDEST_LONG_TABLE or height <= width:
        return
    repeating = {}
    for j in range(width):
        distinct, codes = factorise(values[:, j])
        if 2 <= len(distinct) < height:
            repeating[j] = len(distinct), codes
    for (i, (m, first)), (j, (n, second)) in itertools.combinations(repeating.items(), 2):
        if _LEAST_FILLED * m * n > height:
            continue
        counts = np.bincount(first * n + second)
        counts = counts[counts > 0]
        if len(counts) >= _LEAST_FILLED * m * n and np.ptp(counts) == 0:
            raise ValueError(
                f"Columns {names[i]} and {names[j]} look like the coordinates of a long table. "
                "Name them with s= and t=, or t= and x=, as a header row calls them. If they are "
                "values, pass pandas.DataFrame(array)."
            )
