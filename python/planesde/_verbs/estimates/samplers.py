"""What each path contributes to an estimate."""

from __future__ import annotations

import math

import numpy as np

from ..._base.checks import Array
from ..._base.run import Run
from ..._engine.selection import Selection
from ..._models.model import Model
from ..._models.noise.noise import Noise
from ..._symbolic.graph.differentiate import jacobian
from ..._symbolic.tracing.coefficient import Coefficient
from ..derivatives.linearise import Linearised
from .average import Sampler
from .observable import OnStates
from .weights import bismut, girsanov


def direct(model: Model, f: Coefficient, nodes: Selection) -> Sampler:
    """f(X), shaped (path, *nodes, *entries of f)."""
    read, on_states = (
        model.reader(model.solution(), nodes, model.x.shape),
        OnStates(f.nodes, model.x),
    )
    floats = math.prod(nodes.shape) * on_states.floats
    return Sampler(lambda batch, run: on_states(read(batch, run)), floats, extremes=True)


def powers(model: Model, nodes: Selection) -> Sampler:
    """The solution and its squared distance from the start, on a last axis."""
    shape = model.equation.shape
    read, start = model.reader(model.solution(), nodes, shape), model.start.reshape(shape)

    def draw(batch: Noise, run: Run) -> Array:
        values = read(batch, run)
        return np.stack([values, np.square(values - start)], axis=-1)

    return Sampler(draw, 4 * math.prod([*nodes.shape, *shape]))


def weighted(model: Model, f: Coefficient, nodes: Selection) -> Sampler:
    """The last axis holds the entries of f times the Girsanov weight, and then the weight."""
    sums, on_states = girsanov(model, nodes), OnStates(f.nodes.ravel(), model.x)

    def draw(batch: Noise, run: Run) -> Array:
        states, exponent = sums(batch, run)
        weight = np.exp(exponent)
        return np.concatenate([on_states(states) * weight, weight], axis=-1)

    return Sampler(draw, 2 * math.prod(nodes.shape) * on_states.floats, extremes=True)


def pathwise(linear: Linearised, f: Coefficient, nodes: Selection) -> Sampler:
    """f′(X) J, shaped (path, *nodes, entry of f, component of the data)."""
    x, d = linear.model.x, len(linear.model.x)
    read = linear.model.reader(linear.flow(), nodes, (1 + d, d))  # X, then the rows of J
    gradient = OnStates(jacobian(f.nodes, x), x)

    def draw(batch: Noise, run: Run) -> Array:
        states = read(batch, run)
        slopes = gradient(states[..., 0, :])
        return np.asarray(sum(slopes[..., k, None] * states[..., None, 1 + k, :] for k in range(d)))

    return Sampler(draw, math.prod(nodes.shape) * (2 * gradient.floats + d * d), extremes=True)


def scored(linear: Linearised, f: Coefficient, nodes: Selection) -> Sampler:
    """f(X) times each node's own Bismut weight, shaped like `pathwise`."""
    if nodes.points is None:
        raise ValueError("The Bismut weight takes two sweeps a point. Give at= a list of points.")
    weights = [bismut(linear, node) for node in nodes.listed()]
    on_states, d = OnStates(f.nodes.ravel(), linear.model.x), len(linear.model.x)

    def draw(batch: Noise, run: Run) -> Array:
        pairs = (weight(batch, run) for weight in weights)
        samples = [
            on_states(x[:, -d * (d + 1) : -d * d])[:, :, None] * w[:, None, :] for x, w in pairs
        ]
        return np.stack(samples, axis=1).reshape(batch.paths, *nodes.shape, -1, d)

    return Sampler(
        draw,
        math.prod(n + 1 for n in nodes.last) * (2 * d + d * d),
        2 * len(weights),
        extremes=True,
    )
