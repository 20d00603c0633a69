"""Compiling a recursion for the diamond scheme, on either lattice.

The core's stencil, in cpp/planesde/diamond/stencil.hpp, advances each unknown by

    □Y = (a + b) c + d e + (Y(left) + Y(right) - 2 Y(below)) f,

where e and f are the same along a front. It does this arithmetic itself, so the more of an
increment fits the pattern, the less its interpreter has to do. Any increment fits as the term a.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._base.checks import Array
from .._symbolic.graph.expr import (
    ONE,
    ZERO,
    Expr,
    Term,
    depends,
    free_in,
    make,
    substitute,
    variable,
)
from .._symbolic.graph.lower import evaluate, evaluator, hoist, lower
from .recursion import Recursion, as_product_plus_term, at, corners_in

# To see either side of a jump, a state is moved by this share of its size and of the noise's step.
# That is some hundreds of ulps: it survives the rounding in a drift, and changes no result visibly.
NUDGE = 1e-13


def _damping_difference(y: Expr) -> Expr:
    """Return Y(left) + Y(right) - 2 Y(below)."""
    return y * -2 + (at(y, "left") + at(y, "right"))


def plus_damping_difference(increment: Expr, y: Expr, factor: Expr) -> Expr:
    """Return increment + (Y(left) + Y(right) - 2 Y(below)) factor.

    The graph has exactly the shape that `_six_terms` looks for, which is why it is built here.
    """
    return make("add", increment, make("multiply", _damping_difference(y), factor))


def _six_terms(increment: Expr, difference: Expr, by_front: frozenset[str]) -> tuple[Expr, ...]:
    """Return (a, b, c, d, e, f) with increment = (a + b) c + d e + difference f.

    The terms e and f read only the variables `by_front`.
    """

    def factors(term: Expr) -> tuple[Expr, ...]:
        is_product = term.op == "multiply" and term.args[1].free <= by_front
        return term.args if is_product else (term, ONE)

    f = ZERO
    if increment.op == "add" and factors(increment.args[1])[0] is difference:
        f = factors(increment.args[1])[1]
        increment = increment.args[0]
    first, c, rest = as_product_plus_term(increment)
    a, b = first.args if first.op == "add" else (first, ZERO)
    d, e = factors(rest)
    return a, b, c, d, e, f


class NodeLayout:
    """The *fields* that each node holds: some cached functions of its unknowns, and then those.

    A node is the left corner of one cell and the right corner of another. So a function that cells
    read at their corners, such as the drift, is computed once when the node is made, and cached.
    """

    def __init__(self, recursion: Recursion) -> None:
        self.recursion = recursion
        self.variables = [unknown.variable for unknown in recursion.unknowns]
        self._corner_reads = corners_in(recursion.roots)
        functions = dict.fromkeys(read.args[0] for read in self._corner_reads)
        self.cached = [expr for expr in functions if expr not in self.variables]

    def programs(
        self,
        constants: Mapping[Expr, Term],
        top: Mapping[Expr, Term],
        by_front: Mapping[Expr, Array],
        by_axis: tuple[Mapping[Expr, Array], Mapping[Expr, Array]],
    ) -> tuple[_core.Program, _core.Program, list[list[Array]]]:
        """Compile the stencil's two programs.

        Args:
            constants: The variables that are the same in all cells, with their values.
            top: The coordinates of a cell's top, at which the cached functions are evaluated.
            by_front: The values of the variables that are constant along a front. It is empty for
                a wave, whose fronts are its rows.
            by_axis: The values of the variables in each row, and in each column.

        Returns:
            The program of a cell, which gives the six terms of each unknown and the cell outputs;
            that of its top, which gives the cached functions; and the tables that they read, by
            front, by row and by column.
        """
        # Each field has three inputs: at the left corner, at the right one, and its own.
        inputs: list[Expr] = []
        at_corners: dict[Expr, Expr] = {}
        for k, field in enumerate([*self.cached, *self.variables]):
            left, right = variable(f"left {k}"), variable(f"right {k}")
            own = field if field in self.variables else variable(f"own {k}")
            inputs += [left, right, own]
            at_corners[at(field, "left")] = left
            at_corners[at(field, "right")] = right
        reads = {read: at_corners[read] for read in self._corner_reads}

        differences = substitute(map(_damping_difference, self.variables), reads)
        roots = substitute(self.recursion.roots, {**reads, **constants})
        front_variables = free_in(by_front or by_axis[0])
        of_cell = self.recursion.program_outputs(
            roots, lambda k, increment: _six_terms(increment, differences[k], front_variables)
        )
        of_top = substitute(self.cached, {**top, **constants})

        outputs = [*of_cell, *of_top]
        axis_inputs, (row_tables, column_tables, _) = hoist(outputs, *by_axis, room=-1)
        front_inputs: list[Expr] = []
        front_tables: list[Array] = []
        if by_front:
            front_inputs, (front_tables, _, _) = hoist(outputs, by_front, by_front, room=-1)
        inputs += [*self.recursion.all_inputs, *front_inputs, *axis_inputs]
        tables = [front_tables, row_tables, column_tables]
        return lower(inputs, of_cell), lower(inputs, of_top), tables

    def on_data(self, place: Mapping[Expr, Any], values: Array) -> Array:
        """Return all fields, shaped (field, node), from the unknowns' `values` at these places.

        Data may sit exactly on a jump, which the noise leaves at once to either side, or on a
        0 / 0. The cached functions are then averaged over the two sides.
        """
        if not self.cached:
            return values
        no_cell = dict.fromkeys(self.recursion.all_inputs, ZERO)  # None lies below these nodes.
        function = evaluator([*place, *self.variables], substitute(self.cached, no_cell))
        scales = substitute([each.nudge_scale for each in self.recursion.unknowns], no_cell)
        steps = evaluate(scales, {**place, **dict(zip(self.variables, values, strict=True))})
        steps = np.nan_to_num(steps)

        def shifted(shift: Any) -> Array:
            try:
                return function(*place.values(), *(values + shift))
            except (ValueError, ArithmeticError):  # A callback is at the edge of its domain.
                return np.full((len(self.cached), values.shape[1]), np.nan)

        def on_both_sides(direction: Array) -> tuple[Array, Array]:
            shift = NUDGE * (np.sign(direction) * np.abs(values) + direction)
            return shifted(shift), shifted(-shift)

        with np.errstate(all="ignore"):
            cached = shifted(0.0)
            if steps.any() and depends(self.cached, self.variables):
                mean = np.mean(on_both_sides(steps), axis=0)
                cached = np.where(np.isinf(cached) | np.isnan(mean), cached, mean)
            if np.isnan(cached).any():
                # A 0 / 0 needs a nudge even where there is no noise, and even if the data is 0.
                sizes = np.abs(values).max(axis=1, keepdims=True) + np.abs(steps)
                up, down = on_both_sides(sizes + 1e-100)
                mean = np.fmin(up, down) / 2 + np.fmax(up, down) / 2  # One side may be NaN.
                cached = np.where(np.isnan(cached), mean, cached)
        return np.concatenate([cached, values])
