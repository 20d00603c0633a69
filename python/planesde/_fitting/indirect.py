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
from .residuals import neighbour_correlations
from .scoring import inverse_information, standard_basis
from .search import Maximum
from .simulation import MOST_REFINEMENT, Simulator
from .statistics import Statistics, with_secants

# The last step takes so many copies, which widen the errors by 5%, and so many paths, which give Ω
# to 6%. Large data gets as few as four copies, within so many nodes. The other steps take a quarter.
_COPIES = 10
_PATHS = 512
_FEWEST_COPIES = 4
_NODES = 1 << 22

# Where few paths are simulated, Ω comes from bands of their cells, which are nearly independent.
_DEGREES_OF_FREEDOM = 100  # So many are aimed at, for 14% in Ω.
_BAND = 16  # A band has at least so many lines, so that its two edges matter little.

# J is a secant over so many standard errors on each side. For a jump in the drift, the cells that
# change sides make it noisy: by about 20% over one standard error, and by under 10% over these.
_REACH = 2.5

# W is the inverse of Ω with this added to its correlation matrix. Some statistics are nearly the
# same, and their difference shows only the error of the simulation.
_SHRINKAGE = 0.003

# Rounding counts as a measurement error from this share of a cell's variance. Less leaves the
# auxiliary fit within a few of its standard errors.
_NOTABLE_ROUNDING = 0.003

_MOST_STEPS = 20  # Far from the estimate the method takes about five, and near it two.
_HALVINGS = 8  # A step that gains nothing is halved so often.
_SETTLED = 0.5  # A step of fewer standard errors is within the noise of the few copies.
_LINEAR = 1.5  # The last step may be so many standard errors long, well within the reach of J.
_FINE_ENOUGH = (
    0.25  # A bias of this share of a standard error costs an interval 1% of its coverage.
)
_MOST_WORK = 1 << 28  # The lattice is not refined to more cells in all copies, or some seconds.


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


@dataclass(frozen=True)
class _Linearised:
    """The problem near one θ: ĝ - g, Ω, J and a root R of the weights, with W = Rᵀ R."""

    gap: Array
    covariance: Array
    jacobian: Array
    root: Array

    @property
    def information(self) -> Array:
        return np.asarray((self.root @ self.jacobian).T @ (self.root @ self.jacobian))

    @property
    def gain(self) -> Array:
        """A, for the parameters that the statistics can tell."""
        basis, _ = standard_basis(self.information)
        return np.asarray(basis @ (self.root @ self.jacobian @ basis).T @ self.root)

    def step(self, low: Array, high: Array) -> Array:
        """Return the step of Gauss and Newton, which must lie between `low` and `high`."""
        from scipy.optimize import lsq_linear

        step = self.gain @ self.gap
        if ((low <= step) & (step <= high)).all():
            return step
        matrix = self.root @ self.jacobian
        sizes = np.linalg.norm(matrix, axis=0)
        sizes[sizes == 0] = 1
        box = low * sizes, high * sizes
        found = lsq_linear(matrix / sizes, self.root @ self.gap, box, method="bvls")
        return np.select(
            [found.active_mask < 0, found.active_mask > 0], [low, high], found.x / sizes
        )

    def length(self, step: Array) -> float:
        """Return the length of a step, in standard errors."""
        return float(np.linalg.norm(self.root @ self.jacobian @ step))


