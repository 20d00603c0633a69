"""The diamond scheme in the plane."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .._engine import diamond_sweeps
from .._engine.recursion import Corner, Recursion, Unknown, given, states
from .._engine.sources import lanes
from .._equations.sde import PlaneEquation
from .._lattices.lattice import Index
from .._lattices.selection import Selection, single
from .._noise.noise import Noise
from .._symbolic.graph.expr import ZERO, Expr, expr_array, substitute, variables
from .._symbolic.graph.variables import AREA, DS, DT, FRONT, S, T
from .adjoint import Adjoint, recording
from .diamond import Diamonds, remembered
from .model import Interior, Model, Reader, Slopes, Writer, at_corner
from .plane import PlaneModel

_BATCH_FLOATS = 1 << 22


@dataclass(frozen=True, eq=False)
class PlaneDiamonds(Diamonds, PlaneModel):
    equation: PlaneEquation

    @property
    def centre(self) -> dict[Expr, Expr]:
        return {S: S + DS * 0.5, T: T + DT * 0.5}

    @property
    def unit_spread(self) -> float:
        return math.sqrt(math.prod(self.grid.size))

    def lags(self, dampings: Sequence[Expr]) -> dict[Corner, Expr]:
        """Each slope is the mean of those along the cell's two sides."""
        a, b = substitute(dampings, self.centre)
        p, r = a * (DT * 0.5), b * (DS * 0.5)
        return {"below": p + r, "left": p - r, "right": r - p}

    @property
    def fading(self) -> float:
        rates = self.rates.mean(axis=1) if self.lag else np.zeros(2)
        return float(1 / np.prod(1 + 2 * rates * self.grid.size[::-1]))

    @property
    def ringing(self) -> float:
        pairs = zip(self.rates, (self.grid.dt, self.grid.ds), strict=False)
        return max((self._ringing(a, steps.max(), len(steps)) for a, steps in pairs), default=0.0)

    def response(self, target: Index) -> Array | None:
        return Model.response(self, target) if self.lag else None

    def interior(self, u: Expr, v: Expr) -> Interior:
        """The variance is that of Brownian bridges along the two sides, and of the rest."""
        centre, steps = self.interpolated(u + v - 1, u - v)
        a, b = [each.exprs.item() for each in self.equation.dampings] or (ZERO, ZERO)
        along_s, along_t = DS * remembered(T, a * 2), DT * remembered(S, b * 2)
        variance = u * (1 - u) * along_s + v * (1 - v) * along_t + u * v * (DS * DT)
        return Interior({S: S + u * DS, T: T + v * DT}, centre, variance, steps)

    @property
    def lacking_variance(self) -> Expr:
        """On equal steps it is the same along a level, and so costs nothing."""
        if not self.grid.uniform:
            return super().lacking_variance
        return (FRONT + 1) * AREA * 0.25

    def reader(self, fields: Sequence[Unknown], nodes: Selection, shape: tuple[int, ...]) -> Reader:
        recursion = Recursion(fields, list(self.dw))
        return partial(diamond_sweeps.sweep_nodes, recursion, self.grid, nodes, shape)

    def adjoint(
        self, slopes: Slopes, helpers: Sequence[Unknown], target: Index, *, covariance: bool
    ) -> Writer:
        """This sweep gives nodes alone, so states record what the cells pass on."""
        adjoint, (rows, columns) = Adjoint(*self.transposed(slopes), given), target
        tape = expr_array(adjoint.recorded)
        fields = [
            *helpers,
            *self.solution(),
            *recording("slope", variables("kept", tape.shape), tape),
        ]
        box = Selection(None, target, (rows + 1, columns + 1), (), {})
        record = self.reader(fields, box, tape.shape)

        received = sum(at_corner(adjoint.passed[side], side) for side in self.corners)
        backward, d = adjoint.backward(expr_array(received), self.is_cell((0, 0)))
        if covariance:
            backward += states("covariance", variables("C", (len(d), len(d))), d @ d.T * AREA, 0)
        else:
            backward += recording("derivative", variables("D", d.shape), d)
        s, t = (
            nodes[n] - nodes[n::-1]
            for nodes, n in zip((self.grid.s, self.grid.t), target, strict=True)
        )
        nodes, shape = (single(target), (len(d) ** 2,)) if covariance else (box, (d.size,))
        replay = partial(
            diamond_sweeps.sweep_nodes,
            Recursion(backward, list(self.dw)),
            Grid.from_nodes(s, t),
            nodes,
            shape,
        )
        size = lanes * max(1, _BATCH_FLOATS // (lanes * rows * columns * (tape.size + d.size)))

        def write(out: Array, noise: Noise, run: Run) -> None:
            for start in range(0, noise.paths, size):
                batch, part = noise[start : start + size], out[start : start + size]
                if tape.size:
                    batch = batch.with_given({"tape": record(batch, run)[:, :0:-1, :0:-1]})
                if covariance:
                    part[:] = replay(batch, run)
                else:
                    part[:, :rows, :columns] = replay(batch, run)[:, :0:-1, :0:-1]

        return write
