"""The smooth approximation bₙ of a drift."""

from __future__ import annotations

import numpy as np

from ..._base.checks import Array
from ..graph.expr import Node, Nodes, free_in, make, node_array, postorder, substitute
from ..graph.lower import evaluator
from ..graph.variables import S, T
from ..tracing.callback import WithValues
from ..tracing.coefficient import Coefficient, plane_probes
from .checks import jumps, wall_points, warn_if_mass_changes
from .kernel import Kernel, NoNoise, length
from .scan import fixed_steps
from .soften import Smoother, on_lattice

_SUSPECT = frozenset(["divide", "power", "tan", "not_equal"])  # these may hide a jump


def cut_off(x: Nodes, radius: float) -> Node:
    """Infinitely smooth, 1 for |x| <= radius and 0 for |x| >= radius + min(radius, 1)."""
    outer = radius + min(radius, 1)
    share = (x @ x - radius**2) / (outer**2 - radius**2)
    share = make("minimum", make("maximum", share, 1e-3), 1 - 1e-3)  # tanh is exactly ±1 by then
    return make("tanh", 0.5 / share - 0.5 / (1 - share)) * 0.5 + 0.5


def _require_sound(original: list[Node], smooth: list[Node], kernel: Kernel, walls: Array) -> None:
    """The result must have no jump left, and with a tiny width it must give the drift back."""
    rows = plane_probes(kernel.start, kernel.grid.size, 200)
    limit = Smoother(Kernel.fixed(kernel.x, 1e-8, kernel.start))(original)
    exact, near = (evaluator([S, T, *kernel.x], nodes)(*rows) for nodes in (original, limit))
    off = np.isfinite(exact) & ~np.isclose(near, exact, rtol=1e-3, atol=1e-3)
    if off.any(axis=0).sum() > 2 or jumps(smooth, kernel, walls, 1e-6):
        raise ValueError(
            "This drift cannot be smoothed reliably. Write each jump with np.sign or np.where, on "
            "an expression that is continuous and finite for every x, or write a smooth version of "
            "it yourself, with tanh or erf."
        )


def _mixes(node: Node, kernel: Kernel) -> bool:
    """A sum keeps the mass of its terms, and so does a product over different components."""
    shared = free_in(kernel.x) & node.args[0].free & node.args[-1].free
    return bool(shared) if node.op == "multiply" else node.op not in ("add", "subtract")


def _smooth_graph(drift: Coefficient, kernel: Kernel, radius: float | None) -> list[Node]:
    smoother, original = Smoother(kernel), list(drift.nodes.flat)

    def smooth(node: Node) -> Node:
        try:
            return smoother([node])[0]
        except NoNoise:  # which does no harm to a continuous component
            if jumps([node], kernel, wall_points([node], kernel)):
                raise
            return node

    nodes = [smooth(node) for node in original]
    if smoother.softened or any(n.op in _SUSPECT for n in postorder(original)):
        walls = wall_points(original, kernel)
        _require_sound(original, nodes, kernel, walls)
        if radius is not None:
            walls = walls[:, np.linalg.norm(walls[4:], axis=0) < radius + min(radius, 1)]
        softened = (node for node in postorder(original) if node in smoother.softened)
        parts = {n: smoother.done[n] for n in softened if n in smoother.done and _mixes(n, kernel)}
        if walls.size and parts:
            warn_if_mass_changes(parts, kernel, walls)
    return nodes


def _smooth_callback(node: Node, callback: WithValues, kernel: Kernel) -> Node:
    """Steps at fixed places become graph and are convolved exactly. The rest is averaged."""
    if len(kernel.x) > 1:
        raise ValueError(
            "A vector drift that runs through a callback cannot be smoothed. Write it with NumPy "
            "operations (np.where for if/else), so that it can be traced."
        )
    (x,) = kernel.x
    width = kernel.typical(length(kernel.factor.flat))
    kernel.widest(width)  # there must be noise
    steps, rest = fixed_steps(callback, x)
    others = on_lattice(lambda at: substitute([node - steps], {x: at})[0], x, width)
    return Smoother(kernel)([steps])[0] + (others if rest is None else rest)


def mollify(drift: Coefficient, kernel: Kernel, radius: float | None) -> Nodes:
    if drift.callback is None:
        nodes = _smooth_graph(drift, kernel, radius)
    else:
        nodes = [_smooth_callback(node, drift.callback, kernel) for node in drift.nodes.flat]
    if radius is not None:
        factor = cut_off(kernel.x, radius)
        nodes = [make("where", factor, factor * node, 0) for node in nodes]
    return node_array(nodes).reshape(drift.nodes.shape)
