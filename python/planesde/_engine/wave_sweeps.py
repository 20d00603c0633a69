"""Sweeps of a wave's mesh, front by front. _lattices/wave_mesh.py draws the mesh."""

from __future__ import annotations

from functools import partial

import numpy as np

from .. import _core
from .._base import memory
from .._base.checks import Array
from .._base.run import Run
from .._lattices.selection import Selection
from .._lattices.wave import WaveLattice
from .._lattices.wave_mesh import WaveMesh
from .._symbolic.graph.expr import depends, variable
from .._symbolic.graph.variables import COLUMN, DS, DT, FIRST, ODD, POSITION, ROW, T
from .batches import run_batches
from .recursion import Recursion
from .scratch import require_scratch
from .sources import NoiseInput, Source
from .stencil import NodeLayout
from .wave_start import WaveStart

_TOP = variable("t at the top")

# If the rows repeat, the core needs tables for these first ones alone: two to get past the start,
# and an even and an odd one that then take turns. So a long run takes no more memory.
_DISTINCT_ROWS = 4


def _rows_repeat(recursion: Recursion, mesh: WaveMesh) -> bool:
    """Tell whether the rows keep their width, and compute the same at all times."""
    return not mesh.margin and not depends(recursion.roots, [T, ROW])


def _compile(recursion: Recursion, mesh: WaveMesh, rows: int, backward: bool) -> _core.WaveLattice:
    """Lower the recursion to the core's stencil, for the first `rows` of cells.

    A `backward` sweep takes these rows in reverse order, and starts from zero.
    """
    repeats = 0
    if not backward and _rows_repeat(recursion, mesh):
        repeats = max(rows - _DISTINCT_ROWS, 0)
        rows -= repeats
    order = slice(None, None, -1 if backward else 1)
    row = np.arange(float(rows))[order]
    by_row = {
        T: row * mesh.tau,
        _TOP: (row + 1) * mesh.tau,
        ROW: row,
        ODD: row % 2,
        DT: mesh.heights(rows)[order],
        FIRST: np.where(row == 0, 1.0, 0.0),
    }
    by_position = {POSITION: mesh.positions, COLUMN: np.arange(len(mesh.positions), dtype=float)}

    layout = NodeLayout(recursion)
    cell, top, (_, row_tables, position_tables) = layout.programs(
        {DS: mesh.h}, {T: _TOP}, {}, (by_row, by_position)
    )
    start = WaveStart.zero(layout, mesh) if backward else WaveStart.from_data(layout, mesh, rows)
    return _core.WaveLattice(
        stencil=_core.Stencil(cell, top, len(layout.variables), row_tables),
        cells=mesh.width,
        spans=mesh.spans(rows)[order],
        periodic=mesh.boundary.joined,
        margin=mesh.margin,
        initial=list(start.fronts),
        ends=start.ends,
        position_values=position_tables,
        offsets=start.offsets,
        reflecting=mesh.boundary.reflecting,
        repeats=repeats,
    )


def _require_scratch(
    recursion: Recursion,
    mesh: WaveMesh,
    rows: int,
    out: Array,
    noise: NoiseInput,
    run: Run,
    tape: int = 0,
    for_sink: int = 0,
) -> None:
    """Refuse a sweep that cannot fit, if each path also holds `tape` and `for_sink` numbers.

    A cell's width holds two positions, each with about one cached function for each unknown. The
    inputs of a row are drawn whole, and for a single path one row for each lane.
    """
    rows_drawn = _core.lanes if noise.paths == 1 else 1
    per_cell = 2 * len(recursion.unknowns) + len(recursion.all_inputs) * rows_drawn
    held = mesh.width * per_cell + tape + for_sink
    what = "The record of the forward sweep" if tape else f"A sweep {mesh.width:,} cells wide"
    tables = 2 * rows, 2 * mesh.width
    require_scratch(what, recursion, tables, out, noise, run, held, whole_packs=for_sink > 0)


def _node_name(mesh: WaveMesh, front: int, position: int) -> str:
    return f"(t, x) = ({front * mesh.tau:g}, {mesh.positions[position]:g})"


def sweep_nodes(
    recursion: Recursion,
    lattice: WaveLattice,
    nodes: Selection,
    components: tuple[int, ...],
    noise: NoiseInput,
    run: Run,
    sums: Array | None = None,
) -> Array:
    """Return the last unknowns at the chosen nodes, shaped (path, *nodes.shape, *components).

    The cell outputs of all cells up to the last node's time are added to `sums` (path, output).
    """
    mesh = lattice.mesh
    rows = 2 * nodes.last[0]
    advice = "Keep only some times with times= or some points with at=, or take fewer paths."
    out = memory.allocate((noise.paths, *nodes.shape, *components), advice)
    tabulated = _DISTINCT_ROWS if _rows_repeat(recursion, mesh) else rows
    _require_scratch(recursion, mesh, tabulated, out, noise, run, for_sink=nodes.scratch)
    system = recursion.compiled(_compile, mesh, max(rows, 2), False)

    def arguments(paths: slice, sources: list[Source]) -> tuple[object, ...]:
        summed = None if sums is None else sums[paths, None, None]
        return system, sources, nodes.view(out[paths]), nodes.sink, summed

    run_batches(
        _core.sweep_wave,
        arguments,
        recursion,
        noise,
        run,
        cells=lattice.sweep_cost(nodes.last),
        node_name=partial(_node_name, mesh),
    )
    return out


def sweep_back(
    forward: Recursion,
    backward: Recursion,
    lattice: WaveLattice,
    front: int,
    out: Array,
    noise: NoiseInput,
    run: Run,
) -> None:
    """Sweep `forward` up to the `front`, and then `backward` from there to time zero.

    The cell outputs of `forward` are the *tape*, which `backward` reads as its cell inputs. `out`
    holds zeros. It gets the cell outputs of `backward` if it is shaped (path, row, column, output),
    or their sums if it is shaped (path, output).
    """
    mesh = lattice.mesh
    tape = front * mesh.width * len(forward.cell_outputs)
    _require_scratch(forward, mesh, front, out, noise, run, tape)
    systems = (
        forward.compiled(_compile, mesh, front, False),
        backward.compiled(_compile, mesh, front, True),
    )
    summing = out.ndim == 2
    cells = out[:, None, None] if summing else out[:, :front][:, ::-1]
    run_batches(
        _core.adjoint_wave,
        lambda paths, sources: (*systems, sources, cells[paths]),
        forward,
        noise,
        run,
        cells=2 * lattice.sweep_cost((front // 2, 0)),
        node_name=partial(_node_name, mesh),
        backward=backward,
    )
    if not summing:
        mesh.from_sweep_order(out[:, :front])
