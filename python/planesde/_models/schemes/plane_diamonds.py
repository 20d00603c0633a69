"""The diamond scheme in the plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ..._engine import diamond_sweeps
from ..._engine.recursion import Recursion, State
from ..._engine.selection import Selection
from ..._symbolic.graph.node import Node
from ..._symbolic.graph.variables import DS, DT, S, T
from ..model import Interior, Reader
from ..sde import PlaneEquation
from .diamonds import Diamonds
from .plane import PlaneModel


@dataclass(frozen=True, eq=False)
class PlaneDiamonds(Diamonds, PlaneModel):
    equation: PlaneEquation

    @property
    def centre(self) -> dict[Node, Node]:
        return {S: S + DS * 0.5, T: T + DT * 0.5}

    def interior(self, u: Node, v: Node) -> Interior:
        """The variance is that of Brownian bridges along the two sides, and of the rest."""
        centre, steps = self.interpolated(u + v - 1, u - v)
        variance = u * (1 - u) * (DS * T) + v * (1 - v) * (DT * S) + u * v * (DS * DT)
        return Interior({S: S + u * DS, T: T + v * DT}, centre, variance, steps)

    def reader(self, fields: Sequence[State], nodes: Selection, shape: tuple[int, ...]) -> Reader:
        recursion = Recursion(fields, list(self.dw))
        return partial(diamond_sweeps.sweep_nodes, recursion, self.grid, nodes, shape)
