"""The textbook estimator, after Giles: independent paths for each level, and no extrapolation."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.seeds import Stream, derived_key
from .._engine.moments import RunningMoments
from .._equations.equation import depends_on_coordinates
from .._montecarlo.average import average
from .._montecarlo.coupling import coupled_differences
from .._montecarlo.extrapolation import denoised_magnitude
from .._noise.resampling import coarsen
from .problem import FIRST_LEVELS, Answer, Problem

_PILOT_PATHS = 256


class _Levels:
    """The levels and their tallies so far."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.first = problem, problem.first_level
        self.tallies: list[RunningMoments] = []

    def extend(self, k: int, paths: int) -> None:
        """Bring the k-th level up to `paths` paths."""
        problem, hierarchy = self.problem, self.problem.hierarchy
        done = self.tallies[k].count if k < len(self.tallies) else 0
        noise = hierarchy.iid_noise(
            self.first + k, derived_key(Stream.PLAIN_LEVEL, problem.key, k)
        )[done:paths]
        noises = [coarsen(noise, 2), noise] if k else [noise]
        sampler = coupled_differences(
            noise, [[problem.sampler(hierarchy.model(each))] for each in noises]
        )
        stats = average(sampler, noise, *problem.options).part((-1,))
        self.tallies[k : k + 1] = [self.tallies[k].merge(stats) if done else stats]

    def wanted_paths(self) -> Array:
        """The cheapest numbers of paths that give the sum the variance tol² / 2."""
        variances, first = np.array([stats.variance for stats in self.tallies]), self.tallies[0]
        # Paths that all agree may have missed a rare event. Allow for one that three of them could
        # have met, and do not let the variances fall too fast from level to level.
        variances[0] += 3 * self.problem.unseen(first, variances[0] == 0) ** 2 / first.count
        for k in range(1, len(variances)):
            floor = variances[k - 1] / 8 * ((k > 1) | (variances[k] == 0))
            variances[k] = np.maximum(variances[k], floor)
        largest = variances.reshape(len(variances), -1).max(axis=1)
        costs = self.problem.hierarchy.cells(self.first) ** 2 * 4.0 ** np.arange(len(largest))
        costs[1:] *= 2
        paths = 2 / self.problem.tol**2 * np.sqrt(largest / costs) * np.sqrt(largest * costs).sum()
        self.problem.require_affordable(paths @ costs)
        return np.ceil(paths)

    def bias(self) -> Array:
        """For an error that halves with each level, the rest of the sum equals its last term."""
        last = [np.abs(stats.mean) for stats in self.tallies[:0:-1]]
        bias = np.max([size / 2**k for k, size in enumerate(last[:3])], axis=0)
        if self.problem.f.has_extremes:  # whose error falls only by √2
            bias = np.mean([size / 2 ** (k / 2) for k, size in enumerate(last[:2])], axis=0)
            bias /= math.sqrt(2) - 1

        # All levels so far may have missed a feature in the coordinates, which the reference sees.
        reference = self.problem.reference(self.first + len(self.tallies) - 1)
        own = self.problem.hierarchy.model(reference.noise)
        if not depends_on_coordinates(own.equation):
            return np.asarray(bias)
        pair = coupled_differences(
            own.noise, [[self.problem.sampler(each) for each in (reference, own)]]
        )
        gap = average(pair, own.noise[:_PILOT_PATHS], *self.problem.options).part((1,))
        return np.maximum(bias, denoised_magnitude(gap.mean, gap.stderr, 9))


def plain(problem: Problem) -> Answer:
    levels = _Levels(problem)
    for k in range(FIRST_LEVELS):
        levels.extend(k, _PILOT_PATHS * 4 ** (FIRST_LEVELS - 1 - k))
    while True:
        counts, wanted = np.array([stats.count for stats in levels.tallies]), levels.wanted_paths()
        if (wanted > counts).any():
            for k in np.flatnonzero(wanted > counts).tolist():
                # In stages, since the variance may be poorly known; and not by tiny amounts.
                levels.extend(k, math.ceil(np.clip(wanted[k], 1.02 * counts[k], 64 * counts[k])))
        elif (bias := levels.bias()).max() <= problem.tol / math.sqrt(2):
            break
        elif levels.first + len(counts) <= problem.last_level:
            levels.extend(len(counts), _PILOT_PATHS // 4)
        else:
            problem.warn_of_bias(bias)
            break

    tallies = levels.tallies
    problem.warn_if_constant(tallies[0])
    variance = sum(stats.variance / stats.count for stats in tallies)
    missed = problem.unseen(tallies[0], variance == 0) / tallies[0].count
    return Answer(
        mean=np.asarray(sum(stats.mean for stats in tallies)),
        stderr=np.maximum(np.sqrt(variance), 2 * missed),
        bias=bias,
        paths=int(counts.sum()),
        levels=list(enumerate(tallies, levels.first)),
    )
