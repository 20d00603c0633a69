"""Recognising expressions that are affine, or piecewise constant, in the state x.

An argument `names` holds the names of the variables that make up x.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..graph.differentiate import derivative
from ..graph.expr import ZERO, Expr, Exprs, postorder, substitute, total


class Gradient(NamedTuple):
    """The gradient of an affine function, written as slope * direction.

    The direction is a unit vector whose first entry that is not zero is positive, so parallel
    gradients have equal directions. The slope has a sign, and may depend on s and t.
    """

    direction: tuple[float, ...]
    slope: Expr


def is_piecewise_constant(expr: Expr, x: Exprs) -> bool:
    """Whether the pointwise derivative with respect to every component of x vanishes."""
    return all(derivative([expr], each)[0] is ZERO for each in x)


def is_linear(expr: Expr, names: frozenset[str]) -> bool:
    """Whether this one operation is linear in those of its arguments that depend on x."""
    if expr.op in ("add", "subtract", "negative"):
        return True
    varying = [arg for arg in expr.args if not names.isdisjoint(arg.free)]
    if len(varying) != 1:
        return False
    return expr.op == "multiply" or (expr.op == "divide" and expr.args[1] not in varying)


def affine_parts(root: Expr, names: frozenset[str]) -> list[Expr]:
    """Return the largest affine expressions through which `root` depends on x.

    For sin(2x + 1) * x they are 2x + 1 and x.
    """
    affine: set[Expr] = set()
    for expr in postorder([root]):
        if names.isdisjoint(expr.free):
            continue
        varying = {arg for arg in expr.args if not names.isdisjoint(arg.free)}
        is_component = not varying
        if is_component or (is_linear(expr, names) and varying <= affine):
            affine.add(expr)
    return [expr for expr in postorder([root], lambda each: each not in affine) if expr in affine]


def value_at_origin(u: Expr, x: Exprs) -> Expr:
    """Return u at x = 0, which is the constant term of an affine u."""
    return substitute([u], dict.fromkeys(x, 0.0))[0]


def gradient_of(u: Expr, x: Exprs) -> Gradient | None:
    """Return the gradient of an affine u, or None if its direction may change with s and t."""
    partials = [derivative([u], each)[0] for each in x]
    active = [partial for partial in partials if partial.value != 0]
    if len(active) <= 1:
        axis = tuple(0.0 if partial.value == 0 else 1.0 for partial in partials)
        return Gradient(axis, total(active))
    values = [partial.value for partial in partials if partial.value is not None]
    norm = math.hypot(*values)
    if len(values) < len(partials) or not 0 < norm < math.inf:
        return None
    slope = math.copysign(norm, next(value for value in values if value))
    # Keeping 14 digits, and turning -0 into 0, lets parallel gradients compare equal.
    direction = tuple(float(f"{value / slope:.14g}") + 0.0 for value in values)
    return Gradient(direction, ZERO + slope)
