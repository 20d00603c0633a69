"""Functionals of the whole path: integrals, maxima and barriers.

With a constant drift, X is a Brownian motion along an edge, and along the diagonal in the time st.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

import planesde as ps

from .goursat import Goursat
from .modes import String
from .problem import Draw, Problem
from .quadrature import integral, normal_mean, over_rectangle

# A maximum converges with order ½, so its tolerances are shares of so many standard deviations.
_SLOW = 3


def window_integral(draw: Draw) -> Problem:
    """E (∫∫ X)² over a rectangle with random sides, for X = x0 + σW.

    The integral is normal. Its variance is σ² times a factor for each side (a, b), which is
    ∫∫ min(u, v) du dv = a (b - a)² + (b - a)³ / 3.
    """
    size = draw.size()
    sides = [(draw.uniform(0, 0.45) * side, draw.uniform(0.55, 1) * side) for side in size]
    (s0, s1), (t0, t1) = sides
    x0, sigma = draw.signed(0.5, 2), draw.log_uniform(0.1, 2) / math.sqrt(size[0] * size[1])
    sd = sigma * math.sqrt(math.prod(a * (b - a) ** 2 + (b - a) ** 3 / 3 for a, b in sides))
    f = ps.Functional(
        lambda X: (X * (X.s > s0) * (X.s < s1) * (X.t > t0) * (X.t < t1)).integral() ** 2
    )
    exact, scale = normal_mean(np.square, x0 * (s1 - s0) * (t1 - t0), sd)
    return Problem(ps.SDE(0, x0, diffusion=sigma), {"size": size}, f, exact, scale)


def occupation(draw: Draw) -> Problem:
    """The mean share of the rectangle on which X > c, for the linear equation of `goursat.py`.

    It is the average of the normal probability P(X(s, t) > c).
    """
    linear = Goursat.drawn(draw, stiffness=(-1, 6), sd=(0.7, 3))
    level = linear.x0 + draw.signed(0.1, 1) * linear.law()[1]
    area = over_rectangle(lambda a: stats.norm.sf(level, *linear.law(a)), linear.area)
    f = ps.Functional(lambda X: (level < X).mean())
    return Problem(linear.equation(), linear.domain, f, area / linear.area, 0.25)


def wave_window(draw: Draw) -> Problem:
    """The mean of ∫∫ u² dx dt after a random time p, on a ring that starts at rest.

    It is L ∫ Var u dt from p to the end, with the variance of `modes.py`.
    """
    ring = String.drawn(draw, "periodic")
    p = draw.uniform(0.1, 0.9) * ring.t_end
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = (ring.t_end - p) / 2
    exact = ring.length * half * (weights @ [ring.sd(p + half * (1 + z), 0) ** 2 for z in nodes])
    f = ps.Functional(lambda u: (u**2 * (u.t > p)).integral())
    return Problem(ring.equation(), ring.domain, f, exact, exact)


def _passes(level: float, drift: float) -> float:
    """P(max (drift × r + B(r)) > level) over r < 1, for a Brownian motion B, by reflection."""
    mirrored = np.exp(2 * drift * level + stats.norm.logsf(level + drift))
    return stats.norm.sf(level - drift) + mirrored


def diagonal_barrier(draw: Draw) -> Problem:
    """The chance that X passes a level on the diagonal, with a constant drift: see `_passes`."""
    side, sigma = draw.log_uniform(0.3, 4), draw.log_uniform(0.3, 3)
    drift, level = draw.uniform(-2, 1.5), draw.uniform(0.3, 1.5)
    chance = _passes(level, drift)
    sde = ps.SDE(drift * sigma / side, diffusion=sigma)
    f = ps.Functional(lambda X: X(X.s, X.s).max() > level * sigma * side)
    return Problem(sde, {"size": (side, side)}, f, chance, _SLOW * 0.5)


def drawdown(draw: Draw) -> Problem:
    """How far X ends below its maximum along the far edge, on average, with a constant drift.

    Reversed in time, that is the maximum for the opposite drift. Its mean is the integral of
    `_passes` over the levels.
    """
    width, height = size = draw.size()
    drift, sd = draw.signed(0.3, 4), draw.log_uniform(0.3, 3)
    exact = sd * integral(lambda level: _passes(level, -drift), 0, 14)
    sde = ps.SDE(drift * sd / (width * height), diffusion=sd / math.sqrt(width * height))
    f = ps.Functional(lambda X: X(width, X.t).max() - X(width, height))
    return Problem(sde, {"size": size}, f, exact, _SLOW * min(exact, sd))


def kolmogorov(draw: Draw) -> Problem:
    """The chance that the far edge stays within c of its chord, with a constant drift.

    Their difference is a Brownian bridge, so it is Kolmogorov's Σ (-1)ⁿ exp(-2n²c² / σ²ST) over all
    integers n.
    """
    width, height = size = draw.size()
    sigma, level = draw.log_uniform(0.3, 3), draw.uniform(0.6, 1.5)
    bound = level * sigma * math.sqrt(width * height)
    f = ps.Functional(lambda X: abs(X(X.s, height) - X.s / width * X(width, height)).max() < bound)
    sde = ps.SDE(draw.uniform(-1, 1), diffusion=sigma)
    return Problem(sde, {"size": size}, f, stats.kstwobign.cdf(level), _SLOW * 0.5)


def edge_passage(draw: Draw) -> Problem:
    """The mean of τ, when the far edge first passes a level, cut off at its end: ∫ P(τ > s) ds."""
    width, height = size = draw.size()
    sigma, level, drift = draw.log_uniform(0.3, 3), draw.uniform(0.3, 1.2), draw.uniform(0, 1.5)
    sd = sigma * math.sqrt(width * height)
    shares = (np.arange(2000) + 0.5) / 2000
    exact = width * np.mean(1 - _passes(level / np.sqrt(shares), drift * np.sqrt(shares)))
    f = ps.Functional(lambda X: (X(X.s, height) > level * sd).first(default=width))
    sde = ps.SDE(drift * sd / (width * height), diffusion=sigma)
    return Problem(sde, {"size": size}, f, exact, _SLOW * width)


def mean_of_a_ring(draw: Draw) -> Problem:
    """The chance that the mean over a ring has passed a level by a time, under a strong forcing.

    That mean is b t² / 2 plus an integrated Brownian motion of the variance σ² t³ / 3L. It returns
    so seldom that it has passed the level just if it is beyond it.
    """
    length, t_end, b = draw.log_uniform(0.5, 3), draw.uniform(1, 3), draw.log_uniform(0.5, 3)
    time = draw.uniform(0.5, 0.9) * t_end
    sd = 0.1 * b * time**2 / 2
    z = draw.uniform(-1.5, 1.5)
    level = b * time**2 / 2 + z * sd
    wave = ps.WaveEquation(b, diffusion=sd * math.sqrt(3 * length / time**3))
    f = ps.Functional(lambda u: (u.mean("x") > level).first() < time)
    domain = {"interval": (0, length), "t_end": t_end, "boundary": "periodic"}
    return Problem(wave, domain, f, stats.norm.sf(z), _SLOW * 0.5)


FAMILIES = [
    window_integral,
    occupation,
    wave_window,
    diagonal_barrier,
    drawdown,
    kolmogorov,
    edge_passage,
    mean_of_a_ring,
]
