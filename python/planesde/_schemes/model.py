"""A model: an equation, its noise, a geometry and a scheme. Every question is asked of one.

Integrated over a cell, both equations become

    □X + damping = g (b̄ |cell| + σ̄ ΔW).

The *geometry* says what a cell is, and gives the factor g of the Green's function: 1 in the plane,
and 1 / 2c for a wave of speed c. The *scheme* says where in the cell b̄ and σ̄ are read.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.checks import Array
from .._base.sampling import finite_or_zero
from .._engine.recursion import Corner, Unknown, unknowns
from .._equations.damping import Damping
from .._equations.equation import Equation, evaluate_or_nan
from .._equations.initial_data import InitialData
from .._lattices.lattice import Lattice
from .._lattices.selection import Axes
from .._noise.noise import Noise
from .._symbolic.graph.expr import Expr, Exprs, Term, expr_array, substituted
from .._symbolic.graph.variables import AREA
from .._symbolic.tracing.coefficient import Coefficient
from .geometries import geometry_of
from .geometries.geometry import Geometry
from .scheme import Scheme

if TYPE_CHECKING:
    from .sweeps.sweeper import Sweeper

_SIGMA_SAMPLES = 31  # Only the order of magnitude of σ is wanted, and a callback is slow.


@dataclass(frozen=True, eq=False)
class Model:
    """The discretised equation, as graphs. Vectors have d entries, also for a scalar equation.

    Attributes:
        functional_nodes: If given, a Functional reads only so many of the lattice's first rows and
            columns of nodes, and takes them to have these coordinates.
    """

    equation: Equation
    noise: Noise
    scheme: Scheme
    functional_nodes: Axes | None = None
    geometry: Geometry = field(init=False)  # It follows from the equation and the noise's lattice.

    def __post_init__(self) -> None:
        object.__setattr__(self, "geometry", geometry_of(self.equation, self.noise.lattice))

    # The parts.

    @property
    def lattice(self) -> Lattice:
        return self.noise.lattice

    @property
    def data(self) -> InitialData:
        return self.geometry.data

    @cached_property
    def damping(self) -> Damping:
        return dataclasses.replace(self.geometry.damping, averaged=self.scheme.averages)

    @property
    def sweeps(self) -> Sweeper:
        """What runs unknowns on this model's lattice, in the order that its scheme needs."""
        return self.scheme.sweeper(self)

    # The symbols.

    @property
    def x(self) -> Exprs:
        """The variables of the state."""
        return self.equation.x.ravel()

    @property
    def dw(self) -> Exprs:
        """The m variables ΔW of a cell's noise."""
        return self.noise.variables.ravel()

    @cached_property
    def drift(self) -> Exprs:
        """The drift b as a function of a node, mollified if the user has asked for that."""
        return self.equation.drift_on(self.noise).ravel()

    @property
    def sigma(self) -> Exprs:
        """The d × m diffusion σ as a function of a node."""
        return self.equation.sigma

    # The scheme.

    def cell_drift(self, exprs: Exprs, corner: Corner | None = None) -> Exprs:
        """Read functions of a node as a cell reads its drift b̄, or take the term of one corner."""
        return self.scheme.cell_drift(self, exprs, corner)

    def cell_diffusion(self, exprs: Exprs, corner: Corner | None = None) -> Exprs:
        """Read functions of a node as a cell reads its σ̄, or take the term of one corner."""
        return self.scheme.cell_diffusion(self, exprs, corner)

    def noise_term(self, sigma: Exprs, corner: Corner | None = None) -> Exprs:
        """Return g σ̄ ΔW for any array `sigma` whose last axis is the noise's, or one corner's term.

        A half cell at a reflecting end counts twice, since it stands for its mirror image too.
        """
        dw = expr_array(self.dw * expr_array(self.geometry.cell_multiplicity))
        return expr_array(self.cell_diffusion(sigma, corner) * self.geometry.green_factor @ dw)

    def unknowns(self, name: str, variables: Exprs, increments: Any, *data: Any) -> list[Unknown]:
        """Make unknowns with □Y + damping = increments. `data` holds their further attributes."""
        if self.damping:
            increments = self.scheme.damped_increments(self, variables, expr_array(increments))
        return unknowns(name, variables, increments, *data)

    @cached_property
    def _own_cell_drift(self) -> Exprs:
        return self.scheme.solution_drift(self)

    def solution(self, drift: Exprs | None = None) -> list[Unknown]:
        """Return the d unknowns of the solution, with the equation's own drift or with another."""
        g = self.geometry.green_factor
        b = self._own_cell_drift if drift is None else self.cell_drift(drift)
        increments = b * (AREA * g) + self.noise_term(self.sigma)
        # This is the step for ΔW_k = √(k |cell|). Unequal entries keep a σ = (1, -1) from giving 0.
        typical_dw = np.sqrt(self.lattice.mean_area * np.arange(1, 1 + len(self.dw)))
        nudge_scale = self.sigma @ (g * typical_dw)
        data = self.data.values, self.data.velocity, nudge_scale
        return self.unknowns("solution", self.x, increments, *data)

    # Numbers.

    def evaluate_or_nan(self, coefficient: Coefficient, *arguments: Array) -> Array:
        """Evaluate a coefficient at two coordinates and a state, and give NaN where it fails."""
        inputs = [*self.lattice.coordinates, *self.x][: len(arguments)]
        return evaluate_or_nan(coefficient, inputs, *arguments)

    @cached_property
    def typical_step(self) -> Array:
        """How far one cell's noise moves each component i, g (Σ_k σ_ik² |cell|)^½.

        σ² is taken at the state `data.start`, and averaged over the domain.
        """
        d = len(self.x)
        points = self.lattice.nodes.sample_points(_SIGMA_SAMPLES)
        values = self.evaluate_or_nan(self.equation.diffusion, *points, *self.data.start)
        squares = np.square(finite_or_zero(values))
        # The user's diffusion has 1, d or d × m entries.
        squares = np.broadcast_to(squares, (max(len(squares), d), _SIGMA_SAMPLES))
        variance = squares.reshape(d, -1, _SIGMA_SAMPLES).sum(axis=1).mean(axis=1)
        return np.asarray(self.geometry.green_factor * np.sqrt(variance * self.lattice.mean_area))

    # Other models, and the record.

    def with_noise(self, noise: Noise) -> Model:
        return dataclasses.replace(self, noise=noise)

    def with_equation(self, **parts: Any) -> Model:
        """Return the model with these fields of its equation replaced."""
        return dataclasses.replace(self, equation=dataclasses.replace(self.equation, **parts))

    def with_params(self, values: Mapping[str, float]) -> Model:
        return dataclasses.replace(self, equation=self.equation.with_params(values))

    def record(self, method: str | None = None) -> dict[str, Any]:
        """Return what a result remembers of how it was made."""
        record: dict[str, Any] = {
            "equation": self.equation.record(),
            "sheet": repr(self.noise),
            "seed": self.noise.seed,
            "method": method or self.scheme.name,
            "scheme": self.scheme.name,
        }
        if self.noise.replicates is not None:
            record["replicates"] = self.noise.replicates
        return record | self.lattice.record()


def at_state(model: Model, exprs: Exprs, state: Any, place: Mapping[Expr, Term]) -> Exprs:
    """Put the graphs `state` in for x, and those of `place` for the coordinates, in `exprs`."""
    mapping = {**dict(zip(model.x, state, strict=True)), **place}
    return substituted(exprs, mapping)
