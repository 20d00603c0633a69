"""Pointwise derivatives of a graph. A step counts as flat: smooth it first."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial

from .expr import ONE, ZERO, Expr, Exprs, Term, expr_array, make, postorder

FLAT = frozenset(
    "sign floor ceil trunc rint floor_divide less less_equal equal not_equal".split()  # noqa: SIM905
)

_sqrt = partial(make, "sqrt")
_GAUSS = 2 / math.sqrt(math.pi)

# The derivative of y = op(a), from a and y.
_UNARY: dict[str, Callable[[Expr, Expr], Term]] = {
    "positive": lambda a, y: 1.0,
    "absolute": lambda a, y: make("sign", a),
    "sqrt": lambda a, y: 0.5 / y,
    "cbrt": lambda a, y: (1 / 3) / (y * y),
    "exp": lambda a, y: y,
    "exp2": lambda a, y: y * math.log(2),
    "expm1": lambda a, y: make("exp", a),
    "log": lambda a, y: 1 / a,
    "log2": lambda a, y: (1 / math.log(2)) / a,
    "log10": lambda a, y: (1 / math.log(10)) / a,
    "log1p": lambda a, y: 1 / (1 + a),
    "sin": lambda a, y: make("cos", a),
    "cos": lambda a, y: -make("sin", a),
    "tan": lambda a, y: 1 + y * y,
    "arcsin": lambda a, y: 1 / _sqrt(1 - a * a),
    "arccos": lambda a, y: -1 / _sqrt(1 - a * a),
    "arctan": lambda a, y: 1 / (1 + a * a),
    "sinh": lambda a, y: make("cosh", a),
    "cosh": lambda a, y: make("sinh", a),
    "tanh": lambda a, y: 1 - y * y,
    "arcsinh": lambda a, y: 1 / _sqrt(a * a + 1),
    "arccosh": lambda a, y: 1 / _sqrt(a * a - 1),
    "arctanh": lambda a, y: 1 / (1 - a * a),
    "erf": lambda a, y: gaussian(a) * _GAUSS,
    "erfc": lambda a, y: gaussian(a) * -_GAUSS,
}
_INFINITE_SLOPE = frozenset(["sqrt", "cbrt", "arcsin", "arccos", "arccosh"])


def gaussian(a: Expr) -> Expr:
    return make("exp", -make("multiply", a, a))


def _times_steep(change: Expr, slope: Term) -> Expr:
    """change * slope, and zero where `change` is: sqrt(max(x, 0)) is flat for x < 0."""
    return make("where", change, change * slope, 0)


def _rule(y: Expr, changes: list[Expr]) -> Expr:
    a, b, da, db = y.args[0], y.args[-1], changes[0], changes[-1]
    if y.op in _UNARY:
        slope = _UNARY[y.op](a, y)
        return _times_steep(da, slope) if y.op in _INFINITE_SLOPE else da * slope
    match y.op:
        case "negative":
            return -da
        case "add":
            return da + db
        case "subtract":
            return da - db
        case "multiply":
            return da * b + a * db
        case "divide":
            # 1 / (1 + exp(-x)) is flat, not NaN, where the exponential overflows.
            return da / b - make("where", make("less", make("absolute", b), 1e290), y * db / b, 0)
        case "power":
            by_base = _times_steep(da, b * make("power", a, b - 1))
            return by_base + db * _times_steep(y, make("log", a))
        case "where":
            return make("where", a, changes[1], db)
        case "minimum" | "maximum":
            low, high = (da, db) if y.op == "minimum" else (db, da)
            tie = make("where", make("equal", a, b), (da + db) * 0.5, high)
            return make("where", make("less", a, b), low, tie)
        case "remainder":
            return da - db * make("floor_divide", a, b)
        case "fmod":
            return da - db * make("trunc", a / b)
        case "arctan2":
            return (da * b - a * db) / (a * a + b * b)
        case "hypot":
            return _times_steep(a * da + b * db, 1 / y)
        case "copysign":
            return da * make("sign", a) * make("copysign", 1, b)
        case "lookup":
            return da * Expr("lookup", y.args, y.payload.derivative())
    raise AssertionError(f"There is no rule to differentiate {y.op}.")


def derivative(outputs: Iterable[Expr], by: Expr) -> list[Expr]:
    outputs = list(outputs)

    def varies(expr: Expr) -> bool:
        return by.payload in expr.free and expr.op not in FLAT

    change = {by: ONE}
    for expr in postorder(outputs, varies):
        changes = [change.get(arg, ZERO) for arg in expr.args]
        if varies(expr) and any(each is not ZERO for each in changes):
            change[expr] = _rule(expr, changes)
    return [change.get(expr, ZERO) for expr in outputs]


def jacobian(outputs: Exprs, by: Exprs) -> Exprs:
    """Entry (i, j) is the derivative of the i-th output by the j-th variable, both flattened."""
    return expr_array([derivative(outputs.flat, each) for each in by.flat]).T
