"""What the lattice of the plane and that of a wave have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._base.checks import Array
from .._base.grid import Grid
from .._symbolic.graph.expr import Expr
from .selection import At, Axes, Index, Point, Selection

# How many fine cells make one coarse cell, along the rows and along the columns.
Factor: TypeAlias = tuple[int, int]

# The cells a side of a pilot lattice: enough to show where a solution goes, and quick to sweep.
PILOT_CELLS = 24


class Lattice(ABC):
    """Nodes, which carry the results, and cells, which carry the noise.

    Both form rows and columns. A lattice is immutable and hashable, so it can key a cache.
    """

    # The variables that vary from row to row, and from column to column.
    coordinates: ClassVar[tuple[Expr, Expr]]

    @property
    @abstractmethod
    def nodes(self) -> Axes:
        """The two named axes whose product is the set of nodes that a result can hold."""

    @property
    @abstractmethod
    def cell_points(self) -> Axes:
        """The two named axes whose product holds, for each cell, the point that names it."""

    @property
    @abstractmethod
    def area_factors(self) -> tuple[Array, Array]:
        """Two arrays (a, b) such that a whole cell (i, j) has the area a[i] b[j]."""

    @property
    @abstractmethod
    def resolution(self) -> int:
        """The number that a user gives as `cells`: along s, or across a wave's interval."""

    @property
    @abstractmethod
    def default_point(self) -> Point:
        """The coordinates of the node at which an estimate is taken if `at` is not given."""

    @abstractmethod
    def select(self, at: At) -> Selection:
        """Return the nodes that a user's `at` names, or all nodes if it is None.

        Raises a ValueError if a point is not a node.
        """

    @abstractmethod
    def cell(self, source: Point) -> Index:
        """Return the row and the column of the cell that the point `source` names.

        Raises a ValueError if the point is not among `cell_points`.
        """

    @abstractmethod
    def sweep_cost(self, last: Index) -> int:
        """Return about how many cells a sweep passes on its way to the node `last`."""

    @abstractmethod
    def dependence_cells(self, node: Index) -> float:
        """Return about how many cells of mean size lie in the domain of dependence of `node`."""

    @abstractmethod
    def pilot(self) -> Lattice:
        """Return a lattice of few cells on about the same domain, for cheap trial runs."""

    @abstractmethod
    def coarsened(self, factor: Factor) -> Lattice:
        """Return the lattice whose cells are blocks of `factor` cells of this one.

        Raises a ValueError if the factor does not divide the numbers of cells.
        """

    @abstractmethod
    def refined(self, factor: Factor) -> Lattice:
        """Return the lattice in which each cell of this one is split into `factor` equal cells."""

    @property
    def grid(self) -> Grid | None:
        """The Grid that labels a result. The results of a wave have none."""
        return self.nodes.grid

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns of cells."""
        rows, columns = self.area_factors
        return len(rows), len(columns)

    @property
    def areas(self) -> Array:
        """The area of each cell, shaped (row, column)."""
        return np.outer(*self.area_factors)

    @property
    def largest_area(self) -> float:
        return math.prod(float(factor.max()) for factor in self.area_factors)

    @property
    def mean_area(self) -> float:
        rows, columns = self.area_factors
        return float(rows.mean() * columns.mean())

    def select_or_default(self, at: At) -> Selection:
        """Return the nodes that `at` names, or the default point if it is None."""
        return self.select(self.default_point if at is None else at)

    def select_times(self, times: Any) -> Selection:
        """Return all nodes at a user's list of `times`, if the lattice has a time."""
        raise ValueError(TIMES_OR_AT)

    def target(self, at: At) -> Index:
        """Return the indices of the one node that `at` names, or of the default point."""
        return self.nodes.point(self.default_point if at is None else at, "at")

    def record(self) -> dict[str, Any]:
        """Return what a result remembers of the lattice, beyond its Grid."""
        return {}

    def overshoot(self) -> dict[str, float]:
        """Return {"time": the last time} if that lies past the user's `t_end`, and else nothing.

        It joins the `info` of an estimate that reads the last row without being asked for it.
        """
        return {}


TIMES_OR_AT = "times= keeps slices of a wave, in place of at=. An SDE takes at=."
