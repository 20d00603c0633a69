"""Smoothing a graph. Parallel walls get `across_walls`; the rest is softened one operation at a
time, each step H(g) becoming the normal distribution function of g / (the spread of g).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..graph.node import Node, free_in, make, postorder, rebuild, substitute, total, variable
from .kernel import Kernel, normal_cdf, normal_density
from .pieces import across_walls, average, masses
from .switches import branches_of, in_simpler_terms, switches
from .walls import walls_under

_MOST_SPLITS = 512
_WIDEST_FLOOR = 0.4  # so that six whole numbers hold all the weight


def on_lattice(function: Callable[[Node], Node], u: Node, width: Node) -> Node:
    """A Gaussian average of values at the odd multiples of width / 4.

    The points stay put as u moves and only their weights change, so the result is smooth however
    rough `function` is. Points that moved with u would turn a step into a staircase.
    """
    spacing = width * 0.5
    cell = make("floor", u / spacing)
    points = [(cell + (k + 0.5)) * spacing for k in range(-13, 14)]
    weights = [normal_density((u - point) / width) for point in points]
    return total(w * function(p) for w, p in zip(weights, points, strict=True)) / total(weights)


def _over_floor(function: Callable[[Node], Node], u: Node, width: Node) -> Node:
    """The mean of function(floor(u)), over the six whole numbers nearest to u."""
    wholes = [make("rint", u) + k for k in range(-3, 3)]
    return average(masses([(u - whole) / width for whole in wholes[1:]]), map(function, wholes))


def _soft_floor(u: Node, width: Node) -> Node:
    """The Gaussian convolution of floor: five steps if narrow, four waves if wide."""
    ks = [math.pi * n for n in range(1, 5)]
    waves = (make("sin", u * (2 * k)) * make("exp", width * width * (-2 * k * k)) / k for k in ks)
    steps = _over_floor(lambda whole: whole, u, width)
    return make("where", make("less", width, 0.25), steps, u - 0.5 + total(waves))


class Smoother:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.names = free_in(kernel.x)
        self.done: dict[Node, Node] = {}
        self.splits = 0
        self.softened: set[Node] = set()  # what could not be smoothed across walls

    def __call__(self, roots: Sequence[Node]) -> list[Node]:
        found = walls_under(roots, self.kernel.x)

        def needs_its_arguments(node: Node) -> bool:
            if node not in self.done:
                whole = None if (walls := found[node]) is None else node
                if walls:
                    whole = across_walls(node, walls, self.kernel)
                if whole is None:
                    self.softened.add(node)
                    whole = self._by_cases(node)
                if whole is not None:
                    self.done[node] = whole
            return node not in self.done

        for node in postorder(roots, needs_its_arguments):
            if node not in self.done:
                self.done[node] = self._soften(node, [self.done[arg] for arg in node.args])
        return [self.done[root] for root in roots]

    def _by_cases(self, node: Node) -> Node | None:
        """Softening a jump of something that has switches of its own would give the wrong limit:
        the inner part may sit on the threshold throughout a region. So the innermost switch is
        decided first, in each way it can go.
        """
        kinds = {switch.kind for switch in switches(node, self.names)}
        jumps = "jump" in kinds or (node.op == "power" and self._varies(node.args[1]))
        for inner in postorder([node]) if jumps else [node]:
            if not switches(inner, self.names):
                continue
            if (simpler := in_simpler_terms(inner)) is not None:
                return self(substitute([node], {inner: simpler}))[0]
            if inner is not node and (inner.op == "floor" or branches_of(inner)):
                return self._split(node, inner)
        return None

    def _split(self, node: Node, inner: Node) -> Node:
        self.splits += 1
        if self.splits > _MOST_SPLITS:
            raise ValueError(
                f"The drift nests too many conditions to smooth (over {_MOST_SPLITS} cases). Write "
                "a smooth version of it yourself, with tanh or erf."
            )
        if (branches := branches_of(inner)) is not None:
            sides = [substitute([node], {inner: value})[0] for value in branches[1:]]
            return self._choose(*self([branches[0], *sides]))
        whole = variable(f"whole{self.splits}")  # stands for the value of the floor
        u, outer = self([inner.args[0], *substitute([node], {inner: whole})])
        spread = self.kernel.spread(u)
        ratio = spread * spread / _WIDEST_FLOOR**2
        width = spread / make("sqrt", make("sqrt", 1 + ratio * ratio))
        return _over_floor(lambda k: substitute([outer], {whole: k})[0], u, width)

    def _varies(self, node: Node) -> bool:
        return not self.names.isdisjoint(node.free)

    def _choose(self, level: Node, yes: Node, no: Node) -> Node:
        """`yes` where the level is positive and `no` where it is negative, softly."""
        if yes is no or not self._varies(level):
            return make("where", make("less", 0, level), yes, no)
        return average(masses([level / self.kernel.spread(level)]), [no, yes])

    def _unless_flat(self, level: Node, hard: Node, soft: Node) -> Node:
        """For some (s, t) a level may not depend on the state at all, as in floor(s * x)."""
        if level.free <= self.names or not self._varies(level):
            return soft
        return make("where", make("less", self.kernel.spread(level), 1e-99), hard, soft)

    def _rounding(self, gap: Node) -> Node:
        """What smoothing adds to max(gap, 0). It stays small even where `gap` is very steep."""
        own = total(self.kernel.width(unit) for unit in np.eye(len(self.kernel.x)).tolist())
        width = 1 / (1 / self.kernel.spread(gap) + 1 / own)
        z = make("minimum", make("absolute", gap) / width, 9)
        return width * (normal_density(z) - z * normal_cdf(-z))

    def _soften(self, node: Node, args: list[Node]) -> Node:
        a, b, hard = args[0], args[-1], rebuild(node, args)
        if node.op == "where" and self._varies(a):
            return average([a, 1 - a], args[1:])
        if not switches(node, self.names):
            return hard
        match node.op:
            case "floor":
                return self._unless_flat(a, hard, _soft_floor(a, self.kernel.spread(a)))
            case "lookup":
                return on_lattice(lambda at: rebuild(node, [at]), a, self.kernel.spread(a))
            case "sqrt":  # of the local mean, which lifts a norm off its singular point
                return make("sqrt", a + total(self.kernel.changes(a)) * 0.5)
            case "minimum" | "maximum":
                return hard + self._rounding(a - b) * (1 if node.op == "maximum" else -1)
        if (branches := branches_of(Node(node.op, tuple(args)))) is None:
            return hard
        return self._unless_flat(branches[0], hard, self._choose(*branches))
