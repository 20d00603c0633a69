"""Indirect inference: the parameters at which the simulated equation looks like the data.

This is the method of Gouriéroux, Monfort and Renault (1993), in the form of Gallant and Tauchen
(1996), which matches the score of an auxiliary model. Let ĝ be the sums of statistics.py for the
data. Let g(θ) and Ω be their mean and covariance over H simulated copies, and J = ∂g/∂θ. The
estimate minimises

    (ĝ - g(θ))ᵀ W (ĝ - g(θ)),        W ≈ Ω⁻¹,

by the method of Gauss and Newton. A step is A (ĝ - g), with A = (Jᵀ W J)⁻¹ Jᵀ W, and the estimate
has the covariance (1 + 1 / H) A Ω Aᵀ. All θ share their random numbers, so J is a plain difference.

If the measurement error e is estimated, the last entry of θ is e², in which g is nearly linear.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .bounds import Bounds, ends_of
from .likelihood import Likelihood, Params
from .matching import REACH, Linearised, Matching
from .residuals import neighbour_correlations
from .scoring import inverse_information, standard_basis
from .search import Maximum
from .simulation import Simulator
from .statistics import Statistics, with_secants

# The last step takes so many copies, which widen the errors by 5%, and so many paths, which give Ω
# to 6%. Large data gets as few as four copies, within so many nodes. The other steps take a
# quarter.
_COPIES = 10
_PATHS = 512
_FEWEST_COPIES = 4
_NODES = 1 << 22

# Where few paths are simulated, Ω comes from bands of their cells, which are nearly independent.
_DEGREES_OF_FREEDOM = 100  # So many are aimed at, for 14% in Ω.
_BAND = 16  # A band has at least so many lines, so that its two edges matter little.

# Rounding counts as a measurement error from this share of a cell's variance. Less leaves the
# auxiliary fit within a few of its standard errors.
_NOTABLE_ROUNDING = 0.003

_LINEAR = 1.5  # The last step may be so many standard errors long, well within the reach of J.
_MOST_LAST_STEPS = 4  # If it is longer, it is repeated up to so often.


@dataclass(frozen=True)
class IndirectEstimate:
    """The estimate. Its vectors run over the free parameters, and then any e².

    Attributes:
        bias: The error that the simulation's own lattice leaves.
        distance: The length of the last step, in standard errors, or 0 if it was short enough.
        statistics: The auxiliary model that was used last.
        deviations: How many standard deviations the data lies from the fitted equation, in each
            statistic of the third kind. They are shaped (3, component with noise).
        variance_ratios: For each such component, Σ z² in the data over that in the copies.
        correlations: Those of `neighbour_correlations`, in copies of the fitted equation.
    """

    params: Params
    error: float
    covariance: Array
    bias: Array
    distance: float
    refinement: int
    copies: int
    statistics: Statistics
    deviations: Array
    variance_ratios: Array
    correlations: Array


def copies_for(simulator: Simulator) -> tuple[int, int]:
    """Return the number of copies for the last step, and that for the others."""
    values = simulator.data.values
    wanted = max(_COPIES, math.ceil(_PATHS / len(values)))
    copies = max(min(wanted, _NODES // values[..., 0].size), _FEWEST_COPIES)
    return copies, max(copies // 4, 2)


def _error_variance(likelihood: Likelihood, params: Params) -> tuple[float, float]:
    """Return a first value of e², from the neighbours' covariance -2e², and its standard error."""
    data = likelihood.data
    r = np.where(data.complete, likelihood.in_cells(likelihood.cell.differences, params)(data), 0)
    correlations, errors = np.nan_to_num(neighbour_correlations(r, data))
    variances = np.square(r).sum(axis=(1, 2, 3)) / data.complete.sum()
    k = np.argmin(variances)  # The errors show most clearly in the quietest component.
    return max(-correlations[:, k].mean() * variances[k] / 2, 0), errors[:, k].max() * variances[
        k
    ] / 2


