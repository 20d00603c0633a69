"""How the derivative of E f(X) in the data or in parameters is sampled.

There are three estimators of ∂/∂θ E f(X). All give (path, *nodes.shape, entry of f, direction).

- "pathwise" samples f′(X) Y, with Y = ∂X/∂θ. For a Functional that is a very short secant.
- "bismut" samples f(X) H, with the weight H of bismut.py.
- "secant" samples a wide secant of a Functional that may jump; see path_derivative.py.

If f itself takes the parameter, the ∂f/∂θ of explicit_derivative.py is added.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._derivatives.tangents import Tangents
from .._equations.equation import Equation
from .._lattices.selection import Selection, single
from .._noise.noise import Noise
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import SweepWithSums
from .._schemes.variants import second_order
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import Exprs
from .average import Sampler
from .bismut import bismut, likelihood_ratio_score
from .observable import CompiledFunction, Observable
from .path_derivative import PathSecants
from .samplers import direct

Method: TypeAlias = Literal["pathwise", "bismut", "secant"]


def pathwise(tangents: Tangents, f: Observable, nodes: Selection) -> Sampler:
    """Return the sampler of Σ_k ∂f/∂x_k (X) Y_k, for a function f of the state at a node."""
    x = tangents.model.x
    read = tangents.system().solution_and_derivative_at(nodes)
    gradient = CompiledFunction(jacobian(f.exprs, x), x)

    def draw(batch: Noise, run: Run) -> Array:
        states, y = read(batch, run)
        slopes = gradient(states)
        return np.asarray(sum(slopes[..., k, None] * y[..., None, k, :] for k in range(len(x))))

    floats = math.prod(nodes.shape) * (2 * gradient.floats + len(x) * len(tangents.directions))
    return Sampler(draw, floats, extremes=True)


def _inputs_and_weights(tangents: Tangents, f: Observable, nodes: Selection) -> list[SweepWithSums]:
    """Return a sweep for each node, which gives the inputs of f and the weight H."""
    if not f.reads_whole_path:
        return [bismut(tangents, node) for node in nodes.listed()]
    inputs = f.inputs_at(tangents.model, single((0, 0)))
    weight = likelihood_ratio_score(tangents)
    return [lambda batch, run: (inputs(batch, run), weight(batch, run))]


def with_bismut_weight(tangents: Tangents, f: Observable, nodes: Selection) -> Sampler:
    """Return the sampler of f(X) H, in which each node has its own weight H."""
    if nodes.points is None:
        raise ValueError("The Bismut weight takes two sweeps a point. Give at= a list of points.")
    d, count = len(tangents.model.x), len(tangents.directions)
    sweeps = _inputs_and_weights(tangents, f, nodes)
    values = CompiledFunction(f.exprs.ravel(), f.inputs)

    def draw(batch: Noise, run: Run) -> Array:
        pairs = (sweep(batch, run) for sweep in sweeps)
        samples = [values(inputs)[:, :, None] * weight[:, None, :] for inputs, weight in pairs]
        return np.stack(samples, axis=1).reshape(batch.paths, *nodes.shape, -1, count)

    floats = math.prod(n + 1 for n in nodes.last) * d * (2 + count) + values.floats * count
    return Sampler(draw, floats, 2 * len(sweeps), extremes=True)


@dataclass(frozen=True)
class DerivativeQuestion:
    """The `Question` ∂/∂θ E f(X). _api/sensitivity.py makes it from what _diagnostics decides.

    Attributes:
        secants: The steps for a Functional, unless that takes a weight.
        unresolved: The judgement that `Question.unresolved` describes.
        explicit: The `explicit_derivatives` of f, if it takes any of the parameters.
        moves_path: Whether any direction changes the solution. If not, only those count.
    """

    tangents: Tangents
    f: Observable
    method: Method
    secants: PathSecants | None
    unresolved: Callable[[Model, Array], str | None]
    explicit: Observable | None
    moves_path: bool
    samples_are_values: ClassVar[bool] = False

    @property
    def varying(self) -> Exprs:
        values = self.f.exprs.reshape(-1, 1)
        through_path = jacobian(values, self.f.inputs) if self.method == "pathwise" else values
        if self.explicit is None:
            return through_path
        own = self.explicit.exprs[:, 1:]
        if self.f.reads_whole_path:  # These read other inputs than f does, so f stands for them.
            own = np.where([[any(each.free for each in row)] for row in own], values, own[:, :1])
        return np.hstack([through_path, own]) if self.moves_path else own

    def sampler(self, model: Model, nodes: Selection) -> Sampler:
        if self.explicit is None:
            return self._through_path(model, nodes)
        own = direct(model, self.explicit, nodes)
        if not self.moves_path:
            return replace(own, draw=lambda batch, run: own.draw(batch, run)[..., 1:])
        through_path = self._through_path(model, nodes)

        def draw(batch: Noise, run: Run) -> Array:
            return through_path.draw(batch, run) + own.draw(batch, run)[..., 1:]

        floats, sweeps = own.floats + through_path.floats, own.sweeps + through_path.sweeps
        return Sampler(draw, floats, sweeps, extremes=True)

    def _through_path(self, model: Model, nodes: Selection) -> Sampler:
        tangents = self.tangents.on(model)
        if self.secants is not None:
            return self.secants.sampler(tangents, nodes)
        if self.method == "bismut":
            return with_bismut_weight(tangents, self.f, nodes)
        return pathwise(tangents, self.f, nodes)

    def with_best_scheme(self, model: Model) -> Model:
        return second_order(model)

    def is_random(self, equation: Equation) -> bool:
        """A parameter may switch on a diffusion that is zero at its present value."""
        return any(expr.value != 0 for expr in (equation.symbolic or equation).sigma.flat)
