"""Running means and variances whose bits do not depend on the batching."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._base.checks import Array


@dataclass(frozen=True)
class Tally:
    """`moments` holds the mean and the sum of squared deviations of `count` samples."""

    count: int
    moments: Array

    @classmethod
    def of(cls, samples: Array, threads: int) -> Tally:
        moments = _core.reduce_moments(samples.reshape(len(samples), -1), threads)
        return cls(len(samples), moments.reshape(2, *samples.shape[1:]))

    def followed_by(self, later: Tally) -> Tally:
        left, right = self.moments.reshape(2, -1), later.moments.reshape(2, -1)
        merged = _core.merge_moments(left, self.count, right, later.count)
        return Tally(self.count + later.count, merged.reshape(self.moments.shape))

    @property
    def mean(self) -> Array:
        return self.moments[0]

    @property
    def variance(self) -> Array:
        return self.moments[1] / (self.count - 1 or np.nan)

    @property
    def stderr(self) -> Array:
        return np.sqrt(self.variance / self.count)


def merge(tallies: Iterable[Tally]) -> Tally:
    """Merge consecutive batches that all, but for the last, hold the same power of two of samples.

    This follows the tree of cpp/planesde/statistics/moments.hpp, so the result has the bits of one
    tally over all the samples. It holds a logarithmic number of tallies.
    """
    stack: list[Tally] = []
    for tally in tallies:
        stack.append(tally)
        while len(stack) > 1 and stack[-2].count == stack[-1].count:
            stack[-2:] = [stack[-2].followed_by(stack[-1])]
    return functools.reduce(lambda later, earlier: earlier.followed_by(later), reversed(stack))
