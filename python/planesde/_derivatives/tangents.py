"""The derivatives Y = ∂X/∂θ of a solution in its data and in its parameters, side by side.

In the notation of linearise.py, and with ∂ for ∂/∂θ at a fixed state, each solves

    L Y = A Y + P + g ∂σ̄ ΔW,        P = g |cell| ∂b̄ - Σ_c ∂w_c (X(top) - X(c)),

with the data ∂x0, and for a wave the velocity ∂v0.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._engine.recursion import at_corner, homogeneous_update
from .._schemes.model import Model
from .._symbolic.graph.expr import ZERO, Exprs, expr_array, variables
from .._symbolic.graph.registry import budget
from .._symbolic.graph.variables import AREA
from .linearise import DerivativeSystem, Linearised, is_zero
from .perturbations import Directions
from .secants import note_secants


@dataclass(frozen=True)
class Tangents:
    """A linearised model, and the directions in which it is perturbed."""

    linear: Linearised
    directions: Directions

    @property
    def model(self) -> Model:
        return self.linear.model

    def on(self, model: Model) -> Tangents:
        """Take the same directions for the same equation under another scheme or noise."""
        return dataclasses.replace(self, linear=self.linear.on(model))

    def drift_forcing(self) -> Exprs:
        """Return the forcing P by the drift and the damping, shaped (d, direction)."""
        model = self.model
        secants = self.linear.secants if self.directions.uses_secants else None
        with budget():
            drifts = expr_array([each.cell_drift(model, secants) for each in self.directions]).T
        forcing = drifts * expr_array(AREA * model.geometry.green_factor)
        for k, each in enumerate(self.directions):
            if is_zero(each.damping):
                continue
            top = homogeneous_update(model.x) + [unknown.increment for unknown in model.solution()]
            # The weights are linear in the rates, so these are the ∂w_c.
            for corner, weight in model.damping.weights_for(list(each.damping)).items():
                forcing[:, k] -= (top - at_corner(model.x, corner)) * expr_array(weight)
        return forcing

    def solution_alone(self) -> DerivativeSystem:
        """Return a system with no derivative, but with all that the slopes and P read."""
        linear = self.linear
        auxiliary = (
            linear.secants.law.auxiliary if self.directions.uses_secants else linear.auxiliary
        )
        return DerivativeSystem(self.model, auxiliary, self.model.solution())

    def system_with(self, data: Exprs, velocity: Exprs, forcing: Any = ZERO) -> DerivativeSystem:
        """Return the system for L Y = A Y + forcing. Each argument is shaped (d, column)."""
        y = variables("J", data.shape)
        increments = self.linear.apply_slopes(y) + expr_array(forcing)
        derivative = self.model.unknowns("derivative", y, increments, data, velocity)
        return dataclasses.replace(self.solution_alone(), derivative=derivative)

    def system(self) -> DerivativeSystem:
        """Return the system for ∂X/∂θ, shaped (d, direction)."""
        directions = self.directions
        by_noise = np.transpose([self.model.noise_term(each.sigma) for each in directions])
        forcing = self.drift_forcing() + by_noise
        return self.system_with(directions.data, directions.velocity, forcing)

    def record(self, method: str) -> dict[str, Any]:
        """Return what a result remembers of how it was made."""
        info = self.linear.record(method)
        if self.directions.uses_secants:
            note_secants(info)
        return info
