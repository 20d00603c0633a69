"""Jumps in functions that can only be called: found by scanning, then smoothed."""

from __future__ import annotations

import functools

import numpy as np

from ..._base.checks import Array
from ..graph.node import Node, make, substitute, total
from ..tracing.callback import Callback
from .kernel import Kernel
from .rules import on_lattice
from .scan import MOST_FOUND, jump_sizes, line_points, sudden_changes
from .soften import Smoother

_POINTS = line_points(16_000, 1e4)


@functools.lru_cache(maxsize=16)
def _fixed_steps(callback: Callback) -> tuple[Array, Array, float | None] | None:
    """The places and sizes of all jumps of a scalar function of x alone, and what is left without
    them if that is constant. None if it uses s or t, or has too many.
    """
    if callback.results != 1 or callback.shapes[-1] != ():
        return None
    unusable = object()  # any arithmetic or ordering with it fails

    def function(x: Array, others: object = unusable) -> Array:
        rows = np.array([*[[others] * len(x)] * (len(callback.shapes) - 1), list(x)], dtype=object)
        return callback.tolerantly(rows)[0]

    values = function(_POINTS)
    if not np.array_equal(values, function(_POINTS, 0.25), equal_nan=True):
        return None
    places = sizes = sudden_changes(function, _POINTS)
    if len(places):
        sizes = jump_sizes(lambda u: function(places + u), 1e-12 * np.maximum(1, np.abs(places)))
        places, sizes = places[sizes != 0], sizes[sizes != 0]
    if len(places) > MOST_FOUND:
        return None
    rest = values - (_POINTS[:, None] > places) @ sizes
    flat = np.isfinite(rest).all() and np.ptp(rest) <= 1e-13 * np.abs(values).max()
    return places, sizes, float(rest[0]) if flat else None


def smooth_callback(node: Node, callback: Callback, kernel: Kernel) -> Node:
    """Steps at fixed places become graph and are convolved exactly. The rest is averaged."""
    if len(kernel.x) > 1:
        raise ValueError(
            "A vector drift that runs through a callback cannot be smoothed. Write it with NumPy "
            "operations (np.where for if/else), so that it can be traced."
        )
    (x,) = kernel.x
    width = kernel.frozen(kernel.width([1.0]))
    kernel.require_noise(width)
    places, sizes, rest = _fixed_steps(callback) or (np.empty(0), np.empty(0), None)
    pairs = zip(places.tolist(), sizes.tolist(), strict=True)
    steps = total(make("less", place, x) * size for place, size in pairs)
    (smooth_steps,) = Smoother(kernel)([steps])
    if rest is not None:
        return smooth_steps + rest
    return smooth_steps + on_lattice(lambda at: substitute([node - steps], {x: at})[0], x, width)
