"""Where the nodes and the cells of an equation lie, and the lattice of the plane."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._base.checks import Array, integer, pair
from .._base.grid import Grid, cell_count
from .._engine.sources import Merging, Source, brownian
from .._symbolic.graph.expr import Expr
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import spread_points
from .selection import At, Axes, Point, Selection

Factor: TypeAlias = tuple[int, int]
Index: TypeAlias = tuple[int, int]

SKETCH_CELLS = 24


class Lattice(ABC):
    """Results live on the nodes, and noise on the cells. Both form rows and columns."""

    coordinates: ClassVar[tuple[Expr, Expr]]  # the variables along the rows and the columns

    @property
    @abstractmethod
    def nodes(self) -> Axes: ...

    @property
    @abstractmethod
    def cells(self) -> Axes:
        """The point that names each cell."""

    @property
    @abstractmethod
    def sides(self) -> tuple[Array, Array]:
        """A cell's area is the product of its row's entry and its column's."""

    @property
    @abstractmethod
    def resolution(self) -> int:
        """What a user calls its number of cells."""

    @property
    @abstractmethod
    def default_point(self) -> Point:
        """Where an estimate is taken unless `at` says otherwise."""

    @abstractmethod
    def select(self, at: At) -> Selection:
        """The nodes that `at` names. None names them all."""

    @abstractmethod
    def cell(self, source: Point) -> Index:
        """The cell that a point names."""

    @abstractmethod
    def work(self, last: Index) -> int:
        """About how many cells a sweep up to this node passes."""

    @abstractmethod
    def past(self, node: Index) -> float:
        """About how many cells of mean size a node's value depends on."""

    @abstractmethod
    def sketch(self) -> Lattice:
        """A lattice of few cells on about the same domain."""

    @abstractmethod
    def factor(self, k: Any) -> Factor:
        """Checks the argument of `coarsen` or `refine`."""

    @abstractmethod
    def coarsened(self, factor: Factor) -> Lattice: ...

    @abstractmethod
    def refined(self, factor: Factor) -> Lattice: ...

    @abstractmethod
    def merging(self, factor: Factor) -> Merging:
        """How the cells make up those of `self.coarsened(factor)`."""

    def white(self, key: int, first: int, paths: int, components: int) -> Source:
        return brownian(key, first, paths, *self.sides, components)

    def unfolded(self, noise: Source) -> Source:
        """Noise on the cells that `merging` speaks of."""
        return noise

    def folded(self, noise: Source) -> Source:
        """The way back."""
        return noise

    @property
    def grid(self) -> Grid | None:
        return self.nodes.grid

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of cells."""
        rows, columns = self.sides
        return len(rows), len(columns)

    @property
    def areas(self) -> Array:
        return np.outer(*self.sides)

    @property
    def largest_area(self) -> float:
        return math.prod(float(side.max()) for side in self.sides)

    @property
    def mean_area(self) -> float:
        rows, columns = self.sides
        return float(rows.mean() * columns.mean())

    def spread(self, count: int) -> Array:
        """The two coordinates of points spread evenly over the nodes' range."""
        low, high = np.transpose([nodes[[0, -1]] for nodes in self.nodes.axes.values()])
        return low[:, None] + (high - low)[:, None] * spread_points(2, count)

    def select_or_default(self, at: At) -> Selection:
        return self.select(self.default_point if at is None else at)

    def target(self, at: At) -> Index:
        return self.nodes.point(self.default_point if at is None else at, "at")

    def fills(self, target: Index) -> bool:
        """Whether a sweep up to the target passes every cell."""
        return False

    def arrange(self, cells: Array, *, for_sweep: bool) -> None:
        """Move entries shaped (path, row, column, ...) into a sweep's order, or back from it."""
        return

    def record(self) -> dict[str, Any]:
        """What a result remembers of it, beyond the grid."""
        return {}


@dataclass(frozen=True)
class Plane(Lattice):
    coordinates = (S, T)

    rectangle: Grid

    @property
    def nodes(self) -> Axes:
        return Axes({"s": self.rectangle.s, "t": self.rectangle.t}, self.rectangle)

    @property
    def cells(self) -> Axes:
        return Axes({"s": self.rectangle.s[:-1], "t": self.rectangle.t[:-1]})

    @property
    def sides(self) -> tuple[Array, Array]:
        return self.rectangle.ds, self.rectangle.dt

    @property
    def resolution(self) -> int:
        return self.rectangle.cells[0]

    @property
    def default_point(self) -> Point:
        return self.rectangle.size

    def select(self, at: At) -> Selection:
        if at is None or (isinstance(at, Grid) and at == self.rectangle):
            return self.nodes.everything()
        if isinstance(at, Grid):
            return self.nodes.product(at.s, at.t, f"A node of at={at}")
        return self.nodes.listed(at)

    def cell(self, source: Point) -> Index:
        grid, (i, j) = self.rectangle, self.nodes.point(source, "source")
        if i == grid.cells[0] or j == grid.cells[1]:
            raise ValueError(
                f"source={source} lies on the far edge, but a source is the lower-left node of a "
                f"cell. The last one is ({grid.s[-2]:.10g}, {grid.t[-2]:.10g})."
            )
        return i, j

    def work(self, last: Index) -> int:
        return last[0] * last[1]

    def past(self, node: Index) -> float:
        return node[0] * node[1]

    def sketch(self) -> Plane:
        return Plane(Grid(SKETCH_CELLS, self.rectangle.size))

    def fills(self, target: Index) -> bool:
        return target == self.shape

    def factor(self, k: Any) -> Factor:
        return pair("k", k, integer)

    def coarsened(self, factor: Factor) -> Plane:
        grid, (ns, nt), (ks, kt) = self.rectangle, self.shape, factor
        if ns % ks or nt % kt:
            raise ValueError(
                f"{ns} × {nt} cells cannot be merged in blocks of {ks} × {kt}. Choose a factor "
                "that divides the number of cells."
            )
        if grid.uniform:
            return Plane(Grid((ns // ks, nt // kt), grid.size))
        return Plane(Grid.from_nodes(grid.s[::ks], grid.t[::kt]))

    def refined(self, factor: Factor) -> Plane:
        grid, (ns, nt), (ks, kt) = self.rectangle, self.shape, factor
        cells = pair("The refined number of cells", (ns * ks, nt * kt), cell_count)
        if grid.uniform:
            return Plane(Grid(cells, grid.size))
        s = np.interp(np.arange(cells[0] + 1) / ks, np.arange(ns + 1), grid.s)
        t = np.interp(np.arange(cells[1] + 1) / kt, np.arange(nt + 1), grid.t)
        return Plane(Grid.from_nodes(s, t))

    def merging(self, factor: Factor) -> Merging:
        (ns, nt), (ks, kt) = self.shape, factor
        bands, pattern = np.arange(0, ns + 1, ks), np.arange(nt) // kt
        shares = np.full(ns // ks, 1 / (ks * kt)), np.ones(ns), np.ones(nt)
        return Merging(nt // kt, bands, [pattern], *shares)

    def __str__(self) -> str:
        return repr(self.rectangle)
