"""Whether the estimates and the standard errors of a fit can be believed."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._fitting.likelihood import Likelihood
from .._fitting.scoring import distance_to_maximum
from .._fitting.search import Maximum
from .findings import Finding

_UNCONVERGED = 0.1  # Up to so many standard errors from the maximum, the estimates are as good.
_MISFIT = 0.1  # A variance of the noise that is off by this share moves standard errors by 5%.
_DEVIATIONS = 5  # The misfit must exceed that by so many of its own standard errors.


def _undetermined(intervals: Mapping[str, tuple[float, float]]) -> list[Finding]:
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


def _unconverged(maximum: Maximum) -> list[Finding]:
    """Find a search that has stopped where the likelihood still rises."""
    distance = distance_to_maximum(maximum.expansion)
    if distance > _UNCONVERGED:
        message = (
            f"The fit has not converged: it stopped about {distance:.2g} standard errors from a "
            "maximum. Start from other values, or let the coefficients be finite for all of them."
        )
        return [Finding(message)]
    return []


def _misfit(likelihood: Likelihood, maximum: Maximum) -> list[Finding]:
    """Find residuals of the wrong size. The mean square of n standard normals is 1 ± √(2 / n)."""
    variance, count = likelihood.residual_variance(maximum.params)
    if abs(variance - 1) > _MISFIT + _DEVIATIONS * np.sqrt(2 / max(count, 1)):
        message = (
            f"The data has {variance:.3g} times the variance that the fitted equation gives it, so "
            "the standard errors do not hold. Make the diffusion a parameter, and check the "
            "grid's size."
        )
        return [Finding(message)]
    return []


def check_fit(
    likelihood: Likelihood, maximum: Maximum, intervals: Mapping[str, tuple[float, float]]
) -> list[Finding]:
    """Find reasons to doubt a fit. Its residuals are judged only if it has converged."""
    return _undetermined(intervals) + (_unconverged(maximum) or _misfit(likelihood, maximum))
