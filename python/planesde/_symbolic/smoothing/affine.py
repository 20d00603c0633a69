"""Recognising expressions that are affine in the state, at least piece by piece."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Sequence
from typing import TypeAlias

from ..graph.node import ONE, ZERO, Node, free_in, postorder
from .switches import branches_of

# The coefficient of each component and then the constant term. All may depend on s and t.
Form: TypeAlias = tuple[Node, ...]

_MOST_FORMS = 16


def is_constant(form: Form) -> bool:
    return all(slope is ZERO for slope in form[:-1])


def _apply(op: str, a: Form, b: Form) -> Form | None:
    if op in ("add", "subtract"):
        return tuple(map(operator.add if op == "add" else operator.sub, a, b))
    if op == "multiply" and not is_constant(b):
        a, b = b, a
    if op in ("multiply", "divide") and is_constant(b):
        return tuple(entry * (b[-1] if op == "multiply" else ONE / b[-1]) for entry in a)
    return tuple(-entry for entry in a) if op == "negative" else None


def affine_forms(root: Node, x: Sequence[Node]) -> dict[Node, list[Form] | None]:
    """For each node under `root`: affine forms, one of which it equals almost everywhere."""
    names = free_in(x)
    forms: dict[Node, list[Form] | None] = {
        node: [(*(ONE if node is each else ZERO for each in x), ZERO)] for node in x
    }

    def of(node: Node) -> list[Form] | None:
        if names.isdisjoint(node.free):
            return [(*[ZERO] * len(x), node)]
        if node in forms:
            return forms[node]
        branches = node.args if node.op == "where" else branches_of(node)
        if node.op in ("equal", "not_equal"):  # a flat argument can hold either value on a region
            branches = node, ONE, ZERO
        a, b = map(of, branches[1:] if branches else (node.args[0], node.args[-1]))
        if a is None or b is None:
            return None
        found = a + b if branches else [_apply(node.op, *pair) for pair in itertools.product(a, b)]
        distinct = [form for form in dict.fromkeys(found) if form is not None]
        return distinct if None not in found and len(distinct) <= _MOST_FORMS else None

    for node in postorder([root], lambda each: not names.isdisjoint(each.free)):
        forms[node] = of(node)
    return forms
