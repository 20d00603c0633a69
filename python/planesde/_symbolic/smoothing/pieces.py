"""Smoothing across parallel walls.

Between the walls the function f is smooth. Its smoothed value at x is

    the sum over pieces of  P(piece) * f(mean of the Gaussian within the piece),

for a Gaussian centred at x. This is the exact convolution if f is affine on each piece. It is
always smooth, and as an average of values of f it never exceeds sup |f| or leaves f's domain.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Sequence

from ..graph.node import ONE, ZERO, Node, as_node, make, substitute, total
from ..graph.render import render_node
from .breaks import Break, coordinate, is_piecewise_constant
from .kernel import Kernel, normal_cdf, normal_density

_REACH = 7  # standard deviations; a wall further away has less than 2e-12 of the mass beyond it
_OFF_CENTRE = 0.381966  # floor(2 sin x) takes its top value at the very centre of a piece alone
_MOST_EDGES = 256
_MOST_EDGES_TO_SORT = 24


def _sorted(edges: list[Node]) -> list[Node]:
    """An insertion network, for edges whose order may change from cell to cell."""
    edges = list(edges)
    for end in range(1, len(edges)):
        for k in range(end, 0, -1):
            pair = edges[k - 1], edges[k]
            edges[k - 1], edges[k] = make("minimum", *pair), make("maximum", *pair)
    return edges


def _fixed_edges(walls: Collection[Break]) -> list[Node]:
    places = sorted(wall.offset.payload for wall in walls)
    gaps = zip([-math.inf, *places], places, strict=False)
    return [as_node(b) for a, b in gaps if b - a > 1e-12 * max(1, abs(b))]


def _edges(walls: Collection[Break], u: Node, widest: float) -> list[Node] | None:
    """The walls near u in increasing order, or None if there are too many."""
    fixed = [wall for wall in walls if wall.period is None and wall.offset.value is not None]
    families = [_fixed_edges(fixed)] if fixed else []
    # Sorted, so that every process builds the same graph.
    for wall in sorted(
        set(walls) - set(fixed), key=lambda w: (w.period or 0, render_node(w.offset))
    ):
        if wall.period is None:
            families.append([wall.offset])
        elif (reach := _REACH * widest / wall.period - 0.5) < _MOST_EDGES:
            nearest = make("rint", (u - wall.offset) / wall.period)
            steps = range(-math.ceil(reach), math.ceil(reach) + 1)
            families.append([(nearest + k) * wall.period + wall.offset for k in steps])
        else:
            return None
    edges = list(itertools.chain(*families))
    if len(families) == 1:
        return edges if len(edges) <= _MOST_EDGES else None
    return _sorted(edges) if len(edges) <= _MOST_EDGES_TO_SORT else None


def _staircase(values: Sequence[Node], z: Sequence[Node]) -> Node:
    """For constant pieces: the mean of the two ends, plus an erf for each step."""
    steps = zip(values, values[1:], z, strict=False)
    rises = (make("erf", at * math.sqrt(0.5)) * ((b - a) * 0.5) for a, b, at in steps)
    return total(rises) + (values[0] + values[-1]) * 0.5


def _inside(edges: Sequence[Node]) -> list[Node]:
    """A point in each piece."""
    first, last = edges[0], edges[-1]
    before, after = ((make("absolute", edge) + 1) * 1e-9 for edge in (first, last))
    return [
        first - before,
        *(a + (b - a) * _OFF_CENTRE for a, b in itertools.pairwise(edges)),
        last + after,
    ]


def _masses_and_means(
    u: Node, width: Node, edges: Sequence[Node], z: Sequence[Node]
) -> list[tuple[Node, Node]]:
    beyond = [ONE, *map(normal_cdf, z), ZERO]
    density = [ZERO, *map(normal_density, z), ZERO]
    result = []
    for k in range(len(edges) + 1):
        mass = beyond[k] - beyond[k + 1]
        mean = u + width * (density[k] - density[k + 1]) / make("maximum", mass, 1e-17)
        # Far out both differences are rounding noise, so the mean is held inside its piece.
        margin = width * (1 / 64)
        if 0 < k < len(edges):
            margin = make("minimum", margin, (edges[k] - edges[k - 1]) * (1 / 64))
        mean = make("maximum", mean, edges[k - 1] + margin) if k > 0 else mean
        mean = make("minimum", mean, edges[k] - margin) if k < len(edges) else mean
        result.append((mass, mean))
    return result


def across_walls(node: Node, walls: Collection[Break], kernel: Kernel) -> Node | None:
    """Smooth `node`, or return None if its walls are not parallel or are too many."""
    if len({wall.direction for wall in walls}) > 1:
        return None
    direction = next(iter(walls)).direction
    axes = list(zip(kernel.x, direction, strict=True))
    u, width = coordinate(direction, kernel.x), kernel.width(direction)
    for wall in walls:
        kernel.require_noise(width, {x: x - u * w + wall.offset * w for x, w in axes})

    widest = 0.0
    if any(wall.period is not None for wall in walls):
        widest = float(kernel.sample(width).max())
        if kernel.frozen(width) is not width:  # it varies with the state, by an unknown amount
            widest *= 2
            width = make("minimum", width, widest)
    if (edges := _edges(walls, u, widest)) is None:
        return None
    sharpness = ONE / width
    z = [(u - edge) * sharpness for edge in edges]

    if is_piecewise_constant(node, kernel.x):
        values = [substitute([node], {x: at * w for x, w in axes})[0] for at in _inside(edges)]
        return _staircase(values, z)
    terms = []
    for mass, mean in _masses_and_means(u, width, edges, z):
        (value,) = substitute([node], {x: x - u * w + mean * w for x, w in axes})
        terms.append(make("where", make("less", 0, mass), mass * value, 0))
    return total(terms)
