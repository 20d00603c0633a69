"""Keeping daemon threads out of other packages' native code while the interpreter exits.

A daemon thread that is inside scipy.fft then aborts the process, and BLAS frees its buffers.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import threading
from collections.abc import Iterator


class _Gate:
    """A count of the daemon threads inside `postponed`, for which the interpreter's exit waits."""

    def __init__(self) -> None:
        self._open()
        os.register_at_fork(after_in_child=self._open)
        atexit.register(self._close)

    def _open(self) -> None:
        self._changed = threading.Condition()
        self._inside = 0
        self._closed = False

    def _close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.wait_for(lambda: self._inside == 0)

    @contextlib.contextmanager
    def postponed(self) -> Iterator[None]:
        """Make the exit wait for this block. A daemon thread that comes too late ends quietly."""
        if not threading.current_thread().daemon:
            yield
            return
        with self._changed:
            if self._closed:
                raise SystemExit
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()


postponed = _Gate().postponed
