"""The interface of a geometry: all that differs between the plane and a wave, under any scheme."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from ..._base.checks import Array
from ..._engine.recursion import Corner
from ..._equations.damping import Damping
from ..._equations.equation import Equation
from ..._equations.initial_data import InitialData
from ..._lattices.lattice import Lattice
from ..._lattices.selection import Axes, Index
from ..._symbolic.graph.expr import ONE, Expr, Exprs, constant
from ..._symbolic.graph.variables import AREA

AtFourCorners: TypeAlias = dict[Corner | Literal["top"], Expr]
Edge: TypeAlias = tuple[
    Array | float, Array | float
]  # The two coordinates of points; they broadcast.


@dataclass(frozen=True)
class DiamondPoint:
    """A point inside a cell.

    Attributes:
        place: Its two coordinates.
        rise: Its height, from -1 at the corner below to 1 at the top.
        variance: That of the solution there for b = 0 and σ = 1, given the corners below, left and
            right.
    """

    place: dict[Expr, Expr]
    rise: Expr
    variance: Expr


@dataclass(frozen=True, eq=False)
class Geometry(ABC):
    """The left side of an equation, on a lattice."""

    # Whether noise leaves the data so fast that ∂X/∂x0 is finite for a start on a jump.
    finite_flow_on_jump: ClassVar[bool]

    equation: Equation
    lattice: Lattice

    @property
    @abstractmethod
    def data(self) -> InitialData:
        """The equation's data on this lattice."""

    @property
    @abstractmethod
    def damping(self) -> Damping:
        """The equation's damping on this lattice."""

    # The domain.

    @property
    @abstractmethod
    def green_factor(self) -> float:
        """The value g of the undamped Green's function inside the domain of dependence."""

    @property
    @abstractmethod
    def green_is_constant(self) -> bool:
        """Whether the Green's function is g on the rectangle of cells before a node, and else 0."""

    @property
    @abstractmethod
    def unit_spread(self) -> float:
        """About the standard deviation of the last node for b = 0 and σ = 1, on any lattice."""

    @property
    @abstractmethod
    def duration(self) -> float:
        """The longest time over which a damping acts."""

    @abstractmethod
    def dependence_edges(self, point: Array, shares: Array) -> list[Edge]:
        """Return the edges of the domain of dependence of a `point` that run along a coordinate.

        Each is sampled where the coordinate along it is these `shares` of that of the point.
        """

    def depends_on_all_cells(self, node: Index) -> bool:
        """Tell whether the domain of dependence of the node is known to hold every cell."""
        return False

    @abstractmethod
    def quadratic_variations(self, first: Array, second: Array) -> Array | None:
        """Return the solution's quadratic variation from each point of a line to the next.

        The arrays hold the points' two coordinates. The noise is white, and σ = 1. Returns None if
        the damping varies.
        """

    def variations_along_axes(
        self, coordinates: tuple[Expr, Expr], nodes: Axes
    ) -> tuple[Expr, Expr] | None:
        """Return the quadratic variations over the step before a node, along each coordinate.

        They are functions of the `coordinates`, which take the values of the `nodes`. The noise is
        white, and σ = 1. Returns None unless these two motions are independent, and known.
        """
        return None

    def shortfall_of_maximum(self, coordinates: tuple[Expr, Expr], nodes: Axes) -> Expr | None:
        """Return by how much the maximum over all nodes falls short of the path's, on average.

        It stands in for `variations_along_axes`, and has the same arguments and conditions. Returns
        None where those serve, or if it is not known.
        """
        return None

    # A cell.

    @property
    def cell_multiplicity(self) -> Expr:
        """How many times a cell counts: 2 for a half cell at a reflecting end, and otherwise 1."""
        return ONE

    @property
    def cell_area(self) -> Expr:
        """The area of a cell. It is also the variance of the cell's noise increment."""
        return AREA / self.cell_multiplicity

    @property
    @abstractmethod
    def centre(self) -> dict[Expr, Expr]:
        """The substitution that moves a function of a cell's coordinates to the cell's centre."""

    @property
    @abstractmethod
    def touches_axes(self) -> tuple[Expr, Expr]:
        """For the local coordinates u and v: 1 in the cells where each starts on an axis."""

    @abstractmethod
    def is_cell(self, cell: Index) -> Expr:
        """Return a graph that is 1 in the cell with this row and column, and 0 in all others."""

    @abstractmethod
    def diamond_point(self, u: Expr, v: Expr) -> DiamondPoint:
        """Return the point with the local coordinates `u` and `v`, which lie in [0, 1].

        They run from the corner below, u towards the right corner and v towards the left one. If
        they are uniform, so is the point in the cell.
        """

    @property
    def centre_variance(self) -> Expr:
        """The `variance` of the diamond point at the centre of a cell."""
        return self.diamond_point(constant(0.5), constant(0.5)).variance

    # For the Bismut weight.

    @abstractmethod
    def bismut_cutoff(self, target: Index) -> AtFourCorners:
        """Return, at each corner of a cell, a smooth function χ that is 1 at the `target` node.

        It vanishes wherever the solution is prescribed, since no shift of the noise acts there.
        Raises a ValueError if the target is such a place.
        """

    def boundary_lift(self, data: Exprs, target: Index) -> Exprs | None:
        """Return what must be taken off fields with this `data` to make their ends homogeneous.

        The result is shaped like `data`, solves the free equation, and vanishes at the `target`. It
        is None if the ends are homogeneous already.
        """
        return None
