"""Pointwise derivatives of a graph, in forward mode. A step counts as flat, so mollify it first."""

from __future__ import annotations

from collections.abc import Iterable

from .expr import ONE, ZERO, Expr, Exprs, expr_array, postorder
from .operations import INTEGER_VALUED, OPERATIONS


def _chain_rule(y: Expr, changes: list[Expr]) -> Expr:
    """Return the derivative of the operation y, given the derivatives of its arguments."""
    if y.op == "lookup":
        return changes[0] * Expr("lookup", y.args, y.payload.derivative())
    if y.op not in OPERATIONS:
        raise AssertionError(f"There is no rule to differentiate {y.op}.")
    return OPERATIONS[y.op].derivative(y, *y.args, *changes)


def derivative(outputs: Iterable[Expr], by: Expr) -> list[Expr]:
    """Return the partial derivative of each output with respect to the variable `by`."""
    outputs = list(outputs)

    def varies(expr: Expr) -> bool:
        return by.payload in expr.free and expr.op not in INTEGER_VALUED

    change = {by: ONE}
    for expr in postorder(outputs, varies):
        changes = [change.get(arg, ZERO) for arg in expr.args]
        if varies(expr) and any(each is not ZERO for each in changes):
            change[expr] = _chain_rule(expr, changes)
    return [change.get(expr, ZERO) for expr in outputs]


def jacobian(outputs: Exprs, by: Exprs) -> Exprs:
    """Return the matrix J[i, j] = ∂ outputs[i] / ∂ by[j], with both arrays flattened."""
    return expr_array([derivative(outputs.flat, each) for each in by.flat]).T
