"""What each path contributes to an estimate."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._derivatives.tangents import Tangents
from .._lattices.selection import Selection, single
from .._noise.noise import Noise
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import SweepWithSums
from .._symbolic.graph.differentiate import jacobian
from .average import Sampler
from .bismut import bismut, likelihood_ratio
from .girsanov import girsanov
from .observable import CompiledFunction, Observable, OfPath


def direct(model: Model, f: Observable, nodes: Selection) -> Sampler:
    """f(X), shaped (path, *nodes, *entries of f)."""
    read, on_states = f.reader(model, nodes), CompiledFunction(f.f.exprs, f.inputs)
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
    sums, on_states = girsanov(model, f, nodes), CompiledFunction(f.f.exprs.ravel(), f.inputs)

    def draw(batch: Noise, run: Run) -> Array:
        states, exponent = sums(batch, run)
        weight = np.exp(exponent)
        return np.concatenate([on_states(states) * weight, weight], axis=-1)

    return Sampler(draw, 2 * math.prod(nodes.shape) * on_states.floats, extremes=True)


def pathwise(tangents: Tangents, f: Observable, nodes: Selection) -> Sampler:
    """f′(X) times the derivatives of X, shaped (path, *nodes, entry of f, direction)."""
    x, d, count = tangents.model.x, len(tangents.model.x), len(tangents.changes)
    read = tangents.model.sweeps.values_at(tangents.fields(), nodes, (d * (1 + count),))
    gradient = CompiledFunction(jacobian(f.f.exprs, x), x)

    def draw(batch: Noise, run: Run) -> Array:
        states = read(batch, run)
        slopes, rows = gradient(states[..., :d]), np.split(states[..., None, d:], d, axis=-1)
        return np.asarray(sum(slopes[..., k, None] * row for k, row in enumerate(rows)))

    floats = math.prod(nodes.shape) * (2 * gradient.floats + d * count)
    return Sampler(draw, floats, extremes=True)


def scored(tangents: Tangents, f: Observable, nodes: Selection) -> Sampler:
    """f(X) times each node's own Bismut weight, shaped like `pathwise`."""
    if nodes.points is None:
        raise ValueError("The Bismut weight takes two sweeps a point. Give at= a list of points.")
    d, count = len(tangents.model.x), len(tangents.changes)
    weights: list[SweepWithSums]
    if isinstance(f, OfPath):
        read, ratio = f.reader(tangents.model, single((0, 0))), likelihood_ratio(tangents)
        weights = [lambda batch, run: (read(batch, run), ratio(batch, run))]
    else:
        weights = [bismut(tangents, node) for node in nodes.listed()]
    on_states = CompiledFunction(f.f.exprs.ravel(), f.inputs)

    def draw(batch: Noise, run: Run) -> Array:
        pairs = (weight(batch, run) for weight in weights)
        samples = [on_states(x)[:, :, None] * w[:, None, :] for x, w in pairs]
        return np.stack(samples, axis=1).reshape(batch.paths, *nodes.shape, -1, count)

    floats = math.prod(n + 1 for n in nodes.last) * d * (2 + count) + on_states.floats * count
    return Sampler(draw, floats, 2 * len(weights), extremes=True)
