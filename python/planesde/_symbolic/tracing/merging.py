"""From the results of all paths through a function to one graph that chooses between them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..graph.expr import Expr, Exprs, apply_each, constant, make, postorder, rebuild
from ..graph.operations import Trait, having
from .branches import Untraceable
from .elementary import LOGIC

# The answers that a path got, and its result. None stands for no value, on a path for NaN alone.
Outcome = tuple[list[tuple[Expr, bool]], Exprs | None]
Choose = Callable[[Expr, Expr, Expr], Expr]

_DEEPEST = 100
_CHEAP = having(Trait.CHEAP)


class _Chooser:
    """Builds where(condition, yes, no). With `sinking`, what both sides do alike is done once,
    after the choice: the code that follows an `if` appears on each of its paths.
    """

    def __init__(self, conditions: set[Expr], sinking: bool) -> None:
        self.conditions, self.sinking = set(conditions), sinking
        self.done: dict[tuple[Expr, Expr, Expr], Expr] = {}

    def __call__(self, condition: Expr, yes: Expr, no: Expr, depth: int = 0) -> Expr:
        if yes is no:
            return yes
        if (key := (condition, yes, no)) not in self.done:
            self.done[key] = self._choose(condition, yes, no, depth)
        return self.done[key]

    def _joined(self, logic: str, a: Expr, b: Expr, yes: Expr, no: Expr) -> Expr:
        self.conditions.add(condition := LOGIC[logic](a, b))
        return make("where", condition, yes, no)

    def _choose(self, condition: Expr, yes: Expr, no: Expr, depth: int) -> Expr:
        if yes.op == "where" and yes.args[0] in self.conditions and yes.args[2] is no:
            return self._joined("and", condition, *yes.args)
        if no.op == "where" and no.args[0] in self.conditions and no.args[1] is yes:
            return self._joined("or", condition, *no.args)
        alike = yes.args and yes.op == no.op and yes.payload == no.payload
        if yes.op == "where" and alike:  # a blend of conditions would hide their walls
            alike = yes.args[0] is no.args[0]
        if self.sinking and alike and depth < _DEEPEST:
            pairs = zip(yes.args, no.args, strict=True)
            return rebuild(yes, [self(condition, a, b, depth + 1) for a, b in pairs])
        return make("where", condition, yes, no)


def _fold(outcomes: Sequence[Outcome], level: int, choose: Choose, nothing: Exprs) -> Exprs:
    answers, result = outcomes[0]
    if len(outcomes) == 1:
        return nothing if result is None else result
    if len({each[0][level][0] if level < len(each[0]) else None for each in outcomes}) > 1:
        raise Untraceable("it asks about other conditions each time that it is called")
    sides = ([each for each in outcomes if each[0][level][1] == way] for way in (True, False))
    yes, no = [_fold(side, level + 1, choose, nothing) for side in sides]
    return apply_each(choose, answers[level][0], yes, no)


def _cost(exprs: Exprs) -> int:
    return sum(1 if expr.op in _CHEAP else 8 for expr in postorder(exprs.flat) if expr.args)


def merge(outcomes: Sequence[Outcome]) -> Exprs:
    """The graph that np.where would give, unless sinking the choices saves work."""
    shapes = {result.shape for _, result in outcomes if result is not None}
    if len(shapes) != 1:
        raise Untraceable(f"its branches return different shapes, {sorted(shapes)}")
    nothing = np.full(shapes.pop(), constant(math.nan), dtype=object)
    conditions = {condition for answers, _ in outcomes for condition, _ in answers}
    plain, sunk = (_fold(outcomes, 0, _Chooser(conditions, way), nothing) for way in (False, True))
    return sunk if _cost(sunk) + 1 < _cost(plain) else plain
