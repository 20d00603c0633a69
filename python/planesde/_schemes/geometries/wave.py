"""A wave. u(t, x) depends on the backward light cone, where the Green's function is 1 / 2c.

In the characteristic coordinates ct ± x the operator ∂²/∂t² - c² ∂²/∂x² is a mixed derivative, as
in the plane, and the cells are diamonds. _lattices/wave_mesh.py draws them, and defines h and τ.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._base.checks import Array
from ..._engine.wave_start import initial_values
from ..._equations.damping import WaveDamping, decay_integral
from ..._equations.initial_data import WaveData
from ..._equations.wave import Wave
from ..._lattices.boundaries import Feature
from ..._lattices.selection import Axes, Index
from ..._lattices.wave import WaveLattice
from ..._symbolic.graph.expr import ONE, ZERO, Expr, Exprs, expr_array, make
from ..._symbolic.graph.step_functions import by_node
from ..._symbolic.graph.variables import COLUMN, FIRST, POSITION, ROW, T
from .geometry import AtFourCorners, DiamondPoint, Edge, Geometry

# Let two independent Brownian motions be seen at the times (i, j) h with i + j even. The maximum of
# their sum is then missed by about 2β √h. This β is from 40,000 simulated pairs, to within 1%.
_SHORTFALL = 0.657


class WaveGeometry(Geometry):
    finite_flow_on_jump = False  # The spread grows like t, and 1 / t has no integral.

    equation: Wave
    lattice: WaveLattice

    @cached_property
    def data(self) -> WaveData:
        return WaveData(self.equation, self.lattice)

    @cached_property
    def damping(self) -> WaveDamping:
        return WaveDamping(self.equation.dampings, self.lattice)

    @property
    def green_factor(self) -> float:
        return 0.5 / self.equation.speed

    @property
    def green_is_constant(self) -> bool:
        return False

    @property
    def unit_spread(self) -> float:
        """It is g times the root of the light cone's area, t · ct, or of what the mesh holds."""
        mesh = self.lattice.mesh
        width = min(mesh.speed * mesh.last_time, 2 * mesh.h * mesh.width)
        return self.green_factor * (mesh.last_time * width) ** 0.5

    @property
    def duration(self) -> float:
        return self.lattice.mesh.last_time

    def dependence_edges(self, point: Array, shares: Array) -> list[Edge]:
        """A cone has only its base, at time zero.

        These points run from x = 0 to the point's own x, and so may miss the base x ± ct. They
        serve for a jump that lies along the whole line t = 0.
        """
        return [(0, point[1] * shares)]

    def quadratic_variations(self, first: Array, second: Array) -> Array | None:
        """The light cones of two neighbours differ by two bands, which gives

            g² t (|c Δt + Δx| + |c Δt - Δx|).

        A damping shortens t as in `diamond_point`. Along an end the two bands coincide. They cancel
        at a fixed end, and at a reflecting one they add, which doubles the variation.
        """
        t = self.damping.decay_integrals((first[:-1] + first[1:]) / 2, rate=0, multiple=1)
        if t is None:
            return None
        mesh = self.lattice.mesh
        reach, dx = mesh.speed * np.diff(first), np.diff(second)
        variations = self.green_factor**2 * t * (np.abs(reach + dx) + np.abs(reach - dx))
        if mesh.boundary.fixed or mesh.boundary.reflecting:
            on_end = (dx == 0) & np.isin(second[1:], self.lattice.nodes.axes["x"][[0, -1]])
            variations[on_end] *= 2 if mesh.boundary.reflecting else 0
        return np.asarray(variations)

    def shortfall_of_maximum(self, coordinates: tuple[Expr, Expr], nodes: Axes) -> Expr | None:
        """Locally the wave is a sum of Brownian motions in ct ± x, so it is 2β g √(t Δx)."""
        times, places = self.lattice.nodes.axes.values()
        own = nodes.axes["t"]
        t = self.damping.decay_integrals(times[: len(own)], rate=0, multiple=1)
        if t is None:
            return None
        root = by_node(np.sqrt(t * (places[1] - places[0])), coordinates[0], own)
        return root * (2 * _SHORTFALL * self.green_factor)

    @property
    def cell_multiplicity(self) -> Expr:
        mesh = self.lattice.mesh
        if not mesh.boundary.reflecting:
            return ONE
        return 1 + make("equal", COLUMN, 0) + make("equal", COLUMN, 2 * mesh.width)

    @property
    def centre(self) -> dict[Expr, Expr]:
        """A diamond's coordinates are those of its centre already."""
        return {}

    @property
    def touches_axes(self) -> tuple[Expr, Expr]:
        return ZERO, ZERO

    def is_cell(self, cell: Index) -> Expr:
        row, column = cell
        position = 2 * column + 1 - row % 2
        return make("equal", ROW, row) * make("equal", COLUMN, position)

    def diamond_point(self, u: Expr, v: Expr) -> DiamondPoint:
        """The point is (t + (u + v - 1) τ, x + (u - v) h), for the centre (t, x). Its variance is

            g² hτ [ (u (1 - u) + v (1 - v)) (2t/τ - 1)  +  2 u v ],        with g² hτ = g τ² / 2.

        As in the plane, there is a Brownian bridge along each known side, and the noise between
        those sides and the point. The light cones of a side's two ends differ by a band of
        2t/τ - 1 triangles, each of area hτ. The band's area is taken as linear in u, which holds
        but for its last triangle. With damping, t becomes (1 - exp(-γt)) / γ.

        The first row has only triangles, so a point of the lower half is reflected upwards. Its
        variance is that of its own light cone, g² hτ rise².
        """
        mesh = self.lattice.mesh
        tau = mesh.tau
        rise = make("where", FIRST, make("absolute", u + v - 1), u + v - 1)
        if self.damping:
            remembered_time = decay_integral(T, self.damping.rates[0])
            triangles = make("maximum", remembered_time * (2 / tau) - 1, 0)
        else:
            triangles = T * (2 / tau) - 1
        in_diamond = (u * (1 - u) + v * (1 - v)) * triangles + u * v * 2
        of_triangle = tau * tau * self.green_factor / 2
        variance = make("where", FIRST, rise * rise, in_diamond) * of_triangle
        x = mesh.boundary.image(POSITION + (u - v) * mesh.h, mesh.interval)
        return DiamondPoint({T: T + rise * tau, POSITION: x}, rise, variance)

    def bismut_cutoff(self, target: Index) -> AtFourCorners:
        """For the target (t*, x*), χ = (t / t*)² p(x), with the boundary condition's profile p.

        It is quadratic in time so that it starts with no velocity, which noise could not give it.
        """
        mesh = self.lattice.mesh
        mesh.boundary.require(Feature.BISMUT)
        times, positions = self.lattice.nodes.axes.values()
        target_t, target_x = times[target[0]], positions[target[1]]
        if target_t == 0 or (mesh.boundary.fixed and target_x in mesh.interval):
            raise ValueError(
                "At time zero and on a wall u is u0, with no noise for a Bismut weight."
            )

        def chi(fronts_later: int, positions_further: int) -> Expr:
            share = make("maximum", T + fronts_later * mesh.tau, 0) / target_t
            x = POSITION + positions_further * mesh.h
            return share * share * mesh.boundary.bismut_profile(x, target_x, mesh.interval)

        return {"below": chi(-1, 0), "left": chi(0, -1), "right": chi(0, 1), "top": chi(1, 0)}

    def boundary_lift(self, data: Exprs, target: Index) -> Exprs | None:
        """Twisted ends on (a, b) keep the data's offset. The lift is offset (x - x*) / (b - a)."""
        mesh = self.lattice.mesh
        if not mesh.boundary.keeps_offset:
            return None
        a, b = mesh.interval
        target_x = self.lattice.nodes.axes["x"][target[1]]
        offsets = np.diff(initial_values("u0", list(data.flat), np.array([a, b])))
        return expr_array(offsets.reshape(data.shape) / (b - a) * expr_array(POSITION - target_x))
