"""The damping terms of both equations, integrated over a cell by central differences.

On either lattice they add a weighted sum of differences to the left side of the scheme:

    □Y + Σ_c w_c (Y(top) - Y(c)) = increment,        c = below, left, right.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import Array
from .._engine.recursion import Corner
from .._lattices.lattice import Lattice
from .._lattices.plane import PlaneLattice
from .._lattices.wave import WaveLattice
from .._symbolic.graph.expr import ZERO, Expr, make, substitute, total
from .._symbolic.graph.local_means import LocalMeans
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.quadrature import cell_means, centred_hat_means, hat_means
from .._symbolic.graph.step_functions import by_cell, by_node
from .._symbolic.graph.variables import COLUMN, DS, DT, FIRST, POSITION, ROW, S, T
from .._symbolic.tracing.coefficient import Coefficient
from .equation import evaluate_or_nan

_SAMPLES = 248  # A few hundred points find a feature that covers a hundredth of the domain.


def require_damping(values: Any) -> None:
    """Raise a ValueError unless all these rates are finite and not negative."""
    if (wrong := np.extract(~np.isfinite(values) | np.less(values, 0), values)).size:
        raise ValueError(f"The damping must be finite and not negative, but it is {wrong[0]:g}.")


def decay_integral(time: Expr, rate: Expr) -> Expr:
    """Return the integral of exp(-rate r) over 0 < r < time, (1 - exp(-rate time)) / rate."""
    if rate is ZERO:
        return time
    quotient = make("expm1", -rate * time) / -rate
    return make("where", make("less", 1e-9, rate * time), quotient, time)  # This avoids 0 / 0.


@dataclass(frozen=True, eq=False)
class Damping(ABC):
    """An equation's damping on a lattice. It is false if there are no `coefficients`.

    A cell reads the rates at its centre, or if `averaged` takes their means.
    """

    coefficients: Sequence[Coefficient]
    lattice: Lattice
    averaged: bool = False

    def __bool__(self) -> bool:
        return bool(self.coefficients)

    @property
    def rates(self) -> list[Expr]:
        """The rates as functions of the coordinates: a and b in the plane, or γ for a wave."""
        return [each.exprs.item() for each in self.coefficients]

    def decay_integrals(self, times: Array, rate: int, multiple: float) -> Array | None:
        """Return ∫ exp(-multiple · γ r) dr over 0 < r < time, or None if a rate varies.

        γ is the one of the `rates` with the index `rate`. A variance decays as the square of the
        Green's function does, which sets the `multiple`.
        """
        if any(each.value is None for each in self.rates):
            return None
        exponent = self.rates[rate] * multiple if self else ZERO
        return np.asarray(evaluate([decay_integral(T, exponent)], {T: times})[0])

    @cached_property
    def samples(self) -> Array:
        """Each rate at sample points of the domain, shaped (rate, point)."""
        points = self.lattice.nodes.sample_points(_SAMPLES) if self else ()
        coordinates = self.lattice.coordinates
        return np.array(
            [evaluate_or_nan(each, coordinates, *points)[0] for each in self.coefficients]
        )

    def weights_for(self, rates: Sequence[Expr]) -> dict[Corner, Expr]:
        """Return the weight w_c of each corner for the given `rates`, in which they are linear."""
        if self.averaged:
            rates = [self._cell_means(k).of(rate) for k, rate in enumerate(rates)]
        return self._weights_at_centre(rates)

    @abstractmethod
    def _weights_at_centre(self, rates: Sequence[Expr]) -> dict[Corner, Expr]:
        """Return the weights for the values that these `rates` have at a cell's centre."""

    @abstractmethod
    def _cell_means(self, k: int) -> LocalMeans:
        """Return the means that a cell takes of rate k, as functions of its centre."""

    @cached_property
    def weights(self) -> dict[Corner, Expr]:
        """The weights w_c of the equation's own rates. Without damping there are none."""
        return self.weights_for(self.rates) if self else {}

    @cached_property
    def explicit_form(self) -> tuple[Expr, Expr, Expr]:
        """The factors (κ, p, q) of the scheme solved for the top:

            □Y = κ increment - p (Y(left) - Y(below)) - q (Y(right) - Y(below)),

        with κ = 1 / (1 + Σ w_c), p = κ (w_below + w_right) and q = κ (w_below + w_left).
        """
        w = self.weights
        kappa = 1 / (1 + total(w.values()))
        return kappa, (w["below"] + w["right"]) * kappa, (w["below"] + w["left"]) * kappa

    @property
    @abstractmethod
    def variance_fraction(self) -> float:
        """Roughly the variance that noise gives the last node, over that without damping."""


