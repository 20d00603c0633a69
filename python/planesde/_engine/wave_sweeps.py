"""Sweeps of a strip, level by level."""

from __future__ import annotations

from functools import partial

import numpy as np

from .. import _core
from .._base import memory
from .._base.checks import Array
from .._base.run import Run
from .._lattices.selection import Selection
from .._lattices.wave import Strip
from .._symbolic.graph.expr import Expr, depends, variable
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import COLUMN, DS, DT, FIRST, ODD, ROW, S, T
from .batches import batches, require_scratch
from .recursion import Recursion
from .sources import Paths
from .stencil import Fields

_TOP = variable("t at the top")
_ALIKE = 4  # rows; unless they read the time, the later ones repeat the last two


def data_values(name: str, exprs: list[Expr], x: Array) -> Array:
    """Initial data, shaped (node, *x.shape)."""
    values = evaluate(exprs, {S: x})
    if not (finite := np.isfinite(values)).all():
        place = tuple(np.argwhere(~finite)[0])
        raise ValueError(
            f"{name} is {values[place]} at x = {x[place[1:]]:g}, but it must be finite. On the "
            "whole line it is read up to speed * t_end beyond both ends of the interval."
        )
    return values


def _first_levels(recursion: Recursion, strip: Strip) -> tuple[Array, Array]:
    """The states at time zero, and on a level before it that makes the first step exact."""
    now = data_values("u0", [state.boundary for state in recursion.states], strip.positions[::2])
    if strip.boundary == "periodic":
        now[:, -1] = now[:, 0]
    if strip.walled:  # sin(π) is not quite zero
        now[:, [0, -1]] *= np.abs(now[:, [0, -1]]) > 1e-14 * np.abs(now).max(axis=1, keepdims=True)
    before = (now[:, :-1] + now[:, 1:]) / 2
    velocities = [state.velocity for state in recursion.states]
    if any(velocity.value != 0 for velocity in velocities):
        offsets, weights = np.polynomial.legendre.leggauss(5)
        sampled = data_values("v0", velocities, strip.positions[1::2, None] + strip.h * offsets)
        before -= (sampled * weights).sum(axis=-1) / 2 * strip.tau
    return now, before


