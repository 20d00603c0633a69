"""A Functional on a model whose functions of the coordinates are averaged.

The trapezoidal rule for ∫ w X reads the weight w at nodes, and so moves its steps. With the hat
means of w it gives ∫ w X̃ exactly, where X̃ is the linear interpolation of the path.
"""

from __future__ import annotations

import functools

import numpy as np

from .._base.checks import Indices
from .._lattices.selection import Axes
from .._symbolic.graph.expr import Expr, Exprs, is_finite, make, postorder
from .._symbolic.graph.fields import INTEGRALS, Definitions, Value
from .._symbolic.graph.local_means import LocalMeans
from .._symbolic.graph.quadrature import hat_means
from .._symbolic.graph.step_functions import by_node, dual_nodes


def _means_at_nodes(definitions: Definitions, nodes: Axes, over: tuple[int, ...]) -> LocalMeans:
    """Average along the coordinates with the indices `over`.

    A weight that does not separate is read in the rectangle of the points nearest to a node.
    """
    averaged = [definitions.coordinates[k] for k in over]
    axes = dict(zip(definitions.coordinates, nodes.axes.values(), strict=True))

    def along(weight: Expr, axis: Expr) -> Expr:
        if axis not in averaged:
            return weight
        return by_node(hat_means(weight, axis, axes[axis]), axis, axes[axis])

    def point(*shares: Expr) -> list[Expr]:
        place = []
        for share, (axis, values) in zip(shares, axes.items(), strict=True):
            edges = dual_nodes(values)
            low, width = (by_node(each, axis, values) for each in (edges[:-1], np.diff(edges)))
            place.append(low + share * width if axis in averaged else axis)
        return place

    indices = [by_node(np.arange(float(len(each))), axis, each) for axis, each in axes.items()]
    return LocalMeans(definitions.coordinates, along, indices, point)


def with_averaged_weights(definitions: Definitions, exprs: Exprs, nodes: Axes) -> Definitions:
    """Return the definitions, with averaged weights in the integrals and means of `exprs`."""
    means_over = functools.cache(functools.partial(_means_at_nodes, definitions, nodes))
    fields = {}
    for name, integral in definitions.reductions(exprs.flat).items():
        if integral.kind not in INTEGRALS:
            continue
        if not any(each.free <= integral.field.free for each in definitions.coordinates):
            continue
        field = means_over(integral.axes).of(integral.field)
        if any(part.op == "where" for part in postorder([integral.field])):
            # A hat reaches beyond a window, to a node where the masked branch may be undefined.
            field = make("where", is_finite(field), field, integral.field)
        fields[name] = field
    return definitions.with_fields(fields)


def places_read(definitions: Definitions, exprs: Exprs, nodes: Axes) -> Indices:
    """Return the nodes at which `exprs` read the path at a fixed place, shaped (node, 2).

    A line such as X(X.s, 1) or X.mean("s")(1) counts by its fixed coordinate, and by the first
    node for the other.
    """

    def index(name: str, part: Expr) -> int:
        return 0 if part.value is None else int(nodes.indices(name, np.array([part.value]), "X")[0])

    places = []
    for each in map(definitions.table.__getitem__, definitions.needed_by(exprs.flat)):
        if isinstance(each, Value):
            places.append(each.place)
        elif each.place is not None:
            reduced = definitions.coordinates[each.axes[0]]
            places.append((each.place, reduced) if each.axes == (1,) else (reduced, each.place))
    indices = [list(map(index, nodes.axes, place)) for place in places]
    return np.array(indices, np.intp).reshape(-1, 2)
