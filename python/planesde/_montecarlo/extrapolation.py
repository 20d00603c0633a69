"""Richardson's and Aitken's extrapolation of estimates on grids that are each twice as fine.

Let S_l be the estimate on level l, and D_l = S_l - S_(l-1). If the error of S_l is of the order p
in the side of a cell, then successive differences have the ratio r = 2^(-p), and the limit is

    S_l + D_(l+1) + D_(l+2) + … = S_l + τ D_l,    τ = r + r² + … = r / (1 - r).

Richardson's method knows r, and Aitken's measures it. Every quantity here is a weighted sum of the
last few differences, and is given by its weights, the coarsest first, since those also give its
standard error. `_diagnostics/convergence.py` decides which method applies.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array

SECOND_ORDER_RATIO = 0.25
HALF_ORDER_RATIO = math.sqrt(0.5)


def denoised_magnitude(value: Array, stderr: Array, allowance: float) -> Array:
    """Return √max(value² - allowance · stderr², 0).

    Sampling noise adds stderr² to the mean of value². The allowance 1 takes just that away, and the
    allowance k² leaves nothing of a value within k standard errors of zero.
    """
    return np.sqrt(np.maximum(np.square(value) - allowance * np.square(stderr), 0))


class Measurement(NamedTuple):
    """A Monte Carlo estimate and its standard error."""

    value: Array
    stderr: Array

    def exceeds(self, standard_errors: float) -> NDArray[np.bool_]:
        """Tell for each entry whether it lies more than so many standard errors from zero."""
        return np.asarray(np.abs(self.value) > standard_errors * self.stderr)

    def magnitude(self, allowance: float) -> Array:
        """Return the size of the value without its noise, as `denoised_magnitude` does."""
        return denoised_magnitude(self.value, self.stderr, allowance)


@dataclass(frozen=True)
class Differences:
    """The last two or three differences D_l, whose sampling errors may be correlated.

    Attributes:
        means: The differences along the first axis, the coarsest first.
        stderr_of_sum: Maps weights w, shaped like `means`, to the standard error of Σ w_l D_l.
    """

    means: Array
    stderr_of_sum: Callable[[Array], Array]

    def __len__(self) -> int:
        return len(self.means)

    def for_each_entry(self, weights: Sequence[float] | Array) -> Array:
        """Repeat a list of weights for every entry of a difference, on further axes."""
        return np.multiply.outer(weights, np.ones_like(self.means[0]))

    def combine(self, weights: Sequence[float] | Array) -> Measurement:
        """Return Σ w_l D_l. The last weight belongs to the last difference, and so on backwards."""
        padded = self.for_each_entry([0, 0, *weights][-len(self) :])
        return Measurement((padded * self.means).sum(axis=0), self.stderr_of_sum(padded))


@dataclass(frozen=True)
class Richardson:
    """Richardson's extrapolation R_l = S_l + τ D_l, for a known `ratio` r of the differences.

    For the order 2, τ = 1/3. Each property gives weights for (D_(l-2), D_(l-1), D_l).
    """

    ratio: float

    @property
    def _tail(self) -> float:
        return self.ratio / (1 - self.ratio)

    @property
    def correction(self) -> Array:
        """The weights of R_l - S_l = τ D_l."""
        return np.array([0, 0, self._tail])

    @property
    def last_change(self) -> Array:
        """The weights of C_l = R_l - R_(l-1) = (1 + τ) D_l - τ D_(l-1).

        For the order 2 that is (4 D_l - D_(l-1)) / 3. It vanishes if the differences have exactly
        the assumed ratio, and so it measures the error that the extrapolation leaves.
        """
        return np.array([0, -self._tail, 1 + self._tail])

    @property
    def previous_change(self) -> Array:
        """The weights of C_(l-1)."""
        return np.array([-self._tail, 1 + self._tail, 0])


def geometric_tail(ratio: Array) -> Array:
    """Return τ = r + r² + … = 1 / (1 - r) - 1."""
    return np.asarray(1 / (1 - ratio) - 1)


def aitken_correction(ratio: Array) -> Array:
    """Return the weights of Aitken's correction for (D_(l-1), D_l), given r = D_l / D_(l-1).

    The correction is τ D_l = D_l² / (D_(l-1) - D_l), and the weights (-τ², τ (2 + τ)) are its
    gradient. It is homogeneous of degree 1, so they give its value exactly. They give its standard
    error to first order, with the noise in r counted.
    """
    tail = geometric_tail(ratio)
    return np.array([-np.square(tail), tail * (2 + tail)])
