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
    Node,
    Nodes,
    free_in,
    node_array,
    postorder,
    variables,
)

T = TypeVar("T")

# The corners of a cell. □Y is Y at the top, less Y left and right, plus Y below. In the plane the
# left corner is node (i, j + 1).
Side: TypeAlias = Literal["below", "left", "right"]


def at(node: Node, side: Side) -> Node:
    """A function of one node's states, at a corner of the cell. A bare state is the one below."""
    return node if side == "below" or node.value is not None else Node("at", (node,), side)


def bend(state: Node) -> Node:
    """Left and right, less twice below. A sweep adds a multiple of this at little cost."""
    return state * -2 + (at(state, "left") + at(state, "right"))


def corners_in(nodes: Sequence[Node]) -> list[Node]:
    """What `at` has made in these graphs."""
    return [node for node in postorder(nodes, lambda each: each.op != "at") if node.op == "at"]


def uniforms(name: str, count: int) -> Nodes:
    """Numbers in (0, 1) that each cell draws. They depend on the name, the seed and the path."""
    return variables(f"beside:{name}", (count,))


def given(name: str, count: int) -> Nodes:
    """Numbers in each cell that come with the noise, from `Noise.with_given`."""
    return uniforms(name, count)


@dataclass(frozen=True)
class State:
    """A field on the nodes: its variable, its increment over a cell, and its data.

    In the plane `boundary` is its value on the axes. On a strip it is that at time zero, and
    `velocity` its rate of change then. `unrest` is a typical step that noise makes it take there.
    """

    name: str  # for messages
    variable: Node
    increment: Node
    boundary: Node
    velocity: Node = ZERO
    unrest: Node = ZERO


def states(name: str, variables: Nodes, increments: Any, *data: Any) -> list[State]:
    arrays = np.broadcast_arrays(variables, *map(node_array, (increments, *data)))
    return [State(name, *entries) for entries in zip(*(a.flat for a in arrays), strict=True)]


def as_product_plus_term(node: Node) -> tuple[Node, ...]:
    """(a, b, c) with node = a * b + c, which a sweep computes at no extra cost."""
    if node.op == "multiply":
        return (*node.args, ZERO)
    if node.op != "add":
        return node, ONE, ZERO
    left, right = node.args if node.args[0].op == "multiply" else node.args[::-1]
    return (*left.args, right) if left.op == "multiply" else (left, ONE, right)


@dataclass(frozen=True, eq=False)
class Recursion:
    """States that advance together. `sources` are the variables read in each cell, in order."""

    states: Sequence[State]
    sources: Sequence[Node]
    cell_outputs: Sequence[Node] = ()
    _compiled: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def roots(self) -> list[Node]:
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
    def inputs(self) -> list[Node]:
        """The sources, and then the draws."""
        return [*self.sources, *(u for name, n in self.draws.items() for u in uniforms(name, n))]

    def outputs(
        self,
        roots: Sequence[Node],
        split: Callable[[int, Node], Sequence[Node]] = lambda _, node: as_product_plus_term(node),
    ) -> list[Node]:
        """What the core wants of `self.roots`, made ready for a lattice: increment k as `split(k,
        it)`.
        """
        count = len(self.states)
        position = {state.variable: k for k, state in enumerate(self.states)}
        return [
            # States are updated in order and in place, so an earlier one is copied first.
            Node("positive", (operand,)) if position.get(operand, k) < k else operand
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
