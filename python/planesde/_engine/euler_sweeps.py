"""Sweeps of the plane row by row, for recursions that read only each cell's lower-left node."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base import memory
from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .._lattices.lattice import Index
from .._lattices.selection import Selection
from .._symbolic.graph.expr import Expr, substitute
from .._symbolic.graph.lower import evaluate, hoist, lower
from .._symbolic.graph.variables import COLUMN, DS, DT, ROW, S, T
from .batches import batches, require_scratch
from .recursion import Recursion
from .sources import Paths

# A table of what all paths share in each cell pays from this many paths on, if it stays small.
_CELL_TABLE_PATHS, _CELL_TABLE_FLOATS = 128, 1 << 19


def boundary_values(exprs: Sequence[Expr], s: Any, t: Any) -> Array:
    """Boundary data at points of the axes, shaped (node, point)."""
    numbers = [expr.value for expr in exprs]
    if None in numbers:
        values = evaluate(exprs, {S: s, T: t})
    else:  # the usual case, which needs no program
        values = np.multiply.outer(np.array(numbers, float), np.ones(np.broadcast(s, t).shape))
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        s, t = (each[place[1:]] for each in np.broadcast_arrays(s, t))
        raise ValueError(
            f"x0 is {values[place]} at (s, t) = ({s:g}, {t:g}). It must be finite on both axes."
        )
    return values


def cell_tables(grid: Grid, cells: Index) -> tuple[dict[Expr, Array], dict[Expr, Array]]:
    """The variables of a cell, for each of the first rows and columns."""
    rows, columns = cells
    return (
        {S: grid.s[:rows], DS: grid.ds[:rows], ROW: np.arange(float(rows))},
        {T: grid.t[:columns], DT: grid.dt[:columns], COLUMN: np.arange(float(columns))},
    )


def equal_steps(grid: Grid) -> dict[Expr, float]:
    return {step: all_[0] for step, all_ in ((DS, grid.ds), (DT, grid.dt)) if np.ptp(all_) == 0}


def node_name(grid: Grid, i: int, j: int) -> str:
    return f"({i}, {j}), (s, t) = ({grid.s[i]:g}, {grid.t[j]:g})"


def _compile(recursion: Recursion, grid: Grid, cells: Index, room: int, step: int) -> _core.System:
    by_row, by_column = (
        {name: values[::step] for name, values in table.items()}
        for table in cell_tables(grid, cells)
    )
    outputs = recursion.outputs(substitute(recursion.roots, equal_steps(grid)))
    hoisted, tables = hoist(outputs, by_row, by_column, room)
    boundary = [state.boundary for state in recursion.states]
    return _core.System(
        lower(
            [*(state.variable for state in recursion.states), *recursion.inputs, *hoisted], outputs
        ),
        *cells,
        list(boundary_values(boundary, grid.s[: cells[0] + 1], 0.0)),
        list(boundary_values(boundary, 0.0, grid.t[: cells[1] + 1])),
        tables,
    )


def _system(
    recursion: Recursion, grid: Grid, cells: Index, noise: Paths, *, reverse: bool = False
) -> _core.System:
    """The system for the first `cells` of `grid`, taken from the far corner if `reverse`."""
    room = _CELL_TABLE_FLOATS if noise.paths >= _CELL_TABLE_PATHS else 0
    return recursion.compiled(_compile, grid, cells, room, -1 if reverse else 1)


def sweep_nodes(
    recursion: Recursion,
    grid: Grid,
    nodes: Selection,
    components: tuple[int, ...],
    noise: Paths,
    run: Run,
    fields: Sequence[Array] = (),
) -> Array:
    """The last states at the chosen nodes, shaped (path, *nodes.shape, *components)."""
    out = memory.allocate((noise.paths, *nodes.shape, *components))
    require_scratch(
        "The sweep", recursion, nodes.last, out, noise, run, nodes.scratch, whole=nodes.scratch > 0
    )
    system = _system(recursion, grid, nodes.last, noise)
    for batch in batches(recursion, noise, run, fields):
        with batch.naming_blow_ups(recursion.states, partial(node_name, grid)):
            arguments = system, batch.sources, nodes.view(out[batch.paths]), nodes.sink, None
            run.call(_core.sweep, *arguments, cells=batch.count * math.prod(nodes.last))
    return out


def sweep_cells(recursion: Recursion, grid: Grid, out: Array, noise: Paths, run: Run) -> None:
    """Write the cell outputs to `out`, shaped (path, row, column, output)."""
    cells = out.shape[1], out.shape[2]
    require_scratch("The sweep", recursion, cells, out, noise, run)
    system = _system(recursion, grid, cells, noise)
    for batch in batches(recursion, noise, run):
        with batch.naming_blow_ups(recursion.states, partial(node_name, grid)):
            arguments = system, batch.sources, None, None, out[batch.paths]
            run.call(_core.sweep, *arguments, cells=batch.count * math.prod(cells))


def copy_noise(out: Array, noise: Paths, run: Run) -> None:
    """Write the increments to `out`, shaped (path, row, column, component)."""
    _, rows, columns, components = out.shape
    require_scratch("The noise", Recursion([], []), (rows, columns), out, noise, run)
    copying = _core.ProgramBuilder(components).finish(range(components))
    system = _core.System(copying, rows, columns, [], [], [[], [], []])
    for paths, source in noise.sources(run):
        part = out[paths]
        run.call(_core.sweep, system, [source], None, None, part, cells=part[..., 0].size)


def sweep_picard(
    recursion: Recursion,
    grid: Grid,
    nodes: Selection,
    components: tuple[int, ...],
    stop: tuple[float, int],
    noise: Paths,
    run: Run,
) -> tuple[Array, list[float]]:
    """Like `sweep_nodes`, iterating until `stop` = (tolerance, iterations). Adds the residuals."""
    out = memory.allocate((noise.paths, *nodes.shape, *components))
    iterates = 2 * math.prod([n + 1 for n in nodes.last]) * len(recursion.states)
    what = "Picard iteration, which holds two whole iterates,"
    require_scratch(what, recursion, nodes.last, out, noise, run, iterates)
    system = _system(recursion, grid, nodes.last, noise)
    residuals: list[float] = []
    for batch in batches(recursion, noise, run):
        with batch.naming_blow_ups(recursion.states, partial(node_name, grid)):
            arguments = system, *batch.sources, *stop, nodes.view(out[batch.paths]), nodes.points
            moves = run.call(_core.picard, *arguments, cells=batch.count * math.prod(nodes.last))
        residuals += [0.0] * (len(moves) - len(residuals))
        residuals[: len(moves)] = map(max, residuals, moves)
    return out, residuals


def sweep_back(
    forward: Recursion,
    backward: Recursion,
    grid: Grid,
    target: Index,
    out: Array,
    noise: Paths,
    run: Run,
) -> None:
    """Sweep up to `target`, then back over the cell outputs of `forward`.

    `out` gets the cell outputs of `backward`, shaped (path, row, column, output), or, if it has
    none, its last states at the origin, shaped (path, state).
    """
    tape = math.prod(target) * len(forward.cell_outputs)
    require_scratch("The record of the forward sweep", forward, target, out, noise, run, tape)
    systems = (
        _system(forward, grid, target, noise),
        _system(backward, grid, target, noise, reverse=True),
    )
    for batch in batches(forward, noise, run):
        sinks: tuple[object, ...]
        if backward.cell_outputs:
            sinks = None, None, out[batch.paths, : target[0], : target[1]][:, ::-1, ::-1]
        else:
            sinks = out[batch.paths, None, None], np.array([target]), None
        with batch.naming_blow_ups([*forward.states, *backward.states], partial(node_name, grid)):
            cells = 2 * batch.count * math.prod(target)
            run.call(_core.adjoint, *systems, batch.sources, *sinks, cells=cells)


PicardSeries = _core.PicardSeries
