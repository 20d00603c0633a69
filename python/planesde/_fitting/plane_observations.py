"""Observations of a field in the plane. Their first row and column are the axes."""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._base.grid import Grid
from .._engine.recursion import Corner, corners_in
from .._equations.equation import Equation
from .._lattices.plane import PlaneLattice
from .._noise.noise import fixed_white_noise
from .._schemes.model import Model
from .._schemes.scheme import Scheme
from .._symbolic.graph.differentiate import derivative
from .._symbolic.graph.expr import Expr, Exprs, apply_each, expr_array, make, substitute
from .._symbolic.graph.variables import AREA, COLUMN, DS, DT, ODD, ROW, S, T
from .._symbolic.tracing.coefficient import Coefficient
from .lines import Draw, first_finite, interpolant
from .observations import Observations

# The coordinates of each known corner, in those of the cell.
_COORDINATES: dict[Corner, dict[Expr, Expr]] = {
    "below": {},
    "left": {T: T + DT},
    "right": {S: S + DS},
}
_THINNED_SIDE = 16  # Thinning leaves at least so many cells a side, on which a drift still shows.


class PlaneObservations(Observations):
    """The `axes` start at 0, and may have unequal steps."""

    corner_offsets = (0, 0), (0, 1), (1, 0), (1, 1)
    neighbours = (1, 0), (0, 1)
    directions = "s", "t"

    @cached_property
    def grid(self) -> Grid:
        return Grid.from_nodes(*self.axes.values())

    @cached_property
    def lattice(self) -> PlaneLattice:
        return PlaneLattice(self.grid)

    def __str__(self) -> str:
        return repr(self.grid)

    def increment_law(self, equation: Equation, scheme: Scheme) -> tuple[Exprs, Exprs]:
        """It is exactly that of the `scheme`."""
        model = Model(equation, fixed_white_noise(self.lattice, 1, equation.noise_dim), scheme)
        increments = [each.increment for each in model.solution()]
        states = {
            corner: dict(zip(model.x, self.corners[k], strict=True))
            for k, corner in enumerate(_COORDINATES)
        }
        read = {
            each: substitute(each.args, states[each.payload] | _COORDINATES[each.payload])[0]
            for each in corners_in(increments)
        }
        known = read | states["below"] | {ODD: make("remainder", ROW + COLUMN, 2)}
        increments = substitute(increments, known)
        sigma = expr_array([derivative(increments, dw) for dw in model.dw]).T
        mean = expr_array(substitute(increments, dict.fromkeys(model.dw, 0)))
        return mean, expr_array(sigma @ sigma.T * expr_array(AREA))

    def start(self) -> tuple[dict[Expr, Array], Array]:
        """The places run down the s axis to the origin, and then up the t axis."""
        s, t = self.grid.s[::-1], self.grid.t[1:]
        values = self.with_nan
        places = {S: np.r_[s, 0 * t], T: np.r_[0 * s, t]}
        return places, np.concatenate([values[:, ::-1, 0], values[:, 0, 1:]], axis=1)

    def start_like(self, values: Array, draw: Draw | None = None) -> dict[str, Coefficient]:
        """A value that is missing on an axis is taken from the nearest node inwards."""
        on_s_axis, on_t_axis = first_finite(values.swapaxes(0, 1)), first_finite(values)
        on_s_axis[0] = on_t_axis[0] = first_finite(on_s_axis)  # The two must meet.
        along_s = interpolant(S, self.grid.s, on_s_axis, draw)
        along_t = interpolant(T, self.grid.t, on_t_axis, draw)
        x0 = apply_each(lambda a, b: make("where", make("less", 0, S), a, b), along_s, along_t)
        return {"initial": Coefficient(x0, "the data's axes")}

    def thinned(self, stride: int) -> PlaneObservations:
        i, j = (np.r_[0 : n : max(min(stride, n // _THINNED_SIDE), 1), n] for n in self.grid.cells)
        return dataclasses.replace(
            self,
            values=self.values[:, i[:, None], j],
            missing=None if self.missing is None else self.missing[:, i[:, None], j],
            axes={"s": self.grid.s[i], "t": self.grid.t[j]},
        )
