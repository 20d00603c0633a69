"""The terms of a function that are staircases, and their means over an interval.

A staircase reads the state only through comparisons of one linear form with numbers. That is seen
from the graph alone, so no step can be missed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from ..graph.expr import (
    ONE,
    ZERO,
    Expr,
    Exprs,
    depends,
    free_in,
    make,
    postorder,
    rebuild,
    substitute,
    total,
)
from ..graph.singularities import sides_of
from .pieces import average
from .hyperplanes import affine_parts, gradient_of, is_linear

_MOST_STEPS = 16


@dataclass(frozen=True)
class Staircase:
    """`values[k]`, which may read s and t, lies between the edges k - 1 and k of direction · x."""

    direction: tuple[float, ...]
    edges: list[float]
    values: list[Expr]

    @classmethod
    def of(cls, expr: Expr, x: Exprs) -> Staircase | None:
        names, directions = free_in(x), set()
        steps: list[tuple[float, Expr, list[Expr]]] = []  # an edge, its node, and the two values
        for step in postorder([expr]):
            if step.op not in ("sign", "less", "less_equal") or names.isdisjoint(step.free):
                continue
            branches = sides_of(step)
            assert branches is not None
            level, *sides = branches
            if len(steps) == _MOST_STEPS or affine_parts(level, names) != [level]:
                return None
            gradient, (origin,) = gradient_of(level, x), substitute([level], dict.fromkeys(x, 0.0))
            if gradient is None or not (slope := gradient[1].value) or origin.value is None:
                return None
            directions.add(gradient[0])
            steps.append((-origin.value / slope, step, sides if slope > 0 else sides[::-1]))
        steps.sort(key=lambda each: each[0])
        edges = [edge for edge, _, _ in steps]
        if len(directions) != 1 or not all(map(math.isfinite, edges)):
            return None
        values = [
            substitute([expr], {step: sides[n >= k] for n, (_, step, sides) in enumerate(steps)})[0]
            for k in range(len(steps) + 1)
        ]
        return None if depends(values, x) else cls(directions.pop(), edges, values)

    def mean(self, sums: Exprs, sharpness: Expr) -> Expr:
        """Over the interval that reaches 1 / sharpness to either side of the state sums / 2."""
        u, half = total(sums * self.direction), sharpness * 0.5
        scaled = (make("multiply", u - edge * 2 if edge else u, half) for edge in self.edges)
        signs = [make("maximum", make("minimum", each, 1), -1) for each in scaled]
        first, last = self.values[0], self.values[-1]
        if len(signs) == 1 and (first + last).value == 0:
            return signs[0] * last
        masses = [(a - b) * 0.5 for a, b in itertools.pairwise([ONE, *signs, -ONE])]
        return average(masses, self.values)


def without_staircases(
    root: Expr, x: Exprs, replace: Callable[[Staircase], Expr | None]
) -> tuple[Expr, Expr]:
    """Two parts of a sum: the terms that stay, and what `replace` has made of the others."""
    names = free_in(x)
    parts: dict[Expr, tuple[Expr, Expr]] = {}
    for expr in postorder([root], lambda each: is_linear(each, names)):
        parts[expr] = expr, ZERO
        if names.isdisjoint(expr.free):
            continue
        if not is_linear(expr, names):
            stairs = Staircase.of(expr, x)
            if stairs is not None and (new := replace(stairs)) is not None:
                parts[expr] = ZERO, new
        elif any(parts[arg][1] is not ZERO for arg in expr.args):
            kept, made = (_combined(expr, names, [parts[a][k] for a in expr.args]) for k in (0, 1))
            parts[expr] = kept, made
    return parts[root]


def _combined(expr: Expr, names: frozenset[str], parts: list[Expr]) -> Expr:
    """The linear operation on these parts of its arguments. A factor stays whole."""
    first, last = parts[0], parts[-1]
    if expr.op in ("add", "subtract"):
        return first + last if expr.op == "add" else first - last
    args = [a if names.isdisjoint(a.free) else p for a, p in zip(expr.args, parts, strict=True)]
    if expr.op == "divide":
        return ZERO if first is ZERO else rebuild(expr, args)
    return first * -1 if expr.op == "negative" else args[0] * args[1]
