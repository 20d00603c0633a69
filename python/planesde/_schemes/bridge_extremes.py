"""The maxima and minima of a Functional, with what lies between the nodes.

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

Over both coordinates, a solution in the plane is locally a sum of two independent Brownian motions,
one in s and one in t. Its maximum over a cell exceeds its value at the top by the sum of what the
two bridges do. A wave's motions run along the light rays, and not along its lines of nodes. There G
is read at Z ± the mean amount by which the nodes fall short, which removes the term of the order ½
once a step's noise exceeds its drift.
"""

from __future__ import annotations

from collections.abc import Iterable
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
    Term,
    as_expr,
    depends,
    expr_array,
    make,
    postorder,
    substitute,
    total,
    variables,
)
from .._symbolic.graph.fields import EXTREMES, INTEGRALS, Definitions, Reduction, Value
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.singularities import piece_label
from .._symbolic.graph.step_functions import by_node
from .model import Model
from .windows import windows_at_random

# A uniform times this, modulo 1, is as good as an independent one, and so is one times its square.
_LATER_DIGITS = 2.0**10


def _may_jump(root: Expr, varying: list[Expr]) -> bool:
    parts = (part for part in postorder([root]) if part.args and depends([part], varying))
    return any(piece_label(part) is not None for part in parts)


def _inner_part(field: Expr, varying: list[Expr]) -> tuple[Expr, Expr]:
    """Return the field, rewritten if need be, and a small part Z that holds all that varies.

    - If it reads one of the `varying`, that is Z. For abs(X) it is X.
    - Else Z is where they first meet. For abs(X - X.s) it is X - X.s.
    - If they meet in a comparison, X > X.s is rewritten as X.s - X < 0, and Z is the difference.
    """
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


