"""Whether the pointwise derivative of a coefficient can be trusted."""

from __future__ import annotations

import enum
from collections.abc import Sequence

import numpy as np

from ..._base.checks import Array
from ..graph.lower import evaluate, evaluator
from ..graph.node import Node, free_in, postorder
from ..graph.variables import S, T
from ..tracing.coefficient import Coefficient, plane_probes
from .breaks import Break, breaks_under
from .callbacks import has_jumps
from .scan import Scan, scan_lines
from .switches import switches

# Operations that cannot build a step.
_TAME = frozenset(["variable", "add", "subtract", "multiply", "negative", "sin", "cos"])


class Roughness(enum.IntEnum):
    LIPSCHITZ = 0  # locally, within its domain
    SHARP = 1  # the same, but with a step far narrower than the grid resolves
    STEEP = 2  # continuous, with an unbounded slope like that of sqrt|x|
    JUMP = 3


def _at_wall(node: Node, wall: Break, x: Sequence[Node], rows: Array, stepped: bool) -> Roughness:
    """Watch how fast the function settles as the wall is approached from both sides."""
    place = {S: rows[0], T: rows[1]}
    offset = evaluate([wall.offset], place)[0]
    direction = np.array(wall.direction)[:, None]
    feet = rows[2:] + direction * (offset - (direction * rows[2:]).sum(axis=0))
    gaps = np.array([1e-5, 1e-8, 1e-10])[:, None, None] * np.maximum(1, np.abs(offset))
    moves = np.array([-2, -1, 1, 2])[:, None] * gaps
    state = {each: foot + w * moves for each, foot, w in zip(x, feet, wall.direction, strict=True)}
    values = evaluate([node], place | state)[0]  # (gap, move, probe)
    values = values[..., np.isfinite(values).all(axis=(0, 1))]  # not the edge of its domain

    rounding = 1e-13 * np.abs(values).max(axis=1)
    across, swing = np.abs(values[:, 2] - values[:, 1]), np.ptp(values, axis=1)
    bounded = stepped | (swing[2] <= 2 * swing[0])  # the pole of 1/x is no jump
    if (bounded & (across[2] > 0.5 * across[1] + rounding[2])).any():
        return Roughness.JUMP
    # Rounding grows near a removable singularity, so this compares the two wider gaps.
    steep = bounded & (swing[1] > 2e-3 * swing[0] + rounding[1] + 1e-14)
    return Roughness.STEEP if steep.any() else Roughness.LIPSCHITZ


def _by_structure(nodes: Sequence[Node], x: Sequence[Node], rows: Array) -> Roughness:
    """When in doubt about a condition on the state, this calls it a jump."""
    names, breaks = free_in(x), breaks_under(nodes, x)

    def is_checkable(node: Node) -> bool:
        """Only for a function of one variable do finitely many checks settle the matter."""
        walls = breaks[node]
        return walls is not None and len(node.free) <= 1 and not any(w.period for w in walls)

    parts = postorder(nodes, lambda node: not is_checkable(node))
    unchecked = (node for node in parts if not is_checkable(node))
    if any(switch.kind == "jump" for node in unchecked for switch in switches(node, names)):
        return Roughness.JUMP
    worst = Roughness.LIPSCHITZ
    for node in dict.fromkeys([*filter(is_checkable, parts), *nodes]):
        below = postorder([node])
        kinds = {switch.kind for each in below for switch in switches(each, names)}
        if kinds - {"kink"}:
            walls = frozenset().union(*(breaks[each] or () for each in below))
            worst = max([worst, *(_at_wall(node, w, x, rows, "jump" in kinds) for w in walls)])
    return worst


def scan_graph(
    nodes: Sequence[Node], x: Sequence[Node], start: Array, size: Sequence[float]
) -> Scan:
    function = evaluator([S, T, *x], nodes)
    return scan_lines(lambda rows: function(*rows), start, size)


def roughness(
    coefficient: Coefficient,
    x: Sequence[Node],
    start: Array,
    size: tuple[float, float],
    narrow: float = 0.0,
) -> Roughness:
    """A smooth step counts as SHARP if its width is below `narrow`."""
    if coefficient.callback is not None:
        found = has_jumps(coefficient.callback, tuple(start.tolist()), size)
        return Roughness.JUMP if found else Roughness.LIPSCHITZ
    nodes, names = list(coefficient.nodes.flat), free_in(x)
    if all(node.op in _TAME or names.isdisjoint(node.free) for node in postorder(nodes)):
        return Roughness.LIPSCHITZ
    if (known := _by_structure(nodes, x, plane_probes(start, size))) is Roughness.JUMP:
        return known
    # A jump can also hide in a quotient, as in g / abs(g) with curved zeros.
    scan = scan_graph(nodes, x, start, size)
    if len(scan.steps()[0]):
        return Roughness.JUMP
    return max(known, Roughness.SHARP) if len(scan.steps(narrow)[0]) else known
