"""Sweeps of the plane by anti-diagonals, for recursions that read a cell's left and right nodes."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .. import _core
from .._base import memory
from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .._lattices.lattice import Index
from .._lattices.selection import Selection
from .._symbolic.graph.expr import variable
from .._symbolic.graph.variables import DS, DT, FRONT, ODD, S, T
from .batches import batches, require_scratch
from .euler_sweeps import boundary_values, cell_tables, equal_steps, node_name
from .recursion import Recursion
from .sources import Paths
from .stencil import Fields

_BAND = 32  # rows, as in cpp/planesde/levels/diamonds.cpp
_TOP = {S: variable("s at the top"), T: variable("t at the top")}


def _compile(recursion: Recursion, grid: Grid, cells: Index) -> _core.Diamonds:
    (rows, columns), fields = cells, Fields(recursion)
    by_row, by_column = cell_tables(grid, cells)
    by_row[_TOP[S]], by_column[_TOP[T]] = grid.s[1 : rows + 1], grid.t[1 : columns + 1]
    level = np.arange(float(rows + columns))
    cell, node, (by_level, *tables) = fields.programs(
        equal_steps(grid), _TOP, {ODD: level % 2, FRONT: level}, (by_row, by_column)
    )

    # Both axes at once. A node belongs to the cell below it, or on an axis to the nearest one.
    i = np.r_[np.arange(rows + 1), np.zeros(columns + 1, dtype=int)]
    j = np.r_[np.zeros(rows + 1, dtype=int), np.arange(columns + 1)]
    place = {S: grid.s[i], T: grid.t[j], DS: grid.ds[(i - 1).clip(0)], DT: grid.dt[(j - 1).clip(0)]}
    data = boundary_values([state.boundary for state in recursion.states], place[S], place[T])
    s_axis, t_axis = np.split(fields.on_boundary(place, data), [rows + 1], axis=1)
    stencil = _core.Stencil(cell, node, len(fields.states), by_level)
    return _core.Diamonds(stencil, rows, columns, list(s_axis), list(t_axis), tables)


def sweep_nodes(
    recursion: Recursion,
    grid: Grid,
    nodes: Selection,
    components: tuple[int, ...],
    noise: Paths,
    run: Run,
) -> Array:
    """The last states at the chosen nodes, shaped (path, *nodes.shape, *components)."""
    out = memory.allocate((noise.paths, *nodes.shape, *components))
    # A band of rows holds its noise, and the rows that are wanted of it.
    band = min(nodes.last[0], _BAND if noise.paths >= _core.lanes else _core.lanes * _BAND)
    wanted = band if nodes.points is None else min(band, len(nodes.points))
    kept = nodes.last[1] * (band * len(recursion.inputs) + (wanted + 1) * len(recursion.states))
    require_scratch(
        "The sweep",
        recursion,
        nodes.last,
        out,
        noise,
        run,
        kept + nodes.scratch,
        whole=nodes.scratch > 0,
    )
    system = recursion.compiled(_compile, grid, nodes.last)
    for batch in batches(recursion, noise, run):
        with batch.naming_blow_ups(recursion.states, partial(node_name, grid)):
            arguments = system, batch.sources, nodes.view(out[batch.paths]), nodes.sink
            run.call(_core.sweep_diamonds, *arguments, cells=batch.count * math.prod(nodes.last))
    return out
