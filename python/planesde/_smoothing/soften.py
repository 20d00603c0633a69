"""Smoothing a graph. Parallel walls get `across_walls`; the rest is softened one operation at a
time, each step H(g) becoming the normal distribution function of g / (the spread of g).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from .._graph.node import ONE, ZERO, Node, free_in, make, postorder, rebuild, substitute, total
from .breaks import breaks_under
from .kernel import Kernel, NoNoise, normal_cdf, normal_density
from .pieces import across_walls
from .switches import COMPARISONS, switches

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


def _blend(p: Node, yes: Node, no: Node) -> Node:
    """A side with no weight at all may be NaN."""
    if yes.value is not None and no.value is not None:
        return p * (yes - no) + no
    return make("where", p, p * yes, 0) + make("where", 1 - p, (1 - p) * no, 0)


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
        case "hypot":
            return make("sqrt", a * a + b * b)
    return None


class Smoother:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.names = free_in(kernel.x)
        self.done: dict[Node, Node] = {}
        self.splits = 0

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
        if not switches(node, self.names):
            return None
        if (simpler := _in_simpler_terms(node)) is not None:
            return self([simpler])[0]
        if node.op not in COMPARISONS and node.op != "sign":
            return None
        # A level with switches of its own may be zero on a whole region, where blurring it would
        # give the wrong limit. So the innermost switch is decided first, both ways.
        for inner in postorder(node.args):
            if switches(inner, self.names) and (branches := _branches(inner)) is not None:
                self.splits += 1
                if self.splits > _MOST_SPLITS:
                    raise ValueError(
                        f"The drift nests too many conditions to smooth (over {_MOST_SPLITS} "
                        "cases). Write a smooth version of it yourself, with tanh or erf."
                    )
                sides = [substitute([node], {inner: value})[0] for value in branches[1:]]
                level, yes, no = self([branches[0], *sides])
                return yes if yes is no else _blend(self._step(level), yes, no)
        return None

    def _step(self, level: Node) -> Node:
        if self.names.isdisjoint(level.free):
            return make("less", 0, level)
        return normal_cdf(level / self._spread(level))

    def _soften(self, node: Node, args: list[Node]) -> Node:
        a, b = args[0], args[-1]
        if node.op == "where" and not self.names.isdisjoint(a.free):
            return _blend(*args)
        if not switches(node, self.names):
            return rebuild(node, args)
        match node.op:
            case "floor":
                return _soft_floor(a, self._spread(a))
            case "lookup":
                return on_lattice(lambda at: rebuild(node, [at]), a, self._spread(a))
            case "sqrt":  # of the local mean, which lifts a norm off its singular point
                return make("sqrt", a + total(self.kernel.changes(a)) * 0.5)
            case "minimum" | "maximum":
                width = self._spread(a - b)
                z = (a - b) / width
                excess = (a - b) * normal_cdf(z) + width * normal_density(z)
                return b + excess if node.op == "maximum" else a - excess
            case "arctan2":
                raise ValueError(
                    "The jump of arctan2 cannot be smoothed. Write the drift with the components "
                    "of x / np.linalg.norm(x) in place of an angle."
                )
        if (branches := _branches(Node(node.op, tuple(args)))) is None:
            return rebuild(node, args)
        return _blend(self._step(branches[0]), *branches[1:])
