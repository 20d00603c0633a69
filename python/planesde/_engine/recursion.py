"""Recursions □Y = increment, as graphs."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from .._symbolic.graph.expr import (
    ONE,
    ZERO,
    Expr,
    Exprs,
    expr_array,
    free_in,
    postorder,
    variables,
)

T = TypeVar("T")

# The corners of a cell. □Y is Y at the top, less Y left and right, plus Y below. In the plane the
# left corner is node (i, j + 1).
Corner: TypeAlias = Literal["below", "left", "right"]


def at(expr: Expr, side: Corner) -> Expr:
    """A function of one node's states, at a corner of the cell. A bare state is the one below."""
    return expr if side == "below" or expr.value is not None else Expr("at", (expr,), side)


def bend(state: Expr) -> Expr:
    """Left and right, less twice below. A sweep adds a multiple of this at little cost."""
    return state * -2 + (at(state, "left") + at(state, "right"))


def corners_in(exprs: Sequence[Expr]) -> list[Expr]:
    """What `at` has made in these graphs."""
    return [expr for expr in postorder(exprs, lambda each: each.op != "at") if expr.op == "at"]


def uniforms(name: str, count: int) -> Exprs:
    """Numbers in (0, 1) that each cell draws. They depend on the name, the seed and the path."""
    return variables(f"beside:{name}", (count,))


def given(name: str, count: int) -> Exprs:
    """Numbers in each cell that come with the noise, from `Noise.with_given`."""
    return uniforms(name, count)


@dataclass(frozen=True)
class Unknown:
    """A field on the nodes: its variable, its increment over a cell, and its data.

    In the plane `boundary` is its value on the axes. On a strip it is that at time zero, and
    `velocity` its rate of change then. `unrest` is a typical step that noise makes it take there.
    """

    name: str  # for messages
    variable: Expr
    increment: Expr
    boundary: Expr
    velocity: Expr = ZERO
    unrest: Expr = ZERO


def states(name: str, variables: Exprs, increments: Any, *data: Any) -> list[Unknown]:
    arrays = np.broadcast_arrays(variables, *map(expr_array, (increments, *data)))
    return [Unknown(name, *entries) for entries in zip(*(a.flat for a in arrays), strict=True)]


def as_product_plus_term(expr: Expr) -> tuple[Expr, ...]:
    """(a, b, c) with node = a * b + c, which a sweep computes at no extra cost."""
    if expr.op == "multiply":
        return (*expr.args, ZERO)
    if expr.op != "add":
        return expr, ONE, ZERO
    left, right = expr.args if expr.args[0].op == "multiply" else expr.args[::-1]
    return (*left.args, right) if left.op == "multiply" else (left, ONE, right)


@dataclass(frozen=True, eq=False)
class Recursion:
    """States that advance together. `sources` are the variables read in each cell, in order."""

    states: Sequence[Unknown]
    sources: Sequence[Expr]
    cell_outputs: Sequence[Expr] = ()
    _compiled: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def roots(self) -> list[Expr]:
        return [*(state.increment for state in self.states), *self.cell_outputs]

    @cached_property
    def draws(self) -> dict[str, int]:
        """How many of `uniforms` it reads under each name."""
        counts: dict[str, int] = {}
        for name in sorted(free_in(self.roots) - free_in(self.sources)):
            if found := re.fullmatch(r"beside:(.*)\[(\d+)\]", name):
                counts[found[1]] = max(counts.get(found[1], 0), int(found[2]) + 1)
        return counts

    @property
    def inputs(self) -> list[Expr]:
        """The sources, and then the draws."""
        return [*self.sources, *(u for name, n in self.draws.items() for u in uniforms(name, n))]

    def outputs(
        self,
        roots: Sequence[Expr],
        split: Callable[[int, Expr], Sequence[Expr]] = lambda _, node: as_product_plus_term(node),
    ) -> list[Expr]:
        """What the core wants of `self.roots`, made ready for a lattice: increment k as `split(k,
        it)`.
        """
        count = len(self.states)
        position = {state.variable: k for k, state in enumerate(self.states)}
        return [
            # States are updated in order and in place, so an earlier one is copied first.
            Expr("positive", (operand,)) if position.get(operand, k) < k else operand
            for k, increment in enumerate(roots[:count])
            for operand in split(k, increment)
        ] + list(roots[count:])

    def compiled(self, compile: Callable[..., T], *arguments: Hashable) -> T:
        """`compile(self, *arguments)`, done once for all batches."""
        if (key := (compile, *arguments)) not in self._compiled:
            self._compiled[key] = compile(self, *arguments)
        return self._compiled[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return Recursion, (self.states, self.sources, self.cell_outputs)
