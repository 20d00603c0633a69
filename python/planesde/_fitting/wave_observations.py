"""Observations of a wave, at the times Δt apart and the places Δx = c Δt apart.

The four nodes around a node (t, x) are the corners of a diamond whose sides are light rays. Its
area is A = 2 Δx Δt. With g = 1 / 2c and κ = 1 / (1 + γ Δt / 2), the diamond scheme on it is

    □u = u(t + Δt, x) + u(t - Δt, x) - u(t, x - Δx) - u(t, x + Δx)
       = κ (g b̄ A + g σ̄ ΔW - (γ Δt / 2) (u(left) + u(right) - 2 u(below))).

Every other one of these diamonds tiles the strip, like the black squares of a chessboard. So do the
rest, but the two tilings overlap, and only the cells of one are independent.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import Array, Flags
from .._base.grid import Grid
from .._equations.equation import Equation
from .._equations.wave import Wave
from .._lattices.wave import WaveLattice
from .._lattices.wave_mesh import WaveMesh
from .._schemes.scheme import Scheme
from .._symbolic.graph.expr import (
    Expr,
    Exprs,
    Term,
    apply_each,
    expr_array,
    make,
    substituted,
)
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import POSITION, ROW, S, T
from .._symbolic.tracing.coefficient import Coefficient
from .lines import Draw, first_finite, interpolant, shrunk
from .observations import Observations, increments


@dataclass(frozen=True, eq=False)
class WaveObservations(Observations):
    """The rows are times, and the columns places.

    Attributes:
        boundary: The name of the ends that a simulation of the data takes.
    """

    corner_offsets = (0, 1), (1, 0), (1, 2), (2, 1)
    neighbours = (1, 1), (1, -1)
    directions = "x - ct = const", "x + ct = const"

    speed: float
    boundary: str

    @cached_property
    def _dx(self) -> float:
        return float(np.ptp(self.axes["x"])) / (len(self.axes["x"]) - 1)

    @property
    def _dt(self) -> float:
        return self._dx / self.speed

    @cached_property
    def grid(self) -> Grid:
        """Its S and T are the time and the place of a cell's centre, less those of the first."""
        rows, columns = (len(nodes) - 2 for nodes in self.axes.values())
        return Grid((rows, columns), (rows * self._dt, columns * self._dx))

    @cached_property
    def lattice(self) -> WaveLattice:
        t, x = self.axes.values()
        duration = (len(t) - 1) * self._dt
        mesh = WaveMesh.of((x[0], x[-1]), duration, len(x) - 1, self.boundary, self.speed)
        return WaveLattice(mesh)

    @cached_property
    def tiling(self) -> Flags:
        """It is the one with more complete cells."""
        is_even = np.add(*np.indices(self.grid.cells, sparse=True)) % 2 == 0
        return max((is_even, ~is_even), key=lambda cells: np.count_nonzero(self.complete & cells))

    def __str__(self) -> str:
        t, x = self.axes.values()
        return f"a wave at {len(t)} times and {len(x)} places"

    def increment_law(self, equation: Equation, scheme: Scheme) -> tuple[Exprs, Exprs]:
        """b̄ is the mean over left and right, and σ̄ is read at each of them in alternate rows."""
        t, x = self.axes.values()
        below, left, right, _ = self.corners

        def at(exprs: Exprs, side: int, state: Exprs) -> Exprs:
            # The `grid` has time along S and place along T, and a wave's graphs the reverse.
            place = {T: S + (t[0] + self._dt), POSITION: T + (x[0] + (1 + side) * self._dx)}
            return substituted(exprs, place | dict(zip(equation.x.flat, state, strict=True)))

        g, area = 0.5 / self.speed, 2 * self._dx * self._dt
        drift = equation.drift.exprs.ravel()
        b = (at(drift, -1, left) + at(drift, 1, right)) * 0.5
        sides = at(equation.sigma, -1, left), at(equation.sigma, 1, right)
        sigma = apply_each(lambda *two: make("where", make("remainder", ROW, 2), *two), *sides)
        rate = equation.dampings[0].exprs if equation.dampings else expr_array(0)
        half = at(rate.reshape(1), 0, below) * (self._dt / 2)
        kappa = 1 / (1 + half)
        mean = (b * (g * area) - (left + right - below * 2) * half) * kappa
        return expr_array(mean), expr_array(sigma @ sigma.T * (kappa * kappa * (g * g * area)))

    def start(self) -> tuple[dict[Expr, Array], Array]:
        return {POSITION: self.axes["x"]}, self.with_nan[:, 0]

    def _velocity(self, values: Array) -> Array:
        """Return v0 at the inner nodes, from u(Δt, x) ≈ (u0(x - Δx) + u0(x + Δx)) / 2 + Δt v0."""
        first, second = values[..., 0, :, :], values[..., 1, :, :]
        return (second[..., 1:-1, :] - (first[..., :-2, :] + first[..., 2:, :]) / 2) / self._dt

    def start_like(self, values: Array, draw: Draw | None = None) -> dict[str, Coefficient]:
        x = self.axes["x"]
        u0 = interpolant(POSITION, x, first_finite(values), draw)
        velocity = self._velocity(values)
        if draw is not None and draw.measurement_error:  # The errors add the variance 1.5 e² / Δt².
            velocity = shrunk(velocity, 1.5 * (draw.measurement_error / self._dt) ** 2)
        v0 = interpolant(POSITION, x[1:-1], velocity)
        return {
            "initial": Coefficient(u0, "the data's first row"),
            "velocity": Coefficient(v0, "from the data's first two rows"),
        }

    def starts_with(self, equation: Equation) -> bool:
        """The first step is half a diamond, so a right v0 leaves less of it than a typical □u."""
        assert isinstance(equation, Wave)
        v0 = evaluate(equation.velocity.exprs.flat, {POSITION: self.axes["x"][1:-1]}).T
        misfit = np.abs(self._velocity(self.with_nan) - v0) * self._dt
        typical = np.abs(increments(self)[self.complete]).mean(axis=0)
        return bool((np.nansum(misfit - typical, axis=(0, 1)) <= 0).all())

    def from_origin(self, equation: Equation) -> Equation:
        """The time of the lattice starts at 0."""
        later: dict[Expr, Term] = {T: T + float(self.axes["t"][0])}
        parts: dict[str, Any] = {
            name: dataclasses.replace(part, exprs=substituted(part.exprs, later))
            for name, part in equation.coefficients.items()
        }
        return dataclasses.replace(equation, **parts, sigma=substituted(equation.sigma, later))
