"""The interface between a model and the engine.

Each method takes graphs and returns a function of a batch of the model's noise. That function
compiles its graphs on its first call, and reuses the program for all later batches.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ..._base.checks import Array
from ..._base.run import Run
from ..._engine.recursion import Corner, Recursion, Unknown
from ..._lattices.selection import Index, Selection
from ..._noise.noise import Noise
from ..._symbolic.graph.expr import Expr, Exprs
from ..model import Model

Sweep: TypeAlias = Callable[[Noise, Run], Array]
SweepWithSums: TypeAlias = Callable[[Noise, Run], tuple[Array, Array]]
SweepInto: TypeAlias = Callable[[Array, Noise, Run], None]  # It writes into its first argument.

# The d × d Jacobians A_c of a cell's increment in the state at each corner c that it reads.
Slopes: TypeAlias = Mapping[Corner, Exprs]


@dataclass(frozen=True)
class Sweeper(ABC):
    model: Model

    def _recursion(self, unknowns: Sequence[Unknown], outputs: Sequence[Expr] = ()) -> Recursion:
        """Return the recursion of these unknowns, driven by the model's noise."""
        if (exact := self.model.scheme.exact_data) is not None:
            unknowns = [self.model.data.averaged(unknown, exact) for unknown in unknowns]
        return Recursion(unknowns, list(self.model.dw), outputs)

    @abstractmethod
    def values_at(
        self, unknowns: Sequence[Unknown], nodes: Selection, shape: tuple[int, ...]
    ) -> Sweep:
        """Return a sweep that advances all `unknowns`, and gives the last ones at the `nodes`.

        It gives as many as `shape` holds, in an array shaped (path, *nodes.shape, *shape).
        """

    @abstractmethod
    def sums_over_past(
        self, unknowns: Sequence[Unknown], terms: Exprs, nodes: Selection
    ) -> SweepWithSums:
        """Return a sweep that gives all `unknowns` at the `nodes`, and sums of the `terms`.

        The terms are functions of a cell, and are summed over each node's domain of dependence.
        Both arrays are shaped (path, *nodes.shape, entry).
        """

    @abstractmethod
    def sum_over_cells(self, unknowns: Sequence[Unknown], terms: Exprs) -> Sweep:
        """Return a sweep that gives the `terms` summed over all cells, shaped (path, term).

        The terms are functions of a cell, and may read the `unknowns`.
        """

    @abstractmethod
    def adjoint(
        self, slopes: Slopes, auxiliary: Sequence[Unknown], target: Index, *, covariance: bool
    ) -> SweepInto:
        """Return a sweep that gives D = ∂X(target)/∂ΔW for every cell, by the adjoint method.

        The `slopes` may read the solution and the `auxiliary` unknowns. The sweep writes into an
        array of zeros shaped (path, row, column, d m). With `covariance` it writes Σ D Dᵀ |cell|
        instead, into zeros shaped (path, d d).
        """
