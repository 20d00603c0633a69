"""A Python function that the core calls on blocks of points."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.checks import Array, real_array
from .compare import agree, columns, dumps, followed_by, outcomes, require_pure, same, split

_NUMBERS = frozenset([float, int, bool, np.float64, np.bool_])
_RECHECKED = 2  # Each call repeats this many remembered points in turn, which costs little.


def _copied(value: Any) -> Any:
    """Return a copy of a function's value, which later calls cannot change."""
    if type(value) in (list, tuple) and _NUMBERS.issuperset(map(type, value)):
        return tuple(value)
    try:
        return np.array(value) if not isinstance(value, np.ndarray) else value.copy()
    except ValueError:  # it is ragged, which is reported later
        return value


class Callback:
    """A function that the core calls with rows of points, and that returns a row for each result.

    `function` takes arguments of the given `shapes`, whose entries the rows hold one after another.
    It is called once, at the point `at`, to learn the shape of its value. Without one that is a
    scalar.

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
        self.function = function
        self.role = role
        self.shapes = shapes
        self.shape = () if at is None else self._value(split(at, shapes)).shape
        self.results = math.prod(self.shape)
        self.takes_arrays = False
        self._original = self._witness = function
        self._points: Array = np.empty((0, 0))
        self._values: list[Array] = []
        self._turn = -1

    def remember(self, original: Any, witness: Any, rows: Array, values: list[Any]) -> None:
        """Keep values that `witness` must go on giving. It is the function, or a copy whose calls
        leave no mark. `original` is what was copied, for when the copy cannot be pickled.
        """
        kept = [k for k, value in enumerate(values) if not isinstance(value, Exception)]
        self._original = original
        self._witness = witness
        self._points = rows[:, kept]
        self._values = [values[k] for k in kept]

    def _require_unchanged(self, everywhere: bool = False) -> None:
        """Raise if the function has changed at a few remembered points, or `everywhere`."""
        count = len(self._values)
        if not count:
            return
        some = range(count if everywhere or self._turn < 0 else _RECHECKED)
        chosen = [(self._turn + k) % count for k in some]
        found = outcomes(self._witness, self._points[:, chosen], self.shapes)
        if not same(found, [self._values[k] for k in chosen]):
            raise ValueError(
                f"The {self.role} no longer gives the values that it gave when the equation was "
                "made: it remembers earlier calls, or reads something that has changed and could "
                "not be captured. Make a new equation after each change."
            )
        self._turn += len(chosen)

    def verify(self, rows: Array) -> None:
        """Raise a ValueError if the function has changed, or is not pure at these points."""
        self._require_unchanged(everywhere=True)
        require_pure(self._witness, self.role, rows, self.shapes)

    def _value(self, arguments: list[Any]) -> Array:
        return real_array(f"The value of the {self.role}", self.function(*arguments))

    def _pointwise(self, rows: Array) -> Array:
        """Evaluate the function with one call for each point."""
        # Each value is copied at once: the function may fill the same buffer again.
        values = [
            value if type(value) in _NUMBERS else _copied(value)
            for value in map(self.function, *columns(rows, self.shapes))
        ]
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
        """Evaluate the function with one call on whole arrays."""

        def broadcast(value: Any, shape: tuple[int, ...]) -> Any:
            if not shape:
                return np.broadcast_to(real_array(self.role, value), rows.shape[1:])
            return [broadcast(item, shape[1:]) for item in value]

        values = np.array(broadcast(self.function(*split(rows, self.shapes)), self.shape))
        return values.reshape(self.results, rows.shape[1])

    def tolerantly(self, rows: Array) -> Array:
        """Evaluate at points that the solution may never visit, with NaN for a failure."""
        values = np.full((self.results, rows.shape[1]), np.nan)
        arguments = zip(*columns(rows, self.shapes), strict=True)
        with np.errstate(all="ignore"):
            for k, point in enumerate(arguments):
                try:
                    values[:, k] = np.ravel(self._witness(*point))
                except Exception:
                    continue
        return values

    def try_arrays(self, rows: Array) -> None:
        """Find out, at these points, whether the function can be called on whole arrays."""
        try:
            with np.errstate(all="ignore"):
                self.takes_arrays = agree(self._at_once(rows), self.tolerantly(rows))
        except Exception:
            self.takes_arrays = False

    def _checked_at_once(self, rows: Array) -> Array | None:
        """Evaluate on whole arrays, or return None if some single points disagree with that."""
        try:
            values = self._at_once(rows)
        except Exception:  # if the fault is not in taking arrays, single points raise it again
            return None
        # A function that mixes points, through max(x) say, shows it at the extremes or in the bulk.
        spots = [pick(row) for row in (values[0], rows[-1]) for pick in (np.argmin, np.argmax)]
        spots += list(np.linspace(0, rows.shape[1] - 1, 5, dtype=int))
        return values if agree(values[:, spots], self._pointwise(rows[:, spots])) else None

    def __call__(self, rows: Array) -> Array:
        self._require_unchanged()
        with np.errstate(all="ignore"):
            values = self._checked_at_once(rows) if self.takes_arrays else None
            self.takes_arrays = values is not None
            return self._pointwise(rows) if values is None else values

    def __getstate__(self) -> bytes:
        state = vars(self) | {"_turn": -1}
        try:
            return dumps(state | {"_original": self.function})
        except Exception:  # the original may go by its name
            return dumps(state | {"function": self._original, "_witness": self._original})

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(pickle.loads(state))


@dataclass(frozen=True)
class WithValues:
    """A callback whose last arguments, its parameters, are given."""

    callback: Callback
    values: tuple[float, ...]

    @property
    def results(self) -> int:
        return self.callback.results

    @property
    def shapes(self) -> Sequence[tuple[int, ...]]:
        return self.callback.shapes[: len(self.callback.shapes) - len(self.values)]

    def tolerantly(self, rows: Array) -> Array:
        """Return the values at these points, with NaN where the function fails."""
        return self.callback.tolerantly(followed_by(rows, self.values))

    def verify(self, rows: Array) -> None:
        self.callback.verify(rows)
