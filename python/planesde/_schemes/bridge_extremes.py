"""The maxima and minima of a Functional along a line, with what lies between the nodes.

On the nodes alone they converge with the order ½. Between two neighbours, a solution with white
noise and a constant σ is nearly a Brownian bridge. If that runs from a to b and has the quadratic
variation v, its maximum has the law of

    (a + b + √((b - a)² - 2 v log U)) / 2,        with U uniform in (0, 1),

whatever its drift (Glasserman, Monte Carlo Methods in Financial Engineering, section 6.4). The
minimum has the other sign of the root, and takes 1 - U, since a high maximum makes a low minimum
less likely.

A field is written as G(Z), where Z is continuous, and G reads nothing else that varies along the
line. The bridge is that of Z, and G is read at both its extremes. That is exact if G is monotone,
as in (X > 1).any(), or has no interior extremum of the kind that is sought, as in abs(X).max().
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.seeds import Stream
from .._engine import recursion
from .._engine.cell_inputs import uniforms
from .._engine.recursion import Unknown
from .._lattices.selection import Axes
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import (
    Expr,
    Exprs,
    depends,
    expr_array,
    make,
    postorder,
    substitute,
    total,
    variables,
)
from .._symbolic.graph.fields import Definitions, Reduction, Value
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.quadrature import by_node
from .._symbolic.graph.singularities import piece_label
from .model import Model

_LATER_DIGITS = 2.0**10  # A uniform times this, modulo 1, is as good as an independent one.


def _may_jump(root: Expr, varying: list[Expr]) -> bool:
    parts = (part for part in postorder([root]) if part.args and depends([part], varying))
    return any(piece_label(part) is not None for part in parts)


def _inner_part(field: Expr, varying: list[Expr]) -> tuple[Expr, Expr]:
    """Return the field, rewritten if need be, and a small part Z that holds all that varies."""
    read = [each for each in varying if depends([field], [each])]
    if len(read) == 1:
        return field, read[0]
    inner = field
    while len(parts := {arg for arg in inner.args if depends([arg], varying)}) == 1:
        (inner,) = parts
    if inner.op not in ("less", "less_equal"):
        return field, inner
    difference = make("subtract", *inner.args)
    return substitute([field], {inner: make(inner.op, difference, 0)})[0], difference


@dataclass(frozen=True)
class _Bridges:
    """The bridges of a model's path. The `definitions` have one more component, for the U."""

    model: Model
    definitions: Definitions
    nodes: Axes

    def _variations(self, points: Array) -> Array | None:
        """Return v for σ = 1 between consecutive `points`, which are shaped (2, point)."""
        first, second = (
            axis[self.nodes.indices(name, values, "X")]
            for (name, axis), values in zip(
                self.model.lattice.nodes.axes.items(), points, strict=True
            )
        )
        return self.model.geometry.quadratic_variations(first, second)

    def field(self, extreme: Reduction) -> Expr | None:
        """Return a field that holds, at each node, the extreme since the node before it.

        Returns None if the field may jump as the coordinate moves, or reads several moving places.
        """
        definitions = self.definitions
        (k,) = extreme.axes
        axis, along = definitions.coordinates[k], list(self.nodes.axes.values())[k]
        moving = {
            name: value
            for name in definitions.read_by([extreme.field])
            if isinstance(value := definitions.table[name], Value) and depends(value.place, [axis])
        }
        places = {value.place for value in moving.values()}
        if len(places) != 1:
            return None
        (place,) = places
        field, z = _inner_part(extreme.field, [axis, *moving])
        if any(_may_jump(each, [axis, *moving]) for each in (z, *place)):
            return None
        variations = self._variations(evaluate(place, {axis: along}))
        sigma = self.model.sigma[[value.component for value in moving.values()]]
        slopes = jacobian(expr_array([z]), expr_array(list(moving)))[0]
        rate = total(each * each for each in slopes @ sigma)  # This is |σᵀ ∇Z|².
        if variations is None or not variations.any() or rate.value == 0:
            return None

        node_before = by_node(np.r_[along[0], along[:-1]], axis, along)
        first, second = substitute(definitions.coordinates, {axis: node_before})
        y = definitions.define(Value(len(self.model.x), place))
        a, rate_before, y_before = definitions.moved(expr_array([z, rate, y]), (first, second))
        v = (rate + rate_before) * by_node(np.r_[0, variations / 2], axis, along)
        # Where the solution is prescribed Y is 0, and the other end supplies the number.
        spare = make("where", y_before, y_before * _LATER_DIGITS, 0.5)
        u = make("remainder", make("where", y, y, spare), 1)

        result = field
        for sign, uniform in ((1, u), (-1, 1 - u)):
            root = make("sqrt", (z - a) * (z - a) - v * make("log", uniform) * 2)
            (candidate,) = substitute([field], {z: (a + z + root * sign) * 0.5})
            order = (result, candidate) if extreme.kind == "max" else (candidate, result)
            # A candidate that is NaN, beyond the domain of G, fails the comparison.
            result = make("where", make("less", *order), candidate, result)
        return result


def with_bridge_extremes(
    model: Model, definitions: Definitions, exprs: Exprs, nodes: Axes
) -> tuple[list[Unknown], Definitions]:
    """Return the unknowns of a path and its definitions, with bridges wherever they are justified.

    The path is the solution, and then a field Y whose mixed differences are uniform in (0, 1). Its
    values modulo 1 are then uniform and independent, and serve as the U.
    """
    if not model.noise.law.is_white or any(each.value is None for each in model.sigma.flat):
        return model.solution(), definitions
    widened = definitions.with_fields({})
    widened.shape = (len(model.x) + 1,)
    bridges = _Bridges(model, widened, nodes)
    fields = {}
    for name in definitions.needed_by(exprs.flat):
        each = definitions.table[name]
        if isinstance(each, Reduction) and each.kind in ("max", "min") and len(each.axes) == 1:
            field = bridges.field(each)
            if field is not None:
                fields[name] = field
    if not fields:
        return model.solution(), definitions
    sums = variables("sum of uniforms", (1,))
    y = recursion.unknowns("uniform number", sums, uniforms(Stream.BRIDGE_EXTREMES, 1), 0)
    return [*model.solution(), *y], widened.with_fields(fields)
