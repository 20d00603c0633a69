"""The smooth approximation bₙ of a drift."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..graph.lower import evaluator
from ..graph.node import Node, Nodes, make, node_array, postorder, substitute, total
from ..graph.variables import DS, DT, S, T
from ..tracing.coefficient import Coefficient, plane_probes
from .callbacks import smooth_callback
from .kernel import Kernel, NoNoise
from .roughness import Roughness, roughness, scan_graph
from .soften import Smoother

_SUSPECT = frozenset(["divide", "power", "tan", "not_equal"])


def cut_off(x: Sequence[Node], radius: float) -> Node:
    """Infinitely smooth, 1 for |x| <= radius and 0 for |x| >= radius + min(radius, 1)."""
    outer = radius + min(radius, 1)
    share = (total(each * each for each in x) - radius**2) / (outer**2 - radius**2)
    share = make("minimum", make("maximum", share, 1e-3), 1 - 1e-3)  # tanh is exactly ±1 by then
    return make("tanh", 0.5 / share - 0.5 / (1 - share)) * 0.5 + 0.5


def _require_sound(original: list[Node], smooth: list[Node], kernel: Kernel) -> None:
    """Softening goes operation by operation and proves nothing, so its result is checked: it must
    have no jump left, and with a tiny width it must give the drift back.
    """
    rows = plane_probes(kernel.start, kernel.grid.size, 200)
    limit = Smoother(Kernel.fixed(kernel.x, 1e-8, kernel.start))(original)
    exact, near = (evaluator([S, T, *kernel.x], nodes)(*rows) for nodes in (original, limit))
    with np.errstate(all="ignore"):
        off = np.isfinite(exact) & ~np.isclose(near, exact, rtol=1e-3, atol=1e-3)
    on_any_cell = substitute(smooth, {DS: kernel.grid.ds[0], DT: kernel.grid.dt[0]})
    scan = scan_graph(on_any_cell, kernel.x, kernel.start, kernel.grid.size)
    sizes = np.abs(scan.steps()[1])
    if off.any(axis=0).sum() > 2 or (sizes > 1e-6).any():
        raise ValueError(
            "This drift cannot be smoothed reliably. Write each jump with np.sign or np.where, on "
            "an expression that is continuous and finite for every x, or write a smooth version of "
            "it yourself, with tanh or erf."
        )


def _smooth_graph(drift: Coefficient, kernel: Kernel) -> list[Node]:
    smoother, original = Smoother(kernel), list(drift.nodes.flat)

    def smooth(node: Node) -> Node:
        try:
            return smoother([node])[0]
        except NoNoise:  # which does no harm to a component that has only kinks
            component = Coefficient(node_array(node), "")
            if roughness(component, kernel.x, kernel.start, kernel.grid.size) >= Roughness.STEEP:
                raise
            return node

    nodes = [smooth(node) for node in original]
    # A jump may also have escaped notice, behind an operation that is usually smooth.
    if smoother.approximate or any(node.op in _SUSPECT for node in postorder(original)):
        _require_sound(original, nodes, kernel)
    return nodes


def mollify(drift: Coefficient, kernel: Kernel, radius: float | None) -> Nodes:
    if drift.callback is None:
        nodes = _smooth_graph(drift, kernel)
    else:
        nodes = [smooth_callback(node, drift.callback, kernel) for node in drift.nodes.flat]
    if radius is not None:
        factor = cut_off(kernel.x, radius)
        nodes = [make("where", factor, factor * node, 0) for node in nodes]
    return node_array(nodes).reshape(drift.nodes.shape)
