"""A set of paths that is solved on a few successive levels, and can grow."""

from __future__ import annotations

import math

from .._base.seeds import Stream, derived_key
from .._diagnostics.thresholds import PATH_OVERHEAD, PILOT_PATHS, PILOT_WORK, REPLICATES
from .._engine.moments import RunningMoments
from .._montecarlo.coupling import coupled_differences, values_and_differences
from .._noise.resampling import coarsen
from .problem import Problem


def path_cost(problem: Problem, finest: int, levels: int) -> float:
    """Return the work of one path, in cells.

    Its coarser and antithetic paths reuse its noise, which is most of that. They add about a half.
    """
    cells = math.prod(problem.hierarchy.base.shape) * 4**finest
    return float((cells + PATH_OVERHEAD) * (1.5 if levels > 1 else 1))


def _balanced(size: float) -> int:
    """Round up to at most four significant bits.

    Sobol points are best balanced in blocks of a power of two, and this number is a few of those.
    """
    block = 1 << max(math.ceil(size).bit_length() - 4, 0)
    return math.ceil(size / block) * block


class SampleSet:
    """Paths on so many `levels` up to the `finest`.

    They are Sobol paths under the best scheme, and antithetic on the finer half of the levels. For
    a `plain` problem they are independent, and take the equation's default scheme.

    Attributes:
        values: The moments of the samples on each level, the coarsest first.
        differences: Those of the differences between successive levels.
        gaps: For a `plain` set of two levels, those of the best scheme's sample less its own, on
            the finer one. The list is otherwise empty.
        paths: The number of paths, which any replicates share equally.
        cost: The cost of one path, in cells.
    """

    _stats: RunningMoments

    def __init__(self, problem: Problem, finest: int, levels: int, paths: int = 0) -> None:
        self.finest = finest
        self.cost = path_cost(problem, finest, levels)
        self.paths = 0
        self._problem = problem
        if problem.plain:
            key = derived_key(Stream.PLAIN_LEVEL, problem.key, finest - problem.first_level)
            self._noise = problem.hierarchy.iid_noise(finest, key)
        else:
            key = derived_key(Stream.SAMPLE_SET, problem.key, finest)
            self._noise = problem.hierarchy.sobol_noise(finest, key, REPLICATES)
        noises = [coarsen(self._noise, 2**depth) for depth in reversed(range(levels))]
        samplers = [[problem.sampler(noise, plain=problem.plain)] for noise in noises]
        if problem.plain and levels > 1:
            samplers[-1].append(problem.sampler(self._noise))
        self._levels = levels
        antithetic_levels = 0 if problem.plain else levels // 2
        self._sampler = coupled_differences(self._noise, samplers, antithetic_levels)
        self.grow(paths or max(PILOT_WORK / self.cost, PILOT_PATHS))

    def grow(self, paths: float) -> None:
        """Draw further paths, until there are at least so many."""
        done = self.paths
        self.paths = REPLICATES * _balanced(paths / REPLICATES)
        added = self._problem.average(self._sampler, self._noise[done : self.paths], self.cost)
        self._stats = self._stats.merge(added) if done else added
        values, differences = values_and_differences(self._stats)
        self.values, self.differences = values[: self._levels], differences[: self._levels - 1]
        self.gaps = differences[self._levels - 1 :]
