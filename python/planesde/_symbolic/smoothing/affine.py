"""Recognising expressions that are affine in the state, at least piece by piece."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Sequence
from typing import TypeAlias

from ..graph.node import ONE, ZERO, Node, constant, free_in, postorder
from .switches import COMPARISONS

# The coefficient of each component and then the constant term. All may depend on s and t.
Form: TypeAlias = tuple[Node, ...]

_MOST_FORMS = 16


def _is_constant(form: Form) -> bool:
    return all(slope is ZERO for slope in form[:-1])


def _scaled(form: Form, factor: Node) -> Form:
    return tuple(entry * factor for entry in form)


def _product(op: str, a: Form, b: Form) -> Form | None:
    if _is_constant(b):
        return _scaled(a, b[-1] if op == "multiply" else ONE / b[-1])
    return _scaled(b, a[-1]) if op == "multiply" and _is_constant(a) else None


def _combine(op: str, args: list[list[Form] | None], zeros: Form) -> Sequence[Form | None]:
    if op == "sign" or op in COMPARISONS:
        return [(*zeros, constant(-1 if op == "sign" else 0)), (*zeros, ONE)]
    a, b = args[1 if op == "where" else 0], args[-1]
    if a is None or b is None:
        return [None]
    pairs = itertools.product(a, b)
    match op:
        case "add" | "subtract":
            combine = operator.add if op == "add" else operator.sub
            return [tuple(map(combine, first, second)) for first, second in pairs]
        case "multiply" | "divide":
            return [_product(op, first, second) for first, second in pairs]
        case "negative" | "absolute":
            return [tuple(-entry for entry in form) for form in a] + (a if op == "absolute" else [])
        case "minimum" | "maximum" | "where":
            return a + b
    return [None]


def affine_forms(root: Node, x: Sequence[Node]) -> dict[Node, list[Form] | None]:
    """For each node under `root`: affine forms, one of which it equals almost everywhere."""
    names, zeros = free_in(x), (ZERO,) * len(x)
    forms: dict[Node, list[Form] | None] = {}
    for node in postorder([root], lambda each: not names.isdisjoint(each.free)):
        if names.isdisjoint(node.free):
            forms[node] = [(*zeros, node)]
        elif node.op == "variable":
            forms[node] = [(*(ONE if node is each else ZERO for each in x), ZERO)]
        else:
            found = list(dict.fromkeys(_combine(node.op, [forms[a] for a in node.args], zeros)))
            usable = None not in found and len(found) <= _MOST_FORMS
            forms[node] = [form for form in found if form is not None] if usable else None
    return forms
