"""What each path contributes to an estimate."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._lattices.selection import Selection
from .._noise.noise import Noise
from .._schemes.model import Model
from .average import Sampler
from .girsanov import girsanov
from .observable import CompiledFunction, Observable


def direct(model: Model, f: Observable, nodes: Selection) -> Sampler:
    """f(X), shaped (path, *nodes, *entries of f)."""
    read, on_states = f.inputs_at(model, nodes), CompiledFunction(f.exprs, f.inputs)
    floats = math.prod(nodes.shape) * on_states.floats
    return Sampler(lambda batch, run: on_states(read(batch, run)), floats, extremes=True)


def powers(model: Model, nodes: Selection) -> Sampler:
    """The solution and its squared distance from the start, on a last axis."""
    shape = model.equation.shape
    read, start = (
        model.sweeps.values_at(model.solution(), nodes, shape),
        model.data.start.reshape(shape),
    )

    def draw(batch: Noise, run: Run) -> Array:
        values = read(batch, run)
        return np.stack([values, np.square(values - start)], axis=-1)

    return Sampler(draw, 4 * math.prod([*nodes.shape, *shape]))


def weighted(model: Model, f: Observable, nodes: Selection) -> Sampler:
    """The last axis holds the entries of f times the Girsanov weight, and then the weight."""
    sums, on_states = girsanov(model, f, nodes), CompiledFunction(f.exprs.ravel(), f.inputs)

    def draw(batch: Noise, run: Run) -> Array:
        states, exponent = sums(batch, run)
        weight = np.exp(exponent)
        return np.concatenate([on_states(states) * weight, weight], axis=-1)

    return Sampler(draw, 2 * math.prod(nodes.shape) * on_states.floats, extremes=True)
