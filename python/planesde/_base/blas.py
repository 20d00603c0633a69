"""Linear algebra whose bits do not depend on the number of threads."""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .checks import Array

_WORK_PER_THREAD = 1 << 23  # So many multiplications take about half a millisecond.


@functools.cache
def _libraries() -> Any:
    """Return a controller of the BLAS libraries, which are slow to find."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """BLAS has one setting for the whole process, so the last thread to leave restores it."""

    def __init__(self) -> None:
        self.reset()
        os.register_at_fork(after_in_child=self.reset)

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Keep BLAS to one thread within this block."""
        with self._lock:
            limiter = _libraries().limit(limits=1)
            if self._users == 0:
                self._restore = limiter.restore_original_limits
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._restore()


one_thread = _Limit().held


def products(stack: Array, matrix: Any, threads: int) -> Array:
    """Return stack @ matrix. Threads share out the first axis, and never a single product."""
    out = np.empty((*stack.shape[:-1], matrix.shape[1]))

    def multiply(part: slice) -> None:
        with one_thread():
            np.matmul(np.ascontiguousarray(stack[part]), matrix, out=out[part])

    count = min(threads, len(stack), out.size * len(matrix) // _WORK_PER_THREAD)
    if count > 1:
        refused = contextlib.suppress(RuntimeError)  # The system may refuse to start threads.
        with refused, one_thread(), ThreadPoolExecutor(count) as pool:
            list(pool.map(multiply, [slice(k, None, count) for k in range(count)]))
            return out
    multiply(slice(None))
    return out
