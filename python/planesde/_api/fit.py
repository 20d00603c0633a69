"""The public function that fits an equation's parameters to observed paths."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from .._base.checks import Array, brief, choice, instance, number
from .._base.grid import Grid
from .._base.run import Run
from .._base.seeds import checked_seed, key_of
from .._diagnostics.findings import Finding
from .._diagnostics.fit import check_indirect, check_likelihood, negative_damping, undetermined
from .._diagnostics.inspection import verify_traces
from .._equations.equation import Equation
from .._equations.public import unwrap_equation, with_equation
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._fitting.bounds import Bounds
from .._fitting.likelihood import Params
from .._fitting.observations import Observations
from .._fitting.problem import Problem
from .._fitting.residuals import neighbour_correlations
from .._fitting.scheme_bias import scheme_bias
from .._fitting.start import paths_share_start, starts_like_data, with_start_of
from .._noise.noise import fixed_white_noise
from .._results.field import Field, Solution
from .._results.fit import Fit
from .._schemes.model import Model
from .._schemes.scheme import Scheme
from .fit_data import observations_of
from .models import AnyEquation, SchemeName, require_well_posed, scheme_for
from .report import report

_VERIFIED_NODES = 64  # The traces are compared with the user's functions on so many nodes a side.

# The progress bar expects so many cells to be swept for each value. These are for three parameters.
_WORK = {"scheme": 200, "indirect": 1500}


class _Outcome(NamedTuple):
    """What either method gives. `z` holds the residuals, shaped (component, path, row, column)."""

    params: Params
    covariance: Array
    bias: Params
    log_likelihood: float
    profiles: dict[str, Array]
    z: Array
    error: float
    info: dict[str, Any]
    findings: list[Finding]


def _stderr(params: Params, covariance: Array) -> dict[str, float]:
    return dict(zip(params, np.sqrt(np.diag(covariance)).tolist(), strict=True))


def _by_likelihood(problem: Problem, scheme: Scheme, is_of_scheme: bool) -> _Outcome:
    likelihood, maximum = problem.by_likelihood(scheme)
    params, covariance = maximum.params, maximum.covariance()
    z = likelihood.standardised_residuals(params)(problem.data)
    found = None if is_of_scheme else scheme_bias(likelihood, maximum, problem.simulator(params))
    findings = check_likelihood(likelihood, maximum, z, found, _stderr(params, covariance))
    info = {"method": "fit", "scheme": scheme.name}
    value, bias = maximum.expansion.value, found.bias if found else {}
    return _Outcome(params, covariance, bias, value, maximum.profiles, z, 0.0, info, findings)


def _by_simulation(problem: Problem) -> _Outcome:
    maximum, found = problem.by_simulation()
    statistics, names = found.statistics, list(problem.params)
    count = len(statistics.free)
    places = [names.index(name) for name in statistics.free]
    covariance = np.zeros((len(names),) * 2)
    covariance[np.ix_(places, places)] = found.covariance[:count, :count]
    for name in maximum.undetermined:
        k = names.index(name)
        covariance[k] = covariance[:, k] = np.nan
        covariance[k, k] = np.inf
    bias = dict(zip(statistics.free, found.bias.tolist(), strict=False))
    z = statistics.likelihood.standardised_residuals(statistics.params)(problem.data)
    stderr = {
        name: error for name, error in _stderr(found.params, covariance).items() if name in bias
    }
    findings = check_indirect(found, z, bias, stderr, problem.error is None)
    info: dict[str, Any] = {
        "method": "indirect",
        "refinement": found.refinement,
        "copies": found.copies,
    }
    info["expected_correlations"] = found.correlations
    if problem.error is None:  # This is the half-width of the root of e² ± its standard error.
        spread = math.sqrt(found.covariance[-1, -1])
        ends = np.sqrt(np.maximum(found.error**2 + np.array([-spread, spread]), 0))
        info["measurement_error_stderr"] = float(np.abs(ends - found.error).max())
    return _Outcome(found.params, covariance, bias, math.nan, {}, z, found.error, info, findings)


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
                f"The bounds of {name} must increase, but they are {brief(ends)}. To hold it at its "
                "value, name it in fixed=."
            )
        checked[name] = low, high
    return checked


def _free_parameters(equation: Equation, fixed: list[str], error: float | None) -> list[str]:
    if not equation.params:
        raise ValueError('The equation has nothing to fit. Give it params={"a": 1.0}, and use a.')
    if equation.is_mollified:
        raise ValueError(
            "fit needs no smoothing, even for a jump. Give it the equation before mollified."
        )
    for name in fixed:
        equation.require_parameter(name)
    free = [name for name in equation.params if name not in fixed]
    if not free and error is not None:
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


def _starting_like_data(problem: Problem, params: Params) -> tuple[Equation, dict[str, str]]:
    """Return the fitted equation, which starts as the data does, and a note if that is a change."""
    equation, data = problem.equation, problem.data
    if starts_like_data(equation, data, params, problem.error != 0):
        return equation.with_params(params), {}
    values = data.with_nan
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    mean = np.nansum(values, axis=0) / np.where(counts > 0, counts, np.nan)
    note = "the data's" if paths_share_start(data) else "the mean of the data's"
    return with_start_of(equation, data, mean).with_params(params), {"start": note}


def _residuals(z: Array, data: Observations, equation: Equation) -> Field:
    """Label the residuals. Each lies at the top of its cell, which is the node that it predicts."""
    places = zip(data.axes.items(), data.corner_offsets[-1], z.shape[2:], strict=True)
    coords = {name: nodes[first : first + count] for (name, nodes), first, count in places}
    values = np.moveaxis(z, 0, -1) if equation.shape else z[0]
    dims = ("path", *coords, *["component"] * len(equation.shape))
    return Field(values, dims, coords, "residual", None, {})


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
    sde = equation if sde is None else sde
    if not isinstance(sde, WaveEquation):
        instance("The equation", sde, SDE, 'SDE("-a*x", params={"a": 1.0})')
    assert sde is not None
    if values is None and not isinstance(grid, Grid):
        grid, values = None, data if grid is None else grid
    else:
        instance("grid", grid, Grid, "Grid(32)")
        values = data if values is None else values
    given: Equation = unwrap_equation(sde)  # type: ignore[arg-type]
    error = _checked_error(measurement_error, choice("method", method, ["scheme", "indirect"]))
    fixed = [fixed] if isinstance(fixed, str) else list(fixed)
    free = _free_parameters(given, fixed, error)
    limits = {name: ends for name, ends in _checked_bounds(bounds, given).items() if name in free}
    if method == "indirect" and scheme is not None:
        raise ValueError('method="indirect" fits the equation and no scheme. Leave scheme= out.')
    own_scheme = scheme_for(given, scheme)
    # The default only checks by simulation, so it says the same on every call.
    seed = checked_seed(0 if seed is None and method == "scheme" else seed)
    observations = observations_of(given, values, grid)

    def model_with(each: Equation) -> Model:
        noise = fixed_white_noise(observations.lattice, 1, each.noise_dim)
        return Model(each, noise, own_scheme)

    def solve(problem: Problem) -> _Outcome:
        if method == "indirect":
            return _by_simulation(problem)
        return _by_likelihood(problem, own_scheme, _is_of_scheme(values, observations, own_scheme))

    require_well_posed(model_with(given))
    assert given.symbolic is not None
    with Run(threads, progress, observations.complete.size * _WORK[method]) as run:
        arguments = given.symbolic, observations, given.params, free, limits, error, key_of(seed)
        problem = Problem(*arguments, run).prepared()
        outcome = solve(problem)
        if (held := problem.with_damping_held(outcome.params)) is not None:
            outcome = solve(held)
            outcome.findings.append(negative_damping(sorted({*problem.free} - {*held.free})))
            problem = held

    params = dict(outcome.params)
    fitted, start_note = _starting_like_data(problem, params)
    rows, columns = (math.ceil(len(axis) / _VERIFIED_NODES) for axis in observations.axes.values())
    verify_traces(model_with(given.with_params(params)), observations.values[:, ::rows, ::columns])

    covariance = problem.with_start_errors(outcome.covariance)
    correlations, errors = neighbour_correlations(outcome.z, observations)
    info = outcome.info | start_note
    info |= {
        "equation": fitted.record(),
        "paths": len(observations.values),
        "grid": str(observations),
    }
    info |= {
        "correlations": correlations,
        "correlation_errors": errors,
        "directions": observations.directions,
    }
    info |= {"seed": seed} if method == "indirect" else {}
    info |= {
        "fixed": tuple(
            name for name in params if name not in problem.free and name not in problem.from_start
        )
    }
    info |= {"bounds": dict(problem.bounds)}
    result = Fit(
        params,
        _stderr(params, covariance),
        covariance,
        outcome.log_likelihood,
        outcome.profiles,
        info,
        bias={name: outcome.bias.get(name, 0.0) for name in params},
        residuals=_residuals(outcome.z, observations, given),
        measurement_error=outcome.error,
    ).of(with_equation(sde, fitted))
    report(undetermined(result.interval()) + outcome.findings)
    return result
