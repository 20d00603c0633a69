"""Derivatives of a mean. Each answer is the derivative of a formula of another module.

A smooth f is differentiated along the path. One that jumps gets Bismut's weight or a likelihood
ratio.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from .goursat import Goursat, riemann
from .modes import String
from .nonlinear import relay_equation, relay_mean
from .problem import Draw, Problem
from .quadrature import derivative, normal_mean


def _partial(answer: Callable, linear: Any, name: str) -> float:
    """The derivative of answer(linear) in the field `name` of a `Goursat` or a `String`."""
    return derivative(lambda value: answer(replace(linear, **{name: value})), getattr(linear, name))


def pathwise_in_data(draw: Draw) -> Problem:
    """∂/∂x0 of E max(X - K, 0), which is R(-k × area) P(X > K)."""
    linear = Goursat.drawn(draw)
    mean, sd = linear.law()
    strike = mean + draw.uniform(-1.5, 1.5) * sd
    slope = riemann(-linear.k * linear.area)
    return Problem(
        linear.equation(),
        linear.domain,
        lambda x: np.maximum(x - strike, 0),
        slope * stats.norm.sf(strike, mean, sd),
        max(abs(slope), 0.2) / 2,
        wrt="x0",
    )


def bismut_in_data(draw: Draw) -> Problem:
    """∂/∂x0 of P(X > c), which is R(-k × area) times the normal density at c."""
    linear = Goursat.drawn(draw, stiffness=(-2, 5))
    mean, sd = linear.law()
    level = mean + draw.uniform(-1.5, 1.5) * sd
    exact = riemann(-linear.k * linear.area) * stats.norm.pdf(level, mean, sd)
    scale = (1 + abs(linear.k) * linear.area / 2) / (linear.sigma * math.sqrt(linear.area))
    return Problem(linear.equation(), linear.domain, lambda x: x > level, exact, scale, wrt="x0")


def pathwise_in_parameters(draw: Draw) -> Problem:
    """The derivatives of E X² = mean² + variance in k and in σ, on a domain of area 1."""
    side = draw.log_uniform(0.3, 3)
    linear = Goursat(
        draw.uniform(0.3, 8), draw.uniform(-1.5, 1.5), draw.log_uniform(0.3, 2), (side, 1 / side)
    )
    wrt = ["k", "sigma"]
    exact = [_partial(lambda each: np.hypot(*each.law()) ** 2, linear, name) for name in wrt]
    scale = 2 * np.abs(exact).max()
    return Problem(linear.equation(), linear.domain, "x^2", exact, scale, wrt=wrt)


def likelihood_ratio(draw: Draw) -> Problem:
    """∂/∂k of the normal probability P(X > c)."""
    linear = Goursat.drawn(draw, stiffness=(0.3, 6), sd=(0.5, 3))
    mean, sd = linear.law()
    level = mean + draw.uniform(-1.5, 1.5) * sd
    exact = _partial(lambda each: stats.norm.sf(level, *each.law()), linear, "k")
    scale = math.hypot(linear.x0, sd) * math.sqrt(linear.area) / linear.sigma / 2
    return Problem(linear.equation(), linear.domain, lambda x: x > level, exact, scale, wrt="k")


def parameters_in_payoff(draw: Draw) -> Problem:
    """The derivative of exp(1 - k / k₀) σ P(X > c) in k or in σ, which the equation has too."""
    linear = Goursat.drawn(draw, stiffness=(0.3, 4), sd=(0.5, 3))
    mean, sd = linear.law()
    level, k = mean + draw.uniform(-1.5, 1.5) * sd, linear.k

    def price(each: Goursat) -> float:
        return float(np.exp(1 - each.k / k) * each.sigma * stats.norm.sf(level, *each.law()))

    def payoff(x: Any, **params: Any) -> Any:
        return np.exp(1 - params["k"] / k) * params["sigma"] * (x > level)

    name = "k" if draw.uniform(0, 1) < 0.5 else "sigma"
    scale = 2 * math.hypot(1, linear.x0 / sd) * linear.sigma / getattr(linear, name)
    exact = _partial(price, linear, name)
    return Problem(linear.equation(), linear.domain, payoff, exact, scale, wrt=name)


def place_of_a_jump(draw: Draw) -> Problem:
    """The derivative of `relay_mean` in the level at which the drift jumps."""
    size, level, k = draw.size(), draw.signed(0.1, 1), draw.uniform(0, 4)
    exact = derivative(lambda c: relay_mean(c, k), level)
    sde = relay_equation(level, k, size[0] * size[1])
    return Problem(sde, {"size": size}, "x[1]", exact, 1.0, wrt="c", dim=2)


def wave_bismut_in_data(draw: Draw) -> Problem:
    """The derivative of P(u > c) on a ring in a constant u0.

    It is g₀′ + γg₀ times the normal density at c.
    """
    ring = String.drawn(draw.at_nodes(), "periodic")
    t = ring.t_end
    sd = ring.sd(t, 0)
    level = draw.uniform(-1.5, 1.5) * sd
    exact = ring.released(0, t) * stats.norm.pdf(level, 0, sd)
    scale = (0.5 + ring.mass * t**2 / 10) / sd
    return Problem(ring.equation(), ring.domain, lambda u: u > level, exact, scale, wrt="u0")


def wave_pathwise_in_damping(draw: Draw) -> Problem:
    """∂/∂γ of E u² between fixed ends, from u0 = sin(πx/L)."""
    draw = draw.at_nodes()
    string = String.drawn(draw, "dirichlet", sd=(0.5, 3))
    t, x, kappa = string.t_end, draw.place(0.2, 0.8) * string.length, math.pi / string.length

    def square(each: String) -> tuple[float, float]:
        return normal_mean(np.square, math.sin(kappa * x) * each.released(kappa, t), each.sd(t, x))

    exact = _partial(lambda each: square(each)[0], string, "damping")
    wave = string.equation(u0=lambda x: np.sin(kappa * x))
    return Problem(wave, string.domain, "u^2", exact, square(string)[1] * t / 2, (t, x), "gamma")


FAMILIES = [
    pathwise_in_data,
    bismut_in_data,
    pathwise_in_parameters,
    likelihood_ratio,
    parameters_in_payoff,
    place_of_a_jump,
    wave_bismut_in_data,
    wave_pathwise_in_damping,
]
