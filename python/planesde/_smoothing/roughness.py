"""Whether the pointwise derivative of a coefficient can be trusted."""

from __future__ import annotations

import enum
from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._coefficients.coefficient import Coefficient, probes
from .._graph.lower import evaluate
from .._graph.node import Node, free_in, postorder
from .._graph.variables import S, T
from .breaks import Break, breaks_under
from .callbacks import has_jumps
from .switches import switches


class Roughness(enum.IntEnum):
    LIPSCHITZ = 0  # locally, within its domain
    STEEP = 1  # continuous, with an unbounded slope like that of sqrt|x|
    JUMP = 2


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


def _of_nodes(
    nodes: Sequence[Node], x: Sequence[Node], start: Array, size: tuple[float, float]
) -> Roughness:
    """When in doubt about a condition on the state, this calls it a jump."""
    names = free_in(x)
    rows = probes(np.r_[0, 0, start], 2)
    rows[:2] *= np.array(size)[:, None]
    breaks = breaks_under(nodes, x)
    worst = Roughness.LIPSCHITZ
    for node in dict.fromkeys(nodes):
        below = postorder([node])
        kinds = {switch.kind for each in below for switch in switches(each, names)}
        walls = frozenset().union(*(breaks[each] or () for each in below))
        # Only for a function of one variable do finitely many checks settle the matter.
        checkable = breaks[node] is not None and len(node.free) == 1
        if "jump" in kinds and not (checkable and all(wall.period is None for wall in walls)):
            return Roughness.JUMP
        if kinds - {"kink"}:
            worst = max(
                [worst, *(_at_wall(node, wall, x, rows, "jump" in kinds) for wall in walls)]
            )
    return worst


def roughness(
    coefficient: Coefficient, x: Sequence[Node], start: Array, size: tuple[float, float]
) -> Roughness:
    if coefficient.callback is None:
        return _of_nodes(list(coefficient.nodes.flat), x, start, size)
    found = has_jumps(coefficient.callback, tuple(start.tolist()), size)
    return Roughness.JUMP if found else Roughness.LIPSCHITZ
