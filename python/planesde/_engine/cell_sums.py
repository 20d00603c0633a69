"""Sums over all cells of given fields, for many values of a few numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .._symbolic.graph.expr import Expr, Exprs, substitute, variables
from .._symbolic.graph.lower import evaluator, hoist, lower
from .plane_tables import cell_tables, equal_steps
from .recursion import Recursion, unknowns


class CellSums:
    """Each row of `inputs` is read from one field. The `numbers` are given with each call."""

    def __init__(
        self, terms: Sequence[Expr], grid: Grid, inputs: Exprs, numbers: Sequence[Expr]
    ) -> None:
        sums = variables("sum", (len(terms),))
        recursion = Recursion(unknowns("sum", sums, terms, 0), list(inputs.flat))
        outputs = recursion.program_outputs(substitute(terms, equal_steps(grid)))
        self._grid, (self._by_row, by_column) = grid, cell_tables(grid, grid.cells)
        by_row = self._by_row | dict.fromkeys(numbers, np.ones(grid.cells[0]))
        hoisted, (rows, self._columns, _) = hoist(outputs, by_row, by_column, room=-1)
        self._rows = evaluator(list(by_row), hoisted[: len(rows)])
        self._program = lower([*sums, *inputs.flat, *hoisted], outputs)
        self._axes = [[np.zeros(n + 1)] * len(terms) for n in grid.cells]

    def __call__(self, numbers: Sequence[float], fields: Sequence[Array], run: Run) -> Array:
        """All are NaN if one is not finite."""
        tables = [list(self._rows(*self._by_row.values(), *numbers)), self._columns, []]
        system = _core.System(
            self._program, *self._grid.cells, self._axes[0], self._axes[1], tables
        )
        out, corner = (
            np.empty((len(fields[0]), 1, 1, len(self._axes[0]))),
            np.array([self._grid.cells]),
        )
        try:
            run.call(
                _core.sweep, system, list(map(_core.stored, fields)), out, corner, None, cells=0
            )
        except _core.BlowUp:
            out[:] = np.nan
        return out.sum(axis=(0, 1, 2))
