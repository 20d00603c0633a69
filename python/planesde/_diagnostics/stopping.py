"""When a multilevel estimate has met its tolerance, and what it lacks if it has not.

The mean square error is variance + bias². The thresholds are empirical shares of tol².
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .convergence import Extrapolation
from .findings import Finding

_ACCEPTED = 0.9  # A run stops below this.
_AIMED = 0.78  # Further paths aim lower, so that the next stage is likely to be the last.
_LARGE_BIAS = 0.3  # A squared bias that is surely above this calls for a finer level.
_SMALL_VARIANCE = 0.2  # Below this, more paths would do little, and the bias is to blame.
_LEAST_TARGET = 0.18  # No stage aims for a smaller variance.

# If there is no finer level to remove a bias, the variance is accepted at the first of these, and
# further paths aim for the second.
_ACCEPTED_IF_BIASED = 0.5
_AIMED_IF_BIASED = 0.45


@dataclass(frozen=True)
class ErrorBudget:
    """The `variance` and the bias of each entry of an extrapolated estimate, beside `tol`."""

    tol: float
    variance: Array
    limit: Extrapolation

    @property
    def _unmet(self) -> NDArray[np.bool_]:
        return self.variance + self.limit.bias**2 > _ACCEPTED * self.tol**2

    @property
    def _biased(self) -> NDArray[np.bool_]:
        large_bias = self.limit.least_bias**2 > _LARGE_BIAS * self.tol**2
        return self._unmet & (large_bias | (self.variance < _SMALL_VARIANCE * self.tol**2))

    @property
    def is_met(self) -> bool:
        return not self._unmet.any()

    @property
    def wants_finer_level(self) -> bool:
        return bool(self._biased.any())

    @property
    def wants_more_paths(self) -> bool:
        enough = np.where(self._biased, _ACCEPTED_IF_BIASED, _SMALL_VARIANCE) * self.tol**2
        return bool((self._unmet & (self.variance > enough)).any())

    @property
    def target_variance(self) -> Array:
        """The variance that further paths should aim for."""
        square = self.tol**2
        # While the variance is large, so is the noise in the bias.
        bias = np.where(self.variance < square, self.limit.bias, self.limit.least_bias)
        room = np.maximum(_AIMED * square - bias**2, _LEAST_TARGET * square)
        return np.where(self._biased, _AIMED_IF_BIASED * square, room)


def tolerance_not_met(bias: Array, tol: float, max_cells: int) -> Finding:
    """Return the finding for a run whose finest grid leaves this `bias`."""
    return Finding(
        f"multilevel has not met tol={tol:g}: at max_cells={max_cells} the bias is "
        f"still about {bias.max():.2g}. Raise max_cells or tol."
    )
