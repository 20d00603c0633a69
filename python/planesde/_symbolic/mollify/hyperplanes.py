"""Locating switches as flat walls in the state space: points on a line, or hyperplanes."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..graph.differentiate import derivative
from ..graph.expr import ZERO, Expr, Exprs, free_in, make, postorder, substitute, total, variable
from ..graph.lower import evaluator
from ..graph.operations import INTEGER_VALUED
from ..graph.singularities import Singularity, sides_of, singularities
from .scan import MOST_FOUND, line_points, sudden_changes

_U = variable("u")
_MOST_CASES = 64


@dataclass(frozen=True)
class Wall:
    """The wall direction · x = offset, repeated every `period` if that is not None."""

    direction: tuple[float, ...]  # a unit vector
    offset: Expr  # may depend on s and t
    period: float | None = None


def is_piecewise_constant(expr: Expr, x: Exprs) -> bool:
    return all(derivative([expr], each)[0] is ZERO for each in x)


def _cases(level: Expr, names: frozenset[str]) -> list[Expr]:
    """Expressions without branches, one of which equals the level. The level, if too many."""
    cases = [level]
    for expr in reversed(postorder([level])):
        branches = expr.args if expr.op == "where" else expr.args and sides_of(expr)
        if branches and not names.isdisjoint(expr.free):
            values = (1.0, 0.0) if expr.op in ("equal", "not_equal") else branches[1:]
            cases = list({substitute([c], {expr: v})[0]: None for c in cases for v in values})
            if len(cases) > _MOST_CASES:
                return [level]
    return cases


def is_linear(expr: Expr, names: frozenset[str]) -> bool:
    """Whether the operation is linear in those of its arguments that read the names."""
    varying = [arg for arg in expr.args if not names.isdisjoint(arg.free)]
    scaled = expr.op == "multiply" or (expr.op == "divide" and expr.args[1] not in varying)
    return expr.op in ("add", "subtract", "negative") or (scaled and len(varying) == 1)


def affine_parts(level: Expr, names: frozenset[str]) -> list[Expr]:
    """The largest affine expressions through which the level depends on the state."""
    affine: set[Expr] = set()
    for expr in postorder([level]):
        varying = [arg for arg in expr.args if not names.isdisjoint(arg.free)]
        linear = is_linear(expr, names) or not varying
        if not names.isdisjoint(expr.free) and linear and affine >= set(varying):
            affine.add(expr)
    return [expr for expr in postorder([level], lambda n: n not in affine) if expr in affine]


def gradient_of(u: Expr, x: Exprs) -> tuple[tuple[float, ...], Expr] | None:
    """Of an affine u: a unit vector, and a length, which has a sign and may depend on s, t."""
    slopes = [derivative([u], each)[0] for each in x]
    active = [slope for slope in slopes if slope.value != 0]
    if len(active) <= 1:
        return tuple(float(slope.value != 0) for slope in slopes), total(active)
    values = [slope.value for slope in slopes if slope.value is not None]
    if len(values) < len(slopes) or not 0 < (length := math.hypot(*values)) < math.inf:
        return None
    length = math.copysign(length, next(value for value in values if value))
    return tuple(float(f"{value / length:.14g}") + 0.0 for value in values), ZERO + length


def _walls(u: Expr, x: Exprs, roots: list[float], period: float | None) -> list[Wall] | None:
    """Where the affine u equals one of the roots, give or take whole periods."""
    if (gradient := gradient_of(u, x)) is None:
        return None
    (direction, length), (origin,) = gradient, substitute([u], dict.fromkeys(x, 0.0))
    if length is ZERO:
        return []
    offsets = [make("where", length, make("divide", root - origin, length), 0) for root in roots]
    if period is not None:
        if not length.value:
            return None
        period = period / abs(length.value)
        offsets = [make("remainder", offset, period) for offset in offsets]
    finite = [each for each in offsets if math.isfinite(each.value or 0)]
    return [Wall(direction, ZERO if each.value == 0 else each, period) for each in finite]


def _period(expr: Expr) -> float | None:
    """Of an operation that is applied directly to u."""
    if expr.op == "remainder" and expr.args[1].value:
        return abs(expr.args[1].value)
    return 2 * math.pi if expr.op in ("sin", "cos", "tan") else None


@functools.lru_cache(maxsize=256)
def _roots(switch: Singularity) -> tuple[list[float], float | None] | None:
    """The zeros, and their period, of a level that depends on u alone."""
    function = evaluator([_U], [switch.switching])
    label = np.floor if switch.at_integers else np.sign
    periods = {_period(expr) for expr in postorder([switch.switching]) if _U in expr.args}
    period = periods.pop() if len(periods) == 1 else None
    points = period * np.linspace(-0.2318, 0.7682, 4001) if period else line_points(40_001, 1e6)
    points = np.repeat(points, 2)  # beside cells of no length, every change is sudden
    roots = sudden_changes(lambda u: np.nan_to_num(label(function(u)[0]), nan=0.25), points)
    if len(roots) > MOST_FOUND:
        return None
    if not switch.certain:
        gap = 1e-6 * np.maximum(1, np.abs(roots))
        sides = function([roots - gap, roots + gap])[0]
        sides = sides if switch.kind == "domain edge" else np.abs(sides)
        roots = roots[((sides > 0) & (sides < np.inf)).all(axis=0)]
    if period is not None and len(roots) == 2 and math.isclose(roots[1] - roots[0], period / 2):
        roots, period = roots[:1], period / 2
    return roots.tolist(), period


def _locate(switch: Singularity, x: Exprs) -> list[Wall] | None:
    """The walls of a switch, besides those of the switches under it. None if they are curved.

    A level that is affine case by case is solved. A function of one affine u is scanned along u.
    """
    level, names = switch.switching, free_in(x)
    if level.op in INTEGER_VALUED or is_piecewise_constant(level, x):
        return []
    cases = _cases(level, names)
    if switch.kind != "domain edge" and all(affine_parts(c, names) in ([], [c]) for c in cases):
        found = [_walls(case, x, [0.0], 1.0 if switch.at_integers else None) for case in cases]
        return None if None in found else [wall for walls in found for wall in walls or ()]
    u, *others = affine_parts(level, names)
    along = {u: _U}
    if others:
        direction, *rest = {(g := gradient_of(part, x)) and g[0] for part in (u, *others)}
        if rest or direction is None:
            return None
        u, along = total(x * direction), dict(zip(x, (_U * w for w in direction), strict=True))
    (level,) = substitute([level], along)
    roots = (
        _roots(Singularity(switch.kind, level, switch.at_integers))
        if level.free == _U.free
        else None
    )
    if roots is None or (switch.kind == "jump" and not roots[0]):
        return None  # a jump that the scan misses may still be there
    return _walls(u, x, *roots)


def walls_under(roots: Sequence[Expr], x: Exprs) -> dict[Expr, set[Wall] | None]:
    """For each node, the walls between which it is smooth in x. None if some are curved."""
    names = free_in(x)
    found: dict[Expr, set[Wall] | None] = {}
    for expr in postorder(roots):
        parts: list[Collection[Wall] | None] = [found[arg] for arg in expr.args]
        for switch in () if None in parts else singularities(expr, names):
            walls = _locate(switch, x) if switch.locatable else None
            # A root of several components, such as a norm, may have a singular point.
            norm = expr.op in ("sqrt", "hypot") and len(switch.switching.free & names) > 1
            parts.append(walls if switch.certain or norm else walls or ())
        found[expr] = None if None in parts else {wall for part in parts for wall in part or ()}
    return found
