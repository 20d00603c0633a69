"""The public function that fits an equation's parameters to observed paths."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, instance
from .._base.grid import Grid
from .._base.labels import require_coordinates
from .._base.run import Run
from .._diagnostics.fit import check_fit
from .._diagnostics.inspection import verify_traces
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._fitting.axes import params_from_axes
from .._fitting.likelihood import Likelihood
from .._fitting.search import search
from .._noise.sheet import BrownianSheet
from .._noise.stored import checked_array
from .._results.field import Field
from .._results.fit import Fit
from .._schemes.model import Model
from .models import SchemeName, model_of
from .report import report

_VERIFIED_NODES = 64  # The traces are compared with the user's functions on so many nodes a side.


def _checked_data(values: Any, grid: Grid, model: Model) -> Array:
    """Check a user's `values`, and return them shaped (path, s, t, component)."""
    shape = model.equation.shape
    require_coordinates("values", values, {"s": grid.s, "t": grid.t})
    data = checked_array("values", values, (len(grid.s), len(grid.t)), model.lattice)
    if data.shape[3:] != shape and (data.shape[3:] or (1,)) != (shape or (1,)):
        raise ValueError(
            f"The equation has x0 of shape {shape}, so the values must have the shape (paths, "
            f"{len(grid.s)}, {len(grid.t)}{''.join(f', {n}' for n in shape)}), but they have the "
            f"shape {data.shape}."
        )
    return np.require(data.reshape(*data.shape[:3], -1), requirements="A")


def _rounding_of(values: Any) -> float:
    """Return a bound on the relative rounding error of data in the precision that it came in."""
    dtype = np.asarray(values.values if isinstance(values, Field) else values).dtype
    return 16 * float(np.finfo(dtype if dtype.kind == "f" else float).eps)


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
    data = _checked_data(values, grid, model)
    rounding = _rounding_of(values)

    exact = params_from_axes(model, grid, data, rounding)
    start = {**sde.params, **exact}
    free = [name for name in sde.params if name not in exact]
    assert model.equation.symbolic is not None
    symbolic = dataclasses.replace(model, equation=model.equation.symbolic)
    run = Run(threads, cells=data.size)
    likelihood = Likelihood(symbolic, grid, data, rounding, run).suited_to(start)
    maximum = search(likelihood, free, start)

    params = dict(maximum.params)
    fitted = model.with_params(params)
    stride_s, stride_t = (math.ceil(len(axis) / _VERIFIED_NODES) for axis in (grid.s, grid.t))
    verify_traces(fitted, data[:, ::stride_s, ::stride_t])

    covariance = maximum.covariance()
    stderr = dict(zip(params, np.sqrt(np.diag(covariance)).tolist(), strict=True))
    info = {
        "equation": fitted.equation.record(),
        "method": "fit",
        "scheme": model.scheme.name,
        "paths": len(data),
        "grid": repr(grid),
    }
    result = Fit(params, stderr, covariance, maximum.expansion.value, maximum.profiles, info)
    result = result.of(sde.with_params(**params))
    report(check_fit(likelihood, maximum, result.interval()))
    return result
