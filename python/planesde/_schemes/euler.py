"""Euler's scheme in the plane: each cell reads the coefficients at its lower-left node."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._base.run import Run
from .._engine import euler_sweeps as rows
from .._engine.recursion import Corner, Recursion, Unknown, at, corners_in, states
from .._lattices.lattice import Index
from .._lattices.selection import Selection
from .._noise.noise import Noise
from .._symbolic.graph.expr import Expr, Exprs, expr_array, postorder, substitute, variables
from .._symbolic.graph.variables import AREA, DS, DT, S, T
from .model import Interior, Model, Reader, Slopes, Summer, Writer
from .plane import PlaneModel
from .plane_diamonds import PlaneDiamonds

_OSCILLATING = 16  # L S T


class Euler(PlaneModel):
    scheme = "euler"
    order = 1
    corners = ("below",)

    def reference(self) -> Model:
        return PlaneDiamonds(self.equation, self.noise).reference()

    def instability(self, rates: NDArray[np.complex128]) -> float:
        """The oscillations that a drift -Lx causes grow by about exp(L (S Δt + T Δs) / 2).

        With too small an L for any oscillation, that is just the ordinary error of a coarse grid.
        """
        restoring, (s, t) = np.maximum(-rates.real.min(axis=1), 0).mean(), self.grid.size
        if restoring * s * t < _OSCILLATING:
            return 0.0
        ds, dt = (np.square(steps).sum() / steps.sum() for steps in self.lattice.sides)
        return float(restoring * (s * dt + t * ds) / 2)

    def mean(self, exprs: Exprs, side: Corner | None = None) -> Exprs:
        return exprs

    def picked(self, exprs: Exprs, side: Corner | None = None) -> Exprs:
        return exprs

    def interior(self, u: Expr, v: Expr) -> Interior:
        """A row does not hold the steps along s, so they are gauged from the drift so far."""
        ds, dt, swept = u * DS, v * DT, variables("swept", self.x.shape)
        place, area = {S: S + ds, T: T + dt}, ds * (T + dt) + dt * S
        helpers = states("solution", swept, self.drift * AREA, 0)
        mean = (swept + self.drift * AREA) * (1 / (S * T + AREA))
        steps = (
            mean * mean * ((DS * (T + DT)) * (DS * (T + DT)) + (DT * (S + DS)) * (DT * (S + DS)))
        )
        data = self.equation.initial.exprs.ravel()
        shift = 0
        for along, step, other in ((S, DS, T), (T, DT, S)):
            here, there, beyond = (
                expr_array(substitute(data, {along: to, other: 0}))
                for to in (along, place[along], along + step)
            )
            shift, steps = shift + (there - here), steps + (beyond - here) * (beyond - here)
        return Interior(
            place, expr_array(self.x + mean * area + shift), area, expr_array(steps), helpers
        )

    def _recursion(self, fields: Sequence[Unknown], outputs: Sequence[Expr] = ()) -> Recursion:
        return Recursion(fields, list(self.dw), outputs)

    def reader(self, fields: Sequence[Unknown], nodes: Selection, shape: tuple[int, ...]) -> Reader:
        return partial(rows.sweep_nodes, self._recursion(fields), self.grid, nodes, shape)

    def summer(self, fields: Sequence[Unknown], terms: Exprs, nodes: Selection) -> Summer:
        """Terms that read other corners than the lower-left need a first sweep to store them."""
        if not corners_in(list(terms.flat)):
            return super().summer(fields, terms, nodes)
        own = [state.variable for state in fields]
        sides: tuple[Corner, ...] = ("left", "right")
        read = [at(each, side) for side in sides for each in own]
        beside = list(variables("beside", (len(read),)))
        summands = substitute(terms.flat, dict(zip(read, beside, strict=True)))
        sums = states("weight", variables("sum", terms.shape), summands, 0)
        summing = Recursion(sums, [*self.dw, *own, *beside])
        whole = Selection(None, nodes.last, (nodes.last[0] + 1, nodes.last[1] + 1), (), {})
        store, (i, j) = self.reader(fields, whole, (len(own),)), np.transpose(nodes.listed())

        def both(noise: Noise, run: Run) -> tuple[Array, Array]:
            stored = store(noise, run)
            around = [stored, stored[:, :, 1:], stored[:, 1:]]
            summed = rows.sweep_nodes(summing, self.grid, nodes, terms.shape, noise, run, around)
            return stored[:, i, j].reshape(noise.paths, *nodes.shape, -1), summed

        return both

    def adjoint(
        self, slopes: Slopes, helpers: Sequence[Unknown], target: Index, *, covariance: bool
    ) -> Writer:
        # Recording the state and recomputing the slopes from it takes d numbers a cell, not d². But
        # slopes that draw numbers, or read further states, are recorded themselves.
        slope, recorded = slopes["below"], {}
        if helpers:
            varying = list(dict.fromkeys(expr for expr in slope.flat if expr.value is None))
            recorded = dict(zip(variables("tape", (len(varying),)), varying, strict=True))
            slope = expr_array(substitute(slope.flat, {b: a for a, b in recorded.items()})).reshape(
                slope.shape
            )
        used = set(postorder([*slope.flat, *self.sigma.flat]))
        recorded |= {each: each for each in (*self.x, *self.dw) if each in used}
        forward, tape = (
            self._recursion([*helpers, *self.solution()], list(recorded.values())),
            list(recorded),
        )

        g = variables("G", slope.shape)
        backward = states("derivative", g, g @ slope, np.eye(len(g)))
        d = expr_array(g @ self.sigma)
        if covariance:
            backward += states("covariance", variables("C", g.shape), d @ d.T * AREA, 0)
        outputs = [] if covariance else list(d.flat)
        return partial(
            rows.sweep_back, forward, Recursion(backward, tape, outputs), self.grid, target
        )

    def recorder(self, slopes: Slopes, helpers: Sequence[Unknown]) -> Writer:
        recording = self._recursion(
            [*helpers, *self.solution()], [*slopes["below"].flat, *self.sigma.flat]
        )
        return partial(rows.sweep_cells, recording, self.grid)

    def iterate(
        self, nodes: Selection, stop: tuple[float, int], run: Run
    ) -> tuple[Array, list[float]]:
        before, solution = variables("previous", self.x.shape), self.solution()
        increments = self.at_states(expr_array([each.increment for each in solution]), before, {})
        iterate = states("Picard iterate", self.x, increments, self.equation.initial.exprs.ravel())
        recursion, shape = Recursion(iterate, [*self.dw, *before]), self.equation.shape
        return rows.sweep_picard(recursion, self.grid, nodes, shape, stop, self.noise, run)
