"""Carrying a selection of nodes to a coarser lattice, and values from there back again."""

from __future__ import annotations

import numpy as np

from .._base.checks import Array
from .selection import Axes, Selection


def thinned(nodes: Selection, coarse: Axes) -> Selection:
    """Return the `nodes` if the `coarse` lattice has them, or of whole axes those that it has.

    Raises a ValueError if it lacks a point that was named.
    """
    try:
        coarse.same_as(nodes)
    except ValueError:
        if not nodes.dims or "point" in nodes.dims:
            raise
        kept = [
            coarse.axes[name] if name in nodes.dims else at for name, at in nodes.coords.items()
        ]
        return coarse.product(kept[0], kept[1], "at")
    return nodes


def interpolated(nodes: Selection, fewer: Selection, values: Array) -> Array:
    """Interpolate `values` at the `fewer` nodes linearly to all the `nodes`."""
    for axis, name in enumerate(nodes.dims if fewer is not nodes else ()):
        place = np.interp(nodes.coords[name], fewer.coords[name], np.arange(values.shape[axis]))
        low = np.minimum(place.astype(int), values.shape[axis] - 2)
        share = (place - low).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = values.take(low, axis) * (1 - share) + values.take(low + 1, axis) * share
    return values
