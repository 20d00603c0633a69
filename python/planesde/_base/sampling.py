"""Small pieces for sampling a user's function along a line."""

from __future__ import annotations

from typing import Any

import numpy as np

from .checks import Array

GOLDEN = 0.618034  # A place at this share of a length is on none of the usual nodes.


def places_along(nodes: Array, count: int) -> Array:
    """Return evenly spaced places between the end nodes, offset so that they avoid all nodes."""
    return np.asarray(nodes[0] + np.ptp(nodes) * (np.arange(count) + GOLDEN) / count)


def on_axis(axis: int, places: Array, other: Array | float) -> Array:
    """Return the two coordinates of points that have `places` on this axis, and the `other`."""
    return np.array(np.broadcast_arrays(*((places, other) if axis == 0 else (other, places))))


def finite_or_zero(values: Any) -> Array:
    return np.asarray(np.nan_to_num(values, posinf=0, neginf=0))
