"""Running means and variances whose bits do not depend on the batching."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _core
from .._base.checks import Array


class Extremes:
    """Keeps so many of the least and of the greatest samples of each quantity as its `depth`."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._kept: Array | None = None

    def add(self, samples: Array) -> None:
        """Take in further samples, which run along the first axis."""
        if self._kept is None:
            self._kept = np.empty((*samples.shape[1:], 2, self._depth))
            self._kept[...] = [[np.inf], [-np.inf]]
        rows = samples.reshape(len(samples), -1)
        _core.keep_extremes(self._kept.reshape(-1, 2, self._depth), rows)

    @property
    def values(self) -> Array | None:
        """The least samples and the greatest, each from the outside in, shaped (2, depth, ...)."""
        return None if self._kept is None else np.moveaxis(self._kept, (-2, -1), (0, 1))


def _merged_extremes(first: Array | None, second: Array | None) -> Array | None:
    if first is None or second is None:
        return None
    depth = first.shape[1]
    least, greatest = np.sort(np.concatenate([first, second], axis=1), axis=1)
    return np.array([least[:depth], greatest[::-1][:depth]])


@dataclass(frozen=True)
class RunningMoments:
    """A summary of `count` independent samples of an array of quantities.

    Attributes:
        moments: The mean and the sum of squared deviations from it, stacked as the core has them.
        extremes: What `Extremes` has kept of the samples, or None if that was not asked for.
    """

    count: int
    moments: Array
    extremes: Array | None = None

    @classmethod
    def of(cls, samples: Array, threads: int, depth: int = 0) -> RunningMoments:
        """Summarise the `samples` along their first axis, with so many extremes as `depth`."""
        moments = _core.reduce_moments(samples.reshape(len(samples), -1), threads)
        extremes = Extremes(depth)
        if depth:
            extremes.add(samples)
        return cls(len(samples), moments.reshape(2, *samples.shape[1:]), extremes.values)

    def merge(self, later: RunningMoments) -> RunningMoments:
        """Summarise these samples and the `later` ones, by the update of Chan, Golub and LeVeque.

        With counts n, means m and sums of squares S, and with d = m₂ - m₁ and n = n₁ + n₂,

            m = m₁ + d n₂ / n,    S = S₁ + S₂ + d² n₁ n₂ / n.
        """
        left, right = self.moments.reshape(2, -1), later.moments.reshape(2, -1)
        merged = _core.merge_moments(left, self.count, right, later.count)
        extremes = _merged_extremes(self.extremes, later.extremes)
        count = self.count + later.count
        return RunningMoments(count, merged.reshape(self.moments.shape), extremes)

    def part(self, index: Any) -> RunningMoments:
        """Select some quantities by a tuple `index`."""
        index = (slice(None), *index)
        extremes = None if self.extremes is None else self.extremes[(slice(None), *index)]
        return RunningMoments(self.count, self.moments[index], extremes)

    def reshaped(self, shape: tuple[int, ...]) -> RunningMoments:
        """Give the quantities another `shape`. The result treats the samples as independent."""
        extremes = self.extremes
        if extremes is not None:
            extremes = extremes.reshape(*extremes.shape[:2], *shape)
        return RunningMoments(self.count, self.moments.reshape(2, *shape), extremes)

    @property
    def mean(self) -> Array:
        return self.moments[0]

    @property
    def squares(self) -> Array:
        """The sum of the squared deviations from the mean."""
        return self.moments[1]

    @property
    def variance(self) -> Array:
        """The unbiased variance of one sample, or NaN if there is only one."""
        return self.squares / (self.count - 1 or np.nan)

    @property
    def stderr(self) -> Array:
        """The standard error of the mean."""
        return np.sqrt(self.variance / self.count)

    @property
    def deviations(self) -> Array:
        """Terms whose squares add up to stderr², on a first axis. Here there is just one."""
        return self.stderr[None]

    @property
    def bounds(self) -> Array:
        """The least sample and the greatest, for a caller that has asked for the `extremes`."""
        assert self.extremes is not None
        return self.extremes[:, 0]

    @property
    def span(self) -> Array:
        """The greatest sample less the least."""
        return np.asarray(np.ptp(self.bounds, axis=0))


@dataclass(frozen=True)
class ReplicateMoments(RunningMoments):
    """A summary of samples in R replicates, which are independent only of each other.

    Randomised Sobol points are of this kind. Let replicate r have n_r of the n samples, and the
    mean m_r. The standard error of the mean m of all samples is then taken from the m_r alone:

        stderr² = R / (R - 1) · Σ_r (n_r / n)² (m_r - m)².

    For equal counts that is the usual Σ (m_r - m)² / (R (R - 1)).
    """

    counts: Array = field(kw_only=True)  # The n_r.
    means: Array = field(kw_only=True)  # The m_r, along the first axis.

    @classmethod
    def pooled(cls, by_replicate: RunningMoments) -> ReplicateMoments:
        """Pool a summary whose first axis is the replicate. Its extremes are those of all."""
        moments = dataclasses.replace(by_replicate, extremes=None)
        means = by_replicate.mean
        whole = functools.reduce(
            RunningMoments.merge, (moments.part((r,)) for r in range(len(means)))
        )
        counts = np.full(len(means), float(by_replicate.count))
        return cls(whole.count, whole.moments, by_replicate.extremes, counts=counts, means=means)

    def merge(self, later: RunningMoments) -> ReplicateMoments:
        """Add `later` samples of the same replicates, or of the first few of them."""
        assert isinstance(later, ReplicateMoments)
        present = len(later.means)
        counts, means = self.counts.copy(), self.means.copy()
        counts[:present] += later.counts
        means[:present] += ((later.means - means[:present]).T * later.counts / counts[:present]).T
        whole = super().merge(later)
        return ReplicateMoments(
            whole.count, whole.moments, whole.extremes, counts=counts, means=means
        )

    def part(self, index: Any) -> ReplicateMoments:
        whole = super().part(index)
        means = self.means[(slice(None), *index)]
        return dataclasses.replace(
            self, moments=whole.moments, extremes=whole.extremes, means=means
        )

    @property
    def deviations(self) -> Array:
        """The terms √(R / (R - 1)) (n_r / n) (m_r - m), whose squares add up to stderr².

        They are linear in the samples. A weighted sum of quantities therefore has the same weighted
        sum of deviations, and that gives its standard error, covariances included.
        """
        replicates = len(self.means)
        scale = np.sqrt(replicates / (replicates - 1 or np.nan)) * self.counts / self.count
        return np.asarray((self.means - self.mean).T * scale).T

    @property
    def stderr(self) -> Array:
        return np.sqrt(np.square(self.deviations).sum(axis=0))


def merge_batches(batches: Iterable[RunningMoments]) -> RunningMoments:
    """Merge consecutive batches that all, but for the last, hold the same power of two of samples.

    This follows the tree of cpp/planesde/statistics/moments.hpp, so the result has the bits of one
    pass over all the samples. It holds a logarithmic number of summaries at a time.
    """
    stack: list[RunningMoments] = []
    for batch in batches:
        stack.append(batch)
        while len(stack) > 1 and stack[-2].count == stack[-1].count:
            stack[-2:] = [stack[-2].merge(stack[-1])]
    return functools.reduce(lambda later, earlier: earlier.merge(later), reversed(stack))
