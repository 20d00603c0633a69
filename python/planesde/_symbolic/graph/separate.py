"""Rewriting a field so that as little as possible of it varies with both coordinates."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

from .expr import ONE, ZERO, Expr, constant, make, postorder, rebuild

AxesOf = Callable[[Expr], tuple[int, ...]]  # the coordinates that a graph varies with

_BOTH = (0, 1)
_DEPTH = 6  # a shared sum could otherwise unfold into very many terms


def _factors(expr: Expr, axes: AxesOf, depth: int = _DEPTH) -> list[Expr]:
    """List the factors of a product that varies with both coordinates."""
    if expr.op == "multiply" and depth and axes(expr) == _BOTH:
        return [factor for arg in expr.args for factor in _factors(arg, axes, depth - 1)]
    return [expr]


def _terms(expr: Expr, axes: AxesOf, sign: int = 1, depth: int = _DEPTH) -> Iterator[list[Expr]]:
    """Yield the terms of a sum that varies with both coordinates, each as a list of factors."""
    if expr.op in ("add", "subtract") and depth and axes(expr) == _BOTH:
        yield from _terms(expr.args[0], axes, sign, depth - 1)
        yield from _terms(expr.args[1], axes, sign if expr.op == "add" else -sign, depth - 1)
    else:
        yield [constant(sign), *_factors(expr, axes)]


def _regrouped(expr: Expr, axes: AxesOf) -> Expr:
    """Gather the separable terms of a sum by their factor in the second coordinate.

    With s and t for the two coordinates, that is

        Σ_k f_k(s) g_k(t) = Σ_g g(t) (Σ of the f_k(s) for which g_k = g).

    The inner sums are computed once per row, so a node needs one product for each distinct g.
    """
    product = functools.partial(functools.reduce, lambda a, b: make("multiply", a, b))
    others: list[Expr] = []
    by_column: dict[Expr, Expr] = {}
    for factors in _terms(expr, axes):
        if any(axes(each) == _BOTH for each in factors):
            others.append(product(factors))
            continue
        column = product([each for each in factors if axes(each) == (1,)], ONE)
        row = product([each for each in factors if axes(each) != (1,)])
        by_column[column] = by_column.get(column, ZERO) + row
    if not by_column.keys() - {ONE}:
        return expr
    separable = [make("multiply", column, row) for column, row in by_column.items()]
    return functools.reduce(lambda a, b: make("add", a, b), [*others, *separable])


def separated(roots: list[Expr], axes: AxesOf) -> tuple[list[Expr], list[Expr]]:
    """Return the same fields up to rounding, and their largest parts that vary with at most one
    coordinate.

    `axes` gives the coordinates that an expression varies with, as a tuple out of 0 and 1.
    """
    order = postorder(roots, lambda expr: axes(expr) == _BOTH)
    sums = [expr for expr in order if expr.op in ("add", "subtract") and axes(expr) == _BOTH]
    inner = {arg for expr in sums for arg in expr.args}
    new: dict[Expr, Expr] = {}
    for expr in order:
        new[expr] = rebuild(expr, (new.get(arg, arg) for arg in expr.args))
        if expr in sums and expr not in inner:
            new[expr] = _regrouped(new[expr], axes)
    roots = [new[root] for root in roots]
    parts = postorder(roots, lambda expr: axes(expr) == _BOTH)
    return roots, [expr for expr in parts if expr.args and axes(expr) != _BOTH]
