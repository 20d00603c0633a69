"""The derivative verbs.

A drift with a jump or an infinite slope in x is first smoothed with the grid-matched width, and the
result's `.eps` is then "grid".
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from ..._base import memory
from ..._base.checks import Array, choice, integer, positive
from ..._base.run import Run
from ..._engine.selection import At, Lattice, Point, select, select_or_corner
from ..._engine.sweep import sweep_back, sweep_nodes
from ..._models.noise.fractional import increment_covariance
from ..._models.noise.sheet import Sheet
from ..._models.scheme import record
from ..._models.sde import SDE
from ..._results.field import Derivative
from .linearise import Linearised
from .series import series_terms

MAX_TERMS = 10_000
_TYPICAL_TERMS = 12  # for the progress bar
_BATCH_FLOATS = 1 << 22


def _target(sheet: Sheet, at: At) -> tuple[int, int]:
    return sheet.grid.cells if at is None else Lattice.of(sheet.grid).point(at, "at")


def _source_cell(sheet: Sheet, source: Point) -> tuple[int, int]:
    i, j = Lattice.of(sheet.grid).point(source, "source")
    if i == sheet.grid.cells[0] or j == sheet.grid.cells[1]:
        raise ValueError(
            f"source={source} lies on the far edge, but a source is the lower-left node of a cell. "
            f"The last one is ({sheet.grid.s[-2]:.10g}, {sheet.grid.t[-2]:.10g})."
        )
    return i, j


def _components(linear: Linearised, second: str) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The shape and the names of the two last axes, which a scalar equation does not have."""
    if not linear.scheme.shape:
        return (), ()
    return (linear.scheme.sigma if second == "noise" else linear.a).shape, ("component", second)


def all_sources(linear: Linearised, sheet: Sheet, target: tuple[int, int], run: Run) -> Array:
    """Shaped (path, ns, nt, d * m)."""
    advice = "Take fewer paths with sheet[:n], one source with source=, or malliavin_covariance."
    shape = (sheet.paths, *sheet.grid.cells, linear.scheme.sigma.size)
    out = memory.allocate(shape, advice, zeros=target != sheet.grid.cells)
    if min(target) > 0:
        sweep_back(*linear.adjoint(), sheet, target, out[:, : target[0], : target[1]], run)
    return out


def _series(
    linear: Linearised,
    sheet: Sheet,
    corners: tuple[tuple[int, int] | None, tuple[int, int]],
    count: int | None,
    tol: float,
    run: Run,
) -> tuple[Array, float]:
    """The terms, shaped (path, order, ns, nt, d * m), or without ns and nt for one source."""
    cell, target = corners
    parts, remainder = series_terms(linear, sheet, (cell or (0, 0), target), count, tol, run)
    cells = sheet.grid.cells if cell is None else ()
    shape = (sheet.paths, len(parts), *cells, linear.scheme.sigma.size)
    terms = memory.allocate(shape, "Take fewer paths with sheet[:n].", zeros=True)
    for k, part in enumerate(parts):
        if cell is None:
            terms[:, k, : target[0], : target[1]] = part
        elif part.size:
            terms[:, k] = part[:, 0, 0]
    return terms, remainder


