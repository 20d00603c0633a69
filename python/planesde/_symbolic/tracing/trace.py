"""Tracing a function, and checking the trace against the function."""

from __future__ import annotations

import functools
import pickle
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.checks import Array, brief
from ..graph.expr import Expr, Exprs, TooLarge
from ..graph.lower import evaluator
from ..graph.registry import budget
from .branches import MAX_BRANCHES, Abandoned, Branch, Untraceable, catches
from .capture import Capture
from .compare import close, dumps, outcomes, require_pure
from .symbol import Symbol, lift

_LARGEST_PICKLE = 1 << 24  # bytes. A larger function is left out, since the graph is enough to run.


class Trace:
    """The graph of `function` in the variables `arguments`, as `exprs`, or else the `refusal`.

    The function runs first as it is. If that fails, a copy with stand-ins runs once for each
    branch. Either graph is compared with the function at the probes `rows`, which has a row for
    each scalar argument. `role` names the function in messages.

    `branched` says whether the function asked a condition, and `stood_in` whether the copy was
    used. `habit` names a reduction, such as a mean, that it took of a single number as if of many.
    """

    def __init__(
        self, function: Callable[..., Any], role: str, arguments: dict[str, Exprs], rows: Array
    ) -> None:
        self.function: Callable[..., Any] | bytes | None = function
        self.role = role
        self.arguments = arguments
        self.rows = rows
        self.inputs: list[Expr] = [expr for each in arguments.values() for expr in each.flat]
        self.shapes = [each.shape for each in arguments.values()]
        self.exprs: Exprs = np.empty(0, dtype=object)
        self.branched = False
        self.stood_in = False
        self._boxed = False
        self.habit: str | None = None
        with np.errstate(all="ignore"), budget():
            self.refusal = self._attempt(function, self._straight)
            if self.refusal is not None or self._boxed:  # arrays of objects differ from NumPy's
                straight_worked = self.refusal is None
                straight_exprs = self.exprs
                self.stood_in = True
                self.refusal = self._attempt(function, self._along_each_branch)
                if self.refusal is not None and straight_worked:
                    self.refusal = None
                    self.exprs = straight_exprs
                    self.stood_in = False

    def _attempt(self, function: Any, method: Callable[[Any], Exprs]) -> Untraceable | None:
        """Trace by one method and check the graph. Return the reason if either fails."""
        try:
            self.exprs = method(function)
        except Untraceable as refusal:
            return type(refusal)(str(refusal))  # without the frames
        except RecursionError:
            return Untraceable("it is nested too deeply")
        self.__dict__.pop("_evaluate", None)
        found = self.values
        # A probe may lie outside the function's domain, but not all of them.
        fails = all(isinstance(each, Exception) for each in found)
        wrong = self._wrong(self.rows, found, raising=fails and self.stood_in)
        if wrong and (not fails or len(wrong) == len(found)):
            return Untraceable("its trace gave other values than the function itself")
        return None

    def _run(self, copy: Capture, branch: Branch) -> Exprs | None:
        """Return the result on one branch, or None if it has none and only NaN would take it."""
        symbols = [Symbol(each.copy()) for each in self.arguments.values()]
        result = failure = None
        try:
            value = branch.run(copy.function, symbols)
            result = None if value is None else lift(value).exprs.copy()
        except TooLarge:
            raise
        except (Exception, Abandoned) as error:
            failure = error
        self.branched |= branch.branched
        self.habit = self.habit or branch.habit
        self._boxed = branch.boxed
        if branch.refusal is not None:
            raise branch.refusal
        # Symbols make a library raise where numbers would not, and errstate does the reverse.
        strict = "raise" in copy.names and not copy.names.isdisjoint(["errstate", "seterr"])
        if (branch.boxed or strict) and any(map(catches, copy.codes)):
            raise Untraceable("it may catch an exception that depends on its arguments")
        if result is not None or branch.needs_nan:
            return result
        if isinstance(failure, Untraceable):
            raise failure
        if failure and branch.boxed:
            raise Untraceable(f"it passes its arguments to code that takes no symbols ({failure})")
        deed = f"raises {type(failure).__name__} ({failure})" if failure else "returns None"
        raise Untraceable(f"it {deed} on {'one of its paths' if branch.answers else 'symbols'}")

    def _straight(self, function: Callable[..., Any]) -> Exprs:
        """Trace a function that asks no condition and needs no stand-in."""
        result = self._run(Capture(function, arrays=False), Branch())
        assert result is not None
        return result

    def _along_each_branch(self, function: Callable[..., Any]) -> Exprs:
        """Trace every branch, breadth first, and join the results.

        Each yes that a run gives beyond its script leaves a new script, which says no there
        instead.
        """
        from .merging import BranchResult, merge_branches
        from .stand_ins import WithStandIns

        outcomes(function, self.rows[:, :1], self.shapes)  # so that it has filled its caches
        copy = WithStandIns(function)
        scripts: deque[tuple[bool, ...]] = deque([()])
        found: list[BranchResult] = []
        while scripts:
            script = scripts.popleft()
            branch = Branch(script, forks=MAX_BRANCHES - len(found) - len(scripts) - 1)
            result = self._run(copy, branch)
            if copy.written():
                raise Untraceable("it changes a variable outside itself")
            answers = tuple(branch.answers.values())
            if len(answers) < len(script):
                raise Untraceable("it asks about other conditions each time that it is called")
            scripts.extend((*answers[:k], False) for k in range(len(script), len(answers)))
            found.append((list(branch.answers.items()), result))
        return merge_branches(found)

    @functools.cached_property
    def values(self) -> list[Array | Exception]:
        """What the function returns or raises at each probe."""
        assert callable(self.function)
        return outcomes(self.function, self.rows, self.shapes)

    @functools.cached_property
    def _evaluate(self) -> Callable[..., Array]:
        return evaluator(self.inputs, self.exprs.flat)

    def _wrong(self, rows: Array, found: list[Array | Exception], raising: bool) -> list[int]:
        """Return the numbers of the points at which the graph is not what was `found`.

        With `raising`, a number in place of an exception counts. An overflow has a right limit.
        """
        traced = self._evaluate(*rows)
        called = traced.copy()
        wrong = []
        for k, value in enumerate(found):
            if isinstance(value, Exception):
                counts = raising and not isinstance(value, OverflowError)
                if counts and np.isfinite(traced[:, k]).all():
                    wrong.append(k)
            elif value.shape != self.exprs.shape:
                wrong.append(k)
            else:
                called[:, k] = value.ravel()
        fine = close(called, traced)
        suspects = np.flatnonzero(~fine.all(axis=0))
        if suspects.size:
            from .rounding import within_rounding

            at = dict(zip(self.inputs, rows[:, suspects], strict=True))
            excused = within_rounding(
                list(self.exprs.flat), at, traced[:, suspects], called[:, suspects]
            )
            wrong += suspects[~(excused | fine[:, suspects]).all(axis=0)].tolist()
        return wrong

    def _loaded(self) -> Callable[..., Any] | None:
        """Return the function, unpickled on first use, or None if it is not to be had."""
        if isinstance(pickled := self.function, bytes):
            try:
                self.function = pickle.loads(pickled)
            except Exception:  # a worker needs only the graph, and may lack the user's modules
                self.function = None
        return None if isinstance(self.function, bytes) else self.function

    def verify(self, rows: Array) -> None:
        """Raise a ValueError if the graph differs from the function at one of these points."""
        if (function := self._loaded()) is None:
            return
        found = outcomes(function, rows, self.shapes)
        wrong = self._wrong(rows, found, raising=self.stood_in)
        if not wrong:
            return
        point = rows[:, wrong[:1]]
        value = found[wrong[0]]
        require_pure(function, self.role, np.repeat(point, 8, axis=1), self.shapes)
        traced = self._evaluate(*point)
        # Some variables cannot be captured. If one has changed, so has the trace.
        again = Trace(function, self.role, self.arguments, self.rows)
        if again.refusal is not None or again.exprs.shape != self.exprs.shape:
            return
        if not np.array_equal(again._evaluate(*point), traced, equal_nan=True):
            return
        named = zip(self.inputs, point[:, 0].tolist(), strict=True)
        place = ", ".join(f"{expr.payload} = {number}" for expr, number in named)
        graph = brief(traced.reshape(self.exprs.shape))
        if isinstance(value, Exception):
            raise ValueError(
                f"The {self.role} raises {type(value).__name__} ({value}) at {place}, which the "
                f"run visits, where its trace gives {graph}. Give the function a value there."
            ) from value
        raise ValueError(
            f"The {self.role} gives {brief(value)} at {place}, but its trace gives {graph}, so the "
            "result would be that of another function. It does something that tracing cannot "
            "follow. Write it with plain operations on its arguments, without tests of their type "
            "or catching exceptions, or as a formula."
        )

    def __getstate__(self) -> dict[str, Any]:
        function = self.function
        if callable(function):
            try:
                function = dumps(function, _LARGEST_PICKLE)
            except Exception:  # the graph is enough to run
                function = None
        state = {k: v for k, v in vars(self).items() if k not in ("_evaluate", "values")}
        return state | {"function": function}
