"""The density of the solution at a node, by Girsanov's weight on a Gaussian bridge.

Without its drift the solution at the target node is Gaussian. With the Green's function G,

    X⁰(target) = m + Σ G σ ΔW,    whose covariance is v σσᵀ with v = Σ G² |cell|.

Let φ be its density, and w the weight of `girsanov.py`. The solution itself has the density

    p(y) = φ(y) E[w | X⁰(target) = y].

Any path becomes one with that conditional law by a linear regression. With δ = y - X⁰(target),

    ΔW → ΔW + σ⁺ δ G |cell| / v,    X⁰ → X⁰ + δ r,

where r is the solution with zero data for the forcing G / v, so that r(target) = 1. Every path thus
gives an unbiased sample φ(y) w of p(y) at every y, and there is no bandwidth.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._engine.cell_inputs import supplied
from .._lattices.selection import Index, single
from .._noise.layout import layout_of
from .._noise.noise import Noise, with_supplied
from .._schemes.green import green_function
from .._schemes.model import Model
from .._symbolic.graph.expr import ONE, Expr, Exprs, expr_array, substitute, variable
from .._symbolic.graph.variables import AREA
from .average import Sampler
from .girsanov import driftless, inverse_diffusion, log_weight_term, noise_shift

_POINTS_PER_SWEEP = 16  # The sums of more points would leave the cache.


def require_density(model: Model) -> Exprs:
    """Return σ⁺, or raise a ValueError if the formula does not hold for this model."""
    return inverse_diffusion(model, "density", "Use sample, and draw its histogram with .plot().")


@dataclass(frozen=True)
class Bridge:
    """The solution without drift, conditioned on its value at the `target`."""

    model: Model
    target: Index
    mean: Array  # This is m.
    variance: float  # This is v.
    green: Array | None  # G in sweep order, or None if it is `green_factor` before the target.

    @classmethod
    def of(cls, model: Model, target: Index) -> Bridge:
        """Compute m, v and G. Raises a ValueError if no noise reaches the target."""
        noiseless = model.with_equation(sigma=expr_array(np.zeros(model.sigma.shape)))
        sweep = noiseless.sweeps.values_at(driftless(noiseless), single(target), model.x.shape)
        mean = sweep(model.noise[:1], Run(1))[0]
        green = green_function(model, target)
        areas = model.lattice.areas
        if green is None:
            variance = model.geometry.green_factor**2 * areas[: target[0], : target[1]].sum()
        else:
            variance = (green * green * areas).sum()
            layout_of(model.lattice).to_sweep_order(green[None])
        if not variance > 0:
            raise ValueError(
                f"At {model.lattice.nodes.spell(target)} the solution is given by the data, so it "
                "has no density. Take a node that the noise reaches."
            )
        return cls(model, target, mean, float(variance), green)

    def log_gaussian(self, points: Array) -> Array:
        """Return log φ(y) for points shaped (point, d).

        With a triangular L such that L Lᵀ = 2 v σσᵀ, it is -|L⁻¹ (y - m)|² - Σ log(√π |L_ii|).
        """
        sigma = np.reshape([expr.value for expr in self.model.sigma.flat], self.model.sigma.shape)
        root = np.linalg.qr(sigma.T)[1].T * math.sqrt(2 * self.variance)
        z = np.linalg.solve(root, (points - self.mean).T)
        return -np.square(z).sum(axis=0) - np.log(np.abs(np.diag(root)) * math.sqrt(math.pi)).sum()

    @property
    def _cell_green(self) -> Expr:
        """A cell's G, as a graph. A sweep that reads it needs noise from `_with_green`."""
        if self.green is None:
            return ONE * self.model.geometry.green_factor
        return supplied("green", 1)[0]

    def _with_green(self, noise: Noise) -> Noise:
        if self.green is None:
            return noise
        return with_supplied(noise, {"green": self.green[..., None]})

    def log_samples_on_solution(self, noise: Noise, run: Run) -> Array:
        """Return the log(φ(y) w) that a bridge would give if it took the course of the solution.

        Along the solution, log w = Σ (θ · ΔW + ½ |θ|² |cell|), and y is its value at the target.
        """
        model = self.model
        theta = noise_shift(model)
        terms = log_weight_term(model) + expr_array(theta @ theta * model.geometry.cell_area)
        sweep = model.sweeps.sums_over_past(model.solution(), terms, single(self.target))
        ends, log_weights = sweep(noise, run)
        return np.asarray(self.log_gaussian(ends) + log_weights[:, 0])

    def log_sampler(self, points: Array) -> Sampler:
        """Return a sampler of log(φ(y) w), shaped (path, point), for points shaped (point, d).

        A first sweep finds X⁰(target). Further ones sum log w along the bridge to each point.
        """
        model = self.model
        d = len(model.x)
        target = single(self.target)
        forcing = self._cell_green * (1 / self.variance)
        r = variable("regression")
        unknowns = driftless(model) + model.unknowns(
            "weight", expr_array([r]), [forcing * AREA * model.geometry.green_factor], 0
        )
        inverse = require_density(model)
        (term,) = log_weight_term(model)
        terms = []
        for point in points:
            delta = expr_array(point) - supplied("end", d)
            dw = model.dw + inverse @ delta * expr_array(forcing * model.geometry.cell_area)
            x = model.x + delta * expr_array(r)
            terms += substitute([term], dict(zip([*model.x, *model.dw], [*x, *dw], strict=True)))
        ends = model.sweeps.values_at(driftless(model), target, (d,))
        log_gaussian = self.log_gaussian(points)
        groups = np.array_split(expr_array(terms), math.ceil(len(terms) / _POINTS_PER_SWEEP))
        sweeps = [model.sweeps.sums_over_past(unknowns, group, target) for group in groups]

        def draw(batch: Noise, run: Run) -> Array:
            batch = with_supplied(self._with_green(batch), {"end": ends(batch, run)[:, None, None]})
            log_weights = [sweep(batch, run)[1] for sweep in sweeps]
            return np.concatenate(log_weights, axis=1) + log_gaussian

        return Sampler(draw, 4 * len(points) + d, 1 + len(sweeps), extremes=True)


def in_units(log_sampler: Sampler, log_units: Array) -> Sampler:
    """Return a sampler of exp(sample - log_units). In suitable units no square underflows."""
    return dataclasses.replace(
        log_sampler, draw=lambda batch, run: np.exp(log_sampler.draw(batch, run) - log_units)
    )
