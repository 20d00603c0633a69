"""The parameters of x0. The axes have no noise, so these are solved for and not estimated."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._base.checks import Array
from .._base.grid import Grid
from .._schemes.model import Model
from .likelihood import Params
from .scoring import inverse_information


def params_from_axes(model: Model, grid: Grid, data: Array, rounding: float) -> Params:
    """Solve x0 = `data` on the two axes, by least squares.

    `data` is shaped (path, s, t, component), and has the relative error `rounding`. Raises a
    ValueError unless the solution fits all paths, and is unique nearby.
    """
    from scipy.optimize import least_squares

    equation = model.equation
    names = list(equation.initial.params)
    if not names:
        return {}
    assert equation.symbolic is not None
    x0 = equation.symbolic.initial
    s, t = np.r_[grid.s, 0 * grid.t], np.r_[0 * grid.s, grid.t]
    observed = np.concatenate([data[:, :, 0], data[:, 0]], axis=1)
    size = np.abs(observed).max() or 1

    def residuals(theta: Array) -> Array:
        trial = x0.with_params(dict(zip(names, theta.tolist(), strict=True)))
        trial = dataclasses.replace(trial, callback=None)
        values = model.evaluate_or_nan(trial, s, t, *model.data.start)
        return (values.T - observed[0]).ravel() / size

    start = [equation.params[name] for name in names]
    found = least_squares(residuals, start, x_scale="jac", xtol=1e-15, ftol=1e-15, gtol=None)
    between_paths = np.ptp(observed, axis=0).max() / size
    worst = max(np.abs(found.fun).max(), between_paths)
    if worst > max(rounding, 1e-8):
        raise ValueError(
            f"x0 has no noise, but with the best {', '.join(names)} it still misses the values on "
            f"the axes by {worst * size:.2g}. Start nearer, or take x0 out of the fit: the "
            "likelihood is that of the other nodes, given the axes."
        )
    if np.isinf(np.diag(inverse_information(found.jac.T @ found.jac))).any():
        raise ValueError(
            f"The parameters of x0, {', '.join(names)}, cannot be told apart on the axes. Fix one "
            "of them."
        )
    return dict(zip(names, found.x.tolist(), strict=True))
