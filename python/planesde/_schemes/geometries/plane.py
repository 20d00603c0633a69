"""The plane. X(s, t) depends on the rectangle [0, s] × [0, t], where the Green's function is 1."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..._base.checks import Array
from ..._equations.damping import PlaneDamping, decay_integral
from ..._equations.initial_data import PlaneData
from ..._equations.sde import PlaneEquation
from ..._lattices.plane import PlaneLattice
from ..._lattices.selection import Axes, Index
from ..._symbolic.graph.expr import ZERO, Expr, make
from ..._symbolic.graph.step_functions import by_node
from ..._symbolic.graph.variables import AREA, COLUMN, DS, DT, FRONT, ROW, S, T
from .geometry import AtFourCorners, DiamondPoint, Edge, Geometry


class PlaneGeometry(Geometry):
    finite_flow_on_jump = True  # The spread is √(st), and 1 / √(st) has an integral.

    equation: PlaneEquation
    lattice: PlaneLattice

    @cached_property
    def data(self) -> PlaneData:
        return PlaneData(self.equation, self.lattice)

    @cached_property
    def damping(self) -> PlaneDamping:
        return PlaneDamping(self.equation.dampings, self.lattice)

    @property
    def green_factor(self) -> float:
        return 1.0

    @property
    def green_is_constant(self) -> bool:
        return not self.damping

    @property
    def unit_spread(self) -> float:
        return math.sqrt(math.prod(self.lattice.grid.size))

    @property
    def duration(self) -> float:
        return max(self.lattice.grid.size)

    def dependence_edges(self, point: Array, shares: Array) -> list[Edge]:
        """These are the four sides of the rectangle."""
        s, t = point
        return [(0, t * shares), (s, t * shares), (s * shares, 0), (s * shares, t)]

    def depends_on_all_cells(self, node: Index) -> bool:
        return node == self.lattice.shape

    def quadratic_variations(self, first: Array, second: Array) -> Array | None:
        """It is t |Δs| + s |Δt|. A damping shortens t and s as in `diamond_point`."""
        t = self.damping.decay_integrals((second[:-1] + second[1:]) / 2, rate=0, multiple=2)
        s = self.damping.decay_integrals((first[:-1] + first[1:]) / 2, rate=1, multiple=2)
        if s is None or t is None:
            return None
        return np.asarray(t * np.abs(np.diff(first)) + s * np.abs(np.diff(second)))

    def variations_along_axes(
        self, coordinates: tuple[Expr, Expr], nodes: Axes
    ) -> tuple[Expr, Expr] | None:
        """They are t Δs and s Δt. A damping shortens t and s as in `diamond_point`."""
        s, t = nodes.axes.values()
        decayed_s = self.damping.decay_integrals(s, rate=1, multiple=2)
        decayed_t = self.damping.decay_integrals(t, rate=0, multiple=2)
        if decayed_s is None or decayed_t is None:
            return None
        of_s, ds = (by_node(each, coordinates[0], s) for each in (decayed_s, np.diff(s, prepend=0)))
        of_t, dt = (by_node(each, coordinates[1], t) for each in (decayed_t, np.diff(t, prepend=0)))
        return of_t * ds, of_s * dt

    @property
    def centre(self) -> dict[Expr, Expr]:
        return {S: S + DS * 0.5, T: T + DT * 0.5}

    @property
    def touches_axes(self) -> tuple[Expr, Expr]:
        return make("equal", S, 0), make("equal", T, 0)

    def is_cell(self, cell: Index) -> Expr:
        return make("equal", ROW, cell[0]) * make("equal", COLUMN, cell[1])

    def diamond_point(self, u: Expr, v: Expr) -> DiamondPoint:
        """The point is (s + u Δs, t + v Δt), and its variance is

            u (1 - u) t Δs  +  v (1 - v) s Δt  +  u v Δs Δt.

        The first two terms are the Brownian bridges along the cell's two known sides, and the last
        is the noise between those sides and the point. With the damping a ∂X/∂s, the slope ∂X/∂s
        forgets at the rate a in t, so t becomes (1 - exp(-2at)) / 2a; and likewise s with b.
        """
        a, b = self.damping.rates or (ZERO, ZERO)
        along_s = DS * decay_integral(T, a * 2)
        along_t = DT * decay_integral(S, b * 2)
        variance = u * (1 - u) * along_s + v * (1 - v) * along_t + u * v * (DS * DT)
        return DiamondPoint({S: S + u * DS, T: T + v * DT}, u + v - 1, variance)

    @property
    def centre_variance(self) -> Expr:
        """On equal steps it is (i + j + 1) Δs Δt / 4, which the core tabulates once for a front."""
        if self.lattice.grid.uniform and not self.damping:
            return (FRONT + 1) * AREA * 0.25
        return super().centre_variance

    def bismut_cutoff(self, target: Index) -> AtFourCorners:
        """For the target (s*, t*), χ = s t / (s* t*)."""
        if min(target) == 0:
            raise ValueError("On the axes X is x0, with no noise for a Bismut weight.")
        grid = self.lattice.grid
        scale = 1 / (grid.s[target[0]] * grid.t[target[1]])
        next_s, next_t = S + DS, T + DT
        return {
            "below": S * T * scale,
            "left": S * next_t * scale,
            "right": next_s * T * scale,
            "top": next_s * next_t * scale,
        }
