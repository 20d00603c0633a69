"""Equations whose drift is not linear, or whose diffusion depends on the state."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, linalg, special

import planesde as ps

from .goursat import riemann
from .problem import Draw, Problem
from .quadrature import double_integral

_TERMS = 40  # Of a series whose terms fall like 1/n!².
_STATES = 1501  # The transfer operator's grid. Its error is under 1e-4 of the answer.


def state_dependent_noise(draw: Draw) -> Problem:
    """E X² for the drift -kx and σ = √(a² + c²x²).

    By Itô's isometry M = E X² solves M = x0² G + G ∗ (a² + c²M), with G = R(-kst)² and R as in
    `goursat.py`. In the basis eₙ = (st)ⁿ / n!² the convolution is eₘ ∗ eₙ = eₘ₊ₙ₊₁, and G has the
    coefficients (-k)ⁿ (2n choose n).
    """
    size = draw.size()
    area = size[0] * size[1]
    # These are the parameters of the same problem on the unit square.
    k, a, c = draw.uniform(-1, 4), draw.uniform(0.1, 1), draw.uniform(0.3, 1.3)
    x0, n = draw.uniform(0.3, 1.5), np.arange(_TERMS)
    green = (-k) ** n * special.comb(2 * n, n)
    square, source = x0**2 * green, np.zeros(_TERMS)
    for j in range(1, _TERMS):
        source[j - 1] = c**2 * square[j - 1] + (a**2 if j == 1 else 0)
        square[j] += green[:j] @ source[j - 1 :: -1]
    exact = np.sum(square / special.factorial(n) ** 2)
    sde = ps.SDE(
        lambda s, t, x: -k / area * x,
        x0,
        diffusion=lambda s, t, x: np.sqrt((a**2 + c**2 * x**2) / area),
    )
    return Problem(sde, {"size": size}, "x^2", exact, (1 + 2 * c) * exact)


def wave_state_dependent_noise(draw: Draw) -> Problem:
    """E u² on the whole line for σ = a + λu, from constant data.

    The mean is μ = u0 + v0 t. By Itô's isometry the variance solves V″ = ((a + λμ)² + λ²V) / 2c.
    """
    length, speed = draw.log_uniform(0.5, 4), draw.log_uniform(0.5, 2)
    t = draw.place(0.4, 1) * length / speed
    unit = math.sqrt(2 * speed) / t
    a, slope = draw.uniform(0, 1) * unit, draw.uniform(0.3, 1.5) * unit
    u0, v0 = draw.uniform(0.3, 1.5), draw.uniform(-1, 1) / t

    def rates(r: float, y: np.ndarray) -> list[float]:
        return [y[1], ((a + slope * (u0 + v0 * r)) ** 2 + slope**2 * y[0]) / (2 * speed)]

    variance = integrate.solve_ivp(rates, (0, t), [0, 0], rtol=1e-10, atol=1e-12).y[0, -1]
    mean = u0 + v0 * t
    wave = ps.WaveEquation(diffusion=lambda t, x, u: a + slope * u, u0=u0, v0=v0, speed=speed)
    scale = (1 + slope / unit) * math.sqrt(2 * variance**2 + 4 * variance * mean**2)
    return Problem(wave, {"interval": (0, length), "t_end": t}, "u^2", mean**2 + variance, scale)


def relay_mean(level: float, k: float) -> float:
    """E Y(1, 1) from Y = 0 on the axes, for the drift sign(W - level) - kY and a Brownian sheet W.

    It is ∫∫ R(-k(1 - s)(1 - t)) erf(-level / √(2st)) ds dt, with R as in `goursat.py`.
    """

    def integrand(s: float, t: float) -> float:
        return riemann(-k * (1 - s) * (1 - t)) * special.erf(-level / np.sqrt(2 * s * t))

    return double_integral(integrand, (0, 1), (0, 1))


def relay_equation(level: float, k: float, area: float) -> ps.SDE:
    """The system (W, Y) of `relay_mean`, stretched to this area. Y has a weak noise of its own."""
    return ps.SDE(
        lambda s, t, x, c: [0, (np.sign(x[0] - c) - k * x[1]) / area],
        [0, 0],
        diffusion=np.array([1, 0.1]) / area**0.5,
        params={"c": level},
    )


def relay(draw: Draw) -> Problem:
    """The mean of a component that is driven by the sign of another: see `relay_mean`."""
    size, level, k = draw.size(), draw.signed(0.03, 1), draw.uniform(0, 6)
    sde = relay_equation(level, k, size[0] * size[1])
    return Problem(sde, {"size": size}, "x[1]", relay_mean(level, k), 0.3, dim=2)


def _equilibrium(draw: Draw, potential: Callable, force: Callable) -> Problem:
    """Ask for E u² on a ring, at a time when the start is forgotten. V is u²/2 + `potential`.

    The law is then Gibbs's, at the temperature Θ = σ²/2γ. By the transfer integral, u has the
    density Σ exp(-LEₙ) ψₙ² up to a factor, where -(Θ/2) ψ″ + (V/Θ) ψ = Eψ. As V″ ≥ 1 and γ < 2,
    second moments settle at about the rate γ, and γt is at least 10.
    """
    length, gamma = draw.uniform(2, 5), draw.uniform(1.3, 1.8)
    temperature = draw.log_uniform(0.3, 1.5)
    u, step = np.linspace(-6, 6, _STATES, retstep=True)
    hop = temperature / (2 * step**2)
    diagonal = 2 * hop + (u**2 / 2 + potential(u)) / temperature
    energies, states = linalg.eigh_tridiagonal(
        diagonal, np.full(_STATES - 1, -hop), select="i", select_range=(0, 11)
    )
    weights = states**2 @ np.exp(-length * (energies - energies[0]))
    second, fourth = (np.average(u**n, weights=weights) for n in (2, 4))
    wave = ps.WaveEquation(
        lambda t, x, u: force(u) - u, damping=gamma, diffusion=math.sqrt(2 * gamma * temperature)
    )
    t_end = draw.place(10.5 / gamma / length, 12 / gamma / length) * length
    domain = {"interval": (0, length), "t_end": t_end, "boundary": "periodic"}
    return Problem(wave, domain, "u^2", second, 2 * math.sqrt(fourth - second**2))


def quartic_equilibrium(draw: Draw) -> Problem:
    """E u² in equilibrium for the drift -u - λu³: see `_equilibrium`."""
    strength = draw.log_uniform(0.3, 3)
    return _equilibrium(draw, lambda u: strength * u**4 / 4, lambda u: -strength * u**3)


def sign_equilibrium(draw: Draw) -> Problem:
    """E u² in equilibrium for the drift -u - a sign u: see `_equilibrium`."""
    height = draw.uniform(0.2, 1)
    return _equilibrium(draw, lambda u: height * abs(u), lambda u: -height * np.sign(u))


def liouville(draw: Draw) -> Problem:
    """X without noise for the drift a exp(x), from 0 on the axes. It is -2 ln(1 - ast/2)."""
    size = draw.size()
    strength = draw.uniform(0.3, 1.5) if draw.integer(0, 1) else -draw.log_uniform(0.5, 20)
    a = strength / (size[0] * size[1])
    exact = -2 * math.log(1 - strength / 2)
    sde = ps.SDE(lambda s, t, x: a * np.exp(x), diffusion=0)
    return Problem(sde, {"size": size}, "x", exact, abs(exact) / 20)


def sine_gordon_kink(draw: Draw) -> Problem:
    """u without noise for the drift -sin u, as a kink passes at the velocity v.

    It is 4 arctan exp((x - p - vt) / √(1 - v²)).
    """
    length, v = draw.uniform(3, 8), draw.signed(0.2, 0.8)
    t, width = draw.place(0.4, 1) * length, math.sqrt(1 - v**2)
    p = length / 2 - v * t + draw.uniform(-1.5, 1.5) * width
    wave = ps.WaveEquation(
        "-sin(u)",
        diffusion=0,
        u0=lambda x: 4 * np.arctan(np.exp((x - p) / width)),
        v0=lambda x: -2 * v / width / np.cosh((x - p) / width),
    )
    exact = 4 * math.atan(math.exp((length / 2 - p - v * t) / width))
    return Problem(wave, {"interval": (0, length), "t_end": t}, "u", exact, 0.1)


FAMILIES = [
    state_dependent_noise,
    wave_state_dependent_noise,
    relay,
    quartic_equilibrium,
    sign_equilibrium,
    liouville,
    sine_gordon_kink,
]
