"""Recursions □Y = increment as graphs, and their compilation for a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base.checks import Array
from .._base.grid import Grid
from .._symbolic.graph.lower import evaluate, hoist, lower
from .._symbolic.graph.node import ONE, ZERO, Node, Nodes, node_array, substitute
from .._symbolic.graph.variables import COLUMN, DS, DT, ROW, S, T

# A table of what all paths share in each cell pays from this many paths on, if it stays small.
_CELL_TABLE_PATHS, _CELL_TABLE_FLOATS = 128, 1 << 19


@dataclass(frozen=True)
class State:
    """A field on the nodes: its variable, its increment over a cell, its value on the axes."""

    name: str  # for messages
    variable: Node
    increment: Node
    boundary: Node


def states(name: str, variables: Nodes, increments: Any, boundary: Any) -> list[State]:
    arrays = np.broadcast_arrays(variables, node_array(increments), node_array(boundary))
    return [State(name, *entries) for entries in zip(*(a.flat for a in arrays), strict=True)]


def _as_product_plus_term(node: Node) -> tuple[Node, ...]:
    """(a, b, c) with node = a * b + c, which the running sum computes at no extra cost."""
    if node.op == "multiply":
        return (*node.args, ZERO)
    if node.op != "add":
        return node, ONE, ZERO
    left, right = node.args if node.args[0].op == "multiply" else node.args[::-1]
    return (*left.args, right) if left.op == "multiply" else (left, ONE, right)


def boundary_values(nodes: Sequence[Node], s: Any, t: Any) -> Array:
    """Boundary data at points of the axes, shaped (node, point)."""
    numbers = [node.value for node in nodes]
    if None in numbers:
        values = evaluate(nodes, {S: s, T: t})
    else:  # the usual case, which needs no program
        values = np.multiply.outer(np.array(numbers, float), np.ones(np.broadcast(s, t).shape))
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        s, t = (each[place[1:]] for each in np.broadcast_arrays(s, t))
        raise ValueError(
            f"x0 is {values[place]} at (s, t) = ({s:g}, {t:g}). It must be finite on both axes."
        )
    return values


@dataclass(frozen=True)
class Recursion:
    """States that advance together. `sources` are the variables read in each cell, in order."""

    states: Sequence[State]
    sources: Sequence[Node]
    cell_outputs: Sequence[Node] = ()

    def compile(
        self, grid: Grid, cells: tuple[int, int], paths: int, *, reverse: bool = False
    ) -> _core.System:
        """The system for the first `cells` of `grid`, taken from the far corner if `reverse`."""
        rows, columns = cells
        order = slice(None, None, -1 if reverse else 1)
        by_row = {
            S: grid.s[:rows][order],
            DS: grid.ds[:rows][order],
            ROW: np.arange(float(rows))[order],
        }
        by_column = {
            T: grid.t[:columns][order],
            DT: grid.dt[:columns][order],
            COLUMN: np.arange(float(columns))[order],
        }
        equal = {
            step: all_[0] for step, all_ in ((DS, grid.ds), (DT, grid.dt)) if np.ptp(all_) == 0
        }

        count = len(self.states)
        nodes = substitute([*(state.increment for state in self.states), *self.cell_outputs], equal)
        variables = [state.variable for state in self.states]
        position = {variable: k for k, variable in enumerate(variables)}
        outputs = [
            # States are updated in order and in place, so an earlier one is copied first.
            Node("positive", (operand,)) if position.get(operand, k) < k else operand
            for k, increment in enumerate(nodes[:count])
            for operand in _as_product_plus_term(increment)
        ] + nodes[count:]
        room = _CELL_TABLE_FLOATS if paths >= _CELL_TABLE_PATHS else 0
        hoisted, tables = hoist(outputs, by_row, by_column, room)

        boundary = [state.boundary for state in self.states]
        return _core.System(
            lower([*variables, *self.sources, *hoisted], outputs),
            rows,
            columns,
            list(boundary_values(boundary, grid.s[: rows + 1], 0.0)),
            list(boundary_values(boundary, 0.0, grid.t[: columns + 1])),
            tables,
        )
