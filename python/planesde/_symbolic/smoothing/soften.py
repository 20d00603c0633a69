"""Smoothing a graph. Parallel walls get `across_walls`; the rest is softened one operation at a
time, each step H(g) becoming the normal distribution function of g / (the spread of g).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..graph.node import (
    ZERO,
    Node,
    free_in,
    make,
    postorder,
    rebuild,
    substitute,
    total,
    variable,
)
from .breaks import breaks_under
from .kernel import Kernel, NoNoise, normal_cdf, normal_density
from .pieces import across_walls
from .rules import average_over_floor, blend, in_simpler_terms, on_lattice, soft_floor
from .switches import branches_of, switches

_MOST_SPLITS = 512


class Smoother:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.names = free_in(kernel.x)
        self.done: dict[Node, Node] = {}
        self.splits = 0
        self.across: set[Node] = set()  # what is smooth already, or was smoothed across walls

    def __call__(self, roots: Sequence[Node]) -> list[Node]:
        breaks = breaks_under(roots, self.kernel.x)

        def needs_its_arguments(node: Node) -> bool:
            walls = breaks[node]
            if node not in self.done and walls is not None:
                whole = across_walls(node, walls, self.kernel) if walls else node
                if whole is not None:
                    self.done[node] = whole
                    self.across.add(node)
            if node not in self.done and (whole := self._through_another_graph(node)) is not None:
                self.done[node] = whole
            return node not in self.done

        for node in postorder(roots, needs_its_arguments):
            if node not in self.done:
                self.done[node] = self._soften(node, [self.done[arg] for arg in node.args])
        return [self.done[root] for root in roots]

    def doubtful(self, roots: Sequence[Node]) -> dict[Node, Node]:
        """The softened parts of `roots` that may have lost or gained mass. A sum keeps what its
        terms have, and so does a product of functions of different components.
        """
        parts = {}
        for node in postorder(roots, lambda each: each not in self.across):
            if node in self.done and node not in self.across:
                shared = self.names & node.args[0].free & node.args[-1].free
                if node.op not in ("add", "subtract") and (shared or node.op != "multiply"):
                    parts[node] = self.done[node]
        return parts

    def _spread(self, level: Node) -> Node:
        if (spread := self.kernel.spread(level)) is ZERO:
            raise NoNoise
        return spread

    def _through_another_graph(self, node: Node) -> Node | None:
        """Softening a jump of something that has switches of its own would give the wrong limit:
        the inner part may sit on the threshold throughout a region. So the innermost switch is
        decided first, in each way it can go.
        """
        kinds = {switch.kind for switch in switches(node, self.names)}
        if "jump" in kinds or (node.op == "power" and self._varies(node.args[1])):
            for inner in postorder(node.args):
                if switches(inner, self.names) and (whole := self._split(node, inner)) is not None:
                    return whole
        simpler = in_simpler_terms(node) if kinds else None
        return None if simpler is None else self([simpler])[0]

    def _split(self, node: Node, inner: Node) -> Node | None:
        simpler, branches = in_simpler_terms(inner), branches_of(inner)
        if simpler is None and branches is None and inner.op != "floor":
            return None
        self.splits += 1
        if self.splits > _MOST_SPLITS:
            raise ValueError(
                f"The drift nests too many conditions to smooth (over {_MOST_SPLITS} cases). Write "
                "a smooth version of it yourself, with tanh or erf."
            )
        if simpler is not None:
            return self(substitute([node], {inner: simpler}))[0]
        if branches is not None:
            sides = [substitute([node], {inner: value})[0] for value in branches[1:]]
            level, yes, no = self([branches[0], *sides])
            return yes if yes is no else blend(self._step(level), yes, no)

        whole = variable(f"whole{self.splits}")  # stands for the value of the floor
        u, outer = self([inner.args[0], *substitute([node], {inner: whole})])
        return average_over_floor(lambda k: substitute([outer], {whole: k})[0], u, self._spread(u))

    def _varies(self, node: Node) -> bool:
        return not self.names.isdisjoint(node.free)

    def _step(self, level: Node) -> Node:
        if not self._varies(level):
            return make("less", 0, level)
        return normal_cdf(level / self._spread(level))

    def _unless_flat(self, level: Node, hard: Node, soft: Node) -> Node:
        """For some (s, t) a level may not depend on the state at all, as in floor(s * x)."""
        if level.free <= self.names or not self._varies(level):
            return soft
        return make("where", make("less", self._spread(level), 1e-99), hard, soft)

    def _rounding(self, gap: Node) -> Node:
        """What smoothing adds to max(gap, 0). It stays small even where `gap` is very steep."""
        own = total(self.kernel.width(unit) for unit in np.eye(len(self.kernel.x)).tolist())
        width = 1 / (1 / self._spread(gap) + 1 / own)
        z = make("minimum", make("absolute", gap) / width, 9)
        return width * (normal_density(z) - z * normal_cdf(-z))

    def _soften(self, node: Node, args: list[Node]) -> Node:
        a, b, hard = args[0], args[-1], rebuild(node, args)
        if node.op == "where" and self._varies(a):
            return blend(*args)
        if not switches(node, self.names):
            return hard
        match node.op:
            case "floor":
                return self._unless_flat(a, hard, soft_floor(a, self._spread(a)))
            case "lookup":
                return on_lattice(lambda at: rebuild(node, [at]), a, self._spread(a))
            case "sqrt":  # of the local mean, which lifts a norm off its singular point
                return make("sqrt", a + total(self.kernel.changes(a)) * 0.5)
            case "minimum" | "maximum":
                return hard + self._rounding(a - b) * (1 if node.op == "maximum" else -1)
        if (branches := branches_of(Node(node.op, tuple(args)))) is None:
            return hard
        return self._unless_flat(branches[0], hard, blend(self._step(branches[0]), *branches[1:]))
