"""The public function for the density of the solution at a node."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, brief, finite_array
from .._base.labels import in_order
from .._base.run import Run
from .._diagnostics.grid_error import grid_error
from .._diagnostics.inspection import verify_traces_on_pilot
from .._diagnostics.rare_events import check_density, standard_error
from .._lattices.selection import Point, Selection
from .._montecarlo.average import Sampler, average
from .._montecarlo.density import Bridge, in_units, require_density
from .._results.density import Density
from .._schemes.model import Model
from .models import AnyEquation, AnyNoise, SchemeName, model_of
from .report import report

_UNIT_PATHS = 8  # The largest sample of so many paths is the unit, which need only be rough.
_ROUNDING = 1e-13  # No weight is known better than this, even if it is the same on all paths.


def _checked_points(x: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return the user's `x` as an array that ends with the `shape` of a state."""
    points = np.array(
        finite_array("x", in_order("x", x, ("point", "component")) if np.ndim(x) == 2 else x)
    )
    if shape == (1,) and points.shape[-1:] != shape:
        points = points[..., None]
    if points.size == 0 or (shape and points.shape[-1:] != shape):
        wanted = f"have the {shape[0]} components on its last axis" if shape else "not be empty"
        raise ValueError(f"x must {wanted}, but it is {brief(x)} with the shape {points.shape}.")
    return points


def density(
    sde: AnyEquation,
    sheet: AnyNoise,
    x: ArrayLike,
    *,
    at: Point | None = None,
    scheme: SchemeName | None = None,
    check_grid: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Density:
    """The density of the solution at each `x`, as an Estimate with `.x` and `.plot()`.

    `at` is one node, by default as in `expectation`. For a system, `x` has the components on its
    last axis. There is no bandwidth, the drift may jump, and all points share their noise.

    It needs white noise and a constant, invertible diffusion. It warns where the drift is so strong
    that a few paths carry the estimate.
    """
    model = model_of(sde, sheet, scheme)
    require_density(model)
    given_points = _checked_points(x, model.equation.shape)
    points = given_points.reshape(-1, len(model.x))
    target = model.lattice.target(at)
    nodes = model.lattice.select_or_default(at)
    verify_traces_on_pilot(model, threads)

    bridge = Bridge.of(model, target)
    log_sampler = bridge.log_sampler(points)
    log_units = log_sampler.draw(model.noise[:_UNIT_PATHS], Run(threads)).max(axis=0)
    stats = average(in_units(log_sampler, log_units), model.noise, threads, progress, executor)
    units = np.exp(log_units)
    stderr = np.maximum(standard_error(stats), _ROUNDING * (1 + np.abs(log_units)) * stats.mean)

    def sampler_of(other: Model, chosen: Selection) -> Sampler:
        return in_units(Bridge.of(other, chosen.last).log_sampler(points), log_units)

    degenerate = check_density(bridge, points, stats, units)
    report(degenerate)
    bias, bias_stderr = np.full(len(points), np.nan), np.zeros(len(points))
    notes: dict[str, Any] = model.lattice.overshoot() if at is None else {}
    if check_grid and not degenerate:
        grid = grid_error(
            model, sampler_of, nodes, stats.mean, stderr, threads, executor, units=units
        )
        report(grid.findings)
        bias, bias_stderr, notes = grid.bias, np.nan_to_num(grid.uncertainty), notes | grid.note

    shape = given_points.shape[: given_points.ndim - len(model.equation.shape)]

    def shaped(values: Array) -> Any:
        values = (values * units).reshape(shape)
        return values if shape else float(values)

    place = tuple(map(float, nodes.coords.values()))
    info = model.record("density") | {"at": place, "symbol": model.equation.symbol} | notes
    mean, stderr, bias, bias_stderr = map(shaped, (stats.mean, stderr, bias, bias_stderr))
    return Density(mean, stderr, stats.count, info, bias, given_points, bias_stderr=bias_stderr)
