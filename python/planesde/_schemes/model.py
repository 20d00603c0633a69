"""A model: an equation, its noise and a scheme. The verbs work on this and on nothing else."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._base.run import Run
from .._engine.recursion import Corner, Unknown, at, states
from .._equations.equation import Equation
from .._lattices.lattice import Index, Lattice
from .._lattices.selection import Selection
from .._noise.noise import Noise
from .._symbolic.graph.expr import (
    ONE,
    Expr,
    Exprs,
    Term,
    apply_each,
    depends,
    expr_array,
    make,
    substitute,
)
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import AREA, S, T
from .._symbolic.tracing.coefficient import Coefficient

AnyModel = TypeVar("AnyModel", bound="Model")

_SPOTS = 31

# These take a batch of the model's noise.
Reader: TypeAlias = Callable[[Noise, Run], Array]
Summer: TypeAlias = Callable[[Noise, Run], tuple[Array, Array]]
Writer: TypeAlias = Callable[[Array, Noise, Run], None]

# Changes δ of the state at some corners of a cell change its increment by the sum of slopes @ δ.
Slopes: TypeAlias = Mapping[Corner, Exprs]


def at_corner(nodes: Any, side: Corner) -> Exprs:
    return apply_each(lambda expr: at(expr, side), expr_array(nodes))


@dataclass(frozen=True)
class Interior:
    """The solution at a point inside a cell, given what the scheme knows there."""

    place: dict[Expr, Expr]  # its coordinates
    centre: Exprs  # its mean
    variance: Expr  # that unit noise adds to it
    steps: Exprs  # per component, the sum of the squares of its steps along the cell's sides
    helpers: Sequence[Unknown] = ()  # further states that these graphs read


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """□x = gain * (mean(drift) * area + picked(sigma) @ dw). Vectors are flat here."""

    scheme: ClassVar[str]
    order: ClassVar[int]  # of its error, and of its instability, in the size of a cell
    # Whether noise leaves the data fast enough for a start on a jump to have a derivative.
    leaves_at_once: ClassVar[bool] = True
    corners: ClassVar[tuple[Corner, ...]]  # where a cell reads the coefficients

    equation: Equation
    noise: Noise

    @property
    def lattice(self) -> Lattice:
        return self.noise.lattice

    @property
    def x(self) -> Exprs:
        return self.equation.x.ravel()

    @property
    def dw(self) -> Exprs:
        return self.noise.variables.ravel()

    @property
    def kicks(self) -> Exprs:
        """A cell's noise as the scheme takes it."""
        return expr_array(self.dw * expr_array(self.folding))

    @property
    def folding(self) -> Expr:
        """How many times a cell counts. Half a cell at a reflecting end stands for a whole one."""
        return ONE

    @property
    def sigma(self) -> Exprs:
        return self.equation.sigma

    @property
    def gain(self) -> float:
        return 1.0

    @cached_property
    def drift(self) -> Exprs:
        return self.equation.drift.exprs.ravel()

    @property
    @abstractmethod
    def start(self) -> Array:
        """A typical value of the data."""

    @abstractmethod
    def on_data(self, points: Array) -> Array:
        """The arguments of the data at places that lie before points with these coordinates."""

    @abstractmethod
    def data(self, points: Array) -> Array:
        """The solution at those places, shaped (d, point)."""

    @abstractmethod
    def data_lines(self) -> list[tuple[Array, Callable[[Array], Array]]]:
        """The nodes of each line whose data varies, and that data in the units of the solution."""

    def tolerantly(
        self, coefficient: Coefficient, *arguments: Array, coordinates: Sequence[Expr] = ()
    ) -> Array:
        """A coefficient at coordinates and states that may never be visited: NaN where it fails."""
        if coefficient.callback is None:
            inputs = [*(coordinates or self.lattice.coordinates), *self.x][: len(arguments)]
            return evaluator(inputs, coefficient.exprs.flat)(*arguments)
        rows = np.array(np.broadcast_arrays(*arguments))
        values = coefficient.callback.tolerantly(rows.reshape(len(rows), -1))
        values = np.broadcast_to(values, (coefficient.exprs.size, values.shape[1]))
        return values.reshape(-1, *rows.shape[1:]).copy()

    @cached_property
    def typical_step(self) -> Array:
        """How far one cell's noise moves each component from `start`, somewhere on the lattice."""
        diffusion, d = self.equation.diffusion, len(self.x)
        values = self.tolerantly(diffusion, *self.lattice.spread(_SPOTS), *self.start)
        squares = np.square(np.nan_to_num(values, posinf=0, neginf=0))
        squares = np.broadcast_to(squares, (max(len(squares), d), _SPOTS)).reshape(d, -1, _SPOTS)
        return np.asarray(
            self.gain * np.sqrt(squares.sum(axis=1).mean(axis=1) * self.lattice.mean_area)
        )

    @property
    def reads_coordinates(self) -> bool:
        return depends([*self.equation.drift.exprs.flat, *self.sigma.flat], [S, T])

    @property
    def remedy(self) -> str:
        """What a user can do about the error of the grid, besides refining it."""
        return 'use scheme="diamond", ' * (self.order < 2) + "or let multilevel choose the grids"

    def on(self: AnyModel, noise: Noise) -> AnyModel:
        return dataclasses.replace(self, noise=noise)

    def changed(self: AnyModel, **parts: Any) -> AnyModel:
        """The model with these fields of its equation replaced."""
        return dataclasses.replace(self, equation=dataclasses.replace(self.equation, **parts))

    def with_params(self: AnyModel, values: Mapping[str, float]) -> AnyModel:
        return dataclasses.replace(self, equation=self.equation.with_params(values))

    def record(self, method: str | None = None) -> dict[str, Any]:
        """What a result remembers of how it was made."""
        made: dict[str, Any] = {"equation": self.equation.record(), "sheet": repr(self.noise)}
        made |= {"seed": self.noise.seed, "method": method or self.scheme, "scheme": self.scheme}
        if self.noise.replicates is not None:
            made["replicates"] = self.noise.replicates
        return made | self.lattice.record()

    @abstractmethod
    def reference(self) -> Model:
        """The scheme that comes closest to the equation on this noise. It may be this one."""

    def for_means(self) -> Model:
        """A scheme with the limit of `reference`, whose paths differ less from lattice to lattice.

        It gives the solution alone, and no derivative.
        """
        return self.reference().for_means()

    @abstractmethod
    def instability(self, rates: NDArray[np.complex128]) -> float:
        """Above 1 if the scheme amplifies what the equation does not.

        `rates` are the eigenvalues of the drift's slope at some points, shaped (point, d).
        """

    # The scheme, as graphs.

    @abstractmethod
    def mean(self, exprs: Exprs, side: Corner | None = None) -> Exprs:
        """Functions of a node, as a cell reads its drift; or the part due to one corner."""

    @abstractmethod
    def picked(self, exprs: Exprs, side: Corner | None = None) -> Exprs:
        """Functions of a node, as a cell reads its diffusion; or the part due to one corner."""

    @property
    def beside_data(self) -> tuple[Expr, Expr]:
        """Whether each of the two numbers of `interior` is a distance from the data."""
        return make("equal", S, 0), make("equal", T, 0)

    @abstractmethod
    def interior(self, u: Expr, v: Expr) -> Interior:
        """At the point that two uniform numbers pick."""

    @abstractmethod
    def ramp(self, target: Index) -> dict[Corner | None, Expr]:
        """A smooth function that is 0 on the data and 1 at the target, at each corner of a cell.

        None stands for the top.
        """

    def twist(self, data: Exprs, target: Index) -> Exprs | None:
        """For fields with this data: what makes them fit the boundary of a field with no data.

        It is linear in the position, and zero at the target. None if nothing needs taking off.
        """
        return None

    @property
    def noise_increments(self) -> Exprs:
        return expr_array(self.picked(self.sigma) * self.gain @ self.kicks)

    @property
    def mean_drift(self) -> Exprs:
        return self.mean(self.drift)

    def solution(self, drift: Exprs | None = None) -> list[Unknown]:
        """The states of the solution, for its own drift or another."""
        b = self.mean_drift if drift is None else self.mean(drift)
        increments = b * (AREA * self.gain) + self.noise_increments
        unrest = self.sigma @ (
            self.gain * np.sqrt(self.lattice.mean_area * np.arange(1, 1 + len(self.dw)))
        )
        data = self.equation.initial.exprs.ravel(), self.velocity, unrest
        return self.states("solution", self.x, increments, *data)

    def states(self, name: str, variables: Exprs, increments: Any, *data: Any) -> list[Unknown]:
        """Fields that follow the left side of the equation, with these increments on the right."""
        return states(name, variables, increments, *data)

    @property
    def area(self) -> Expr:
        """Of a cell, and so the variance of its noise."""
        return AREA / self.folding

    @cached_property
    def rates(self) -> Array:
        """Each damping at some points, shaped (damping, point)."""
        points = self.lattice.spread(8 * _SPOTS) if self.equation.dampings else ()
        return np.array([self.tolerantly(each, *points)[0] for each in self.equation.dampings])

    @property
    def fading(self) -> float:
        """About what share of the noise's variance the damping leaves in the end."""
        return 1.0

    @property
    def ringing(self) -> float:
        """Above 1 if a strong damping makes the nodes alternate to the end. It falls as cells⁻²."""
        return 0.0

    def lags(self, dampings: Sequence[Expr]) -> dict[Corner, Expr]:
        """The damping adds lag * (the top less that corner) to □Y, for each of these corners."""
        return {}

    @cached_property
    def lag(self) -> dict[Corner, Expr]:
        dampings = [each.exprs.item() for each in self.equation.dampings]
        return self.lags(dampings) if dampings else {}

    @property
    def noise_corners(self) -> tuple[Corner, ...]:
        """Where a cell reads its diffusion."""
        return self.corners

    def response(self, target: Index) -> Array | None:
        """For each cell, what its noise adds to the target if σ is 1 and there is no drift.

        None if that is `gain` for all cells before the target.
        """
        d, out = len(self.x), np.zeros((1, *self.lattice.shape, self.sigma.size))
        zero = expr_array(np.zeros(d))
        unit = self.changed(
            sigma=expr_array(np.eye(*self.sigma.shape)), drift=Coefficient(zero, "")
        )
        if self.lattice.work(target):
            slopes = dict.fromkeys(self.corners, np.outer(zero, zero))
            unit.adjoint(slopes, (), target, covariance=False)(out, self.noise[:1], Run(1))
        return out[0, ..., 0].copy()

    @property
    def velocity(self) -> Exprs | Term:
        return 0.0

    def at_states(self, exprs: Exprs, values: Any, place: Mapping[Expr, Term]) -> Exprs:
        """Functions of the state and the coordinates, with graphs put in for these."""
        mapping = {**dict(zip(self.x, values, strict=True)), **place}
        return expr_array(substitute(exprs.flat, mapping)).reshape(exprs.shape)

    # Sweeps. Each is compiled when it first runs, and once for all batches.

    @abstractmethod
    def reader(self, fields: Sequence[Unknown], nodes: Selection, shape: tuple[int, ...]) -> Reader:
        """Gives the last of the fields at the nodes, shaped (path, *nodes.shape, *shape)."""

    @abstractmethod
    def summer(self, fields: Sequence[Unknown], terms: Exprs, nodes: Selection) -> Summer:
        """Gives all the fields at the nodes, and the terms summed over the cells before each node.

        Both are shaped (path, *nodes.shape, entry).
        """

    @abstractmethod
    def total(self, fields: Sequence[Unknown], terms: Exprs) -> Reader:
        """Gives the terms summed over all cells, shaped (path, entry)."""

    @abstractmethod
    def adjoint(
        self, slopes: Slopes, helpers: Sequence[Unknown], target: Index, *, covariance: bool
    ) -> Writer:
        """Writes the derivative of the target in each cell's noise into an array of zeros.

        That is shaped (path, row, column, d * m), or (path, d * d) for the sum of D Dᵀ area.
        """

    @abstractmethod
    def is_cell(self, cell: Index) -> Expr:
        """1 in this cell, and 0 in all others."""

    def iterate(
        self, nodes: Selection, stop: tuple[float, int], run: Run
    ) -> tuple[Array, list[float]]:
        """The solution by Picard iteration, up to (tolerance, iterations), and the residuals."""
        raise ValueError(self._only_for_euler("Picard iteration", "Leave method= out."))

    def recorder(self, slopes: Slopes, helpers: Sequence[Unknown]) -> Writer:
        """Writes each cell's slope and diffusion into an array (path, row, column, entry)."""
        raise ValueError(self._only_for_euler("The series", 'Use method="sweep".'))

    def _only_for_euler(self, what: str, instead: str) -> str:
        return (
            f"{what} follows the paper's proof on Euler's scheme in the plane, but this is solved "
            f"on diamonds. {instead}"
        )
