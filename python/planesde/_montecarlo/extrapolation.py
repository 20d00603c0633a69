"""Richardson's extrapolation when the order is not known and the estimates are noisy.

Let S_0, …, S_n be estimates on grids that are each twice as fine, with the errors e_l = S_l - S_∞.
Only the differences D_l = e_l - e_(l-1) are seen, each with sampling noise of the variance σ_l².
Richardson's method takes e_l = A 2^(-pl) for a known order p, and solves for e_n. Here

    e_l = a (α 2^(-pl) + κ β 2^(-ql) + ε γ_l 2^(-rl)),

with independent standard normal α, β and γ_l. The second term is the next one of the expansion, and
the third is an error that follows no pattern. For one such *expansion* and one amplitude a, the
errors and the differences are jointly Gaussian. With C = Cov D + diag σ² and c = Cov(D, -e_n),

    E(-e_n | D) = w · D,    w = C⁻¹ c,    Var(e_n | D) = Var e_n - w · c.

Without noise and with κ = ε = 0 that is Richardson's correction D_n / (2^p - 1). With much noise it
leans on the coarser differences, which are better known. The amplitude is estimated for each
expansion. The expansions are then averaged by Bayes's rule, so the data chooses the order, and what
it leaves open is part of the error.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .._base.checks import Array


class Expansion(NamedTuple):
    """The constants of one formula for e_l, and its probability before any data is seen."""

    prior: float
    p: float
    q: float
    kappa: float
    r: float
    epsilon: float

    def covariance(self, count: int) -> Array:
        """Return the covariance of (D_1, …, D_n, -e_n) for a = 1 and n = `count`."""
        levels = np.arange(count + 1)
        terms = np.column_stack(
            [
                2.0 ** (-self.p * levels),
                self.kappa * 2.0 ** (-self.q * levels),
                np.diag(self.epsilon * 2.0 ** (-self.r * levels)),
            ]
        )
        changes = np.diff(terms, axis=0, append=0)
        return np.asarray(changes @ changes.T)


@functools.cache
def _covariances(expansions: tuple[Expansion, ...], count: int) -> Array:
    """Return the covariances, shaped (expansion, 1, count + 1, count + 1)."""
    return np.array([each.covariance(count) for each in expansions])[:, None]


def _squared_amplitude(d: Array, noise: Array, unit_variances: Array, z: float) -> Array:
    """Return a² for each expansion and entry: the largest that any difference shows clearly.

    It is at least what the best known difference cannot exclude, so an error that hides in the
    noise does not count as zero. With v_l the variance of D_l for a = 1,

        a² = max(max_l (D_l² - (z σ_l)²) / v_l,  min_l (D_l² + σ_l²) / v_l).
    """
    shown = ((d**2 - z**2 * noise) / unit_variances).max(axis=-1)
    not_excluded = ((d**2 + noise) / unit_variances).min(axis=-1)
    largest = ((d**2 + noise) / unit_variances).max(axis=-1)
    return np.asarray(np.maximum(np.maximum(shown, not_excluded), np.finfo(float).eps * largest))


def averaged_extrapolation(
    expansions: tuple[Expansion, ...], differences: Array, stderrs: Array, z: float
) -> tuple[Array, Array]:
    """Return weights w such that S_n + Σ w_l D_l estimates the limit, and the error that is left.

    The arguments and w have the levels on their first axis, and any entries on the others. The
    error is a root mean square. It leaves out the sampling noise in Σ w_l D_l, which the caller
    knows better, with its correlations. A difference shows what exceeds `z` standard errors.
    """
    count = len(differences)
    size = np.hypot(differences, stderrs).max(axis=0).ravel()
    unit = np.where(size > 0, size, 1)[:, None]
    d = differences.reshape(count, -1).T / unit  # This is shaped (entry, level).
    noise = np.square(stderrs.reshape(count, -1).T / unit) + (size == 0)[:, None]

    joint = _covariances(expansions, count)
    unit_variances = np.diagonal(joint, axis1=-2, axis2=-1)[..., :-1]
    joint = joint * _squared_amplitude(d, noise, unit_variances, z)[..., None, None]
    covariance = joint[..., :-1, :-1] + noise[..., None] * np.eye(count)
    cross = joint[..., -1, :-1]
    solved = np.linalg.solve(covariance, np.stack(np.broadcast_arrays(cross, d), axis=-1))
    weights = solved[..., 0]  # This is shaped (expansion, entry, level).

    log_likelihood = -((solved[..., 1] * d).sum(axis=-1) + np.linalg.slogdet(covariance)[1]) / 2
    priors = np.array([[each.prior] for each in expansions])
    posterior = priors * np.exp(log_likelihood - log_likelihood.max(axis=0))
    posterior /= posterior.sum(axis=0)

    # The variance of a mixture is the mean of the variances plus the variance of the means.
    mean_weights = (posterior[..., None] * weights).sum(axis=0)
    within = joint[..., -1, -1] - (weights * cross).sum(axis=-1)
    between = np.square(((weights - mean_weights) * d).sum(axis=-1))
    from_noise = (mean_weights**2 * noise).sum(axis=-1)
    variance = (posterior * (within + between)).sum(axis=0) - from_noise
    error = size * np.sqrt(np.maximum(variance, 0))
    return mean_weights.T.reshape(differences.shape), error.reshape(differences.shape[1:])
