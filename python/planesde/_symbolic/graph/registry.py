"""Bookkeeping: which expressions exist, how many a thread may make, and which a pickle holds."""

from __future__ import annotations

import _thread as threads  # importing `threading` would take longer than a first trace
import contextlib
import math
import os
import weakref
from collections.abc import Iterator
from typing import Any, TypeVar

T = TypeVar("T")

MAX_EXPRS = 200_000  # This bounds the time and memory of a runaway trace. It is no tuned value.


class _Entry(weakref.ref[Any]):
    """A weak reference to an expression, which knows its own key in KNOWN."""

    __slots__ = ("key",)
    key: Any


KNOWN: dict[Any, _Entry] = {}  # a WeakValueDictionary would double the cost of an expression
_lock = threads.RLock()  # a finalizer or a signal handler may intern while it is held
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_lock._at_fork_reinit,  # type: ignore[attr-defined]  # noqa: SLF001
    )


class TooLarge(ValueError):
    """A graph has more than MAX_EXPRS operations."""

    def __str__(self) -> str:
        return (
            f"The coefficients, with any derivatives, take more than {MAX_EXPRS:,} operations, "
            "which is the limit. Use fewer components, or replace a long sum by np.interp."
        )


class _ThisThread(threads._local):  # noqa: SLF001
    """The limits of this thread's `budget`, and the record of its running pickler."""

    allowance: float = math.inf  # expressions that it may still make
    ceiling: float = math.inf  # expressions that may exist at once
    pickled: weakref.ref[Pickled] | None = None


_thread = _ThisThread()


def intern(key: Any, expr: T) -> T:
    """Return the one expression with this key. That is `expr`, unless another thread was first."""
    _thread.allowance -= 1
    if _thread.allowance < 0 and len(KNOWN) > _thread.ceiling:
        raise TooLarge
    entry = _Entry(expr, _forget)
    entry.key = key
    with _lock:
        first = KNOWN.setdefault(key, entry)()
        if first is not None:
            return first
        KNOWN[key] = entry
    return expr


def _forget(entry: _Entry, known: dict[Any, _Entry] = KNOWN, lock: Any = _lock) -> None:
    """Drop a dead entry. The defaults keep this working while the module is torn down."""
    with lock:
        if known.get(entry.key) is entry:
            del known[entry.key]


@contextlib.contextmanager
def budget() -> Iterator[None]:
    """Raise TooLarge as soon as the block has made, and still holds, too many expressions."""
    before = _thread.allowance, _thread.ceiling
    _thread.allowance, _thread.ceiling = MAX_EXPRS, len(KNOWN) + MAX_EXPRS
    try:
        yield
    finally:
        _thread.allowance, _thread.ceiling = before


class Pickled(set[Any]):
    """The expressions that the running pickler has been given. Its memo keeps this object alive.

    It only saves walking a shared graph once per root: a pickle is right whatever it holds.
    """

    written = False

    @staticmethod
    def current() -> Pickled:
        """Return the record of this thread's running pickler, or start a new one."""
        found = _thread.pickled() if _thread.pickled else None
        if found is None:
            found = Pickled()
            _thread.pickled = weakref.ref(found)
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        if self.written:  # a pickler asks only once, so this is another one
            _thread.pickled = None
        self.written = True
        return set, ()
