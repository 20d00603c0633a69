"""Locating the singularities of a graph as hyperplanes of the state space.

Each singularity lies on the zeros of a switching function g(x). If g is affine, case by case, they
are solved for. If g is a function of one affine form u(x), they are found by a scan along u. Any
other set of zeros counts as curved. For a scalar state, a hyperplane is a point.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..graph.expr import ZERO, Expr, Exprs, free_in, make, postorder, substitute, total, variable
from ..graph.lower import evaluator
from ..graph.operations import INTEGER_VALUED, OPERATIONS
from ..graph.singularities import Singularity, sides_of, singularities
from .affine import affine_parts, gradient_of, is_piecewise_constant, value_at_origin
from .scan import MOST_FOUND, line_points, sudden_changes

_U = variable("u")
_MOST_CASES = 64  # Each condition doubles the cases, so this allows six independent ones.

# A scan covers one period, from an odd fraction of it so that its ends miss the usual zeros.
_ONE_PERIOD = np.linspace(-0.2318, 0.7682, 4001)
# Without a period it covers this range, with points that are about 1e-3 apart near zero.
_SCAN_POINTS = 40_001
_SCAN_REACH = 1e6
_NAN_LABEL = 0.25  # No sign and no floor equals this, so the edge of a domain shows as a change.


@dataclass(frozen=True)
class Hyperplane:
    """The set direction · x = offset, repeated every `period` if that is not None.

    The direction is a unit vector. The offset may depend on s and t.
    """

    direction: tuple[float, ...]
    offset: Expr
    period: float | None = None


def _alternatives(expr: Expr) -> Sequence[Expr | float]:
    """Return the two values that an operation chooses between, or nothing if it makes no choice."""
    if expr.op == "where":
        return expr.args[1:]
    if expr.op in ("equal", "not_equal"):
        return 1.0, 0.0
    sides = sides_of(expr)
    return () if sides is None else sides[1:]


def _cases(g: Expr, names: frozenset[str]) -> list[Expr]:
    """Return expressions without choices, one of which equals g at each point.

    If there are too many of them, return g alone.
    """
    cases = [g]
    for expr in reversed(postorder([g])):
        values = _alternatives(expr)
        if values and not names.isdisjoint(expr.free):
            chosen = (substitute([case], {expr: value})[0] for case in cases for value in values)
            cases = list(dict.fromkeys(chosen))
            if len(cases) > _MOST_CASES:
                return [g]
    return cases


def _solve_affine(
    u: Expr, x: Exprs, roots: list[float], period: float | None
) -> list[Hyperplane] | None:
    """Return the hyperplanes on which the affine u equals a root, give or take whole periods.

    For u = u(0) + c (n · x) with a unit vector n, the root r gives n · x = (r - u(0)) / c, and the
    period p becomes p / |c|. The result is None if n, or the new period, depends on s and t.
    """
    gradient = gradient_of(u, x)
    if gradient is None:
        return None
    direction, slope = gradient
    if slope is ZERO:
        return []
    origin = value_at_origin(u, x)
    offsets = [make("where", slope, make("divide", root - origin, slope), 0) for root in roots]
    if period is not None:
        if not slope.value:
            return None
        period = period / abs(slope.value)
        offsets = [make("remainder", offset, period) for offset in offsets]
    finite = [each for each in offsets if each.value is None or math.isfinite(each.value)]
    return [Hyperplane(direction, ZERO if each.value == 0 else each, period) for each in finite]


def _period(expr: Expr) -> float | None:
    """Return the period of an operation that is applied directly to u, or None if it has none."""
    if expr.op == "remainder" and expr.args[1].value:
        return abs(expr.args[1].value)
    return OPERATIONS[expr.op].period if expr.op in OPERATIONS else None


@functools.lru_cache(maxsize=256)
def _scan(singularity: Singularity) -> tuple[list[float], float | None] | None:
    """Scan a switching function of u alone. Return its roots and their period, if they have one.

    The result is None if there are too many roots.
    """
    g = evaluator([_U], [singularity.switching])
    label = np.floor if singularity.at_integers else np.sign
    periods = {_period(expr) for expr in postorder([singularity.switching]) if _U in expr.args}
    period = periods.pop() if len(periods) == 1 else None
    points = period * _ONE_PERIOD if period else line_points(_SCAN_POINTS, _SCAN_REACH)
    points = np.repeat(points, 2)  # Beside intervals of no length, every change is sudden.
    roots = sudden_changes(lambda u: np.nan_to_num(label(g(u)[0]), nan=_NAN_LABEL), points)
    if len(roots) > MOST_FOUND:
        return None
    if not singularity.certain:
        # A pole counts if g is finite and not zero on both sides, and the edge of a domain if g is
        # positive on both sides.
        gap = 1e-6 * np.maximum(1, np.abs(roots))
        beside = g([roots - gap, roots + gap])[0]
        if singularity.kind != "domain edge":
            beside = np.abs(beside)
        roots = roots[((beside > 0) & (beside < np.inf)).all(axis=0)]
    if period is not None and len(roots) == 2 and math.isclose(roots[1] - roots[0], period / 2):
        return roots[:1].tolist(), period / 2
    return roots.tolist(), period


def _along_one_form(g: Expr, x: Exprs) -> tuple[Expr, Expr] | None:
    """Write g(x) as h(u) for an affine form u(x). Return u and h, or None if there is no such h."""
    parts = affine_parts(g, free_in(x))
    u, *others = parts
    along = {u: _U}
    if others:
        gradients = (gradient_of(part, x) for part in parts)
        direction, *other_directions = {each.direction if each else None for each in gradients}
        if other_directions or direction is None:
            return None
        u = total(x * direction)
        along = {component: _U * weight for component, weight in zip(x, direction, strict=True)}
    (h,) = substitute([g], along)
    return (u, h) if h.free == _U.free else None


def _locate(singularity: Singularity, x: Exprs) -> list[Hyperplane] | None:
    """Return the hyperplanes of a singularity, or None if it is curved or cannot be located.

    Those of the singularities inside its switching function are not included.
    """
    if not singularity.locatable:
        return None
    g = singularity.switching
    if g.op in INTEGER_VALUED or is_piecewise_constant(g, x):
        return []
    names = free_in(x)
    cases = _cases(g, names)
    all_affine = all(affine_parts(case, names) in ([], [case]) for case in cases)
    if all_affine and singularity.kind != "domain edge":
        period = 1.0 if singularity.at_integers else None
        found = [_solve_affine(case, x, [0.0], period) for case in cases]
        return None if None in found else [plane for planes in found for plane in planes or ()]

    reduced = _along_one_form(g, x)
    if reduced is None:
        return None
    u, h = reduced
    scanned = _scan(Singularity(singularity.kind, h, singularity.at_integers))
    if scanned is None:
        return None
    roots, period = scanned
    if singularity.kind == "jump" and not roots:
        return None  # A jump that the scan misses may still be there.
    return _solve_affine(u, x, roots, period)


def hyperplanes_under(roots: Sequence[Expr], x: Exprs) -> dict[Expr, set[Hyperplane] | None]:
    """Map each expression under `roots` to the hyperplanes between which it is smooth in x.

    An expression with a curved singularity is mapped to None.
    """
    names = free_in(x)
    found: dict[Expr, set[Hyperplane] | None] = {}
    for expr in postorder(roots):
        parts: list[Collection[Hyperplane] | None] = [found[arg] for arg in expr.args]
        if None not in parts:
            for singularity in singularities(expr, names):
                planes = _locate(singularity, x)
                # A root of several components, such as a norm, may have a singular point.
                components = singularity.switching.free & names
                is_norm = expr.op in ("sqrt", "hypot") and len(components) > 1
                if planes is not None or singularity.certain or is_norm:
                    parts.append(planes)
        found[expr] = None if None in parts else {plane for part in parts for plane in part or ()}
    return found
