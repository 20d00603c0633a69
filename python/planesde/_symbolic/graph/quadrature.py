"""Means of a function F of one variable over the cells between some nodes, by adaptive quadrature.

The *hat function* φ_i is 1 at node i, 0 at the other nodes, and linear between them. The hat mean
of F at that node is ∫ F φ_i / ∫ φ_i. The trapezoidal rule on hat means integrates F times any
piecewise linear function exactly, wherever F may jump.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._base.checks import Array, Indices
from ..._base.sampling import finite_or_zero
from .expr import Expr
from .lower import evaluator
from .step_functions import dual_nodes

Function: TypeAlias = Callable[[Array], Array]

# The first sample has at least so many panels, however few the cells are. With four gaps in each
# panel it finds a feature that covers 1/8000 of the domain, in a fraction of a millisecond.
_PANELS = 2048
_SPLIT = 8  # A panel is split into so many, since a round costs far more than a point.
_ROUNDS = 10  # The last panels are 4e-12 of the domain, and their points still differ.
_TOLERANCE = 1e-13  # A panel's error may be this share of ∫ |F|, which is just above rounding.

# If more panels than this are unresolved, as for noise or for sin 1000x, all splitting stops. That
# takes two rounds at least, so a step is then still placed to 1e-5 of the domain.
_MOST_SPLIT = 2 * _PANELS

# The last panels hold more than this share of ∫ |F| at a pole like 1 / x, but not at 1 / x^(3/4).
_DIVERGENT = 1e-2

# These are the points of Boole's rule on [0, 1]. The outer two lie just inside, so that F is not
# read on a node, where it may be 0 / 0, and yet a step has next to no room to hide beside them.
_POINTS = np.array([1e-9, 0.25, 0.5, 0.75, 1 - 1e-9])


@functools.cache
def _rules() -> Array:
    """Return two rows of weights for the points: for the integral, and for its error.

    The first integrates the interpolating polynomial. The second is the fourth difference,
    about (1, -4, 6, -4, 1) / 6, which vanishes for a cubic. For a unit step between the points it
    is 1/6 or 1/2, and so about bounds the error that the step makes.
    """
    rules = []
    for k, point in enumerate(_POINTS):
        others = np.delete(_POINTS, k)
        lagrange = np.poly(others) / np.prod(point - others)
        rules.append([np.polyint(lagrange).sum(), lagrange[0] / 64])
    return np.transpose(rules)


def _split(low: Array, width: Array, cell: Indices, parts: Indices) -> tuple[Array, Array, Indices]:
    """Split each panel into equal `parts`. A panel has a lower end, a width and a cell's number."""
    panel = np.repeat(np.arange(len(low)), parts)
    rank = np.arange(len(panel)) - (np.cumsum(parts) - parts)[panel]
    width = (width / parts)[panel]
    return low[panel] + rank * width, width, cell[panel]


def _moments(function: Function, nodes: Array) -> tuple[Array, tuple[float, float]]:
    """Return ∫ F, ∫ u F and ∫ u² F over each cell, shaped (3, cell), and the range of F.

    In a cell, u runs from 0 to 1. The integrals are not finite in a cell where F has none.
    """
    steps = np.diff(nodes)
    cells = len(steps)
    parts = np.ceil(steps * (_PANELS / steps.sum())).astype(np.intp)
    low, width, cell = _split(nodes[:-1], steps, np.arange(cells), parts)
    weights, of_error = _rules()[:, :, None]
    moments = np.zeros((3, cells))
    least, greatest = math.inf, -math.inf
    size = 0.0  # This estimates ∫ |F|.
    for remaining in reversed(range(_ROUNDS)):
        inside = np.nextafter(low, np.inf), np.nextafter(low + width, -np.inf)
        points = np.clip(low + width * _POINTS[:, None], *inside)
        values = function(points)
        finite = values[np.isfinite(values)]
        least, greatest = finite.min(initial=least), finite.max(initial=greatest)
        inner = np.abs(values[1:-1]).mean(axis=0) * width
        size = max(size, inner[np.isfinite(inner)].sum())
        terms, error = weights * values * width, (of_error * values).sum(axis=0) * width
        unresolved = ~(np.abs(error) <= _TOLERANCE * size) & np.isfinite(values).any(axis=0)
        if not remaining:  # The outer points may lie on a pole, so only the middle one counts.
            terms = weights * values[2] * width
            divergent = np.abs(values[2]) * width > _DIVERGENT * max(size, np.abs(moments[0]).sum())
            terms[:, divergent] = np.nan
        if not remaining or unresolved.sum() > _MOST_SPLIT:
            unresolved[:] = False
        terms[:, unresolved] = 0
        u = (points - nodes[cell]) / steps[cell]
        for power in range(len(moments)):
            moments[power] += np.bincount(cell, terms.sum(axis=0), cells)
            terms *= u
        if not unresolved.any():
            break
        parts = np.full(unresolved.sum(), _SPLIT)
        low, width, cell = _split(low[unresolved], width[unresolved], cell[unresolved], parts)
    return moments, (least, greatest)


