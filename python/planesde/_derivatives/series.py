"""The Malliavin derivative as a series of iterated integrals, on Euler's scheme.

With the slope A of each cell, the derivative of X(target) in the noise of a cell q is

    D(q) = Σ_k T_k(q) σ(q),        T_0 = I,        T_(k+1)(q) = Σ_r T_k(r) A(r).

The last sum is over the cells r that lie beyond q in both coordinates, and before the target.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._base import memory
from .._base.checks import Array
from .._base.run import Run
from .._engine.euler_sweeps import PicardSeries
from .._lattices.selection import Index
from .._schemes.model import Model
from .._schemes.sweeps.euler import euler_sweeps_of
from .linearise import Linearised

_ADVICE = 'Take fewer paths with sheet[:n] or fewer terms, or use method="sweep".'


@dataclass(frozen=True)
class Series:
    """The first terms T_k σ.

    Attributes:
        terms: Each is shaped (path, row, column, d m), over the cells from the source, or from the
            origin if there is none, to the target.
        remainder: A bound on every entry of the sum of the terms that are left out.
        largest_term: For each path, the largest absolute entry of any term.
        size_of_sum: For each path, the largest absolute entry of the sum.
    """

    terms: list[Array]
    remainder: float
    largest_term: Array
    size_of_sum: Array


def _size(array: Array) -> Array:
    """Return the largest absolute entry for each path."""
    return np.abs(array).max(axis=(1, 2, 3), initial=0)


def _coefficients(linear: Linearised, target: Index, run: Run) -> Array:
    """Return A and then σ in each cell before the target, shaped (path, row, column, d (d + m))."""
    model = linear.model
    d, m = model.sigma.shape
    sweeps = euler_sweeps_of(model, "The series", 'Use method="sweep".')
    record = sweeps.record_jacobians(linear.slopes, linear.auxiliary)
    coefficients = memory.allocate((model.noise.paths, *target, d * (d + m)), _ADVICE)
    record(coefficients, model.noise, run)
    if not np.isfinite(coefficients).all():
        path, i, j, _ = np.argwhere(~np.isfinite(coefficients))[0]
        raise FloatingPointError(
            f"The derivative of the coefficients is not finite on path {path} at node ({i}, {j}). "
            "Smooth the drift with sde.mollified(eps)."
        )
    return coefficients


def picard_series(
    linear: Linearised, source: Index | None, target: Index, count: int | None, tol: float, run: Run
) -> Series:
    """Compute the series for the cells from the `source` on, or for all before the target.

    It takes `count` terms. If that is None, it takes as many as bring the remainder of each path
    below `tol` times the largest entry of its sum.
    """
    d, m = linear.model.sigma.shape
    first_row, first_column = source or (0, 0)
    coefficients = _coefficients(linear, target, run)[:, first_row:, first_column:]
    shape = (*coefficients.shape[:3], d * m)
    cells = math.prod(shape[:3])  # They are counted over all paths.
    memory.require("The series", cells * (d * d + 2 * d * m * (count or 1)), _ADVICE)

    series = PicardSeries(coefficients, d, m, run.threads)
    terms: list[Array] = []
    total = np.zeros(shape)
    largest = np.zeros(len(coefficients))
    while True:
        # The terms are copied once more, into the result.
        memory.require(f"Keeping {len(terms) + 1} terms", total.size * (len(terms) + 2), _ADVICE)
        term = np.empty(shape)
        series.next(term, run.threads)
        terms.append(term)
        run.advance(cells)
        largest = np.maximum(largest, _size(term))
        if not np.isfinite(largest).all():
            raise FloatingPointError(f'Term {len(terms) - 1} overflows. Use method="sweep".')
        total += term
        remainder = np.array(series.remainder)
        if len(terms) == count or (count is None and (remainder <= tol * _size(total)).all()):
            return Series(terms, float(remainder.max()), largest, _size(total))


def stacked_terms(series: Series, model: Model, source: Index | None, target: Index) -> Array:
    """Return the terms for one `source` as (path, order, d m), or else for every cell.

    The second form is shaped (path, order, row, column, d m), and is zero beyond the target.
    """
    cells = model.lattice.shape if source is None else ()
    shape = (model.noise.paths, len(series.terms), *cells, model.sigma.size)
    stacked = memory.allocate(shape, "Take fewer paths with sheet[:n].", zeros=True)
    for k, term in enumerate(series.terms):
        if source is None:
            stacked[:, k, : target[0], : target[1]] = term
        elif term.size:
            stacked[:, k] = term[:, 0, 0]
    return stacked
