"""An equation's data on a lattice: x0 on the two axes, or a wave's u0 and v0 at time zero."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.checks import Array, Indices
from .._engine.plane_tables import axis_values
from .._engine.recursion import Unknown
from .._engine.wave_start import initial_values
from .._lattices.lattice import Lattice
from .._lattices.plane import PlaneLattice
from .._lattices.wave import WaveLattice
from .._symbolic.graph.expr import Expr, Exprs, expr_array, make, substitute
from .._symbolic.graph.quadrature import hat_means, slopes_of_hat_means
from .._symbolic.graph.step_functions import by_cell, by_node, dual_nodes
from .._symbolic.graph.variables import POSITION, S, T
from .equation import Equation, evaluate_or_nan
from .sde import PlaneEquation
from .wave import Wave


class Line(NamedTuple):
    """A line that holds data. The `function` maps places on it to values, shaped (d, place).

    Those are in the units of the solution, and are NaN where the user's function fails.
    """

    nodes: Array
    function: Callable[[Array], Array]
    is_velocity: bool = False


# Places on each line that holds data: on the s axis and on the t axis, or on a wave's x axis.
Places: TypeAlias = tuple[tuple[float, ...], ...]


def _distinct(places: Array) -> tuple[float, ...]:
    return tuple(np.unique(places).tolist())


def _with_ends(nodes: Array, places: tuple[float, ...]) -> Indices:
    """Return the indices of the nodes at these places, and of the two ends."""
    return np.array([0, *np.searchsorted(dual_nodes(nodes)[1:-1], places), -1])


def _hat_averaged(data: Expr, axis: Expr, nodes: Array, exact: tuple[float, ...]) -> Expr:
    """Return a table of the data's hat means, but of its values at the ends and at `exact`."""
    if not data.free:
        return data
    return by_node(hat_means(data, axis, nodes, _with_ends(nodes, exact)), axis, nodes)


@dataclass(frozen=True, eq=False)
class InitialData(ABC):
    """Vectors have d entries here, also for a scalar equation."""

    equation: Equation
    lattice: Lattice

    @property
    def values(self) -> Exprs:
        """The solution where it is given, as functions of the coordinates."""
        return self.equation.initial.exprs.ravel()

    @property
    @abstractmethod
    def velocity(self) -> Exprs:
        """A wave's v0, as functions of the position. In the plane these are zeros."""

    @property
    @abstractmethod
    def start(self) -> Array:
        """One typical value of the data: that at the origin, or in the middle of the interval."""

    @abstractmethod
    def foot_points(self, points: Array) -> Array:
        """Drop a perpendicular from each of the `points`, shaped (2, point), to the data's lines.

        Returns the arguments of the user's x0(s, t) or u0(x) there, shaped (argument, point).
        """

    @abstractmethod
    def at_feet(self, points: Array) -> Array:
        """Return the data at `foot_points(points)`, shaped (d, point)."""

    @abstractmethod
    def varying_lines(self) -> list[Line]:
        """Return each line along which the data varies."""

    @abstractmethod
    def characteristic_feet(self, rows: Indices, columns: Indices) -> Places:
        """Return the places whose data reaches these nodes directly, and not in an integral."""

    @abstractmethod
    def averaged(self, unknown: Unknown, exact: Places) -> Unknown:
        """Return the unknown with the hat means of its data, and of its velocity's primitive.

        The nodes at the places `exact` keep their values, and so do the ends of each line.
        """


