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
from .._lattices.selection import Index, Selection
from .._symbolic.graph.expr import variable
from .._symbolic.graph.variables import DS, DT, FRONT, ODD, S, T
from .batches import run_batches
from .plane_tables import axis_values, cell_tables, equal_steps, node_name
from .recursion import Recursion
from .scratch import require_scratch
from .sources import NoiseInput
from .stencil import NodeLayout

_BAND = 32  # The core's sweep in cpp/planesde/diamond/ takes so many rows at a time.
_TOP = {S: variable("s at the top"), T: variable("t at the top")}


def _on_axes(layout: NodeLayout, grid: Grid, cells: Index) -> list[Array]:
    """Return what the nodes hold on the s axis and on the t axis, each shaped (field, node)."""
    rows, columns = cells
    i = np.r_[np.arange(rows + 1), np.zeros(columns + 1, dtype=int)]
    j = np.r_[np.zeros(rows + 1, dtype=int), np.arange(columns + 1)]
    # A node takes the steps of the cell whose top it is. On an axis that is the nearest cell.
    place = {S: grid.s[i], T: grid.t[j], DS: grid.ds[(i - 1).clip(0)], DT: grid.dt[(j - 1).clip(0)]}
    data = [unknown.data for unknown in layout.recursion.unknowns]
    fields = layout.on_data(place, axis_values(data, place[S], place[T]))
    return np.split(fields, [rows + 1], axis=1)


def _compile(recursion: Recursion, grid: Grid, cells: Index) -> _core.Diamonds:
    """Lower the recursion to the core's stencil, for the first `cells` of the grid."""
    rows, columns = cells
    by_row, by_column = cell_tables(grid, cells)
    by_row[_TOP[S]] = grid.s[1 : rows + 1]
    by_column[_TOP[T]] = grid.t[1 : columns + 1]
    front = np.arange(float(rows + columns))
    by_front = {ODD: front % 2, FRONT: front}

    layout = NodeLayout(recursion)
    cell, top, (front_tables, *tables) = layout.programs(
        equal_steps(grid), _TOP, by_front, (by_row, by_column)
    )
    s_axis, t_axis = _on_axes(layout, grid, cells)
    stencil = _core.Stencil(cell, top, len(layout.variables), front_tables)
    return _core.Diamonds(stencil, rows, columns, list(s_axis), list(t_axis), tables)


def _held_per_path(recursion: Recursion, nodes: Selection, noise: NoiseInput) -> int:
    """A band of rows holds its inputs, the rows that are wanted of it, and its last row."""
    rows, columns = nodes.last
    band = min(rows, _BAND if noise.paths >= _core.lanes else _core.lanes * _BAND)
    wanted = band if nodes.points is None else min(band, len(nodes.points))
    per_column = band * len(recursion.all_inputs) + (wanted + 1) * len(recursion.unknowns)
    return columns * per_column + nodes.scratch


def sweep_nodes(
    recursion: Recursion,
    grid: Grid,
    nodes: Selection,
    components: tuple[int, ...],
    noise: NoiseInput,
    run: Run,
) -> Array:
    """Return the last unknowns at the chosen nodes, shaped (path, *nodes.shape, *components)."""
    out = memory.allocate((noise.paths, *nodes.shape, *components))
    held = _held_per_path(recursion, nodes, noise)
    require_scratch(
        "The sweep", recursion, nodes.last, out, noise, run, held, whole_packs=nodes.scratch > 0
    )
    system = recursion.compiled(_compile, grid, nodes.last)
    run_batches(
        _core.sweep_diamonds,
        lambda paths, sources: (system, sources, nodes.view(out[paths]), nodes.sink),
        recursion,
        noise,
        run,
        cells=math.prod(nodes.last),
        node_name=partial(node_name, grid),
    )
    return out
