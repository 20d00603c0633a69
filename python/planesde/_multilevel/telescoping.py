"""The extrapolated telescoping sum over several independent sets of paths.

Number the levels from the first one, let S_l be a mean on level l, and D_l = S_l - S_(l-1). Then

    estimate = S_0 + D_1 + … + D_L + Σ w_l D_l,

where the weights w extrapolate beyond the finest level L. The *shared* set gives S_0 to D_3. Each
later difference has a *finer* set of its own. A *coarse* set, if there is one, gives S_1 in place
of the shared set's S_0 + D_1.

The terms of one set are correlated. Their errors are therefore added replicate by replicate, as
`ReplicateMoments.deviations`, and squared only then.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .._diagnostics.convergence import Extrapolation, extrapolate
from .._diagnostics.variance_floors import UnseenEvents, floored_set_variances
from .._engine.moments import ReplicateMoments, RunningMoments
from .._montecarlo.extrapolation import Differences
from .sample_set import variance_of_sum

_SHARED = 0  # The sets are ordered thus: the shared one, the finer ones, and the coarse one.
_COARSE = -1
SECOND_LEVEL = np.s_[:2]  # These entries of the shared set, S_0 and D_1, add up to its S_1.

# The control variate's coefficient is at most this, since a small set that has missed a heavy tail
# looks better than it is.
_LARGEST_COEFFICIENT = 0.6


class _Term(NamedTuple):
    """A term of the sum, given by the indices of its set and of an entry of the set's samples."""

    set: int
    entry: int


def _deviations(sets: Sequence[ReplicateMoments], terms: Sequence[_Term], weights: Array) -> Array:
    """Return the deviations of the weighted sum of the `terms`, shaped (set, replicate, ...)."""
    deviations = np.zeros((len(sets), len(sets[_SHARED].means), *weights.shape[1:]))
    for term, weight in zip(terms, weights, strict=True):
        deviations[term.set] += weight * sets[term.set].deviations[:, term.entry]
    return deviations


def _differences(sets: Sequence[ReplicateMoments], terms: Sequence[_Term]) -> Differences:
    """Return these `terms` in the form that the extrapolation takes."""

    def stderr_of_sum(weights: Array) -> Array:
        return np.asarray(np.sqrt(np.square(_deviations(sets, terms, weights)).sum(axis=(0, 1))))

    return Differences(np.array([sets[term.set].mean[term.entry] for term in terms]), stderr_of_sum)


def control_variate(
    shared: ReplicateMoments, coarse: ReplicateMoments, deviations: Array
) -> tuple[Array, Array]:
    """Return what a control variate adds to the estimate, and the `deviations` with it added.

    The shared and the coarse set both estimate S_1, as Y and Z, so Y - Z has the mean zero. The
    estimate is A + Z + terms of other sets, where A is the shared set's part. With λ (Y - Z) added,
    the variance of the two sets is

        Var(A + λ Y) + (1 - λ)² Var Z,    least at    λ = (Var Z - Cov(A, Y)) / (Var Z + Var Y).

    That λ is clipped to [0, _LARGEST_COEFFICIENT]. It gains more than averaging Y and Z would,
    since part of the noise of Y returns with the opposite sign in the difference above it.

    λ is fitted on the same R replicates that give the variance. That takes a degree of freedom from
    the residuals, for a factor (R - 1) / (R - 2), and the noise in λ costs a further factor of
    (R - 2) / (R - 3). The shared set's variance is therefore multiplied by (R - 1) / (R - 3).
    """
    y_deviations = shared.deviations[:, SECOND_LEVEL].sum(axis=1)
    z_variance = variance_of_sum(coarse, np.s_[:])
    covariance = (deviations[_SHARED] * y_deviations).sum(axis=0)
    both_variances = z_variance + np.square(y_deviations).sum(axis=0)
    best = (z_variance - covariance) / np.where(both_variances > 0, both_variances, 1)
    coefficient = np.clip(best, 0, _LARGEST_COEFFICIENT)

    replicates = len(shared.means)
    inflation = math.sqrt((replicates - 1) / (replicates - 3))
    controlled = deviations.copy()
    controlled[_SHARED] = (deviations[_SHARED] + coefficient * y_deviations) * inflation
    controlled[_COARSE] *= 1 - coefficient
    return coefficient * (shared.mean[SECOND_LEVEL].sum(axis=0) - coarse.mean[0]), controlled


@dataclass(frozen=True)
class TelescopingSum:
    """An estimate, with all that is known of its error.

    Attributes:
        variances: What each set adds to the variance of the `mean`, along the first axis. The
            shared set comes first, then the finer ones, and last the coarse one.
        terms: The moments of each term. The first one's mean includes the control variate.
        limit: The extrapolation that is part of the `mean`, with the bias that it leaves.
    """

    mean: Array
    variances: Array
    terms: list[RunningMoments]
    limit: Extrapolation

    @property
    def variance(self) -> Array:
        return np.asarray(self.variances.sum(axis=0))

    @property
    def shared_variance(self) -> Array:
        return self.variances[_SHARED]

    @classmethod
    def of(
        cls,
        shared: ReplicateMoments,
        finer: Sequence[ReplicateMoments],
        coarse: ReplicateMoments | None,
        *,
        has_extremes: bool,
        unseen: UnseenEvents,
    ) -> TelescopingSum:
        """Add up the sets, given the `stats` of each."""
        sets = [shared, *finer]
        terms = [_Term(_SHARED, entry) for entry in range(len(shared.mean))]
        terms += [_Term(index, entry=1) for index in range(1, len(sets))]
        last_differences = terms[-3:]
        if coarse is not None:
            terms[SECOND_LEVEL] = [_Term(len(sets), entry=0)]
            sets.append(coarse)
        limit = extrapolate(_differences(sets, last_differences), has_extremes=has_extremes)

        # The extrapolation may read D_1, which is not a term if a coarse set has taken over S_1.
        weights = dict.fromkeys(terms, np.ones_like(shared.mean[0]))
        for term, weight in zip(
            last_differences[-len(limit.weights) :], limit.weights, strict=True
        ):
            weights[term] = weights.get(term, 0) + weight
        means = np.array([sets[term.set].mean[term.entry] for term in weights])
        factors = np.array(list(weights.values()))
        mean = (factors * means).sum(axis=0)
        deviations = _deviations(sets, list(weights), factors)

        moments = [sets[term.set].part((term.entry,)) for term in terms]
        if coarse is not None:
            correction, deviations = control_variate(shared, coarse, deviations)
            mean += correction
            moments[0] = moments[0].with_mean_shifted(correction)

        by_set = [(term.set, each) for term, each in zip(terms, moments, strict=True)]
        variances = floored_set_variances(np.square(deviations).sum(axis=1), sets, by_set, unseen)
        return cls(mean, variances, moments, limit)
