"""Running either method of `fit`, judging it, and labelling what it has found."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._diagnostics.findings import Finding
from .._diagnostics.fit import check_indirect, check_likelihood, negative_damping, undetermined
from .._equations.equation import Equation
from .._fitting.indirect import indirect
from .._fitting.likelihood import Params, named
from .._fitting.observations import Observations
from .._fitting.problem import Problem
from .._fitting.residuals import Correlations, neighbour_correlations
from .._fitting.scheme_bias import scheme_bias
from .._fitting.scoring import marked_undetermined
from .._fitting.start import paths_share_start, starts_like_data, with_start_of
from .._results.field import Field
from .._results.fit import Fit
from .._schemes.scheme import Scheme


class _Outcome(NamedTuple):
    """What either method gives. `z` holds the residuals, shaped (component, path, row, column)."""

    params: Params
    covariance: Array
    bias: Params
    log_likelihood: float
    profiles: dict[str, Array]
    z: Array
    correlations: Correlations
    measurement_error: float
    info: dict[str, Any]
    findings: list[Finding]


def _stderr(params: Params, covariance: Array) -> dict[str, float]:
    return named(list(params), np.sqrt(np.diag(covariance)))


def _by_likelihood(problem: Problem, scheme: Scheme, is_of_scheme: bool) -> _Outcome:
    likelihood, maximum = problem.by_likelihood(scheme)
    params, covariance = maximum.params, maximum.covariance()
    z = likelihood.standardised_residuals(params)(problem.data)
    correlations = neighbour_correlations(z, problem.data)
    found = None if is_of_scheme else scheme_bias(likelihood, maximum, problem.simulator(params))
    stderr = _stderr(params, covariance)
    findings = check_likelihood(likelihood, maximum, correlations, found, stderr)
    info: dict[str, Any] = {"method": "fit", "scheme": scheme.name}
    info |= {"bias_noise": found.noise} if found else {}
    value, bias = maximum.expansion.value, found.bias if found else {}
    return _Outcome(
        params, covariance, bias, value, maximum.profiles, z, correlations, 0.0, info, findings
    )


def _by_simulation(problem: Problem) -> _Outcome:
    found = indirect(problem)
    statistics, names = found.statistics, list(problem.params)
    count = len(statistics.free)
    places = [names.index(name) for name in statistics.free]
    covariance = np.zeros((len(names),) * 2)
    covariance[np.ix_(places, places)] = found.covariance[:count, :count]
    marked_undetermined(covariance, np.isin(names, found.undetermined))
    bias = dict(zip(statistics.free, found.bias.tolist(), strict=False))
    z = statistics.likelihood.standardised_residuals(statistics.params)(problem.data)
    correlations = neighbour_correlations(z, problem.data)
    stderr = _stderr(found.params, covariance)
    estimates_error = problem.measurement_error is None
    findings = check_indirect(found, correlations, bias, stderr, estimates_error)
    info: dict[str, Any] = {
        "method": "indirect",
        "refinement": found.refinement,
        "copies": found.copies,
        "expected_correlations": found.correlations,
    }
    e = found.measurement_error
    if estimates_error:  # This is the half-width of the root of e² ± its standard error.
        spread = math.sqrt(found.covariance[-1, -1])
        ends = np.sqrt(np.maximum(e**2 + np.array([-spread, spread]), 0))
        info["measurement_error_stderr"] = float(np.abs(ends - e).max())
    return _Outcome(
        found.params, covariance, bias, math.nan, {}, z, correlations, e, info, findings
    )


def _starting_like_data(problem: Problem, params: Params) -> tuple[Equation, dict[str, str]]:
    """Return the fitted equation, which starts as the data does, and a note if that is a change."""
    equation, data = problem.equation, problem.data
    if starts_like_data(equation, data, params, problem.has_errors):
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


def _solved(problem: Problem, scheme: Scheme | None, is_of_scheme: bool) -> _Outcome:
    if scheme is None:
        return _by_simulation(problem)
    return _by_likelihood(problem, scheme, is_of_scheme)


def fit_of(
    problem: Problem, scheme: Scheme | None, is_of_scheme: bool, seed: int
) -> tuple[Fit, Equation, list[Finding]]:
    """Fit by the likelihood of a `scheme`, or if that is None by indirect inference.

    Returns the result, the fitted equation, and the reasons to doubt them. `is_of_scheme` tells
    that this scheme made the data.
    """
    problem = problem.prepared()
    stopped: list[str] = []
    outcome = _solved(problem, scheme, is_of_scheme)
    # A second damping may turn negative once the first is held.
    while (held := problem.with_damping_held(outcome.params)) is not None:
        stopped += [name for name in problem.free if name not in held.free]
        problem = held
        outcome = _solved(problem, scheme, is_of_scheme)
    if stopped:
        outcome.findings.append(negative_damping(stopped))

    params, data = dict(outcome.params), problem.data
    fitted, start_note = _starting_like_data(problem, params)
    info = {
        **outcome.info,
        **start_note,
        **({"seed": seed} if scheme is None else {}),
        "equation": fitted.record(),
        "paths": len(data.values),
        "grid": str(data),
        "fixed": tuple(name for name in params if name not in (*problem.free, *problem.from_start)),
        "bounds": dict(problem.bounds),
        "directions": data.directions,
        "correlations": outcome.correlations.values,
        "correlation_errors": outcome.correlations.stderr,
    }
    covariance = problem.with_start_errors(outcome.covariance)
    result = Fit(
        params,
        _stderr(params, covariance),
        covariance,
        outcome.log_likelihood,
        outcome.profiles,
        info,
        bias={name: outcome.bias.get(name, 0.0) for name in params},
        residuals=_residuals(outcome.z, data, fitted),
        measurement_error=outcome.measurement_error,
    )
    return result, fitted, undetermined(result.interval()) + outcome.findings
