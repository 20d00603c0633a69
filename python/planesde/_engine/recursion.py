"""Recursions on a lattice, written as graphs.

Every field that the library computes on a path is an *unknown* Y, given by its data and by its
mixed difference over each cell:

    □Y = Y(top) - Y(left) - Y(right) + Y(below) = increment.

In the plane, cell (i, j) has the corners below = (i, j), left = (i, j + 1), right = (i + 1, j) and
top = (i + 1, j + 1). For a wave they are those of a diamond. The increment is an expression in the
unknowns at the first three corners, in the cell's coordinates, and in its inputs, such as ΔW.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from .._symbolic.graph.expr import ONE, ZERO, Expr, Exprs, apply_each, expr_array, postorder
from .cell_inputs import ExtraInput, extra_inputs_in

Compiled = TypeVar("Compiled")

# The corners of a cell that are known when its top is computed.
Corner: TypeAlias = Literal["below", "left", "right"]


def at(expr: Expr, corner: Corner) -> Expr:
    """Read a function of a node's unknowns at a corner of the cell. Unmarked, it is read below."""
    if corner == "below" or expr.value is not None:
        return expr
    return Expr("at", (expr,), corner)


def at_corner(exprs: Any, corner: Corner) -> Exprs:
    """Apply `at` to each entry of an array."""
    return apply_each(lambda expr: at(expr, corner), expr_array(exprs))


def corners_in(exprs: Sequence[Expr]) -> list[Expr]:
    """Return the parts of these graphs that `at` has made."""
    return [expr for expr in postorder(exprs, lambda each: each.op != "at") if expr.op == "at"]


def homogeneous_update(y: Exprs) -> Exprs:
    """Return Y(left) - Y(below) + Y(right), which is Y(top) if the increment is zero."""
    return expr_array(at_corner(y, "left") - y + at_corner(y, "right"))


@dataclass(frozen=True)
class Unknown:
    """One scalar field on the nodes, with □`variable` = `increment`.

    Attributes:
        name: What a message calls it.
        data: Its value on the two axes of the plane, or for a wave at time zero.
        velocity: For a wave, its rate of change at time zero.
        nudge_scale: A typical step that one cell's noise makes it take from the data. If the data
            sits on a jump of a coefficient, a tiny multiple of this finds the jump's two sides.
    """

    name: str
    variable: Expr
    increment: Expr
    data: Expr
    velocity: Expr = ZERO
    nudge_scale: Expr = ZERO


def unknowns(name: str, variables: Exprs, increments: Any, *data: Any) -> list[Unknown]:
    """Make an Unknown of each variable. `data` holds its further attributes; all broadcast.

    In the plane and with zero data, each is the sum of its increments over the rectangle before a
    node. For a field that follows the equation's left side, damping included, use `Model.unknowns`.
    """
    arrays = np.broadcast_arrays(variables, *map(expr_array, (increments, *data)))
    return [Unknown(name, *entries) for entries in zip(*(a.flat for a in arrays), strict=True)]


def stored_at_top(name: str, variables: Exprs, values: Exprs) -> list[Unknown]:
    """Make unknowns that hold, at the top of each cell, the `values` computed in that cell."""
    return unknowns(name, variables, values - homogeneous_update(variables), 0)


def as_product_plus_term(expr: Expr) -> tuple[Expr, ...]:
    """Return (a, b, c) with expr = a b + c. A sweep does that product and sum at no extra cost."""
    if expr.op == "multiply":
        return (*expr.args, ZERO)
    if expr.op != "add":
        return expr, ONE, ZERO
    first, second = expr.args if expr.args[0].op == "multiply" else expr.args[::-1]
    return (*first.args, second) if first.op == "multiply" else (first, ONE, second)


@dataclass(frozen=True, eq=False)
class Recursion:
    """Unknowns that advance together, cell by cell.

    Attributes:
        unknowns: A sweep returns the last few of these, so the wanted ones come last.
        cell_inputs: The variables that each cell reads from the noise, and then from stored arrays.
        cell_outputs: Further expressions, which a sweep can store or sum for each cell.
    """

    unknowns: Sequence[Unknown]
    cell_inputs: Sequence[Expr]
    cell_outputs: Sequence[Expr] = ()
    _compiled: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def roots(self) -> list[Expr]:
        """All that a cell computes: the increments, and then the cell outputs."""
        return [*(unknown.increment for unknown in self.unknowns), *self.cell_outputs]

    @cached_property
    def extra_inputs(self) -> list[ExtraInput]:
        """The uniform or supplied numbers that the graphs read, beyond `cell_inputs`."""
        return extra_inputs_in(self.roots)

    @property
    def all_inputs(self) -> list[Expr]:
        """The variables of `cell_inputs` and of `extra_inputs`, in the order of their sources."""
        return [
            *self.cell_inputs,
            *(each for extra in self.extra_inputs for each in extra.variables),
        ]

    def program_outputs(
        self,
        roots: Sequence[Expr],
        split: Callable[[int, Expr], Sequence[Expr]] = lambda _, expr: as_product_plus_term(expr),
    ) -> list[Expr]:
        """Return the outputs of the core's program for a cell.

        `roots` is `self.roots` with a lattice's constants put in. The core takes each increment as
        a few operands that it combines itself; `split(k, increment)` gives those of unknown k.
        """
        count = len(self.unknowns)
        order = {unknown.variable: k for k, unknown in enumerate(self.unknowns)}
        outputs = []
        for k, increment in enumerate(roots[:count]):
            for operand in split(k, increment):
                # The core updates the unknowns in order and in place, so an earlier one is copied.
                overwritten = order.get(operand, k) < k
                outputs.append(Expr("positive", (operand,)) if overwritten else operand)
        return [*outputs, *roots[count:]]

    def compiled(self, compile: Callable[..., Compiled], *arguments: Hashable) -> Compiled:
        """Return `compile(self, *arguments)`, which is computed once for all batches."""
        key = (compile, *arguments)
        if key not in self._compiled:
            self._compiled[key] = compile(self, *arguments)
        return self._compiled[key]

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out what was compiled, since the core's objects cannot be pickled."""
        return Recursion, (self.unknowns, self.cell_inputs, self.cell_outputs)
