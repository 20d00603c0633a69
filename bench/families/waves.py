"""Linear waves, with every boundary. `modes.py` defines gₙ, and gives the normal law of u."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import planesde as ps

from .modes import String
from .problem import Draw, Problem
from .quadrature import double_integral, normal_mean

# Coloured noise is dear to draw, so its tolerances are shares of so many standard deviations.
_DEAR = 3


def periodic_mode(draw: Draw) -> Problem:
    """E u² on a ring, from u0 = cos(κx + θ) at rest. The mean is u0 (g′ + γg)."""
    ring = String.drawn(draw, "periodic")
    kappa, phase = ring.wavenumbers()[draw.integer(1, 3)], draw.uniform(0, 2 * math.pi)
    t, x = ring.t_end, draw.place(0, 1) * ring.length
    mean = math.cos(kappa * x + phase) * ring.released(kappa, t)
    wave = ring.equation(u0=lambda x: np.cos(kappa * x + phase))
    return Problem(wave, ring.domain, "u^2", *normal_mean(np.square, mean, ring.sd(t, x)), (t, x))


def twisted_ramp(draw: Draw) -> Problem:
    """E cos u with twisted ends and no drift, from u0 = 2πx/L + a sin κx.

    The ramp stays, and the rest moves as on a ring.
    """
    ring = replace(String.drawn(draw, "twisted"), mass=0.0)
    slope, kappa = 2 * math.pi / ring.length, ring.wavenumbers()[draw.integer(1, 2)]
    a, t, x = draw.signed(0.2, 1), ring.t_end, draw.place(0, 1) * ring.length
    mean = slope * x + a * math.sin(kappa * x) * ring.released(kappa, t)
    wave = ring.equation(u0=lambda x: slope * x + a * np.sin(kappa * x))
    return Problem(wave, ring.domain, "cos(u)", *normal_mean(np.cos, mean, ring.sd(t, x)), (t, x))


def dirichlet_pluck(draw: Draw) -> Problem:
    """E max(u, 0) at three points of a string with fixed ends, plucked to the height 1 at p.

    The triangle has the sine coefficients 2 sin(κₙp) / (κₙ² p (L - p)).
    """
    string = String.drawn(draw, "dirichlet", sd=(0.5, 3))
    length, t, kappa = string.length, string.t_end, string.wavenumbers()[1:]
    p = draw.uniform(0.1, 0.9) * length
    modes = 2 * np.sin(kappa * p) / (kappa**2 * p * (length - p)) * string.released(kappa, t)
    points = [(t, draw.place(0.1, 0.9) * length) for _ in range(3)]
    laws = [(np.sum(modes * np.sin(kappa * x)), string.sd(t, x)) for _, x in points]
    exact = [normal_mean(lambda u: np.maximum(u, 0), *law, [0])[0] for law in laws]
    wave = string.equation(u0=lambda x: np.minimum(x / p, (length - x) / (length - p)))
    return Problem(wave, string.domain, "max(u, 0)", exact, max(sd for _, sd in laws), points)


def neumann_tail(draw: Draw) -> Problem:
    """P(u > c) between reflecting ends, from u0 = cos κx. One point in three is an end."""
    draw = draw.at_nodes()
    string = String.drawn(draw, "neumann", sd=(1, 4))
    kappa, t = string.wavenumbers()[draw.integer(1, 3)], string.t_end
    x = min(draw.place(0, 1.5), 1) * string.length
    mean, sd = math.cos(kappa * x) * string.released(kappa, t), string.sd(t, x)
    level = mean + draw.uniform(-1, 2.5) * sd

    def above(u: float) -> bool:
        return u > level

    wave = string.equation(u0=lambda x: np.cos(kappa * x))
    exact, scale = normal_mean(above, mean, sd, [level])
    return Problem(wave, string.domain, above, exact, 2 * scale, (t, x))


def coupled_strings(draw: Draw) -> Problem:
    """E u₁u₂ for two strings with fixed ends, joined by springs of the stiffness q.

    (u₁ ± u₂)/√2 are independent, with m and m + 2q. The answer is half their variances' difference.
    """
    draw = draw.at_nodes()
    together = String.drawn(draw, "dirichlet")
    m, q = together.mass, draw.log_uniform(3, 40) * (together.speed / together.length) ** 2
    point = (together.t_end, draw.place(0.2, 0.8) * together.length)
    plus, minus = together.sd(*point) ** 2, replace(together, mass=m + 2 * q).sd(*point) ** 2
    wave = ps.WaveEquation(
        lambda t, x, u: [q * (u[1] - u[0]) - m * u[0], q * (u[0] - u[1]) - m * u[1]],
        diffusion=together.sigma,
        u0=[0, 0],
        speed=together.speed,
        damping=together.damping,
    )
    scale = math.sqrt((plus**2 + minus**2) / 2)
    return Problem(wave, together.domain, "u[0]*u[1]", (plus - minus) / 2, scale, point, dim=2)


def coloured_noise(draw: Draw) -> Problem:
    """E u² of a free wave whose noise has the kernel C(x - y) = exp(-(x - y)² / ℓ²).

    The light cone is 2r wide at the time r before t, so the answer is
    ½ ∫₀ᵗ ∫₀²ʳ (2r - d) C(d) dd dr.
    """
    length = draw.log_uniform(0.5, 4)
    t = draw.place(0.4, 1) * length
    reach = draw.log_uniform(0.1, 2) * t
    variance = double_integral(
        lambda r, d: (2 * r - d) * np.exp(-((d / reach) ** 2)) / 2, (0, t), (0, lambda r: 2 * r)
    )
    kernel = f"exp(-((x - y) / {reach!r})^2)"
    domain = {"interval": (0, length), "t_end": t, "covariance": kernel}
    return Problem(
        ps.WaveEquation(), domain, "u^2", variance, _DEAR * 2**0.5 * variance, paths=1024
    )


def fractional_noise(draw: Draw) -> Problem:
    """E |u| of a free wave whose noise is fractional in space, with the Hurst index H.

    u is normal, with the variance ¼ ∫₀ᵗ (2r)²ᴴ dr = (2t)²ᴴ⁺¹ / 8(2H + 1).
    """
    length, hurst = draw.log_uniform(0.5, 4), draw.uniform(0.2, 0.9)
    t = draw.place(0.4, 1) * length
    sd = math.sqrt((2 * t) ** (2 * hurst + 1) / (8 * (2 * hurst + 1)))
    domain = {"interval": (0, length), "t_end": t, "hurst": hurst}
    exact, scale = normal_mean(abs, 0, sd, [0])
    return Problem(ps.WaveEquation(), domain, "abs(u)", exact, _DEAR * scale, paths=1024)


FAMILIES = [
    periodic_mode,
    twisted_ramp,
    dirichlet_pluck,
    neumann_tail,
    coupled_strings,
    coloured_noise,
    fractional_noise,
]
