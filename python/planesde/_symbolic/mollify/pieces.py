"""Mollifying across parallel hyperplanes.

Between the hyperplanes the function f is smooth. Its mollified value at x is

    the sum over pieces of  P(piece) * f(mean of the Gaussian within the piece),

for a Gaussian centred at x. This is the exact convolution if f is affine on each piece. It is
always smooth, and as an average of values of f it never exceeds sup |f| or leaves f's domain.

Below, n is the unit normal of the hyperplanes, u = n · x, and w = |Fᵀ n| is the standard deviation
of the Gaussian along n. The edges e_k are the hyperplanes' values of u, and z_k = (u - e_k) / w.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence

from ..graph.expr import ONE, ZERO, Expr, as_expr, depends, make, substitute, total
from ..graph.render import render_expr
from .affine import is_piecewise_constant
from .hyperplanes import Hyperplane
from .kernel import GaussianKernel, safe_norm
from .normal import normal_density, piece_probabilities, weighted_sum

_REACH = 7  # standard deviations. An edge further away has less than 2e-12 of the mass beyond it.

# A constant piece is read at its golden section. The centre would not do: floor(2 sin x) takes its
# top value at the very centre of a piece, and nowhere else.
_OFF_CENTRE = 0.381966

# These bound the size of the graph. Each edge costs a copy of f, and sorting n edges at run time
# costs n² operations.
_MOST_EDGES = 256
_MOST_EDGES_TO_SORT = 24

# A conditional mean stays 1 / 64 of a width, or of its piece, clear of the piece's edges.
_MARGIN_DIVISOR = 64
_LEAST_PROBABILITY = 1e-17  # A difference of two values of Φ is either zero or above this.


def _sorted_at_run_time(edges: Sequence[Expr]) -> list[Expr]:
    """Return the edges in increasing order, by an insertion sort made of minima and maxima."""
    edges = list(edges)
    for end in range(len(edges)):
        for k in range(end, 0, -1):
            pair = edges[k - 1], edges[k]
            edges[k - 1], edges[k] = make("minimum", *pair), make("maximum", *pair)
    return edges


def _edges(planes: Collection[Hyperplane], u: Expr, widest: float) -> list[Expr] | None:
    """Return the edges near u in increasing order, or None if there are too many.

    `widest` is the largest value of w. It decides how many repeats of a periodic edge are near.
    """
    fixed = [plane for plane in planes if plane.period is None and plane.offset.value is not None]
    gaps = itertools.pairwise([-math.inf, *sorted(plane.offset.payload for plane in fixed)])
    edges = [as_expr(b) for a, b in gaps if b - a > 1e-12 * max(1, abs(b))]  # without duplicates
    # The others are sorted by their text, so that every process builds the same graph.
    others = sorted(set(planes) - set(fixed), key=lambda p: (p.period or 0, render_expr(p.offset)))
    for plane in others:
        if plane.period is None:
            edges.append(plane.offset)
        else:
            nearest = make("rint", (u - plane.offset) / plane.period)
            reach = math.ceil(min(_REACH * widest / plane.period - 0.5, _MOST_EDGES / 2))
            edges += [(nearest + k) * plane.period + plane.offset for k in range(-reach, reach + 1)]

    # Each family is in order, but between two families the order may change from cell to cell.
    families = len(others) + (1 if fixed else 0)
    if families > 1:
        return _sorted_at_run_time(edges) if len(edges) <= _MOST_EDGES_TO_SORT else None
    return edges if len(edges) <= _MOST_EDGES else None


def _mollified_steps(f: Callable[[Expr], Expr], edges: Sequence[Expr], z: Sequence[Expr]) -> Expr:
    """Convolve a function f of u that takes the constant values v_0, ..., v_n on its pieces.

    The result is (v_0 + v_n) / 2 + Σ_k (v_k - v_(k-1)) erf(z_k / √2) / 2.
    """
    # The two unbounded pieces are read just outside the outermost edges.
    before, after = ((make("absolute", edge) + 1) * 1e-9 for edge in (edges[0], edges[-1]))
    pieces = itertools.pairwise([edges[0] - before, *edges, edges[-1] + after])
    values = [f(low + (high - low) * _OFF_CENTRE) for low, high in pieces]
    rises = (
        make("erf", z_k * math.sqrt(0.5)) * ((right - left) * 0.5)
        for (left, right), z_k in zip(itertools.pairwise(values), z, strict=True)
    )
    return total(rises) + (values[0] + values[-1]) * 0.5


def _conditional_means(
    u: Expr, width: Expr, edges: Sequence[Expr], z: Sequence[Expr]
) -> Iterator[Expr]:
    """Yield the mean of u + w Z within each piece.

    For the piece between e_k and e_(k+1), which has the probability P_k, that is

        u + w (φ(z_k) - φ(z_(k+1))) / P_k.

    Far out both differences are rounding noise, so the mean is held inside its piece.
    """
    density = [ZERO, *map(normal_density, z), ZERO]
    for k, probability in enumerate(piece_probabilities(z)):
        divisor = make("maximum", probability, _LEAST_PROBABILITY)
        mean = u + width * (density[k] - density[k + 1]) / divisor
        has_lower_edge = k > 0
        has_upper_edge = k < len(edges)
        room = width
        if has_lower_edge and has_upper_edge:
            room = make("minimum", width, edges[k] - edges[k - 1])
        if has_lower_edge:
            mean = make("maximum", mean, edges[k - 1] + room / _MARGIN_DIVISOR)
        if has_upper_edge:
            mean = make("minimum", mean, edges[k] - room / _MARGIN_DIVISOR)
        yield mean


def across_hyperplanes(
    expr: Expr, planes: Collection[Hyperplane], kernel: GaussianKernel
) -> Expr | None:
    """Mollify an expression that is smooth between these hyperplanes.

    The result is None if they are not parallel, or are too many.
    """
    if len({plane.direction for plane in planes}) > 1:
        return None
    direction = next(iter(planes)).direction
    axes = list(zip(kernel.x, direction, strict=True))
    u = total(kernel.x * direction)
    width = safe_norm(kernel.factor.T @ direction)

    def moved_to(place: Expr, f: Expr = expr) -> Expr:
        """Return f at the point that x reaches by moving along the normal until u = place."""
        return substitute([f], {x: x - u * n + place * n for x, n in axes})[0]

    def on_the_normal(place: Expr) -> Expr:
        """Return the expression at x = place * n. That is enough if the pieces are constant."""
        return substitute([expr], {x: place * n for x, n in axes})[0]

    widest = max(kernel.widest(moved_to(plane.offset, width)) for plane in planes)
    if depends([width], kernel.x) and any(plane.period for plane in planes):
        # The number of edges must be fixed, so the width is capped, at a guess of twice its size.
        widest = kernel.widest(make("maximum", width * 2, widest))
        width = make("minimum", width, widest)
    edges = _edges(planes, u, widest)
    if edges is None:
        return None
    z = [(u - edge) * (ONE / width) for edge in edges]
    if is_piecewise_constant(expr, kernel.x):
        return _mollified_steps(on_the_normal, edges, z)
    values = map(moved_to, _conditional_means(u, width, edges, z))
    return weighted_sum(piece_probabilities(z), values)
