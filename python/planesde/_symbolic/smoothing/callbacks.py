"""Jumps in functions that can only be called: found by scanning, then smoothed."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Array, Indices
from ..graph.node import Node, make, substitute, total
from ..tracing.callback import Callback
from .kernel import Kernel
from .rules import on_lattice
from .scan import MOST_FOUND, Scan, line_points, scan_lines
from .soften import Smoother

_POINTS = line_points(16_000, 1e4)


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

    def function(line: Indices, x: Array, others: object = unusable) -> Array:
        rows = np.array([*[[others] * len(x)] * (len(callback.shapes) - 1), list(x)], dtype=object)
        return callback.tolerantly(rows)[0]

    line = np.zeros(len(_POINTS), dtype=np.intp)
    values = function(line, _POINTS)
    if not np.array_equal(values, function(line, _POINTS, 0.25), equal_nan=True):
        return None
    places, sizes = Scan.of(function, _POINTS, 1).steps()
    if len(places) > MOST_FOUND:
        return None
    rest = values - (_POINTS[:, None] > places) @ sizes
    flat = np.isfinite(rest).all() and np.ptp(rest) <= 1e-13 * np.abs(values).max()
    return _Steps(places, sizes, float(rest[0]) if flat else None)


@functools.lru_cache(maxsize=16)
def has_jumps(callback: Callback, start: tuple[float, ...], size: tuple[float, float]) -> bool:
    """Scans the whole line for a scalar function of x alone, and else lines near `start`."""
    if (steps := _fixed_steps(callback)) is not None:
        return len(steps.places) > 0
    coordinates = size[: len(callback.shapes) - 1]
    return len(scan_lines(callback.tolerantly, np.array(start), coordinates).steps()[0]) > 0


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
    found = _fixed_steps(callback) or _Steps(np.empty(0), np.empty(0), None)
    pairs = zip(found.places.tolist(), found.sizes.tolist(), strict=True)
    steps = total(make("less", place, x) * size for place, size in pairs)
    (smooth_steps,) = Smoother(kernel)([steps])
    if found.rest is not None:
        return smooth_steps + found.rest
    return smooth_steps + on_lattice(lambda at: substitute([node - steps], {x: at})[0], x, width)
