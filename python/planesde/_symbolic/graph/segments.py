"""Piecewise linear tables, which are the payload of a lookup."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Array


@dataclass(frozen=True, eq=False)
class Segments:
    """A piecewise linear function. With k knots at or below x, it is

        value[k] + slope[k] * (x - knot[max(k, 1) - 1]).

    So `value` and `slope` have one entry more than `knot`.
    """

    knot: Array
    value: Array
    slope: Array
    continuous: bool

    @functools.cached_property
    def _checksum(self) -> int:
        return int(np.frombuffer(self._bytes(), np.uint64).sum())

    def _bytes(self) -> bytes:
        return np.r_[self.knot, self.value, self.slope, self.continuous].tobytes()

    def __hash__(self) -> int:
        return self._checksum

    def __eq__(self, other: object) -> bool:
        """Compare by content, so that reading equal tables gives one expression."""
        return isinstance(other, Segments) and self._bytes() == other._bytes()

    @classmethod
    def interpolating(cls, xp: Array, fp: Array, left: float, right: float) -> Segments:
        """Return the function np.interp(x, xp, fp, left, right). A repeated knot makes a jump."""
        steps = np.diff(xp)
        slope = np.diff(fp) / np.where(steps > 0, steps, np.inf)
        # The last knot itself still takes fp[-1]; `right` starts just beyond it.
        knot = np.append(xp, np.nextafter(xp[-1], np.inf))
        continuous = bool(left == fp[0] and right == fp[-1] and (steps > 0).all())
        return cls(knot, np.r_[left, fp, right], np.r_[0, slope, 0, 0], continuous)

    @classmethod
    def steps(cls, knots: Array, values: Array) -> Segments:
        """Return the step function that is values[k] where k knots are at or below x.

        As in `interpolating`, one more knot is appended, at which nothing breaks.
        """
        knot = np.append(knots, np.nextafter(knots[-1], np.inf))
        return cls(knot, np.r_[values, values[-1]], np.zeros(len(knot) + 1), continuous=False)

    def evaluate(self, x: Array) -> Array:
        """Return the function's values at x, as the core computes them."""
        k = np.searchsorted(self.knot, x, "right")
        rise = self.slope[k] * (x - self.knot[np.maximum(k, 1) - 1])
        return self.value[k] + np.where(self.slope[k] == 0, 0, rise)

    def derivative(self) -> Segments:
        """Return the slope as a step function. Jumps add nothing to it."""
        return Segments(self.knot, self.slope, np.zeros_like(self.slope), continuous=False)
