"""The numbers that both sweeps of the plane need of a grid: its data, coordinates and steps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.grid import Grid
from .._lattices.selection import Index
from .._symbolic.graph.expr import Expr
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import COLUMN, DS, DT, ROW, S, T


def axis_values(data: Sequence[Expr], s: Any, t: Any) -> Array:
    """Evaluate the data at points (s, t) of the axes, shaped (expression, point)."""
    numbers = [expr.value for expr in data]
    if None in numbers:
        values = evaluate(data, {S: s, T: t})
    else:  # Constant data is the usual case, and needs no program.
        values = np.multiply.outer(np.array(numbers, float), np.ones(np.broadcast(s, t).shape))
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        s, t = (each[place[1:]] for each in np.broadcast_arrays(s, t))
        raise ValueError(
            f"x0 is {values[place]} at (s, t) = ({s:g}, {t:g}). It must be finite on both axes."
        )
    return values


def cell_tables(grid: Grid, cells: Index) -> tuple[dict[Expr, Array], dict[Expr, Array]]:
    """Return the values of a cell's variables in each of the first rows, and of the columns."""
    rows, columns = cells
    return (
        {S: grid.s[:rows], DS: grid.ds[:rows], ROW: np.arange(float(rows))},
        {T: grid.t[:columns], DT: grid.dt[:columns], COLUMN: np.arange(float(columns))},
    )


def equal_steps(grid: Grid) -> dict[Expr, float]:
    """Return those of DS and DT that are the same in all cells, and so can be constants."""
    return {name: steps[0] for name, steps in ((DS, grid.ds), (DT, grid.dt)) if np.ptp(steps) == 0}


def node_name(grid: Grid, i: int, j: int) -> str:
    """Spell a node for a message."""
    return f"({i}, {j}), (s, t) = ({grid.s[i]:g}, {grid.t[j]:g})"
