"""Sending tasks to a concurrent.futures executor or a Dask client."""

from __future__ import annotations

import collections
import itertools
import pickle
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from .._base.checks import brief

T = TypeVar("T")

_UNKNOWN_SLOTS = 64  # An executor that does not tell its size is taken for a large one.


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "scheduler_info")


def slots(executor: Any) -> int:
    """Return about how many tasks the executor runs at once."""
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a dask.distributed.Client, but it "
            f"is {brief(executor)}."
        )
    if _is_dask(executor):
        return max(1, sum(executor.nthreads().values()))
    workers = getattr(executor, "_max_workers", None)
    return workers if isinstance(workers, int) else _UNKNOWN_SLOTS


def _run_pickled(function: bytes, argument: bytes) -> Any:
    return pickle.loads(function)(pickle.loads(argument))


def map_in_order(
    executor: Any, function: Callable[[Any], T], arguments: Iterable[Any]
) -> Iterator[T]:
    """Yield what `map` would, with few tasks in flight. The function may be a closure."""
    from concurrent.futures import BrokenExecutor

    import cloudpickle

    payload = cloudpickle.dumps(function)
    options = {"pure": False} if _is_dask(executor) else {}
    submitted = (
        executor.submit(_run_pickled, payload, pickle.dumps(argument), **options)
        for argument in arguments
    )
    pending: collections.deque[Any] = collections.deque()
    try:
        # Each slot has one task that runs, and one that waits.
        pending.extend(itertools.islice(submitted, 2 * slots(executor)))
        while pending:
            result = pending[0].result()
            pending.popleft()
            pending.extend(itertools.islice(submitted, 1))
            yield result
    except BrokenExecutor as error:
        raise type(error)(
            "A worker died and took the executor with it, so there is no result. Run again with a "
            "new executor: the same seed gives the same answer. A Dask client survives this."
        ) from error
    finally:
        for future in pending:
            future.cancel()
