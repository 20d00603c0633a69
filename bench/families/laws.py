"""Densities, means and variances of the normal laws in `goursat.py` and `modes.py`."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats

import planesde as ps

from .goursat import Goursat, riemann
from .modes import String
from .problem import Draw, Problem
from .quadrature import over_rectangle


def density(draw: Draw) -> Problem:
    """The normal density of X at three values, up to three standard deviations out."""
    linear = Goursat.drawn(draw, stiffness=(-1, 2), sd=(1, 3))
    mean, sd = linear.law()
    values = mean + sd * draw.rng.uniform(-3, 3, 3)
    exact = stats.norm.pdf(values, mean, sd)
    return Problem(linear.equation(), linear.domain, values, exact, quantity="density")


def joint_density(draw: Draw) -> Problem:
    """The density of two components, of which Z = X₁ + iX₂ has the drift λZ and starts from 1.

    They are independent and normal. E Z = R(λ × area), and each has the variance σ² ∫∫ |R(λst)|².
    """
    size = draw.size()
    area = size[0] * size[1]
    rate = complex(draw.uniform(-1.2, 0.5), draw.signed(0.3, 1.2)) / area
    sigma = draw.log_uniform(1, 3) / area**0.5
    matrix = np.array([[rate.real, -rate.imag], [rate.imag, rate.real]])
    sde = ps.SDE(lambda s, t, x: matrix @ x, [1, 0], diffusion=sigma)
    mean = riemann(rate * area)
    sd = sigma * math.sqrt(over_rectangle(lambda a: abs(riemann(rate * a)) ** 2, area))
    z = draw.rng.uniform(-2, 2, (2, 2))
    values, exact = [mean.real, mean.imag] + sd * z, stats.norm.pdf(z).prod(axis=1) / sd**2
    return Problem(sde, {"size": size}, values, exact, dim=2, quantity="density")


def wave_density(draw: Draw) -> Problem:
    """The normal density of u at three values, between reflecting ends and from rest."""
    length, speed = draw.log_uniform(0.5, 4), draw.log_uniform(0.5, 2)
    t, x = draw.place(0.4, 1.5) * length / speed, draw.place(0, 1) * length
    mass, sigma = draw.uniform(0.3, 3) / t**2, draw.log_uniform(0.3, 3)
    string = String("neumann", length, speed, mass, 0.0, sigma, t)
    sd = string.sd(t, x)
    values = sd * draw.rng.uniform(-3, 3, 3)
    wave = ps.WaveEquation(lambda t, x, u: -mass * u, diffusion=sigma, speed=speed)
    exact = stats.norm.pdf(values, 0, sd)
    return Problem(wave, string.domain, values, exact, at=(t, x), quantity="density")


def moments(draw: Draw) -> Problem:
    """The mean and the variance of X at the far corner and at one more node."""
    linear = Goursat.drawn(draw, stiffness=(-2, 20))
    points = np.multiply([(1, 1), (draw.place(0.2, 1), draw.place(0.2, 1))], linear.size)
    mean, sd = linear.law(points.prod(axis=1))
    exact = (mean, sd**2)
    return Problem(linear.equation(), linear.domain, None, exact, at=points, quantity="moments")


def wave_moments(draw: Draw) -> Problem:
    """The mean and the variance of u at two nodes of a ring, from u0 = cos κx."""
    ring = String.drawn(draw, "periodic")
    kappa = ring.wavenumbers()[draw.integer(1, 3)]
    points = [(ring.t_end, draw.place(0, 1) * ring.length) for _ in range(2)]
    mean = [math.cos(kappa * x) * ring.released(kappa, t) for t, x in points]
    exact = (mean, [ring.sd(t, x) ** 2 for t, x in points])
    wave = ring.equation(u0=lambda x: np.cos(kappa * x))
    return Problem(wave, ring.domain, None, exact, at=points, quantity="moments")


FAMILIES = [density, joint_density, wave_density, moments, wave_moments]
