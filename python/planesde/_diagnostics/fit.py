"""Whether the estimates and the standard errors of a fit can be believed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._base.checks import Array
from .._fitting.indirect import MISFIT, IndirectEstimate
from .._fitting.likelihood import Likelihood, Params
from .._fitting.residuals import Correlations
from .._fitting.scheme_bias import SchemeBias
from .._fitting.search import UNCONVERGED, Maximum
from .findings import Finding

_MISFIT = 0.1  # A variance of the noise that is off by this share moves standard errors by 5%.
_DEVIATIONS = 5  # The misfit must exceed that by so many of its own standard errors.

# Residuals contradict the model beyond so many standard deviations. Chance does that to one of the
# three statistics of a component once in 5,000 fits, so a study of hundreds of fits stays quiet.
_CONTRADICTS = 4

# A rate is too fast for the spacing if the drift and the damping make this share of the variance of
# □X. That is so from a damping's rate of about 0.5 a step, where the scheme's rate errs by 2%.
_FAST = 0.2

_FAST_RATE = "a rate that is too fast for the spacing, such as a damping that the equation lacks"
_OTHER_METHOD = 'method="indirect"'


def undetermined(intervals: Mapping[str, tuple[float, float]]) -> list[Finding]:
    """Find the parameters whose intervals have no end."""
    names = [name for name, ends in intervals.items() if np.isinf(ends).any()]
    if not names:
        return []
    fault = "cannot be told apart" if len(names) > 1 else "is not determined"
    message = (
        f"{' and '.join(names)} {fault}: other values fit this data as well. Fix a parameter, "
        "combine those that act together, or start where each has an effect."
    )
    return [Finding(message)]


def negative_damping(names: list[str]) -> Finding:
    """Return the finding for parameters that were held where the damping reaches zero."""
    return Finding(
        f"The best fit has a negative damping, which cannot be solved. So {' and '.join(names)} "
        "stop where it reaches zero, and have no standard error. Give the damping fewer "
        "parameters."
    )


def _unconverged(distance: float) -> Finding:
    return Finding(
        f"The fit has not converged: it stopped about {distance:.2g} standard errors from a "
        "maximum. Start from other values, or let the coefficients be finite for all of them."
    )


def _wrong_variance(ratio: float) -> Finding:
    return Finding(
        f"The data has {ratio:.3g} times the variance that the fitted equation gives it, so "
        "the standard errors do not hold. Make the diffusion a free parameter, and check the "
        "grid's size."
    )


def _is_fast(likelihood: Likelihood, params: Params) -> bool:
    """Tell whether the fitted rates move the solution by much of its noise within one cell."""
    cell, data = likelihood.cell, likelihood.data
    values = likelihood.in_cells([*cell.mean, *cell.differences], params)(data)[:, data.complete]
    of_mean, of_noise = np.split(values.var(axis=1), 2)
    return bool((of_mean > _FAST * (of_mean + of_noise))[likelihood.noisy].any())


def _correlated(
    likelihood: Likelihood,
    params: Params,
    found: Array,
    expected: Array,
    worst: int,
    causes: Mapping[str, str],
) -> Finding:
    """Name the likely cause of neighbours' correlations, shaped (direction, component).

    `worst` is the flat index of the least likely one. `causes` holds what to say of "errors", of
    "rounding" and of a "rate", as far as those are not in the model.
    """
    direction, component = np.unravel_index(worst, found.shape)
    excess = (found - expected)[:, component]
    # Independent errors lower both correlations, by half of their share of the variance. With the
    # noise of the two estimates, the second need only be a third as low as the first.
    are_errors = excess[direction] < 0 and excess.max() < excess[direction] / 3
    if are_errors and "rounding" in causes and likelihood.rounding_share(params) > -excess.mean():
        cause = causes["rounding"]
    elif are_errors and "errors" in causes:
        cause = causes["errors"]
    elif excess[direction] < 0 or _is_fast(likelihood, params):
        cause = causes["rate"]
    else:
        cause = (
            "that the data is smoother than white noise makes it: it was averaged or interpolated, "
            "its noise is correlated, or the drift lacks a term"
        )
    return Finding(
        f"The residuals contradict the model, so the estimates and their errors do not hold. "
        f"Neighbours along {likelihood.data.directions[direction]} have the correlation "
        f"{found.flat[worst]:.2g} in place of {round(expected.flat[worst], 3) + 0:g}. The likely "
        f"cause is {cause}."
    )


def _biased(bias: Params, limits: Params, advice: str) -> list[Finding]:
    """Find the parameter whose `bias` is furthest beyond its limit."""
    beyond = {
        name: abs(bias[name]) / limit
        for name, limit in limits.items()
        if abs(bias[name]) > limit > 0
    }
    if not beyond:
        return []
    name = max(beyond, key=beyond.__getitem__)
    return [
        Finding(
            f"{name} is off by about {abs(bias[name]):.2g}, which is more than its error bar: "
            f"{advice}"
        )
    ]


def check_likelihood(
    likelihood: Likelihood,
    maximum: Maximum,
    correlations: Correlations,
    bootstrap: SchemeBias | None,
    stderr: Params,
) -> list[Finding]:
    """Find the first reason to doubt a maximum of the likelihood.

    `bootstrap` is None if the scheme itself made the data.
    """
    if maximum.distance > UNCONVERGED:
        return [_unconverged(maximum.distance)]
    params = maximum.params
    # The data may be of the scheme or of the equation, so all between their correlations will do.
    found, noise = correlations
    simulated = np.nan_to_num(bootstrap.correlations if bootstrap else 0.0)
    expected = np.clip(found, np.minimum(simulated, 0), np.maximum(simulated, 0))
    deviations = np.nan_to_num(np.abs(found - expected) / np.where(noise > 0, noise, np.inf))
    if deviations.max() > _CONTRADICTS:
        causes = {
            "errors": f"measurement error. Use {_OTHER_METHOD} with measurement_error=True",
            "rounding": f"the rounding of the values. Use {_OTHER_METHOD}, which allows for it",
            "rate": f"{_FAST_RATE}. Use {_OTHER_METHOD}",
        }
        return [_correlated(likelihood, params, found, expected, int(deviations.argmax()), causes)]

    variance, count = likelihood.residual_variance(params)
    if abs(variance - 1) > _MISFIT + _DEVIATIONS * np.sqrt(2 / max(count, 1)):
        return [_wrong_variance(variance)]
    if bootstrap is None:
        return []
    if np.isnan(bootstrap.noise):
        message = (
            "The scheme's error is not known: on a finer grid the fitted equation blows up, or "
            f"leaves the domain of a coefficient. Bound that, or use {_OTHER_METHOD}."
        )
        return [Finding(message)]
    # A bias of one standard error leaves an interval 83% of its 95%. Twice its noise is allowed.
    limits = {name: stderr[name] * (1 + 2 * bootstrap.noise) for name in maximum.smooth}
    limits |= {name: maximum.longer_arm(name) for name in maximum.profiles}
    fast = "a rate is too fast for the spacing, and " if _is_fast(likelihood, params) else ""
    advice = f"{fast}the scheme on this grid is not the equation. Use {_OTHER_METHOD}."
    if "s" in likelihood.data.axes:
        advice += " If that scheme made the data, give its Solution and not a bare array."
    return _biased(bootstrap.bias, limits, advice)


def check_indirect(
    estimate: IndirectEstimate,
    correlations: Correlations,
    bias: Params,
    stderr: Params,
    estimates_error: bool,
) -> list[Finding]:
    """Find the first reason to doubt an indirect estimate."""
    statistics = estimate.statistics
    likelihood, noisy = statistics.likelihood, statistics.likelihood.noisy
    if not estimate.has_converged:
        return [_unconverged(estimate.distance)]
    of_variance, of_neighbours = np.abs(estimate.deviations[0]), np.abs(estimate.deviations[1:])
    if (of_neighbours > _CONTRADICTS).any():
        causes = {"rate": _FAST_RATE}
        if not estimates_error:
            cause = "measurement error"
            if estimate.measurement_error:
                cause = "more measurement error than was given"
            causes["errors"] = f"{cause}. Use measurement_error=True"
        found = correlations.values[:, noisy]
        expected = estimate.correlations[:, noisy]
        worst = int(of_neighbours.argmax())
        return [_correlated(likelihood, statistics.params, found, expected, worst, causes)]
    if (of_variance > _CONTRADICTS).any():
        return [_wrong_variance(estimate.variance_ratios[of_variance.argmax()])]
    if estimate.excess > MISFIT:
        message = (
            "No parameters near these make the equation look like the data, so the estimates and "
            "their errors do not hold. Start from other values, or change the equation."
        )
        return [Finding(message)]
    advice = (
        f"a simulation on a grid {estimate.refinement} times finer is still not the equation, and "
        "a finer one takes too long. Fit a part of the data, or data with a finer spacing."
    )
    return _biased(bias, {name: stderr[name] for name in bias}, advice)
