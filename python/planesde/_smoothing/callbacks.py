"""Jumps in functions that can only be called: found by scanning, then smoothed."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._coefficients.callback import Callback
from .._coefficients.coefficient import probes
from .._graph.node import Node, make, substitute, total
from .kernel import Kernel, NoNoise
from .scan import MOST_FOUND, jumps, line_points
from .soften import Smoother, on_lattice

_FINE, _COARSE = line_points(16_000, 1e4), line_points(1_500, 30)


@dataclass(frozen=True)
class _Steps:
    places: Array
    sizes: Array
    rest: float | None  # what is left without the steps, if that is constant


@functools.lru_cache(maxsize=16)
def _fixed_steps(callback: Callback) -> _Steps | None:
    """All jumps of a scalar function of x alone. None if it uses s or t, or has too many."""
    if callback.results != 1 or callback.shapes[-1] != ():
        return None
    unusable = object()  # any arithmetic or ordering with it fails

    def function(x: Array, others: object = unusable) -> Array:
        rows = np.array([*[[others] * len(x)] * (len(callback.shapes) - 1), list(x)], dtype=object)
        return callback.tolerantly(rows)[0]

    values = function(_FINE)
    if not np.array_equal(values, function(_FINE, 0.25), equal_nan=True):
        return None
    places, sizes = jumps(function, _FINE, values)
    if len(places) > MOST_FOUND:
        return None
    rest = values - (_FINE[:, None] > places) @ sizes
    flat = np.isfinite(rest).all() and np.ptp(rest) <= 1e-13 * np.abs(values).max()
    return _Steps(places, sizes, float(rest[0]) if flat else None)


def _jumps_on_line(callback: Callback, point: Array, heading: Array) -> bool:
    mixture = np.sqrt(2.0 + np.arange(callback.results))

    def function(u: Array) -> Array:
        return mixture @ callback.tolerantly(point[:, None] + heading[:, None] * u)

    return len(jumps(function, _COARSE, function(_COARSE))[0]) > 0


@functools.lru_cache(maxsize=16)
def has_jumps(callback: Callback, start: tuple[float, ...], size: tuple[float, float]) -> bool:
    """Scans the whole line for a scalar function of x alone, and else a few lines near `start`."""
    if (steps := _fixed_steps(callback)) is not None:
        return len(steps.places) > 0
    count = len(callback.shapes) - 1  # of coordinates
    for point in probes(np.zeros(count + len(start)), count).T:
        heading = np.r_[np.zeros(count), point[count:] / np.linalg.norm(point[count:])]
        origin = np.r_[point[:count] * size[:count], start + 0.1 * np.roll(point[count:], 1)]
        if _jumps_on_line(callback, origin, heading):
            return True
    return False


def smooth_callback(node: Node, callback: Callback, kernel: Kernel) -> Node:
    """Steps at fixed places become graph and are convolved exactly. The rest is averaged."""
    if len(kernel.x) > 1:
        raise ValueError(
            "A vector drift that runs through a callback cannot be smoothed. Write it with NumPy "
            "operations (np.where for if/else), so that it can be traced."
        )
    (x,) = kernel.x
    width = kernel.frozen(kernel.width([1.0]))
    if not kernel.sample(width).min() > 1e-90:
        raise NoNoise
    found = _fixed_steps(callback) or _Steps(np.empty(0), np.empty(0), None)
    pairs = zip(found.places.tolist(), found.sizes.tolist(), strict=True)
    steps = total(make("less", place, x) * size for place, size in pairs)
    (smooth_steps,) = Smoother(kernel)([steps])
    if found.rest is not None:
        return smooth_steps + found.rest
    return smooth_steps + on_lattice(lambda at: substitute([node - steps], {x: at})[0], x, width)
