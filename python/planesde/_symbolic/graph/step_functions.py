"""Graphs for tables that hold one value for each cell, or each node, along an axis."""

from __future__ import annotations

import numpy as np

from ..._base.checks import Array
from .expr import Expr, constant
from .segments import Segments


def by_cell(values: Array, variable: Expr, nodes: Array) -> Expr:
    """Return the step function that takes one of the `values` in each cell between the `nodes`."""
    if (values == values[0]).all():
        return constant(values[0])
    return Expr("lookup", (variable,), Segments.steps(nodes[1:-1], values))


def dual_nodes(nodes: Array) -> Array:
    """Return the two ends and the midpoints. Each cell between these holds one of the `nodes`."""
    return np.r_[nodes[0], (nodes[:-1] + nodes[1:]) / 2, nodes[-1]]


def by_node(values: Array, variable: Expr, nodes: Array) -> Expr:
    """Return the step function that takes the one of the `values` that the nearest node has."""
    return by_cell(values, variable, dual_nodes(nodes))


def node_before(variable: Expr, nodes: Array) -> Expr:
    """Return the step function that takes each node to the one before. The first node stays."""
    return by_node(np.r_[nodes[0], nodes[:-1]], variable, nodes)
