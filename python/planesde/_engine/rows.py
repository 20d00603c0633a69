"""Running recursions over the paths of a sheet."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from .. import _core
from .._base import memory
from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .recursion import Recursion, State
from .selection import Selection


class Noise(Protocol):
    """What a sweep needs of a sheet."""

    @property
    def grid(self) -> Grid: ...
    @property
    def paths(self) -> int: ...
    @property
    def _first_path(self) -> int: ...
    def _sources(self, run: Run) -> Iterator[tuple[slice, _core.Source]]: ...


def blow_up(what: str, path: int, node: str) -> FloatingPointError:
    return FloatingPointError(
        f"The {what} is not finite on path {path} at node {node}, the first place where that "
        "happens. A coefficient grows too fast there or is evaluated outside its domain: bound it "
        "(np.clip, np.maximum), or use a smaller rectangle or more cells."
    )


def _sources(sheet: Noise, run: Run) -> Iterator[tuple[slice, _core.Source, int]]:
    for paths, source in sheet._sources(run):
        yield paths, source, paths.stop - paths.start


@contextlib.contextmanager
def _naming_blow_ups(sheet: Noise, paths: slice, states: Sequence[State]) -> Iterator[None]:
    try:
        yield
    except _core.BlowUp as error:
        path, i, j, state = error.args
        node = f"({i}, {j}), (s, t) = ({sheet.grid.s[i]:g}, {sheet.grid.t[j]:g})"
        raise blow_up(states[state].name, sheet._first_path + paths.start + path, node) from None


def _require_scratch(what: str, sheet: Noise, floats_per_path: int, run: Run) -> None:
    paths = min(sheet.paths, _core.lanes * run.threads)
    advice = "Use fewer cells, fewer threads, or a few paths at a time with sheet[a:b]."
    memory.require(what, paths * floats_per_path, advice)


def sweep_nodes(
    recursion: Recursion,
    sheet: Noise,
    nodes: Selection,
    components: tuple[int, ...],
    run: Run,
    fields: Sequence[Array] = (),
) -> Array:
    """The last states at the chosen nodes, shaped (path, *nodes.shape, *components).

    `fields`, shaped (path, row, column, component), are sources that follow the noise.
    """
    out = memory.allocate((sheet.paths, *nodes.shape, *components))
    system = recursion.compile(sheet.grid, nodes.last, sheet.paths)
    for paths, noise, count in _sources(sheet, run):
        sources = [noise, *(_core.stored(field[paths]) for field in fields)]
        with _naming_blow_ups(sheet, paths, recursion.states):
            arguments = system, sources, nodes.view(out[paths]), nodes.points, None
            run.call(_core.sweep, *arguments, cells=count * math.prod(nodes.last))
    return out


def sweep_cells(recursion: Recursion, sheet: Noise, out: Array, run: Run) -> None:
    """Write the cell outputs to `out`, shaped (path, row, column, output)."""
    cells = out.shape[1], out.shape[2]
    system = recursion.compile(sheet.grid, cells, sheet.paths)
    for paths, noise, count in _sources(sheet, run):
        with _naming_blow_ups(sheet, paths, recursion.states):
            arguments = system, [noise], None, None, out[paths]
            run.call(_core.sweep, *arguments, cells=count * math.prod(cells))


def sweep_picard(
    recursion: Recursion,
    sheet: Noise,
    nodes: Selection,
    components: tuple[int, ...],
    stop: tuple[float, int],
    run: Run,
) -> tuple[Array, list[float]]:
    """Like `sweep_nodes`, iterating until `stop` = (tolerance, iterations). Adds the residuals."""
    out = memory.allocate((sheet.paths, *nodes.shape, *components))
    iterates = 2 * math.prod([n + 1 for n in nodes.last]) * len(recursion.states)
    _require_scratch("Picard iteration, which holds two whole iterates,", sheet, iterates, run)
    system = recursion.compile(sheet.grid, nodes.last, sheet.paths)
    residuals: list[float] = []
    for paths, noise, count in _sources(sheet, run):
        with _naming_blow_ups(sheet, paths, recursion.states):
            arguments = system, noise, *stop, nodes.view(out[paths]), nodes.points
            moves = run.call(_core.picard, *arguments, cells=count * math.prod(nodes.last))
        residuals += [0.0] * (len(moves) - len(residuals))
        residuals[: len(moves)] = map(max, residuals, moves)
    return out, residuals


def sweep_back(
    forward: Recursion,
    backward: Recursion,
    sheet: Noise,
    target: tuple[int, int],
    out: Array,
    run: Run,
) -> None:
    """Sweep up to `target`, then back over the cell outputs of `forward`.

    `out` gets the cell outputs of `backward`, shaped (path, row, column, output), or, if it has
    none, its last states at the origin, shaped (path, state).
    """
    tape = math.prod(target) * len(forward.cell_outputs)
    _require_scratch("The record of the forward sweep", sheet, tape, run)
    systems = (
        forward.compile(sheet.grid, target, sheet.paths),
        backward.compile(sheet.grid, target, sheet.paths, reverse=True),
    )
    for paths, noise, count in _sources(sheet, run):
        sinks: tuple[object, ...]
        if backward.cell_outputs:
            sinks = None, None, out[paths, ::-1, ::-1]
        else:
            sinks = out[paths, None, None], np.array([target]), None
        with _naming_blow_ups(sheet, paths, [*forward.states, *backward.states]):
            run.call(_core.adjoint, *systems, noise, *sinks, cells=2 * count * math.prod(target))
