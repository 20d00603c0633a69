"""Probabilities and expectations under the normal law, as graphs.

Throughout, Z is a standard normal variable, Φ its distribution function and φ its density.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from ..graph.expr import ONE, ZERO, Expr, Term, make, total
from ..graph.operations import gaussian

# The abscissae of `gaussian_average` are half a standard deviation apart, so this many to either
# side cover about six standard deviations.
_ABSCISSAE_PER_SIDE = 13


def normal_cdf(z: Expr) -> Expr:
    """Return Φ(z) = (1 + erf(z / √2)) / 2."""
    return make("erf", z * math.sqrt(0.5)) * 0.5 + 0.5


def normal_density(z: Expr) -> Expr:
    """Return φ(z) = exp(-z² / 2) / √(2π)."""
    return gaussian(z * math.sqrt(0.5)) * (1 / math.sqrt(2 * math.pi))


def piece_probabilities(z: Sequence[Expr]) -> list[Expr]:
    """Return the probabilities that u + w Z lies in each piece between increasing edges.

    The argument holds z_k = (u - e_k) / w for the edges e_1 <= ... <= e_n. There are n + 1 pieces,
    and piece k has P_k = Φ(z_k) - Φ(z_(k+1)), with Φ(z_0) = 1 and Φ(z_(n+1)) = 0.
    """
    return [a - b for a, b in itertools.pairwise([ONE, *map(normal_cdf, z), ZERO])]


def weighted_sum(weights: Iterable[Expr], values: Iterable[Expr]) -> Expr:
    """Return Σ w_k v_k. A term whose weight is zero is zero, even if its value is NaN."""
    return total(make("where", w, w * v, 0) for w, v in zip(weights, values, strict=True))


def mean_over_floor(function: Callable[[Expr], Expr], u: Expr, width: Term, reach: int) -> Expr:
    """Return E f(floor(u + w Z)) = Σ_k f(k) P(k <= u + w Z < k + 1), for f = `function`.

    The sum runs over the 2 * `reach` whole numbers k nearest to u - ½. The first and the last of
    them take the probability of the tails.
    """
    integers = [make("rint", u) + k for k in range(-reach, reach)]
    probabilities = piece_probabilities([(u - integer) / width for integer in integers[1:]])
    return weighted_sum(probabilities, map(function, integers))


def gaussian_average(function: Callable[[Expr], Expr], u: Expr, width: Expr) -> Expr:
    """Approximate E f(u + w Z) from the values of f at fixed abscissae, for any function f.

    With h = w / 2, a normal variable is rounded to the abscissae (k + ½) h:

        E f((floor(u / h + β Z) + ½) h).

    Rounding adds a variance of h² / 12, so β² = 4 - 1/12 makes the whole variance w².

    The abscissae stay put as u moves and only their weights change, so the result is smooth however
    rough f is. Abscissae that moved with u would turn a step into a staircase.
    """
    h = width * 0.5
    beta = math.sqrt(4 - 1 / 12)
    return mean_over_floor(lambda k: function((k + 0.5) * h), u / h, beta, _ABSCISSAE_PER_SIDE)
