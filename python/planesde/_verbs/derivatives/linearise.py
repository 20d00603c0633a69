"""A model, differentiated in its state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engine.lattice import Index
from ..._engine.recursion import State, states
from ..._models.model import Model, Slopes, at_corner
from ..._models.walls import checked_jacobian, roughness_of, smoothed_as_needed
from ..._symbolic.graph.differentiate import jacobian
from ..._symbolic.graph.node import Nodes, apply_each, make, node_array, variables
from ..._symbolic.graph.variables import AREA
from ..._symbolic.smoothing.roughness import Roughness
from .secants import secants


@dataclass(frozen=True)
class Linearised:
    model: Model
    slopes: Slopes
    averaged: bool  # whether the slope of the drift is its average over the spread in a cell

    @classmethod
    def of(cls, model: Model) -> Linearised:
        if model.equation.diffusion.callback is not None:
            raise ValueError(
                "The diffusion runs through a callback, so its derivative in x is not known "
                "(jacobian= covers the drift alone). Write it with NumPy operations."
            )
        if roughness_of(model.equation.diffusion, model) is Roughness.JUMP:
            raise ValueError(
                "The diffusion has a jump in x, or a condition on x that may hide one. Noise does "
                "not smooth that, so the solution need not have a derivative. "
                "Use a continuous diffusion: tanh in place of a step, "
                "np.maximum or np.clip in place of np.where."
            )
        model, averaged = smoothed_as_needed(model)
        return cls.by_rule(model, averaged)

    @classmethod
    def by_rule(cls, model: Model, averaged: bool) -> Linearised:
        given = None if averaged else checked_jacobian(model)
        exact = jacobian(model.drift, model.x) if given is None and not averaged else given
        secant = secants(model)[0] / len(model.corners) if exact is None else None
        sigma = jacobian(model.sigma, model.x).reshape(*model.sigma.shape, -1).swapaxes(1, 2)
        slopes = {
            side: node_array(
                (secant if exact is None else model.mean(exact, side))
                * node_array(AREA * model.gain)
                + model.picked(sigma, side) * model.gain @ model.dw
            )
            for side in model.corners
        }
        return cls(model, slopes, averaged)

    def on(self, model: Model) -> Linearised:
        """The same rule, for the same equation under another scheme or noise."""
        return self if model is self.model else self.by_rule(model, self.averaged)

    def record(self, method: str) -> dict[str, Any]:
        info = self.model.record(method)
        if self.averaged:
            info["equation"] |= {"eps": info["equation"].get("eps") or "grid"}
        return info

    def change(self, tangent: Nodes) -> Nodes:
        """Of a cell's increment, when the state changes by the field `tangent`."""
        parts = (slope @ at_corner(tangent, side) for side, slope in self.slopes.items())
        return node_array(sum(parts))

    def flow(self) -> list[State]:
        """The solution, and then J, its derivative in a constant added to the data."""
        j = variables("J", self.model.x.shape * 2)
        return self.model.solution() + states("derivative", j, self.change(j), np.eye(len(j)))

    def from_source(self, cell: Index) -> list[State]:
        """The solution, and then its derivative in the noise of one cell."""
        model, here = self.model, self.model.is_cell(cell)
        change, sigma = variables("D", model.sigma.shape), model.picked(model.sigma) * model.gain
        kick = apply_each(lambda entry: make("where", here, entry, 0), node_array(sigma))
        return model.solution() + states("derivative", change, self.change(change) + kick, 0)
