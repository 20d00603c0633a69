"""Finding jumps along a line, for what the shape of a graph does not tell."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ..._base.checks import Array
from ..graph.expr import ZERO, Expr, make, total
from ..tracing.callback import WithValues

MOST_FOUND = 64


def line_points(count: int, reach: float) -> Array:
    """Points in [-reach, reach], closest together near zero, which is one if `count` is odd."""
    return np.sinh((np.arange(count) - (count - 1) / 2) * (2 * np.arcsinh(reach) / count))


@np.errstate(all="ignore")
def sudden_changes(function: Callable[[Array], Array], points: Array) -> Array:
    """The distinct places where a function changes more suddenly than between nearby points."""
    values = function(points)
    rise = np.diff(values)
    padded = np.pad(rise, 1, mode="reflect")
    before, after = padded[:-2], padded[2:]
    calmer = np.where(np.abs(before) < np.abs(after), before, after)
    surprise = np.minimum(np.abs(rise - before), np.abs(rise - after))
    (k,) = np.nonzero(surprise > 0.2 * np.abs(calmer) + 1e-11 * np.abs(values[1:]))

    low, high, left, right = points[k], points[k + 1], values[k], values[k + 1]
    slope, settled = calmer[k] / (high - low), 0.02 * surprise[k]
    for _ in range(60):  # bisection, for as long as the sudden part of the change remains
        (live,) = np.nonzero(np.abs(right - left - slope * (high - low)) > settled)
        if not len(live):
            break
        middle = 0.5 * (low[live] + high[live])
        value, trend = function(middle), slope[live] * (middle - low[live])
        first = np.abs(value - left[live] - trend) > np.abs(right[live] - value - trend)
        high[live[first]], right[live[first]] = middle[first], value[first]
        low[live[~first]], left[live[~first]] = middle[~first], value[~first]
    places = np.where(np.abs(low) < 1e-15, 0.0, low)[left != right]
    return places[np.diff(places, prepend=-np.inf) > 1e-12 * np.maximum(1, np.abs(places))]


@np.errstate(all="ignore")
def jump_sizes(function: Callable[[Array], Array], gap: Array) -> Array:
    """The jumps of `function(offset)` at the offset zero, or 0 where there is none.

    Unlike a slope, a kink or a pole, a jump changes much across a gap and little beside it.
    """
    ends = [function(k * gap) for k in (1, -1, 10, -10)]
    size = ends[0] - ends[1]
    beside = np.abs(ends[2] - ends[0]) + np.abs(ends[3] - ends[1])
    return np.where(np.abs(size) > 10 * beside + 1e-10 * np.abs(ends[0]), size, 0.0)


@functools.lru_cache(maxsize=16)
def fixed_steps(callback: WithValues, x: Expr) -> tuple[Expr, float | None]:
    """The jumps of a scalar function as a sum of steps, and what is left without them if that is
    constant. There are no steps if it uses s or t, or has too many.
    """
    if callback.results != 1 or callback.shapes[-1] != ():
        return ZERO, None
    unusable = object()  # any arithmetic or ordering with it fails

    def function(x: Array, others: object = unusable) -> Array:
        rows = np.array([*[[others] * len(x)] * (len(callback.shapes) - 1), list(x)], dtype=object)
        return callback.tolerantly(rows)[0]

    points = line_points(16_000, 1e4)
    values = function(points)
    if not np.array_equal(values, function(points, 0.25), equal_nan=True):
        return ZERO, None
    places = sizes = sudden_changes(function, points)
    if len(places):
        sizes = jump_sizes(lambda u: function(places + u), 1e-12 * np.maximum(1, np.abs(places)))
        places, sizes = places[sizes != 0], sizes[sizes != 0]
    if len(places) > MOST_FOUND:
        return ZERO, None
    rest = values - (points[:, None] > places) @ sizes
    flat = np.isfinite(rest).all() and np.ptp(rest) <= 1e-13 * np.abs(values).max()
    steps = total(make("less", at, x) * float(size) for at, size in zip(places, sizes, strict=True))
    return steps, float(rest[0]) if flat else None