def _function_of(expr: Expr, variable: Expr) -> Function:
    evaluate = evaluator([variable], [expr])
    return lambda points: np.asarray(evaluate(points)[0])


def _mended(means: Array, bounds: tuple[float, float], function: Function, places: Array) -> Array:
    """Keep rounding within the `bounds` of F, and read F at the `places` where it has no mean."""
    missing = ~np.isfinite(means)
    means = np.clip(means, *bounds)
    if missing.any():
        means[missing] = function(places[missing])
    return means


def cell_means(expr: Expr, variable: Expr, nodes: Array) -> Array:
    """Return the mean of a function of the `variable` over each cell between the `nodes`."""
    function = _function_of(expr, variable)
    with np.errstate(all="ignore"):
        (integrals, _, _), bounds = _moments(function, nodes)
        return _mended(integrals / np.diff(nodes), bounds, function, (nodes[:-1] + nodes[1:]) / 2)


def hat_means(expr: Expr, variable: Expr, nodes: Array, exact: Indices | None = None) -> Array:
    """Return the hat mean of a function of the `variable` at each node. An end has half a hat.

    The nodes `exact` keep the function's own values. Such a node k leaves out ∫ (F - F_k) φ_k over
    the cell on each side of it. The neighbour on that side takes it over, or else a step in that
    cell would cost an order.
    """
    function = _function_of(expr, variable)
    steps = np.diff(nodes)
    with np.errstate(all="ignore"):
        (integrals, first, _), bounds = _moments(function, nodes)
        areas = np.convolve(steps, [0.5, 0.5])
        means = (np.r_[integrals - first, 0] + np.r_[0, first]) / areas
        means = _mended(means, bounds, function, nodes)
        if exact is None:
            return means
        is_exact = np.zeros(len(nodes), bool)
        is_exact[exact] = True
        means[is_exact] = function(nodes[is_exact])
        from_left = np.where(is_exact[:-1], integrals - first - means[:-1] * steps / 2, 0)
        from_right = np.where(is_exact[1:], first - means[1:] * steps / 2, 0)
    taken = finite_or_zero(np.r_[0, from_left] + np.r_[from_right, 0])
    return np.where(is_exact, means, means + taken / areas)


def centred_hat_means(expr: Expr, variable: Expr, nodes: Array) -> Array:
    """Return hat means at the centres of the cells. The outer hats stay at 1 out to the ends."""
    centres = dual_nodes(nodes)
    means = hat_means(expr, variable, centres)
    areas = np.convolve(np.diff(centres), [0.5, 0.5])
    for end, centre in ((0, 1), (-1, -2)):
        areas[centre] += areas[end]
        means[centre] += (means[end] - means[centre]) * (areas[end] / areas[centre])
    return means[1:-1]


def slopes_of_hat_means(expr: Expr, variable: Expr, nodes: Array, exact: Indices) -> Array:
    """Return, in each cell, the slope between the hat means of the primitive V = ∫ F.

    The `nodes` are equally spaced. V keeps its values at the nodes `exact`, which include the ends,
    so the slopes integrate F exactly between those. Elsewhere its hat mean exceeds its value by

        (∫ (1 - u)² F over the next cell - ∫ u² F over the cell before) / 2.
    """
    function = _function_of(expr, variable)
    with np.errstate(all="ignore"):
        (integrals, first, second), _ = _moments(function, nodes)
        excess = (np.r_[integrals - 2 * first + second, 0] - np.r_[0, second]) / 2
        excess[exact] = 0
        slopes = (integrals + np.diff(excess)) / np.diff(nodes)
        return _mended(slopes, (-math.inf, math.inf), function, (nodes[:-1] + nodes[1:]) / 2)
