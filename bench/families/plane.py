"""Linear equations in the plane. `goursat.py` defines R, and gives the normal law of X."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

import planesde as ps

from .goursat import Goursat, riemann
from .problem import Draw, Problem
from .quadrature import double_integral, normal_mean, over_rectangle


def _at_corner(linear: Goursat, f: Callable, *breaks: float) -> Problem:
    """Ask for E f(X) at the far corner. `breaks` are the jumps and the kinks of f."""
    return Problem(linear.equation(), linear.domain, f, *normal_mean(f, *linear.law(), breaks))


def power(draw: Draw) -> Problem:
    """E Xⁿ of a normal X, for n from 2 to 4."""
    n = draw.integer(2, 4)
    return _at_corner(Goursat.drawn(draw), lambda x: x**n)


def call_payoff(draw: Draw) -> Problem:
    """E max(X - K, 0) of a normal X, with K up to 2.5 standard deviations above the mean."""
    linear = Goursat.drawn(draw)
    mean, sd = linear.law()
    strike = mean + draw.uniform(-1, 2.5) * sd
    return _at_corner(linear, lambda x: np.maximum(x - strike, 0), strike)


def band(draw: Draw) -> Problem:
    """P(a < X < b) of a normal X, for a band of 0.1 to 2 standard deviations."""
    linear = Goursat.drawn(draw)
    mean, sd = linear.law()
    low = mean + draw.uniform(-2, 1) * sd
    high = low + draw.log_uniform(0.1, 2) * sd
    return _at_corner(linear, lambda x: (x > low) & (x < high), low, high)


def rare_event(draw: Draw) -> Problem:
    """P(X < c) of a normal X, with c such that it is between 0.0005 and 0.01."""
    linear = Goursat.drawn(draw)
    level = stats.norm.ppf(draw.log_uniform(5e-4, 1e-2), *linear.law())
    return _at_corner(linear, lambda x: x < level, level)


def exponential_moment(draw: Draw) -> Problem:
    """E cosh λ(X - E X) = exp(λ² Var X / 2), with λ² Var X up to 4."""
    linear = Goursat.drawn(draw)
    mean, sd = linear.law()
    rate = draw.uniform(0.5, 2) / sd
    return _at_corner(linear, lambda x: np.cosh(rate * (x - mean)))


def stiff_drift(draw: Draw) -> Problem:
    """E X² of a normal X, with k × area from 40 to 300. R then changes sign 4 to 11 times."""
    return _at_corner(Goursat.drawn(draw, stiffness=(40, 300)), lambda x: x**2)


def oscillating_drift(draw: Draw) -> Problem:
    """E X with a cos(ps + qt + θ) added to the drift, of up to 8 periods a side.

    The mean gains the integral of that source against R(-k(S - s)(T - t)).
    """
    linear = Goursat.drawn(draw, sd=(0.5, 3))
    (width, height), phase = linear.size, draw.uniform(0, 2 * math.pi)
    turns = [2 * math.pi * draw.log_uniform(0.5, 8) for _ in range(2)]
    p, q, amplitude = turns[0] / width, turns[1] / height, sum(turns) / linear.area

    def source(s: float, t: float) -> float:
        return amplitude * np.cos(p * s + q * t + phase)

    sde = ps.SDE(lambda s, t, x: source(s, t) - linear.k * x, linear.x0, diffusion=linear.sigma)
    mean, sd = linear.law()
    mean += double_integral(lambda s, t: source(s, t) * linear.green(s, t), (0, width), (0, height))
    return Problem(sde, linear.domain, "x", mean, sd)


def several_points(draw: Draw) -> Problem:
    """E sin(X / v) of a normal X at two to five points, with v its deviation at the far corner."""
    linear = Goursat.drawn(draw)
    shares = [(draw.place(0.1, 1), draw.place(0.1, 1)) for _ in range(draw.integer(2, 5))]
    points, unit = np.multiply(shares, linear.size), linear.law()[1]
    mean, sd = linear.law(points.prod(axis=1))
    exact = np.sin(mean / unit) * np.exp(-((sd / unit) ** 2) / 2)
    return Problem(linear.equation(), linear.domain, lambda x: np.sin(x / unit), exact, 0.6, points)


def ornstein_uhlenbeck(draw: Draw) -> Problem:
    """E |X| with the damping (a, b) and the drift -abx.

    With A = exp(-aT) and B = exp(-bS), X is normal with the mean x0 (A + B - AB) and the variance
    σ² (1 - A²)(1 - B²) / 4ab.
    """
    width, height = size = draw.size()
    a, b = draw.log_uniform(0.3, 8) / height, draw.log_uniform(0.3, 8) / width
    x0, sigma = draw.uniform(-1, 1), draw.log_uniform(0.5, 3) * math.sqrt(a * b)
    along_t, along_s = math.exp(-a * height), math.exp(-b * width)
    mean = x0 * (along_t + along_s - along_t * along_s)
    sd = sigma * math.sqrt((1 - along_t**2) * (1 - along_s**2) / (4 * a * b))
    sde = ps.SDE(lambda s, t, x: -a * b * x, x0, diffusion=sigma, damping=(a, b))
    return Problem(sde, {"size": size}, "abs(x)", *normal_mean(abs, mean, sd, [0]))


def spiral(draw: Draw) -> Problem:
    """Both means of a system in which Z = X₁ + iX₂ has the drift λZ. E Z = z0 R(λ × area)."""
    size = draw.size()
    area = size[0] * size[1]
    rate = complex(draw.uniform(-6, 1), draw.signed(0.5, 6)) / area
    start, sigma = np.exp(1j * draw.uniform(0, 2 * math.pi)), draw.log_uniform(0.1, 1) / area**0.5
    matrix = np.array([[rate.real, -rate.imag], [rate.imag, rate.real]])
    sde = ps.SDE(lambda s, t, x: matrix @ x, [start.real, start.imag], diffusion=sigma)
    mean = start * riemann(rate * area)
    sd = sigma * math.sqrt(over_rectangle(lambda a: abs(riemann(rate * a)) ** 2, area))
    return Problem(sde, {"size": size}, "x", [mean.real, mean.imag], sd, dim=2)


def half_space(draw: Draw) -> Problem:
    """P(w·X > c) for three components with the drift -Q K Qᵀ x and a full 3 × 2 diffusion Σ.

    Q is orthogonal and K diagonal. With G(a) = Q R(-Ka) Qᵀ, w·X is normal with the mean
    wᵀ G(area) x0 and the variance ∫∫ |Σᵀ G(st) w|² ds dt.
    """
    size = draw.size()
    area = size[0] * size[1]
    basis = stats.ortho_group.rvs(3, random_state=draw.rng)
    rates = draw.rng.uniform(-1, 10, 3) / area
    w, x0 = draw.rng.normal(size=(2, 3))
    sigma = draw.rng.normal(size=(3, 2)) / area**0.5

    def response(a: np.ndarray) -> np.ndarray:
        return (riemann(-np.multiply.outer(a, rates)) * (w @ basis)) @ basis.T

    sd = math.sqrt(over_rectangle(lambda a: np.sum((response(a) @ sigma) ** 2, axis=-1), area))
    chance = draw.uniform(0.05, 0.95)
    level = stats.norm.isf(chance, response(area) @ x0, sd)
    matrix = basis * rates @ basis.T
    sde = ps.SDE(lambda s, t, x: -matrix @ x, x0, diffusion=sigma)
    scale = math.sqrt(chance * (1 - chance))
    return Problem(sde, {"size": size}, lambda x: w @ x > level, chance, scale, dim=2)


FAMILIES = [
    power,
    call_payoff,
    band,
    rare_event,
    exponential_moment,
    stiff_drift,
    oscillating_drift,
    several_points,
    ornstein_uhlenbeck,
    spiral,
    half_space,
]
