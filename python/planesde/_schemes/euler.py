"""Euler's scheme in the plane: □X = b Δs Δt + σ ΔW, with b and σ at the cell's lower-left node."""

from __future__ import annotations

from .._engine.recursion import Corner, unknowns
from .._symbolic.graph.expr import Expr, Exprs, expr_array, substitute, variables
from .._symbolic.graph.variables import AREA, DS, DT, S, T
from .model import Model
from .scheme import InCellLaw, Scheme
from .sweeps.euler import EulerSweeper


class Euler(Scheme):
    name = "euler"
    order = 1
    drift_corners = ("below",)

    def cell_drift(self, model: Model, exprs: Exprs, corner: Corner | None = None) -> Exprs:
        return exprs

    def cell_diffusion(self, model: Model, exprs: Exprs, corner: Corner | None = None) -> Exprs:
        return exprs

    def sweeper(self, model: Model) -> EulerSweeper:
        return EulerSweeper(model)

    def in_cell_law(self, model: Model, u: Expr, v: Expr) -> InCellLaw:
        """The scheme knows X(s, t) alone, and the point is (s + δs, t + δt).

        The rectangle before the point has the extra area A = δs (t + δt) + δt s. That is the
        variance. The mean is X(s, t) + B A plus the change of the data along both axes, where B is
        the mean of the drift over the rectangle so far, which an auxiliary unknown sums up.
        """
        ds, dt = u * DS, v * DT
        place = {S: S + ds, T: T + dt}
        extra_area = ds * (T + dt) + dt * S

        drift_integral = variables("drift integral", model.x.shape)
        auxiliary = unknowns("solution", drift_integral, model.drift * AREA, 0)
        mean_drift = (drift_integral + model.drift * AREA) * (1 / (S * T + AREA))

        # A whole step along s adds a strip of this area to the rectangle, and so does one along t.
        s_strip, t_strip = DS * (T + DT), DT * (S + DS)
        squared_steps = mean_drift * mean_drift * (s_strip * s_strip + t_strip * t_strip)

        change_of_data = 0
        for along, step, across in ((S, DS, T), (T, DT, S)):
            at_node, at_point, at_next_node = (
                expr_array(substitute(model.data.values, {along: to, across: 0}))
                for to in (along, place[along], along + step)
            )
            change_of_data = change_of_data + (at_point - at_node)
            squared_steps = squared_steps + (at_next_node - at_node) * (at_next_node - at_node)

        mean = expr_array(model.x + mean_drift * extra_area + change_of_data)
        return InCellLaw(place, mean, extra_area, expr_array(squared_steps), auxiliary)
