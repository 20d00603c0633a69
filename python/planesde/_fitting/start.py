"""What the data says of its start: the axes in the plane, or the first row of a wave.

The start has no noise. So the parameters of x0 are solved for, and the likelihood is that of the
other nodes, given the start.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.checks import Array
from .._equations.equation import Equation
from .._symbolic.graph.lower import evaluate
from .._symbolic.tracing.parameters import with_values
from .least_squares import least_squares
from .likelihood import Params, named
from .lines import Draw
from .observations import Observations

_EXACT = 1e-8  # Least squares finds a solution to about this share of its size.

# Independent errors have √2 times their own size from one node to the next. A misfit is taken for
# such errors up to so many times that; a wrong x0 is smooth, and a Brownian axis has several.
_WHITE = 1.5


def _misfit(equation: Equation, data: Observations, params: Params) -> Array:
    """Return the data less x0 at the start, shaped (path, place, component), or NaN if missing."""
    places, values = data.start()
    x0 = evaluate(with_values(equation.initial.exprs.ravel(), params), places).T
    return np.asarray(values - np.nan_to_num(x0, nan=np.inf))


def root_mean_square(values: Array) -> float:
    present = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(present**2))) if present.size else 0.0


def _is_rounding(misfit: Array, data: Observations) -> bool:
    size = np.nanmax(np.abs(data.start()[1]), initial=0) or 1
    allowed = max(data.rounding.relative, _EXACT) * size + data.rounding.steps
    return not (np.abs(misfit) > allowed).any()


def is_white(misfit: Array) -> bool:
    """Tell whether a `misfit` looks like independent errors, along its second axis."""
    return root_mean_square(misfit) <= _WHITE * root_mean_square(np.diff(misfit, axis=1)) / 2**0.5


def params_from_start(
    equation: Equation, data: Observations, free: Sequence[str], params: Params, has_errors: bool
) -> tuple[Params, Params]:
    """Solve x0 = data. Return the values of its `free` parameters, with standard errors.

    The solution must fit all paths, up to rounding, or if the data `has_errors` up to independent
    ones. If it does not, the result is empty, and other coefficients must tell those parameters.
    """
    names = [name for name in free if name in equation.initial.params]
    if not names:
        return {}, {}
    observed = data.start()[1]
    counts = np.count_nonzero(~np.isnan(observed), axis=0)
    size = np.nanmax(np.abs(observed), initial=0) or 1

    def misfit(theta: Array) -> Array:
        return _misfit(equation, data, {**params, **named(names, theta)})

    def residuals(theta: Array) -> Array:
        """Each place counts with the mean over its paths, weighted by their number."""
        return (np.nansum(misfit(theta), axis=0) / np.sqrt(counts.clip(1))).ravel() / size

    theta, _, variances = least_squares(residuals, [params[name] for name in names])
    left = misfit(theta)
    is_exact = _is_rounding(left, data)
    if not is_exact and not (has_errors and is_white(left)):
        others = [part for part in equation.coefficients.values() if part not in equation.data]
        if all(any(name in part.params for part in others) for name in names):
            return {}, {}
        raise ValueError(
            f"x0 has no noise, but with the best {', '.join(names)} it still misses the values on "
            f"the axes by {np.nanmax(np.abs(left)):.2g}. Start nearer, or take x0 out of the fit: "
            "the likelihood is that of the other nodes, given the axes."
        )
    if np.isinf(variances).any():
        raise ValueError(
            f"The parameters of x0, {', '.join(names)}, cannot be told apart on the axes. Fix one "
            "of them."
        )
    # Rounding is uniform within a step, and is the same wherever x0 is, so it does not average out.
    rounding = data.rounding.steps.max() * np.sqrt(counts.sum() / 12)
    stderr = np.sqrt(variances) * (rounding if is_exact else root_mean_square(left)) / size
    return named(names, theta), named(names, stderr)


def starts_like_data(
    equation: Equation, data: Observations, params: Params, has_errors: bool
) -> bool:
    """Tell whether the symbolic `equation` starts as all the paths do."""
    misfit = _misfit(equation, data, params)
    agrees = _is_rounding(misfit, data) or (has_errors and is_white(misfit))
    return agrees and data.starts_with(equation.with_params(params))


def paths_share_start(data: Observations) -> bool:
    values = data.start()[1]
    return _is_rounding(values - np.fmax.reduce(values, axis=0), data)


def with_start_of(
    equation: Equation, data: Observations, values: Array, draw: Draw | None = None
) -> Equation:
    """Return the symbolic `equation` with the start of one path; see `Observations.start_like`."""
    parts: dict[str, Any] = {
        name: dataclasses.replace(part, exprs=part.exprs.reshape(equation.shape))
        for name, part in data.start_like(values, draw).items()
    }
    return dataclasses.replace(equation, **parts)
