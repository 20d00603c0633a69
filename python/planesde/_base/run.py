"""The threads and the progress bar of one call."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from .. import _core
from .checks import brief, integer

T = TypeVar("T")

MAX_THREADS = 1024
_QUIET_SECONDS = 1.0  # shorter runs show no bar


def _someone_is_watching() -> bool:
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


class Run:
    """A context for calls into the core. `cells` is about how many they will sweep in all."""

    def __init__(
        self, threads: int | None = None, progress: bool | None = False, cells: float = 1
    ) -> None:
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, but it is {brief(progress)}.")
        self.requested_threads = (
            None if threads is None else integer("threads", threads, most=MAX_THREADS)
        )
        self.threads = self.requested_threads or _core.default_threads()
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
        self._done += cells
        if self._shown:
            self._show(0)

    def _show(self, cells: int) -> None:
        if time.monotonic() < self._show_from:
            return
        percent = min(100.0, 100 * (self._done + cells) / max(self.total, 1))
        if self._bar is None:
            with warnings.catch_warnings(record=True):  # about notebooks without widgets
                warnings.simplefilter("always")
                from tqdm.auto import tqdm
            layout = "{percentage:3.0f}%|{bar}| {remaining} left"
            self._bar = tqdm(total=100, initial=percent, leave=False, bar_format=layout)
        self._bar.update(percent - self._bar.n)
