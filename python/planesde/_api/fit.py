"""The verb."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import AccuracyWarning, Array, instance, warn
from .._base.grid import Grid
from .._base.labels import require_coordinates
from .._base.run import Run
from .._diagnostics.inspection import verify_traces
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._fitting.likelihood import Likelihood, Local, Values, grid_of
from .._fitting.search import Found, search
from .._fitting.scoring import covariance, distance
from .._noise.sheet import BrownianSheet
from .._noise.stored import checked_array
from .._results.field import Field
from .._results.fit import Fit, jump_interval
from .._schemes.model import Model
from .models import SchemeName, model_of

_MISFIT = 0.1  # of the variance of the noise


def _checked_data(values: Any, model: Model) -> Array:
    grid, shape = grid_of(model), model.equation.shape
    require_coordinates("values", values, {"s": grid.s, "t": grid.t})
    data = checked_array("values", values, (len(grid.s), len(grid.t)), model.lattice)
    if data.shape[3:] != shape and (data.shape[3:] or (1,)) != (shape or (1,)):
        raise ValueError(
            f"The equation has x0 of shape {shape}, so the values must have the shape (paths, "
            f"{len(grid.s)}, {len(grid.t)}{''.join(f', {n}' for n in shape)}), but they have the "
            f"shape {data.shape}."
        )
    return np.require(data.reshape(*data.shape[:3], -1), requirements="A")


def _from_the_axes(model: Model, data: Array, rounding: float) -> Values:
    """The parameters of x0, which has no noise."""
    from scipy.optimize import least_squares

    equation, grid = model.equation, grid_of(model)
    assert equation.symbolic is not None
    if not (names := list(equation.initial.params)):
        return {}
    points = np.array([np.r_[grid.s, 0 * grid.t], np.r_[0 * grid.s, grid.t]])
    axes = np.concatenate([data[:, :, 0], data[:, 0]], axis=1)
    size = np.abs(axes).max() or 1

    def gaps(vector: Array) -> Array:
        x0 = equation.symbolic.initial.with_params(dict(zip(names, vector.tolist(), strict=True)))  # type: ignore[union-attr]
        return (
            model.evaluate_or_nan(
                dataclasses.replace(x0, callback=None), *points, *model.data.start
            ).T
            - axes[0]
        ).ravel() / size

    start = [equation.params[name] for name in names]
    found = least_squares(gaps, start, x_scale="jac", xtol=1e-15, ftol=1e-15, gtol=None)
    worst = max(np.abs(found.fun).max(), np.ptp(axes, axis=0).max() / size)
    if worst > max(rounding, 1e-8):
        raise ValueError(
            f"x0 has no noise, but with the best {', '.join(names)} it still misses the values on "
            f"the axes by {worst * size:.2g}. Start nearer, or take x0 out of the fit: the "
            "likelihood is that of the other nodes, given the axes."
        )
    if np.isinf(np.diag(covariance(found.jac.T @ found.jac))).any():
        raise ValueError(
            f"The parameters of x0, {', '.join(names)}, cannot be told apart on the axes. Fix one "
            "of them."
        )
    return dict(zip(names, found.x.tolist(), strict=True))


def _covariance(found: Found, names: list[str], free: list[str]) -> Array:
    """That of the smooth parameters includes what they take over from the places' errors."""
    matrix, smooth = (
        np.zeros((len(names),) * 2),
        [name in free and name not in found.profiles for name in names],
    )
    ends = (jump_interval(each, 0.95, len(found.profiles)) for each in found.profiles.values())
    reach = [
        np.abs(np.subtract(pair, found.values[name])).max()
        for name, pair in zip(found.profiles, ends, strict=True)
    ]
    with np.errstate(invalid="ignore"):
        taken = np.where(found.following == 0, 0, found.following * reach / 2)
        matrix[np.ix_(smooth, smooth)] = covariance(found.local.information) + taken @ taken.T
    for k in map(names.index, found.profiles):
        matrix[k], matrix[:, k] = np.nan, np.nan
    return matrix


