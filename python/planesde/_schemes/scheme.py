"""The interface of a scheme: the quadrature rule by which a cell reads its coefficients."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from .._engine.recursion import Corner, Unknown
from .._equations.initial_data import Places
from .._symbolic.graph.expr import Expr, Exprs

if TYPE_CHECKING:
    from .model import Model
    from .sweeps.sweeper import Sweeper


@dataclass(frozen=True)
class InCellLaw:
    """The law of the solution at a point inside a cell, given the corners that the scheme reads.

    It is about Gaussian, with this `mean` and the covariance `variance` σσᵀ.

    Attributes:
        place: The point's two coordinates.
        squared_steps: For each component, the sum of the squares of its steps along the two sides
            of the cell. It gives a scale where there is no noise.
        auxiliary: Further unknowns that these graphs read, and that a sweep must therefore carry.
    """

    place: dict[Expr, Expr]
    mean: Exprs
    variance: Expr
    squared_steps: Exprs
    auxiliary: Sequence[Unknown] = ()


class Scheme(ABC):
    """A scheme holds only its options. Each method takes the `model` that it is applied to."""

    name: ClassVar[str]  # This is the user's `scheme=`, and is saved in results.
    order: ClassVar[int]  # The weak error is of this order in the side of a cell.
    drift_corners: ClassVar[tuple[Corner, ...]]  # A cell reads its drift at these.

    exact_data: Places | None = None  # A scheme that averages reads the data here as it is.

    @property
    def averages(self) -> bool:
        """Whether the functions of the coordinates are averaged; see `variants.averaged`."""
        return self.exact_data is not None

    @abstractmethod
    def cell_drift(self, model: Model, exprs: Exprs, corner: Corner | None = None) -> Exprs:
        """Apply the quadrature rule for the drift.

        `exprs` is an array of functions of one node's coordinates and unknowns. The result has the
        same shape, and holds functions of a cell. It is a sum over `drift_corners`; given one
        `corner`, only that term is returned.
        """

    @abstractmethod
    def cell_diffusion(self, model: Model, exprs: Exprs, corner: Corner | None = None) -> Exprs:
        """Apply the rule for the diffusion, like `cell_drift` but over `diffusion_corners`.

        For an Itô integral the result must be independent of the cell's own noise.
        """

    @abstractmethod
    def in_cell_law(self, model: Model, u: Expr, v: Expr) -> InCellLaw:
        """Return the law at the point with the local coordinates `u` and `v`, both in [0, 1]."""

    @abstractmethod
    def sweeper(self, model: Model) -> Sweeper:
        """Return the sweeps that visit the cells of the model in an order that suits the scheme."""

    def diffusion_corners(self, model: Model) -> tuple[Corner, ...]:
        """Return the corners at which a cell reads its diffusion."""
        return self.drift_corners

    def solution_drift(self, model: Model) -> Exprs:
        """Return b̄ for the solution itself. A scheme may have a special rule for that alone."""
        return self.cell_drift(model, model.drift)

    def damped_increments(self, model: Model, variables: Exprs, increments: Exprs) -> Exprs:
        """Solve □Y + damping = increments for □Y, where `variables` stand for Y."""
        raise AssertionError(f"The {self.name} scheme has no damping.")
