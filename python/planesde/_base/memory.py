"""Refusing, at once, what would not fit in memory."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .checks import Array

_ALWAYS_FITS = 64 << 20


class ShortOfMemoryError(MemoryError):
    """Its arguments are the shortage and the advice, which the command line replaces."""

    def __str__(self) -> str:
        return " ".join(self.args)


def available() -> float:
    """The bytes that can still be had without swapping, on this machine and in this job."""
    import psutil

    from . import cgroups

    return min(psutil.virtual_memory().available, cgroups.free_memory())


def _addresses() -> float:
    """The bytes left under `ulimit -v`."""
    import resource

    import psutil

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    unlimited = limit == resource.RLIM_INFINITY
    return math.inf if unlimited else limit - psutil.Process().memory_info().vms


def _readable(size: float) -> str:
    units = ["MB", "GB", "TB", "PB"]
    size /= 1e6
    while size >= 1000 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:,.1f} {units[0]}"


def require(what: str, floats: int, advice: str, unwritten: int = 0) -> None:
    """`unwritten` floats are allocated, but the system counts them only once they are written."""
    size, promised = 8 * floats, 8 * unwritten
    if size + promised <= _ALWAYS_FITS:
        return
    if size > (free := max(min(available() - promised, _addresses()), 0)):
        shortage = f"{what} needs {_readable(size)}, but only {_readable(free)} are free."
        raise ShortOfMemoryError(shortage, advice)


def allocate(
    shape: Sequence[int],
    advice: str = "Keep only the nodes you need with at=, or take fewer paths with sheet[:n].",
    *,
    zeros: bool = False,
) -> Array:
    require(f"An output of shape {tuple(shape)}", math.prod(shape), advice)
    return np.zeros(shape) if zeros else np.empty(shape)
