"""How the derivative of E f(X) in the data or in parameters is sampled."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._derivatives.linearise import Linearised
from .._derivatives.tangents import Names, Tangents
from .._diagnostics.smoothness import Verdict
from .._lattices.selection import Selection, single
from .._noise.noise import Noise
from .._schemes.diamond import second_order
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import SweepWithSums
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import Exprs
from .average import Sampler
from .bismut import bismut, likelihood_ratio
from .girsanov import has_weights
from .observable import CompiledFunction, Observable, PathObservable
from .path_derivative import PathSecants, may_jump

_MOST_POINTS = 64  # that are looked at one by one
_NARROW = 0.02  # of the solution's spread; too few paths would land on a feature of f below this


def _verdict(linear: Linearised, f: Observable) -> Verdict:
    if isinstance(f, PathObservable):
        return Verdict.JUMP if may_jump(f) else Verdict.SMOOTH
    if f.coefficient.callback is not None:
        return Verdict.JUMP
    return max(linear.rules.judge(f.exprs, _NARROW * linear.rules.probes.scale))


def pathwise(tangents: Tangents, f: Observable, nodes: Selection) -> Sampler:
    """f′(X) times the derivatives of X, shaped (path, *nodes, entry of f, direction)."""
    x, d, count = tangents.model.x, len(tangents.model.x), len(tangents.changes)
    read = tangents.model.sweeps.values_at(tangents.fields(), nodes, (d * (1 + count),))
    gradient = CompiledFunction(jacobian(f.exprs, x), x)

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
    if isinstance(f, PathObservable):
        read, ratio = f.inputs_at(tangents.model, single((0, 0))), likelihood_ratio(tangents)
        weights = [lambda batch, run: (read(batch, run), ratio(batch, run))]
    else:
        weights = [bismut(tangents, node) for node in nodes.listed()]
    on_states = CompiledFunction(f.exprs.ravel(), f.inputs)

    def draw(batch: Noise, run: Run) -> Array:
        pairs = (weight(batch, run) for weight in weights)
        samples = [on_states(x)[:, :, None] * w[:, None, :] for x, w in pairs]
        return np.stack(samples, axis=1).reshape(batch.paths, *nodes.shape, -1, count)

    floats = math.prod(n + 1 for n in nodes.last) * d * (2 + count) + on_states.floats * count
    return Sampler(draw, floats, 2 * len(weights), extremes=True)


@dataclass(frozen=True)
class DerivativeQuestion:
    tangents: Tangents
    f: Observable
    method: str
    secants: PathSecants | None
    samples_are_values: ClassVar[bool] = False

    @classmethod
    def of(
        cls, model: Model, f: Observable, wrt: Names, method: str = "auto"
    ) -> DerivativeQuestion:
        linear = Linearised.of(model, f.coefficient)
        tangents, whole = Tangents.of(linear, wrt), isinstance(f, PathObservable)
        verdict = Verdict.JUMP if method == "bismut" else _verdict(linear, f)
        if method == "pathwise" and verdict is Verdict.JUMP:
            raise ValueError(
                "The pathwise method needs the slope of f, but f jumps or cannot be traced. Use "
                f'method="{"auto" if whole else "bismut"}".'
            )
        if method == "bismut" and whole and not tangents.in_the_drift:
            raise ValueError(
                "No shift of the noise undoes a change of the data or of the diffusion on the "
                'whole path, so a Functional has no Bismut weight for it. Use method="auto".'
            )
        if method == "auto" and verdict is Verdict.SMOOTH:
            method = "pathwise"
        elif method == "auto" and whole:
            method = "bismut" if tangents.in_the_drift and has_weights(model) else "secant"
        elif method == "auto":
            method = "bismut" if verdict is Verdict.JUMP or has_weights(model) else "pathwise"
        secants = (
            PathSecants.of(tangents, f)
            if isinstance(f, PathObservable) and method != "bismut"
            else None
        )
        return cls(tangents, f, method, secants)

    def sampler(self, model: Model, nodes: Selection) -> Sampler:
        """Its samples are shaped (path, *nodes, entry of f, direction)."""
        tangents = self.tangents.on(model)
        if self.secants is not None:
            return self.secants.sampler(tangents, nodes)
        sample = scored if self.method == "bismut" else pathwise
        return sample(tangents, self.f, nodes)

    def with_best_scheme(self, model: Model) -> Model:
        return second_order(model)

    def unresolved(self, model: Model, points: Array) -> str | None:
        """Name what falls between the nodes, for an answer at these points."""
        pairs = itertools.product(self.tangents.changes, points.reshape(-1, 2)[:_MOST_POINTS])
        if any(change.averages and change.grazes(model, point) for change, point in pairs):
            return "the distance from the jump that is moved to the edge of the point's past"
        return None

    @property
    def varying(self) -> Exprs:
        """For each entry of f, the graphs that its samples vary with."""
        if self.method == "pathwise":
            return jacobian(self.f.exprs, self.f.inputs)
        return self.f.exprs.reshape(-1, 1)
