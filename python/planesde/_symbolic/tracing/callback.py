"""A Python function that the core calls on blocks of points."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._base.checks import Array, real_array


def agree(a: Array, b: Array) -> bool:
    """Whether two ways of computing a function differ by no more than rounding could."""
    with np.errstate(all="ignore"):
        return bool((a == b).all() or np.isclose(a, b, rtol=1e-7, atol=1e-10, equal_nan=True).all())


def split(rows: Array, shapes: Sequence[tuple[int, ...]]) -> list[Any]:
    """Arguments of the given shapes from their entries, as copies that a function may change."""
    arguments, start = [], 0
    for shape in shapes:
        arguments.append(rows[start : start + shape[0]].copy() if shape else rows[start].copy())
        start += shape[0] if shape else 1
    return arguments


class Callback:
    """`function` takes arguments of the given shapes. Rows hold their entries, one after another.

    Calling it point by point is always right. Calling it on whole arrays is much faster, and is
    done for as long as it gives the same numbers.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        role: str,
        shapes: Sequence[tuple[int, ...]],
        at: Array | None,
    ) -> None:
        self.function, self.role, self.shapes = function, role, shapes
        self.shape = () if at is None else self._value(split(at, shapes)).shape
        self.results = math.prod(self.shape)
        self.takes_arrays = False

    def _value(self, arguments: list[Any]) -> Array:
        return real_array(f"The value of the {self.role}", self.function(*arguments))

    def _pointwise(self, rows: Array) -> Array:
        values = list(map(self.function, *(argument.T for argument in split(rows, self.shapes))))
        try:
            array = real_array(f"The value of the {self.role}", values)
        except ValueError:
            array = np.empty(0)
        if array.shape != (len(values), *self.shape):
            raise ValueError(
                f"The {self.role} must return the shape {self.shape} at every point, but at some "
                "it returns another."
            )
        return array.reshape(len(values), -1).T

    def _at_once(self, rows: Array) -> Array:
        def spread(value: Any, shape: tuple[int, ...]) -> Any:
            if not shape:
                return np.broadcast_to(real_array(self.role, value), rows.shape[1:])
            return [spread(item, shape[1:]) for item in value]

        values = np.array(spread(self.function(*split(rows, self.shapes)), self.shape))
        return values.reshape(self.results, rows.shape[1])

    def tolerantly(self, rows: Array) -> Array:
        """Values at points that the solution may never visit: NaN where the function fails."""
        values = np.full((self.results, rows.shape[1]), np.nan)
        arguments = zip(*(argument.T for argument in split(rows, self.shapes)), strict=True)
        with np.errstate(all="ignore"):
            for k, point in enumerate(arguments):
                try:
                    values[:, k] = np.ravel(self.function(*point))
                except Exception:
                    continue
        return values

    def try_arrays(self, rows: Array) -> None:
        try:
            with np.errstate(all="ignore"):
                self.takes_arrays = agree(self._at_once(rows), self.tolerantly(rows))
        except Exception:
            self.takes_arrays = False

    def _checked_at_once(self, rows: Array) -> Array | None:
        try:
            values = self._at_once(rows)
        except Exception:  # if the fault is not in taking arrays, single points raise it again
            return None
        # A function that mixes points, through max(x) say, shows it at the extremes or in the bulk.
        spots = [pick(row) for row in (values[0], rows[-1]) for pick in (np.argmin, np.argmax)]
        spots += list(np.linspace(0, rows.shape[1] - 1, 5, dtype=int))
        return values if agree(values[:, spots], self._pointwise(rows[:, spots])) else None

    def __call__(self, rows: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self._checked_at_once(rows) if self.takes_arrays else None
            self.takes_arrays = values is not None
            return self._pointwise(rows) if values is None else values

    def __getstate__(self) -> bytes:
        import cloudpickle  # unlike pickle, it takes lambdas

        return bytes(cloudpickle.dumps(self.__dict__))

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(pickle.loads(state))
