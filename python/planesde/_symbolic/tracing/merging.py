"""From the results of all branches of a function to one graph that chooses between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..graph.expr import Expr, Exprs, apply_each, constant, make, postorder, rebuild
from ..graph.operations import Trait, having
from .branches import Untraceable
from .elementary import LOGIC

# The answers that a branch got, and its result. A branch that only NaN takes may have no result.
BranchResult = tuple[list[tuple[Expr, bool]], Exprs | None]
Choose = Callable[[Expr, Expr, Expr], Expr]

_DEEPEST = 100  # The sinking is recursive, and must stay well within Python's stack.
_DEAR = 8  # This is a rough cost of an elementary function, in cheap operations.
_CHEAP = having(Trait.CHEAP)


class _Chooser:
    """A builder of where(condition, yes, no).

    With `sinking`, where(c, f(a), f(b)) becomes f(where(c, a, b)). That matters because the code
    that follows an `if` appears on each of its branches.
    """

    def __init__(self, conditions: set[Expr], sinking: bool) -> None:
        self.conditions = set(conditions)
        self.sinking = sinking
        self.done: dict[tuple[Expr, Expr, Expr], Expr] = {}

    def __call__(self, condition: Expr, yes: Expr, no: Expr, depth: int = 0) -> Expr:
        if yes is no:
            return yes
        key = condition, yes, no
        if key not in self.done:
            self.done[key] = self._choose(condition, yes, no, depth)
        return self.done[key]

    def _joined(self, logic: str, a: Expr, b: Expr, yes: Expr, no: Expr) -> Expr:
        """Return where(a and b, yes, no) or where(a or b, yes, no), as `logic` says."""
        condition = LOGIC[logic](a, b)
        self.conditions.add(condition)
        return make("where", condition, yes, no)

    def _choose(self, condition: Expr, yes: Expr, no: Expr, depth: int) -> Expr:
        """Build one choice. Two nested choices that share a side become a single one."""
        if yes.op == "where" and yes.args[0] in self.conditions and yes.args[2] is no:
            return self._joined("and", condition, *yes.args)
        if no.op == "where" and no.args[0] in self.conditions and no.args[1] is yes:
            return self._joined("or", condition, *no.args)
        alike = yes.args and yes.op == no.op and yes.payload == no.payload
        if yes.op == "where" and alike:  # A blend of conditions would hide their discontinuities.
            alike = yes.args[0] is no.args[0]
        if self.sinking and alike and depth < _DEEPEST:
            pairs = zip(yes.args, no.args, strict=True)
            return rebuild(yes, [self(condition, a, b, depth + 1) for a, b in pairs])
        return make("where", condition, yes, no)


def _fold(results: Sequence[BranchResult], asked: int, choose: Choose, nothing: Exprs) -> Exprs:
    """Join branches that share their first `asked` answers. `nothing` is for a missing result."""
    answers, result = results[0]
    if len(results) == 1:
        return nothing if result is None else result
    next_conditions = {given[asked][0] if asked < len(given) else None for given, _ in results}
    if len(next_conditions) > 1:
        raise Untraceable("it asks about other conditions each time that it is called")
    said_yes = [(given, value) for given, value in results if given[asked][1]]
    said_no = [(given, value) for given, value in results if not given[asked][1]]
    yes = _fold(said_yes, asked + 1, choose, nothing)
    no = _fold(said_no, asked + 1, choose, nothing)
    return apply_each(choose, answers[asked][0], yes, no)


def _cost(exprs: Exprs) -> int:
    """Estimate the work of evaluating the expressions, in cheap operations."""
    return sum(1 if expr.op in _CHEAP else _DEAR for expr in postorder(exprs.flat) if expr.args)


def merge_branches(results: Sequence[BranchResult]) -> Exprs:
    """Return the graph that np.where would give, unless sinking the choices saves work."""
    shapes = {result.shape for _, result in results if result is not None}
    if len(shapes) != 1:
        raise Untraceable(f"its branches return different shapes, {sorted(shapes)}")
    nothing = np.full(shapes.pop(), constant(math.nan), dtype=object)
    conditions = {condition for answers, _ in results for condition, _ in answers}
    plain = _fold(results, 0, _Chooser(conditions, sinking=False), nothing)
    sunk = _fold(results, 0, _Chooser(conditions, sinking=True), nothing)
    return sunk if _cost(sunk) + 1 < _cost(plain) else plain
