"""The derivative verbs.

A drift that is not smooth at the scale of a cell enters through its secants, and the result's
`.eps` is then "grid".
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from .._base import memory
from .._base.checks import Array, choice, integer, positive
from .._base.run import Run
from .._derivatives.linearise import Linearised
from .._derivatives.series import series_terms
from .._lattices.selection import At, Index, Point
from .._noise.fractional import increment_covariance
from .._noise.noise import Noise
from .._results.field import Derivative
from .._schemes.sweeps.sweeper import Sweep
from .models import AnyEquation, AnyNoise, SchemeName, model_of

MAX_TERMS = 10_000
_TYPICAL_TERMS = 12  # for the progress bar
_BATCH_FLOATS = 1 << 22


def _components(linear: Linearised, second: str) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The shape and the names of the two last axes, which a scalar equation does not have."""
    model = linear.model
    if not model.equation.shape:
        return (), ()
    return model.sigma.shape if second == "noise" else model.x.shape * 2, ("component", second)


def all_sources(linear: Linearised, target: Index) -> Sweep:
    """Gives D at the target for every cell, shaped (path, row, column, d * m)."""
    advice = "Take fewer paths with sheet[:n], one source with source=, or malliavin_covariance."
    lattice, write = (
        linear.model.lattice,
        linear.model.sweeps.adjoint(linear.slopes, linear.auxiliary, target, covariance=False),
    )
    shape = (*lattice.shape, linear.model.sigma.size)

    def read(noise: Noise, run: Run) -> Array:
        out = memory.allocate(
            (noise.paths, *shape),
            advice,
            zeros=not linear.model.geometry.depends_on_all_cells(target),
        )
        if lattice.sweep_cost(target) > 0:
            write(out, noise, run)
        return out

    return read


def _series(
    linear: Linearised, corners: tuple[Index | None, Index], count: int | None, tol: float, run: Run
) -> tuple[Array, float]:
    """The terms, shaped (path, order, ns, nt, d * m), or without ns and nt for one source."""
    (cell, target), model = corners, linear.model
    parts, remainder = series_terms(linear, (cell or (0, 0), target), count, tol, run)
    cells = model.lattice.shape if cell is None else ()
    shape = (model.noise.paths, len(parts), *cells, model.sigma.size)
    terms = memory.allocate(shape, "Take fewer paths with sheet[:n].", zeros=True)
    for k, part in enumerate(parts):
        if cell is None:
            terms[:, k, : target[0], : target[1]] = part
        elif part.size:
            terms[:, k] = part[:, 0, 0]
    return terms, remainder


