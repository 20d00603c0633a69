"""Windows in the field of a maximum, a minimum or a first passage.

A *window* is a step in one coordinate, as in (X.s < 0.26) * X. Read at nodes, its edge would lie at
the same one on several nested grids. So it is read at a random point of the step before each node.
That step then counts with a chance equal to its share inside the window.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.checks import Array
from .._symbolic.graph.expr import Expr, postorder, substitute
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.singularities import piece_label
from .._symbolic.graph.step_functions import node_before


def _windows(field: Expr, axis: Expr, nodes: Array) -> list[Expr]:
    """List the outermost operations of the `field` that read the `axis` alone, and may jump.

    Those that may hold on a node alone are left out, since no random point would meet it. They are
    the equalities, and a ≤ whose edges are all nodes.
    """

    def is_window(part: Expr) -> bool:
        if part.free != axis.free or not part.args or part.op in ("equal", "not_equal"):
            return False
        if part.op == "less_equal":
            inside = nodes[:-1] + np.diff(nodes) * np.array([[1e-9], [1 - 1e-9]])
            return bool(np.ptp(evaluate([part], {axis: inside})[0], axis=0).any())
        return piece_label(part) is not None

    return list(filter(is_window, postorder([field], lambda part: not is_window(part))))


def windows_at_random(
    field: Expr, axis: Expr, nodes: Array, uniform: Callable[[], Expr]
) -> dict[Expr, Expr]:
    """Map each window along the `axis` to itself at a random point. `uniform()` gives its share."""

    def at_random(window: Expr) -> Expr:
        point = axis + (node_before(axis, nodes) - axis) * uniform()
        return substitute([window], {axis: point})[0]

    return {window: at_random(window) for window in _windows(field, axis, nodes)}
