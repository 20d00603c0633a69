"""Data along a line, as a function that an equation can start from."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.checks import Array
from .._symbolic.graph.expr import Expr, Exprs, expr_array
from .._symbolic.graph.segments import Segments

_PARTS = 16  # A bridge has so many steps. A simulation is seldom finer, and then interpolates it.
MEDIAN_OF_SQUARE = 0.4549  # This is the median of Z² for a standard normal Z.


def first_finite(values: Array) -> Array:
    """Return the first value along the first axis that is not NaN, or NaN if there is none."""
    return np.take_along_axis(values, np.argmin(np.isnan(values), axis=0)[None], axis=0)[0]


def _with_bridges(nodes: Array, values: Array, random: Any) -> tuple[Array, Array]:
    """Fill each step with a Brownian bridge, and return the finer nodes and their values.

    For a Brownian motion with the variance q per unit length, the slope changes at a node by a
    normal of the variance q (1 / h + 1 / h′), where h and h′ are the steps beside it. q is taken
    from the median of those changes, so it is small for a smooth line, even one with a few steps.
    """
    steps = np.diff(nodes)
    changes = np.diff(np.diff(values) / steps)
    q = np.median(changes**2 / (1 / steps[:-1] + 1 / steps[1:])) / MEDIAN_OF_SQUARE
    shares = np.arange(1, _PARTS + 1) / _PARTS
    walks = random.standard_normal((len(steps), _PARTS)).cumsum(axis=1)
    bridges = (walks - shares * walks[:, -1:]) * np.sqrt(q * steps / _PARTS)[:, None]
    finer = np.r_[nodes[0], (nodes[:-1, None] + shares * steps[:, None]).ravel()]
    return finer, np.interp(finer, nodes, values) + np.r_[0, bridges.ravel()]


def interpolant(coordinate: Expr, nodes: Array, values: Array, random: Any = None) -> Exprs:
    """Return graphs that interpolate `values` shaped (node, component) linearly, skipping NaN.

    With a NumPy generator `random`, Brownian bridges of the same roughness fill the steps.
    """
    graphs = []
    for component in values.T:
        x, y = nodes[~np.isnan(component)], component[~np.isnan(component)]
        if not len(x):
            x, y = nodes[:1], np.zeros(1)
        if random is not None and len(x) > 2:
            x, y = _with_bridges(x, y, random)
        graphs.append(Expr("lookup", (coordinate,), Segments.interpolating(x, y, y[0], y[-1])))
    return expr_array(graphs)
