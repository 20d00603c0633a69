"""Smooth stand-ins for single operations, and rewrites that leave fewer kinds of them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from ..graph.node import ONE, ZERO, Node, make, rebuild, total
from .kernel import normal_cdf, normal_density

_WIDEST_FLOOR = 0.4  # so that six whole numbers hold all the weight


def on_lattice(function: Callable[[Node], Node], u: Node, width: Node) -> Node:
    """A Gaussian average of values at the odd multiples of width / 4.

    The points stay put as u moves and only their weights change, so the result is smooth however
    rough `function` is. Points that moved with u would turn a step into a staircase.
    """
    spacing = width * 0.5
    cell = make("floor", u / spacing)
    points = [(cell + (k + 0.5)) * spacing for k in range(-13, 14)]
    weights = [normal_density((u - point) / width) for point in points]
    return total(w * function(p) for w, p in zip(weights, points, strict=True)) / total(weights)


def soft_floor(u: Node, width: Node) -> Node:
    """The Gaussian convolution of floor: five steps if narrow, four waves if wide."""
    nearest = make("rint", u)
    steps = nearest - 3 + total(normal_cdf((u - nearest - k) / width) for k in range(-2, 3))
    waves = (
        make("sin", u * (2 * k)) * make("exp", width * width * (-2 * k * k)) / k
        for k in (math.pi * n for n in range(1, 5))
    )
    return make("where", make("less", width, 0.25), steps, u - 0.5 + total(waves))


def average_over_floor(function: Callable[[Node], Node], u: Node, spread: Node) -> Node:
    """The mean of function(floor(u)), over the six whole numbers nearest to u."""
    nearest, ratio = make("rint", u), spread * spread / _WIDEST_FLOOR**2
    width = spread / make("sqrt", make("sqrt", 1 + ratio * ratio))
    beyond = [ONE, *(normal_cdf((u - nearest - k) / width) for k in range(-2, 3)), ZERO]
    masses = (a - b for a, b in itertools.pairwise(beyond))
    return total(map(weighted, masses, (function(nearest + k) for k in range(-3, 3))))


def weighted(weight: Node, value: Node) -> Node:
    """A value with no weight at all may be NaN."""
    return make("where", weight, weight * value, 0)


def blend(p: Node, yes: Node, no: Node) -> Node:
    if yes.value is not None and no.value is not None:
        return p * (yes - no) + no
    return weighted(p, yes) + weighted(1 - p, no)


def _without_factor(node: Node, factor: Node) -> Node | None:
    if node is factor:
        return ONE
    if node.op not in ("negative", "multiply") or node.depth > factor.depth + 8:
        return None
    for k, arg in enumerate(node.args):
        if (rest := _without_factor(arg, factor)) is not None:
            return rebuild(node, (*node.args[:k], rest, *node.args[k + 1 :]))
    return None


def _with_sign(above: Node, below: Node) -> Node | None:
    """c g / abs(g) and c abs(g) / g, as c sign(g)."""
    g = below.args[0] if below.op == "absolute" else below
    rest = _without_factor(above, make("absolute", g) if g is below else g)
    return None if rest is None else rest * make("sign", g)


def in_simpler_terms(node: Node) -> Node | None:
    """The same function, almost everywhere, with fewer kinds of switch."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "ceil" | "rint":
            return make("floor", a + (1 if node.op == "ceil" else 0.5))
        case "trunc":
            return make("floor", a) + make("less", a, 0)
        case "floor_divide":
            return make("floor", a / b)
        case "remainder" | "fmod":
            return a - b * make("floor" if node.op == "remainder" else "trunc", a / b)
        case "copysign":
            return make("absolute", a) * make("sign", b)
        case "divide":
            return _with_sign(a, b)
        case "hypot":
            return make("sqrt", a * a + b * b)
    return None