def _begin(
    likelihood: Likelihood,
    maximum: Maximum,
    simulator: Simulator,
    bounds: Bounds,
    error: float | None,
) -> Matching:
    """Start from the `maximum` of the auxiliary `likelihood`."""
    params, data = maximum.params, simulator.data
    likelihood = with_secants(likelihood, list(maximum.profiles), params)
    free = [name for name in params if name in maximum.smooth or name in maximum.profiles]
    basis, _ = standard_basis(np.nan_to_num(likelihood.expansion(free, params).information))
    moved = np.flatnonzero(
        basis.any(axis=1)
    )  # Of parameters that cannot be told apart, only the first are.
    free, directions = [free[k] for k in moved], basis[moved]
    theta, ends = np.array([params[name] for name in free]), ends_of(bounds, free)
    for k, name in enumerate(free):  # If the sign has no effect, as that of σ, it is kept.
        if theta[k] and likelihood.value({**params, name: -theta[k]}) == likelihood.value(params):
            ends[:, k] = ends[:, k].clip(min=0) if theta[k] > 0 else ends[:, k].clip(max=0)
    if error is None:
        variance, spread = _error_variance(likelihood, params)
        theta, ends = np.r_[theta, variance], np.c_[ends, [0, np.inf]]
        directions = np.pad(directions, (0, 1))
        directions[-1, -1] = spread

    samples = (copies_for(simulator)[1] - 1) * len(data.values)
    bands = max(min(math.ceil(_DEGREES_OF_FREEDOM / samples), max(data.grid.cells) // _BAND), 1)
    has_errors = error != 0 or likelihood.rounding_share(params) > _NOTABLE_ROUNDING
    statistics = Statistics(likelihood, free, params, has_errors, bands)
    return Matching(simulator, statistics, error, theta, ends, directions)


def _conditioning(matching: Matching, copies: int) -> tuple[Array, Array]:
    """Return a factor for each standard error, and the copies' `neighbour_correlations`.

    One path may hold much more information than another. So the errors are scaled from the copies'
    information to the data's own, as Efron and Hinkley (1978) advise for a likelihood.
    """
    statistics, theta = matching.statistics, matching.theta
    likelihood, free, params = statistics.likelihood, statistics.free, statistics.params
    residuals = likelihood.standardised_residuals(params)
    informations, correlations = [], []
    for block in matching.simulator.observed(matching.params(theta), matching.error(theta), copies):
        informations.append(likelihood.of(block).expansion(free, params).information)
        correlations.append(neighbour_correlations(residuals(block), block)[0])
    both = likelihood.expansion(free, params).information, np.sum(informations, axis=0) / copies
    own, simulated = (np.diag(inverse_information(np.nan_to_num(each))) for each in both)
    factors = np.ones(len(theta))
    with np.errstate(invalid="ignore"):
        factors[: len(free)] = np.nan_to_num(np.sqrt(own / simulated), nan=1, posinf=1)
    return np.where(factors > 0, factors, 1), np.mean(correlations, axis=0)


def _deviations(linear: Linearised, step: Array, tested: int, copies: int) -> Array:
    """Return the last so many entries of ĝ - g after the `step`, over their standard deviations.

    The fit takes up part of their variance, which leaves (1 - J A) Ω (1 - J A)ᵀ. A quarter of Ω is
    added to that, or a statistic that is nearly a score would show the simulation's own error.
    """
    left = np.eye(len(linear.gap)) - linear.jacobian @ linear.gain
    variances = np.diag(left @ linear.covariance @ left.T + linear.covariance / 4) * (
        1 + 1 / copies
    )
    gap = linear.gap - linear.jacobian @ step
    return (gap / np.sqrt(np.where(variances > 0, variances, np.inf)))[len(gap) - tested :]


def indirect(
    likelihood: Likelihood,
    maximum: Maximum,
    simulator: Simulator,
    bounds: Bounds,
    error: float | None,
) -> IndirectEstimate:
    """Estimate the parameters that are free in the `maximum` of the auxiliary `likelihood`.

    `error` is the standard deviation of the measurement errors, or None if it is to be estimated.
    """
    matching = _begin(likelihood, maximum, simulator, bounds, error)
    copies, few = copies_for(simulator)
    bias = matching.refine(matching.converge(few), few)
    for _ in range(_MOST_LAST_STEPS):
        linear = matching.linearise(copies, REACH, central=max(copies // 2, few))
        step = linear.step(*(matching.ends - matching.theta))
        before = matching.theta
        distance = linear.length(step) / math.sqrt(len(step))
        if distance <= _LINEAR:
            matching.theta = np.clip(matching.theta + step, *matching.ends)
        if distance <= _LINEAR or not matching.advance(linear, step, copies):
            break

    factors, correlations = _conditioning(dataclasses.replace(matching, theta=before), few)
    covariance = linear.gain @ linear.covariance @ linear.gain.T * (1 + 1 / copies)
    covariance *= np.outer(factors, factors)
    _, undetermined = standard_basis(linear.information)
    covariance[undetermined] = covariance[:, undetermined] = np.nan
    covariance[undetermined, undetermined] = np.inf
    observed = matching.observed()
    tested = 3 * len(matching.statistics.noisy)
    squares = len(observed) - tested + np.arange(tested // 3)
    return IndirectEstimate(
        params=matching.params(matching.theta),
        error=matching.error(matching.theta),
        covariance=covariance,
        bias=bias,
        distance=distance if distance > _LINEAR else 0.0,
        refinement=matching.simulator.refinement,
        copies=copies,
        statistics=matching.statistics,
        deviations=_deviations(linear, step, tested, copies).reshape(3, -1),
        variance_ratios=observed[squares]
        / (observed - linear.gap + linear.jacobian @ step)[squares],
        correlations=correlations,
    )
