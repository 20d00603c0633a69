"""Mollifying a scalar drift that runs through a callback, and so has no graph to analyse."""

from __future__ import annotations

import functools

import numpy as np

from ..._base.checks import Array
from ..graph.expr import ZERO, Expr, make, substitute, total
from ..tracing.callback import WithValues
from .kernel import GaussianKernel, safe_norm
from .normal import gaussian_average
from .scan import MOST_FOUND, jump_sizes, line_points, sudden_changes
from .smoother import Smoother

# The scan's points are about 1e-3 apart near zero. Each costs a call of Python, which limits them.
_SCAN_POINTS = 16_000
_SCAN_REACH = 1e4


@functools.lru_cache(maxsize=16)
def fixed_steps(callback: WithValues, x: Expr) -> tuple[Expr, float | None]:
    """Split a scalar function into b(x) = Σ_k J_k 1{x > a_k} + r(x), with r free of jumps.

    Return the sum of steps, and r if it is a constant or else None. The sum is zero if the function
    uses s or t, or has too many jumps.
    """
    if callback.results != 1 or callback.shapes[-1] != ():
        return ZERO, None
    unusable = object()  # Any arithmetic or ordering with it fails, and the value is then NaN.

    def function(states: Array, coordinate: object = unusable) -> Array:
        coordinates = [[coordinate] * len(states)] * (len(callback.shapes) - 1)
        return callback.tolerantly(np.array([*coordinates, list(states)], dtype=object))[0]

    points = line_points(_SCAN_POINTS, _SCAN_REACH)
    values = function(points)
    reads_coordinates = not np.array_equal(values, function(points, 0.25), equal_nan=True)
    if reads_coordinates:
        return ZERO, None
    places = sudden_changes(function, points)
    sizes = np.empty(0)
    if len(places):
        sizes = jump_sizes(lambda u: function(places + u), 1e-12 * np.maximum(1, np.abs(places)))
        places, sizes = places[sizes != 0], sizes[sizes != 0]
    if len(places) > MOST_FOUND:
        return ZERO, None
    rest = values - (points[:, None] > places) @ sizes
    flat = np.isfinite(rest).all() and np.ptp(rest) <= 1e-13 * np.abs(values).max()
    steps = total(make("less", at, x) * float(size) for at, size in zip(places, sizes, strict=True))
    return steps, float(rest[0]) if flat else None


def mollify_callback(expr: Expr, callback: WithValues, kernel: GaussianKernel) -> Expr:
    """Mollify `expr`, the result of the callback.

    Its steps at fixed places become a graph and are convolved exactly. What remains is averaged by
    quadrature.
    """
    if len(kernel.x) > 1:
        raise ValueError(
            "A vector drift that runs through a callback cannot be smoothed. Write it with NumPy "
            "operations (np.where for if/else), so that it can be traced."
        )
    (x,) = kernel.x
    width = kernel.at_typical_state(safe_norm(kernel.factor.flat))
    kernel.widest(width)  # This raises if there is no noise.
    steps, constant_rest = fixed_steps(callback, x)
    averaged_rest = gaussian_average(lambda at: substitute([expr - steps], {x: at})[0], x, width)
    (smooth_steps,) = Smoother(kernel)([steps])
    return smooth_steps + (averaged_rest if constant_rest is None else constant_rest)
