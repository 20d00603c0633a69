"""The default estimator: second-order schemes on Sobol paths, extrapolated to the limit.

With Sobol points the coarsest level has hardly more variance than the differences above it. So the
first four levels share one set of paths, on which their sum has less variance than its terms. Any
further level has paths of its own.
"""

from __future__ import annotations

import math

import numpy as np

from ..._base.checks import Array
from ..._base.run import Run
from ..._engine.tally import Replicates, Tally
from ..._models.noise.seeds import derived_key
from ..estimates.average import rounds
from ..estimates.ladder import Limit, ladder
from ..estimates.rare import carried_by_few
from .problem import Answer, Problem

_REPLICATES = 16
_SHARED_LEVELS = 4
_PILOT_CELLS = 1 << 21
_ACCEPTED, _AIMED = 0.9, 0.78  # shares of tol² for the squared error
_MOST_GROWTH = 8  # of the paths in one stage
_RETRIES = 2


class _Paths:
    """One set of paths, solved on the `count` levels up to `top`."""

    def __init__(self, problem: Problem, top: int, count: int) -> None:
        tower, self.problem, self.top = problem.tower, problem, top
        self.noise = tower.even(top, derived_key("paths", problem.key, top), _REPLICATES)
        noises = [self.noise.coarsen(1 << k) for k in range(count - 1, -1, -1)]
        rungs = [[problem.sampler(tower.model(noise).reference())] for noise in noises]
        self.sampler, self.cost = ladder(self.noise, rungs), math.prod(self.noise.lattice.shape)
        self.points = 0  # paths of each replicate
        self.grow(np.clip(_PILOT_CELLS / _REPLICATES / self.cost, 8, 128))

    def grow(self, points: float) -> None:
        """To at least this many, rounded up to where Sobol points are well balanced."""
        unit = 1 << max(math.ceil(points).bit_length() - 4, 0)
        first, self.points = self.points, math.ceil(points / unit) * unit
        threads, progress, executor = self.problem.options
        noise = self.noise[first * _REPLICATES : self.points * _REPLICATES]
        with Run(threads, progress, noise.cells * self.sampler.sweeps) as run:
            added = rounds(self.sampler, noise, run, executor)
        self.sums: Tally = self.sums.followed_by(added) if first else added
        self.tally = Replicates.pooled([self.sums])


class _Fit:
    """The estimate from the paths so far. `terms` names the set and the entry of each level."""

    def __init__(self, problem: Problem, sets: list[_Paths]) -> None:
        self.sets = sets
        self.terms = [(0, k) for k in range(_SHARED_LEVELS)] + [(n, 1) for n in range(1, len(sets))]
        self.tallies = [sets[n].tally.part((k,)) for n, k in self.terms]
        means = np.array([tally.mean for tally in self.tallies])
        self.limit = Limit.of(
            means[-3:], lambda weights: np.sqrt(self._variances(weights).sum(axis=0))
        )
        weights = np.ones_like(means)
        weights[-2:] += self.limit.weights
        self.mean = (weights * means).sum(axis=0)
        self.variances = np.maximum(self._variances(weights), self._floors(problem) ** 2)
        self.variance = self.variances.sum(axis=0)

    def _variances(self, weights: Array) -> Array:
        """Of the sum of the last terms with these weights: the part due to each set of paths."""
        deviations = np.zeros((len(self.sets), _REPLICATES, *weights.shape[1:]))
        for (n, k), weight in zip(self.terms[-len(weights) :], weights, strict=True):
            deviations[n] += weight * self.sets[n].tally.deviations[:, k]
        return np.square(deviations).sum(axis=1)

    def _floors(self, problem: Problem) -> Array:
        """Standard errors that allow for two more events, where few or none have been seen."""
        first = self.tallies[0]
        assert first.extremes is not None
        alike = self.sets[0].tally.stderr.max(axis=0) == 0
        spans = [
            problem.unseen(first, carried_by_few(first) | (np.ptp(first.extremes, axis=0) == 0))
        ]
        spans[0] = np.maximum(spans[0], alike * np.ptp(first.extremes, axis=0) / 2)
        span = np.zeros_like(first.mean)
        for (n, _), tally in zip(self.terms[1:], self.tallies[1:], strict=True):
            assert tally.extremes is not None
            seen = np.ptp(tally.extremes, axis=0)
            span = np.where(seen > 0, seen, span)
            if n > 0:
                spans.append(span * (carried_by_few(tally) | (seen == 0)))
        return np.array(
            [2 * span / each.tally.count for span, each in zip(spans, self.sets, strict=True)]
        )


def _add_paths(problem: Problem, fit: _Fit, room: Array) -> None:
    """Towards the cheapest numbers of paths that bring the variance down to `room`."""
    points, costs = np.array([[each.points, each.cost * _REPLICATES] for each in fit.sets], float).T
    loads = (fit.variances / room).reshape(len(points), -1).max(axis=1) * points
    wanted = np.sqrt(loads / costs) * np.sqrt(loads * costs).sum()
    problem.require_affordable(wanted @ costs)
    most = int(np.argmax(wanted / points))
    for n, each in enumerate(fit.sets):
        growth = wanted[n] / points[n]
        if growth > 1.05 or n == most:
            # Sobol points gain faster than the plan assumes, so a long step stops short.
            each.grow(points[n] * np.clip(growth**0.8, 1.1, _MOST_GROWTH))


def _estimate(problem: Problem, first: int) -> _Fit:
    sets, square = [_Paths(problem, first + _SHARED_LEVELS - 1, _SHARED_LEVELS)], problem.tol**2
    while True:
        fit, finer = _Fit(problem, sets), sets[-1].top < problem.last_level
        bias, least = fit.limit.bias**2, fit.limit.least_bias**2
        unmet = fit.variance + bias > _ACCEPTED * square
        if not unmet.any():
            return fit
        biased = unmet & ((least > 0.3 * square) | (fit.variance < 0.2 * square))
        if biased.any() and finer:
            problem.require_affordable(
                fit.variances[0].max() / square * sets[0].cost * sets[0].tally.count
            )
            sets.append(_Paths(problem, sets[-1].top + 1, 2))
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
    first = problem.first_level(_SHARED_LEVELS)
    last = min(first + _RETRIES, problem.last_level - _SHARED_LEVELS + 1)
    while True:
        try:
            fit = _estimate(problem, first)
            break
        except FloatingPointError:  # a rare path may find the coarsest grid unstable after all
            if (first := first + 1) > last:
                raise
    problem.warn_if_constant(fit.tallies[0])
    return Answer(
        mean=fit.mean,
        stderr=np.sqrt(fit.variance),
        bias=fit.limit.bias,
        paths=sum(each.tally.count for each in fit.sets),
        levels=list(enumerate(fit.tallies, first)),
        order=fit.limit.order,
        replicates=_REPLICATES,
    )
