"""The Malliavin derivative as a series of iterated integrals."""

from __future__ import annotations

import math

import numpy as np

from .._base import memory
from .._base.checks import AccuracyWarning, Array, warn
from .._base.run import Run
from .._engine.euler_sweeps import PicardSeries
from .._schemes.sweeps.euler import euler_sweeps_of
from .linearise import Linearised

_ADVICE = 'Take fewer paths with sheet[:n] or fewer terms, or use method="sweep".'
_CANCELLED = 1e-8  # relative to the sum


def series_terms(
    linear: Linearised,
    corners: tuple[tuple[int, int], tuple[int, int]],
    count: int | None,
    tol: float,
    run: Run,
) -> tuple[list[Array], float]:
    """The terms, each (path, row, column, d * m) on the cells between the two corner nodes.

    Takes `count` terms, or if that is None as many as bring the remainder below `tol` times the
    largest entry of the sum. Also returns the bound on the remainder.
    """
    (first_row, first_column), target = corners
    d, m = linear.model.sigma.shape
    noise = linear.model.noise
    sweeps = euler_sweeps_of(linear.model, "The series", 'Use method="sweep".')
    record = sweeps.record_jacobians(linear.slopes, linear.auxiliary)
    coefficients = memory.allocate((noise.paths, *target, d * (d + m)), _ADVICE)
    record(coefficients, noise, run)
    if not np.isfinite(coefficients).all():
        path, i, j, _ = np.argwhere(~np.isfinite(coefficients))[0]
        raise FloatingPointError(
            f"The derivative of the coefficients is not finite on path {path} at node ({i}, {j}). "
            "Smooth the drift with sde.mollified(eps)."
        )
    coefficients = coefficients[:, first_row:, first_column:]
    shape = (*coefficients.shape[:3], d * m)
    memory.require("The series", math.prod(shape[:3]) * (d * d + 2 * d * m * (count or 1)), _ADVICE)

    series = PicardSeries(coefficients, d, m, run.threads)
    terms: list[Array] = []
    total, largest = np.zeros(shape), np.zeros(noise.paths)

    def sizes(array: Array) -> Array:
        return np.abs(array).max(axis=(1, 2, 3), initial=0)

    while True:
        # The terms are copied once more, into the result.
        memory.require(f"Keeping {len(terms) + 1} terms", total.size * (len(terms) + 2), _ADVICE)
        terms.append(term := np.empty(shape))
        series.next(term, run.threads)
        run.advance(math.prod(shape[:3]))
        largest = np.maximum(largest, sizes(term))
        if not np.isfinite(largest).all():
            raise FloatingPointError(f'Term {len(terms) - 1} overflows. Use method="sweep".')
        total += term
        remainder = np.array(series.remainder)
        if len(terms) == count or (count is None and (remainder <= tol * sizes(total)).all()):
            break

    lost = np.finfo(float).eps * len(terms) * largest
    if (lost > _CANCELLED * sizes(total)).any():
        warn(
            f"Cancellation has eaten the series' precision: its terms reach {largest.max():.1e}"
            f', so rounding alone may put the sum off by {lost.max():.1e}. Use method="sweep".',
            AccuracyWarning,
        )
    return terms, float(remainder.max())