def _extremes(a: Expr, b: Expr, v: Expr, y: Expr) -> list[Expr]:
    """Return the maximum and the minimum of a bridge, with U the fractional part of y."""
    u = make("remainder", y, 1)
    u = make("where", u, u, 0.5)  # It may be exactly 0, which has no logarithm.
    roots = (make("sqrt", (b - a) * (b - a) - v * make("log", each) * 2) for each in (u, 1 - u))
    return [(a + b + root * sign) * 0.5 for root, sign in zip(roots, (1, -1), strict=True)]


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
        """Return a field whose extreme over the nodes stands for that of the continuous path.

        Returns None if the field has no continuous part Z, or reads several moving places, or if it
        gives or reads a reduction over one of two coordinates.
        """
        definitions = self.definitions
        axes = [definitions.coordinates[k] for k in extreme.axes]
        moving = {
            name: value
            for name in definitions.read_by([extreme.field])
            if isinstance(value := definitions.table[name], Value) and depends(value.place, axes)
        }
        places = {value.place for value in moving.values()}
        read = definitions.reductions([extreme.field])
        lines = [read[name].place for name in definitions.read_by([extreme.field]) if name in read]
        if len(places) != 1 or any(each is not None for each in (extreme.place, *lines)):
            return None
        (place,) = places
        field, z = _inner_part(extreme.field, [*axes, *moving])
        if _may_jump(z, axes):  # A window belongs in G.
            field, z = _inner_part(extreme.field, [*moving])
        if any(_may_jump(each, [*axes, *moving]) for each in (z, *place)):
            return None
        sigma = self.model.sigma[[value.component for value in moving.values()]]
        slopes = jacobian(expr_array([z]), expr_array(list(moving)))[0]
        rate = total(each * each for each in slopes @ sigma)  # This is |σᵀ ∇Z|².
        if rate.value == 0:
            return None
        if len(axes) == 1:
            ends = self._ends_of_bridge(z, rate, place, extreme.axes[0])
        else:
            ends = self._over_cell(z, rate) if place == definitions.coordinates else []

        if field is z and ends:  # G is the identity, so the other extreme need not be computed.
            return ends[0] if extreme.kind == "max" else ends[1]
        result = field
        for end in ends:
            (candidate,) = substitute([field], {z: end})
            order = (result, candidate) if extreme.kind == "max" else (candidate, result)
            # A candidate that is NaN, beyond the domain of G, fails the comparison.
            result = make("where", make("less", *order), candidate, result)
        return result if ends else None

    def _over_cell(self, z: Expr, rate: Expr) -> list[Expr]:
        """Return the maximum and the minimum of Z near a node, over both coordinates, if known."""
        geometry, coordinates = self.model.geometry, self.definitions.coordinates
        if (shortfall := geometry.shortfall_of_maximum(coordinates, self.nodes)) is not None:
            return [z + shortfall * make("sqrt", rate) * sign for sign in (1, -1)]
        variations = geometry.variations_along_axes(coordinates, self.nodes)
        if variations is None:
            return []
        # Neighbouring lines see nearly the same motion, so all of them share the U of the last one.
        (s, t), (last_s, last_t) = coordinates, (each[-1] for each in self.nodes.axes.values())
        numbers = self._y(s, last_t), self._y(last_s, t) * _LATER_DIGITS
        along_s, along_t = (
            _extremes(self._before(z, k), z, rate * variations[k], numbers[k]) for k in range(2)
        )
        return [first + second - z for first, second in zip(along_s, along_t, strict=True)]

    def _y(self, first: Term, second: Term) -> Expr:
        """Return the field Y of `with_bridge_extremes` at a place."""
        return self.definitions.define(Value(len(self.model.x), (as_expr(first), as_expr(second))))

    def _before(self, field: Expr, k: int) -> Expr:
        """Read a field at the node before, along the coordinate k."""
        return self.definitions.before(field, k, list(self.nodes.axes.values())[k])

    def windows(self, field: Expr, axes: Iterable[int]) -> dict[Expr, Expr]:
        """Map each window along these axes to itself at a random point; see windows.py."""
        first, second = self.nodes.axes.values()

        def uniform() -> Expr:
            """The noise reaches the middle node of the last row, whatever the ends are."""
            y = self._y(first[-1], second[len(second) // 2])
            return make("remainder", y * _LATER_DIGITS**2, 1)

        moved: dict[Expr, Expr] = {}
        for k in axes:
            axis = self.definitions.coordinates[k]
            moved |= windows_at_random(field, axis, (first, second)[k], uniform)
        return moved

    def _ends_of_bridge(self, z: Expr, rate: Expr, place: tuple[Expr, Expr], k: int) -> list[Expr]:
        """Return the maximum and the minimum of Z since the node before, along the coordinate k.

        The list is empty if the quadratic variation is zero, or is not known.
        """
        axis, along = self.definitions.coordinates[k], list(self.nodes.axes.values())[k]
        variations = self._variations(evaluate(place, {axis: along}))
        if variations is None or not variations.any():
            return []
        v = (rate + self._before(rate, k)) * by_node(np.r_[0, variations / 2], axis, along)
        # Where the solution is prescribed Y is 0, and the other end supplies the number.
        y = self._y(*place)
        spare = self._before(y, k) * _LATER_DIGITS
        return _extremes(self._before(z, k), z, v, make("where", y, y, spare))


def with_bridge_extremes(
    model: Model, definitions: Definitions, exprs: Exprs, nodes: Axes
) -> tuple[list[Unknown], Definitions]:
    """Return the unknowns of a path and its definitions, with bridges wherever they are justified.

    The path is the solution, and then a field Y whose mixed differences are uniform in (0, 1). Its
    values modulo 1 are then uniform and independent, and serve as the U. They are not drawn
    directly, since a Functional reads only unknowns at nodes, and uniforms belong to cells.
    """
    sigma_is_constant = all(each.value is not None for each in model.sigma.flat)
    is_brownian = model.noise.law.is_white and sigma_is_constant
    widened = definitions.with_fields({})
    widened.shape = (len(model.x) + 1,)
    bridges = _Bridges(model, widened, nodes)
    fields = {}
    for name, each in definitions.reductions(exprs.flat).items():
        has_bridges = is_brownian and each.kind in EXTREMES and not each.locates
        field = bridges.field(each) if has_bridges else None
        field = each.field if field is None else field
        # An integral averages the windows along its own axes; see averaged_weights.py.
        averaged = each.axes if each.kind in INTEGRALS else ()
        windows = bridges.windows(each.field, {0, 1}.difference(averaged))
        (fields[name],) = substitute([field], windows)
    read = (widened.table[name] for name in widened.read_by(fields.values()))
    if not any(isinstance(each, Value) and each.component == len(model.x) for each in read):
        return model.solution(), definitions.with_fields(fields)
    sums = variables("sum of uniforms", (1,))
    y = recursion.unknowns("uniform number", sums, uniforms(Stream.BRIDGE_EXTREMES, 1), 0)
    return [*model.solution(), *y], widened.with_fields(fields)
