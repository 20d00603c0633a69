"""The method of Gauss and Newton for the problem of indirect.py, whose notation this file takes."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .likelihood import Params
from .observations import Observations
from .scoring import standard_basis
from .simulation import MOST_REFINEMENT, Simulator
from .statistics import Statistics

# J is a secant over so many standard errors on each side. With a jump in the drift, the cells that
# change sides make it noisy. Over 2.5, on two copies, the error of its place varied by 15%.
REACH = 3

# W is the inverse of Ω with this added to its correlation matrix. Some statistics are nearly the
# same, and their difference shows only the error of the simulation.
_SHRINKAGE = 0.003

# Where the data tells little, g may bend over that reach. If its middle is off the secant by this
# share of the secant's rise, the secant is taken over one standard error instead.
_BENT = 0.15

_BLOWS_UP = "The equation blows up at all parameters nearby. Give it bounds=, or a bounded drift."

_MOST_STEPS = 20  # Far from the estimate the method takes about five, and near it two.
_HALVINGS = 8  # A step that gains nothing is halved so often.
_MOST_SHRINKING = 3  # A step divides a scale by at most this. Newton's steps for a root halve it.
_LONG = 15  # Without errors in the values, the first step is seldom so many standard errors long.
_SETTLED = 0.5  # A step of fewer standard errors is within the noise of the few copies.

_FINE_ENOUGH = 0.25  # A bias of this share of a standard error costs 1% of an interval's coverage.
# The lattice is not refined to more cells in all copies, which take some seconds.
_MOST_WORK = 1 << 28


@dataclass(frozen=True)
class Linearised:
    """The problem near one θ: ĝ - g, Ω, J and a root R of the weights, with W = Rᵀ R."""

    gap: Array
    covariance: Array
    jacobian: Array
    root: Array

    @property
    def information(self) -> Array:
        """Jᵀ W J."""
        return np.asarray((self.root @ self.jacobian).T @ (self.root @ self.jacobian))

    @property
    def estimator(self) -> Array:
        """A, for the parameters that the statistics can tell."""
        basis, _ = standard_basis(self.information)
        return np.asarray(basis @ (self.root @ self.jacobian @ basis).T @ self.root)

    def step(self, low: Array, high: Array) -> Array:
        """Return the step of Gauss and Newton, which must lie between `low` and `high`."""
        from scipy.optimize import lsq_linear

        step = self.estimator @ self.gap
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

    def misfit(self, gap: Array) -> float:
        """Return gapᵀ W gap."""
        return float(np.square(self.root @ gap).sum())

    def excess(self, step: Array) -> float:
        """Return by how much the root of the misfit that the `step` leaves exceeds its usual size.

        The misfit is Hansen's statistic. It is at most a χ², with a degree of freedom for each
        matched statistic beyond the parameters, and its root varies by about 0.7.
        """
        left = self.misfit(self.gap - self.jacobian @ step)
        return math.sqrt(left) - math.sqrt(len(self.root) - len(step))

    def length(self, step: Array) -> float:
        """Return the length of a step, in standard errors."""
        return float(np.linalg.norm(self.root @ self.jacobian @ step))


@dataclass
class Matching:
    """The state of the search.

    Attributes:
        known_error: The measurement error, or None if it is the last entry of `theta`.
        bounds: Those of `theta`, shaped (2, entry).
        signs: For a scale such as σ, the sign that it keeps, and for any other entry 0.
        directions: Its columns are independent moves of `theta`, of one standard error each.
    """

    simulator: Simulator
    statistics: Statistics
    known_error: float | None
    theta: Array
    bounds: Array
    signs: Array
    directions: Array

    @property
    def ends(self) -> Array:
        """The bounds of the next θ. A scale stays off 0, where g is flat and has no noise."""
        least = self.theta / _MOST_SHRINKING
        low, high = self.bounds
        low = np.where(self.signs > 0, np.maximum(low, least), low)
        return np.array([low, np.where(self.signs < 0, np.minimum(high, least), high)])

    def params(self, theta: Array) -> Params:
        return {
            **self.statistics.params,
            **dict(zip(self.statistics.free, theta.tolist(), strict=False)),
        }

    def measurement_error(self, theta: Array) -> float:
        return math.sqrt(theta[-1]) if self.known_error is None else self.known_error

    def observed(
        self, theta: Array, copies: int, *, halved: bool = False
    ) -> Iterator[Observations]:
        """Yield so many copies of the data at θ; see `Simulator.observed`."""
        params, measurement_error = self.params(theta), self.measurement_error(theta)
        return self.simulator.observed(params, measurement_error, copies, halved=halved)

    def simulate(self, theta: Array, copies: int, *, halved: bool = False) -> Array:
        """Return the statistics of so many copies, shaped (copy, band of a path, statistic)."""
        blocks = self.observed(theta, copies, halved=halved)
        with np.errstate(all="ignore"):
            sums = np.concatenate([self.statistics(block) for block in blocks])
            if not np.isfinite(np.square(sums).sum()):
                raise FloatingPointError("A coefficient is not finite on the simulated paths.")
        return sums.reshape(copies, -1, sums.shape[-1])

    def mean(self, theta: Array, copies: int, *, halved: bool = False) -> Array:
        """Return g(θ)."""
        return np.asarray(self.simulate(theta, copies, halved=halved).mean(axis=0).sum(axis=0))

    def _one_sided(self, move: Array, copies: int, centre: Array) -> tuple[Array, Array]:
        """Return a change of θ along `move`, and that of g from its value at the `centre`."""
        for _ in range(_HALVINGS):
            up, down = (np.clip(self.theta + sign * move, *self.ends) for sign in (1, -1))
            end = up if np.array_equal(up, self.theta + move) else down
            with contextlib.suppress(FloatingPointError):
                return end - self.theta, self.mean(end, copies) - centre
            move = move / 4
        raise FloatingPointError(_BLOWS_UP)

    def _central(self, move: Array, copies: int, centre: Array, root: Array) -> tuple[Array, Array]:
        """Return the same for a secant to both sides.

        If g bends within it, it is shortened. If g still bends, it has a kink or levels off, and
        the flatter side is taken, which gives the larger standard error.
        """
        may_shorten = True
        for _ in range(_HALVINGS):
            ends = self.theta + move, self.theta - move
            up, down = (np.clip(each, *self.ends) for each in ends)
            with contextlib.suppress(FloatingPointError):
                above, below = self.mean(up, copies), self.mean(down, copies)
                rise, fall = above - centre, below - centre
                # θ lies at this share of the way from `up` to `down`. It is ½ if not clipped.
                share = (up - self.theta) @ move / ((up - down) @ move or 1)
                changes = rise - fall, (1 - share) * rise + share * fall, rise, fall
                whole, bend, upper, lower = (np.linalg.norm(root @ each) for each in changes)
                if bend <= _BENT * whole or not 0 < share < 1:
                    return up - down, above - below
                if not may_shorten:
                    is_flatter = upper / share < lower / (1 - share)
                    return (up - self.theta, rise) if is_flatter else (down - self.theta, fall)
                may_shorten = False
            move = move / REACH
        raise FloatingPointError(_BLOWS_UP)

    def linearise(self, copies: int, reach: float, central_copies: int = 0) -> Linearised:
        """Simulate at θ, and take J as a secant over so many standard errors as `reach`.

        That is one-sided on the same copies, or else central on so many as `central_copies`.
        """
        sums = self.simulate(self.theta, copies)
        deviations = (sums - sums.mean(axis=0)).reshape(-1, sums.shape[-1])
        covariance = deviations.T @ deviations / (copies - 1)
        root, totals = self._root(covariance), sums.sum(axis=1)
        secants = [
            self._central(reach * move, central_copies, totals[:central_copies].mean(axis=0), root)
            if central_copies
            else self._one_sided(reach * move, copies, totals.mean(axis=0))
            for move in self.directions.T
        ]
        moves = np.reshape([move for move, _ in secants], self.directions.shape[::-1]).T
        changes = np.reshape([change for _, change in secants], (len(secants), len(covariance))).T
        units = np.linalg.norm(self.directions, axis=1)
        jacobian = changes @ np.linalg.pinv(moves / units[:, None]) / units
        return Linearised(self.statistics.of_data - totals.mean(axis=0), covariance, jacobian, root)

    def _root(self, covariance: Array) -> Array:
        """Return R. Unless the data has errors, the scores are matched and the rest only tested."""
        statistics = self.statistics
        count = len(covariance) if statistics.has_errors else statistics.scores
        sizes = np.sqrt(np.diag(covariance)[:count])
        sizes = np.where(sizes > 0, sizes, np.inf)
        correlation = covariance[:count, :count] / np.outer(sizes, sizes)
        root = np.linalg.inv(np.linalg.cholesky(correlation + _SHRINKAGE * np.eye(count))) / sizes
        return np.pad(root, ((0, 0), (0, len(covariance) - count)))

    def advance(self, linear: Linearised, step: Array, copies: int) -> bool:
        """Take as much of the `step` as gains half of what J predicts. Tell whether any does."""
        observed, before = self.statistics.of_data, linear.misfit(linear.gap)
        for halvings in range(_HALVINGS):
            trial = np.clip(self.theta + step / 2**halvings, *self.ends)
            predicted = linear.misfit(linear.gap - linear.jacobian @ (trial - self.theta))
            with contextlib.suppress(FloatingPointError):
                if linear.misfit(observed - self.mean(trial, copies)) < (before + predicted) / 2:
                    self.theta = trial
                    return True
        return False

    def _follow(self) -> None:
        """Move the auxiliary drift to θ.

        Errors in the values put its fit far off. The statistics would then depend on the size of
        the states, which varies from path to path. A damping stays, since it whitens the errors.
        """
        equation, params = self.statistics.likelihood.equation, self.params(self.theta)
        others = {name for each in (equation.diffusion, *equation.dampings) for name in each.params}
        moved = {name: params[name] for name in params if name not in others}
        self.statistics = dataclasses.replace(
            self.statistics, params={**self.statistics.params, **moved}
        )

    def _step(self, linear: Linearised) -> Array:
        """Return the next step. In a long one, a jump's place moves by its standard error at most.

        The place is far from linear, so the misfit of the other parameters would throw it off.
        """
        low, high = self.ends - self.theta
        if linear.length(linear.step(low, high)) > _LONG:
            for k, name in enumerate(self.statistics.free):
                if name in self.statistics.likelihood.widths:
                    stderr = np.linalg.norm(self.directions[k])
                    low[k], high[k] = max(low[k], -stderr), min(high[k], stderr)
        return linear.step(low, high)

    def converge(self, copies: int) -> Linearised:
        """Take steps on few `copies`, until one is short."""
        reach = 1.0
        for _ in range(_MOST_STEPS):
            self.simulator = self.simulator.suited_to(self.params(self.theta))
            if self.statistics.has_errors:
                self._follow()
            linear = self.linearise(copies, reach)
            basis, undetermined = standard_basis(linear.information)
            if not undetermined.any():
                self.directions = basis
            step = self._step(linear)
            if linear.length(step) < _SETTLED or not self.advance(linear, step, copies):
                break
            reach = max(1, linear.length(step) / 8)  # Far away, a longer secant is less noisy.
        return linear

    def excess(self, linear: Linearised) -> float:
        """Return `Linearised.excess` for the best step within the bounds."""
        return linear.excess(linear.step(*(self.ends - self.theta)))

    def refine(self, linear: Linearised, copies: int) -> Array:
        """Refine the lattice until its error is small, and return the error that it leaves in θ.

        For a scheme of order 2, that is a third of the change from a lattice that is half as fine.
        """
        stderr = np.sqrt(np.diag(linear.estimator @ linear.covariance @ linear.estimator.T))
        while True:
            sums = self.simulate(self.theta, copies)
            try:
                coarser = self.simulate(self.theta, copies, halved=True)
                changes = (sums - coarser) @ linear.estimator.T / 3
                bias = changes.mean(axis=0).sum(axis=0)
                noise = np.sqrt(changes.var(axis=0, ddof=1).sum(axis=0) / copies)
            except FloatingPointError:  # The coarser lattice is unstable, so this one is in doubt.
                bias, noise = np.full(len(stderr), np.inf), np.zeros(len(stderr))
            finer = 2 * self.simulator.refinement
            # The last step takes four times these copies.
            work = 4 * copies * finer**2 * self.simulator.data.complete.size
            is_fine = (np.abs(bias) - noise <= _FINE_ENOUGH * stderr).all()
            if is_fine or finer > MOST_REFINEMENT or work > _MOST_WORK:
                return np.asarray(bias)
            self.simulator = dataclasses.replace(self.simulator, refinement=finer)
