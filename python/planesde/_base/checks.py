"""Conversion of arguments, with errors that name the cause and the fix."""

from __future__ import annotations

import numbers
import reprlib
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
T = TypeVar("T")

MAX_DIMENSION = 64


def brief(value: object) -> str:
    """Return a short repr for a message."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= 16:
        value = value.tolist()
    return reprlib.repr(value)


def integer(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """Accept a whole number, also one written like 1e6."""
    value = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not (isinstance(value, numbers.Integral) or float(value).is_integer()):
        error = ValueError if is_number else TypeError
        raise error(f"{name} must be a whole number, but it is {brief(value)}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, but it is {brief(value)}.")
    if most is not None and value > most:
        raise ValueError(f"{name} is limited to {most:,}, but it is {brief(value)}.")
    return int(value)


def number(name: str, value: Any) -> float:
    """Accept one finite number."""
    array = finite_array(name, value)
    if array.ndim != 0:
        raise TypeError(f"{name} must be a single number, but it is {brief(value)}.")
    return float(array)


def positive(name: str, value: Any) -> float:
    """Accept one finite number above zero."""
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be above zero, but it is {brief(value)}.")
    return result


def probability(name: str, value: Any) -> float:
    """Accept one number strictly between 0 and 1."""
    result = number(name, value)
    if not 0 < result < 1:
        raise ValueError(f"{name} must lie between 0 and 1, as 0.95 does, but it is {value}.")
    return result


def _unmasked(value: Any) -> Any:
    """Put NaN for the masked entries of an array, or of the arrays in a list."""
    if np.ma.isMaskedArray(value):
        return np.ma.filled(value.astype(np.float64), np.nan)
    if isinstance(value, list | tuple) and not {*map(type, value)} <= {float, int}:
        return [_unmasked(each) for each in value]
    return value


def real_array(name: str, value: Any) -> Array:
    """Convert to float64. The result may share memory with `value`."""
    plain = _unmasked(value) if "numpy.ma" in sys.modules else value
    try:
        array = np.asarray(plain)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths: {brief(value)}.") from None
    if array.dtype == object and all(isinstance(item, numbers.Real) for item in array.flat):
        return array.astype(np.float64)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but it is {brief(value)}.")
    return array.astype(np.float64, copy=False)


def finite_array(name: str, value: Any) -> Array:
    """Convert to float64, and refuse an entry that is not finite by naming its index."""
    array = real_array(name, value)
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(int(k) for k in np.unravel_index(np.argmin(finite), array.shape))
        place = f" at index {index}" if index else ""
        raise ValueError(f"{name} must be finite, but it is {array[index]}{place}.")
    return array


def finite_list(name: str, value: Any, *, least: int = 1) -> Array:
    """Accept at least `least` finite numbers, and return a copy of them with one axis."""
    array = np.array(finite_array(name, value), ndmin=1)
    if array.ndim != 1 or len(array) < least:
        raise ValueError(f"{name} must be a list of at least {least} numbers, not {brief(value)}.")
    return array


def pair(name: str, value: Any, convert: Callable[[str, Any], T]) -> tuple[T, T]:
    """Accept one value for both directions, or one for s and one for t."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, tuple | list):
        value = (value, value)
    if len(value) != 2:
        raise ValueError(f"{name} must be a number or a pair, but it is {brief(value)}.")
    return convert(name, value[0]), convert(name, value[1])


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """Accept one of the strings `options`."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name}={brief(value)} is not known. Choose from {listed}.")
    return value


def instance(name: str, value: Any, kind: type, example: str) -> None:
    """Refuse a value that is not of this `kind`. The `example` shows how to make one."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be made like {example}, but it is {brief(value)}.")


def frozen(array: Array) -> Array:
    """Make the array read-only, in place, and return it."""
    array.setflags(write=False)
    return array
