"""Smoothing across parallel walls.

Between the walls the function f is smooth. Its smoothed value at x is

    the sum over pieces of  P(piece) * f(mean of the Gaussian within the piece),

for a Gaussian centred at x. This is the exact convolution if f is affine on each piece. It is
always smooth, and as an average of values of f it never exceeds sup |f| or leaves f's domain.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from ..graph.expr import ONE, ZERO, Expr, as_expr, depends, make, substitute, total
from ..graph.render import render_expr
from .kernel import Kernel, length, normal_cdf, normal_density
from .hyperplanes import Wall, is_piecewise_constant

_REACH = 7  # standard deviations; a wall further away has less than 2e-12 of the mass beyond it
_OFF_CENTRE = 0.381966  # floor(2 sin x) takes its top value at the very centre of a piece alone
_MOST_EDGES = 256
_MOST_EDGES_TO_SORT = 24


def _edges(walls: Collection[Wall], u: Expr, widest: float) -> list[Expr] | None:
    """The walls near u in increasing order, or None if there are too many."""
    fixed = [wall for wall in walls if wall.period is None and wall.offset.value is not None]
    gaps = itertools.pairwise([-math.inf, *sorted(wall.offset.payload for wall in fixed)])
    edges = [as_expr(b) for a, b in gaps if b - a > 1e-12 * max(1, abs(b))]
    # Sorted, so that every process builds the same graph.
    others = sorted(set(walls) - set(fixed), key=lambda w: (w.period or 0, render_expr(w.offset)))
    for wall in others:
        if wall.period is None:
            edges.append(wall.offset)
        else:
            nearest = make("rint", (u - wall.offset) / wall.period)
            reach = math.ceil(min(_REACH * widest / wall.period - 0.5, _MOST_EDGES / 2))
            edges += [(nearest + k) * wall.period + wall.offset for k in range(-reach, reach + 1)]
    mixed = len(others) + bool(fixed) > 1  # then the order may change from cell to cell
    if len(edges) > (_MOST_EDGES_TO_SORT if mixed else _MOST_EDGES):
        return None
    for k in (k for end in range(len(edges) if mixed else 0) for k in range(end, 0, -1)):
        edges[k - 1 : k + 1] = [make(op, edges[k - 1], edges[k]) for op in ("minimum", "maximum")]
    return edges


def masses(z: Sequence[Expr]) -> list[Expr]:
    """Of the pieces between increasing edges, which the centre is z standard deviations beyond."""
    return [a - b for a, b in itertools.pairwise([ONE, *map(normal_cdf, z), ZERO])]


def average(weights: Iterable[Expr], values: Iterable[Expr]) -> Expr:
    """A value with no weight at all may be NaN."""
    return total(make("where", w, w * v, 0) for w, v in zip(weights, values, strict=True))


def _staircase(function: Callable[[Expr], Expr], edges: Sequence[Expr], z: Sequence[Expr]) -> Expr:
    """For constant pieces: the mean of the two ends, plus an erf for each step."""
    before, after = ((make("absolute", edge) + 1) * 1e-9 for edge in (edges[0], edges[-1]))
    pieces = itertools.pairwise([edges[0] - before, *edges, edges[-1] + after])
    values = [function(a + (b - a) * _OFF_CENTRE) for a, b in pieces]
    steps = zip(values, values[1:], z, strict=False)
    rises = (make("erf", at * math.sqrt(0.5)) * ((b - a) * 0.5) for a, b, at in steps)
    return total(rises) + (values[0] + values[-1]) * 0.5


def _means(u: Expr, width: Expr, edges: Sequence[Expr], z: Sequence[Expr]) -> Iterator[Expr]:
    """The mean of the Gaussian within each piece."""
    density = [ZERO, *map(normal_density, z), ZERO]
    for k, mass in enumerate(masses(z)):
        mean = u + width * (density[k] - density[k + 1]) / make("maximum", mass, 1e-17)
        # Far out both differences are rounding noise, so the mean is held inside its piece.
        room = make("minimum", width, edges[k] - edges[k - 1]) if 0 < k < len(edges) else width
        mean = make("maximum", mean, edges[k - 1] + room / 64) if k > 0 else mean
        yield make("minimum", mean, edges[k] - room / 64) if k < len(edges) else mean


def across_walls(expr: Expr, walls: Collection[Wall], kernel: Kernel) -> Expr | None:
    """Smooth `node`, or return None if its walls are not parallel or are too many."""
    if len({wall.direction for wall in walls}) > 1:
        return None
    direction = next(iter(walls)).direction
    axes = list(zip(kernel.x, direction, strict=True))
    u, width = total(kernel.x * direction), length(kernel.factor.T @ direction)

    def at(place: Expr, of: Expr = expr) -> Expr:
        return substitute([of], {x: x - u * w + place * w for x, w in axes})[0]

    widest = max(kernel.widest(at(wall.offset, width)) for wall in walls)
    if depends([width], kernel.x) and any(wall.period for wall in walls):
        widest = kernel.widest(make("maximum", width * 2, widest))  # a guess: it varies with x
        width = make("minimum", width, widest)
    if (edges := _edges(walls, u, widest)) is None:
        return None
    z = [(u - edge) * (ONE / width) for edge in edges]
    if is_piecewise_constant(expr, kernel.x):
        return _staircase(lambda p: substitute([expr], {x: p * w for x, w in axes})[0], edges, z)
    return average(masses(z), map(at, _means(u, width, edges, z)))
