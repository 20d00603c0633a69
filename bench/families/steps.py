"""Data and coefficients that jump at a random place, which is a node of no grid.

`goursat.py` defines R, and `modes.py` defines gₙ. Weak noise lets the error of the grid show.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, special

import planesde as ps

from .goursat import Goursat
from .modes import String
from .problem import Draw, Problem
from .quadrature import double_integral, integral, normal_mean

_WEAK = (0.05, 0.5)  # The noise's effect, beside steps of about 1.


def steps_in_data(draw: Draw) -> Problem:
    """E X from x0 = a 1(s > p) + b 1(t > q), which is a R(-k(S - p)T) + b R(-kS(T - q))."""
    linear = Goursat.drawn(draw, sd=_WEAK)
    p, q = (draw.uniform(0.02, 0.98) * side for side in linear.size)
    a, b = draw.signed(0.5, 1.5), draw.signed(0.5, 1.5)
    sde = ps.SDE(
        lambda s, t, x: -linear.k * x,
        lambda s, t: a * (s > p) + b * (t > q),
        diffusion=linear.sigma,
    )
    exact = a * linear.green(p, 0) + b * linear.green(0, q)
    return Problem(sde, linear.domain, "x", exact, linear.law()[1])


def step_in_forcing(draw: Draw) -> Problem:
    """E X with a source that acts above a slanted line.

    The mean gains the integral of the source against R(-k(S - s)(T - t)).
    """
    linear = Goursat.drawn(draw, sd=_WEAK)
    width, height = linear.size
    left, right = (draw.uniform(0.05, 0.95) * height for _ in range(2))
    source = draw.signed(1, 5) / linear.area

    def line(s: float) -> float:
        return left + (right - left) * s / width

    sde = ps.SDE(
        lambda s, t, x: source * (t > line(s)) - linear.k * x, linear.x0, diffusion=linear.sigma
    )
    mean, sd = linear.law()
    mean += source * double_integral(linear.green, (0, width), (line, height))
    return Problem(sde, linear.domain, "x", mean, sd)


def step_in_diffusion(draw: Draw) -> Problem:
    """E X² when σ is r times as large on a rectangular patch.

    The variance gains (r² - 1) σ² ∫∫ R(-k(S - s)(T - t))² over the patch.
    """
    linear = Goursat.drawn(draw)
    (s0, s1), (t0, t1) = (np.sort(draw.rng.uniform(0, side, 2)) for side in linear.size)
    ratio = draw.uniform(2, 6)
    sde = ps.SDE(
        lambda s, t, x: -linear.k * x,
        linear.x0,
        diffusion=lambda s, t, x: linear.sigma * (ratio if s0 < s < s1 and t0 < t < t1 else 1),
    )
    mean, sd = linear.law()
    patch = double_integral(lambda s, t: linear.green(s, t) ** 2, (s0, s1), (t0, t1))
    sd = math.sqrt(sd**2 + (ratio**2 - 1) * linear.sigma**2 * patch)
    return Problem(sde, linear.domain, "x^2", *normal_mean(np.square, mean, sd))


def step_in_damping(draw: Draw) -> Problem:
    """E X² from x0 = t/T, when ∂X/∂t is damped at the rate b for p < s < q alone.

    Let D(s) be the decay from s to the far side. X is normal, with the mean D(0) and the variance
    σ² T ∫ D² ds.
    """
    width, height = size = draw.size()
    p, q = np.sort(draw.rng.uniform(0, width, 2))
    rate, sigma = (
        draw.log_uniform(0.5, 6) / width,
        draw.log_uniform(*_WEAK) / (width * height) ** 0.5,
    )

    def decay(s: float) -> float:
        return np.exp(-rate * (q - np.clip(s, p, q)))

    damping = (0, lambda s, t: rate * (p < s < q))
    sde = ps.SDE(0, lambda s, t: t / height, diffusion=sigma, damping=damping)
    sd = sigma * math.sqrt(height * integral(lambda s: decay(s) ** 2, 0, width, [p, q]))
    return Problem(sde, {"size": size}, "x^2", *normal_mean(np.square, decay(0), sd))


def wave_step_in_data(draw: Draw) -> Problem:
    """E u on the whole line for the drift -μ²u, from u0 = 1(x > p) with p inside the light cone.

    With ρ² = t² - y², Riemann's formula at x = 0 gives ½ - ½ μt ∫ₚᵗ J₁(μρ) / ρ dy.
    """
    length = draw.log_uniform(0.5, 4)
    t = draw.place(0.4, 1) * length
    p, mu = draw.uniform(-0.9, 0.9) * t, draw.uniform(1, 5) / t
    sd = draw.log_uniform(*_WEAK)  # That of u if μ were 0.

    def kernel(y: float) -> float:
        rho = np.sqrt(t**2 - y**2)
        return special.j1(mu * rho) / rho

    wave = ps.WaveEquation(
        lambda t, x, u: -(mu**2) * u, diffusion=2 * sd / t, u0=lambda x: 1.0 * (x > p)
    )
    domain = {"interval": (-length / 2, length / 2), "t_end": t}
    return Problem(wave, domain, "u", (1 - mu * t * integral(kernel, p, t)) / 2, sd)


def wave_step_in_velocity(draw: Draw) -> Problem:
    """E u between reflecting ends, from v0 = v 1(x < p).

    The mean is (v/L) (p g₀(t) + 2 Σ gₙ(t) cos(κₙx) sin(κₙp) / κₙ).
    """
    draw = draw.at_nodes()
    string = String.drawn(draw, "neumann", sd=(0.2, 1))
    length, t, kappa = string.length, string.t_end, string.wavenumbers()[1:]
    p, x = draw.uniform(0.05, 0.95) * length, draw.place(0, 1) * length
    v = draw.signed(1, 3) * string.speed / length
    modes = string.struck(kappa, t) * np.cos(kappa * x) * np.sin(kappa * p) / kappa
    mean = v / length * (p * string.struck(0, t) + 2 * modes.sum())
    wave = string.equation(v0=lambda x: v * (x < p))
    return Problem(wave, string.domain, "u", mean, string.sd(t, x), (t, x))


def wave_step_in_damping(draw: Draw) -> Problem:
    """E u from u0 = sin κx with fixed ends, when the damping γ is switched off at the time p.

    The amplitude solves a″ + γa′ + (c²κ² + m) a = 0, by one matrix exponential on each side of p.
    """
    string = replace(String.drawn(draw, "dirichlet", sd=(0.2, 1)), damping=0.0)
    t, x = string.t_end, draw.place(0.2, 0.8) * string.length
    p, gamma = draw.uniform(0.05, 0.95) * t, draw.log_uniform(0.5, 5) / t
    kappa = string.wavenumbers()[draw.integer(1, 2)]

    def flow(damping: float, time: float) -> np.ndarray:
        stiffness = (string.speed * kappa) ** 2 + string.mass
        return linalg.expm(time * np.array([[0, 1], [-stiffness, -damping]]))

    wave = ps.WaveEquation(
        lambda t, x, u: -string.mass * u,
        diffusion=string.sigma,
        u0=lambda x: np.sin(kappa * x),
        speed=string.speed,
        damping=lambda t, x: gamma * (t < p),
    )
    mean = (flow(0, t - p) @ flow(gamma, p))[0, 0] * math.sin(kappa * x)
    return Problem(wave, string.domain, "u", mean, string.sd(t, x), (t, x))


def wave_step_in_sources(draw: Draw) -> Problem:
    """E u² on the whole line, with a force F where x > p, and noise where x < q.

    The part of the light cone of (t, 0) beyond y has the area A(y) = ∫ᵧᵗ (t - |x|) dx. So u is
    normal, with the mean F A(p) / 2 and the variance σ² (t² - A(q)) / 4.
    """
    length = draw.log_uniform(0.5, 4)
    t = draw.place(0.4, 1) * length
    p, q = draw.uniform(-0.8, 0.6) * t, draw.uniform(-0.6, 0.8) * t
    force, sigma = draw.signed(1, 4) / t**2, draw.log_uniform(0.2, 2) / t

    def beyond(y: float) -> float:
        return integral(lambda x: t - abs(x), y, t, [0])

    wave = ps.WaveEquation(
        lambda t, x, u: force * (x > p), diffusion=lambda t, x, u: sigma * (x < q)
    )
    mean, sd = force * beyond(p) / 2, sigma * math.sqrt(t**2 - beyond(q)) / 2
    domain = {"interval": (-length / 2, length / 2), "t_end": t}
    return Problem(wave, domain, "u^2", *normal_mean(np.square, mean, sd))


FAMILIES = [
    steps_in_data,
    step_in_forcing,
    step_in_diffusion,
    step_in_damping,
    wave_step_in_data,
    wave_step_in_velocity,
    wave_step_in_damping,
    wave_step_in_sources,
]