def malliavin(
    sde: SDE,
    sheet: Sheet,
    *,
    at: At = None,
    source: Point | None = None,
    method: Literal["sweep", "series"] = "sweep",
    terms: int | None = None,
    tol: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Derivative:
    """The Malliavin derivative: that of X at a node in the noise increment of a cell.

    at=p             D X(p) for every source cell: (paths, ns, nt[, d, m]); p defaults to the corner
    source=q         D_q X at every node, q being its cell's lower-left node
    at=p, source=q   (paths[, d, m]); here `at` may also be a list of points or a Grid

    method="series" sums the Picard series for one target, exposes `.terms`, and bounds what is left
    out by `.remainder`. It takes `terms` terms, or enough for the relative tolerance `tol` (1e-14).
    A drift that jumps in x is smoothed with the grid-matched width, and `.eps` is then "grid".
    """
    linear = Linearised.of(sde, sheet)
    grid, (components, names) = sheet.grid, _components(linear, "noise")
    cell = None if source is None else _source_cell(sheet, source)
    info = record(linear.sde, sheet, choice("method", method, ["sweep", "series"]))
    if method == "sweep" and (terms is not None or tol is not None):
        raise ValueError('terms and tol belong to method="series".')
    if method == "series" and cell is not None and at is None:
        raise ValueError('The series belongs to one target. Add at=, or use method="sweep".')

    if cell is None:
        target = _target(sheet, at)
        nodes = select(Lattice({"s": grid.s[:-1], "t": grid.t[:-1]}), None)  # one for each cell
        name = f"D X({grid.s[target[0]]:g}, {grid.t[target[1]]:g})"
    else:
        nodes = select(Lattice.of(grid), at)
        target = nodes.last if method == "sweep" else _target(sheet, at)
        name = f"D({grid.s[cell[0]]:g}, {grid.t[cell[1]]:g}) X"
    labels = ("path", *nodes.dims, *names), nodes.coords, name, grid, info
    cells = sheet.paths * math.prod(target)

    if method == "series":
        count = None if terms is None else integer("terms", terms, most=MAX_TERMS)
        tol = 1e-14 if tol is None else positive("tol", tol)
        with Run(threads, progress, cells * (1 + (count or _TYPICAL_TERMS))) as run:
            parts, remainder = _series(linear, sheet, (cell, target), count, tol, run)
        parts = parts.reshape(*parts.shape[:2], *nodes.shape, *components)
        return Derivative(parts.sum(axis=1), *labels, parts, remainder)
    with Run(threads, progress, cells * (2 if cell is None else 1)) as run:
        if cell is None:
            values = all_sources(linear, sheet, target, run)
        else:
            recursion = linear.scheme.euler(*linear.from_source(cell))
            values = sweep_nodes(recursion, sheet, nodes, components, run)
    return Derivative(values.reshape(sheet.paths, *nodes.shape, *components), *labels)


def _fractional_covariance(
    linear: Linearised, sheet: Sheet, target: tuple[int, int], out: Array, run: Run
) -> None:
    """Fractional increments are correlated, so all pairs of cells contribute."""
    axes = zip((sheet.grid.s, sheet.grid.t), target, sheet._hurst, strict=True)
    along_s, along_t = (increment_covariance(nodes[: n + 1], hurst) for nodes, n, hurst in axes)
    shape = linear.scheme.sigma.shape
    batch = max(1, _BATCH_FLOATS // math.prod([*sheet.grid.cells, *shape]))
    for start in range(0, sheet.paths, batch):
        fields = all_sources(linear, sheet[start : start + batch], target, run)
        for path, field in enumerate(fields[:, : target[0], : target[1]], start):
            d = np.ascontiguousarray(np.moveaxis(field, -1, 0)).reshape(*shape, *target)
            out[path] = np.einsum("akij,bkij->ab", along_s @ d @ along_t, d).ravel()


def malliavin_covariance(
    sde: SDE,
    sheet: Sheet,
    *,
    at: Point | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Derivative:
    """The Malliavin matrix ∫∫ D X(p) D X(p)ᵀ at one point, shaped (paths[, d, d]).

    It holds one batch of paths at a time. For a fractional sheet the inner product is the one given
    by the covariance of its increments.
    """
    linear, target = Linearised.of(sde, sheet), _target(sheet, at)
    components, names = _components(linear, "other_component")
    out = memory.allocate((sheet.paths, linear.a.size), zeros=True)
    with Run(threads, progress, 2 * sheet.paths * math.prod(target)) as run:
        if min(target) > 0 and sheet._hurst != (0.5, 0.5):
            _fractional_covariance(linear, sheet, target, out, run)
        elif min(target) > 0:
            sweep_back(*linear.adjoint(covariance=True), sheet, target, out, run)
    labels = ("path", *names), select_or_corner(sheet.grid, at).coords, "‖D X‖²", sheet.grid
    return Derivative(out.reshape(-1, *components), *labels, record(linear.sde, sheet, "sweep"))


def flow_derivative(
    sde: SDE,
    sheet: Sheet,
    *,
    at: At = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Derivative:
    """∂X/∂x0, shaped like the solution with [d, d] last: entry (i, j) is ∂X_i/∂x0_j.

    If x0 is a function, this is the derivative in a constant added to it. A drift that jumps in x
    is smoothed with the grid-matched width, and `.eps` is then "grid".
    """
    linear = Linearised.of(sde, sheet)
    nodes = select(Lattice.of(sheet.grid), at)
    components, names = _components(linear, "x0_component")
    with Run(threads, progress, sheet.paths * math.prod(nodes.last)) as run:
        values = sweep_nodes(linear.scheme.euler(*linear.flow()), sheet, nodes, components, run)
    labels = ("path", *nodes.dims, *names), nodes.coords, "∂X/∂x0", sheet.grid
    return Derivative(values, *labels, record(linear.sde, sheet, "sweep"))
