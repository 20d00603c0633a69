"""The elementwise functions that are composed of primitive operations.

To add one, add a row to `COMPOSED`. Formulas then accept its name, and a function of that name in
NumPy, math or scipy.special is traced. Its derivative and its singularities follow from those of
the primitives, which are listed in graph/operations.py. For example:

    "logit": Composed(1, lambda p: make("log", divide(p, make("subtract", 1, p)))),
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..graph.expr import ONE, Expr, is_finite, make
from .branches import FIELDS

Rule = Callable[..., Expr]

# Up to this exponent, repeated squaring takes at most eight products and loses few bits.
_LARGEST_UNROLLED_POWER = 32

add, multiply, divide, where = (partial(make, op) for op in ("add", "multiply", "divide", "where"))


class Composed(NamedTuple):
    """One row of the table.

    arity        It is the number of arguments.
    rule         It takes the arguments as expressions, and returns the function's expression.
    in_formulas  It says whether a formula may call the function by this name.
    condition    It says whether the value is a condition, of the type bool.
    signed_zero  It says whether the value can depend on the sign of a zero argument.
    """

    arity: int
    rule: Rule
    in_formulas: bool = True
    condition: bool = False
    signed_zero: bool = False


def _isnan(a: Expr) -> Expr:
    return Expr("not_equal", (a, a))


def power(base: Expr, exponent: Expr) -> Expr:
    """Return base^exponent, as a square root or by repeated squaring where that is possible."""
    n = exponent.value
    if n == 0.5:
        return make("sqrt", base)
    keeps_axes = n == 0 and FIELDS.get()  # X.t**0 is still a field
    if n is None or keeps_axes or not n.is_integer() or abs(n) > _LARGEST_UNROLLED_POWER:
        return make("power", base, exponent)
    result = ONE
    for bit in f"{int(abs(n)):b}":
        result = multiply(result, result)
        if bit == "1":
            result = multiply(result, base)
    return result if n >= 0 else divide(1, result)


def _heaviside(a: Expr, at_zero: Expr) -> Expr:
    """Return 0 for a < 0, `at_zero` for a = 0, 1 for a > 0, and NaN for NaN."""
    step = where(make("equal", a, 0), at_zero, make("less", 0, a))
    return where(_isnan(a), a, step)


def _logaddexp(a: Expr, b: Expr) -> Expr:
    """Return log(e^a + e^b) = max(a, b) + log(1 + e^-|a - b|), also for equal infinities."""
    gap = where(make("equal", a, b), 0, make("absolute", make("subtract", a, b)))
    return add(make("maximum", a, b), make("log1p", make("exp", -gap)))


def _ignoring_nan(op: str, a: Expr, b: Expr) -> Expr:
    """Apply the minimum or maximum `op`, with a NaN replaced by the other argument."""
    return make(op, where(_isnan(a), b, a), where(_isnan(b), a, b))


_traced_only = partial(Composed, in_formulas=False)
_condition = partial(Composed, in_formulas=False, condition=True)

COMPOSED: dict[str, Composed] = {
    # These two replace the primitives of the same names by something cheaper.
    "positive": Composed(1, lambda a: a),
    "power": Composed(2, power, signed_zero=True),
    # Formulas have these two as well, with defaults and conversions of their own.
    "heaviside": Composed(2, _heaviside),
    "clip": Composed(3, lambda a, low, high: make("minimum", make("maximum", a, low), high)),
    "conjugate": _traced_only(1, lambda a: a),
    "square": _traced_only(1, lambda a: multiply(a, a)),
    "reciprocal": _traced_only(1, partial(divide, 1)),
    "float_power": _traced_only(2, power, signed_zero=True),
    "fmin": _traced_only(2, partial(_ignoring_nan, "minimum")),
    "fmax": _traced_only(2, partial(_ignoring_nan, "maximum")),
    "logaddexp": _traced_only(2, _logaddexp),
    "deg2rad": _traced_only(1, partial(multiply, math.pi / 180)),
    "radians": _traced_only(1, partial(multiply, math.pi / 180)),
    "rad2deg": _traced_only(1, partial(multiply, 180 / math.pi)),
    "degrees": _traced_only(1, partial(multiply, 180 / math.pi)),
    "expit": _traced_only(1, lambda a: divide(1, add(1, make("exp", -a)))),
    "ndtr": _traced_only(1, lambda a: make("erfc", a * -math.sqrt(0.5)) * 0.5),
    "greater": _condition(2, lambda a, b: make("less", b, a)),
    "greater_equal": _condition(2, lambda a, b: make("less_equal", b, a)),
    "isnan": _condition(1, _isnan),
    "isinf": _condition(1, lambda a: make("equal", make("absolute", a), math.inf)),
    "isfinite": _condition(1, is_finite),
    "signbit": _condition(1, lambda a: make("less", make("copysign", 1, a), 0), signed_zero=True),
}

# Logic is written as polynomials in 0 and 1, so that mollifying a condition mollifies the logic
# that is built on it.
LOGIC: dict[str, Rule] = {
    "and": lambda a, b: a * b,
    "or": lambda a, b: a + b - a * b,
    "xor": lambda a, b: a + b - a * b * 2,
    "not": lambda a: 1 - a,
}
