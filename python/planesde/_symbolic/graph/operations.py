"""The table of primitive operations: what the library knows about each, in one place.

A primitive is an elementwise function that the core evaluates itself. Its row in `OPERATIONS` gives
its arity, a reference function, its derivative and its regularity. Tracing, formulas, constant
folding, differentiation, the search for jumps and mollification all read that row.

To add a primitive, edit three files:

1. In cpp/planesde/program/op.hpp, add its name and arity to PLANESDE_OPS.
2. In cpp/planesde/simd/math.hpp, define a function of that name.
3. Add a row below. For example, the normal distribution function would be

       Operation(
           "normal_cdf", 1, _from_math(lambda a: math.erfc(-a / math.sqrt(2)) / 2),
           _chain(lambda a, y: gaussian(a * math.sqrt(0.5)) / math.sqrt(2 * math.pi)),
           SMOOTH,
       )

Formulas then accept the name, and a function of that name in NumPy, math or scipy.special is
traced. If a library calls it otherwise, as SciPy calls lgamma `gammaln`, list that in `aliases`.
The derivative must be written in operations of this table, if need be as an approximation.
tests/symbolic/graph/test_operations_table.py checks every row without being told of it.

A function that can be written in terms of the primitives, such as expit, needs no C++. It takes one
row of `COMPOSED` in tracing/elementary.py, which serves both tracing and formulas.

A lookup in a table is no primitive, since its properties depend on the table: see segments.py.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .expr import ONE, REFERENCE_FUNCTIONS, ZERO, Expr, Term, make, rebuild

Kind: TypeAlias = Literal["smooth", "kink", "jump", "pole", "domain edge"]
Sides: TypeAlias = tuple[Expr, Expr, Expr]


class Regularity(NamedTuple):
    """How an operation fails to be smooth, and where.

    The kinds are these:

        smooth       It is infinitely differentiable inside its domain. The edge is not examined.
        kink         Its slope jumps.
        jump         Its value jumps.
        pole         Its value or slope is infinite at a point inside its domain, as for 1 / a.
        domain edge  It is singular where its domain ends, as sqrt(a) is at 0. That matters only if
                     the argument reaches the edge and turns back, as in sqrt(x * x).

    The place is described by a switching function g of the arguments. Unless the kind is "smooth",
    one of the following rules must be given. Each takes the operation's arguments, and the first
    that is given says where it is singular.

        sides        It returns g, the value where g > 0, and the value where g < 0.
        at_zeros     It returns a list of functions g, at whose zeros the operation is singular.
        at_integers  It returns g. The operation is singular wherever g is a whole number.
        simpler      It returns the same function, almost everywhere, in more basic operations, or
                     None if there is no such form. Mollification prefers that form.

    A jump also needs a `label`. That takes the operation y and then its arguments, and returns an
    expression that is constant wherever y is continuous, or None if y cannot jump.
    """

    kind: Kind
    sides: Callable[..., Sides] | None = None
    at_zeros: Callable[..., list[Expr]] | None = None
    at_integers: Callable[..., Expr] | None = None
    simpler: Callable[..., Expr | None] | None = None
    label: Callable[..., Expr | None] | None = None


class Trait(enum.Enum):
    """A further fact about an operation. An ordinary elementary function needs none of them."""

    COMPARISON = "Its value is 1 where a relation holds, and 0 elsewhere."
    ROUNDING = "It rounds to a whole number."
    ORDERING = "It chooses one of its two arguments by comparing them."
    MULTILINEAR = "It is linear in each argument, apart from a condition."
    EXACT = "It makes no rounding error."
    EXACT_ON_INTEGERS = "On whole numbers it gives a whole number, without a rounding error."
    NAN_FREE = "It gives no NaN on numbers of ordinary size."
    EXTREME_AT_CORNERS = "Over a box of arguments, its extremes lie at the corners."
    SIGNED_ZERO = "Its value can depend on the sign of a zero argument."
    MAY_HIDE_JUMP = "It can make a jump that its row does not show, as x / sqrt(x * x) does."
    CHEAP = "It takes about one machine instruction."


class Operation(NamedTuple):
    """One row of the table.

    name        It is the name in the core, in formulas and, where they have it, in the libraries.
    arity       It is the number of arguments.
    reference   It computes the operation on numbers and arrays. Outside the domain it must return
                NaN or infinity, as the core does, and not raise.
    derivative  For y = op(a, b), it takes (y, a, b, da, db) and returns dy; likewise for other
                arities. It holds between the singularities, so a step counts as flat.
    regularity  It says where the operation is not smooth. There is no default, on purpose.
    traits      They allow short cuts and sharper checks.
    aliases     They are its other names in NumPy, math or scipy.special.
    symbol      It is printed between the arguments. Without one, the operation prints as a call.
    period      It is a period, though perhaps not the least. A search for zeros covers just one.
    """

    name: str
    arity: int
    reference: Callable[..., Any]
    derivative: Callable[..., Expr]
    regularity: Regularity
    traits: tuple[Trait, ...] = ()
    aliases: tuple[str, ...] = ()
    symbol: str | None = None
    period: float | None = None


def _from_math(function: Callable[..., float]) -> Callable[..., Any]:
    """Extend a function of floats, which NumPy lacks, to arrays."""

    def reference(*args: Any) -> Any:
        if all(type(arg) is float for arg in args):
            return function(*args)
        return np.vectorize(function, [float])(*args)

    return reference


# Derivatives. Throughout, y is the operation, a and b are its arguments, and da, db their changes.

_ERF_SCALE = 2 / math.sqrt(math.pi)
_NEAR_OVERFLOW = 1e290  # This leaves a factor of 1e18 below the largest float.


def gaussian(a: Expr) -> Expr:
    """Return exp(-a²)."""
    return make("exp", -make("multiply", a, a))


def _times_steep(change: Expr, slope: Term) -> Expr:
    """Return change * slope, but zero where the change is zero, even if the slope is infinite.

    That makes sqrt(max(x, 0)) flat for x < 0.
    """
    return make("where", change, change * slope, 0)


def _chain(slope: Callable[[Expr, Expr], Term]) -> Callable[..., Expr]:
    """Return the chain rule dy = slope(a, y) da for a function y of one argument a."""
    return lambda y, a, da: da * slope(a, y)


def _steep_chain(slope: Callable[[Expr, Expr], Term]) -> Callable[..., Expr]:
    """Return the chain rule for a function whose slope is infinite where its value is finite."""
    return lambda y, a, da: _times_steep(da, slope(a, y))


def _flat(*_: Expr) -> Expr:
    """Return dy = 0, the rule of every operation whose values are whole numbers."""
    return ZERO


def _d_divide(y: Expr, a: Expr, b: Expr, da: Expr, db: Expr) -> Expr:
    """Return dy = da / b - y db / b.

    The second term is dropped for a huge b, so that 1 / (1 + exp(-x)) is flat, and not NaN, where
    the exponential overflows.
    """
    moderate = make("less", make("absolute", b), _NEAR_OVERFLOW)
    return da / b - make("where", moderate, y * db / b, 0)


def _d_power(y: Expr, a: Expr, b: Expr, da: Expr, db: Expr) -> Expr:
    """Return dy = b a^(b - 1) da + y log(a) db."""
    by_base = _times_steep(da, b * make("power", a, b - 1))
    return by_base + db * _times_steep(y, make("log", a))


def _by_order(a: Expr, b: Expr, if_less: Expr, if_greater: Expr, at_tie: Expr) -> Expr:
    """Choose one of three values, as a is less than, greater than or equal to b."""
    otherwise = make("where", make("equal", a, b), at_tie, if_greater)
    return make("where", make("less", a, b), if_less, otherwise)


# Regularity.

SMOOTH = Regularity("smooth")
_EDGE_AT_ZERO = Regularity("domain edge", at_zeros=lambda a, *_: [a])
_LONGEST_PRODUCT = 8  # A factor is sought this deep, which bounds the search in a shared graph.


def _itself(y: Expr, *_: Expr) -> Expr:
    """Label the pieces of a piecewise constant operation by its own value."""
    return y


def _comparison(if_less: Expr, if_greater: Expr) -> Regularity:
    """Describe a comparison of a with b by its values for a < b and for a > b."""
    return Regularity(
        "jump",
        sides=lambda a, b: (b - a, if_less, if_greater),
        label=lambda y, a, b: None if a is b else make("sign", a - b),
    )


def _remainder(rounding: str) -> Regularity:
    """Describe the remainder a - b * rounding(a / b)."""
    return Regularity(
        "jump",
        simpler=lambda a, b: a - b * make(rounding, a / b),
        label=lambda y, a, b: make("floor", a / b),
    )


def _arctan2_cut(a: Expr, b: Expr) -> list[Expr]:
    """Return the switching functions of arctan2(a, b), which jumps across a = 0 for b <= 0."""
    if b.value is None or b.value <= 0:
        return [a, b] if a.value == 0 else [a]
    return []


def _without_factor(product: Expr, factor: Expr) -> Expr | None:
    """Return product / factor if the factor visibly occurs in the product, and None otherwise."""
    if product is factor:
        return ONE
    if product.op not in ("negative", "multiply"):
        return None
    if product.depth > factor.depth + _LONGEST_PRODUCT:
        return None
    for k, arg in enumerate(product.args):
        rest = _without_factor(arg, factor)
        if rest is not None:
            return rebuild(product, (*product.args[:k], rest, *product.args[k + 1 :]))
    return None


def _quotient_as_sign(a: Expr, b: Expr) -> Expr | None:
    """Rewrite c g / |g| or c |g| / g as c sign(g). Return None for any other quotient a / b."""
    if b.op == "absolute":
        g = b.args[0]
        c = _without_factor(a, g)
    else:
        g = b
        c = _without_factor(a, make("absolute", g))
    return None if c is None else c * make("sign", g)


_ARITHMETIC = (Trait.MULTILINEAR, Trait.NAN_FREE, Trait.EXTREME_AT_CORNERS, Trait.CHEAP)
_ROUNDING = (Trait.ROUNDING, Trait.NAN_FREE, Trait.EXTREME_AT_CORNERS)
_ORDERING = (Trait.ORDERING, Trait.EXACT, Trait.NAN_FREE, Trait.EXTREME_AT_CORNERS, Trait.CHEAP)
_COMPARISON = (Trait.COMPARISON, Trait.NAN_FREE, Trait.CHEAP)

# Each row begins: name, arity, reference, derivative, regularity, traits.
# fmt: off
_ROWS = [
    # Arithmetic.
    Operation("positive", 1, np.positive, _chain(lambda a, y: 1.0), SMOOTH, (Trait.MULTILINEAR,)),
    Operation("negative", 1, np.negative, lambda y, a, da: -da,
              SMOOTH, (*_ARITHMETIC, Trait.EXACT)),
    Operation("add", 2, np.add, lambda y, a, b, da, db: da + db,
              SMOOTH, (*_ARITHMETIC, Trait.EXACT_ON_INTEGERS), symbol="+"),
    Operation("subtract", 2, np.subtract, lambda y, a, b, da, db: da - db,
              SMOOTH, (*_ARITHMETIC, Trait.EXACT_ON_INTEGERS), symbol="-"),
    Operation("multiply", 2, np.multiply, lambda y, a, b, da, db: da * b + a * db,
              SMOOTH, (*_ARITHMETIC, Trait.EXACT_ON_INTEGERS), symbol="*"),
    Operation("divide", 2, np.divide, _d_divide,
              Regularity("pole", at_zeros=lambda a, b: [b], simpler=_quotient_as_sign),
              (Trait.SIGNED_ZERO, Trait.MAY_HIDE_JUMP), symbol="/"),

    # Powers and roots.
    Operation("power", 2, np.power, _d_power,
              _EDGE_AT_ZERO, (Trait.SIGNED_ZERO, Trait.MAY_HIDE_JUMP), symbol="^"),
    Operation("sqrt", 1, np.sqrt, _steep_chain(lambda a, y: 0.5 / y), _EDGE_AT_ZERO),
    Operation("cbrt", 1, np.cbrt, _steep_chain(lambda a, y: (1 / 3) / (y * y)),
              Regularity("pole", at_zeros=lambda a: [a]), (Trait.NAN_FREE,)),
    Operation("hypot", 2, np.hypot, lambda y, a, b, da, db: _times_steep(a * da + b * db, 1 / y),
              Regularity("domain edge", simpler=lambda a, b: make("sqrt", a * a + b * b)),
              (Trait.NAN_FREE,)),

    # Exponentials and logarithms.
    Operation("exp", 1, np.exp, _chain(lambda a, y: y), SMOOTH, (Trait.NAN_FREE,)),
    Operation("exp2", 1, np.exp2, _chain(lambda a, y: y * math.log(2)), SMOOTH),
    Operation("expm1", 1, np.expm1, _chain(lambda a, y: make("exp", a)), SMOOTH, (Trait.NAN_FREE,)),
    Operation("log", 1, np.log, _chain(lambda a, y: 1 / a), _EDGE_AT_ZERO),
    Operation("log2", 1, np.log2, _chain(lambda a, y: (1 / math.log(2)) / a), _EDGE_AT_ZERO),
    Operation("log10", 1, np.log10, _chain(lambda a, y: (1 / math.log(10)) / a), _EDGE_AT_ZERO),
    Operation("log1p", 1, np.log1p, _chain(lambda a, y: 1 / (1 + a)), SMOOTH),

    # Trigonometric functions.
    Operation("sin", 1, np.sin, _chain(lambda a, y: make("cos", a)),
              SMOOTH, (Trait.NAN_FREE,), period=2 * math.pi),
    Operation("cos", 1, np.cos, _chain(lambda a, y: -make("sin", a)),
              SMOOTH, (Trait.NAN_FREE,), period=2 * math.pi),
    Operation("tan", 1, np.tan, _chain(lambda a, y: 1 + y * y),
              Regularity("pole", at_zeros=lambda a: [make("cos", a)]),
              (Trait.MAY_HIDE_JUMP,), period=2 * math.pi),
    Operation("arcsin", 1, np.arcsin, _steep_chain(lambda a, y: 1 / make("sqrt", 1 - a * a)),
              SMOOTH),
    Operation("arccos", 1, np.arccos, _steep_chain(lambda a, y: -1 / make("sqrt", 1 - a * a)),
              SMOOTH),
    Operation("arctan", 1, np.arctan, _chain(lambda a, y: 1 / (1 + a * a)),
              SMOOTH, (Trait.NAN_FREE,)),
    Operation("arctan2", 2, np.arctan2,
              lambda y, a, b, da, db: (da * b - a * db) / (a * a + b * b),
              Regularity("jump", at_zeros=_arctan2_cut, label=lambda y, a, b: make("sign", a)),
              (Trait.SIGNED_ZERO,)),

    # Hyperbolic functions.
    Operation("sinh", 1, np.sinh, _chain(lambda a, y: make("cosh", a)), SMOOTH),
    Operation("cosh", 1, np.cosh, _chain(lambda a, y: make("sinh", a)), SMOOTH),
    Operation("tanh", 1, np.tanh, _chain(lambda a, y: 1 - y * y), SMOOTH, (Trait.NAN_FREE,)),
    Operation("arcsinh", 1, np.arcsinh, _chain(lambda a, y: 1 / make("sqrt", a * a + 1)), SMOOTH),
    Operation("arccosh", 1, np.arccosh, _steep_chain(lambda a, y: 1 / make("sqrt", a * a - 1)),
              SMOOTH),
    Operation("arctanh", 1, np.arctanh, _chain(lambda a, y: 1 / (1 - a * a)), SMOOTH),

    # Special functions.
    Operation("erf", 1, _from_math(math.erf), _chain(lambda a, y: gaussian(a) * _ERF_SCALE),
              SMOOTH, (Trait.NAN_FREE,)),
    Operation("erfc", 1, _from_math(math.erfc), _chain(lambda a, y: gaussian(a) * -_ERF_SCALE),
              SMOOTH, (Trait.NAN_FREE,)),

    # Kinks. At a tie the derivative is the mean of its two one-sided values.
    Operation("absolute", 1, np.absolute, _chain(lambda a, y: make("sign", a)),
              Regularity("kink", sides=lambda a: (a, a, -a)),
              (Trait.EXACT, Trait.NAN_FREE, Trait.CHEAP), aliases=("fabs",)),
    Operation("minimum", 2, np.minimum,
              lambda y, a, b, da, db: _by_order(a, b, da, db, (da + db) * 0.5),
              Regularity("kink", sides=lambda a, b: (a - b, b, a)), _ORDERING),
    Operation("maximum", 2, np.maximum,
              lambda y, a, b, da, db: _by_order(a, b, db, da, (da + db) * 0.5),
              Regularity("kink", sides=lambda a, b: (a - b, a, b)), _ORDERING),

    # Signs.
    Operation("sign", 1, np.sign, _flat,
              Regularity("jump", sides=lambda a: (a, ONE, -ONE), label=_itself),
              (Trait.NAN_FREE, Trait.EXTREME_AT_CORNERS)),
    Operation("copysign", 2, np.copysign,
              lambda y, a, b, da, db: da * make("sign", a) * make("copysign", 1, b),
              Regularity("jump", simpler=lambda a, b: make("absolute", a) * make("sign", b),
                         label=lambda y, a, b: make("sign", b)),
              (Trait.EXACT, Trait.SIGNED_ZERO)),

    # Rounding and remainders.
    Operation("floor", 1, np.floor, _flat,
              Regularity("jump", at_integers=lambda a: a, label=_itself), _ROUNDING),
    Operation("ceil", 1, np.ceil, _flat,
              Regularity("jump", simpler=lambda a: make("floor", a + 1), label=_itself), _ROUNDING),
    Operation("rint", 1, np.rint, _flat,
              Regularity("jump", simpler=lambda a: make("floor", a + 0.5), label=_itself),
              _ROUNDING),
    Operation("trunc", 1, np.trunc, _flat,
              Regularity("jump", at_integers=lambda a: a,
                         simpler=lambda a: make("floor", a) + make("less", a, 0), label=_itself),
              _ROUNDING),
    Operation("floor_divide", 2, np.floor_divide, _flat,
              Regularity("jump", simpler=lambda a, b: make("floor", a / b), label=_itself),
              (Trait.ROUNDING,)),
    Operation("remainder", 2, np.remainder,
              lambda y, a, b, da, db: da - db * make("floor_divide", a, b),
              _remainder("floor"), (Trait.EXACT_ON_INTEGERS,)),
    Operation("fmod", 2, np.fmod, lambda y, a, b, da, db: da - db * make("trunc", a / b),
              _remainder("trunc"), (Trait.EXACT_ON_INTEGERS,)),

    # Conditions. `where` counts as smooth, because any jump belongs to its condition c.
    Operation("less", 2, np.less, _flat, _comparison(ONE, ZERO), _COMPARISON, symbol="<"),
    Operation("less_equal", 2, np.less_equal, _flat,
              _comparison(ONE, ZERO), _COMPARISON, symbol="<="),
    Operation("equal", 2, np.equal, _flat, _comparison(ZERO, ZERO), _COMPARISON, symbol="=="),
    Operation("not_equal", 2, np.not_equal, _flat,
              _comparison(ONE, ONE), (*_COMPARISON, Trait.MAY_HIDE_JUMP), symbol="!="),
    Operation("where", 3, np.where, lambda y, c, a, b, dc, da, db: make("where", c, da, db),
              SMOOTH, (Trait.MULTILINEAR, Trait.EXACT, Trait.NAN_FREE, Trait.CHEAP)),
]
# fmt: on

OPERATIONS = {row.name: row for row in _ROWS}
REFERENCE_FUNCTIONS.update({row.name: row.reference for row in _ROWS})


def having(*traits: Trait) -> frozenset[str]:
    """Return the names of the operations that have at least one of these traits."""
    return frozenset(row.name for row in _ROWS if any(each in row.traits for each in traits))


COMPARISONS = having(Trait.COMPARISON)
INTEGER_VALUED = frozenset(row.name for row in _ROWS if row.derivative is _flat)
