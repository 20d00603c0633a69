"""The smooth approximation bₙ of a drift."""

from __future__ import annotations

from collections.abc import Sequence

from .._coefficients.coefficient import Coefficient
from .._graph.node import Node, Nodes, make, node_array, total
from .callbacks import smooth_callback
from .kernel import Kernel, NoNoise
from .roughness import Roughness, roughness
from .soften import Smoother


def cut_off(x: Sequence[Node], radius: float) -> Node:
    """Infinitely smooth, 1 for |x| <= radius and 0 for |x| >= radius + min(radius, 1)."""
    outer = radius + min(radius, 1)
    share = (total(each * each for each in x) - radius**2) / (outer**2 - radius**2)
    share = make("minimum", make("maximum", share, 1e-3), 1 - 1e-3)  # tanh is exactly ±1 by then
    return make("tanh", 0.5 / share - 0.5 / (1 - share)) * 0.5 + 0.5


def mollify(drift: Coefficient, kernel: Kernel, radius: float | None) -> Nodes:
    smoother = Smoother(kernel)

    def smooth(node: Node) -> Node:
        if drift.callback is not None:
            return smooth_callback(node, drift.callback, kernel)
        try:
            return smoother([node])[0]
        except NoNoise:  # which does no harm to a component that has only kinks
            component = Coefficient(node_array(node), "")
            if roughness(component, kernel.x, kernel.start, kernel.grid.size) > Roughness.LIPSCHITZ:
                raise
            return node

    nodes = [smooth(node) for node in drift.nodes.flat]
    if radius is not None:
        factor = cut_off(kernel.x, radius)
        nodes = [make("where", factor, factor * node, 0) for node in nodes]
    return node_array(nodes).reshape(drift.nodes.shape)