def _on_walls(fields: Fields, strip: Strip, rows: int, states: Array) -> Array:
    """The fields on both walls, shaped (field, level, wall), as each level leaves them.

    A coefficient may be singular on a wall, as u / sin(x) is. Where its value there is far off the
    trend beside it, it is read half a step inside.
    """
    times = np.repeat(np.arange(rows + 1) // 2 * (2 * strip.tau), 2)
    held = np.tile(states, rows + 1)

    def values(inside: int) -> Array:
        x = np.tile(strip.positions[[inside, -1 - inside]], rows + 1)
        return fields.on_boundary({T: times, S: x}, held).reshape(-1, rows + 1, 2)

    exact, near, further = values(0), values(1), values(2)
    with np.errstate(all="ignore"):
        regular = np.abs(exact - near) <= 10 * np.abs(near - further) + 1e-3 * np.abs(near)
    return np.where(regular | ~np.isfinite(near), exact, near)


def _compile(recursion: Recursion, strip: Strip, rows: int, step: int = 1) -> _core.Strip:
    """For the first `rows` of cells. With a `step` of -1 they are taken backwards, from zero."""
    fields, repeats = Fields(recursion), 0
    if step == 1 and not strip.margin and not depends(recursion.roots, [T, ROW]):
        rows, repeats = min(rows, _ALIKE), max(rows - _ALIKE, 0)
    row = np.arange(float(rows))[::step]
    by_level = {T: row * strip.tau, _TOP: (row + 1) * strip.tau, ROW: row, ODD: row % 2}
    by_level |= {DT: strip.heights(rows)[::step], FIRST: 1.0 * (row == 0)}
    by_position = {S: strip.positions, COLUMN: np.arange(len(strip.positions), dtype=float)}
    cell, node, (_, *tables) = fields.programs(
        {DS: strip.h}, {T: _TOP}, {}, (by_level, by_position)
    )

    initial = np.zeros((len(fields.carried) + len(fields.states), len(strip.positions)))
    ends: list[Array] = []
    offsets = np.zeros(len(initial))
    if step == 1:
        now, initial[len(fields.carried) :, 1::2] = _first_levels(recursion, strip)
        offsets[len(fields.carried) :] = now[:, -1] - now[:, 0]
        inner = slice(int(strip.walled), strip.columns + (strip.margin > 0))
        place = {T: 0.0, S: strip.positions[::2][inner]}
        initial[:, ::2][:, inner] = fields.on_boundary(place, now[:, inner])
        if strip.walled:
            walls = _on_walls(fields, strip, rows, now[:, [0, -1]])
            initial[:, [0, -1]], ends = walls[:, 0], list(walls[:, 1:])
    stencil = _core.Stencil(cell, node, len(fields.states), tables[0])
    layout = strip.width, strip.spans(rows)[::step], strip.periodic, strip.margin
    return _core.Strip(
        stencil, *layout, list(initial), ends, tables[1], offsets, strip.mirrored, repeats
    )


def _require_scratch(
    recursion: Recursion,
    strip: Strip,
    rows: int,
    out: Array,
    noise: Paths,
    run: Run,
    tape: int = 0,
    held: int = 0,
) -> None:
    """A level has two positions a cell, each with about one function of each state beside it.

    Its noise is drawn whole, and for a single path eight levels at a time.
    """
    sources = len(recursion.inputs) * (_core.lanes if noise.paths == 1 else 1)
    kept = strip.width * (2 * len(recursion.states) + sources) + tape + held
    what = "The record of the forward sweep" if tape else f"A sweep {strip.width:,} cells wide"
    require_scratch(
        what, recursion, (2 * rows, 2 * strip.width), out, noise, run, kept, whole=held > 0
    )


def _node_name(strip: Strip, level: int, position: int) -> str:
    return f"(t, x) = ({level * strip.tau:g}, {strip.positions[position]:g})"


def sweep_nodes(
    recursion: Recursion,
    strip: Strip,
    nodes: Selection,
    components: tuple[int, ...],
    noise: Paths,
    run: Run,
    sums: Array | None = None,
) -> Array:
    """The last states at the chosen nodes, shaped (path, *nodes.shape, *components).

    The cell outputs of all cells up to the last node's level are added to `sums`, (path, output).
    """
    advice = "Keep only some times with times= or some points with at=, or take fewer paths."
    out = memory.allocate((noise.paths, *nodes.shape, *components), advice)
    listed = strip.margin or depends(recursion.roots, [T, ROW])
    _require_scratch(
        recursion,
        strip,
        2 * nodes.last[0] if listed else _ALIKE,
        out,
        noise,
        run,
        held=nodes.scratch,
    )
    system = recursion.compiled(_compile, strip, max(2 * nodes.last[0], 2))
    for batch in batches(recursion, noise, run):
        with batch.naming_blow_ups(recursion.states, partial(_node_name, strip)):
            summed = None if sums is None else sums[batch.paths, None, None]
            arguments = system, batch.sources, nodes.view(out[batch.paths]), nodes.sink, summed
            run.call(_core.sweep_strip, *arguments, cells=batch.count * strip.work(nodes.last))
    return out


def sweep_back(
    forward: Recursion,
    backward: Recursion,
    strip: Strip,
    level: int,
    out: Array,
    noise: Paths,
    run: Run,
) -> None:
    """Sweep up to `level`, then back over the cell outputs of `forward`.

    `out` holds zeros. It gets the cell outputs of `backward`, shaped (path, row, column, output),
    or their sums, shaped (path, output).
    """
    tape = level * strip.width * len(forward.cell_outputs)
    _require_scratch(forward, strip, level, out, noise, run, tape)
    systems = (
        forward.compiled(_compile, strip, level),
        backward.compiled(_compile, strip, level, -1),
    )
    cells = out[:, None, None] if out.ndim == 2 else out[:, :level][:, ::-1]
    for batch in batches(forward, noise, run):
        with batch.naming_blow_ups([*forward.states, *backward.states], partial(_node_name, strip)):
            work = 2 * batch.count * strip.work((level // 2, 0))
            run.call(_core.adjoint_strip, *systems, batch.sources, cells[batch.paths], cells=work)
    if out.ndim > 2:
        strip.arrange(out[:, :level], for_sweep=False)