class PlaneData(InitialData):
    equation: PlaneEquation
    lattice: PlaneLattice

    @property
    def velocity(self) -> Exprs:
        return expr_array(np.zeros(len(self.values)))

    @property
    def start(self) -> Array:
        return self.equation.start

    def foot_points(self, points: Array) -> Array:
        """The points go to the t axis and to the s axis in turn."""
        to_s_axis = np.arange(points.shape[1]) % 2
        return np.asarray(points * [to_s_axis, 1 - to_s_axis])

    def at_feet(self, points: Array) -> Array:
        return axis_values(list(self.values), *self.foot_points(points))

    def varying_lines(self) -> list[Line]:
        if all(expr.value is not None for expr in self.values):
            return []
        x0 = partial(evaluate_or_nan, self.equation.initial, [S, T])
        grid = self.lattice.grid
        return [Line(grid.s, lambda s: x0(s, 0 * s)), Line(grid.t, lambda t: x0(0 * t, t))]

    def characteristic_feet(self, rows: Indices, columns: Indices) -> Places:
        """Without drift and noise, X(s, t) = x0(s, 0) + x0(0, t) - x0(0, 0)."""
        return _distinct(self.lattice.grid.s[rows]), _distinct(self.lattice.grid.t[columns])

    def averaged(self, unknown: Unknown, exact: Places) -> Unknown:
        if not unknown.data.free:
            return unknown
        grid = self.lattice.grid
        on_s_axis, on_t_axis = (substitute([unknown.data], {other: 0})[0] for other in (T, S))
        along_s = _hat_averaged(on_s_axis, S, grid.s, exact[0])
        along_t = _hat_averaged(on_t_axis, T, grid.t, exact[1])
        return replace(unknown, data=make("where", make("less", 0, S), along_s, along_t))


class WaveData(InitialData):
    equation: Wave
    lattice: WaveLattice

    @property
    def velocity(self) -> Exprs:
        return self.equation.velocity.exprs.ravel()

    def u0(self, x: Array) -> Array:
        """Evaluate u0, shaped (d, *x.shape)."""
        return initial_values("u0", list(self.values), x)

    def nodal_velocity(self) -> Array:
        """Return v0 on the nodes, shaped (x[, d]). It may be NaN there, if finite between them."""
        x = self.lattice.nodes.axes["x"]
        values = evaluate_or_nan(self.equation.velocity, [POSITION], x).T
        if self.lattice.mesh.boundary.fixed:
            values[[0, -1]] = 0
        return values.reshape(len(x), *self.equation.shape)

    @cached_property
    def start(self) -> Array:
        return self.u0(np.array(self.lattice.default_point[1]))

    def foot_points(self, points: Array) -> Array:
        return points[1:]

    def at_feet(self, points: Array) -> Array:
        return self.u0(points[1])

    def varying_lines(self) -> list[Line]:
        """The velocity counts by the distance that it covers in the whole run."""
        mesh = self.lattice.mesh
        u0, v0 = (partial(evaluate_or_nan, each, [POSITION]) for each in self.equation.data)
        nodes = mesh.positions[::2]
        lines = Line(nodes, u0), Line(nodes, lambda x: v0(x) * mesh.last_time, is_velocity=True)
        pairs = zip(lines, (self.values, self.velocity), strict=True)
        return [line for line, exprs in pairs if any(expr.value is None for expr in exprs)]

    def characteristic_feet(self, rows: Indices, columns: Indices) -> Places:
        """By d'Alembert's formula, u(t, x) reads u0 at x ± ct, or where the ends send those."""
        mesh = self.lattice.mesh
        width = mesh.width
        feet = np.r_[columns - rows, columns + rows] + mesh.margin
        feet = feet % width if mesh.boundary.joined else width - np.abs(feet % (2 * width) - width)
        return (_distinct(mesh.positions[2 * feet]),)

    def averaged(self, unknown: Unknown, exact: Places) -> Unknown:
        """The formula reads the primitive of v0 at x ± ct too, so that is treated like u0."""
        nodes = self.lattice.mesh.positions[::2]
        velocity = unknown.velocity
        if velocity.free:
            slopes = slopes_of_hat_means(velocity, POSITION, nodes, _with_ends(nodes, exact[0]))
            velocity = by_cell(slopes, POSITION, nodes)
        data = _hat_averaged(unknown.data, POSITION, nodes, exact[0])
        return replace(unknown, data=data, velocity=velocity)