class PlaneDamping(Damping):
    """The terms a ∂X/∂s + b ∂X/∂t."""

    lattice: PlaneLattice

    def _cell_means(self, k: int) -> LocalMeans:
        """The slope ∂X/∂s decays like exp(-∫ a dt), so in t the mean of a over the cell is right.

        In s the mean of that exponential is wanted, and any mean of a leaves an error of order 1 at
        a step. For a step at the share θ of its cell, the cell's mean gives the constant θ (1 - θ),
        and nested grids may share the error. The mean against a hat around the cell's centre keeps
        the constant between 7/32 and 1/4, so the grids show it. For b, swap s and t.
        """
        nodes = {S: self.lattice.grid.s, T: self.lattice.grid.t}

        def along(rate: Expr, axis: Expr) -> Expr:
            means = centred_hat_means if axis is (S, T)[k] else cell_means
            return by_cell(means(rate, axis, nodes[axis]), axis, nodes[axis])

        def point(u: Expr, v: Expr) -> tuple[Expr, Expr]:
            return S + (u - 0.5) * DS, T + (v - 0.5) * DT

        return LocalMeans((S, T), along, (ROW, COLUMN), point)

    def _weights_at_centre(self, rates: Sequence[Expr]) -> dict[Corner, Expr]:
        """Each slope is the mean along two sides:

        ∫∫ a ∂X/∂s ≈ (a Δt / 2) ((X(right) - X(below)) + (X(top) - X(left))),
        ∫∫ b ∂X/∂t ≈ (b Δs / 2) ((X(left) - X(below)) + (X(top) - X(right))).
        """
        a, b = substitute(rates, {S: S + DS * 0.5, T: T + DT * 0.5})
        of_a, of_b = a * (DT * 0.5), b * (DS * 0.5)
        return {"below": of_a + of_b, "left": of_a - of_b, "right": of_b - of_a}

    @property
    def variance_fraction(self) -> float:
        """On [0, S] × [0, T] it is taken as 1 / ((1 + 2aT) (1 + 2bS)), with the mean rates.

        That is about right if one rate is small. If both are large it is several times too small.
        """
        rates = self.samples.mean(axis=1) if self else np.zeros(2)
        return float(1 / np.prod(1 + 2 * rates * self.lattice.grid.size[::-1]))


class WaveDamping(Damping):
    """The term γ u_t."""

    lattice: WaveLattice

    def _cell_means(self, k: int) -> LocalMeans:
        """A diamond's width is a hat function of t, and its height is one of x."""
        mesh = self.lattice.mesh
        times = np.linspace(0, mesh.last_time, 2 * mesh.steps + 1)
        nodes: dict[Expr, Array] = {T: times, POSITION: mesh.positions}
        a, b = mesh.interval

        def along(rate: Expr, axis: Expr) -> Expr:
            means = hat_means(rate, axis, nodes[axis])
            if axis is POSITION and mesh.boundary.joined:  # One diamond straddles both ends.
                means[[0, -1]] = (means[0] + means[-1]) / 2
            return by_node(means, axis, nodes[axis])

        def point(u: Expr, v: Expr) -> tuple[Expr, Expr]:
            t = make("absolute", T + (u + v - 1) * mesh.tau)  # The first row has upper halves.
            x = mesh.boundary.image(POSITION + (u - v) * mesh.h, mesh.interval)
            return t, make("remainder", x - a, b - a) + a if mesh.boundary.joined else x

        return LocalMeans((T, POSITION), along, (ROW, COLUMN), point)

    def _weights_at_centre(self, rates: Sequence[Expr]) -> dict[Corner, Expr]:
        """With u_t = (u(top) - u(below)) / 2τ, a diamond adds (γτ / 2) (u(top) - u(below)).

        The triangles of the first row take the mean of left and right in place of u(below).
        """
        whole = rates[0] * (self.lattice.mesh.tau / 2)
        side = whole * (FIRST * 0.5)
        return {"below": whole * (1 - FIRST), "left": side, "right": side}

    @property
    def variance_fraction(self) -> float:
        """It is taken as (1 + γT)^(-3/2), with the mean rate.

        The variance of a free wave grows like T², and that of the heat equation, which a strongly
        damped wave approaches, like √T.
        """
        if not self:
            return 1.0
        return float(1 + self.samples.mean() * self.lattice.mesh.last_time) ** -1.5