@dataclass
class _Search:
    """The state of the search.

    Attributes:
        known_error: The measurement error, or None if it is the last entry of `theta`.
        ends: The bounds of `theta`, shaped (2, entry).
        directions: Its columns are independent moves of `theta`, of one standard error each.
    """

    simulator: Simulator
    statistics: Statistics
    known_error: float | None
    theta: Array
    ends: Array
    directions: Array

    def params(self, theta: Array) -> Params:
        return {
            **self.statistics.params,
            **dict(zip(self.statistics.free, theta.tolist(), strict=False)),
        }

    def error(self, theta: Array) -> float:
        return math.sqrt(theta[-1]) if self.known_error is None else self.known_error

    def observed(self) -> Array:
        return np.asarray(self.statistics(self.simulator.data).sum(axis=(0, 1)))

    def simulate(self, theta: Array, copies: int, *, halved: bool = False) -> Array:
        """Return the statistics of so many copies, shaped (copy, band of a path, statistic)."""
        blocks = self.simulator.observed(
            self.params(theta), self.error(theta), copies, halved=halved
        )
        with np.errstate(all="ignore"):
            sums = np.concatenate([self.statistics(block) for block in blocks])
            if not np.isfinite(np.square(sums).sum()):
                raise FloatingPointError("A coefficient is not finite on the simulated paths.")
        return sums.reshape(copies, -1, sums.shape[-1])

    def mean(self, theta: Array, copies: int, *, halved: bool = False) -> Array:
        return np.asarray(self.simulate(theta, copies, halved=halved).mean(axis=0).sum(axis=0))

    def _secant(self, move: Array, copies: int, centre: Array | None) -> tuple[Array, Array]:
        """Return a change of θ along `move`, and that of g. With g at the `centre`, it is one-sided."""
        for _ in range(_HALVINGS):
            up, down = (np.clip(self.theta + sign * move, *self.ends) for sign in (1, -1))
            try:
                if centre is None:
                    return up - down, self.mean(up, copies) - self.mean(down, copies)
                end = up if np.array_equal(up, self.theta + move) else down
                return end - self.theta, self.mean(end, copies) - centre
            except FloatingPointError:
                move = move / 4
        raise FloatingPointError("The equation blows up at all parameters nearby.")

    def linearise(
        self, copies: int, reach: float, jacobian: Array | None = None, *, central: bool = False
    ) -> _Linearised:
        """Simulate at θ. Unless the `jacobian` is given, it is a secant of this `reach`."""
        sums = self.simulate(self.theta, copies)
        mean = sums.mean(axis=0).sum(axis=0)
        deviations = (sums - sums.mean(axis=0)).reshape(-1, len(mean))
        covariance = deviations.T @ deviations / (copies - 1)
        if jacobian is None:
            secants = [
                self._secant(reach * move, copies, None if central else mean)
                for move in self.directions.T
            ]
            moves, changes = (np.array(each).T for each in zip(*secants, strict=True))
            units = np.linalg.norm(self.directions, axis=1)
            jacobian = changes @ np.linalg.pinv(moves / units[:, None]) / units
        observed = self.observed()
        return _Linearised(observed - mean, covariance, jacobian, self._root(covariance))

    def _root(self, covariance: Array) -> Array:
        """Return R. Unless the data has errors, the scores are matched and the rest only tested."""
        statistics = self.statistics
        count = len(covariance) if statistics.has_errors else len(statistics.free)
        sizes = np.sqrt(np.diag(covariance)[:count])
        sizes = np.where(sizes > 0, sizes, np.inf)
        correlation = covariance[:count, :count] / np.outer(sizes, sizes)
        root = np.linalg.inv(np.linalg.cholesky(correlation + _SHRINKAGE * np.eye(count))) / sizes
        return np.pad(root, ((0, 0), (0, len(covariance) - count)))

    def _advance(self, linear: _Linearised, step: Array, copies: int) -> bool:
        """Take the `step`, or as much of it as brings g nearer to ĝ. Tell whether any did."""
        observed = self.observed()
        for halvings in range(_HALVINGS):
            trial = np.clip(self.theta + step / 2**halvings, *self.ends)
            try:
                gap = observed - self.mean(trial, copies)
            except FloatingPointError:
                continue
            if np.linalg.norm(linear.root @ gap) < np.linalg.norm(linear.root @ linear.gap):
                self.theta = trial
                return True
        return False

    def converge(self, copies: int) -> _Linearised:
        """Take steps on few `copies`, until one is short."""
        reach = _REACH
        for _ in range(_MOST_STEPS):
            self.simulator = self.simulator.suited_to(self.params(self.theta))
            if self.statistics.has_errors:  # The auxiliary fit is then far off, so it follows θ.
                self.statistics = dataclasses.replace(
                    self.statistics, params=self.params(self.theta)
                )
            linear = self.linearise(copies, reach)
            basis, undetermined = standard_basis(linear.information)
            if not undetermined.any():
                self.directions = basis
            step = linear.step(*(self.ends - self.theta))
            if linear.length(step) < _SETTLED or not self._advance(linear, step, copies):
                break
            reach = max(_REACH, linear.length(step) / 8)  # Far away, a longer secant is less noisy.
        return linear

    def refine(self, linear: _Linearised, copies: int) -> Array:
        """Refine the lattice until its error is small, and return the error that it leaves in θ.

        For a scheme of order 2, that is a third of the change from a lattice that is half as fine.
        """
        errors = np.sqrt(np.diag(linear.gain @ linear.covariance @ linear.gain.T))
        while True:
            sums = self.simulate(self.theta, copies)
            try:
                changes = (
                    (sums - self.simulate(self.theta, copies, halved=True)) @ linear.gain.T / 3
                )
                bias = changes.mean(axis=0).sum(axis=0)
                noise = np.sqrt(changes.var(axis=0, ddof=1).sum(axis=0) / copies)
            except FloatingPointError:  # The coarser lattice is unstable, so this one is in doubt.
                bias, noise = np.full(len(errors), np.inf), np.zeros(len(errors))
            finer = 2 * self.simulator.refinement
            work = copies * finer**2 * self.simulator.data.complete.size
            is_fine = (np.abs(bias) - noise <= _FINE_ENOUGH * errors).all()
            if is_fine or finer > MOST_REFINEMENT or 4 * work > _MOST_WORK:
                return np.asarray(bias)
            self.simulator = dataclasses.replace(self.simulator, refinement=finer)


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
) -> _Search:
    """Start from the `maximum` of the auxiliary `likelihood`."""
    params, data = maximum.params, simulator.data
    likelihood = with_secants(likelihood, list(maximum.profiles), params)
    free = [name for name in params if name in maximum.smooth or name in maximum.profiles]
    basis, _ = standard_basis(np.nan_to_num(likelihood.expansion(free, params).information))
    moved = basis.any(axis=1)  # Of parameters that cannot be told apart, only the first are.
    free, directions = [name for k, name in enumerate(free) if moved[k]], basis[moved]
    theta, ends = np.array([params[name] for name in free]), ends_of(bounds, free)
    if error is None:
        variance, spread = _error_variance(likelihood, params)
        theta, ends = np.r_[theta, variance], np.c_[ends, [0, np.inf]]
        directions = np.pad(directions, (0, 1))
        directions[-1, -1] = spread

    samples = (copies_for(simulator)[1] - 1) * len(data.values)
    bands = max(min(math.ceil(_DEGREES_OF_FREEDOM / samples), max(data.grid.cells) // _BAND), 1)
    has_errors = error != 0 or likelihood.rounding_share(params) > _NOTABLE_ROUNDING
    statistics = Statistics(likelihood, free, params, has_errors, bands)
    return _Search(simulator, statistics, error, theta, ends, directions)


def _conditioning(search: _Search, copies: int) -> tuple[Array, Array]:
    """Return a factor for each standard error, and the copies' `neighbour_correlations`.

    One path may hold much more information than another. So the errors are scaled from the copies'
    information to the data's own, as Efron and Hinkley (1978) advise for a likelihood.
    """
    statistics, theta = search.statistics, search.theta
    likelihood, free, params = statistics.likelihood, statistics.free, statistics.params
    residuals = likelihood.standardised_residuals(params)
    informations, correlations = [], []
    for block in search.simulator.observed(search.params(theta), search.error(theta), copies):
        informations.append(likelihood.of(block).expansion(free, params).information)
        correlations.append(neighbour_correlations(residuals(block), block)[0])
    both = likelihood.expansion(free, params).information, np.sum(informations, axis=0) / copies
    own, simulated = (np.diag(inverse_information(np.nan_to_num(each))) for each in both)
    factors = np.ones(len(theta))
    with np.errstate(invalid="ignore"):
        factors[: len(free)] = np.nan_to_num(np.sqrt(own / simulated), nan=1, posinf=1)
    return np.where(factors > 0, factors, 1), np.mean(correlations, axis=0)


def _deviations(linear: _Linearised, step: Array, tested: int, copies: int) -> Array:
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
    search = _begin(likelihood, maximum, simulator, bounds, error)
    copies, few = copies_for(simulator)
    bias = search.refine(search.converge(few), few)
    for _ in range(_MOST_STEPS // 4):
        jacobian = search.linearise(few, _REACH, central=True).jacobian
        linear = search.linearise(copies, _REACH, jacobian)
        step = linear.step(*(search.ends - search.theta))
        before = search.theta
        search.theta = np.clip(search.theta + step, *search.ends)
        if linear.length(step) <= _LINEAR * math.sqrt(len(step)):
            break

    factors, correlations = _conditioning(dataclasses.replace(search, theta=before), few)
    covariance = linear.gain @ linear.covariance @ linear.gain.T * (1 + 1 / copies)
    covariance *= np.outer(factors, factors)
    _, undetermined = standard_basis(linear.information)
    covariance[undetermined] = covariance[:, undetermined] = np.nan
    covariance[undetermined, undetermined] = np.inf
    distance = linear.length(step) / math.sqrt(len(step))
    observed = search.observed()
    tested = 3 * len(search.statistics.noisy)
    squares = len(observed) - tested + np.arange(tested // 3)
    return IndirectEstimate(
        params=search.params(search.theta),
        error=search.error(search.theta),
        covariance=covariance,
        bias=bias,
        distance=distance if distance > _LINEAR else 0.0,
        refinement=search.simulator.refinement,
        copies=copies,
        statistics=search.statistics,
        deviations=_deviations(linear, step, tested, copies).reshape(3, -1),
        variance_ratios=observed[squares]
        / (observed - linear.gap + linear.jacobian @ step)[squares],
        correlations=correlations,
    )
