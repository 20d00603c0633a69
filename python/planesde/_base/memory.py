"""Refusing, at once, what would not fit in memory."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Sequence

import numpy as np

from .checks import Array

_ALWAYS_FITS = 64 << 20
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available() -> int:
    """The bytes that can still be had without swapping, as far as the system tells."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with contextlib.suppress(OSError), open("/proc/meminfo") as lines:
        limits += [int(line.split()[1]) << 10 for line in lines if line.startswith("MemAvailable")]
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError), open(path) as file:
            limits.append(int(file.read()))
    return min(limits)


def _readable(size: float) -> str:
    units = ["MB", "GB", "TB", "PB"]
    size /= 1e6
    while size >= 1000 and len(units) > 1:
        size, units = size / 1000, units[1:]
    return f"{size:,.1f} {units[0]}"


def require(what: str, floats: int, advice: str) -> None:
    size = 8 * floats
    if size > _ALWAYS_FITS and size > (free := available()):
        raise MemoryError(
            f"{what} needs {_readable(size)}, but only {_readable(free)} are free. {advice}"
        )


def allocate(
    shape: Sequence[int],
    advice: str = "Keep only the nodes you need with at=, or take fewer paths with sheet[:n].",
    *,
    zeros: bool = False,
) -> Array:
    require(f"An output of shape {tuple(shape)}", math.prod(shape), advice)
    return np.zeros(shape) if zeros else np.empty(shape)
