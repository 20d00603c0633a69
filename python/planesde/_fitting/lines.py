"""Data along a line, as a function that an equation can start from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array
from .._symbolic.graph.expr import Expr, Exprs, expr_array
from .._symbolic.graph.segments import Segments

_PARTS = 16  # A bridge has so many steps. A simulation is seldom finer, and then interpolates it.
_LEAST_STEP = 0.01  # If errors explain all of a line's steps, it keeps this share of e² in each.
MEDIAN_OF_SQUARE = 0.4549  # This is the median of Z² for a standard normal Z.


def first_finite(values: Array) -> Array:
    """Return the first value along the first axis that is not NaN, or NaN if there is none."""
    return np.take_along_axis(values, np.argmin(np.isnan(values), axis=0)[None], axis=0)[0]


@dataclass(frozen=True)
class Draw:
    """How to draw a line that may lie behind some values.

    Attributes:
        random: A NumPy generator.
        measurement_error: The standard deviation of the errors in the values.
    """

    random: Any
    measurement_error: float


def _without_errors(nodes: Array, values: Array, draw: Draw) -> Array:
    """Draw a Brownian motion x, given the `values` y = x + e Z.

    Its steps have the variance q h, and those of y have 2e² more, which gives q. With D the
    differences over their deviations √(q h), and standard normals Z′ and Z″, the draw solves

        (1 + e² DᵀD) x = y + e Z′ + e² Dᵀ Z″.
    """
    from scipy.linalg import solveh_banded

    steps, e = np.diff(nodes), draw.measurement_error
    at_nodes, at_steps = draw.random.standard_normal((2, len(nodes)))
    if not e:
        return values
    variance = max(np.mean(np.diff(values) ** 2) - 2 * e**2, _LEAST_STEP * e**2)
    weights = e / np.sqrt(variance * steps / steps.mean())  # These are the entries of e D.
    bands = [np.r_[0, -(weights**2)], 1 + np.r_[0, weights**2] + np.r_[weights**2, 0]]
    noise = at_nodes - np.diff(np.r_[0, weights * at_steps[1:], 0])
    return np.asarray(solveh_banded(bands, values + e * noise))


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


def shrunk(values: Array, variance: float) -> Array:
    """Move `values` shaped (node, component) towards their mean, to take out so much `variance`."""
    present = np.ma.masked_invalid(values)
    mean, own = present.mean(axis=0).filled(0), present.var(axis=0).filled(0)
    return np.asarray(mean + (values - mean) * np.sqrt(1 - variance / np.maximum(own, variance)))


def interpolant(coordinate: Expr, nodes: Array, values: Array, draw: Draw | None = None) -> Exprs:
    """Return graphs that interpolate `values` shaped (node, component) linearly, skipping NaN.

    A `draw` takes out their errors, and fills the steps with Brownian bridges that are as rough.
    """
    graphs = []
    for component in values.T:
        x, y = nodes[~np.isnan(component)], component[~np.isnan(component)]
        if not len(x):
            x, y = nodes[:1], np.zeros(1)
        if draw is not None and len(x) > 2:
            x, y = _with_bridges(x, _without_errors(x, y, draw), draw.random)
        graphs.append(Expr("lookup", (coordinate,), Segments.interpolating(x, y, y[0], y[-1])))
    return expr_array(graphs)
