"""How the derivative of E f(X) in the data is sampled."""

from __future__ import annotations

from dataclasses import dataclass

from ..._engine.selection import Selection
from ..._models.model import Model
from ..._symbolic.graph.differentiate import jacobian
from ..._symbolic.graph.node import Nodes
from ..._symbolic.tracing.coefficient import Coefficient
from ..derivatives.linearise import Linearised
from ..derivatives.smoothness import Verdict
from . import samplers
from .average import Sampler
from .weights import has_weights

_NARROW = 0.02  # of the solution's spread; too few paths would land on a feature of f below this


@dataclass(frozen=True)
class DerivativeQuestion:
    linear: Linearised
    f: Coefficient
    method: str

    @classmethod
    def of(cls, model: Model, f: Coefficient, method: str = "auto") -> DerivativeQuestion:
        linear, verdict = Linearised.of(model, f), Verdict.JUMP
        if f.callback is None and method != "bismut":
            verdict = max(linear.rules.judge(f.nodes, _NARROW * linear.rules.probes.scale))
        if method == "auto":
            steep = verdict is Verdict.STEEP and has_weights(model)
            method = "bismut" if steep or verdict is Verdict.JUMP else "pathwise"
        if method == "pathwise" and verdict is Verdict.JUMP:
            raise ValueError(
                "The pathwise method needs the slope of f, but f jumps or cannot be traced. Use "
                'method="bismut".'
            )
        return cls(linear, f, method)

    def __call__(self, model: Model, nodes: Selection) -> Sampler:
        sample = samplers.scored if self.method == "bismut" else samplers.pathwise
        return sample(self.linear.on(model), self.f, nodes)

    @property
    def varying(self) -> Nodes:
        """For each entry of f, the graphs that its samples vary with."""
        if self.method == "bismut":
            return self.f.nodes.reshape(-1, 1)
        return jacobian(self.f.nodes, self.linear.model.x)
