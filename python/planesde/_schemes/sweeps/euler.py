"""The sweeps of Euler's scheme, which run row by row."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._base.checks import Array
from ..._base.run import Run
from ..._engine import euler_sweeps, recursion
from ..._engine.recursion import Recursion, Unknown, at, corners_in
from ..._lattices.selection import Index, Selection, up_to
from ..._noise.noise import Noise
from ..._symbolic.graph.expr import (
    Expr,
    Exprs,
    expr_array,
    postorder,
    substitute,
    substituted,
    variables,
)
from ..._symbolic.graph.variables import AREA
from ..model import Model, at_state
from .plane import PlaneSweeper, rectangle_sums
from .sweeper import Slopes, Sweep, SweepInto, SweepWithSums


class EulerSweeper(PlaneSweeper):
    def values_at(
        self, unknowns: Sequence[Unknown], nodes: Selection, shape: tuple[int, ...]
    ) -> Sweep:
        return partial(euler_sweeps.sweep_nodes, self._recursion(unknowns), self.grid, nodes, shape)

    def sums_over_past(
        self, unknowns: Sequence[Unknown], terms: Exprs, nodes: Selection
    ) -> SweepWithSums:
        """This sweep shows a cell only the corner below. Terms that read the other corners take two
        sweeps: one stores the unknowns at all nodes, and one sums with those as its inputs.
        """
        if not corners_in(list(terms.flat)):
            return super().sums_over_past(unknowns, terms, nodes)
        below = [unknown.variable for unknown in unknowns]
        reads = [*(at(y, "left") for y in below), *(at(y, "right") for y in below)]
        sides = list(variables("left or right", (len(reads),)))
        on_inputs = expr_array(substitute(terms.flat, dict(zip(reads, sides, strict=True))))
        summing = Recursion(rectangle_sums(on_inputs), [*self.model.dw, *below, *sides])
        store = self.values_at(unknowns, up_to(nodes.last), (len(below),))
        i, j = np.transpose(nodes.listed())
        grid = self.grid

        def values_and_sums(noise: Noise, run: Run) -> tuple[Array, Array]:
            values = store(noise, run)
            corners = [values, values[:, :, 1:], values[:, 1:]]  # These are below, left and right.
            sums = euler_sweeps.sweep_nodes(summing, grid, nodes, terms.shape, noise, run, corners)
            return values[:, i, j].reshape(noise.paths, *nodes.shape, -1), sums

        return values_and_sums

    def adjoint(
        self, slopes: Slopes, auxiliary: Sequence[Unknown], target: Index, *, covariance: bool
    ) -> SweepInto:
        """G, the derivative of X(target) in a cell's increment, is I + Σ G A over the cells beyond.

        Counted from the target back to the origin, that is the recursion □G = G A with the data I.
        Then D = G σ.
        """
        model = self.model
        # The tape maps each variable of the backward sweep to what the forward sweep stores for it.
        # To store the state and compute A from it again takes d numbers a cell, and not d². But an
        # A that draws random numbers, or reads further unknowns, is itself stored.
        tape: dict[Expr, Expr] = {}
        a = slopes["below"]
        if auxiliary:
            varying = list(dict.fromkeys(expr for expr in a.flat if expr.value is None))
            tape = dict(zip(variables("tape", (len(varying),)), varying, strict=True))
            from_tape = {stored: name for name, stored in tape.items()}
            a = substituted(a, from_tape)
        needed = set(postorder([*a.flat, *model.sigma.flat]))
        tape |= {each: each for each in (*model.x, *model.dw) if each in needed}
        forward = self._recursion([*auxiliary, *model.solution()], list(tape.values()))

        adjoint = variables("G", a.shape)
        d = expr_array(adjoint @ model.sigma)
        unknowns = recursion.unknowns("derivative", adjoint, adjoint @ a, np.eye(len(adjoint)))
        if covariance:
            unknowns += recursion.unknowns(
                "covariance", variables("C", adjoint.shape), d @ d.T * AREA, 0
            )
        backward = Recursion(unknowns, list(tape), [] if covariance else list(d.flat))
        return partial(euler_sweeps.sweep_back, forward, backward, self.grid, target)

    def record_jacobians(self, slopes: Slopes, auxiliary: Sequence[Unknown]) -> SweepInto:
        """Return a sweep that writes each cell's A and then σ, as (path, row, column, entry)."""
        outputs = [*slopes["below"].flat, *self.model.sigma.flat]
        recording = self._recursion([*auxiliary, *self.model.solution()], outputs)
        return partial(euler_sweeps.sweep_cells, recording, self.grid)

    def picard(
        self, nodes: Selection, stop: tuple[float, int], run: Run
    ) -> tuple[Array, list[float]]:
        """Solve by Picard iteration, □Xₙ₊₁ = b(Xₙ) Δs Δt + σ(Xₙ) ΔW.

        `stop` is the tolerance and the most iterations. Returns the last iterate at the nodes, and
        the largest move of a node in each iteration.
        """
        model = self.model
        previous = variables("previous", model.x.shape)
        increments = expr_array([unknown.increment for unknown in model.solution()])
        iterate = recursion.unknowns(
            "Picard iterate", model.x, at_state(model, increments, previous, {}), model.data.values
        )
        iteration = Recursion(iterate, [*model.dw, *previous])
        shape = model.equation.shape
        return euler_sweeps.sweep_picard(iteration, self.grid, nodes, shape, stop, model.noise, run)


def euler_sweeps_of(model: Model, what: str, instead: str) -> EulerSweeper:
    """Return the sweeps of a model, or refuse `what` only Euler's scheme can do."""
    sweeps = model.sweeps
    if not isinstance(sweeps, EulerSweeper):
        raise ValueError(
            f"{what} follows the paper's proof on Euler's scheme in the plane, but this is solved "
            f"on diamonds. {instead}"
        )
    return sweeps
