"""Rewriting a field so that as little as possible of it varies with both coordinates."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

from .expr import ONE, ZERO, Node, constant, make, postorder, rebuild

Axes = Callable[[Node], tuple[int, ...]]  # the coordinates that a graph varies with

_BOTH = (0, 1)
_DEPTH = 6  # a shared sum could otherwise unfold into very many terms


def _factors(node: Node, axes: Axes, depth: int = _DEPTH) -> list[Node]:
    if node.op == "multiply" and depth and axes(node) == _BOTH:
        return [factor for arg in node.args for factor in _factors(arg, axes, depth - 1)]
    return [node]


def _terms(node: Node, axes: Axes, sign: int = 1, depth: int = _DEPTH) -> Iterator[list[Node]]:
    """Each as a list of factors."""
    if node.op in ("add", "subtract") and depth and axes(node) == _BOTH:
        yield from _terms(node.args[0], axes, sign, depth - 1)
        yield from _terms(node.args[1], axes, sign if node.op == "add" else -sign, depth - 1)
    else:
        yield [constant(sign), *_factors(node, axes)]


def _regrouped(node: Node, axes: Axes) -> Node:
    """A sum of products of a row's number and a column's takes one operation for each column's."""
    product = functools.partial(functools.reduce, lambda a, b: make("multiply", a, b))
    others: list[Node] = []
    by_column: dict[Node, Node] = {}
    for factors in _terms(node, axes):
        if any(axes(each) == _BOTH for each in factors):
            others.append(product(factors))
            continue
        column = product([each for each in factors if axes(each) == (1,)], ONE)
        row = product([each for each in factors if axes(each) != (1,)])
        by_column[column] = by_column.get(column, ZERO) + row
    if not by_column.keys() - {ONE}:
        return node
    separable = [make("multiply", column, row) for column, row in by_column.items()]
    return functools.reduce(lambda a, b: make("add", a, b), [*others, *separable])


def separated(roots: list[Node], axes: Axes) -> tuple[list[Node], list[Node]]:
    """The same fields up to rounding, and their largest parts that vary with one coordinate or
    none.
    """
    order = postorder(roots, lambda node: axes(node) == _BOTH)
    sums = [node for node in order if node.op in ("add", "subtract") and axes(node) == _BOTH]
    inner = {arg for node in sums for arg in node.args}
    new: dict[Node, Node] = {}
    for node in order:
        new[node] = rebuild(node, (new.get(arg, arg) for arg in node.args))
        if node in sums and node not in inner:
            new[node] = _regrouped(new[node], axes)
    roots = [new[root] for root in roots]
    parts = postorder(roots, lambda node: axes(node) == _BOTH)
    return roots, [node for node in parts if node.args and axes(node) != _BOTH]
