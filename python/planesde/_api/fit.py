"""The public function that fits an equation's parameters to observed paths."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np

from .._base.checks import brief, choice, instance, number
from .._base.grid import Grid
from .._base.run import Run
from .._base.seeds import checked_seed, key_of
from .._diagnostics.inspection import verify_traces
from .._equations.equation import Equation
from .._equations.public import unwrap_equation, with_equation
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._fitting.bounds import Bounds
from .._fitting.observations import Observations
from .._fitting.problem import Problem
from .._noise.noise import fixed_white_noise
from .._results.field import Solution
from .._results.fit import Fit
from .._schemes.model import Model
from .._schemes.scheme import Scheme
from .fit_data import observations_of
from .fit_methods import fit_of
from .models import AnyEquation, SchemeName, require_well_posed, scheme_for
from .report import report

_VERIFIED_NODES = 64  # The traces are compared with the user's functions on so many nodes a side.

# The progress bar expects so many cells to be swept for each value. These are for three parameters.
_WORK = {"scheme": 200, "indirect": 1500}


def _checked_bounds(bounds: Any, equation: Equation) -> Bounds:
    instance("bounds", bounds or {}, Mapping, '{"a": (0, None)}')
    checked = {}
    for name, ends in (bounds or {}).items():
        equation.require_parameter(name)
        if np.shape(ends) != (2,):
            raise ValueError(
                f"The bounds of {name} must be a pair such as (0, None), not {brief(ends)}."
            )
        low, high = (
            infinite if end is None or end == infinite else number(f"A bound of {name}", end)
            for end, infinite in zip(ends, (-math.inf, math.inf), strict=True)
        )
        if not low < high:
            raise ValueError(
                f"The bounds of {name} must increase, but they are {brief(ends)}. To hold it at "
                "its value, name it in fixed=."
            )
        checked[name] = low, high
    return checked


def _free_parameters(equation: Equation, fixed: list[str], estimates_error: bool) -> list[str]:
    if not equation.params:
        raise ValueError('The equation has nothing to fit. Give it params={"a": 1.0}, and use a.')
    if equation.is_mollified:
        raise ValueError(
            "fit needs no smoothing, even for a jump. Give it the equation before mollified."
        )
    for name in fixed:
        equation.require_parameter(name)
    free = [name for name in equation.params if name not in fixed]
    if not free and not estimates_error:
        raise ValueError("All the parameters are fixed, so there is nothing to fit. Free one.")
    return free


def _checked_error(measurement_error: Any, method: str) -> float | None:
    """Return the standard deviation of the errors, or None if it is to be estimated."""
    if isinstance(measurement_error, bool | np.bool_):
        error = None if measurement_error else 0.0
    elif (error := number("measurement_error", measurement_error)) < 0:
        raise ValueError(f"measurement_error must not be negative, but it is {error:g}.")
    if error != 0 and method != "indirect":
        raise ValueError(
            'The likelihood of a scheme has no measurement error. Add method="indirect".'
        )
    return error


def _is_of_scheme(data: Any, observations: Observations, scheme: Scheme) -> bool:
    """Tell whether the `data` is a Solution that this scheme has made on the data's own grid."""
    is_solution = isinstance(data, Solution) and data.info.get("scheme") == scheme.name
    return is_solution and data.grid is not None and data.grid == observations.grid


def fit(
    sde: AnyEquation | None = None,
    grid: Any = None,
    values: Any = None,
    *,
    method: Literal["scheme", "indirect"] = "scheme",
    measurement_error: bool | float = False,
    fixed: str | Iterable[str] = (),
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    scheme: SchemeName | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    equation: AnyEquation | None = None,
    data: Any = None,
) -> Fit:
    """Estimate an equation's parameters from observed paths, starting from their present values.

    Call it as `fit(equation, data)` or as `fit(sde, grid, values)`. Missing values are NaN or
    masked. In the plane the first row and column are the axes, and s and t count from them.

    Args:
        equation, sde: An SDE or a WaveEquation with `params`.
        data: A Solution, a DataArray or the result of `read_table`, with the coordinates s and t,
            or t and x for a wave.
        grid, values: A Grid, and an array on its nodes shaped ([paths,] ns + 1, nt + 1[, d]).
        method: "scheme" maximises the exact likelihood of the `scheme` on the data's own grid.
            "indirect" estimates the parameters of the equation itself, by simulating it on a finer
            grid and observing that as the data was.
        measurement_error: For "indirect", the standard deviation of independent errors on the
            values, or True to estimate it.
        fixed: The names of parameters that keep their values.
        bounds: For some parameters, a pair such as `(0, None)`. A damping is never negative.
        scheme: That of the likelihood: Euler's, or diamonds for a wave or with a damping.
        seed: That of the simulations. For "indirect" it is drawn if not given.
        threads, progress: As for `solve`.

    Returns:
        A Fit, with `.params`, `.stderr`, `.bias`, `.interval()`, `.residuals` and `.sde`.

    Warns:
        AccuracyWarning: If parameters cannot be told apart, the search has not converged, the
            residuals contradict the model, or the scheme's error exceeds the standard error.
    """
    has_two_data = data is not None and (values is not None or not isinstance(grid, Grid | None))
    if has_two_data or (sde is not None and equation is not None):
        raise TypeError("Give the equation once, and the data once.")
    public: Any = equation if sde is None else sde
    if not isinstance(public, WaveEquation):
        instance("sde", public, SDE, 'SDE("-a*x", params={"a": 1.0})')
    if values is None and not isinstance(grid, Grid):
        grid, values = None, data if grid is None else grid
    else:
        instance("grid", grid, Grid, "Grid(32)")
        values = data if values is None else values
    given: Equation = unwrap_equation(public)
    error_size = _checked_error(measurement_error, choice("method", method, ["scheme", "indirect"]))
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
    free = _free_parameters(given, fixed, error_size is None)
    limits = {name: ends for name, ends in _checked_bounds(bounds, given).items() if name in free}
    if method == "indirect" and scheme is not None:
        raise ValueError('method="indirect" fits the equation and no scheme. Leave scheme= out.')
    own_scheme = scheme_for(given, scheme)
    # The default only checks by simulation, so it says the same on every call.
    seed = checked_seed(0 if seed is None and method == "scheme" else seed)
    observations = observations_of(given, values, grid, error_size != 0)

    def model_with(each: Equation) -> Model:
        noise = fixed_white_noise(observations.lattice, 1, each.noise_dim)
        return Model(each, noise, own_scheme)

    require_well_posed(model_with(given))
    assert given.symbolic is not None
    is_of_scheme = _is_of_scheme(values, observations, own_scheme)
    with Run(threads, progress, observations.complete.size * _WORK[method]) as run:
        problem = Problem(
            given.symbolic, observations, given.params, free, limits, error_size, key_of(seed), run
        )
        result, fitted, findings = fit_of(
            problem, own_scheme if method == "scheme" else None, is_of_scheme, seed
        )

    rows, columns = (math.ceil(len(axis) / _VERIFIED_NODES) for axis in observations.axes.values())
    some = observations.values[:, ::rows, ::columns]
    verify_traces(model_with(given.with_params(result.params)), some)
    report(findings)
    return result.of(with_equation(public, fitted))
