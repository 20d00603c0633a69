"""What the schemes in the plane share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .._engine.euler_sweeps import boundary_values
from .._engine.recursion import Corner, Unknown, states
from .._equations.sde import PlaneEquation
from .._lattices.lattice import Index
from .._lattices.selection import Selection, single
from .._noise.noise import Noise
from .._symbolic.graph.expr import Expr, Exprs, make, variables
from .._symbolic.graph.variables import COLUMN, DS, DT, ROW, S, T
from .model import Model, Reader, Summer


@dataclass(frozen=True, eq=False)
class PlaneModel(Model):
    equation: PlaneEquation

    @property
    def grid(self) -> Grid:
        assert self.lattice.grid is not None
        return self.lattice.grid

    @cached_property
    def drift(self) -> Exprs:
        return self.equation.drift_on(self.grid, self.noise).ravel()

    @property
    def start(self) -> Array:
        return self.equation.start

    def on_data(self, points: Array) -> Array:
        on_s_axis = np.arange(points.shape[1]) % 2
        return np.asarray(points * [on_s_axis, 1 - on_s_axis])

    def data(self, points: Array) -> Array:
        return boundary_values(list(self.equation.initial.exprs.flat), *self.on_data(points))

    def data_lines(self) -> list[tuple[Array, Callable[[Array], Array]]]:
        data = list(self.equation.initial.exprs.flat)
        if all(expr.value is not None for expr in data):
            return []
        return [
            (self.grid.s, lambda at: boundary_values(data, at, 0.0)),
            (self.grid.t, lambda at: boundary_values(data, 0.0, at)),
        ]

    def ramp(self, target: Index) -> dict[Corner | None, Expr]:
        if min(target) == 0:
            raise ValueError("On the axes X is x0, with no noise for a Bismut weight.")
        scale = 1 / (self.grid.s[target[0]] * self.grid.t[target[1]])
        s, t = S + DS, T + DT
        products: dict[Corner | None, Expr] = {"below": S * T, "left": S * t, "right": s * T}
        return {side: each * scale for side, each in (products | {None: s * t}).items()}

    def response(self, target: Index) -> Array | None:
        return None

    def is_cell(self, cell: Index) -> Expr:
        return make("equal", ROW, cell[0]) * make("equal", COLUMN, cell[1])

    def summer(self, fields: Sequence[Unknown], terms: Exprs, nodes: Selection) -> Summer:
        """A sum over a rectangle is one more state."""
        sums = states("weight", variables("sum", terms.shape), terms, 0)
        read = self.reader([*fields, *sums], nodes, (len(fields) + len(sums),))

        def both(noise: Noise, run: Run) -> tuple[Array, Array]:
            values = read(noise, run)
            return values[..., : len(fields)], values[..., len(fields) :]

        return both

    def total(self, fields: Sequence[Unknown], terms: Exprs) -> Reader:
        sums = self.summer(fields, terms, single(self.lattice.shape))
        return lambda noise, run: sums(noise, run)[1]