def _warn_of_doubts(fit: Fit, local: Local, spread: tuple[float, float]) -> None:
    intervals, (square, count) = fit.interval(), spread
    if unknown := [name for name, ends in intervals.items() if np.isinf(ends).any()]:
        fault = "cannot be told apart" if len(unknown) > 1 else "is not determined"
        warn(
            f"{' and '.join(unknown)} {fault}: other values fit this data as well. Fix a "
            "parameter, combine those that act together, or start where each has an effect.",
            AccuracyWarning,
        )
    if distance(local) > 0.1:
        warn(
            f"The fit has not converged: it stopped about {distance(local):.2g} standard errors "
            "from a maximum. Start from other values, or let the coefficients be finite for all "
            "of them.",
            AccuracyWarning,
        )
    elif abs(square - 1) > _MISFIT + 5 * np.sqrt(2 / max(count, 1)):
        warn(
            f"The data has {square:.3g} times the variance that the fitted equation gives it, so "
            "the standard errors do not hold. Make the diffusion a parameter, and check the "
            "grid's size.",
            AccuracyWarning,
        )


def fit(
    sde: SDE,
    grid: Grid,
    values: ArrayLike,
    *,
    scheme: SchemeName | None = None,
    threads: int | None = None,
) -> Fit:
    """Maximum likelihood for all of `sde.params`, from their present values.

    `values` holds observed paths on the nodes of `grid`, shaped (paths, ns + 1, nt + 1[, d]). The
    likelihood is exactly that of the scheme, given the axes. Parameters of x0 are read off those.

    The result has `.params`, `.stderr`, `.covariance`, `.log_likelihood`, `.interval()` and `.sde`.
    The place of a jump is searched for over the range of the data, and has an interval but no
    standard error. It warns if parameters cannot be told apart, or the noise has another size.
    """
    if isinstance(sde, WaveEquation):
        raise TypeError(
            "fit needs all four corners of each cell, and the nodes of a wave are only every other "
            "point of its lattice. It takes an SDE."
        )
    instance("sde", sde, SDE, 'SDE("-a*x", params={"a": 1.0})')
    if not sde.params:
        raise ValueError('The equation has nothing to fit. Give it params={"a": 1.0}, and use a.')
    if sde.eps is not None:
        raise ValueError(
            "fit needs no smoothing, even for a jump. Give it the equation before mollified."
        )
    model = model_of(sde, BrownianSheet(grid, dim=sde.noise_dim, seed=0), scheme)
    assert model.equation.symbolic is not None
    data = _checked_data(values, model)
    kind = np.asarray(values.values if isinstance(values, Field) else values).dtype
    rounding = 16 * float(np.finfo(kind if kind.kind == "f" else float).eps)
    exact = _from_the_axes(model, data, rounding)
    free = [name for name in sde.params if name not in exact]
    general = dataclasses.replace(model, equation=model.equation.symbolic)
    likelihood = Likelihood(general, data, rounding, Run(threads, cells=data.size))
    likelihood = likelihood.suited_to(start := {**sde.params, **exact})
    found = search(likelihood, free, start)
    best, local, profiles = found.values, found.local, found.profiles

    fitted = model.with_params(best)
    verify_traces(fitted, data[:, :: -(-len(grid.s) // 64), :: -(-len(grid.t) // 64)])
    matrix, names = _covariance(found, list(best), free), list(best)
    stderr = dict(zip(names, np.sqrt(np.diag(matrix)).tolist(), strict=True))
    info = {"equation": fitted.equation.record(), "method": "fit", "scheme": model.scheme.name}
    info |= {"paths": len(data), "grid": repr(grid)}  # type: ignore[dict-item]
    result = Fit(dict(best), stderr, matrix, local.value, profiles, info).of(
        sde.with_params(**best)
    )
    _warn_of_doubts(result, local, likelihood.spread(best))
    return result
