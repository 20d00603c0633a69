"""What a wave's sweep starts from: the first two fronts, and the values on fixed ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._lattices.wave_mesh import WaveMesh
from .._symbolic.graph.expr import Expr
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import POSITION, T
from .recursion import Unknown
from .stencil import NodeLayout

_GAUSS_POINTS = 5  # These integrate v0 over a cell exactly up to degree 9.


def initial_values(name: str, data: Sequence[Expr], x: Array) -> Array:
    """Evaluate initial data at x, shaped (expression, *x.shape). `name` is for the error."""
    values = evaluate(data, {POSITION: x})
    if not (finite := np.isfinite(values)).all():
        place = tuple(np.argwhere(~finite)[0])
        raise ValueError(
            f"{name} is {values[place]} at x = {x[place[1:]]:g}, but it must be finite. On the "
            "whole line it is read up to speed * t_end beyond both ends of the interval."
        )
    return values


def first_fronts(unknowns: Sequence[Unknown], mesh: WaveMesh) -> tuple[Array, Array]:
    """Return the unknowns on front 0, and on a fictitious front -1. Each is (unknown, node).

    By d'Alembert's formula, without forcing,

        u(τ, x) = (u0(x - h) + u0(x + h)) / 2 + τ v̄,   where v̄ is the mean of v0 over x ± h.

    The ordinary step, left + right - below, gives exactly that if
    below = (u0(x - h) + u0(x + h)) / 2 - τ v̄.
    """
    u0 = initial_values("u0", [unknown.data for unknown in unknowns], mesh.positions[::2])
    mesh.boundary.impose_on_data(u0)
    below = (u0[:, :-1] + u0[:, 1:]) / 2
    velocities = [unknown.velocity for unknown in unknowns]
    if any(velocity.value != 0 for velocity in velocities):
        abscissae, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        v0 = initial_values("v0", velocities, mesh.positions[1::2, None] + mesh.h * abscissae)
        below -= (v0 * weights).sum(axis=-1) / 2 * mesh.tau
    return u0, below


def _on_fixed_ends(layout: NodeLayout, mesh: WaveMesh, rows: int, values: Array) -> Array:
    """Return the fields on the two ends, as each front leaves them, shaped (field, front, end).

    The unknowns keep their `values`, but the cached coefficients may change with time. One may also
    be singular on an end, as u / sin(x) is. Where its value there is far off the trend of the next
    two positions, it is read half a step inside.
    """
    times = np.repeat(np.arange(rows + 1) // 2 * (2 * mesh.tau), 2)
    held = np.tile(values, rows + 1)

    def fields(inwards: int) -> Array:
        x = np.tile(mesh.positions[[inwards, -1 - inwards]], rows + 1)
        return layout.on_data({T: times, POSITION: x}, held).reshape(-1, rows + 1, 2)

    on_end, near, further = fields(0), fields(1), fields(2)
    with np.errstate(all="ignore"):
        # For a smooth function the two steps are alike; for x² the first is a third of the second.
        # The relative term allows for an extremum between the two inner positions.
        regular = np.abs(on_end - near) <= 10 * np.abs(near - further) + 1e-3 * np.abs(near)
    return np.where(regular | ~np.isfinite(near), on_end, near)


@dataclass(frozen=True)
class WaveStart:
    """The fields that the core's sweep is given.

    Attributes:
        fronts: Shaped (field, position). The even positions hold front 0 and the odd ones front -1.
        ends: For fixed ends, each field's values on them after each row of cells, shaped (row, 2).
        offsets: For joined ends, by how much each field at the last position exceeds the first.
    """

    fronts: Array
    ends: list[Array]
    offsets: Array

    @classmethod
    def zero(cls, layout: NodeLayout, mesh: WaveMesh) -> WaveStart:
        """Start all fields from zero, as an adjoint does."""
        fields = len(layout.cached) + len(layout.variables)
        return cls(np.zeros((fields, len(mesh.positions))), [], np.zeros(fields))

    @classmethod
    def from_data(cls, layout: NodeLayout, mesh: WaveMesh, rows: int) -> WaveStart:
        """Start from the data of the unknowns, for a sweep of so many rows of cells."""
        start = cls.zero(layout, mesh)
        unknowns = slice(len(layout.cached), None)
        u0, below = first_fronts(layout.recursion.unknowns, mesh)
        start.fronts[unknowns, 1::2] = below
        start.offsets[unknowns] = u0[:, -1] - u0[:, 0]

        (first,), (count,) = mesh.boundary.spans(np.array([0]), mesh.width)
        in_span = slice(first // 2, first // 2 + count)
        place = {T: 0.0, POSITION: mesh.positions[::2][in_span]}
        start.fronts[:, ::2][:, in_span] = layout.on_data(place, u0[:, in_span])
        if mesh.boundary.fixed:
            ends = _on_fixed_ends(layout, mesh, rows, u0[:, [0, -1]])
            start.fronts[:, [0, -1]] = ends[:, 0]
            start.ends.extend(ends[:, 1:])
        return start
