"""Lower bounds on the variances of a multilevel estimate, for events that its paths have missed.

Paths that all agree have no variance, and would stop a run at once. Every array here is shaped
(point, entry of f, direction), after any axis of levels or of sets of paths.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._engine.moments import ReplicateMoments, RunningMoments
from .._montecarlo.observable import CompiledFunction
from .._montecarlo.question import Question
from .findings import Finding
from .first_level import Pilots
from .rare_events import Tails, can_vary, carried_by_few


@dataclass(frozen=True)
class UnseenEvents:
    """What f does beyond the paths that were drawn. A pilot on `level` runs if it is needed."""

    pilots: Pilots
    question: Question
    level: int

    @cached_property
    def _inputs(self) -> Array:
        return self.pilots.inputs(self.pilots.model(self.level), self.question.f)

    def _largest_by_point(self, values: Array) -> Array:
        """Reduce values shaped (node, entry) to the largest over the nodes around each point."""
        points = self.pilots.hierarchy.points.size // 2
        return np.asarray(values.reshape(points, -1, values.shape[-1], 1).max(axis=1))

    @cached_property
    def _span_in_tails(self) -> Array:
        """How much the samples vary if the pilot paths are stretched about their centre."""
        inputs = self._inputs
        varying = CompiledFunction(self.question.varying, self.question.f.inputs)
        centre = inputs.mean(axis=0)
        sizes = np.zeros((inputs.shape[1], len(varying.exprs)))
        for farthest in (2.5, 4):  # The second counts only where the first finds no variation.
            values = []
            for stretch in np.linspace(0.1, farthest, 100):
                try:
                    values.append(varying(centre + stretch * (inputs - centre)))
                except (ValueError, ArithmeticError):  # A callback may fail, outside its domain.
                    break
            stacked = np.concatenate(values or [varying(inputs)])
            stacked[~np.isfinite(stacked)] = np.nan
            spans = np.fmax.reduce(stacked) - np.fmin.reduce(stacked)
            sizes = np.where(sizes > 0, sizes, np.nan_to_num(spans).max(axis=-1))
        return self._largest_by_point(sizes)

    @cached_property
    def _tails(self) -> Tails:
        return Tails.of(self._inputs, self.question.f)

    def missed_mean(self, stats: RunningMoments) -> Array:
        """Return what values of f beyond those of these samples may add to their mean."""
        shape = stats.mean.shape
        if not self.question.samples_are_values:
            return np.zeros(shape)
        nodes_per_point = self._inputs.shape[1] // shape[0]
        extremes = np.repeat(stats.bounds[..., 0], nodes_per_point, axis=1)
        return self._largest_by_point(self._tails.missed_mean(extremes, stats.count)).reshape(shape)

    def event_size(self, stats: RunningMoments, rare: NDArray[np.bool_]) -> Array:
        """Return the size of an event that the samples may have missed, or 0 where not `rare`."""
        if not rare.any():
            return np.zeros(stats.mean.shape)
        return np.asarray(rare * np.maximum(self._span_in_tails, stats.span))

    def check_constant(self, stats: RunningMoments) -> list[Finding]:
        """Find samples that are all alike although they could vary, with no event in the tails."""
        alike = stats.span == 0
        if not alike.any():
            return []
        constant = alike.all(axis=-1, keepdims=True) & (self._span_in_tails == 0)
        if not (constant & self._largest_by_point(can_vary(self.question, self._inputs))).any():
            return []
        message = (
            f"All {stats.count} paths give the same value, and so does f far out in their "
            "tails. An event that is too rare for them, or too narrow, would be missed."
        )
        return [Finding(message)]


# The floors of the plain estimator, whose `levels` hold a first value and then differences.


def floored_level_variances(levels: Sequence[RunningMoments], unseen: UnseenEvents) -> Array:
    """Return the variance of one path on each level, as the allocation of paths should take it.

    If the first level's paths all agree, allow for an event that three of them could have met. Do
    not let the variances fall by more than a factor of 8 from one difference to the next.
    """
    variances = np.array([level.variance for level in levels])
    variances[0] += 3 * unseen.event_size(levels[0], variances[0] == 0) ** 2 / levels[0].count
    for k in range(1, len(variances)):
        applies = (k > 1) | (variances[k] == 0)
        variances[k] = np.maximum(variances[k], variances[k - 1] / 8 * applies)
    return variances


def floored_stderr(variance: Array, first: RunningMoments, unseen: UnseenEvents) -> Array:
    """Return √variance, or where that is 0 what two unseen events would add to the `first` mean."""
    one_event = unseen.event_size(first, variance == 0) / first.count
    return np.asarray(np.maximum(np.sqrt(variance), 2 * one_event))


# The floors of the extrapolated estimator.


def _event_sizes(
    sets: Sequence[ReplicateMoments],
    terms: Sequence[tuple[int, RunningMoments]],
    unseen: UnseenEvents,
) -> Iterator[tuple[int, Array]]:
    """Yield sets in which few events or none have been seen, and the size of those to allow for."""
    first, first_term = terms[0]
    has_coarse_set = first > 0
    for n in {0, first}:
        value = sets[n].part((0,))
        yield n, unseen.event_size(value, carried_by_few(value) | (value.span == 0))
    # All replicates of a step function can agree, although none has it quite right.
    yield first, (sets[first].stderr[0] == 0) * first_term.span / 2
    # A difference that is always 0 is given the size of the last one that is not.
    size = sets[0].part((0,)).span * has_coarse_set
    for n, difference in terms[1:]:
        size = np.where(difference.span > 0, difference.span, size)
        if n > 0 or has_coarse_set:
            yield n, size * (carried_by_few(difference) | (difference.span == 0))


def floored_set_variances(
    variances: Array,
    sets: Sequence[ReplicateMoments],
    terms: Sequence[tuple[int, RunningMoments]],
    unseen: UnseenEvents,
) -> Array:
    """Raise the `variances` that the `sets` of paths contribute to a telescoping sum.

    `terms` gives the index of the set and the moments for each term of the sum, and set 0 is the
    shared one. A set's standard error is at least what two unseen events would add to its mean.
    That of the first term's set is also at least what the tails of f may add.
    """
    floored = variances.copy()
    for n, size in _event_sizes(sets, terms, unseen):
        floored[n] = np.maximum(floored[n], np.square(2 * size / sets[n].count))
    first, _ = terms[0]
    missed = unseen.missed_mean(sets[first].part((0,)))
    floored[first] = np.maximum(floored[first], np.square(missed))
    return floored
