"""Refusing, at once, what would not fit in memory."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .checks import Array

_ALWAYS_FITS = 64 << 20  # Up to so many bytes, the system is not asked, since that takes time.


class ShortOfMemoryError(MemoryError):
    """A refusal. Its arguments are the shortage, and advice that the command line replaces."""

    def __str__(self) -> str:
        return " ".join(self.args)


def available() -> float:
    """Return the bytes that can still be had without swapping, on this machine and in this job."""
    import psutil

    from . import cgroups

    return min(psutil.virtual_memory().available, cgroups.free_memory())


def _addresses() -> float:
    """Return the bytes left under `ulimit -v`."""
    import resource

    import psutil

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    unlimited = limit == resource.RLIM_INFINITY
    return math.inf if unlimited else limit - psutil.Process().memory_info().vms


def _readable(size: float) -> str:
    """Spell a number of bytes for a message."""
    units = ["MB", "GB", "TB", "PB"]
    size /= 1e6
    while size >= 1000 and len(units) > 1:
        size /= 1000
        del units[0]
    return f"{size:,.1f} {units[0]}"


def require(what: str, floats: int, advice: str, unwritten: int = 0) -> None:
    """Raise a ShortOfMemoryError unless there is room for so many `floats`.

    The `unwritten` floats are allocated already, but the system counts them only once written.
    """
    size = 8 * floats
    promised = 8 * unwritten
    if size + promised <= _ALWAYS_FITS:
        return
    free = max(min(available() - promised, _addresses()), 0)
    if size > free:
        shortage = f"{what} needs {_readable(size)}, but only {_readable(free)} are free."
        raise ShortOfMemoryError(shortage, advice)


def allocate(
    shape: Sequence[int],
    advice: str = "Keep only the nodes you need with at=, or take fewer paths with sheet[:n].",
    *,
    zeros: bool = False,
) -> Array:
    """Return a new array, or refuse with the `advice` if it would not fit."""
    require(f"An output of shape {tuple(shape)}", math.prod(shape), advice)
    return np.zeros(shape) if zeros else np.empty(shape)
