"""Running means and variances whose bits do not depend on the batching."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._base.checks import Array


@dataclass(frozen=True)
class RunningMoments:
    """`moments` holds the mean and the sum of squared deviations of `count` samples."""

    count: int
    moments: Array
    extremes: Array | None = None  # the least and the greatest sample, if they were asked for

    @classmethod
    def of(cls, samples: Array, threads: int, *, extremes: bool = False) -> RunningMoments:
        rows, shape = samples.reshape(len(samples), -1), (2, *samples.shape[1:])
        ends = _core.extremes(rows).reshape(shape) if extremes else None
        return cls(len(samples), _core.reduce_moments(rows, threads).reshape(shape), ends)

    def merge(self, later: RunningMoments) -> RunningMoments:
        left, right = self.moments.reshape(2, -1), later.moments.reshape(2, -1)
        merged = _core.merge_moments(left, self.count, right, later.count)
        ends = None
        if self.extremes is not None and later.extremes is not None:
            both = np.concatenate([self.extremes, later.extremes])
            ends = np.array([both.min(axis=0), both.max(axis=0)])
        return RunningMoments(self.count + later.count, merged.reshape(self.moments.shape), ends)

    def part(self, index: Any) -> RunningMoments:
        """The tally of some of the quantities, as if their samples were independent."""
        index = (slice(None), *index)
        return RunningMoments(
            self.count, self.moments[index], None if self.extremes is None else self.extremes[index]
        )

    @property
    def mean(self) -> Array:
        return self.moments[0]

    @property
    def variance(self) -> Array:
        return self.moments[1] / (self.count - 1 or np.nan)

    @property
    def stderr(self) -> Array:
        return np.sqrt(self.variance / self.count)


@dataclass(frozen=True)
class ReplicateMoments(RunningMoments):
    """A tally of samples that are independent only between their replicates."""

    counts: Array = field(kw_only=True)  # per replicate, shaped to broadcast with the means
    means: Array = field(kw_only=True)

    @classmethod
    def pooled(cls, tallies: Sequence[RunningMoments]) -> ReplicateMoments:
        """From tallies whose first axis is the replicate. Later ones may lack the last few."""
        counts, sums = np.zeros(len(tallies[0].mean)), np.zeros_like(tallies[0].mean)
        for stats in tallies:
            counts[: len(stats.mean)] += stats.count
            sums[: len(stats.mean)] += stats.count * (
                stats.mean - tallies[0].mean[: len(stats.mean)]
            )
        counts = counts.reshape(-1, *[1] * (sums.ndim - 1))
        single = (
            RunningMoments(
                each.count,
                each.moments[:, k],
                None if each.extremes is None else each.extremes[:, k],
            )
            for each in tallies
            for k in range(len(each.mean))
        )
        whole = functools.reduce(RunningMoments.merge, single)
        means = tallies[0].mean + sums / counts
        return cls(whole.count, whole.moments, whole.extremes, counts=counts, means=means)

    @property
    def deviations(self) -> Array:
        """Of the replicates, scaled so that their squares add up to the variance of the mean."""
        replicates = len(self.means)
        scale = np.sqrt(replicates / (replicates - 1 or np.nan)) * self.counts / self.count
        return np.asarray((self.means - self.mean) * scale)

    @property
    def stderr(self) -> Array:
        return np.sqrt(np.square(self.deviations).sum(axis=0))


def merge_batches(tallies: Iterable[RunningMoments]) -> RunningMoments:
    """Merge consecutive batches that all, but for the last, hold the same power of two of samples.

    This follows the tree of cpp/planesde/statistics/moments.hpp, so the result has the bits of one
    tally over all the samples. It holds a logarithmic number of tallies.
    """
    stack: list[RunningMoments] = []
    for stats in tallies:
        stack.append(stats)
        while len(stack) > 1 and stack[-2].count == stack[-1].count:
            stack[-2:] = [stack[-2].merge(stack[-1])]
    return functools.reduce(lambda later, earlier: earlier.merge(later), reversed(stack))
