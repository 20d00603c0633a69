"""Smoothing a graph. Parallel walls get `across_walls`; the rest is softened one operation at a
time, each step H(g) becoming the normal distribution function of g / (the spread of g).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .._graph.node import (
    ONE,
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
from .switches import switches

_MOST_SPLITS = 512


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


def _soft_floor(u: Node, width: Node) -> Node:
    """The Gaussian convolution of floor: five steps if narrow, four waves if wide."""
    nearest = make("rint", u)
    steps = nearest - 3 + total(normal_cdf((u - nearest - k) / width) for k in range(-2, 3))
    waves = (
        make("sin", u * (2 * k)) * make("exp", width * width * (-2 * k * k)) / k
        for k in (math.pi * n for n in range(1, 5))
    )
    return make("where", make("less", width, 0.25), steps, u - 0.5 + total(waves))


def _weighted(weight: Node, value: Node) -> Node:
    """A value with no weight at all may be NaN."""
    return make("where", weight, weight * value, 0)


def _blend(p: Node, yes: Node, no: Node) -> Node:
    if yes.value is not None and no.value is not None:
        return p * (yes - no) + no
    return _weighted(p, yes) + _weighted(1 - p, no)


def _without_factor(node: Node, factor: Node) -> Node | None:
    if node is factor:
        return ONE
    if node.op not in ("negative", "multiply") or node.depth > factor.depth + 8:
        return None
    for k, arg in enumerate(node.args):
        if (rest := _without_factor(arg, factor)) is not None:
            return rebuild(node, (*node.args[:k], rest, *node.args[k + 1 :]))
    return None


def _with_sign(above: Node, below: Node) -> Node | None:
    """c g / abs(g) and c abs(g) / g, as c sign(g)."""
    g = below.args[0] if below.op == "absolute" else below
    rest = _without_factor(above, make("absolute", g) if g is below else g)
    return None if rest is None else rest * make("sign", g)


def _branches(node: Node) -> tuple[Node, Node, Node] | None:
    """A level, and what the node is where that is positive and where it is negative."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "less" | "less_equal":
            return b - a, ONE, ZERO
        case "equal":
            return b - a, ZERO, ZERO
        case "not_equal":
            return b - a, ONE, ONE
        case "sign":
            return a, ONE, -ONE
        case "absolute":
            return a, a, -a
        case "minimum" | "maximum":
            return (a - b, a, b) if node.op == "maximum" else (a - b, b, a)
    return None


def _in_simpler_terms(node: Node) -> Node | None:
    """The same function, almost everywhere, with fewer kinds of switch."""
    a, b = node.args[0], node.args[-1]
    match node.op:
        case "ceil" | "rint":
            return make("floor", a + (1 if node.op == "ceil" else 0.5))
        case "trunc":
            return make("floor", a) + make("less", a, 0)
        case "floor_divide":
            return make("floor", a / b)
        case "remainder" | "fmod":
            return a - b * make("floor" if node.op == "remainder" else "trunc", a / b)
        case "copysign":
            return make("absolute", a) * make("sign", b)
        case "divide":
            return _with_sign(a, b)
        case "hypot":
            return make("sqrt", a * a + b * b)
    return None


class Smoother:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.names = free_in(kernel.x)
        self.done: dict[Node, Node] = {}
        self.splits = 0
        self.approximate = False  # whether anything was softened, not smoothed across walls

    def __call__(self, roots: Sequence[Node]) -> list[Node]:
        breaks = breaks_under(roots, self.kernel.x)

        def needs_its_arguments(node: Node) -> bool:
            walls = breaks[node]
            if node not in self.done and walls is not None:
                whole = across_walls(node, walls, self.kernel) if walls else node
                self.done.update({} if whole is None else {node: whole})
            if node not in self.done and (whole := self._through_another_graph(node)) is not None:
                self.done[node] = whole
            return node not in self.done

        for node in postorder(roots, needs_its_arguments):
            if node not in self.done:
                self.done[node] = self._soften(node, [self.done[arg] for arg in node.args])
        return [self.done[root] for root in roots]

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
        simpler = _in_simpler_terms(node) if kinds else None
        return None if simpler is None else self([simpler])[0]

    def _split(self, node: Node, inner: Node) -> Node | None:
        simpler, branches = _in_simpler_terms(inner), _branches(inner)
        if simpler is None and branches is None and inner.op != "floor":
            return None
        self.splits, self.approximate = self.splits + 1, True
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
            return yes if yes is no else _blend(self._step(level), yes, no)

        # The whole numbers near the argument of the floor, each with its probability.
        whole = variable(f"whole{self.splits}")
        u, outer = self([inner.args[0], *substitute([node], {inner: whole})])
        nearest, spread = make("rint", u), self._spread(u)
        squared = (
            spread * spread / 0.16
        )  # the width stays below 0.4, so that six numbers are enough
        width = spread / make("sqrt", make("sqrt", 1 + squared * squared))
        beyond = [ONE, *(normal_cdf((u - nearest - k) / width) for k in range(-2, 3)), ZERO]
        values = (substitute([outer], {whole: nearest + k})[0] for k in range(-3, 3))
        masses = (a - b for a, b in itertools.pairwise(beyond))
        return total(map(_weighted, masses, values))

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
        self.approximate = True
        a, b, hard = args[0], args[-1], rebuild(node, args)
        if node.op == "where" and self._varies(a):
            return _blend(*args)
        if not switches(node, self.names):
            return hard
        match node.op:
            case "floor":
                return self._unless_flat(a, hard, _soft_floor(a, self._spread(a)))
            case "lookup":
                return on_lattice(lambda at: rebuild(node, [at]), a, self._spread(a))
            case "sqrt":  # of the local mean, which lifts a norm off its singular point
                return make("sqrt", a + total(self.kernel.changes(a)) * 0.5)
            case "minimum" | "maximum":
                return hard + self._rounding(a - b) * (1 if node.op == "maximum" else -1)
        if (branches := _branches(Node(node.op, tuple(args)))) is None:
            return hard
        return self._unless_flat(branches[0], hard, _blend(self._step(branches[0]), *branches[1:]))
