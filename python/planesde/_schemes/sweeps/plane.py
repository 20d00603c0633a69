"""What the sweeps of the plane share."""

from __future__ import annotations

from collections.abc import Sequence

from ..._base.checks import Array
from ..._base.grid import Grid
from ..._base.run import Run
from ..._engine import recursion
from ..._engine.recursion import Unknown
from ..._lattices.selection import Selection, single
from ..._noise.noise import Noise
from ..._symbolic.graph.expr import Exprs, variables
from .sweeper import Sweep, Sweeper, SweepWithSums


def rectangle_sums(terms: Exprs) -> list[Unknown]:
    """Return the unknowns with □Y = term and no data: the sums over the rectangle before a node."""
    return recursion.unknowns("weight", variables("sum", terms.shape), terms, 0)


class PlaneSweeper(Sweeper):
    @property
    def grid(self) -> Grid:
        assert self.model.lattice.grid is not None
        return self.model.lattice.grid

    def sums_over_past(
        self, unknowns: Sequence[Unknown], terms: Exprs, nodes: Selection
    ) -> SweepWithSums:
        count = len(unknowns)
        sweep = self.values_at([*unknowns, *rectangle_sums(terms)], nodes, (count + terms.size,))

        def values_and_sums(noise: Noise, run: Run) -> tuple[Array, Array]:
            both = sweep(noise, run)
            return both[..., :count], both[..., count:]

        return values_and_sums

    def sum_over_cells(self, unknowns: Sequence[Unknown], terms: Exprs) -> Sweep:
        sweep = self.sums_over_past(unknowns, terms, single(self.model.lattice.shape))
        return lambda noise, run: sweep(noise, run)[1]
