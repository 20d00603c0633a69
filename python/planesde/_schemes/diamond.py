"""The diamond scheme, in the plane or for a wave: b̄ = (b(left) + b(right)) / 2.

This is the trapezoidal rule along a diagonal of the cell. For white noise both nodes are
independent of the cell's own noise, so it is an Itô scheme. It averages coefficients and never
states: the mean of two nodes has too little variance, and b at that mean would cost an order.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.seeds import Stream
from .._engine.cell_inputs import uniforms
from .._engine.recursion import Corner, as_product_plus_term, at, at_corner
from .._engine.stencil import NUDGE, plus_damping_difference
from .._equations.initial_data import Places
from .._lattices.wave import WaveLattice
from .._symbolic.graph.expr import (
    Expr,
    Exprs,
    apply_each,
    depends,
    expr_array,
    make,
    substituted,
)
from .._symbolic.graph.variables import ODD, S, T
from .model import Model, at_state
from .scheme import InCellLaw, Scheme
from .sweeps.sweeper import Sweeper


def _mean_of_sides(expr: Expr) -> Expr:
    """Return (expr(left) + expr(right)) / 2. A constant factor is applied once, to the sum."""
    if expr.op == "negative":
        return _mean_of_sides(expr.args[0]) * -1
    if expr.op == "multiply" and expr.args[1].value is not None:
        return _mean_of_sides(expr.args[0]) * expr.args[1]
    return expr if expr.value is not None else (at(expr, "left") + at(expr, "right")) * 0.5


def _random_place(model: Model) -> dict[Expr, Expr]:
    """Return the coordinates of a uniformly random point of the cell."""
    return model.geometry.diamond_point(*uniforms(Stream.RANDOM_QUADRATURE, 2)).place


@dataclass(frozen=True)
class Diamond(Scheme):
    """The options change the error on a lattice, but not the limit.

    Attributes:
        random_quadrature: A cell reads its coefficients at the two nodes' states, but at the
            coordinates of a random point inside it. No feature in the coordinates can then hide
            between the nodes, or look alike on all lattices.
        average_steps: The solution's drift has its steps in x averaged; see averaged_steps.py.
        exact_data: If None, the data, the damping and a Functional's weights are read at points.
            Otherwise they are averaged, and it lists the places at which the data keeps its own
            value all the same; see `variants.averaged`.
    """

    name = "diamond"
    order = 2
    drift_corners = ("left", "right")

    random_quadrature: bool = False
    average_steps: bool = False
    exact_data: Places | None = None

    def _is_randomised(self, exprs: Exprs) -> bool:
        return self.random_quadrature and depends(exprs.flat, [S, T])

    def _read_at(self, model: Model, exprs: Exprs, corner: Corner) -> Exprs:
        """Read functions of a node at the state of one corner."""
        if not self._is_randomised(exprs):
            return at_corner(exprs, corner)
        # These are not cached at the nodes, so NodeLayout.on_data cannot treat data that sits on a
        # jump. Instead the state is nudged to either side on alternate fronts.
        nudge = (ODD * 2 - 1) * NUDGE
        step = model.typical_step
        scales = np.where(step > 0, step + np.abs(model.data.start), 0).tolist()
        at_node = at_corner(model.x, corner)
        state = [x + nudge * scale for x, scale in zip(at_node, scales, strict=True)]
        return at_state(model, exprs, state, _random_place(model))

    def cell_drift(self, model: Model, exprs: Exprs, corner: Corner | None = None) -> Exprs:
        if corner is not None:
            return expr_array(self._read_at(model, exprs, corner) * 0.5)
        if self._is_randomised(exprs):
            left, right = (self._read_at(model, exprs, each) for each in self.drift_corners)
            return expr_array((left + right) * 0.5)
        return apply_each(_mean_of_sides, exprs)

    def solution_drift(self, model: Model) -> Exprs:
        if not self.average_steps:
            return self.cell_drift(model, model.drift)
        # This loads on first use, which keeps `import planesde` quick.
        from .averaged_steps import drift_with_averaged_steps

        place = _random_place(model) if self.random_quadrature else model.geometry.centre
        return drift_with_averaged_steps(model, place)

    def diffusion_corners(self, model: Model) -> tuple[Corner, ...]:
        """Coloured noise in a cell is correlated with that in its neighbours of the row before.

        Those have moved the left and right nodes, so only the node below is independent of it.
        """
        return ("below",) if model.noise.law.is_coloured else self.drift_corners

    def cell_diffusion(self, model: Model, exprs: Exprs, corner: Corner | None = None) -> Exprs:
        """A σ that depends on the state is read left on even fronts, and right on odd ones.

        That averages σσᵀ, on which the law depends; the mean of σ would not. Any other σ is read at
        the centre of the cell, or with `random_quadrature` at the random point.
        """
        if corner is None and not depends(exprs.flat, model.x) and not self._is_randomised(exprs):
            return substituted(exprs, model.geometry.centre)
        if model.noise.law.is_coloured:
            return self._read_at(model, exprs, "below")
        left = 0 if corner == "right" else self._read_at(model, exprs, "left")
        right = 0 if corner == "left" else self._read_at(model, exprs, "right")
        return apply_each(lambda odd, even: make("where", ODD, odd, even), right, left)

    def damped_increments(self, model: Model, variables: Exprs, increments: Exprs) -> Exprs:
        """□Y = κ increment - p (Y(left) - Y(below)) - q (Y(right) - Y(below)); see `Damping`.

        The sums are grouped to fit the pattern of the core's stencil; see _engine/stencil.py.
        """
        kappa, p, q = model.damping.explicit_form

        def damped(y: Expr, increment: Expr) -> Expr:
            first, factor, rest = as_product_plus_term(increment)
            product = first * (factor * kappa)
            if p is q:
                return plus_damping_difference(make("add", product, rest * kappa), y, -p)
            restoring = (y - at(y, "left")) * p + (y - at(y, "right")) * q
            return make("add", product, rest * kappa + restoring)

        return apply_each(damped, variables, increments)

    def in_cell_law(self, model: Model, u: Expr, v: Expr) -> InCellLaw:
        """The scheme knows three corners, and the mean is their linear interpolation,

            X(below) + v (X(left) - X(below)) + u (X(right) - X(below)).

        A wave's first row reflects the point, so u and v are taken back from its `rise`, u + v - 1,
        and its `lean`, u - v.
        """
        point = model.geometry.diamond_point(u, v)
        lean = u - v
        to_left, to_right = (at_corner(model.x, each) - model.x for each in self.drift_corners)
        mean = (
            model.x
            + to_left * expr_array((1 + point.rise - lean) * 0.5)
            + to_right * expr_array((1 + point.rise + lean) * 0.5)
        )
        squared_steps = to_left * to_left + to_right * to_right
        return InCellLaw(point.place, expr_array(mean), point.variance, expr_array(squared_steps))

    def sweeper(self, model: Model) -> Sweeper:
        # These load on first use, which keeps `import planesde` quick.
        from .sweeps.plane_diamond import PlaneDiamondSweeper
        from .sweeps.wave import WaveSweeper

        if isinstance(model.lattice, WaveLattice):
            return WaveSweeper(model)
        return PlaneDiamondSweeper(model)
