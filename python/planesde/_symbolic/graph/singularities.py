"""The operations that are not smooth, and the level whose zeros make them so."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ..graph.differentiate import FLAT
from ..graph.expr import ONE, ZERO, Expr, make, postorder, rebuild

_MOST_KNOTS = 64


@dataclass(frozen=True)
class Switch:
    """Something happens where `level` is zero or, on a `lattice`, any whole number.

    jump   the value jumps
    kink   the slope jumps
    pole   a quotient or an odd root turns singular
    touch  a root or logarithm turns singular, which matters only if the level turns back
    """

    kind: Literal["jump", "kink", "pole", "touch"]
    level: Expr
    lattice: bool = False
    locatable: bool = True

    @property
    def certain(self) -> bool:
        """Most quotients and roots are smooth: they count only once a zero has been found."""
        return self.kind in ("jump", "kink")


def branches_of(expr: Expr) -> tuple[Expr, Expr, Expr] | None:
    """A level, and what the node is where that is positive and where it is negative."""
    a, b = expr.args[0], expr.args[-1]
    match expr.op:
        case "less" | "less_equal":
            return b - a, ONE, ZERO
        case "equal" | "not_equal":
            return (b - a, ZERO, ZERO) if expr.op == "equal" else (b - a, ONE, ONE)
        case "sign":
            return a, ONE, -ONE
        case "absolute":
            return a, a, -a
        case "minimum" | "maximum":
            return (a - b, a, b) if expr.op == "maximum" else (a - b, b, a)
    return None


def _all_switches(expr: Expr) -> list[Switch]:
    a, b = expr.args[0], expr.args[-1]
    if (branches := branches_of(expr)) is not None:
        return [Switch("jump" if expr.op in FLAT else "kink", branches[0])]
    match expr.op:
        case "floor" | "trunc":
            return [Switch("jump", a, lattice=True)]
        case "arctan2" if b.value is None or b.value <= 0:
            return [Switch("jump", a)] + ([Switch("jump", b)] if a.value == 0 else [])
        case "divide":
            return [Switch("pole", b)]
        case "tan":
            return [Switch("pole", make("cos", a))]
        case "cbrt":
            return [Switch("pole", a)]
        case "sqrt" | "power" | "log" | "log2" | "log10":
            return [Switch("touch", a)]
        case "lookup":
            kind: Literal["jump", "kink"] = "kink" if expr.payload.continuous else "jump"
            if len(expr.payload.knot) > _MOST_KNOTS:
                return [Switch(kind, a, locatable=False)]
            return [Switch(kind, a - knot) for knot in expr.payload.knot[:-1].tolist()]
    steps = postorder([in_simpler_terms(expr) or a], lambda each: each not in expr.args)
    return [s for each in steps if each.args and each not in expr.args for s in _all_switches(each)]


def switches(expr: Expr, state: frozenset[str]) -> list[Switch]:
    """The switches of this one operation that depend on the variables named in `state`."""
    if not expr.args or state.isdisjoint(expr.free):
        return []
    return [each for each in _all_switches(expr) if not state.isdisjoint(each.level.free)]


def _without_factor(expr: Expr, factor: Expr) -> Expr | None:
    if expr is factor:
        return ONE
    if expr.op not in ("negative", "multiply") or expr.depth > factor.depth + 8:
        return None
    for k, arg in enumerate(expr.args):
        if (rest := _without_factor(arg, factor)) is not None:
            return rebuild(expr, (*expr.args[:k], rest, *expr.args[k + 1 :]))
    return None


def in_simpler_terms(expr: Expr) -> Expr | None:
    """The same function, almost everywhere, with fewer kinds of switch."""
    a, b = expr.args[0], expr.args[-1]
    match expr.op:
        case "ceil" | "rint":
            return make("floor", a + (1 if expr.op == "ceil" else 0.5))
        case "trunc":
            return make("floor", a) + make("less", a, 0)
        case "floor_divide":
            return make("floor", a / b)
        case "remainder" | "fmod":
            return a - b * make("floor" if expr.op == "remainder" else "trunc", a / b)
        case "copysign":
            return make("absolute", a) * make("sign", b)
        case "divide":  # c g / abs(g) and c abs(g) / g are c sign(g)
            g = b.args[0] if b.op == "absolute" else b
            rest = _without_factor(a, make("absolute", g) if g is b else g)
            return None if rest is None else rest * make("sign", g)
        case "hypot":
            return make("sqrt", a * a + b * b)
    return None
