"""Numerical searches along a line, for what the shape of a graph does not tell."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Array, Indices
from ..tracing.coefficient import spread_points

Line = Callable[[Array], Array]

MOST_FOUND = 64
_LINES = 48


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


@dataclass(frozen=True)
class Scan:
    """The places on some lines where a function changes more suddenly than nearby.

    `function(line, u)` takes the number of a line and a position on it, both as arrays.
    """

    function: Callable[[Indices, Array], Array]
    line: Indices
    place: Array

    @classmethod
    def of(cls, function: Callable[[Indices, Array], Array], points: Array, lines: int) -> Scan:
        with np.errstate(all="ignore"):
            line, u = np.broadcast_arrays(np.arange(lines)[:, None], points)
            values = function(line.ravel(), u.ravel()).reshape(u.shape)
            rise = np.diff(values)
            padded = np.pad(rise, [(0, 0), (1, 1)], mode="reflect")
            before, after = padded[:, :-2], padded[:, 2:]
            calmer = np.where(np.abs(before) < np.abs(after), before, after)
            surprise = np.minimum(np.abs(rise - before), np.abs(rise - after))
            line, k = np.nonzero(surprise > 0.2 * np.abs(calmer) + 1e-11 * np.abs(values[:, 1:]))

            low, high, left, right = points[k], points[k + 1], values[line, k], values[line, k + 1]
            slope, settled = calmer[line, k] / (high - low), 0.02 * surprise[line, k]
            for _ in range(48):  # bisection, for as long as the sudden part of the change remains
                (live,) = np.nonzero(np.abs(right - left - slope * (high - low)) > settled)
                if not len(live):
                    break
                middle = 0.5 * (low[live] + high[live])
                value, trend = function(line[live], middle), slope[live] * (middle - low[live])
                first = np.abs(value - left[live] - trend) > np.abs(right[live] - value - trend)
                high[live[first]], right[live[first]] = middle[first], value[first]
                low[live[~first]], left[live[~first]] = middle[~first], value[~first]
        return cls(function, line, np.where(np.abs(low) < 1e-15, 0.0, low))

    def steps(self, width: float = 0.0) -> tuple[Array, Array]:
        """The places and sizes of jumps or, given a width, of steps that are narrower than that.

        Unlike a slope, a kink or a pole, a step changes much across a gap and little beside it.
        """
        if not len(self.place):
            return self.place, self.place
        gap = np.maximum(1e-12 * np.maximum(1, np.abs(self.place)), width)
        with np.errstate(all="ignore"):
            ends = [self.function(self.line, self.place + k * gap) for k in (1, -1, 10, -10)]
            size = ends[0] - ends[1]
            beside = np.abs(ends[2] - ends[0]) + np.abs(ends[3] - ends[1])
            real = np.abs(size) > 10 * beside + 1e-10 * np.abs(ends[0])
        return self.place[real], size[real]


def scan_lines(function: Callable[[Array], Array], start: Array, size: Sequence[float]) -> Scan:
    """Scan lines near the state `start`, each at its own coordinates below `size`.

    `function` maps rows (the coordinates, then the state) to rows of results.
    """
    count = len(size)
    unit = spread_points(count + 2 * len(start), _LINES)
    heading, aside = np.split(2 * unit[count:] - 1, 2)
    origin = np.r_[unit[:count] * np.reshape(size, (-1, 1)), start[:, None] + 0.3 * aside]
    heading = np.r_[np.zeros((count, _LINES)), heading / np.linalg.norm(heading, axis=0)]

    def mixed(line: Indices, u: Array) -> Array:
        results = function(origin[:, line] + heading[:, line] * u)
        return (np.sqrt(2.0 + np.arange(len(results)))[:, None] * results).sum(axis=0)

    return Scan.of(mixed, line_points(600, 300), _LINES)
