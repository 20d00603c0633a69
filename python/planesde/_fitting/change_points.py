"""Searching for the place of a jump, of which the likelihood is a step function."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from .._base.checks import Array
from .._derivatives.jumps import piece_labels
from .._symbolic.graph.expr import Expr, depends, expr_array, postorder
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import S, T, parameter
from .._symbolic.tracing.coefficient import spread_points
from .._symbolic.tracing.parameters import with_values
from .likelihood import Likelihood, Values, grid_of

_CELLS = 256  # that show where a jump can matter
_REACHES = 4.0 ** np.arange(-4, 7)  # of the search around a parameter, in its likely units
_QUANTILES = (np.arange(14) + 0.5) / 14
_ZOOM = 12  # places of each closer look
_LEVEL = 0.3  # of the log-likelihood; a profile that varies less is resolved
_NEAR = 6.0  # below the maximum; the profile is filled in down to there


def _bisected(function: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Narrows each range down to where the function, shaped (entry, ...), changes most."""
    first, last = function(low), function(high)
    for _ in range(56):
        middle = function(half := (low + high) / 2)
        beyond = np.abs(last - middle).sum(axis=0) > np.abs(middle - first).sum(axis=0)
        low, high = np.where(beyond, half, low), np.where(beyond, high, half)
        first, last = np.where(beyond, middle, first), np.where(beyond, last, middle)
    return low, high


def crossings(likelihood: Likelihood, name: str, values: Values) -> Array:
    """Values of the parameter at which the coefficients of one of a few cells jump."""
    own, grid = parameter(name), grid_of(likelihood.model)
    others = {key: value or 1.0 for key, value in values.items() if key != name}  # no height is 0
    nodes = list(
        with_values(expr_array([n for part in likelihood.moments for n in part.flat]), others)
    )
    labels: list[Expr] = [
        c
        for expr in nodes
        for c in piece_labels(expr, [own])
        if depends([c], [S, T, *likelihood.corners.flat])
    ]
    labels += [expr for expr in postorder(nodes) if expr.op == "result" and depends([expr], [own])]
    if not labels:
        return np.empty(0)
    sizes = len(likelihood.data), *grid.cells
    cells = likelihood.cells(*(spread_points(3, _CELLS).T * sizes).astype(int).T)

    def function(outputs: Sequence[Expr]) -> Callable[[Array], Array]:
        compiled = evaluator([own, *cells], outputs)

        def tolerant(at: Array) -> Array:
            try:
                return np.nan_to_num(compiled(at, *cells.values()))
            except (ValueError, ArithmeticError):  # a callback, outside its domain
                return np.zeros((len(outputs), *at.shape))

        return tolerant

    states = np.array([cells[x] for x in likelihood.corners[0]])
    units = np.unique([abs(values[name]), np.abs(states).max(), max(grid.size)])
    reaches = np.unique(4.0 ** np.round(np.log(np.outer(units[units > 0], _REACHES)) / np.log(4)))
    ends = values[name] + np.r_[-reaches[::-1], reaches][:, None] * np.ones(_CELLS)
    label, coefficients, found = function(labels), function(nodes), []
    with np.errstate(all="ignore"):
        for start, end in itertools.pairwise(ends):
            if np.array_equal(label(start), label(end)):
                continue
            low, high = _bisected(label, start, end)
            gap = (high - low) + 1e-13 * np.abs(high)
            wide, narrow = (
                np.abs(coefficients(high + h) - coefficients(low - h)) for h in (1e4 * gap, gap)
            )
            found.append(
                high[
                    ((narrow > 0.5 * wide) & (narrow > 1e-9 * np.abs(coefficients(high)))).any(
                        axis=0
                    )
                ]
            )
    return np.sort(np.concatenate([np.empty(0), *found]))


def candidates(crossings: Array) -> Array:
    """Spread over the data, and beyond it on both sides."""
    outer = crossings[[0, -1]] + np.array([-1, 1]) * (np.ptp(crossings) / 2)
    return np.unique(np.r_[np.quantile(crossings, [0, *_QUANTILES, 1]), outer])


def profile(heights_at: Callable[[Array], Array], places: Array) -> Array:
    """Places over their log-likelihoods, ever closer to the best."""
    known: dict[float, float] = {}
    new, filled = places, False
    while True:
        if (new := np.setdiff1d(new, list(known))).size:
            known.update(zip(new.tolist(), heights_at(new), strict=True))
        elif filled:
            break
        table = np.array(sorted(known.items())).T
        (tried, heights), best = table, int(np.argmax(table[1]))
        if filled:
            break
        near = np.flatnonzero(heights > heights[best] - _NEAR)
        around = slice(max(best - 1, 0), best + 2)
        # Beside the best there is either a step between two cells' values, or a level stretch.
        tiny = np.ptp(tried[around]) < 1e-9 * np.ptp(places) + 1e-14 * abs(tried[best])
        if (
            filled := len(near) >= _ZOOM // 2
            or tiny
            or not new.size
            or np.ptp(heights[around]) < _LEVEL
        ):
            around = slice(max(near[0] - 1, 0), near[-1] + 2)
        new = np.linspace(tried[around][0], tried[around][-1], (3 if filled else 1) * _ZOOM + 2)[
            1:-1
        ]
    return np.array(sorted(known.items())).T
