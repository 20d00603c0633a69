"""Indirect inference: the parameters at which the simulated equation looks like the data.

This is the method of Gouriéroux, Monfort and Renault (1993), in the form of Gallant and Tauchen
(1996), which matches the score of an auxiliary model. Let ĝ be the sums of statistics.py for the
data. Let g(θ) and Ω be their mean and covariance over H simulated copies, and J = ∂g/∂θ. The
estimate minimises

    (ĝ - g(θ))ᵀ W (ĝ - g(θ)),        W ≈ Ω⁻¹ on the statistics that are matched,

by the method of Gauss and Newton. A step is A (ĝ - g), with A = (Jᵀ W J)⁻¹ Jᵀ W, and the estimate
has the covariance (1 + 1 / H) A Ω Aᵀ. All θ share their random numbers, so J is a plain difference.

If the measurement error e is estimated, the last entry of θ is e², in which g is nearly linear.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._schemes.diamond import Diamond
from .bounds import ends_of
from .change_points import crossings
from .likelihood import Likelihood, Params
from .matching import REACH, Linearised, Matching
from .observations import Observations, node_count
from .problem import Problem
from .residuals import neighbour_correlations
from .scoring import inverse_information, standard_basis
from .statistics import Statistics, auxiliary_fit, with_secants

# These size the simulations of the last step. The other steps take a quarter of its copies.
_COPIES = 10  # So many widen the standard errors by 5%.
_PATHS = 512  # So many paths in all copies give Ω to 6%.
_NODES = 1 << 22  # Large data gets fewer copies, within so many nodes,
_FEWEST_COPIES = 4  # but no fewer than these, which widen the standard errors by 12%.

# Where few paths are simulated, Ω comes from bands of their cells, which are nearly independent.
_DEGREES_OF_FREEDOM = 100  # So many are aimed at, for 14% in Ω.
_BAND = 16  # A band has at least so many lines, so that its two edges matter little.

# Rounding counts as a measurement error from this share of a cell's variance. Less leaves the
# auxiliary fit within a few of its standard errors.
_NOTABLE_ROUNDING = 0.003

_LINEAR = 1.5  # The last step may be so many standard errors long, well within the reach of J.
_MOST_LAST_STEPS = 4  # If it is longer, it is repeated up to so often.

_DOUBT = 0.3  # Chance exceeds this `excess` one time in five, which only costs a second search.
MISFIT = 4  # An `excess` above this is no chance, even with the noise that few copies add.


@dataclass(frozen=True)
class IndirectEstimate:
    """The estimate. Its vectors run over the free parameters, and then any e².

    Attributes:
        covariance: It is finite, also for the parameters that are `undetermined`.
        bias: The error that the simulation's own lattice leaves.
        distance: The root mean square of the last step's standard coordinates.
        excess: That of `Linearised`: how far the matched statistics stay from the data's.
        statistics: The auxiliary model that was used last.
        deviations: How many standard deviations the data lies from the fitted equation, in each of
            the moments of statistics.py.
        variance_ratios: For each component with noise, Σ z² in the data over that in the copies.
        correlations: Those of `neighbour_correlations`, in copies of the fitted equation.
    """

    params: Params
    measurement_error: float
    covariance: Array
    undetermined: list[str]
    bias: Array
    distance: float
    excess: float
    refinement: int
    copies: int
    statistics: Statistics
    deviations: Array
    variance_ratios: Array
    correlations: Array

    @property
    def has_converged(self) -> bool:
        return self.distance <= _LINEAR


def _copies(data: Observations) -> tuple[int, int]:
    """Return the number of copies for the last step, and that for the others."""
    wanted = max(_COPIES, math.ceil(_PATHS / len(data.values)))
    copies = max(min(wanted, _NODES // node_count(data)), _FEWEST_COPIES)
    return copies, max(copies // 4, 2)


def _error_variance(likelihood: Likelihood, params: Params) -> tuple[float, float]:
    """Return a first value of e², from the neighbours' covariance -2e², and its standard error."""
    data = likelihood.data
    r = np.where(data.complete, likelihood.differences(params), 0)
    correlations, stderr = np.nan_to_num(neighbour_correlations(r, data))
    variances = np.square(r).sum(axis=(1, 2, 3)) / data.complete.sum()
    k = np.argmin(variances)  # The errors show most clearly in the quietest component.
    half = variances[k] / 2
    return max(-correlations[:, k].mean() * half, 0), stderr[:, k].max() * half