def malliavin(
    sde: AnyEquation,
    sheet: AnyNoise,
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

    - `at=p` gives D X(p) for every source cell: (paths, ns, nt[, d, m]). p defaults to the corner.
    - `source=q` gives D_q X at every node, q being its cell's lower-left node.
    - Both give (paths[, d, m]). Here `at` may also be a list of points or a Grid.

    For a wave the cells are shaped like `noise.increments()`, p defaults to the last time,
    mid-interval, and q is a pair of the coordinates `.t` and `.x` of the first form.

    method="series" sums the Picard series for one target, exposes `.terms`, and bounds what is left
    out by `.remainder`. It takes `terms` terms, or enough for the relative tolerance `tol` (1e-14).
    The slope of a drift that jumps in x is averaged within each cell, and `.eps` is then "grid".
    """
    linear = Linearised.of(model_of(sde, sheet))
    model, (components, names) = linear.model, _components(linear, "noise")
    lattice, paths, symbol = model.lattice, model.noise.paths, model.equation.symbol
    cell = None if source is None else lattice.cell(source)
    info = linear.record(choice("method", method, ["sweep", "series"]))
    if method == "sweep" and (terms is not None or tol is not None):
        raise ValueError('terms and tol belong to method="series".')
    if method == "series" and cell is not None and at is None:
        raise ValueError('The series belongs to one target. Add at=, or use method="sweep".')

    if cell is None:
        target, nodes = lattice.target(at), lattice.cell_points.everything()
        name = f"D {symbol}{lattice.nodes.spell(target)}"
    else:
        nodes = lattice.select(at)
        target = nodes.last if method == "sweep" else lattice.target(at)
        name = f"D{lattice.cell_points.spell(cell)} {symbol}"
    labels = ("path", *nodes.dims, *names), nodes.coords, name, lattice.grid, info
    cells = paths * lattice.sweep_cost(target)

    if method == "series":
        count = None if terms is None else integer("terms", terms, most=MAX_TERMS)
        tol = 1e-14 if tol is None else positive("tol", tol)
        with Run(threads, progress, cells * (1 + (count or _TYPICAL_TERMS))) as run:
            parts, remainder = _series(linear, (cell, target), count, tol, run)
        parts = parts.reshape(*parts.shape[:2], *nodes.shape, *components)
        return Derivative(parts.sum(axis=1), *labels, parts, remainder)
    if cell is None:
        read = all_sources(linear, target)
    else:
        read = model.sweeps.values_at(linear.from_source(cell), nodes, components)
    with Run(threads, progress, cells * (2 if cell is None else 1)) as run:
        values = read(model.noise, run)
    return Derivative(values.reshape(paths, *nodes.shape, *components), *labels)


def _fractional_covariance(linear: Linearised, target: Index, out: Array, run: Run) -> None:
    """Fractional increments are correlated, so all pairs of cells contribute."""
    noise, shape = linear.model.noise, linear.model.sigma.shape
    axes = zip(noise.lattice.nodes.axes.values(), target, noise.law.hurst, strict=True)
    along_s, along_t = (increment_covariance(nodes[: n + 1], hurst) for nodes, n, hurst in axes)
    batch = max(1, _BATCH_FLOATS // math.prod([*noise.lattice.shape, *shape]))
    read = all_sources(linear, target)
    for start in range(0, noise.paths, batch):
        fields = read(noise[start : start + batch], run)
        for path, field in enumerate(fields[:, : target[0], : target[1]], start):
            d = np.ascontiguousarray(np.moveaxis(field, -1, 0)).reshape(*shape, *target)
            out[path] = np.einsum("akij,bkij->ab", along_s @ d @ along_t, d).ravel()


def malliavin_covariance(
    sde: AnyEquation,
    sheet: AnyNoise,
    *,
    at: Point | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Derivative:
    """The Malliavin matrix ∫∫ D X(p) D X(p)ᵀ at one point, shaped (paths[, d, d]).

    It holds one batch of paths at a time. For a fractional sheet the inner product is the one given
    by the covariance of its increments.
    """
    linear = Linearised.of(model_of(sde, sheet))
    model, (components, names) = linear.model, _components(linear, "other_component")
    lattice, noise, target = model.lattice, model.noise, model.lattice.target(at)
    if noise.law.is_coloured:
        raise ValueError(
            "∫∫ D u D uᵀ is the Malliavin matrix for white noise only, and this is "
            f"{noise.law.description}. malliavin gives the derivative in each cell's noise."
        )
    out = memory.allocate((noise.paths, len(model.x) ** 2), zeros=True)
    with Run(threads, progress, 2 * noise.paths * lattice.sweep_cost(target)) as run:
        if lattice.sweep_cost(target) > 0 and noise.law.is_fractional_sheet:
            _fractional_covariance(linear, target, out, run)
        elif lattice.sweep_cost(target) > 0:
            model.sweeps.adjoint(linear.slopes, linear.auxiliary, target, covariance=True)(
                out, noise, run
            )
    name, coords = f"‖D {model.equation.symbol}‖²", lattice.select_or_default(at).coords
    labels = ("path", *names), coords, name, lattice.grid, linear.record("sweep")
    return Derivative(out.reshape(-1, *components), *labels)


def flow_derivative(
    sde: AnyEquation,
    sheet: AnyNoise,
    *,
    at: At = None,
    order: int = 1,
    scheme: SchemeName | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Derivative:
    """∂X/∂x0, shaped like the solution with [d, d] last: entry (i, j) is ∂X_i/∂x0_j.

    If x0 is a function, or for the u0 of a wave, it is that in a constant added to the data. The
    slope of a drift that jumps in x is averaged within each cell, and `.eps` is then "grid".

    order=2 gives ∂²X/∂x0² of a scalar equation. Across a jump a single path is very noisy, so that
    only means over paths are of use.
    """
    linear = Linearised.of(model_of(sde, sheet, scheme))
    model, (components, names) = linear.model, _components(linear, "x0_component")
    nodes, symbol, info = model.lattice.select(at), model.equation.symbol, linear.record("sweep")
    if integer("order", order, most=2) == 1:
        fields, name = linear.flow(), f"∂{symbol}/∂{symbol.lower()}0"
    elif components:
        raise ValueError("order=2 needs a scalar equation, but this one has a vector of data.")
    else:
        (fields, averaged), name = linear.second_flow(), f"∂²{symbol}/∂{symbol.lower()}0²"
        info["equation"] |= {"eps": info["equation"].get("eps") or "grid"} if averaged else {}
    with Run(threads, progress, model.noise.paths * model.lattice.sweep_cost(nodes.last)) as run:
        values = model.sweeps.values_at(fields, nodes, components)(model.noise, run)
    dims = ("path", *nodes.dims, *names)
    return Derivative(values, dims, nodes.coords, name, model.lattice.grid, info)
