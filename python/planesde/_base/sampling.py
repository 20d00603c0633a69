"""Small pieces for sampling a user's function along a line."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .checks import Array

GOLDEN = 0.618034  # A place at this share of a length is on none of the usual nodes.
_BISECTIONS = 56  # That is a few more than a double has bits.


def places_along(nodes: Array, count: int) -> Array:
    """Return evenly spaced places between the end nodes, offset so that they avoid all nodes."""
    return np.asarray(nodes[0] + np.ptp(nodes) * (np.arange(count) + GOLDEN) / count)


def on_axis(axis: int, places: Array, other: Array | float) -> Array:
    """Return the two coordinates of points that have `places` on this axis, and the `other`."""
    return np.array(np.broadcast_arrays(*((places, other) if axis == 0 else (other, places))))


def bisected(function: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Halve each range again and again, and keep the half over which the function changes more.

    The function takes one point for each range, and gives an array shaped (entry, range).
    """
    at_low, at_high = function(low), function(high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        at_middle = function(middle)
        upper = np.abs(at_high - at_middle).sum(axis=0) > np.abs(at_middle - at_low).sum(axis=0)
        low, high = np.where(upper, middle, low), np.where(upper, high, middle)
        at_low, at_high = np.where(upper, at_middle, at_low), np.where(upper, at_high, at_middle)
    return low, high


def finite_or_zero(values: Any) -> Array:
    return np.asarray(np.nan_to_num(values, posinf=0, neginf=0))
