"""Sets of Sobol paths on a few levels each, and the estimate that they add up to."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._base.seeds import Stream, derived_key
from .._diagnostics.convergence import extrapolate
from .._diagnostics.rare_events import carried_by_few
from .._engine.moments import ReplicateMoments, RunningMoments
from .._montecarlo.average import moments_by_replicate
from .._montecarlo.coupling import coupled_differences
from .._montecarlo.extrapolation import Differences
from .._noise.resampling import coarsen
from .problem import Problem

REPLICATES = 16

_PILOT_CELLS = 1 << 21
_MOST_BLENDED = 0.6  # a set that has missed a heavy tail looks better than it is
_PAIR = 1.5  # the cost of a path with its antithetic twin
_CELLS_A_PATH = 100  # what a path's Sobol point costs


class Paths:
    """One set of paths, solved on the `count` levels up to `top`.

    Entry 0 of its tally is the value on the first of them, and the others are differences.
    """

    def __init__(self, problem: Problem, top: int, count: int, points: int = 0) -> None:
        hierarchy, self.problem, self.top = problem.hierarchy, problem, top
        self.noise = hierarchy.sobol_noise(
            top, derived_key(Stream.SAMPLE_SET, problem.key, top), REPLICATES
        )
        noises = [coarsen(self.noise, 1 << k) for k in range(count - 1, -1, -1)]
        rungs = [[problem.sampler(problem.best_on(noise))] for noise in noises]
        self.sampler = coupled_differences(self.noise, rungs, antithetic_levels=count // 2)
        self.cost = cost_on(problem, top) * (_PAIR if count > 1 else 1)
        self.points = 0  # paths of each replicate
        self.grow(points or np.clip(_PILOT_CELLS / REPLICATES / self.cost, 8, 128))

    def grow(self, points: float) -> None:
        """To at least this many, rounded up to where Sobol points are well balanced."""
        unit = 1 << max(math.ceil(points).bit_length() - 4, 0)
        first, self.points = self.points, math.ceil(points / unit) * unit
        threads, progress, executor = self.problem.options
        noise = self.noise[first * REPLICATES : self.points * REPLICATES]
        with Run(threads, progress, noise.cells * self.sampler.sweeps) as run:
            added = moments_by_replicate(self.sampler, noise, run, executor)
        self._sums: RunningMoments = self._sums.merge(added) if first else added
        self.stats = ReplicateMoments.pooled([self._sums])

    def variance(self, entries: slice) -> Array:
        """Of the mean of the sum of these entries."""
        return np.square(self.stats.deviations[:, entries].sum(axis=1)).sum(axis=0)


def cost_on(problem: Problem, level: int) -> float:
    return math.prod(problem.hierarchy.base.shape) * 4**level + _CELLS_A_PATH


def _span(stats: RunningMoments) -> Array:
    assert stats.extremes is not None
    return np.asarray(np.ptp(stats.extremes, axis=0))


class Sum:
    """The estimate from a shared set of paths, from sets for finer levels, and perhaps from a cheap
    set that takes over the value on the shared set's second level.
    """

    def __init__(
        self, problem: Problem, shared: Paths, finer: list[Paths], cheap: Paths | None
    ) -> None:
        self.shared, self.cheap = shared, cheap
        self.sets = [shared, *finer] + ([] if cheap is None else [cheap])
        self._terms = [(0, k) for k in range(len(shared.stats.mean))]
        self._terms += [(n, 1) for n in range(1, 1 + len(finer))]
        self._differences = self._terms[-3:]
        if cheap is not None:
            self._terms[:2] = [(len(self.sets) - 1, 0)]
        self.levels = [self.sets[n].stats.part((k,)) for n, k in self._terms]

        last = np.array([self.sets[n].stats.mean[k] for n, k in self._differences])
        self.limit = extrapolate(
            Differences(last, self._error), has_extremes=problem.f.has_extremes
        )
        means = np.array([stats.mean for stats in self.levels])
        weights = np.ones_like(means)
        weights[-len(self.limit.weights) :] += self.limit.weights
        self.mean = (weights * means).sum(axis=0)
        deviations = self._deviations(self._terms, weights)
        if cheap is not None:
            self._blend(cheap, deviations)
        self.variances = np.square(deviations).sum(axis=1)
        for n, size in self._unseen(problem):
            floor = np.square(2 * size / self.sets[n].stats.count)
            self.variances[n] = np.maximum(self.variances[n], floor)
        first = self._terms[0][0]
        missed = problem.missed(self.sets[first].stats.part((0,)))
        self.variances[first] = np.maximum(self.variances[first], np.square(missed))
        self.variance = self.variances.sum(axis=0)

    def _deviations(self, terms: list[tuple[int, int]], weights: Array) -> Array:
        """Of the sum of these (set, entry) with these weights, by set and replicate."""
        deviations = np.zeros((len(self.sets), REPLICATES, *weights.shape[1:]))
        for (n, k), weight in zip(terms, weights, strict=True):
            deviations[n] += weight * self.sets[n].stats.deviations[:, k]
        return deviations

    def _error(self, weights: Array) -> Array:
        deviations = self._deviations(self._differences, weights)
        return np.asarray(np.sqrt(np.square(deviations).sum(axis=(0, 1))))

    def _blend(self, cheap: Paths, deviations: Array) -> None:
        """Mix in the shared set's own value on the cheap level, by the share of least variance.

        Part of that level's noise returns with the opposite sign in the difference above it.
        """
        own, other = self.shared.stats.deviations[:, :2].sum(axis=1), cheap.variance(np.s_[:])
        gain, cost = other - (deviations[0] * own).sum(axis=0), other + np.square(own).sum(axis=0)
        share = np.clip(gain / np.where(cost > 0, cost, 1), 0, _MOST_BLENDED)
        shift = share * (self.shared.stats.mean[:2].sum(axis=0) - cheap.stats.mean[0])
        self.mean += shift
        moments = self.levels[0].moments + np.array([shift, 0 * shift])
        self.levels[0] = dataclasses.replace(self.levels[0], moments=moments)
        fitted = math.sqrt((REPLICATES - 1) / (REPLICATES - 3))  # the share uses up some freedom
        deviations[0] = (deviations[0] + share * own) * fitted
        deviations[-1] *= 1 - share

    def _unseen(self, problem: Problem) -> Iterator[tuple[int, Array]]:
        """Sets in which few events or none have been seen, and the size of those to allow for."""
        value = self.shared.stats.part((0,))
        for n in {0, self._terms[0][0]}:
            own = self.sets[n].stats.part((0,))
            yield n, problem.unseen(own, carried_by_few(own) | (_span(own) == 0))
        # All replicates of a step can agree, although none has it quite right.
        first = self._terms[0][0]
        yield first, (self.sets[first].stats.stderr[0] == 0) * _span(self.levels[0]) / 2
        size = _span(value) * (self.cheap is not None)
        for (n, _), stats in zip(self._terms[1:], self.levels[1:], strict=True):
            size = np.where(_span(stats) > 0, _span(stats), size)
            if n > 0 or self.cheap is not None:
                yield n, size * (carried_by_few(stats) | (_span(stats) == 0))
