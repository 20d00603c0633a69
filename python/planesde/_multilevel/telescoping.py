"""The extrapolated telescoping sum over several independent sets of paths.

Number the levels from the first one, let S_l be a mean on level l, and D_l = S_l - S_(l-1). Then

    estimate = S_3 + D_4 + … + D_L + Σ w_l D_l,

where the weights w extrapolate beyond the finest level L. The *shared* set gives S_0 to S_3. Each
later difference has a *finer* set of its own. A *coarse* set, if there is one, gives S_1, and S_3
is then that plus the shared set's D_2 + D_3.

In the plain estimator the shared set gives S_0 alone, and Σ w_l D_l is left out and counts as bias.

The terms of one set are correlated. Their errors are therefore added replicate by replicate, as
`ReplicateMoments.deviations`, and squared only then.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.checks import Array, Flags
from .._diagnostics.convergence import Extrapolation, extrapolate, still_spreads
from .._diagnostics.tails import FarValues, tail_error, unseen_in_differences
from .._diagnostics.thresholds import LARGEST_COEFFICIENT, REPLICATES
from .._engine.moments import RunningMoments
from .problem import Term
from .sample_set import SampleSet


def variance_of(deviations: Array) -> Array:
    return np.asarray(np.square(deviations).sum(axis=0))


@dataclass(frozen=True)
class _Part:
    """A weighted sum of the means of one set, and what their tails may add to it."""

    mean: Array
    deviations: Array
    unseen: Array

    @classmethod
    def of(cls, stats: RunningMoments, unseen: Array, weight: Array | float) -> _Part:
        return cls(weight * stats.mean, weight * stats.deviations, np.abs(weight) * unseen)

    @classmethod
    def of_values(cls, stats: RunningMoments, far: FarValues, weight: Array | float) -> _Part:
        return cls.of(stats, np.maximum(tail_error(stats), far.missed_mean(stats)), weight)

    def __add__(self, other: _Part) -> _Part:
        unseen = np.maximum(self.unseen, other.unseen)
        return _Part(self.mean + other.mean, self.deviations + other.deviations, unseen)

    @property
    def variance(self) -> Array:
        return np.asarray(np.maximum(variance_of(self.deviations), self.unseen**2))


def _with_control_variate(
    rest: _Part, y: RunningMoments, z: RunningMoments, far: FarValues
) -> tuple[_Part, _Part, Array]:
    """Return the parts A + λ Y and (1 - λ) Z of the two sets, and the estimate of S_1 in them.

    The shared and the coarse set both estimate S_1, as Y and Z. The estimate is A + Z + terms of
    other sets, where A is the `rest` of the shared set. With λ (Y - Z) added, the two sets have

        Var(A + λ Y) + (1 - λ)² Var Z,    least at    λ = (Var Z - Cov(A, Y)) / (Var Z + Var Y).

    It gains more than averaging Y and Z would, since part of the noise of Y returns with the
    opposite sign in the difference above it.

    λ is fitted on the R replicates that give the variance. That takes a degree of freedom and adds
    noise, for the factors (R - 1) / (R - 2) and (R - 2) / (R - 3).
    """
    both = z.stderr**2 + y.stderr**2
    covariance = (rest.deviations * y.deviations).sum(axis=0)
    best = (z.stderr**2 - covariance) / np.where(both > 0, both, 1)
    coefficient = np.clip(best, 0, LARGEST_COEFFICIENT)
    own = rest + _Part.of_values(y, far, coefficient)
    own = replace(own, deviations=own.deviations * math.sqrt((REPLICATES - 1) / (REPLICATES - 3)))
    return own, _Part.of_values(z, far, 1 - coefficient), z.mean + coefficient * (y.mean - z.mean)


def _hidden(last: RunningMoments, unseen: Array) -> Array:
    """Return the slow error that the `last` difference may hide, if it has met few events or none.

    For the order ½, the differences beyond it add up to 1 / (√2 - 1) times as much.
    """
    return np.where(unseen > np.sqrt(last.variance / last.count), unseen / (math.sqrt(2) - 1), 0)


@dataclass(frozen=True)
class TelescopingSum:
    """An estimate, with all that is known of its error.

    Attributes:
        variances: What each set adds to the variance of the `mean`, along the first axis. The
            shared set comes first, then the finer ones, and last the coarse one.
        terms: The terms of the sum. The first one's mean includes the control variate.
        limit: The extrapolation.
        signed_bias: The size of the grids' error in the `mean`, as far as its sign is known.
        bias_stderr: The root mean square of the rest of that error.
        spreading: For each entry, whether its law has not settled on the two finest grids.
    """

    mean: Array
    variances: Array
    terms: list[Term]
    limit: Extrapolation
    signed_bias: Array
    bias_stderr: Array
    spreading: Flags

    @property
    def variance(self) -> Array:
        return np.asarray(self.variances.sum(axis=0))

    @classmethod
    def of(
        cls, shared: SampleSet, finer: Sequence[SampleSet], coarse: SampleSet | None, far: FarValues
    ) -> TelescopingSum:
        """Add up the sets."""
        top = shared.values[-1]
        differences = [d for each in (shared, *finer) for d in each.differences]
        # A derivative's samples hold a weight, whose variance may grow for ever.
        pairs = (pair for each in (shared, *finer) for pair in itertools.pairwise(each.values))
        spreading = [still_spreads(*pair) & far.question.samples_are_values for pair in pairs]
        unseen = unseen_in_differences(top, differences)
        stderrs = np.maximum([d.stderr for d in differences], unseen)
        means = np.array([d.mean for d in differences])
        limit = extrapolate(means, stderrs, np.abs(top.mean), spreading)

        count = len(shared.differences)
        if count == 0:  # The plain estimator leaves out Σ w_l D_l, which is then its bias.
            weights, signed_bias = np.zeros_like(means), np.abs(limit.correction)
            noise = np.linalg.norm(limit.weights * stderrs, axis=0)
            bias_stderr = np.hypot(limit.cautious_bias, noise)
        else:
            weights, signed_bias = limit.weights.copy(), np.zeros_like(top.mean)
            bias_stderr = np.maximum(limit.cautious_bias, _hidden(differences[-1], unseen[-1]))

        # The sum starts from the shared set's last level, or else from the coarse set's S_1. Each
        # difference beyond that level enters once more than the extrapolation asks.
        weights[count if coarse is None else 1 :] += 1
        parts = list(map(_Part.of, differences, unseen, weights))
        own = sum(parts[:count], _Part.of_values(top, far, 1 if coarse is None else 0))
        others = parts[count:]
        first = shared.finest - count
        terms = list(map(Term.of, itertools.count(first), [shared.values[0], *differences]))
        if coarse is not None:
            y, z = shared.values[1], coarse.values[0]
            own, of_coarse, controlled = _with_control_variate(own, y, z, far)
            others.append(of_coarse)
            terms[:2] = [Term(first + 1, z.count, controlled, z.variance)]
        mean = np.sum([part.mean for part in (own, *others)], axis=0)
        variances = np.array([part.variance for part in (own, *others)])
        return cls(mean, variances, terms, limit, signed_bias, bias_stderr, spreading[-1])
