"""Whether an array of increments can pass for those of a Brownian sheet."""

from __future__ import annotations

import math

import numpy as np

from ..._base.checks import Array
from ..._base.grid import Grid

_SAMPLES = 1 << 20
_DEVIATIONS = 7  # so that Brownian increments practically never fail


def unlike_brownian(increments: Array, grid: Grid) -> str | None:
    """How increments shaped (path, row, column, component) plainly differ from white noise."""
    if not increments.any():
        return "an array of zeros, with no noise at all"
    sample = increments[:: max(1, increments.size // _SAMPLES)]
    with np.errstate(all="ignore"):
        z = sample / np.sqrt(np.outer(grid.ds, grid.dt))[..., None]
        variance = np.square(z).mean()
    # The cube root of a chi-squared variable is close to normal (Wilson and Hilferty).
    if not abs(variance ** (1 / 3) - 1) <= 0.01 + _DEVIATIONS * math.sqrt(2 / (9 * z.size)):
        return f"an array with {variance:.3g} times the variance of Brownian increments"

    # Signs and indicators are bounded, so their means have lighter than Gaussian tails.
    def is_biased(signs: Array) -> bool:
        return signs.size > 0 and abs(signs.mean()) > _DEVIATIONS / math.sqrt(signs.size)

    if is_biased(np.sign(z)) or is_biased(np.sign(np.abs(z) - 0.6744897501960817)):  # the median
        return "an array whose entries are not centred Gaussians"
    for axis in (1, 2, 3):
        signs = np.sign(np.moveaxis(z, axis, 0))
        if is_biased(signs[1:] * signs[:-1]):
            return "an array whose neighbouring entries are correlated"
    return None
