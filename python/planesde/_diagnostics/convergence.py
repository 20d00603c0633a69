"""Which extrapolation some differences between grids support, and the bias that it leaves.

The symbols are those of `_montecarlo/extrapolation.py`. The thresholds are empirical.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._montecarlo.extrapolation import (
    HALF_ORDER_RATIO,
    SECOND_ORDER_RATIO,
    Differences,
    Measurement,
    Richardson,
    aitken_correction,
    geometric_tail,
)

# These are allowances for `denoised_magnitude`.
LIKELY = 2  # It gives the size to report.
CERTAIN = 9  # It leaves only what is over three standard errors.

_SLOWEST = 0.8  # This is the largest ratio that is extrapolated. The order ½ has 0.71.
_DIVERGENT = 0.9  # Differences with a larger ratio count as not converging.
_DIVERGENT_TAIL = 9  # This is τ for that ratio.
_AGREEMENT = 0.15  # Two ratios that are this close show one order.
_LONGEST_TAIL = 0.6  # This is τ for the order 1.4. An error of the third order would give 1/7.


@dataclass(frozen=True)
class Extrapolation:
    """Where the differences lead. Each attribute has an entry for each quantity.

    Attributes:
        weights: Σ w_l D_l over the last `len(weights)` differences is to be added to S_l.
        bias: The size of the error that is left after that.
        least_bias: What remains of the `bias` if the sampling noise was very unkind.
        order: The measured order -log₂(D_l / D_(l-1)), or NaN where noise hides it.
        diverges: Whether the differences clearly fail to shrink.
    """

    weights: Array
    bias: Array
    least_bias: Array
    order: Array
    diverges: NDArray[np.bool_]


def extrapolate(differences: Differences, *, has_extremes: bool) -> Extrapolation:
    """Choose an extrapolation. `has_extremes` says that f takes a maximum or minimum over nodes."""
    return _from_half_order(differences) if has_extremes else _from_second_order(differences)


def _plausible(ratio: Array) -> Array:
    return np.clip(ratio, SECOND_ORDER_RATIO, _DIVERGENT)


def _tail(ratio: Array) -> Array:
    return geometric_tail(_plausible(ratio))


def _change_and_tail(
    differences: Differences, change: Measurement, allowance: float
) -> tuple[Array, Array | float]:
    """Return the size of the last `change` C_l of Richardson's value, and τ for the later ones.

    C_l is noisy, and may be small by chance. Given three differences, it is therefore predicted as
    C_(l-1) / 4, which is better known. It counts only where it clearly exceeds that prediction.
    """
    if len(differences) == 2:
        return change.magnitude(allowance), _LONGEST_TAIL
    richardson = Richardson(SECOND_ORDER_RATIO)
    prediction = differences.combine(richardson.previous_change / 4)
    residual = differences.combine(richardson.last_change - richardson.previous_change / 4)
    predicted = np.sign(prediction.value) * prediction.magnitude(allowance)
    corrected = predicted + np.sign(change.value - predicted) * residual.magnitude(allowance)
    size = np.maximum(np.abs(corrected), np.abs(predicted))
    return size, np.fmin(_tail(size / np.abs(4 * predicted)), _LONGEST_TAIL)


def _from_second_order(differences: Differences) -> Extrapolation:
    """Take Richardson's method for the order 2, or Aitken's where a lower order shows steadily."""
    richardson = Richardson(SECOND_ORDER_RATIO)
    previous = differences.combine([1, 0])
    last = differences.combine([0, 1])
    with np.errstate(all="ignore"):
        ratio = last.value / previous.value
        earlier_ratio = previous.value / differences.means[0] if len(differences) > 2 else ratio
        measurable = previous.exceeds(4) & last.exceeds(3)
        order = np.where(measurable & (ratio > 0), -np.log2(ratio), np.nan)

        # If the order is below 2, Richardson's value still changes from level to level.
        change = differences.combine(richardson.last_change)
        slower = measurable & (ratio > SECOND_ORDER_RATIO) & change.exceeds(3)
        steady = slower & (ratio < _SLOWEST) & (np.abs(ratio - earlier_ratio) < _AGREEMENT)
        weights = np.where(
            steady,
            aitken_correction(_plausible(ratio)),
            differences.for_each_entry(richardson.correction[-2:]),
        )

        # Aitken's τ is uncertain by the gap between the two ratios, and by at least a fifth.
        tail_error = np.maximum(np.abs(_tail(ratio) - _tail(earlier_ratio)), _tail(ratio) / 5)
        aitken_bias = np.abs(last.value) * tail_error

        def bias(allowance: float) -> Array:
            """The bias of Richardson's value is the sum of the changes that are still to come."""
            size, tail = _change_and_tail(differences, change, allowance)
            richardson_bias = size * np.where(slower, np.maximum(_tail(ratio), tail), tail)
            return np.where(steady, aitken_bias, richardson_bias)

        diverges = slower & (ratio > _DIVERGENT)
        return Extrapolation(weights, bias(LIKELY), bias(CERTAIN), order, diverges)


def _from_half_order(differences: Differences) -> Extrapolation:
    """Extrapolate a maximum over nodes. Between them a path rises by about the root of a step.

    Richardson's method removes the order ½. Given three differences, the order 1 goes too: the
    changes C then halve, so those to come add up to C_l, or to the better known C_(l-1) / 2.
    """
    count = len(differences)
    richardson = Richardson(HALF_ORDER_RATIO)
    to_come = richardson.previous_change / 2 if count > 2 else np.zeros(3)
    weights = differences.for_each_entry((to_come + richardson.correction)[-count:])
    first_order = differences.combine(to_come)
    residual = differences.combine(richardson.last_change - to_come)
    measured = _from_second_order(differences)
    divergence = measured.diverges * _DIVERGENT_TAIL * np.abs(differences.means[-1])

    def bias(allowance: float) -> Array:
        left = np.maximum(first_order.magnitude(allowance) / 3, residual.magnitude(allowance))
        return np.asarray(left + divergence)

    return Extrapolation(weights, bias(LIKELY), bias(CERTAIN), measured.order, measured.diverges)
