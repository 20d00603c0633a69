"""The sweeps of the diamond scheme in the plane, which run by anti-diagonals."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..._base.checks import Array
from ..._base.grid import Grid
from ..._base.run import Run
from ..._engine import diamond_sweeps, recursion
from ..._engine.cell_inputs import supplied
from ..._engine.recursion import Unknown, at_corner, stored_at_top
from ..._engine.sources import lanes
from ..._lattices.selection import Index, Selection, single, up_to
from ..._noise.noise import Noise, with_supplied
from ..._symbolic.graph.expr import expr_array, variables
from ..._symbolic.graph.variables import AREA
from .adjoint import DiamondAdjoint, explicit_jacobians
from .plane import PlaneSweeper
from .sweeper import Slopes, Sweep, SweepInto

_TAPE_FLOATS = 1 << 22  # The adjoint holds 32 MB at a time, or else one pack of paths.


def _reversed_cells(at_tops: Array) -> Array:
    """From values at the nodes (path, s, t, ...), take those at the cells' tops, in reverse."""
    return at_tops[:, :0:-1, :0:-1]


class PlaneDiamondSweeper(PlaneSweeper):
    def values_at(
        self, unknowns: Sequence[Unknown], nodes: Selection, shape: tuple[int, ...]
    ) -> Sweep:
        return partial(
            diamond_sweeps.sweep_nodes, self._recursion(unknowns), self.grid, nodes, shape
        )

    def adjoint(
        self, slopes: Slopes, auxiliary: Sequence[Unknown], target: Index, *, covariance: bool
    ) -> SweepInto:
        """The core's sweep gives values at nodes, but no cell outputs. So the tape and D are stored
        at the cells' tops, and the way back is an ordinary sweep of the reflected grid.
        """
        model = self.model
        rows, columns = target
        adjoint = DiamondAdjoint(*explicit_jacobians(model, slopes), partial(supplied, "tape"))
        tape = expr_array(adjoint.recorded)
        recording = stored_at_top("slope", variables("recorded", tape.shape), tape)
        forward = self.values_at(
            [*auxiliary, *model.solution(), *recording], up_to(target), tape.shape
        )

        # A node is the left corner of the cell that lies to its left in the reflected grid.
        from_sides = sum(at_corner(adjoint.flux[c], c) for c in model.scheme.drift_corners)
        unknowns, d = adjoint.backward(expr_array(from_sides), model.geometry.is_cell((0, 0)))
        if covariance:
            matrix = variables("C", (len(d), len(d)))
            unknowns += recursion.unknowns("covariance", matrix, d @ d.T * AREA, 0)
            wanted, entries = single(target), matrix.size
        else:
            unknowns += stored_at_top("derivative", variables("D", d.shape), d)
            wanted, entries = up_to(target), d.size
        s, t = self.grid.s, self.grid.t
        reflected = Grid.from_nodes(s[rows] - s[rows::-1], t[columns] - t[columns::-1])
        backward = partial(
            diamond_sweeps.sweep_nodes, self._recursion(unknowns), reflected, wanted, (entries,)
        )
        floats_per_pack = lanes * rows * columns * (tape.size + d.size)
        paths_at_once = lanes * max(1, _TAPE_FLOATS // floats_per_pack)

        def write(out: Array, noise: Noise, run: Run) -> None:
            for start in range(0, noise.paths, paths_at_once):
                paths = slice(start, start + paths_at_once)
                part = noise[paths]
                if tape.size:
                    part = with_supplied(part, {"tape": _reversed_cells(forward(part, run))})
                if covariance:
                    out[paths] = backward(part, run)
                else:
                    out[paths, :rows, :columns] = _reversed_cells(backward(part, run))

        return write
