"""Locating switches as flat walls in the state space: points on a line, or hyperplanes."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Array
from ..graph.differentiate import FLAT, derivative
from ..graph.lower import evaluator
from ..graph.node import ZERO, Node, free_in, make, postorder, substitute, total, variable
from .affine import Form, affine_forms, is_constant
from .scan import MOST_FOUND, line_points, sudden_changes
from .switches import Switch, switches

_U = variable("u")
_SCAN = line_points(40_001, 1e6)


@dataclass(frozen=True)
class Break:
    """The wall direction · x = offset, repeated every `period` if that is not None."""

    direction: tuple[float, ...]  # a unit vector
    offset: Node  # may depend on s and t
    period: float | None = None


def _direction(slopes: Sequence[Node]) -> tuple[tuple[float, ...], Node] | None:
    """Split slopes into a unit vector and a length, which has a sign and may depend on s, t."""
    active = [slope for slope in slopes if slope is not ZERO]
    if len(active) == 1:
        return tuple(float(slope is not ZERO) for slope in slopes), active[0]
    values = [slope.value for slope in slopes if slope.value is not None]
    if len(values) < len(slopes) or not 0 < (length := math.hypot(*values)) < math.inf:
        return None
    length = math.copysign(length, next(value for value in values if value))
    return tuple(round(value / length, 14) + 0.0 for value in values), ZERO + length


def _walls(form: Form, roots: Sequence[float], period: float | None) -> list[Break] | None:
    """Where the affine `form` equals one of the roots, give or take whole periods."""
    if is_constant(form):
        return []
    if (split := _direction(form[:-1])) is None:
        return None
    direction, length = split
    offsets = [make("where", length, make("divide", root - form[-1], length), 0) for root in roots]
    if period is not None:
        if not length.value:
            return None
        period = period / abs(length.value)
        offsets = [make("remainder", offset, period) for offset in offsets]
    finite = [each for each in offsets if each.value is None or math.isfinite(each.value)]
    return [
        Break(direction, make("add", each, 0) if each.value == 0 else each, period)
        for each in finite
    ]


def is_piecewise_constant(node: Node, x: Sequence[Node]) -> bool:
    return all(derivative([node], each)[0] is ZERO for each in x)


def _period(level: Node) -> float | None:
    """The period in u that the operations applied directly to u give the whole."""

    def period_of(node: Node) -> float | None:
        if node.op == "remainder" and node.args[1].value:
            return abs(node.args[1].value)
        return 2 * math.pi if node.op in ("sin", "cos", "tan") else None

    periods = {period_of(node) for node in postorder([level]) if _U in node.args}
    return periods.pop() if len(periods) == 1 else None


@functools.lru_cache(maxsize=256)
def _roots(switch: Switch) -> tuple[list[float], float | None] | None:
    """The zeros, and their period, of a level that depends on u alone."""
    function = evaluator([_U], [switch.level])
    label = np.floor if switch.lattice else np.sign
    period = _period(switch.level)
    points: Array = _SCAN if period is None else period * np.linspace(-0.2318, 0.7682, 4001)
    points = np.repeat(points, 2)  # beside cells of no length, every change is sudden
    roots = sudden_changes(lambda u: np.nan_to_num(label(function(u)[0]), nan=0.25), points)
    if len(roots) > MOST_FOUND:
        return None
    if not switch.certain:
        gap = 1e-6 * np.maximum(1, np.abs(roots))
        sides = function([roots - gap, roots + gap])[0]
        sides = sides if switch.kind == "touch" else np.abs(sides)
        roots = roots[((sides > 0) & (sides < np.inf)).all(axis=0)]
    if period is not None and len(roots) == 2 and math.isclose(roots[1] - roots[0], period / 2):
        roots, period = roots[:1], period / 2
    return roots.tolist(), period


def _along_one_form(
    level: Node, forms: dict[Node, list[Form] | None], x: Sequence[Node]
) -> tuple[Node, Form] | None:
    """Write the level as a function of u alone, where u is affine in the state."""
    names = free_in(x)

    def is_carrier(node: Node) -> bool:
        return not names.isdisjoint(node.free) and len(forms[node] or ()) == 1

    below = postorder([level], lambda n: not names.isdisjoint(n.free) and not is_carrier(n))
    carriers = {node: (forms[node] or [])[0] for node in below if is_carrier(node)}
    if len(carriers) == 1:
        ((carrier, form),) = carriers.items()
        (reduced,) = substitute([level], {carrier: _U})
    else:
        splits = [_direction(form[:-1]) for form in carriers.values()]
        if len({split and split[0] for split in splits}) != 1 or splits[0] is None:
            return None
        direction = splits[0][0]
        (reduced,) = substitute(
            [level], {each: _U * w for each, w in zip(x, direction, strict=True)}
        )
        form = (*(ZERO + w for w in direction), ZERO)
    return (reduced, form) if reduced.free == _U.free else None


def locate(switch: Switch, x: Sequence[Node]) -> list[Break] | None:
    """The walls of a switch, besides those of the switches under it. None if they are curved."""
    if not switch.locatable:
        return None
    if switch.level.op in FLAT or is_piecewise_constant(switch.level, x):
        return []
    forms = affine_forms(switch.level, x)
    if (pieces := forms[switch.level]) is not None and switch.kind != "touch":
        found = [_walls(form, [0.0], 1.0 if switch.lattice else None) for form in pieces]
        return None if None in found else [wall for walls in found for wall in walls or ()]
    if (line := _along_one_form(switch.level, forms, x)) is None:
        return None
    roots = _roots(Switch(switch.kind, line[0], switch.lattice))
    if roots is None or (switch.kind == "jump" and not roots[0]):
        return None  # a jump that the scan misses may still be there
    return _walls(line[1], *roots)


def breaks_under(roots: Sequence[Node], x: Sequence[Node]) -> dict[Node, frozenset[Break] | None]:
    """For each node, the walls between which it is smooth in x. None if some are curved."""
    names = free_in(x)
    found: dict[Node, frozenset[Break] | None] = {}
    for node in postorder(roots):
        parts = [found[arg] for arg in node.args]
        if None not in parts:
            for switch in switches(node, names):
                walls = locate(switch, x)
                # A root of several components, such as a norm, may have a singular point.
                several = switch.kind == "touch" and len(switch.level.free & names) > 1
                if (
                    walls is not None
                    or switch.certain
                    or (several and node.op in ("sqrt", "hypot"))
                ):
                    parts.append(None if walls is None else frozenset(walls))
        known = [part for part in parts if part is not None]
        found[node] = frozenset().union(*known) if len(known) == len(parts) else None
    return found


def coordinate(direction: Sequence[float], x: Sequence[Node]) -> Node:
    return total(each * w for each, w in zip(x, direction, strict=True))
