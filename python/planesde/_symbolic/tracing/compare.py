"""Calling a function on numbers, and comparing values in a way that has no unit.

An array `rows` has a row for each entry of each argument, and a column for each point. `shapes`
holds the shapes of the arguments.
"""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array, real_array

Shapes = Sequence[tuple[int, ...]]


def split(rows: Array, shapes: Shapes) -> list[Any]:
    """Return the arguments, with the points on the last axis, as copies that may be changed."""
    arguments = []
    start = 0
    for shape in shapes:
        size = math.prod(shape)
        entries = (
            rows[start : start + size].reshape(shape + rows.shape[1:]) if shape else rows[start]
        )
        arguments.append(entries.copy())
        start += size
    return arguments


def followed_by(rows: Array, values: Sequence[float]) -> Array:
    """Return the rows, and after them a constant row for each of the values."""
    return np.concatenate([rows, np.outer(values, np.ones(rows.shape[1]))]) if values else rows


def columns(rows: Array, shapes: Shapes) -> list[Any]:
    """Return the arguments with the points on the first axis, contiguous as a user's would be."""
    return [each.transpose(-1, *range(each.ndim - 1)).copy() for each in split(rows, shapes)]


def outcomes(function: Callable[..., Any], rows: Array, shapes: Shapes) -> list[Array | Exception]:
    """Return what the function returns or raises at each point."""
    found: list[Array | Exception] = []
    with np.errstate(all="ignore"):
        for point in zip(*columns(rows, shapes), strict=True):
            try:
                found.append(real_array("The value", function(*point)).copy())
            except Exception as error:
                found.append(error.with_traceback(None))
    return found


def close(a: Array, b: Array, slack: Any = 0.0) -> NDArray[np.bool_]:
    """Test entry by entry whether |a - b| <= 1e-7 min(|a|, |b|) + slack. Two NaNs are close."""
    with np.errstate(all="ignore"):
        near = np.abs(a - b) <= 1e-7 * np.minimum(np.abs(a), np.abs(b)) + slack + 1e-300
    return near | (a == b) | (np.isnan(a) & np.isnan(b))


def agree(a: Array, b: Array) -> bool:
    """Whether two ways of computing a function differ by no more than rounding could.

    The arrays have a row for each result and a column for each point. Near a zero of the function,
    an error of 1e-12 times its median size is allowed.
    """
    if (a == b).all():
        return True
    sizes = np.sort(np.where(np.isfinite(b), np.abs(b), 0), axis=-1)
    return bool(close(a, b, 1e-12 * sizes[..., sizes.shape[-1] // 2, None]).all())


def same(first: Sequence[Array | Exception], second: Sequence[Array | Exception]) -> bool:
    """Whether two lists of `outcomes` agree."""
    for a, b in zip(first, second, strict=True):
        if isinstance(a, Exception) or isinstance(b, Exception):
            if isinstance(a, Exception) != isinstance(b, Exception):
                return False
        elif a.shape != b.shape or (a.tobytes() != b.tobytes() and not close(a, b).all()):
            return False
    return True


def require_pure(function: Callable[..., Any], role: str, rows: Array, shapes: Shapes) -> None:
    """Raise a ValueError if the function's values depend on the order of the calls."""
    if not same(outcomes(function, rows, shapes), outcomes(function, rows[:, ::-1], shapes)[::-1]):
        raise ValueError(
            f"The {role} is not a pure function: called twice with the same arguments, it gave "
            "different values. It must not draw random numbers or remember earlier calls. Draw "
            "beforehand and make one equation for each draw; the noise belongs in the sheet."
        )


def dumps(value: Any, limit: float = math.inf) -> bytes:
    """Pickle a value, lambdas included. Raise OverflowError past `limit` bytes."""
    import cloudpickle

    class File(bytearray):
        def write(self, data: Any) -> None:
            if len(self) + memoryview(data).nbytes > limit:
                raise OverflowError
            self.extend(pickle.PickleBuffer(data).raw())

    cloudpickle.dump(value, file := File())
    return bytes(file)
