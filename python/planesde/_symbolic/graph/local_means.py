"""Replacing the functions of the coordinates in a graph by their means around a cell or a node.

With s and t for the two coordinates, and X for all other variables, a graph is expanded as

    Σ_k f_k(s) g_k(t) w_k(s, t) r_k(X, s, t).

The factors f and g get accurate means along their own axes. A factor w that does not separate is
read at two opposite points, which move from cell to cell. The rest r stays as it is.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .expr import ONE, ZERO, Expr, constant, make, postorder, substitute, total
from .operations import COMPARISONS

Product: TypeAlias = tuple[Expr, ...]  # The factors (f, g, w, r) of one term.
_W, _R = 2, 3  # These are the indices of w and r.

# These bound the work. A graph that exceeds one of them is kept whole, as a factor w or r. Six
# conditions make up to 64 terms, and describe three windows. The depth guards Python's stack.
_MOST_TERMS = 64
_MOST_CONDITIONS = 6
_DEEPEST = 40

# Cell (i, j) reads w at the local coordinates (i, j) · α mod 1, with one α for each coordinate. The
# α are square roots of primes, so by Kronecker's theorem these points fill the cell evenly along
# any straight line of cells.
_KRONECKER = ((2**0.5, 7**0.5), (11**0.5, 3**0.5))


def _expansion(root: Expr, coordinates: Sequence[Expr]) -> list[Product]:
    """Expand sums, products and quotients. For any other graph φ with a condition c in it, use

    φ = c φ(c = 1) + (1 - c) φ(c = 0),        if c reads only the coordinates.
    """
    first, second = (each.free for each in coordinates)
    both = first | second

    def slot(expr: Expr) -> int:
        """Return which of the four factors of a term this graph would be."""
        return next((k for k, own in enumerate([first, second, both]) if expr.free <= own), _R)

    def whole(expr: Expr) -> list[Product]:
        return [tuple(expr if k == slot(expr) else ONE for k in range(4))]

    def times(left: list[Product], right: list[Product]) -> list[Product]:
        multiply = functools.partial(make, "multiply")
        return [tuple(map(multiply, a, b)) for a in left for b in right]

    def by_cases(expr: Expr, depth: int, conditions: int) -> list[Product]:
        parts = postorder([expr], lambda part: slot(part) >= _W)
        found = [part for part in parts if part.op in COMPARISONS and part.free <= both]
        if not 0 < len(found) <= conditions or found[0] is expr:
            return whole(expr)
        condition, k = found[0], slot(found[0])
        cases = []
        for value in (1, 0):
            for term in terms(substitute([expr], {condition: value})[0], depth, conditions - 1):
                masked = make("where", condition, *((term[k], 0) if value else (0, term[k])))
                cases.append((*term[:k], masked, *term[k + 1 :]))
        return cases

    @functools.cache
    def terms(expr: Expr, depth: int, conditions: int) -> list[Product]:
        if expr is ZERO:
            return []
        if slot(expr) < _W or both.isdisjoint(expr.free) or not depth:
            return whole(expr)
        if expr.op not in ("add", "subtract", "negative", "multiply", "divide"):
            result = by_cases(expr, depth - 1, conditions)
            return result if len(result) <= _MOST_TERMS else whole(expr)
        *others, last = (terms(arg, depth - 1, conditions) for arg in expr.args)
        left = others[0] if others else []
        if expr.op == "multiply":
            result = times(left, last)
        elif expr.op == "divide" and len(last) == 1:
            result = times(left, [tuple(make("divide", 1, factor) for factor in last[0])])
        elif expr.op == "divide":  # As +(1 / b) it is no quotient, and is expanded by cases.
            result = times(left, terms(make("positive", 1 / expr.args[1]), depth - 1, conditions))
        else:
            result = left + (last if expr.op == "add" else times(last, whole(constant(-1))))
        return result if len(result) <= _MOST_TERMS else whole(expr)

    return terms(root, _DEEPEST, _MOST_CONDITIONS)


@dataclass(frozen=True)
class LocalMeans:
    """The means around each cell, or each node, of a lattice.

    Attributes:
        coordinates: The variables of the two coordinates.
        along: Given a function of one coordinate and that coordinate, it returns the mean.
        indices: Graphs for the row and the column of the cell or node.
        point: Given two local coordinates in [0, 1], it returns the coordinates of that point.
    """

    coordinates: Sequence[Expr]
    along: Callable[[Expr, Expr], Expr]
    indices: Sequence[Expr]
    point: Callable[[Expr, Expr], Sequence[Expr]]

    def of(self, expr: Expr) -> Expr:
        """Return the graph with its functions of the coordinates averaged."""
        along = functools.cache(self.along)
        products = []
        for *separate, joint, rest in _expansion(expr, self.coordinates):
            pairs = zip(separate, self.coordinates, strict=True)
            f, g = (along(each, coordinate) if each.free else each for each, coordinate in pairs)
            for factor in (f, g, self._at_two_points(joint)):
                rest = make("multiply", rest, factor)
            products.append(rest)
        return total(products)

    def _at_two_points(self, expr: Expr) -> Expr:
        """The points are opposite, so the mean is exact for a linear function."""
        if not expr.free:
            return expr
        i, j = self.indices
        u, v = (make("remainder", i * a + j * b + 0.5, 1) for a, b in _KRONECKER)
        places = (self.point(u, v), self.point(1 - u, 1 - v))
        mappings = (dict(zip(self.coordinates, place, strict=True)) for place in places)
        return total(substitute([expr], mapping)[0] for mapping in mappings) * 0.5
