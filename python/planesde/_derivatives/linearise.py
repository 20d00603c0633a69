"""The scheme, differentiated in its state.

Write the scheme in a cell as  L X = F,  with the left side and the increment

    L Y = □Y + Σ_c w_c (Y(top) - Y(c)),        F = g (b̄ |cell| + σ̄ ΔW).

Here c runs over the corners below, left and right, and the w_c are the damping's weights. The
*slopes* are the d × d matrices A_c = ∂F/∂X(c), and A Y is short for Σ_c A_c Y(c). Every derivative
Y of the solution solves the linearised equation

    L Y = A Y + forcing,

and one differs from another only in its data and its forcing.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._base.seeds import Stream
from .._engine.recursion import Corner, Unknown, at_corner
from .._lattices.selection import Index, Selection
from .._noise.noise import Noise
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Slopes, Sweep
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import (
    Exprs,
    apply_each,
    expr_array,
    free_in,
    make,
    substitute,
    variables,
)
from .._symbolic.graph.registry import MAX_EXPRS, TooLarge, budget
from .._symbolic.graph.variables import AREA
from .policies import SlopePolicy
from .secants import Secants, note_secants


def is_zero(exprs: Exprs) -> bool:
    """Tell whether every entry is the constant 0."""
    return all(expr.value == 0 for expr in exprs.flat)


def require_small_enough(model: Model) -> None:
    """Raise TooLarge if the product of the slopes with a d × d field would take too many graphs.

    Each entry of the slopes that is not zero costs d products and d sums.
    """
    state = free_in(model.x)
    rows = zip(model.drift, model.sigma, strict=True)
    entries = sum(len(free_in([b, *sigma]) & state) for b, sigma in rows)
    if 2 * entries * len(state) > MAX_EXPRS:
        raise TooLarge


@dataclass(frozen=True)
class DerivativeSystem:
    """The unknowns that a sweep must advance together to give one derivative of the solution.

    Attributes:
        auxiliary: Those that the secants read; see `InCellLaw`.
        solution: The d components of X.
        derivative: The entries of a matrix with d rows, row by row.
        first_derivatives: Those that force a second derivative.
    """

    model: Model
    auxiliary: Sequence[Unknown]
    solution: Sequence[Unknown]
    derivative: Sequence[Unknown] = ()
    first_derivatives: Sequence[Unknown] = ()

    @property
    def unknowns(self) -> list[Unknown]:
        """All of them. The derivative comes last, since a sweep returns the last few."""
        return [*self.auxiliary, *self.solution, *self.first_derivatives, *self.derivative]

    @property
    def derivative_variables(self) -> Exprs:
        """The variables that stand for the derivative, shaped (d, column)."""
        flat = expr_array([unknown.variable for unknown in self.derivative])
        return flat.reshape(len(self.solution), -1)

    def solution_in(self, values: Array) -> Array:
        """Pick the solution from the `values` of all `unknowns`, which lie along the last axis."""
        first = len(self.auxiliary)
        return values[..., first : first + len(self.solution)]

    def derivative_at(self, nodes: Selection, shape: tuple[int, ...]) -> Sweep:
        """Return a sweep that gives the whole derivative, as (path, *nodes.shape, *shape)."""
        assert math.prod(shape) == len(self.derivative)
        return self.model.sweeps.values_at(self.unknowns, nodes, shape)

    def solution_and_derivative_at(
        self, nodes: Selection
    ) -> Callable[[Noise, Run], tuple[Array, Array]]:
        """Return a sweep that gives both, as (path, *nodes.shape, d) and (..., d, column)."""
        assert not self.first_derivatives
        d = len(self.solution)
        read = self.model.sweeps.values_at(self.unknowns, nodes, (d + len(self.derivative),))
        shape = (d, len(self.derivative) // d)

        def both(noise: Noise, run: Run) -> tuple[Array, Array]:
            values = read(noise, run)
            return values[..., :d], values[..., d:].reshape(*values.shape[:-1], *shape)

        return both


def by_corner(model: Model, pointwise: Exprs, averaged: Exprs, sigma: Exprs) -> dict[Corner, Exprs]:
    """Return a derivative of the increment F in the state at each corner c that it reads:

        g |cell| (q_c pointwise(c) + averaged / n)  +  g r_c sigma(c) ΔW.

    The drift's derivative is the sum of a `pointwise` part, which the scheme reads with its weights
    q_c, and a part that is `averaged` over the cell already, which its n corners share equally.
    `sigma` is the derivative of σ, with the noise's axis last, and r_c are the weights for that.
    """
    corners = model.scheme.drift_corners
    factor = expr_array(AREA * model.geometry.green_factor)
    derivatives = {
        corner: (model.cell_drift(pointwise, corner) + averaged * (1 / len(corners))) * factor
        for corner in corners
    }
    if not is_zero(sigma):
        for corner in model.scheme.diffusion_corners(model):
            derivatives[corner] = derivatives.get(corner, 0) + model.noise_term(sigma, corner)
    return {corner: expr_array(each) for corner, each in derivatives.items()}


@dataclass(frozen=True)
class Linearised:
    """A model with its slopes. Secants that are drawn from different streams are independent."""

    model: Model
    policy: SlopePolicy
    stream: Stream = Stream.SECANTS

    def on(self, model: Model) -> Linearised:
        """Apply the same policy to the same equation under another scheme or noise."""
        return self if model is self.model else dataclasses.replace(self, model=model)

    @cached_property
    def secants(self) -> Secants:
        return Secants.of(self.model, self.stream)

    @property
    def auxiliary(self) -> Sequence[Unknown]:
        """The unknowns that the slopes read besides the solution."""
        return self.secants.law.auxiliary if self.policy.uses_secants else ()

    @cached_property
    def pointwise_jacobian(self) -> Exprs:
        """The rows of ∂b/∂x for the components that are not rough, as functions of a node."""
        model = self.model
        equation = model.equation
        smooth = np.logical_not(self.policy.rough)
        if not smooth.any():
            return expr_array(np.zeros((0, len(model.x))))
        if not equation.is_mollified and equation.drift.callback and equation.jacobian:
            return equation.jacobian.exprs.reshape(len(model.x), -1)[smooth]
        drift = model.drift[smooth]
        slopes = jacobian(drift, model.x)
        for k, step in enumerate(self.policy.steps_at_start or ()):
            start = float(model.data.start[k])
            at_start = make("equal", model.x[k], start)
            above, below = (substitute(drift, {model.x[k]: start + h}) for h in (step, -step))
            for row in range(len(drift)):
                quotient = (above[row] - below[row]) * (0.5 / step)
                slopes[row, k] = make("where", at_start, quotient, slopes[row, k])
        return slopes

    @cached_property
    def sigma_jacobian(self) -> Exprs:
        """The array with the entry ∂σ_ik/∂x_j at (i, j, k), as functions of a node."""
        sigma = self.model.sigma
        return jacobian(sigma, self.model.x).reshape(*sigma.shape, -1).swapaxes(1, 2)

    @cached_property
    def slopes(self) -> Slopes:
        """The matrices A_c."""
        rough = np.array(self.policy.rough)
        pointwise, averaged = expr_array(np.zeros((2, len(rough), len(rough))))
        with budget():
            pointwise[~rough] = self.pointwise_jacobian
            if rough.any():
                averaged[rough] = self.secants.slopes(self.model.drift[rough])
            return by_corner(self.model, pointwise, averaged, self.sigma_jacobian)

    def apply_slopes(self, y: Exprs) -> Exprs:
        """Return A Y = Σ_c A_c Y(c), for functions `y` of a node that have d rows."""
        slopes = self.slopes
        with budget():
            return expr_array(sum(slopes[corner] @ at_corner(y, corner) for corner in slopes))

    def flow(self, name: str = "J") -> DerivativeSystem:
        """Return the system for J = ∂X/∂x0, which solves L J = A J with the data I.

        It is the derivative in a constant added to the data. Its variables are called `name`.
        """
        model = self.model
        j = variables(name, model.x.shape * 2)
        derivative = model.unknowns("derivative", j, self.apply_slopes(j), np.eye(len(j)))
        return DerivativeSystem(model, self.auxiliary, model.solution(), derivative)

    def in_one_cell(self, cell: Index) -> DerivativeSystem:
        """Return the system for the Malliavin derivative D = ∂X/∂ΔW(cell), of shape d × m.

        It has zero data, and its forcing is ∂F/∂ΔW = g σ̄ in that cell and 0 in all others. A half
        cell at a reflecting end counts twice.
        """
        model = self.model
        geometry = model.geometry
        factor = expr_array(geometry.cell_multiplicity * geometry.green_factor)
        in_source = expr_array(model.cell_diffusion(model.sigma) * factor)
        is_source = geometry.is_cell(cell)
        forcing = apply_each(lambda entry: make("where", is_source, entry, 0), in_source)
        y = variables("D", model.sigma.shape)
        derivative = model.unknowns("derivative", y, self.apply_slopes(y) + forcing, 0)
        return DerivativeSystem(model, self.auxiliary, model.solution(), derivative)

    def record(self, method: str) -> dict[str, Any]:
        """Return what a result remembers of how it was made."""
        info = self.model.record(method)
        if self.policy.uses_secants:
            note_secants(info)
        return info
