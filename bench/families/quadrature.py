"""Integrals of piecewise smooth functions, far more accurate than any tolerance that is drawn."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import stats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_REACH = 14  # A normal law is cut off at so many standard deviations.


def rule(low: Any, high: Any) -> tuple[Any, Any]:
    """Return nodes and weights on (low, high), along a last axis.

    They are Gauss's, after the substitution x = sin² θ. That removes a square root at either end,
    and weakens a logarithm.
    """
    angle = math.pi / 4 * (_NODES + 1)
    low, length = np.asarray(low)[..., None], np.asarray(high - low)[..., None]
    return low + length * np.sin(angle) ** 2, length * math.pi / 4 * np.sin(2 * angle) * _WEIGHTS


def integral(g: Callable, low: float, high: float, breaks: Iterable[float] = ()) -> Any:
    """∫ g(x) dx, for a g that is smooth between the `breaks`."""
    ends = [low, *sorted(each for each in breaks if low < each < high), high]
    rules = (rule(a, b) for a, b in pairwise(ends))
    return sum(g(nodes) @ weights for nodes, weights in rules)


def double_integral(g: Callable, s: tuple[float, float], t: tuple[Any, Any]) -> float:
    """∫∫ g(s, t) dt ds between these limits. Those of t may be functions of s."""

    def inner(places: Any) -> Any:
        nodes, weights = rule(*(end(places) if callable(end) else end for end in t))
        return np.sum(g(places[:, None], nodes) * weights, axis=-1)

    return integral(inner, *s)


def over_rectangle(g: Callable, area: Any) -> Any:
    """∫∫ g(st) ds dt over a rectangle at the origin, which is A ∫₀¹ g(Av) ln(1/v) dv."""
    root, weights = rule(0, 1)  # v is its square
    return area * (g(np.multiply.outer(area, root**2)) @ (-4 * root * np.log(root) * weights))


def normal_mean(
    f: Callable, mean: float, sd: float, breaks: Iterable[float] = ()
) -> tuple[float, float]:
    """Return the mean and the standard deviation of f(X), for a normal X."""
    cuts = [0, *((each - mean) / sd for each in breaks)]

    def average(g: Callable) -> float:
        return integral(lambda z: g(mean + sd * z) * stats.norm.pdf(z), -_REACH, _REACH, cuts)

    centre = average(f)
    return centre, math.sqrt(average(lambda x: (f(x) - centre) ** 2))


def derivative(g: Callable[[float], float], x: float) -> float:
    """g′(x) by a central difference, to about seven digits, for a smooth g of the scale of x."""
    step = 1e-4 * abs(x)
    return (g(x + step) - g(x - step)) / (2 * step)
