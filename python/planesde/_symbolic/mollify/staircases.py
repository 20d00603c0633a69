"""The terms of a function that are staircases, and their means over an interval.

A staircase reads the state only through comparisons of one linear form u = n · x with numbers:

    f(x) = v_k  for  e_k < u < e_(k+1),    k = 0, ..., K,

with the edges e_1 <= ... <= e_K, e_0 = -∞ and e_(K+1) = ∞. That is seen from the graph alone, so no
step can be missed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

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
from .affine import affine_parts, gradient_of, is_linear, value_at_origin
from .normal import weighted_sum

_MOST_STEPS = 16  # Each step adds a few operations to every cell.


class _Step(NamedTuple):
    """An operation that is `below` for direction · x < edge, and `above` beyond the edge."""

    expr: Expr
    direction: tuple[float, ...]
    edge: float
    below: Expr
    above: Expr


def _as_step(expr: Expr, x: Exprs) -> _Step | None:
    """Describe a sign or an inequality as a step, or return None if its edge is curved or moves."""
    sides = sides_of(expr)
    assert sides is not None
    g, if_positive, if_negative = sides
    if affine_parts(g, free_in(x)) != [g]:
        return None
    gradient = gradient_of(g, x)
    origin = value_at_origin(g, x).value
    if gradient is None or not gradient.slope.value or origin is None:
        return None
    edge = -origin / gradient.slope.value
    if gradient.slope.value > 0:
        return _Step(expr, gradient.direction, edge, below=if_negative, above=if_positive)
    return _Step(expr, gradient.direction, edge, below=if_positive, above=if_negative)


@dataclass(frozen=True)
class Staircase:
    """A staircase with its unit vector n, its edges e_k and its values v_k.

    The values may depend on s and t. There is one more of them than there are edges.
    """

    direction: tuple[float, ...]
    edges: list[float]
    values: list[Expr]

    @classmethod
    def of(cls, expr: Expr, x: Exprs) -> Staircase | None:
        """Return the expression as a staircase in x, or None if it is not one."""
        names = free_in(x)
        steps: list[_Step] = []
        for part in postorder([expr]):
            if part.op in ("sign", "less", "less_equal") and not names.isdisjoint(part.free):
                step = _as_step(part, x)
                if step is None or len(steps) == _MOST_STEPS:
                    return None
                steps.append(step)
        steps.sort(key=lambda step: step.edge)
        edges = [step.edge for step in steps]
        directions = {step.direction for step in steps}
        if len(directions) != 1 or not all(map(math.isfinite, edges)):
            return None
        values = []
        for k in range(len(steps) + 1):
            passed = {step.expr: step.above for step in steps[:k]}
            ahead = {step.expr: step.below for step in steps[k:]}
            values += substitute([expr], passed | ahead)
        return None if depends(values, x) else cls(directions.pop(), edges, values)

    def mean(self, sums: Exprs, sharpness: Expr) -> Expr:
        """Return the mean over u in [c - h, c + h], where c = n · sums / 2 and h = 1 / sharpness.

        The mean of sign(u - e_k) over the interval is r_k = clip((c - e_k) / h, -1, 1). So the
        result is

            Σ_k v_k (r_k - r_(k+1)) / 2,    with r_0 = 1 and r_(K+1) = -1.

        For one step from -v to v, that is v r_1.
        """
        twice_centre = total(sums * self.direction)
        scale = sharpness * 0.5
        mean_signs = []
        for edge in self.edges:
            twice_distance = twice_centre - edge * 2 if edge else twice_centre
            scaled = make("multiply", twice_distance, scale)
            mean_signs.append(make("maximum", make("minimum", scaled, 1), -1))
        first, last = self.values[0], self.values[-1]
        if len(mean_signs) == 1 and (first + last).value == 0:
            return mean_signs[0] * last
        shares = [(a - b) * 0.5 for a, b in itertools.pairwise([ONE, *mean_signs, -ONE])]
        return weighted_sum(shares, self.values)


def without_staircases(
    root: Expr, x: Exprs, replace: Callable[[Staircase], Expr | None]
) -> tuple[Expr, Expr]:
    """Split a linear combination into the terms that stay, and replacements for its staircases.

    `replace` is called with each term that is a staircase in x. It returns the term's replacement,
    or None to let it stay. The result is the sum of the terms that stay and the sum of the
    replacements, each with the original coefficients.
    """
    names = free_in(x)
    kept: dict[Expr, Expr] = {}
    replaced: dict[Expr, Expr] = {}
    for expr in postorder([root], lambda each: is_linear(each, names)):
        kept[expr] = expr
        replaced[expr] = ZERO
        if names.isdisjoint(expr.free):
            continue
        if not is_linear(expr, names):
            staircase = Staircase.of(expr, x)
            replacement = None if staircase is None else replace(staircase)
            if replacement is not None:
                kept[expr] = ZERO
                replaced[expr] = replacement
        elif any(replaced[arg] is not ZERO for arg in expr.args):
            kept[expr] = _combined(expr, names, [kept[arg] for arg in expr.args])
            replaced[expr] = _combined(expr, names, [replaced[arg] for arg in expr.args])
    return kept[root], replaced[root]


def _combined(expr: Expr, names: frozenset[str], parts: list[Expr]) -> Expr:
    """Apply the linear operation to these parts of its arguments. A coefficient stays whole."""
    if expr.op == "add":
        return parts[0] + parts[1]
    if expr.op == "subtract":
        return parts[0] - parts[1]
    if expr.op == "negative":
        return parts[0] * -1
    args = [
        arg if names.isdisjoint(arg.free) else part
        for arg, part in zip(expr.args, parts, strict=True)
    ]
    if expr.op == "divide":
        return ZERO if parts[0] is ZERO else rebuild(expr, args)
    return args[0] * args[1]
