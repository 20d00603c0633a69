"""One run of a function on symbols: the way it takes at each `if`, and what stops it."""

from __future__ import annotations

import dis
import functools
import math
import sys
from collections.abc import Callable
from contextvars import ContextVar
from types import CodeType, FrameType
from typing import Any, NamedTuple

from ..graph.expr import Expr
from ..graph.operations import COMPARISONS

MAX_PATHS = 256


class Untraceable(Exception):
    """The function does something that a graph cannot hold. The message says what.

    The running path takes note of it, since the function may catch it and carry on.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        path = RUNNING.get(None)
        if path is not None and path.refusal is None and not isinstance(self, Misshapen):
            path.refusal = self


class Misshapen(Untraceable, TypeError):
    """The function expects arguments of another shape, and fails on numbers too."""


class Missing(Untraceable, AttributeError):
    """An attribute that arrays have and symbols lack."""


class Abandoned(BaseException):
    """Ends a run that forks too often. A loop around `except Exception` must not hold it."""


class _Range(NamedTuple):
    """The numbers that a node may still be, ends included, and whether it may be NaN."""

    low: float = -math.inf
    high: float = math.inf
    nan: bool = True

    def given(self, op: str, bound: float, on_left: bool, holds: bool) -> _Range:
        """After learning whether `node op bound` holds, or `bound op node`."""
        low, high, nan = self
        above, below = math.nextafter(bound, math.inf), math.nextafter(bound, -math.inf)
        if op in ("equal", "not_equal"):
            if holds == (op == "equal"):
                return _Range(max(low, bound), min(high, bound), False)
            return _Range(above if low == bound else low, below if high == bound else high, nan)
        strict = holds == (op == "less")
        if holds == on_left:
            return _Range(low, min(high, below if strict else bound), nan and not holds)
        return _Range(max(low, above if strict else bound), high, nan and not holds)

    @property
    def possible(self) -> bool:
        return self.nan or self.low <= self.high


@functools.lru_cache(maxsize=256)
def catches(code: CodeType) -> bool:
    """Whether the code has a `try`, or suppresses exceptions."""
    steps = [each.opname for each in dis.get_instructions(code)]
    excess = steps.count("PUSH_EXC_INFO") - steps.count("WITH_EXCEPT_START")
    return excess > 0 or "SETUP_FINALLY" in steps or "suppress" in code.co_names


class Path:
    """Answers the first open conditions as `script` says, and up to `forks` more with yes."""

    def __init__(self, script: tuple[bool, ...] = (), forks: int = 0) -> None:
        self.script, self.most = script, len(script) + forks
        self.answers: dict[Expr, bool] = {}  # to the open conditions, in order
        self.ranges: dict[Expr, _Range] = {}
        self.refusal: Untraceable | None = None
        self.branched = False
        self.boxed = False  # whether symbols were put into a plain array
        self.compiled = False  # whether Numba's rules hold just now
        self.habit: str | None = None  # a reduction that took one number for many

    @property
    def needs_nan(self) -> bool:
        """Whether only NaN comes this way, as past both `x < 0` and `x >= 0`."""
        return any(each.low > each.high for each in self.ranges.values())

    def require_no_handler(self, deed: str) -> None:
        """Where Python raises, as in math.sqrt(-1), a graph gives NaN and no `except` runs."""
        frame: FrameType | None = sys._getframe()  # noqa: SLF001
        while frame is not None and frame.f_code is not Path.run.__code__:
            if frame.f_globals.get("__package__") != __package__ and catches(frame.f_code):
                raise Untraceable(f"it {deed} and may catch an exception from that; test with if")
            frame = frame.f_back

    def run(self, function: Callable[..., Any], arguments: list[Any]) -> Any:
        token = RUNNING.set(self)
        try:
            return function(*arguments)
        finally:
            RUNNING.reset(token)

    def decide(self, condition: Expr) -> bool:
        self.branched = True
        if condition in self.answers:
            return self.answers[condition]
        subject, outcomes = self._outcomes(condition)
        if outcomes and not (outcomes[False].possible and outcomes[True].possible):
            return outcomes[True].possible
        if (count := len(self.answers)) >= self.most:
            self.refusal = Untraceable(f"its branches make more than {MAX_PATHS} paths")
            raise Abandoned
        answer = self.answers[condition] = self.script[count] if count < len(self.script) else True
        if outcomes:
            self.ranges[subject] = outcomes[answer]
        return answer

    def settle(self, expr: Expr, value: int) -> int:
        """Note that the answers so far leave the node this one value."""
        self.ranges[expr] = _Range(value, value, False)
        return value

    def _outcomes(self, condition: Expr) -> tuple[Expr, list[_Range]]:
        """What a comparison is about, and its range after a no and after a yes."""
        op = condition.op
        if op not in COMPARISONS:
            return condition, []
        a, b = condition.args
        if a.value is None and b.value is None:  # their order is the sign of a made-up node
            on_left, bound = id(a) < id(b), 0.0
            subject = Expr("subtract", (a, b) if on_left else (b, a))
        else:
            on_left = a.value is None
            subject, bound = (a, b.payload) if on_left else (b, a.payload)
        if not math.isfinite(bound):
            return condition, []
        known = self.ranges.get(subject, _Range())
        return subject, [known.given(op, bound, on_left, holds) for holds in (False, True)]


RUNNING: ContextVar[Path] = ContextVar("path")
FIELDS: ContextVar[Any] = ContextVar("fields", default=None)  # see functional.py


def running() -> Path:
    """Outside a trace, as in a formula, nobody reads what is noted on the path."""
    return RUNNING.get(None) or Path()
