"""Which parameters are change-points, and over what range they matter.

A *change-point* is a parameter that moves a jump of a coefficient, as c does in sign(x - c). The
log-likelihood then jumps at each *crossing*: a value at which the jump passes over some cell's
data. Its derivative says nothing of those jumps, so a change-point must be searched for.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._base.checks import Array
from .._base.sampling import bisected
from .._derivatives.jumps import piece_labels
from .._symbolic.graph.expr import Expr, depends, expr_array, postorder
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import S, T, parameter
from .._symbolic.tracing.coefficient import low_discrepancy_points
from .._symbolic.tracing.parameters import with_values
from .likelihood import Likelihood, Params

_CELLS = 256  # Crossings are looked for in so many cells, which is enough to show their range.
_REACHES = 4.0 ** np.arange(-4, 7)  # They are looked for this far away, in each likely unit.
_QUANTILES = (np.arange(14) + 0.5) / 14


def _labels(exprs: Sequence[Expr], theta: Expr, cell_variables: Sequence[Expr]) -> list[Expr]:
    """Return graphs that change where `exprs` may jump, as the parameter θ passes a cell's data.

    They label the smooth pieces. A callback's pieces are hidden, so it is its own label.
    """
    moved = (label for expr in exprs for label in piece_labels(expr, [theta]))
    labels = [label for label in moved if depends([label], cell_variables)]
    results = (expr for expr in postorder(exprs) if expr.op == "result")
    return labels + [expr for expr in results if depends([expr], [theta])]


def _in_cells(
    outputs: Sequence[Expr], theta: Expr, cells: Mapping[Expr, Array]
) -> Callable[[Array], Array]:
    """Compile graphs as a function of one θ for each of the `cells`. It gives 0 where it fails."""
    compiled = evaluator([theta, *cells], outputs)

    def function(at: Array) -> Array:
        try:
            return np.nan_to_num(compiled(at, *cells.values()))
        except (ValueError, ArithmeticError):  # A callback may be outside its domain.
            return np.zeros((len(outputs), *at.shape))

    return function


def _bracket_ends(start: float, units: Array) -> Array:
    """Return points on both sides of `start`, at the powers of 4 nearest to `_REACHES` `units`."""
    exponents = np.round(np.log(np.outer(units[units > 0], _REACHES)) / np.log(4))
    reaches = np.unique(4.0**exponents)
    return start + np.r_[-reaches[::-1], reaches]


def _jumps(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """Return those ends `high` of tiny ranges across which some entry of the function jumps.

    At a jump it changes about as much as over a range 10,000 times wider; at a kink, far less.
    """
    gap = (high - low) + 1e-13 * np.abs(high)
    wide, narrow = (np.abs(function(high + h) - function(low - h)) for h in (1e4 * gap, gap))
    is_jump = (narrow > 0.5 * wide) & (narrow > 1e-9 * np.abs(function(high)))
    return high[is_jump.any(axis=0)]


def crossings(likelihood: Likelihood, name: str, params: Params) -> Array:
    """Return the sorted crossings of a parameter in a sample of cells. A smooth one has none."""
    theta = parameter(name)
    # Another parameter that starts at 0 might be the height of the jump, and would hide it.
    others = {key: value or 1.0 for key, value in params.items() if key != name}
    mean, covariance = likelihood.cell.mean, likelihood.cell.covariance
    exprs = list(with_values(expr_array([*mean.flat, *covariance.flat]), others))
    corners = likelihood.cell.corners
    labels = _labels(exprs, theta, [S, T, *corners.flat])
    if not labels:
        return np.empty(0)

    sizes = likelihood.data.complete.shape
    path, i, j = (low_discrepancy_points(3, _CELLS).T * sizes).astype(int).T
    cells = likelihood.data.cell_variables(path, i, j)
    label, moments = _in_cells(labels, theta, cells), _in_cells(exprs, theta, cells)

    # The parameter's unit may be that of its starting value, of the state, or of the coordinates.
    states = np.array([cells[x] for x in corners[0]])
    units = np.unique([abs(params[name]), np.abs(states).max(), max(likelihood.data.grid.size)])
    ends = _bracket_ends(params[name], units)[:, None] * np.ones(_CELLS)
    found = [np.empty(0)]
    with np.errstate(all="ignore"):
        for low, high in itertools.pairwise(ends):
            if not np.array_equal(label(low), label(high)):
                found.append(_jumps(moments, *bisected(label, low, high)))
    return np.sort(np.concatenate(found))


def candidates(crossings: Array) -> Array:
    """Return values to try first: quantiles of the crossings, and one value beyond each end."""
    outer = crossings[[0, -1]] + np.array([-1, 1]) * (np.ptp(crossings) / 2)
    return np.unique(np.r_[np.quantile(crossings, [0, *_QUANTILES, 1]), outer])
