"""The threads and the progress bar of one call."""

from __future__ import annotations

import functools
import math
import os
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from .. import _core
from .checks import brief, integer

T = TypeVar("T")

MAX_THREADS = 1024
_FEW_CELLS = 1 << 16  # So many are swept in less than the 0.4 ms that reading the quota takes.
_QUIET_SECONDS = 1.0  # Shorter runs show no bar.


@functools.cache
def _threads_in_quota() -> int:
    """Return how many threads the CPU quota of this process keeps busy."""
    from . import cgroups

    return max(1, math.ceil(min(cgroups.processors(), MAX_THREADS)))


def default_threads(cells: float = math.inf) -> int:
    """Return OpenMP's limit, which threadpoolctl sets, within any CPU quota.

    The quota is ignored if OMP_NUM_THREADS is set, or if there are few `cells` to sweep.
    """
    exempt = cells < _FEW_CELLS or os.environ.get("OMP_NUM_THREADS")
    return min(_core.default_threads(), MAX_THREADS if exempt else _threads_in_quota())


def _someone_is_watching() -> bool:
    """Tell whether the output goes to a notebook or to a terminal."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


class Run:
    """A context for calls into the core. `cells` is about how many they will sweep in all."""

    def __init__(
        self, threads: int | None = None, progress: bool | None = False, cells: float = math.inf
    ) -> None:
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, but it is {brief(progress)}.")
        self.requested_threads = (
            None if threads is None else integer("threads", threads, most=MAX_THREADS)
        )
        self.threads = self.requested_threads or default_threads(cells)
        self.total = cells
        self._done = 0.0
        self._bar: Any = None
        self._shown = _someone_is_watching() if progress is None else progress
        self._show_from = time.monotonic() + (0 if progress else _QUIET_SECONDS)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def call(self, function: Callable[..., T], *arguments: object, cells: float) -> T:
        """Call a function of the core whose last parameters are `threads` and `progress`."""
        result = function(*arguments, self.threads, self._show if self._shown else None)
        self.advance(cells)
        return result

    def advance(self, cells: float) -> None:
        """Count so many more cells as done."""
        self._done += cells
        if self._shown:
            self._show(0)

    def _show(self, cells: int) -> None:
        """Update the bar, given the `cells` that the current call of the core has swept so far."""
        if time.monotonic() < self._show_from:
            return
        percent = min(100.0, 100 * (self._done + cells) / max(self.total, 1))
        if self._bar is None:
            with warnings.catch_warnings(record=True):  # tqdm warns of notebooks without widgets.
                warnings.simplefilter("always")
                from tqdm.auto import tqdm
            layout = "{percentage:3.0f}%|{bar}| {remaining} left"
            self._bar = tqdm(total=100, initial=percent, leave=False, bar_format=layout)
        self._bar.update(percent - self._bar.n)
