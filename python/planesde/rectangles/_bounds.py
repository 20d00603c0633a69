"""The Davie-type bounds: Proposition 3.1 and Corollary 3.2 of the paper."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import brief, finite_list, integer
from ._rule import Points, branching_rows


def _log_constant(n: int, branchings: int, sup: Any, sharp: bool) -> float:
    """Return log(C₀ⁿ ∏ sup |f_i|), where C₀ⁿ is (2√2)ⁿ, or if `sharp` 2^branchings (2/π)^(n/2)."""
    sups = finite_list("sup", sup)
    if len(sups) not in (1, n) or (sups < 0).any():
        raise ValueError(f"sup must be a number ≥ 0, or {n} such numbers, but it is {brief(sup)}.")
    if not sups.all():
        return -math.inf
    if sharp:
        log_power = branchings * math.log(2) + n * math.log(2 / math.pi) / 2
    else:
        log_power = n * math.log(8) / 2
    return log_power + n * float(np.log(sups).mean())


def _from_log(value: float, log: bool) -> float:
    """Return exp(value), or the value itself if the user has asked for the `log`."""
    with np.errstate(over="ignore", under="ignore"):
        return value if log else float(np.exp(value))


def bound(
    points: ArrayLike, sup: ArrayLike = 1.0, *, sharp: bool = False, log: bool = False
) -> float:
    """A bound on |E ∏ f_i′(W(p_i))| when |f_i| ≤ sup: (2√2)ⁿ supⁿ ∏ (Δs_i Δt_i)^(-½).

    `sharp` puts (number of leaves) · (2/π)^(n/2) in place of (2√2)ⁿ. `log` gives the logarithm,
    which does not overflow.
    """
    layout = Points.of(points)
    constant = _log_constant(len(layout.sigma), sum(branching_rows(layout.sigma)), sup, sharp)
    gaps = np.r_[np.diff(layout.s), np.diff(layout.t)]
    return _from_log(constant - 0.5 * float(np.log(gaps).sum()), log)


def _log_direction(name: str, ends: Sequence[float], n: int, k: int) -> float:
    """Return the logarithm of the factor that one direction gives to `integrated_bound`.

    It is the product of L^(p/2) Γ(½)^(p+1) / Γ((p+1)/2) over the stretches between the `ends`,
    where a stretch has the length L and holds p points.
    """
    cuts = finite_list(name, ends, least=2)
    if len(cuts) > 3 or cuts[0] < 0 or (np.diff(cuts) <= 0).any():
        raise ValueError(f"{name} must be two or three increasing numbers ≥ 0, not {brief(ends)}.")
    counts = [n + k] if len(cuts) == 2 else [n, k]
    return sum(
        p / 2 * math.log(length) + (p + 1) / 2 * math.log(math.pi) - math.lgamma((p + 1) / 2)
        for p, length in zip(counts, np.diff(cuts), strict=True)
    )


def integrated_bound(
    n: int,
    s: Sequence[float] = (0.0, 1.0),
    t: Sequence[float] = (0.0, 1.0),
    *,
    k: int = 0,
    sup: float = 1.0,
    sharp: bool = False,
    log: bool = False,
) -> float:
    """A bound on the integral of |E ∏ f_i′(W(p_i))| over points that are ordered in s and in t.

    - `s=(r, s), t=(u, t)`: n points in the rectangle.
    - `s=(r̄, r, s), t=(ū, t), k=k`: n points with s below r, and k above.
    - `s=(r̄, s), t=(ū, u, t), k=k`: n points with t below u, and k above.

    `sharp` and `log` are as for `bound`, with the most leaves that so many points can have.
    """
    n, k = integer("n", n), integer("k", k, least=0)
    splits = [np.size(s), np.size(t)].count(3)
    if splits != (1 if k > 0 else 0):
        raise ValueError(
            "Give k ≥ 1 and three numbers for one of s and t, or no k and two for both."
        )
    directions = _log_direction("s", s, n, k) + _log_direction("t", t, n, k)
    return _from_log(_log_constant(n + k, n + k - 1, sup, sharp) + directions, log)
