"""The lattice of the plane. Cell (i, j) is the rectangle whose lower-left node is (s_i, t_j)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.checks import Array, pair
from .._base.grid import Grid, cell_count
from .._symbolic.graph.variables import S, T
from .lattice import PILOT_CELLS, Factor, Lattice
from .selection import At, Axes, Index, Point, Selection


@dataclass(frozen=True)
class PlaneLattice(Lattice):
    """A user's Grid, seen as a lattice."""

    coordinates = (S, T)

    _grid: Grid

    @property
    def grid(self) -> Grid:
        return self._grid

    @property
    def nodes(self) -> Axes:
        return Axes({"s": self.grid.s, "t": self.grid.t}, self.grid)

    @property
    def cell_points(self) -> Axes:
        return Axes({"s": self.grid.s[:-1], "t": self.grid.t[:-1]})

    @property
    def area_factors(self) -> tuple[Array, Array]:
        return self.grid.ds, self.grid.dt

    @property
    def resolution(self) -> int:
        return self.grid.cells[0]

    @property
    def default_point(self) -> Point:
        """The far corner of the rectangle."""
        return self.grid.size

    def select(self, at: At) -> Selection:
        if at is None or (isinstance(at, Grid) and at == self.grid):
            return self.nodes.everything()
        if isinstance(at, Grid):
            return self.nodes.product(at.s, at.t, f"A node of at={at}")
        return self.nodes.listed(at)

    def cell(self, source: Point) -> Index:
        grid = self.grid
        i, j = self.nodes.point(source, "source")
        if i == grid.cells[0] or j == grid.cells[1]:
            raise ValueError(
                f"source={source} lies on the far edge, but a source is the lower-left node of a "
                f"cell. The last one is ({grid.s[-2]:.10g}, {grid.t[-2]:.10g})."
            )
        return i, j

    def sweep_cost(self, last: Index) -> int:
        return last[0] * last[1]

    def dependence_cells(self, node: Index) -> float:
        """The domain of dependence is the rectangle between the origin and the node."""
        return node[0] * node[1]

    def pilot(self) -> PlaneLattice:
        return PlaneLattice(Grid(PILOT_CELLS, self.grid.size))

    def coarsened(self, factor: Factor) -> PlaneLattice:
        ns, nt = self.shape
        ks, kt = factor
        if ns % ks or nt % kt:
            raise ValueError(
                f"{ns} × {nt} cells cannot be merged in blocks of {ks} × {kt}. Choose a factor "
                "that divides the number of cells."
            )
        if self.grid.uniform:
            return PlaneLattice(Grid((ns // ks, nt // kt), self.grid.size))
        return PlaneLattice(Grid.from_nodes(self.grid.s[::ks], self.grid.t[::kt]))

    def refined(self, factor: Factor) -> PlaneLattice:
        ns, nt = self.shape
        ks, kt = factor
        cells = pair("The refined number of cells", (ns * ks, nt * kt), cell_count)
        if self.grid.uniform:
            return PlaneLattice(Grid(cells, self.grid.size))
        s = np.interp(np.arange(cells[0] + 1) / ks, np.arange(ns + 1), self.grid.s)
        t = np.interp(np.arange(cells[1] + 1) / kt, np.arange(nt + 1), self.grid.t)
        return PlaneLattice(Grid.from_nodes(s, t))

    def __str__(self) -> str:
        return repr(self.grid)
