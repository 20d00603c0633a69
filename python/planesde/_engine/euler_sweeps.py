"""Sweeps of the plane row by row, for recursions that read only each cell's lower-left node."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .. import _core
from .._base import memory
from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .._lattices.selection import Index, Selection
from .._symbolic.graph.expr import substitute
from .._symbolic.graph.lower import hoist, lower
from .batches import run_batches
from .plane_tables import axis_values, cell_tables, equal_steps, node_name
from .recursion import Recursion
from .scratch import require_scratch
from .sources import NoiseInput, Source

PicardSeries = _core.PicardSeries

# What depends on both s and t, but not on the path, can be tabulated for each cell. That repays its
# cost from this many paths on, as long as the table (4 MB) stays in the cache.
_CELL_TABLE_PATHS = 128
_CELL_TABLE_FLOATS = 1 << 19


def _compile(recursion: Recursion, grid: Grid, cells: Index, room: int, step: int) -> _core.System:
    """Lower the recursion to the core's program, with tables of what all paths share.

    Tables for each cell may take `room` numbers. A `step` of -1 takes the cells in reverse order.
    """
    by_row, by_column = (
        {name: values[::step] for name, values in table.items()}
        for table in cell_tables(grid, cells)
    )
    outputs = recursion.program_outputs(substitute(recursion.roots, equal_steps(grid)))
    tabulated, tables = hoist(outputs, by_row, by_column, room)
    variables = [unknown.variable for unknown in recursion.unknowns]
    program = lower([*variables, *recursion.all_inputs, *tabulated], outputs)

    data = [unknown.data for unknown in recursion.unknowns]
    s_axis = axis_values(data, grid.s[: cells[0] + 1], 0.0)
    t_axis = axis_values(data, 0.0, grid.t[: cells[1] + 1])
    return _core.System(program, *cells, list(s_axis), list(t_axis), tables)


def _system(
    recursion: Recursion, grid: Grid, cells: Index, noise: NoiseInput, *, reverse: bool = False
) -> _core.System:
    """Return the system for the first `cells` of the grid, from their far corner if `reverse`."""
    room = _CELL_TABLE_FLOATS if noise.paths >= _CELL_TABLE_PATHS else 0
    return recursion.compiled(_compile, grid, cells, room, -1 if reverse else 1)


def sweep_nodes(
    recursion: Recursion,
    grid: Grid,
    nodes: Selection,
    components: tuple[int, ...],
    noise: NoiseInput,
    run: Run,
    stored: Sequence[Array] = (),
) -> Array:
    """Return the last unknowns at the chosen nodes, shaped (path, *nodes.shape, *components).

    `stored` holds the cell inputs that follow the noise, each (path, row, column, component).
    """
    out = memory.allocate((noise.paths, *nodes.shape, *components))
    held = nodes.scratch
    require_scratch("The sweep", recursion, nodes.last, out, noise, run, held, whole_packs=held > 0)
    system = _system(recursion, grid, nodes.last, noise)
    run_batches(
        _core.sweep,
        lambda paths, sources: (system, sources, nodes.view(out[paths]), nodes.sink, None),
        recursion,
        noise,
        run,
        cells=math.prod(nodes.last),
        node_name=partial(node_name, grid),
        stored=stored,
    )
    return out


def sweep_cells(recursion: Recursion, grid: Grid, out: Array, noise: NoiseInput, run: Run) -> None:
    """Write the cell outputs to `out`, shaped (path, row, column, output)."""
    cells = out.shape[1], out.shape[2]
    require_scratch("The sweep", recursion, cells, out, noise, run)
    system = _system(recursion, grid, cells, noise)
    run_batches(
        _core.sweep,
        lambda paths, sources: (system, sources, None, None, out[paths]),
        recursion,
        noise,
        run,
        cells=math.prod(cells),
        node_name=partial(node_name, grid),
    )


def copy_noise(out: Array, noise: NoiseInput, run: Run) -> None:
    """Write the increments of the noise, on any lattice, to `out` (path, row, column, component).

    This is a sweep with no unknowns, whose cell outputs are its inputs.
    """
    _, rows, columns, components = out.shape
    nothing = Recursion([], [])
    require_scratch("The noise", nothing, (rows, columns), out, noise, run)
    identity = _core.ProgramBuilder(components).finish(range(components))
    system = _core.System(identity, rows, columns, [], [], [[], [], []])
    run_batches(
        _core.sweep,
        lambda paths, sources: (system, sources, None, None, out[paths]),
        nothing,
        noise,
        run,
        cells=rows * columns,
        node_name="({}, {})".format,
    )


def sweep_picard(
    recursion: Recursion,
    grid: Grid,
    nodes: Selection,
    components: tuple[int, ...],
    stop: tuple[float, int],
    noise: NoiseInput,
    run: Run,
) -> tuple[Array, list[float]]:
    """Repeat `sweep_nodes`, with the iterate before as the cell inputs that follow the noise.

    `stop` is the tolerance and the most iterations. Returns the last iterate, and for each
    iteration the largest move of a node on any path.
    """
    out = memory.allocate((noise.paths, *nodes.shape, *components))
    iterates = 2 * math.prod([n + 1 for n in nodes.last]) * len(recursion.unknowns)
    what = "Picard iteration, which holds two whole iterates,"
    require_scratch(what, recursion, nodes.last, out, noise, run, iterates)
    system = _system(recursion, grid, nodes.last, noise)
    by_batch = run_batches(
        _core.picard,
        lambda paths, sources: (system, *sources, *stop, nodes.view(out[paths]), nodes.points),
        recursion,
        noise,
        run,
        cells=math.prod(nodes.last),
        node_name=partial(node_name, grid),
    )
    # A batch that has converged makes no further moves.
    return out, [max(moves) for moves in itertools.zip_longest(*by_batch, fillvalue=0.0)]


def sweep_back(
    forward: Recursion,
    backward: Recursion,
    grid: Grid,
    target: Index,
    out: Array,
    noise: NoiseInput,
    run: Run,
) -> None:
    """Sweep `forward` up to `target`, and then `backward` from there to the origin.

    The cell outputs of `forward` are the *tape*, which `backward` reads as its cell inputs. `out`
    gets the cell outputs of `backward`, shaped (path, row, column, output). If it has none, `out`
    gets its last unknowns at the origin, shaped (path, unknown).
    """
    tape = math.prod(target) * len(forward.cell_outputs)
    require_scratch("The record of the forward sweep", forward, target, out, noise, run, tape)
    systems = (
        _system(forward, grid, target, noise),
        _system(backward, grid, target, noise, reverse=True),
    )

    def arguments(paths: slice, sources: list[Source]) -> tuple[object, ...]:
        if backward.cell_outputs:
            reversed_cells = out[paths, : target[0], : target[1]][:, ::-1, ::-1]
            return *systems, sources, None, None, reversed_cells
        return *systems, sources, out[paths, None, None], np.array([target]), None

    run_batches(
        _core.adjoint,
        arguments,
        forward,
        noise,
        run,
        cells=2 * math.prod(target),
        node_name=partial(node_name, grid),
        backward=backward,
    )
