"""Sums over all cells of functions of given arrays, for many values of a few numbers."""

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
    """The sums of some `terms` over all cells of all paths, compiled once for many calls.

    The terms are functions of a cell's coordinates, of the `inputs`, and of the `numbers`. Each row
    of `inputs` is read from one array, and the numbers take new values with each call.

    A sum is the last node of the unknown with □Y = term and zero data. The numbers are treated as
    variables of the row, so a call need only fill the row tables again.
    """

    def __init__(
        self, terms: Sequence[Expr], grid: Grid, inputs: Exprs, numbers: Sequence[Expr]
    ) -> None:
        sums = variables("sum", (len(terms),))
        recursion = Recursion(unknowns("sum", sums, terms, 0), list(inputs.flat))
        outputs = recursion.program_outputs(substitute(terms, equal_steps(grid)))
        by_row, by_column = cell_tables(grid, grid.cells)
        with_numbers = by_row | dict.fromkeys(numbers, np.ones(grid.cells[0]))
        hoisted, (row_tables, column_tables, _) = hoist(outputs, with_numbers, by_column, room=-1)

        self._cells = grid.cells
        self._count = len(terms)
        self._row_variables = list(by_row.values())
        self._fill_row_tables = evaluator(list(with_numbers), hoisted[: len(row_tables)])
        self._column_tables = column_tables
        self._program = lower([*sums, *inputs.flat, *hoisted], outputs)
        self._zero_data = [[np.zeros(n + 1)] * len(terms) for n in grid.cells]

    def __call__(self, numbers: Sequence[float], arrays: Sequence[Array], run: Run) -> Array:
        """Return the sums, which are all NaN if one of them is not finite.

        The `arrays` are shaped (path, row, column, component).
        """
        row_tables = list(self._fill_row_tables(*self._row_variables, *numbers))
        tables = [row_tables, self._column_tables, []]
        along_s, along_t = self._zero_data
        system = _core.System(self._program, *self._cells, along_s, along_t, tables)
        sources = [_core.stored(array) for array in arrays]
        last_node = np.array([self._cells])
        out = np.empty((len(arrays[0]), 1, 1, self._count))
        try:
            run.call(_core.sweep, system, sources, out, last_node, None, cells=0)
        except _core.BlowUp:
            out[:] = np.nan
        return out.sum(axis=(0, 1, 2))
