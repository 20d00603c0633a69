"""One run of a function on symbols: its branch through the `if`s, and what stops it."""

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

MAX_BRANCHES = (
    256  # Each branch is one run of the function. Eight independent `if`s make this many.
)


class Untraceable(Exception):
    """The function does something that a graph cannot hold. The message says what.

    The running branch takes note of it, since the function may catch it and carry on.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        branch = RUNNING.get(None)
        if branch is not None and branch.refusal is None and not isinstance(self, Misshapen):
            branch.refusal = self


class Misshapen(Untraceable, TypeError):
    """The function expects arguments of another shape, and fails on numbers too."""


class Missing(Untraceable, AttributeError):
    """The function uses an attribute that arrays have and symbols lack."""


class Abandoned(BaseException):
    """The run forks too often. This is no Exception, so `except Exception` cannot hold it."""


class _Range(NamedTuple):
    """The numbers that an expression may still be, ends included, and whether it may be NaN."""

    low: float = -math.inf
    high: float = math.inf
    nan: bool = True

    def given(self, op: str, bound: float, on_left: bool, holds: bool) -> _Range:
        """Return the range after learning whether a comparison `op` with `bound` holds. The
        expression is the comparison's left side if `on_left`, and else its right side.
        """
        low, high, nan = self
        above = math.nextafter(bound, math.inf)
        below = math.nextafter(bound, -math.inf)
        if op in ("equal", "not_equal"):
            if holds == (op == "equal"):
                return _Range(max(low, bound), min(high, bound), False)
            return _Range(above if low == bound else low, below if high == bound else high, nan)
        strict = holds == (op == "less")
        bounded_above = holds == on_left
        if bounded_above:
            return _Range(low, min(high, below if strict else bound), nan and not holds)
        return _Range(max(low, above if strict else bound), high, nan and not holds)

    @property
    def possible(self) -> bool:
        """Whether any value is left."""
        return self.nan or self.low <= self.high


@functools.lru_cache(maxsize=256)
def catches(code: CodeType) -> bool:
    """Whether the code has a `try`, or suppresses exceptions."""
    steps = [each.opname for each in dis.get_instructions(code)]
    excess = steps.count("PUSH_EXC_INFO") - steps.count("WITH_EXCEPT_START")
    return excess > 0 or "SETUP_FINALLY" in steps or "suppress" in code.co_names


class Branch:
    """One route through a function's conditions, and what was noticed on the way.

    A condition is open if the earlier answers do not decide it. The first open conditions are
    answered as `script` says, and up to `forks` more with yes.
    """

    def __init__(self, script: tuple[bool, ...] = (), forks: int = 0) -> None:
        self.script = script
        self.most = len(script) + forks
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
        """Refuse the trace if the user's code could catch an exception from the `deed`.

        Where Python raises, as in math.sqrt(-1), a graph gives NaN and no `except` runs.
        """
        frame: FrameType | None = sys._getframe()  # noqa: SLF001
        while frame is not None and frame.f_code is not Branch.run.__code__:
            if frame.f_globals.get("__package__") != __package__ and catches(frame.f_code):
                raise Untraceable(f"it {deed} and may catch an exception from that; test with if")
            frame = frame.f_back

    def run(self, function: Callable[..., Any], arguments: list[Any]) -> Any:
        """Call the function, with this as the running branch."""
        token = RUNNING.set(self)
        try:
            return function(*arguments)
        finally:
            RUNNING.reset(token)

    def decide(self, condition: Expr) -> bool:
        """Answer a condition, consistently with the answers so far."""
        self.branched = True
        if condition in self.answers:
            return self.answers[condition]
        subject, ranges = self._ranges_after(condition)
        if ranges and not all(each.possible for each in ranges.values()):
            return ranges[True].possible
        count = len(self.answers)
        if count >= self.most:
            self.refusal = Untraceable(f"its branches make more than {MAX_BRANCHES} paths")
            raise Abandoned
        answer = self.script[count] if count < len(self.script) else True
        self.answers[condition] = answer
        if ranges:
            self.ranges[subject] = ranges[answer]
        return answer

    def settle(self, expr: Expr, value: int) -> int:
        """Note that the answers so far leave the expression this one value, and return it."""
        self.ranges[expr] = _Range(value, value, False)
        return value

    def _ranges_after(self, condition: Expr) -> tuple[Expr, dict[bool, _Range]]:
        """Return the expression that a comparison is about, and its range after each answer. There
        are no ranges if the condition is no comparison with a finite bound.
        """
        op = condition.op
        if op not in COMPARISONS:
            return condition, {}
        a, b = condition.args
        if a.value is None and b.value is None:  # Their order is the sign of their difference.
            on_left = id(a) < id(b)
            bound = 0.0
            subject = Expr("subtract", (a, b) if on_left else (b, a))
        else:
            on_left = a.value is None
            subject, bound = (a, b.payload) if on_left else (b, a.payload)
        if not math.isfinite(bound):
            return condition, {}
        known = self.ranges.get(subject, _Range())
        return subject, {holds: known.given(op, bound, on_left, holds) for holds in (False, True)}


RUNNING: ContextVar[Branch] = ContextVar("branch")
FIELDS: ContextVar[Any] = ContextVar("fields", default=None)  # see functional.py


def running() -> Branch:
    """Return the running branch. Outside a trace, as in a formula, it is one that nobody reads."""
    return RUNNING.get(None) or Branch()
