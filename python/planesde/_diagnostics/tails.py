"""What the tails of a sample, and events that no path has met, may add to its mean.

Of N samples, the next one lies beyond all the others with a chance of about 1 / N. If it then goes
further by β on average, the mean lacks about β / N. A standard error cannot show that, since it
comes from the same samples. UNSEEN · β / N is therefore a floor for it.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array, Flags
from .._engine.moments import RunningMoments
from .._montecarlo.average import tail_length
from .._montecarlo.observable import CompiledFunction
from .._montecarlo.question import Question
from .._symbolic.graph.expr import depends
from . import thresholds
from .findings import Finding
from .thresholds import ROUNDING, UNSEEN

# f is probed so many standard deviations from the centre, and a Gaussian goes further with these
# chances. Nearer values are met by the paths themselves.
_DISTANCES = np.arange(2.5, 10, 0.125)
_CHANCES = np.array([math.erfc(distance / math.sqrt(2)) / 2 for distance in _DISTANCES])


@dataclass(frozen=True)
class Tail:
    """The heavier of the two tails of each entry: its index k, and its `mean_excess` β."""

    index: Array
    mean_excess: Array


def tail_of(stats: RunningMoments) -> Tail:
    """Fit a generalised Pareto law to the K outermost samples on each side.

    Let d_1 ≥ … ≥ d_K be their distances from the mean, and y_i = d_i - d_K. Such a law has moments
    of the orders below 1 / k. Two estimates of k, with means over i < K, are

        Hill's:  mean log(d_i / d_K),
        Hosking and Wallis's:  2 - a / (a - 2b),  a = mean y_i,  b = mean y_i (i - 0.65) / (K - 1).

    The first has half the noise, but is too large if the tail starts near the mean, as that of a
    rare payoff does. So k = min(first, second + INDEX_MARGIN), within [0, 1].

    The mean excess is a beyond d_K, and so β = a K^k beyond d_1. If two of the samples are equal,
    the law has atoms and no such tail, and k = 0 and β = d_1.
    """
    assert stats.extremes is not None
    count = min(tail_length(stats.count), stats.extremes.shape[1])
    outward = np.array([stats.mean - stats.extremes[0], stats.extremes[1] - stats.mean])
    d = np.moveaxis(outward[:, :count], 1, -1)  # This is shaped (side, ..., i).
    if count < 3:
        return Tail(np.zeros_like(stats.mean), np.maximum(d[..., 0].max(axis=0), 0))
    y = d[..., :-1] - d[..., -1:]
    a = y.mean(axis=-1)
    b = (y * (np.arange(1, count) - 0.65)).mean(axis=-1) / (count - 1)
    with np.errstate(all="ignore"):
        hill = np.where(d[..., -1] > 0, np.log(d[..., :-1] / d[..., -1:]).mean(axis=-1), np.inf)
        index = np.clip(np.fmin(hill, 2 - a / (a - 2 * b) + thresholds.INDEX_MARGIN), 0, 1)
    has_atoms = (np.diff(d, axis=-1) == 0).any(axis=-1)
    beta = np.where(has_atoms, d[..., 0], a * count**index)
    return Tail(np.where(has_atoms, 0, index).max(axis=0), np.maximum(beta.max(axis=0), 0))


def tail_error(stats: RunningMoments) -> Array:
    """Return UNSEEN · β / N."""
    return np.asarray(UNSEEN * tail_of(stats).mean_excess / stats.count)


def unseen_in_differences(first: RunningMoments, differences: Sequence[RunningMoments]) -> Array:
    """Return UNSEEN · β / N for each of the `differences` between grids, on a first axis.

    A difference that is zero on all its paths has met no event at all, and takes the β of the term
    before it. But it is taken to spread at most half as much as that term, the first of which is
    the `first` values.
    """
    beta = tail_of(first).mean_excess
    floors = []
    # `deviation` and `unseen` are on the scale of one sample, which is √N times that of the mean.
    deviation = np.fmax(np.sqrt(first.variance), UNSEEN * beta / math.sqrt(first.count))
    for each in differences:
        beta = np.where(each.span > 0, tail_of(each).mean_excess, beta)
        unseen = UNSEEN * beta / math.sqrt(each.count)
        unseen = np.where(each.span > 0, unseen, np.minimum(unseen, deviation / 2))
        deviation = np.fmax(np.sqrt(each.variance), unseen)
        floors.append(unseen / math.sqrt(each.count))
    return np.array(floors)


@dataclass(frozen=True)
class FarValues:
    """What f does where no path has gone, if its inputs are taken for Gaussian there.

    No sample shows that f has a step, or grows fast, beyond its range. So f itself is evaluated
    there. The methods take moments shaped (point, entry of f, direction).

    Attributes:
        values: Those of `question.varying`, shaped (distance, move, point, entry of f, k). A move
            takes one input up or down.
        centre: The same at the mean of the inputs, without the first two axes.
        can_vary: For each point and entry of f, whether it reads an input that varies.
    """

    question: Question
    values: Array
    centre: Array
    can_vary: Flags

    @classmethod
    def of(cls, question: Question, inputs: Array) -> FarValues:
        """Probe f, given its `inputs` on a few paths, shaped (path, point, input)."""
        mean, spread = inputs.mean(axis=0), inputs.std(axis=0)
        moves = []
        for sign in (1, -1):  # A reduction, such as a sum of squares, may have one tail alone.
            is_long = (sign * (inputs - mean)).max(axis=0) > thresholds.LONG_TAIL * spread
            steps = sign * spread * (question.f.unbounded | is_long)
            moves += list(np.eye(inputs.shape[-1])[:, None] * steps)
        function = CompiledFunction(question.varying, question.f.inputs)
        shape = (1 + len(_DISTANCES), len(moves), len(mean), *function.exprs.shape)
        values = np.full(shape, np.nan)
        for k, distance in enumerate([0, *_DISTANCES]):  # A callback may fail, outside its domain.
            with np.errstate(all="ignore"), contextlib.suppress(ValueError, ArithmeticError):
                values[k] = function(mean + distance * np.array(moves))
        values[~np.isfinite(values)] = np.nan
        return cls(question, values[1:], values[0, 0], can_vary(question, inputs))

    def _nearest_change(self) -> Array:
        """Return how much f has changed at the least distance at which it has changed at all."""
        changes = np.nan_to_num(np.abs(self.values - self.centre)).max(axis=(1, -1))
        nearest = np.argmax(changes > 0, axis=0)
        return np.take_along_axis(changes, nearest[None], axis=0)[0, ..., None]

    def missed_mean(self, stats: RunningMoments) -> Array:
        """Return about what values of f beyond all these samples add to its mean.

        If the samples are all alike, that is UNSEEN events of the size of the nearest change.
        """
        missed = np.where(stats.span == 0, UNSEEN * self._nearest_change() / stats.count, 0)
        if not self.question.samples_are_values:
            return missed
        beyond = np.nan_to_num(np.abs(self.values - np.clip(self.values, *stats.bounds)))
        chances = np.where(_CHANCES * stats.count < UNSEEN, _CHANCES, 0)
        return np.asarray(np.maximum(missed, (beyond.T * chances).T.max(axis=(0, 1))))

    def shows_nothing(self, stats: RunningMoments) -> bool:
        """Tell whether an entry could vary, but does so neither on the paths nor far out."""
        constant = (stats.span == 0) & (self._nearest_change() == 0)
        return bool((constant.all(axis=-1) & self.can_vary).any())


def can_vary(question: Question, inputs: Array) -> Flags:
    """Tell for each point and entry of f whether its samples read one of the `inputs` that vary."""
    variables = question.f.inputs
    reads = np.array([[depends(row, [x]) for x in variables] for row in question.varying], bool)
    return np.asarray((np.ptp(inputs, axis=0) > 0) @ reads.T)


def all_alike(paths: int) -> Finding:
    """Return the finding for samples that could vary, and do not."""
    return Finding(
        f"All {paths} paths give the same value, so the standard error says nothing: an event "
        f"with a probability up to about {min(UNSEEN / paths, 1):.1g} may have been missed. "
        "Take more paths."
    )


def rests_on_few(stats: RunningMoments, unseen: Array) -> Flags:
    """Tell where the `unseen` part of a mean outweighs the standard error of independent paths.

    It must also be a notable part of the mean, or of the mean's distance from the outermost sample.
    """
    size = np.abs([stats.mean, *(stats.bounds - stats.mean)]).min(axis=0)
    floor = np.maximum(thresholds.NOTABLE * size, ROUNDING * np.abs(stats.mean))
    seen = np.sqrt(stats.variance / stats.count)
    outweighs = unseen > np.maximum(thresholds.HANDFUL * seen, floor)
    return np.asarray(outweighs & (stats.count >= thresholds.MANY_PATHS))


def handful(paths: int) -> Finding:
    """Return the finding for a mean that `rests_on_few` paths."""
    return Finding(
        f"The estimate rests on a handful of the {paths} paths, in a heavy tail or a rare event, "
        "so it and its standard error may be far too small. Take more paths or, for a sensitivity "
        'with a steep f, method="bismut".'
    )


def doubts_about(stats: RunningMoments, far: FarValues) -> list[Finding]:
    """Find samples for which no tail can be allowed: all alike, or so heavy as to have no mean."""
    if far.shows_nothing(stats):
        return [all_alike(stats.count)]
    tail = tail_of(stats)
    is_heavy = (tail.index >= thresholds.HEAVY) & (tail.mean_excess > ROUNDING * np.abs(stats.mean))
    if not is_heavy.any():
        return []
    message = (
        f"The samples have so heavy a tail that they may have no mean: a handful of the "
        f"{stats.count} paths carry the estimate, and its error may be far too small. Bound f, or "
        "use sample for its quantiles."
    )
    return [Finding(message)]
