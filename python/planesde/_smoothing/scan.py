"""Numerical searches along a line, for what the shape of a graph does not tell."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._checks import Array

Line = Callable[[Array], Array]

MOST_FOUND = 64


def line_points(count: int, reach: float) -> Array:
    """Points in [-reach, reach], closest together near zero, which is one if `count` is odd."""
    return np.sinh((np.arange(count) - (count - 1) / 2) * (2 * np.arcsinh(reach) / count))


def _distinct(points: Array) -> Array:
    points = np.sort(np.where(np.abs(points) < 1e-15, 0.0, points))
    return points[np.diff(points, prepend=-np.inf) > 1e-12 * np.maximum(1, np.abs(points))]


def changes(label: Line, points: Array) -> Array | None:
    """Where a piecewise constant function changes, or None if it does so too often."""

    def values(at: Array) -> Array:
        return np.nan_to_num(label(at), nan=0.25)

    known = values(points)
    cells = np.flatnonzero(known[:-1] != known[1:])
    if len(cells) > MOST_FOUND:
        return None
    low, high = points[cells], points[cells + 1]
    for _ in range(60 if len(cells) else 0):
        middle = 0.5 * (low + high)
        same = values(middle) == known[cells]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return _distinct(low)


def jumps(function: Line, points: Array, values: Array) -> tuple[Array, Array]:
    """The places and sizes of jumps, given `values` at `points`.

    More than MOST_FOUND of them means that there may be further ones.
    """
    with np.errstate(all="ignore"):
        rise = np.diff(values)
        before, after = np.r_[rise[1], rise[:-1]], np.r_[rise[1:], rise[-2]]
        surprise = np.minimum(np.abs(rise - before), np.abs(rise - after))
        usual = 0.2 * np.minimum(np.abs(before), np.abs(after)) + 1e-11 * np.abs(values[1:])
        cells = np.flatnonzero(surprise > usual)
        cells = cells[np.argsort(np.abs(points[cells]))[: 4 * MOST_FOUND]]
        if not len(cells):
            return np.empty(0), np.empty(0)

        low, high, left, right = points[cells], points[cells + 1], values[cells], values[cells + 1]
        slope = np.where(np.abs(before) < np.abs(after), before, after)[cells] / (high - low)
        for _ in range(48):
            middle = 0.5 * (low + high)
            value, trend = function(middle), slope * (middle - low)
            first = np.abs(value - left - trend) > np.abs(right - value - trend)
            low, left = np.where(first, low, middle), np.where(first, left, value)
            high, right = np.where(first, middle, high), np.where(first, value, right)

        # Across a jump the difference stays as the gap closes. Across a steep slope it shrinks.
        low = _distinct(low)
        gap = 1e-12 * np.maximum(1, np.abs(low))
        beyond = function(low + gap)
        size, wider = (
            beyond - function(low - gap),
            function(low + 1e3 * gap) - function(low - 1e3 * gap),
        )
        real = (np.abs(size) > 0.5 * np.abs(wider)) & (np.abs(size) > 1e-10 * np.abs(beyond))
    return low[real], size[real]
