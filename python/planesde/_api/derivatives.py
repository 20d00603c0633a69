"""The public functions for the derivatives of each path.

A drift that is not smooth at the scale of a cell enters through its secants, and the result's
`.eps` is then "grid".
"""

from __future__ import annotations

from typing import Literal

from .._base import memory
from .._base.checks import choice, integer, positive
from .._base.run import Run
from .._derivatives.linearise import Linearised
from .._derivatives.malliavin import in_every_cell, write_malliavin_matrix
from .._derivatives.secants import note_secants
from .._derivatives.second_derivative import second_flow
from .._derivatives.series import picard_series, stacked_terms
from .._diagnostics.cancellation import check_cancellation
from .._diagnostics.slopes import SlopeJudge, slope_policy
from .._lattices.selection import At, Point
from .._results.field import Derivative
from .._schemes.model import Model
from .models import AnyEquation, AnyNoise, SchemeName, model_of
from .report import report

MAX_TERMS = 10_000
_TYPICAL_TERMS = 12  # The progress bar expects so many.


def _matrix_axes(
    model: Model, column: str, columns: int
) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """Return the shape and the names of a result's two last axes. A scalar equation has none.

    The first runs over the components. The second is called `column`, and has so many `columns`.
    """
    if not model.equation.shape:
        return (), ()
    return (len(model.x), columns), ("component", column)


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
    model = model_of(sde, sheet)
    linear = Linearised(model, slope_policy(model))
    lattice = model.lattice
    symbol = model.equation.symbol
    shape, dims = _matrix_axes(model, "noise", len(model.dw))
    cell = None if source is None else lattice.cell(source)
    info = linear.record(choice("method", method, ["sweep", "series"]))
    if method == "sweep" and (terms is not None or tol is not None):
        raise ValueError('terms and tol belong to method="series".')
    if method == "series" and cell is not None and at is None:
        raise ValueError('The series belongs to one target. Add at=, or use method="sweep".')

    if cell is None:
        target = lattice.target(at)
        nodes = lattice.cell_points.everything()
        name = f"D {symbol}{lattice.nodes.spell(target)}"
    else:
        nodes = lattice.select(at)
        target = nodes.last if method == "sweep" else lattice.target(at)
        name = f"D{lattice.cell_points.spell(cell)} {symbol}"
    labels = ("path", *nodes.dims, *dims), nodes.coords, name, lattice.grid, info
    cells = model.noise.paths * lattice.sweep_cost(target)

    if method == "series":
        count = None if terms is None else integer("terms", terms, most=MAX_TERMS)
        tol = 1e-14 if tol is None else positive("tol", tol)
        with Run(threads, progress, cells * (1 + (count or _TYPICAL_TERMS))) as run:
            series = picard_series(linear, cell, target, count, tol, run)
            report(check_cancellation(series))
            stacked = stacked_terms(series, model, cell, target)
        remainder = series.remainder
        del series  # Its terms are as large as their copy.
        stacked = stacked.reshape(*stacked.shape[:2], *nodes.shape, *shape)
        return Derivative(stacked.sum(axis=1), *labels, stacked, remainder)
    if cell is None:
        read = in_every_cell(linear, target)
        cells *= 2  # The adjoint goes forwards and then backwards.
    else:
        read = linear.in_one_cell(cell).derivative_at(nodes, shape)
    with Run(threads, progress, cells) as run:
        values = read(model.noise, run)
    return Derivative(values.reshape(model.noise.paths, *nodes.shape, *shape), *labels)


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
    model = model_of(sde, sheet)
    linear = Linearised(model, slope_policy(model))
    lattice, noise = model.lattice, model.noise
    target = lattice.target(at)
    if noise.law.is_coloured:
        raise ValueError(
            "∫∫ D u D uᵀ is the Malliavin matrix for white noise only, and this is "
            f"{noise.law.description}. malliavin gives the derivative in each cell's noise."
        )
    out = memory.allocate((noise.paths, len(model.x) ** 2), zeros=True)
    with Run(threads, progress, 2 * noise.paths * lattice.sweep_cost(target)) as run:
        write_malliavin_matrix(linear, target, out, run)
    shape, dims = _matrix_axes(model, "other_component", len(model.x))
    return Derivative(
        out.reshape(-1, *shape),
        ("path", *dims),
        lattice.select_or_default(at).coords,
        f"‖D {model.equation.symbol}‖²",
        lattice.grid,
        linear.record("sweep"),
    )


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
    model = model_of(sde, sheet, scheme)
    judge = SlopeJudge.of(model)
    linear = Linearised(model, judge.policy())
    nodes = model.lattice.select(at)
    symbol = model.equation.symbol
    info = linear.record("sweep")
    if integer("order", order, most=2) == 1:
        report(judge.check_flow())
        system = linear.flow()
        name = f"∂{symbol}/∂{symbol.lower()}0"
    elif model.equation.shape:
        raise ValueError("order=2 needs a scalar equation, but this one has a vector of data.")
    else:
        policy = judge.second_derivative_policy(linear)
        if policy.uses_secants:
            note_secants(info)
        system = second_flow(linear, policy)
        name = f"∂²{symbol}/∂{symbol.lower()}0²"
    shape, dims = _matrix_axes(model, "x0_component", len(model.x))
    with Run(threads, progress, model.noise.paths * model.lattice.sweep_cost(nodes.last)) as run:
        values = system.derivative_at(nodes, shape)(model.noise, run)
    dims = ("path", *nodes.dims, *dims)
    return Derivative(values, dims, nodes.coords, name, model.lattice.grid, info)
