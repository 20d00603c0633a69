"""A Functional on a model whose functions of the coordinates are averaged.

The trapezoidal rule for ∫ w X reads the weight w at nodes, and so moves its steps. With the hat
means of w it gives ∫ w X̃ exactly, where X̃ is the linear interpolation of the path.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Indices
from .._lattices.selection import Axes
from .._symbolic.graph.expr import Expr, Exprs, make, postorder
from .._symbolic.graph.fields import EXTREMES, Definitions, Reduction, Value
from .._symbolic.graph.local_means import LocalMeans
from .._symbolic.graph.quadrature import hat_means
from .._symbolic.graph.step_functions import by_node, dual_nodes


def _means_at_nodes(definitions: Definitions, nodes: Axes) -> LocalMeans:
    """A weight that does not separate is read in the rectangle of the points nearest to a node."""
    axes = dict(zip(definitions.coordinates, nodes.axes.values(), strict=True))

    def along(weight: Expr, axis: Expr) -> Expr:
        return by_node(hat_means(weight, axis, axes[axis]), axis, axes[axis])

    def point(*shares: Expr) -> list[Expr]:
        place = []
        for share, (axis, values) in zip(shares, axes.items(), strict=True):
            edges = dual_nodes(values)
            low, width = (by_node(each, axis, values) for each in (edges[:-1], np.diff(edges)))
            place.append(low + share * width)
        return place

    indices = [by_node(np.arange(float(len(each))), axis, each) for axis, each in axes.items()]
    return LocalMeans(definitions.coordinates, along, indices, point)


def with_averaged_weights(definitions: Definitions, exprs: Exprs, nodes: Axes) -> Definitions:
    """Return the definitions, with averaged weights in the integrals and means of `exprs`."""
    means = _means_at_nodes(definitions, nodes)
    fields = {}
    for name in definitions.needed_by(exprs.flat):
        integral = definitions.table[name]
        if not isinstance(integral, Reduction) or integral.kind in EXTREMES:
            continue
        if not any(each.free <= integral.field.free for each in definitions.coordinates):
            continue
        field = means.of(integral.field)
        if any(part.op == "where" for part in postorder([integral.field])):
            # A hat reaches beyond a window, to a node where the masked branch may be undefined.
            is_finite = make("less", make("absolute", field), math.inf)
            field = make("where", is_finite, field, integral.field)
        fields[name] = field
    return definitions.with_fields(fields)


def places_read(definitions: Definitions, exprs: Exprs, nodes: Axes) -> Indices:
    """Return the nodes at which `exprs` read the path at a fixed place, shaped (node, 2).

    A line such as X(X.s, 1) counts by its fixed coordinate, and by the first node for the other.
    """

    def index(name: str, part: Expr) -> int:
        return 0 if part.value is None else int(nodes.indices(name, np.array([part.value]), "X")[0])

    needed = (definitions.table[name] for name in definitions.needed_by(exprs.flat))
    places = (each.place for each in needed if isinstance(each, Value))
    return np.array([list(map(index, nodes.axes, place)) for place in places], np.intp).reshape(
        -1, 2
    )