def _begin(problem: Problem) -> tuple[Matching, list[str]]:
    """Start from the fit of the auxiliary model. Also list the parameters that it cannot tell."""
    data = problem.data
    diamonds = Likelihood(problem.equation, Diamond(), data, problem.run)
    likelihood, maximum = auxiliary_fit(diamonds, problem.free, problem.params, problem.bounds)
    params = maximum.params
    simulator = problem.simulator(params)
    likelihood = with_secants(likelihood, list(maximum.profiles), params)
    free = [name for name in params if name in maximum.smooth or name in maximum.profiles]
    expansion = likelihood.expansion(free, params)
    basis, flags = standard_basis(np.nan_to_num(expansion.information))
    undetermined = list(itertools.compress(free, flags))
    # Of parameters that cannot be told apart, only the first are moved.
    moved = np.flatnonzero(basis.any(axis=1))
    free, directions = [free[k] for k in moved], basis[moved]
    theta, ends = np.array([params[name] for name in free]), ends_of(problem.bounds, free)
    height = likelihood.value(params)
    signs = np.zeros(len(free))
    for k, name in enumerate(free):  # A scale such as σ has the same effect with either sign.
        mirrored = likelihood.value({**params, name: -theta[k]})
        if theta[k] and math.isclose(mirrored, height, rel_tol=1e-13):
            wanted = math.copysign(theta[k], problem.params[name])
            theta[k] = wanted if ends[0, k] <= wanted <= ends[1, k] else theta[k]
            signs[k] = np.sign(theta[k])
    if problem.measurement_error is None:
        variance, stderr = _error_variance(likelihood, params)
        theta, ends = np.r_[theta, variance], np.c_[ends, [0, np.inf]]
        signs, directions = np.pad(signs, (0, 1)), np.pad(directions, (0, 1))
        directions[-1, -1] = stderr

    samples = (_copies(data)[1] - 1) * len(data.values)
    bands = max(min(math.ceil(_DEGREES_OF_FREEDOM / samples), max(data.grid.cells) // _BAND), 1)
    has_errors = problem.has_errors or likelihood.rounding_share(params) > _NOTABLE_ROUNDING
    statistics = Statistics(likelihood, free, params, has_errors, bands)
    known = problem.measurement_error
    return Matching(simulator, statistics, known, theta, ends, signs, directions), undetermined


def _is_in_coordinates(name: str, statistics: Statistics) -> bool:
    """Tell whether this is the free place of a jump in s or t, which crosses many cells at once."""
    if name not in statistics.free:
        return False
    places = crossings(statistics.likelihood, name, statistics.params)
    return 2 * len(np.unique(places)) < len(places)


def _converged(first: Matching, copies: int) -> tuple[Matching, Linearised]:
    """Converge. If a misfit is left, try the places of jumps on both sides of their first values.

    The auxiliary model places a jump in s or t only within a cell, and g has a kink at each node.
    """
    best = dataclasses.replace(first)
    linear = best.converge(copies)
    statistics = first.statistics
    widths = statistics.likelihood.widths
    for (name, (width, _)), side in itertools.product(widths.items(), (1, -1)):
        if best.excess(linear) > _DOUBT and _is_in_coordinates(name, statistics):
            theta = first.theta.copy()
            theta[statistics.free.index(name)] += side * width / 3
            other = dataclasses.replace(first, theta=np.clip(theta, *first.bounds))
            found = other.converge(copies)
            if other.excess(found) < best.excess(linear):
                best, linear = other, found
    return best, linear


def _to_observed_information(matching: Matching, copies: int) -> tuple[Array, Array]:
    """Return a factor for each standard error, and the copies' `neighbour_correlations`.

    One path may hold much more information than another. So the errors are scaled from the copies'
    information to the data's own, as Efron and Hinkley (1978) advise for a likelihood.
    """
    statistics, theta = matching.statistics, matching.theta
    likelihood, free, params = statistics.likelihood, statistics.free, statistics.params
    residuals = likelihood.standardised_residuals(params)
    informations, correlations = [], []
    for block in matching.observed(theta, copies):
        informations.append(likelihood.of(block).expansion(free, params).information)
        correlations.append(neighbour_correlations(residuals(block), block).values)
    both = likelihood.expansion(free, params).information, np.sum(informations, axis=0) / copies
    own, simulated = (np.diag(inverse_information(np.nan_to_num(each))) for each in both)
    factors = np.ones(len(theta))
    with np.errstate(invalid="ignore"):
        factors[: len(free)] = np.nan_to_num(np.sqrt(own / simulated), nan=1, posinf=1)
    return np.where(factors > 0, factors, 1), np.mean(correlations, axis=0)


def _deviations(linear: Linearised, step: Array, copies: int) -> Array:
    """Return the entries of ĝ - g after the `step`, over their standard deviations.

    The fit takes up part of their variance, which leaves (1 - J A) Ω (1 - J A)ᵀ. A quarter of Ω is
    added to that, or a statistic that is nearly a score would show the simulation's own error.
    """
    left = np.eye(len(linear.gap)) - linear.jacobian @ linear.estimator
    variances = np.diag(left @ linear.covariance @ left.T + linear.covariance / 4)
    variances = variances * (1 + 1 / copies)
    gap = linear.gap - linear.jacobian @ step
    return gap / np.sqrt(np.where(variances > 0, variances, np.inf))


def indirect(problem: Problem) -> IndirectEstimate:
    """Estimate the free parameters, and the measurement error if that is not known."""
    matching, undetermined = _begin(problem)
    copies, few = _copies(problem.data)
    matching, linear = _converged(matching, few)
    bias = matching.refine(linear, few)
    for _ in range(_MOST_LAST_STEPS):
        linear = matching.linearise(copies, REACH, central_copies=max(copies // 2, few))
        step = linear.step(*(matching.ends - matching.theta))
        before = matching.theta
        distance = linear.length(step) / math.sqrt(len(step) or 1)
        if distance <= _LINEAR:
            matching.theta = np.clip(matching.theta + step, *matching.ends)
        if distance <= _LINEAR or not matching.advance(linear, step, copies):
            break

    linearised_at = dataclasses.replace(matching, theta=before)
    factors, correlations = _to_observed_information(linearised_at, few)
    covariance = linear.estimator @ linear.covariance @ linear.estimator.T * (1 + 1 / copies)
    covariance *= np.outer(factors, factors)
    statistics = matching.statistics
    undetermined += itertools.compress(statistics.free, standard_basis(linear.information)[1])
    simulated = statistics.of_data - linear.gap + linear.jacobian @ step
    squares, simulated_squares = (
        statistics.moments_in(x)[0] for x in (statistics.of_data, simulated)
    )
    return IndirectEstimate(
        params=matching.params(matching.theta),
        measurement_error=matching.measurement_error(matching.theta),
        covariance=covariance,
        undetermined=undetermined,
        bias=bias,
        distance=distance,
        excess=linear.excess(step),
        refinement=matching.simulator.refinement,
        copies=copies,
        statistics=statistics,
        deviations=statistics.moments_in(_deviations(linear, step, copies)),
        variance_ratios=squares / simulated_squares,
        correlations=correlations,
    )
