"""A set of Sobol paths that is solved on a few successive levels, and can grow."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.seeds import Stream, derived_key
from .._engine.moments import ReplicateMoments
from .._montecarlo.average import average
from .._montecarlo.coupling import coupled_differences
from .._noise.resampling import coarsen
from .problem import Problem

REPLICATES = 16  # More would give a steadier standard error, and fewer more even points in each.

# A new set sweeps about so many cells, within these numbers of paths for each replicate.
_PILOT_WORK = 1 << 21
_PILOT_SIZES = (8, 128)

_ANTITHETIC_COST = 1.5  # A path with its antithetic path costs so many paths: they share a draw.
_SOBOL_COST = 100  # A path's Sobol point costs about as much as so many cells.


def path_cost(problem: Problem, level: int) -> float:
    """Return the cost of one path on this level, in cells."""
    return float(math.prod(problem.hierarchy.base.shape) * 4**level + _SOBOL_COST)


def _balanced(size: float) -> int:
    """Round up to at most four significant bits.

    Sobol points are best balanced in blocks of a power of two, and this number is a few of those.
    """
    block = 1 << max(math.ceil(size).bit_length() - 4, 0)
    return math.ceil(size / block) * block


class SampleSet:
    """Paths on so many `levels` up to the `finest`, of which the finer half are antithetic.

    Attributes:
        stats: The moments of the samples. Their first axis holds the value on the coarsest of the
            levels, and then the differences.
        size: The number of paths in each replicate.
        cost: The cost of one path, in cells.
    """

    stats: ReplicateMoments

    def __init__(self, problem: Problem, finest: int, levels: int, size: int | None = None) -> None:
        self.finest = finest
        self.cost = path_cost(problem, finest) * (_ANTITHETIC_COST if levels > 1 else 1)
        self.size = 0
        self._execution = problem.execution

        hierarchy = problem.hierarchy
        key = derived_key(Stream.SAMPLE_SET, problem.key, finest)
        self._noise = hierarchy.sobol_noise(finest, key, REPLICATES)
        noises = [coarsen(self._noise, 2**depth) for depth in reversed(range(levels))]
        models = [problem.question.with_best_scheme(hierarchy.model(noise)) for noise in noises]
        samplers = [[problem.sampler(model)] for model in models]
        self._sampler = coupled_differences(self._noise, samplers, antithetic_levels=levels // 2)
        self.grow(size or np.clip(_PILOT_WORK / REPLICATES / self.cost, *_PILOT_SIZES))

    def grow(self, size: float) -> None:
        """Draw further paths, until each replicate has at least `size`."""
        done = self.size
        self.size = _balanced(size)
        noise = self._noise[done * REPLICATES : self.size * REPLICATES]
        added = average(self._sampler, noise, *self._execution)
        assert isinstance(added, ReplicateMoments)
        self.stats = self.stats.merge(added) if done else added


def variance_of_sum(stats: ReplicateMoments, entries: slice) -> Array:
    """Return the variance of the mean of the sum of these `entries` of a set's samples."""
    return np.asarray(np.square(stats.deviations[:, entries].sum(axis=1)).sum(axis=0))
