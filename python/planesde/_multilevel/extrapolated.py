"""The default estimator: second-order schemes on Sobol paths, extrapolated to the limit.

With Sobol points the coarsest level has hardly more variance than the differences above it. So the
first four levels share one set of paths, on which their sum has less variance than its terms. Any
further level has paths of its own. So has the second, if it does carry most of the variance.
The finer half of a set's levels take each path together with its antithetic twin.
"""

from __future__ import annotations

import numpy as np

from .._base.checks import Array
from .problem import FIRST_LEVELS, Answer, Problem
from .sums import REPLICATES, Paths, Sum, cost_on

_ACCEPTED, _AIMED = 0.9, 0.78  # shares of tol² for the squared error
_MOST_GROWTH = 8  # of the paths in one stage
_WORTHWHILE = 0.6  # of the work without a cheap set
_RETRIES = 2


def _cheap_set_pays(problem: Problem, shared: Paths) -> bool:
    whole, low, high = (shared.variance(entries).max() for entries in np.s_[:, :2, 2:])
    cheap = cost_on(problem, shared.top - 2) / shared.cost
    return bool((np.sqrt(low * cheap) + np.sqrt(high)) ** 2 < _WORTHWHILE * whole)


def _add_paths(problem: Problem, fit: Sum, room: Array) -> None:
    """Towards the cheapest numbers of paths that bring the variance down to `room`."""
    points, costs = np.array([[each.points, each.cost * REPLICATES] for each in fit.sets], float).T
    loads = (fit.variances / room).reshape(len(points), -1).max(axis=1) * points
    wanted = np.sqrt(loads / costs) * np.sqrt(loads * costs).sum()
    problem.require_affordable(wanted @ costs)
    most = int(np.argmax(wanted / points))
    for n, each in enumerate(fit.sets):
        growth = wanted[n] / points[n]
        if growth > 1.05 or n == most:
            # Sobol points gain faster than the plan assumes, so a long step stops short.
            each.grow(points[n] * np.clip(growth**0.8, 1.1, _MOST_GROWTH))


def _estimate(problem: Problem, first: int) -> Sum:
    shared, square = Paths(problem, first + FIRST_LEVELS - 1, FIRST_LEVELS), problem.tol**2
    finer: list[Paths] = []
    cheap = None
    while True:
        fit, top = Sum(problem, shared, finer, cheap), shared.top + len(finer)
        bias, least = fit.limit.bias**2, fit.limit.least_bias**2
        unmet = fit.variance + bias > _ACCEPTED * square
        if not unmet.any():
            return fit
        biased = unmet & ((least > 0.3 * square) | (fit.variance < 0.2 * square))
        if biased.any() and top < problem.last_level:
            problem.require_affordable(
                fit.variances[0].max() / square * shared.cost * shared.stats.count
            )
            finer.append(Paths(problem, top + 1, 2))
        elif (
            cheap is None
            and fit.variances[0].max() > 2 * square
            and _cheap_set_pays(problem, shared)
        ):
            cheap = Paths(problem, first + 1, 1, 8 * shared.points)
        elif (unmet & (fit.variance > np.where(biased, 0.5, 0.2) * square)).any():
            # While the variance is large, so is the noise in the bias.
            room = _AIMED * square - np.where(fit.variance < square, bias, least)
            _add_paths(
                problem, fit, np.where(biased, 0.45 * square, np.maximum(room, 0.18 * square))
            )
        else:
            problem.warn_of_bias(fit.limit.bias)
            return fit


def extrapolated(problem: Problem) -> Answer:
    first = problem.first_level
    last = min(first + _RETRIES, problem.last_level - FIRST_LEVELS + 1)
    while True:
        try:
            fit = _estimate(problem, first)
            break
        except FloatingPointError:  # a rare path may find the coarsest grid unstable after all
            if (first := first + 1) > last:
                raise
    problem.warn_if_constant(fit.shared.stats.part((0,)))
    return Answer(
        mean=fit.mean,
        stderr=np.sqrt(fit.variance),
        bias=fit.limit.bias,
        paths=sum(each.stats.count for each in fit.sets),
        levels=list(enumerate(fit.levels, first + (fit.cheap is not None))),
        order=fit.limit.order,
        replicates=REPLICATES,
    )
