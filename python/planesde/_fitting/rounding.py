"""How finely some data was written down."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array

_SAMPLES = 4096  # The last digits of so many values cannot all vanish by chance.
_ULPS = 16  # A solver's arithmetic leaves errors of a few units in the last place.
_CLEAR = 0.01  # A digit is read only if the arithmetic's error is below this share of it.
_SAME_LEVEL = 1e-5  # Values this near, beside their range, may differ by single precision alone.
_FEWEST_LEVELS = 6  # So many gaps are multiples of the least by chance once in 10⁸ times.


def _last_place(values: Array, relative: float) -> float:
    """Return the largest of 1, 0.1, 0.01, … of which all `values` are multiples, or else 0."""
    for decimals in range(20):
        scaled = np.abs(values) * 10.0**decimals
        if not scaled.size or scaled.max() * relative > _CLEAR:
            break
        if (np.abs(scaled - np.rint(scaled)) <= relative * scaled).all():
            return 10.0**-decimals
    return 0.0


def _even_step(values: Array) -> float:
    """Return the step of evenly spaced levels that hold all `values`, or 0 if there are none.

    This finds any coarse rounding, also to halves, or before a change of the unit or of the zero.
    """
    levels = np.unique(values)
    gaps = np.diff(levels)
    gaps = gaps[gaps > _SAME_LEVEL * gaps.sum()]
    if len(gaps) < _FEWEST_LEVELS:
        return 0.0
    step = np.ptp(levels) / np.rint(gaps / gaps.min()).sum()
    places = (levels - levels[0]) / step
    return float(step) if np.abs(places - np.rint(places)).max() < _CLEAR else 0.0


@dataclass(frozen=True)
class Rounding:
    """The error of a value x is at most `relative` |x| + `steps` / 2.

    Attributes:
        steps: For each component, the step between the values that it can take, or 0.
        zeros: For each component, one of those values.
    """

    relative: float
    steps: Array
    zeros: Array

    @classmethod
    def of(cls, values: Array, dtype: Any) -> Rounding:
        """Read it off `values` shaped (..., component), which came in this `dtype`.

        They may have a fixed step, or a fixed number of significant digits.
        """
        relative = _ULPS * float(np.finfo(dtype if np.dtype(dtype).kind == "f" else float).eps)
        rows = values.reshape(-1, values.shape[-1])
        chosen = np.random.default_rng(0).integers(len(rows), size=_SAMPLES)
        samples = [each[np.abs(each) > 0] for each in rows[chosen].T]  # This drops NaN too.
        steps = np.array([max(_last_place(each, relative), _even_step(each)) for each in samples])
        zeros = np.array([each[0] if each.size else 0.0 for each in samples])
        every = np.concatenate(samples)
        powers = 10 ** np.floor(np.log10(np.abs(every)))
        place = _last_place(every / powers, relative)
        # Fixed decimals have a last significant place too, but it is no coarser than theirs.
        is_coarser = place * powers.max(initial=0) > 2 * steps.max()
        return cls(max(relative, place) if is_coarser else relative, steps, zeros)

    def applied_to(self, values: Array) -> Array:
        """Round `values`, shaped (..., component), to the same steps."""
        if not self.steps.any():
            return values
        units = np.where(self.steps > 0, self.steps, 1)
        return np.where(
            self.steps > 0, self.zeros + np.rint((values - self.zeros) / units) * units, values
        )
