"""Prints the fitted polynomials of cpp/planesde/simd. Needs mpmath.

Each is a least-squares fit at Chebyshev nodes, weighted by its effect on the relative error.
"""

from collections.abc import Callable
from typing import Any

import mpmath as mp

NODES = 200
mp.mp.dps = 80


def fit(
    name: str, terms: int, ends: Any, function: Callable[..., Any], weight: Callable[..., Any]
) -> None:
    start, end = ends
    xs = [start + (end - start) * (1 - mp.cos(mp.pi * (k + 0.5) / NODES)) / 2 for k in range(NODES)]
    powers = mp.matrix([[weight(x) * x**n for n in range(terms)] for x in xs])
    targets = mp.matrix([weight(x) * function(x) for x in xs])
    coefficients = mp.lu_solve(powers.T * powers, powers.T * targets)
    error = mp.norm(powers * coefficients - targets, mp.inf)
    print(f"{name}, relative error {float(error):.1e}:")
    print(", ".join(repr(float(c)) for c in coefficients))


def quantile_ratio(v: Any) -> Any:
    q = mp.sqrt(-mp.expm1(-(((v + 1) * mp.mpf("2.4")) ** 2)))
    return mp.sqrt(2) * mp.erfinv(q) / q


def artanh_excess(z: Any) -> Any:
    return (2 * mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 2) / z


def exp_excess(r: Any) -> Any:
    return (mp.expm1(r) - r) / r**2


fit("kExp", 10, (-mp.log(2) / 2, mp.log(2) / 2), exp_excess, lambda r: r**2 / mp.expm1(r))
fit("kErf", 22, (0, 6), lambda x: -mp.log(mp.erfc(x)) / x, lambda x: x * mp.erfc(x) / mp.erf(x))
fit("kSine", 8, (0, (mp.pi / 2) ** 2), lambda z: (mp.sinc(mp.sqrt(z)) - 1) / z, lambda z: z)
fit("kQuantile", 28, (-1, 1), quantile_ratio, lambda v: 1 / quantile_ratio(v))
fit("kArtanh", 7, (0, (3 - mp.sqrt(8)) ** 2), artanh_excess, lambda z: z)
