"""The lines s = c or t = c on which the drift or the data has a step or a kink.

The path has a kink there, and so may have a sharp peak. A step of the diffusion makes no such peak.
"""

from __future__ import annotations

import numpy as np

from ..._base.checks import Array
from ..._base.sampling import bisected, places_along
from ..._diagnostics.thresholds import PROBES
from ..._equations.sde import PlaneEquation
from ..._symbolic.graph.expr import Expr, make, postorder
from ..._symbolic.graph.lower import evaluator
from ..._symbolic.graph.singularities import singularities
from ..._symbolic.graph.variables import S, T
from .interpolation import ON_NODE


def _labels(equation: PlaneEquation, coordinate: Expr) -> list[Expr]:
    """Return functions of the `coordinate` alone that are constant between those lines."""
    graphs = [*equation.drift.exprs.flat, *equation.initial.exprs.flat]
    found = (each for expr in postorder(graphs) for each in singularities(expr, coordinate.free))
    return [
        make("floor" if each.at_integers else "sign", each.switching)
        for each in found
        if each.certain and each.locatable and each.switching.free == coordinate.free
    ]


def with_breakpoints(equation: PlaneEquation, axis: int, nodes: Array) -> Array:
    """Add the lines to the `nodes` along an axis, unless they would more than double them."""
    coordinate = (S, T)[axis]
    if not (labels := _labels(equation, coordinate)):
        return nodes
    label = evaluator([coordinate], labels)
    probes = places_along(nodes, PROBES)
    changes = np.flatnonzero((np.abs(np.diff(label(probes))) > 0).any(axis=0))
    if not 0 < len(changes) <= len(nodes):
        return nodes
    _, places = bisected(label, probes[changes], probes[changes + 1])
    is_new = np.abs(places[:, None] - nodes).min(axis=1) > ON_NODE * nodes[-1]
    return np.union1d(nodes, places[is_new])
