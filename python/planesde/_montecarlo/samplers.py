"""What each path contributes to the mean of f, or to the moments of the solution."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._engine.sources import lanes
from .._lattices.selection import Selection
from .._noise.noise import Noise
from .._schemes.model import Model
from .average import Sampler, average
from .girsanov import log_weight_sweep
from .observable import CompiledFunction, Observable


def direct(model: Model, f: Observable, nodes: Selection) -> Sampler:
    """Return a sampler of f(X), shaped (path, *nodes.shape, *f.exprs.shape)."""
    inputs = f.inputs_at(model, nodes)
    function = CompiledFunction(f.exprs, f.inputs)
    floats = math.prod(nodes.shape) * function.floats
    return Sampler(lambda batch, run: function(inputs(batch, run)), floats, extremes=True)


def powers(model: Model, nodes: Selection) -> Sampler:
    """Return a sampler of X and (X - c)², stacked on a last axis.

    c is the mean of the first √N paths of this model. It moves with the mean from one lattice to
    the next, so the error of the grid in E (X - c)² is about that in the variance.
    """
    shape = model.equation.shape
    solution = model.sweeps.values_at(model.solution(), nodes, shape)
    few = model.noise[: max(math.isqrt(model.noise.paths), lanes)]
    centre = average(Sampler(solution, math.prod([*nodes.shape, *shape])), few, 1, False, None).mean

    def draw(batch: Noise, run: Run) -> Array:
        values = solution(batch, run)
        return np.stack([values, np.square(values - centre)], axis=-1)

    return Sampler(draw, 4 * math.prod([*nodes.shape, *shape]))


def weighted(model: Model, f: Observable, nodes: Selection) -> Sampler:
    """Return a sampler whose last axis holds the entries of w f(X⁰), and then Girsanov's w."""
    sweep = log_weight_sweep(model, f, nodes)
    function = CompiledFunction(f.exprs.ravel(), f.inputs)

    def draw(batch: Noise, run: Run) -> Array:
        inputs, log_weight = sweep(batch, run)
        weight = np.exp(log_weight)
        return np.concatenate([function(inputs) * weight, weight], axis=-1)

    return Sampler(draw, 2 * math.prod(nodes.shape) * function.floats, extremes=True)
