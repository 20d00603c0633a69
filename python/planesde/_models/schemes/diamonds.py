"""The diamond scheme, on either lattice: each cell reads the coefficients left and right.

Both nodes are independent of the cell's noise, so this is an Itô scheme. It averages coefficients
and never states, since the mean of two nodes has too little variance.
"""

from __future__ import annotations

from abc import abstractmethod

from ..._engine.recursion import Side, at
from ..._symbolic.graph.node import Node, Nodes, apply_each, depends, make, node_array, substitute
from ..._symbolic.graph.variables import ODD
from ..model import Model, at_corner


def _mean(node: Node) -> Node:
    """A constant factor is applied once, to the sum."""
    if node.op == "negative":
        return -_mean(node.args[0])
    if node.op == "multiply" and node.args[1].value is not None:
        return _mean(node.args[0]) * node.args[1]
    return node if node.value is not None else (at(node, "left") + at(node, "right")) * 0.5


class Diamonds(Model):
    corners = ("left", "right")

    @property
    @abstractmethod
    def centre(self) -> dict[Node, Node]:
        """The coordinates of a cell's centre."""

    def mean(self, nodes: Nodes) -> Nodes:
        return apply_each(_mean, nodes)

    def picked(self, nodes: Nodes, side: Side | None = None) -> Nodes:
        """What must be averaged is σσᵀ. Taking σ from each side in turn does that."""
        if side is None and not depends(nodes.flat, self.x):
            return node_array(substitute(nodes.flat, self.centre)).reshape(nodes.shape)
        left = 0 if side == "right" else at_corner(nodes, "left")
        right = 0 if side == "left" else at_corner(nodes, "right")
        return apply_each(lambda odd, even: make("where", ODD, odd, even), right, left)

    @property
    def motion(self) -> Nodes:
        """Half the variance along the steps that the state has just made."""
        steps = [at_corner(self.x, side) - self.x for side in self.corners]
        return node_array((steps[0] * steps[0] + steps[1] * steps[1]) * (1 / 12))
