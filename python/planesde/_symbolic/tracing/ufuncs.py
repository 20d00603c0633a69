"""NumPy's and SciPy's ufuncs, in terms of the operations of the core."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ... import _core
from ..graph.node import ONE, Node, apply_each, make
from .symbol import Misshapen, Symbol, Untraceable

Rule = Callable[..., Node]

_LARGEST_UNROLLED_POWER = 32

add, multiply, divide, where = (partial(make, op) for op in ("add", "multiply", "divide", "where"))


def _isnan(a: Node) -> Node:
    return Node("not_equal", (a, a))


def power(base: Node, exponent: Node) -> Node:
    n = exponent.value
    if n == 0.5:
        return make("sqrt", base)
    if n is None or not n.is_integer() or abs(n) > _LARGEST_UNROLLED_POWER:
        return make("power", base, exponent)
    result = ONE
    for bit in f"{int(abs(n)):b}":
        result = multiply(result, result)
        result = multiply(result, base) if bit == "1" else result
    return result if n >= 0 else divide(1, result)


def _heaviside(a: Node, at_zero: Node) -> Node:
    step = where(make("equal", a, 0), at_zero, make("less", 0, a))
    return where(_isnan(a), a, step)


def _logaddexp(a: Node, b: Node) -> Node:
    gap = where(make("equal", a, b), 0, make("absolute", make("subtract", a, b)))
    return add(make("maximum", a, b), make("log1p", make("exp", -gap)))


def _ignoring_nan(op: str, a: Node, b: Node) -> Node:
    return make(op, where(_isnan(a), b, a), where(_isnan(b), a, b))


_COMPARISONS = ("less", "less_equal", "equal", "not_equal")

_NUMERIC: dict[str, Rule] = {
    **{op: partial(make, op) for op in _core.operations if op not in (*_COMPARISONS, "muladd")},
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "fabs": partial(make, "absolute"),
    "square": lambda a: multiply(a, a),
    "reciprocal": partial(divide, 1),
    "power": power,
    "float_power": power,
    "heaviside": _heaviside,
    "fmin": partial(_ignoring_nan, "minimum"),
    "fmax": partial(_ignoring_nan, "maximum"),
    "clip": lambda a, low, high: make("minimum", make("maximum", a, low), high),
    "logaddexp": _logaddexp,
    "deg2rad": partial(multiply, math.pi / 180),
    "radians": partial(multiply, math.pi / 180),
    "rad2deg": partial(multiply, 180 / math.pi),
    "degrees": partial(multiply, 180 / math.pi),
    "expit": lambda a: divide(1, add(1, make("exp", -a))),
    "ndtr": lambda a: make("erfc", a * -math.sqrt(0.5)) * 0.5,
}

_PREDICATES: dict[str, Rule] = {
    **{op: partial(make, op) for op in _COMPARISONS},
    "greater": lambda a, b: make("less", b, a),
    "greater_equal": lambda a, b: make("less_equal", b, a),
    "isnan": _isnan,
    "isinf": lambda a: make("equal", make("absolute", a), math.inf),
    "isfinite": lambda a: make("less", make("absolute", a), math.inf),
    "signbit": lambda a: make("less", make("copysign", 1, a), 0),
}

# Polynomials in 0 and 1, so that smoothing a condition smooths the logic built on it.
_LOGIC: dict[str, Rule] = {
    "and": lambda a, b: a * b,
    "or": lambda a, b: a + b - a * b,
    "xor": lambda a, b: a + b - a * b * 2,
    "not": lambda a: 1 - a,
}
_LOGIC_ON_BOOLEANS = {"add": "or", "maximum": "or", "multiply": "and", "minimum": "and"}


def _logic(name: str, *operands: Symbol) -> Symbol:
    return Symbol(apply_each(_LOGIC[name], *(each.astype(bool).nodes for each in operands)), True)


def _bitwise(name: str, *operands: Symbol) -> Symbol:
    if not all(each.boolean for each in operands):
        raise Untraceable("it applies &, |, ^ or ~ to numbers")
    return _logic(name, *operands)


def _numeric(name: str, *operands: Symbol) -> Symbol:
    if name in _LOGIC_ON_BOOLEANS and all(each.boolean for each in operands):
        if name == "add" and any(each.boxed for each in operands):  # a count, or a logical or?
            raise Untraceable("it adds up a list of conditions; use np.stack or the built-in sum")
        return _logic(_LOGIC_ON_BOOLEANS[name], *operands)
    if name == "absolute" and operands[0].boolean:
        return operands[0].astype(bool)
    return Symbol(apply_each(_NUMERIC[name], *(each.nodes for each in operands)))


def _predicate(name: str, *operands: Symbol) -> Symbol:
    return Symbol(apply_each(_PREDICATES[name], *(each.nodes for each in operands)), True)


def reduce(rule: Rule, a: Symbol, axis: int | None = None) -> Symbol:
    rows = a.nodes.reshape(-1) if axis is None else np.moveaxis(a.nodes, axis, 0)
    return Symbol(functools.reduce(partial(apply_each, rule), rows))


def _matmul(a: Symbol, b: Symbol) -> Symbol:
    if a.ndim not in (1, 2) or b.ndim not in (1, 2) or a.shape[-1] != b.shape[0]:
        raise Misshapen(f"it multiplies the shapes {a.shape} and {b.shape} with @")
    left = a.nodes if b.ndim == 1 else a.nodes[..., None]
    product = reduce(add, Symbol(apply_each(multiply, left, b.nodes)), a.ndim - 1)
    return product.astype(bool) if a.boolean and b.boolean else product


Symbol.ufuncs.update(
    {name: partial(_numeric, name) for name in _NUMERIC},
    **{name: partial(_predicate, name) for name in _PREDICATES},
    **{f"logical_{name}": partial(_logic, name) for name in _LOGIC},
    **{f"bitwise_{name}": partial(_bitwise, name) for name in _LOGIC},
    invert=partial(_bitwise, "not"),
    matmul=_matmul,
)
