"""Values that were observed at the nodes of a lattice, and the cells that those nodes make."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np

from .._base.checks import Array, Flags
from .._base.grid import Grid
from .._equations.equation import Equation
from .._lattices.lattice import Lattice
from .._schemes.scheme import Scheme
from .._symbolic.graph.expr import Expr, Exprs, variables
from .._symbolic.graph.variables import COLUMN, DS, DT, ROW, S, T
from .._symbolic.tracing.coefficient import Coefficient
from .lines import Draw
from .rounding import Rounding

ObservationsT = TypeVar("ObservationsT", bound="Observations")
Offset: TypeAlias = tuple[int, int]  # So many rows and columns further on.

_BLOCK = 1 << 15  # A few arrays of so many nodes take a megabyte.


@dataclass(frozen=True, eq=False)
class Observations(ABC):
    """Some paths of a field on common nodes.

    Attributes:
        values: Shaped (path, row, column, component). A missing value holds some typical one, so
            that the coefficients can be evaluated everywhere.
        missing: Shaped (path, row, column), or None if nothing is missing.
        axes: The coordinates of the rows and of the columns, by their names.
    """

    corner_offsets: ClassVar[tuple[Offset, ...]]  # Those of below, left, right and the top.
    neighbours: ClassVar[tuple[Offset, Offset]]  # These cells share a side with a cell.
    directions: ClassVar[tuple[str, str]]  # The names of the directions in which they lie.

    values: Array
    missing: Flags | None
    axes: dict[str, Array]
    rounding: Rounding

    @property
    @abstractmethod
    def grid(self) -> Grid:
        """A grid with a cell for each cell here. It gives the variables of `increment_law`."""

    @property
    @abstractmethod
    def lattice(self) -> Lattice:
        """The lattice of a solver that has these nodes."""

    @abstractmethod
    def increment_law(self, equation: Equation, scheme: Scheme) -> tuple[Exprs, Exprs]:
        """Return the mean and the covariance of □X over a cell, given the three known `corners`."""

    @abstractmethod
    def start(self) -> tuple[dict[Expr, Array], Array]:
        """Return the places where x0 or u0 is given, and the values there or NaN.

        The values are shaped (path, place, component).
        """

    @abstractmethod
    def start_like(self, values: Array, draw: Draw | None = None) -> dict[str, Coefficient]:
        """Return an equation's data that interpolates the start of one path of `values`.

        They are shaped (row, column, component), and may be NaN. With a `draw`, the data is
        random: it lacks the errors of the values, and is as rough between the nodes as on them.
        """

    def starts_with(self, equation: Equation) -> bool:
        """Tell whether the paths agree with any data of the equation beyond its x0 or u0."""
        return True

    def from_origin(self, equation: Equation) -> Equation:
        """Return the symbolic `equation` in the coordinates of the `lattice`."""
        return equation

    def thinned(self: ObservationsT, stride: int) -> ObservationsT:
        """Return about every so many of the rows and columns, where that leaves cells."""
        return self

    @property
    def tiling(self) -> Flags | None:
        """Which cells tile the domain, shaped (row, column). It is None if they all do."""
        return None

    @property
    def corners(self) -> Exprs:
        """The variables of the values below, left, right and at the top, shaped (4, d)."""
        return variables("corner", (4, self.values.shape[-1]))

    def at_corners(self, array: Any) -> list[Any]:
        """Return four views of an `array` on the nodes, whose index (i, j) is that of a cell."""
        rows, columns = self.grid.cells
        return [array[:, i : i + rows, j : j + columns] for i, j in self.corner_offsets]

    @cached_property
    def complete(self) -> Flags:
        """Which cells have all four corners, shaped (path, row, column)."""
        if self.missing is None:
            return np.broadcast_to(True, (len(self.values), *self.grid.cells))
        return np.asarray(~np.any(self.at_corners(self.missing), axis=0))

    @property
    def with_nan(self) -> Array:
        """The values, with NaN for the missing ones."""
        if self.missing is None:
            return self.values
        return np.where(self.missing[..., None], np.nan, self.values)

    def cell_variables(self, path: Any, i: Any, j: Any) -> dict[Expr, Array]:
        """Return the values of a cell's variables, in the cells (i, j) of these paths."""
        data = np.concatenate([each[path, i, j].T for each in self.at_corners(self.values)])
        return _places(self.grid, i, j) | dict(zip(self.corners.flat, data, strict=True))

    def all_cell_variables(self, paths: slice) -> dict[Expr, Array]:
        """Return them for whole `paths`, as views that broadcast to (path, row, column)."""
        corners = self.at_corners(self.values[paths])
        views = (view for each in corners for view in np.moveaxis(each, -1, 0))
        i, j = np.indices(self.grid.cells, sparse=True)
        return _places(self.grid, i, j) | dict(zip(self.corners.flat, views, strict=True))

    def of_paths(self: ObservationsT, paths: Any, values: Array | None = None) -> ObservationsT:
        """Return some `paths`, or other `values` with the gaps of those."""
        missing = None if self.missing is None else self.missing[paths]
        values = self.values[paths] if values is None else values
        return dataclasses.replace(self, values=values, missing=missing)


def _places(grid: Grid, i: Any, j: Any) -> dict[Expr, Array]:
    return {S: grid.s[i], DS: grid.ds[i], ROW: i, T: grid.t[j], DT: grid.dt[j], COLUMN: j}


def increments(data: Observations) -> Array:
    """Return □X over each cell, shaped (path, row, column, component)."""
    below, left, right, top = data.at_corners(data.values)
    return np.asarray(top - left - right + below)


def node_count(data: Observations) -> int:
    """Return the number of nodes in all paths."""
    return int(data.values[..., 0].size)


def blocks_of_paths(data: Observations) -> list[slice]:
    """Split the paths into blocks that stay in the cache."""
    paths = len(data.values)
    at_once = max(_BLOCK * paths // node_count(data), 1)
    return [slice(first, first + at_once) for first in range(0, paths, at_once)]


def filled(values: Array) -> tuple[Array, Flags | None]:
    """Return the `values` and the `missing` of Observations, given values with NaN.

    A node is missing if any of its components is.
    """
    missing = np.asarray(np.isnan(values).any(axis=-1))
    if not missing.any():
        return values, None
    typical = values.reshape(-1, values.shape[-1])[np.argmin(missing)]
    return np.where(missing[..., None], typical, values), missing
