"""Finding jumps along a line from values alone, for what the shape of a graph does not tell."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._base.checks import Array

MOST_FOUND = 64  # Each jump costs a term in a graph, so callers give up beyond this many.

_BISECTIONS = 60  # That is more than the 53 bits of a float.
_SUDDEN = 0.2  # A rise is examined if it differs from its neighbours' by this share of theirs.
_EXPLAINED = 0.02  # It is dropped once its excess has shrunk to this share, as a smooth one does.


def line_points(count: int, reach: float) -> Array:
    """Return points in [-reach, reach] that are evenly spaced in arcsinh(x).

    They lie closest together near zero, which is one of them if `count` is odd.
    """
    return np.sinh((np.arange(count) - (count - 1) / 2) * (2 * np.arcsinh(reach) / count))


@np.errstate(all="ignore")
def sudden_changes(function: Callable[[Array], Array], points: Array) -> Array:
    """Return the distinct places where a function changes more suddenly than it does nearby.

    An interval between two of the increasing `points` is examined if the function's rise across it
    differs from that across both its neighbours. It is then bisected, each time keeping the half
    that departs more from the neighbours' trend. That finds a jump to the last bit. A steep but
    smooth place may be reported too: `jump_sizes` tells the two apart.
    """
    values = function(points)
    rise = np.diff(values)
    padded = np.pad(rise, 1, mode="reflect")
    before, after = padded[:-2], padded[2:]
    calmer = np.where(np.abs(before) < np.abs(after), before, after)
    excess = np.minimum(np.abs(rise - before), np.abs(rise - after))
    rounding = 1e-11 * np.abs(values[1:])
    (k,) = np.nonzero(excess > _SUDDEN * np.abs(calmer) + rounding)

    low, high = points[k], points[k + 1]
    at_low, at_high = values[k], values[k + 1]
    slope = calmer[k] / (high - low)
    explained = _EXPLAINED * excess[k]
    for _ in range(_BISECTIONS):
        (live,) = np.nonzero(np.abs(at_high - at_low - slope * (high - low)) > explained)
        if not len(live):
            break
        middle = 0.5 * (low[live] + high[live])
        at_middle = function(middle)
        trend = slope[live] * (middle - low[live])
        lower = np.abs(at_middle - at_low[live] - trend) > np.abs(at_high[live] - at_middle - trend)
        high[live[lower]] = middle[lower]
        at_high[live[lower]] = at_middle[lower]
        low[live[~lower]] = middle[~lower]
        at_low[live[~lower]] = at_middle[~lower]

    # Bisection only approaches zero, so a place that is within rounding of it is taken for zero.
    places = np.where(np.abs(low) < 1e-15, 0.0, low)[at_low != at_high]
    distinct = np.diff(places, prepend=-np.inf) > 1e-12 * np.maximum(1, np.abs(places))
    return places[distinct]


@np.errstate(all="ignore")
def jump_sizes(function: Callable[[Array], Array], gap: Array) -> Array:
    """Return the jumps of the function f at zero, or 0 where there is none.

    Unlike a slope, a kink or a pole, a jump changes much across a gap h and little beside it. So
    J = f(h) - f(-h) counts as a jump if, beyond rounding,

        |J| > 10 (|f(10 h) - f(h)| + |f(-10 h) - f(-h)|).
    """
    right, left, far_right, far_left = (function(k * gap) for k in (1, -1, 10, -10))
    size = right - left
    beside = np.abs(far_right - right) + np.abs(far_left - left)
    return np.where(np.abs(size) > 10 * beside + 1e-10 * np.abs(right), size, 0.0)
