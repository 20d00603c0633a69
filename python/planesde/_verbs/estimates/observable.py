"""The function f whose mean is wanted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.checks import Array, brief
from ..._symbolic.graph.lower import evaluate
from ..._symbolic.graph.node import Nodes
from ..._symbolic.tracing.coefficient import Coefficient, coefficient

Function = Callable[[Any], Any] | str


def observable(f: Function, x: Nodes, start: Array) -> Coefficient:
    """`f` as a graph in the variables `x`, whose typical value is `start`."""
    if not callable(f) and not isinstance(f, str):
        raise TypeError(f"f must be a function such as `lambda x: x**2`, but it is {brief(f)}.")
    name = x.flat[0].payload.split("[")[0]
    return coefficient(f, "function f", {name: x}, start, coordinates=0, per_cell=False)


@dataclass(frozen=True)
class OnStates:
    """Evaluates `nodes` on states shaped (..., d), giving (..., *nodes.shape)."""

    nodes: Nodes
    x: Nodes

    def __call__(self, states: Array) -> Array:
        at = dict(zip(self.x.flat, np.moveaxis(states, -1, 0), strict=True))
        values = np.moveaxis(evaluate(self.nodes.flat, at), 0, -1)
        return values.reshape(*states.shape[:-1], *self.nodes.shape)

    @property
    def floats(self) -> int:
        """Held per state during a call."""
        return 2 * (self.nodes.size + self.x.size)
