"""The Euler scheme of an equation on a sheet, as graphs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._engine.recursion import Recursion, State, states
from .._symbolic.graph.node import Nodes, node_array, substitute, variables
from .._symbolic.graph.variables import AREA
from .noise.sheet import Sheet
from .sde import SDE, require_pair


@dataclass(frozen=True)
class Scheme:
    """□x = drift * area + sigma @ dw. Vectors are flat here, also for a scalar equation."""

    x: Nodes
    dw: Nodes
    drift: Nodes
    sigma: Nodes
    boundary: Nodes
    shape: tuple[int, ...]  # of the state, as the user sees it

    @classmethod
    def of(cls, sde: SDE, sheet: Sheet) -> Scheme:
        require_pair(sde, sheet)
        x, dw, drift = sde._x.ravel(), sheet._variables.ravel(), sde._drift_on(sheet).ravel()
        return cls(x, dw, drift, sde._sigma, sde._x0.nodes.ravel(), sde._shape)

    @property
    def noise(self) -> Nodes:
        return self.sigma @ self.dw

    @property
    def increments(self) -> Nodes:
        return node_array(self.drift * AREA + self.noise)

    @property
    def solution(self) -> list[State]:
        return states("solution", self.x, self.increments, self.boundary)

    def euler(self, *more: State, cell_outputs: Any = ()) -> Recursion:
        """The solution, with further states that are driven by it."""
        return Recursion([*self.solution, *more], list(self.dw), list(cell_outputs))

    def picard(self) -> Recursion:
        before = variables("previous", self.x.shape)
        increments = substitute(self.increments, dict(zip(self.x, before, strict=True)))
        iterate = states("Picard iterate", self.x, increments, self.boundary)
        return Recursion(iterate, [*self.dw, *before])


def record(sde: SDE, sheet: Sheet, method: str) -> dict[str, Any]:
    """What a result remembers of how it was made."""
    return {"equation": sde._record(), "sheet": repr(sheet), "seed": sheet.seed, "method": method}
