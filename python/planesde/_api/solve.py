"""The solution of an equation."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, Indices, choice, instance, integer, number
from .._base.run import Run
from .._diagnostics.inspection import verify_traces
from .._diagnostics.picard import check_picard
from .._diagnostics.resolution import check_resolution
from .._diagnostics.stability import check_stability
from .._equations.initial_data import WaveData
from .._equations.wave import WaveEquation
from .._lattices.boundaries import BoundaryName
from .._lattices.lattice import TIMES_OR_AT
from .._lattices.selection import At, Index, Selection
from .._noise.wave_noise import WaveNoise
from .._results.field import Solution
from .._schemes.model import Model
from .._schemes.sweeps.euler import euler_sweeps_of
from .._symbolic.tracing.coefficient import Spec
from .models import AnyEquation, AnyNoise, SchemeName, model_of
from .report import report

_TYPICAL_ITERATIONS = 12  # The progress bar expects so many of Picard's iterations.


def _sweep(model: Model, nodes: Selection, threads: int | None, progress: bool | None) -> Array:
    """Return the solution at the nodes, shaped (path, *nodes.shape[, d])."""
    with Run(threads, progress, model.noise.paths * model.lattice.sweep_cost(nodes.last)) as run:
        sweep = model.sweeps.values_at(model.solution(), nodes, model.equation.shape)
        return sweep(model.noise, run)


def _labelled(
    model: Model, nodes: Selection, values: Array, method: str | None = None, **fields: Any
) -> Solution:
    """Name the axes of the values, and record how they were made. `fields` go to the Solution."""
    equation = model.equation
    dims = ("path", *nodes.dims, *["component"] * len(equation.shape))
    info = model.record(method)
    return Solution(values, dims, nodes.coords, equation.symbol, model.lattice.grid, info, **fields)


def solve_rows(model: Model, threads: int | None, steps: Indices) -> Array:
    """Solve a wave again, and return it at these time steps, shaped (path, t, x[, d])."""
    nodes = model.lattice.select_times(model.lattice.nodes.axes["t"][steps])
    return _sweep(model, nodes, threads, None)


def _default_tolerance(model: Model, last: Index) -> float:
    """Return Picard's `tol`: 1e-12 times the size of the smallest component, if that is below 1."""
    spreads = model.typical_step * np.sqrt(model.lattice.dependence_cells(last))
    sizes = np.abs(model.data.start) + spreads
    unit = min(1.0, sizes[sizes > 0].min(initial=np.inf)) if sizes.any() else 0.0
    return 1e-12 * float(unit)


def _by_picard(
    model: Model,
    nodes: Selection,
    tol: float | None,
    max_iterations: int | None,
    threads: int | None,
    progress: bool | None,
) -> Solution:
    """Do the work of `solve` for method="picard"."""
    tol = _default_tolerance(model, nodes.last) if tol is None else number("tol", tol)
    if tol < 0:
        raise ValueError(f"tol must not be negative, but it is {tol:g}.")
    enough = min(nodes.last) + 2  # The iterate is then exact, and has been seen not to move.
    limit = enough if max_iterations is None else integer("max_iterations", max_iterations)

    cells = model.noise.paths * model.lattice.sweep_cost(nodes.last)
    with Run(threads, progress, cells * min(limit, _TYPICAL_ITERATIONS)) as run:
        sweeps = euler_sweeps_of(model, "Picard iteration", "Leave method= out.")
        values, moves = sweeps.picard(nodes, (tol, min(limit, enough)), run)
    verify_traces(model, values)
    report(check_stability(model, values) or check_resolution(model))
    report(check_picard(moves, tol, enough))
    converged = moves[-1] <= tol
    return _labelled(model, nodes, values, "picard", residuals=np.array(moves), converged=converged)


def solve(
    sde: AnyEquation,
    sheet: AnyNoise,
    *,
    method: Literal["euler", "picard"] = "euler",
    scheme: SchemeName | None = None,
    at: At = None,
    times: ArrayLike | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Solve an SDE on every path of a sheet, or a WaveEquation on every path of a WaveNoise.

    `.values` is shaped (path, s, t[, d]), or (path, t, x[, d]) for a wave. `at` keeps only one
    point (no such axes), a list of points (one axis), the nodes of a coarser Grid, or one time of a
    wave. `times` keeps a list of a wave's times, and the run then holds only those and a few rows.

    scheme="diamond" is of second order and stays stable for restoring drifts. The default for an
    SDE is "euler", with the coefficients taken at each cell's lower-left node.

    method="picard" iterates each path until no node moves by more than `tol` (1e-12, or less for a
    small solution), at most `max_iterations` times (by default enough to reach the Euler solution).
    It reports `.residuals` and `.converged`, and warns if it has not converged.
    """
    model = model_of(sde, sheet, scheme)
    if times is None:
        nodes = model.lattice.select(at)
    elif at is None:
        nodes = model.lattice.select_times(times)
    else:
        raise ValueError(TIMES_OR_AT)
    if choice("method", method, ["euler", "picard"]) == "picard":
        return _by_picard(model, nodes, tol, max_iterations, threads, progress)
    if tol is not None or max_iterations is not None:
        raise ValueError('tol and max_iterations belong to method="picard".')

    values = _sweep(model, nodes, threads, progress)
    verify_traces(model, values)
    report(check_stability(model, values) or check_resolution(model))

    if not isinstance(model.data, WaveData) or "x" not in nodes.dims:
        return _labelled(model, nodes, values)
    solution = _labelled(model, nodes, values, initial_velocity=model.data.nodal_velocity())
    if at is None and times is None:
        return solution
    return solution.continued_by(partial(solve_rows, model, threads))


def solve_wave(
    equation: WaveEquation,
    *,
    interval: tuple[float, float],
    t_end: float,
    cells: int,
    boundary: BoundaryName = "free",
    paths: int = 1,
    seed: int | None = None,
    covariance: Spec | None = None,
    hurst: float | None = None,
    at: At = None,
    times: ArrayLike | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """`solve` on the `WaveNoise` with these arguments. `.values` is shaped (path, t, x)."""
    instance("equation", equation, WaveEquation, "WaveEquation(lambda t, x, u: -np.sin(u))")
    noise = WaveNoise(
        interval=interval,
        t_end=t_end,
        cells=cells,
        boundary=boundary,
        speed=equation.speed,
        paths=paths,
        dim=equation.noise_dim,
        seed=seed,
        covariance=covariance,
        hurst=hurst,
    )
    return solve(equation, noise, at=at, times=times, threads=threads, progress=progress)
