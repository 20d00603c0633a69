"""Compiling a recursion for a lattice of diamonds. See cpp/planesde/levels/stencil.hpp."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._base.checks import Array
from .._symbolic.graph.expr import ONE, ZERO, Expr, Term, depends, free_in, substitute, variable
from .._symbolic.graph.lower import evaluate, evaluator, hoist, lower
from .recursion import Recursion, as_product_plus_term, bend, corners_in

_NUDGE = 1e-13  # of the state's size, or of how far the noise takes it


def _terms(expr: Expr, own_bend: Expr, steady: frozenset[str]) -> tuple[Expr, ...]:
    """(a, b, c, d, e, f) with node = (a + b) * c + d * e + own_bend * f. Only `steady` is in e and
    f.
    """

    def factors(term: Expr) -> tuple[Expr, ...]:
        return term.args if term.op == "multiply" and term.args[1].free <= steady else (term, ONE)

    pull = ZERO
    if expr.op == "add" and factors(expr.args[1])[0] is own_bend:
        expr, pull = expr.args[0], factors(expr.args[1])[1]
    first, factor, last = as_product_plus_term(expr)
    return *(first.args if first.op == "add" else (first, ZERO)), factor, *factors(last), pull


class Fields:
    """What each point holds: the functions of its states that cells read, and then the states."""

    def __init__(self, recursion: Recursion) -> None:
        self.recursion = recursion
        self.states = [state.variable for state in recursion.states]
        self.corners = corners_in(recursion.roots)
        read = dict.fromkeys(corner.args[0] for corner in self.corners)
        self.carried = [node for node in read if node not in self.states]

    def programs(
        self,
        constants: Mapping[Expr, Term],
        top: Mapping[Expr, Term],
        levels: Mapping[Expr, Array],
        tables: tuple[Mapping[Expr, Array], Mapping[Expr, Array]],
    ) -> tuple[_core.Program, _core.Program, list[list[Array]]]:
        """The programs of the cell and of its new node, and what they read of `levels` and
        `tables`.

        `top` gives the coordinates of the new node. Without `levels`, the first tables are theirs.
        """
        slots = {
            field: [variable(f"{side} {k}") for side in ("left", "right", "own")]
            for k, field in enumerate([*self.carried, *self.states])
        }
        inputs = [
            slot
            for field, (left, right, own) in slots.items()
            for slot in (left, right, field if field in self.states else own)
        ]
        read = {each: slots[each.args[0]][each.payload == "right"] for each in self.corners}
        bends = substitute(map(bend, self.states), read)
        roots = substitute(self.recursion.roots, {**read, **constants})
        steady = free_in(levels or tables[0])
        cell = self.recursion.outputs(roots, lambda k, node: _terms(node, bends[k], steady))
        node = substitute(self.carried, {**top, **constants})
        hoisted, values = hoist([*cell, *node], *tables, room=-1)
        by_level, leading = hoist([*cell, *node], levels, levels, room=-1) if levels else ([], [[]])
        inputs += [*self.recursion.inputs, *by_level, *hoisted]
        return lower(inputs, cell), lower(inputs, node), [leading[0], *values[:2]]

    def on_boundary(self, place: Mapping[Expr, Any], states: Array) -> Array:
        """All fields, shaped (field, point), from the states at points with these coordinates.

        Data may sit exactly on a jump, which the noise leaves at once to either side, or on a
        0 / 0. The carried fields are then averaged over the two sides.
        """
        if not self.carried:
            return states
        unrest = [state.unrest for state in self.recursion.states]
        idle = dict.fromkeys(self.recursion.inputs, ZERO)  # no cell lies below these points
        function = evaluator([*place, *self.states], substitute(self.carried, idle))
        moves = evaluate(
            substitute(unrest, idle), {**place, **dict(zip(self.states, states, strict=True))}
        )

        def values(step: Any) -> Array:
            try:
                return function(*place.values(), *(states + step))
            except (ValueError, ArithmeticError):  # a callback at the edge of its domain
                return np.full((len(self.carried), states.shape[1]), np.nan)

        def beside(moves: Array) -> tuple[Array, Array]:
            step = _NUDGE * (np.sign(moves) * np.abs(states) + moves)
            return values(step), values(-step)

        with np.errstate(all="ignore"):
            carried = values(0.0)
            if np.nan_to_num(moves).any() and depends(self.carried, self.states):
                mean = np.mean(beside(np.nan_to_num(moves)), axis=0)
                carried = np.where(np.isinf(carried) | np.isnan(mean), carried, mean)
            if np.isnan(carried).any():
                sizes = np.abs(states).max(axis=1, keepdims=True) + np.abs(np.nan_to_num(moves))
                up, down = beside(sizes + 1e-100)
                mean = np.fmin(up, down) / 2 + np.fmax(up, down) / 2  # either side may be NaN
                carried = np.where(np.isnan(carried), mean, carried)
        return np.concatenate([carried, states])
