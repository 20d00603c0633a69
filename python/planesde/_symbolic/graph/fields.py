"""Graphs of a whole path. Each value of the path, and each reduction of a field, is a variable."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from ..._base.checks import Array
from .expr import (
    Expr,
    Exprs,
    Term,
    expr_array,
    free_in,
    make,
    postorder,
    substitute,
    substituted,
    variable,
)
from .render import render_expr
from .step_functions import node_before

EXTREMES = "max", "min"  # These kinds of a `Reduction` pick one node.
INTEGRALS = "integral", "mean"  # These are weighted sums over the nodes.


@dataclass(frozen=True)
class Value:
    """A component of the path, at a place that is given in the two coordinates."""

    component: int
    place: tuple[Expr, Expr]


@dataclass(frozen=True)
class Reduction:
    """The maximum, minimum, integral or mean of a field over the nodes of the lattice.

    The kind "first" is the least coordinate at which a condition holds, or else some number beyond
    the domain.

    Attributes:
        axes: The coordinates that it runs over.
        place: If the field also varies with the other coordinate, the result is a *line*: a
            function of that coordinate, which is read at this place.
        end: For "first", where the domain ends along its axis.
        locates: Whether it is an extreme that serves to find a node. Its field is then computed as
            it is written, and at the nodes alone, so that equal fields give equal bits.
    """

    kind: Literal["max", "min", "integral", "mean", "first"]
    field: Expr
    axes: tuple[int, ...]
    place: Expr | None = None
    end: float | None = None
    locates: bool = False


def first_or(first: Expr, end: float, default: Term | None) -> Expr:
    """Return the variable of a "first" if that is within the `end`, and else the default or end."""
    if default is None:
        return make("minimum", first, end)
    return make("where", make("less_equal", first, end), first, default)


Definition: TypeAlias = Value | Reduction


def _place_of(definition: Definition) -> tuple[Expr, ...]:
    """Return the coordinates at which a value or a line is read. A number has none."""
    if isinstance(definition, Value):
        return definition.place
    return () if definition.place is None else (definition.place,)


class Definitions:
    """The meaning of each variable, in `table`. Each comes after those that it reads.

    `axes` names the two coordinates, and `shape` is the shape of the path's value at a node.
    """

    def __init__(self, axes: Sequence[str], shape: tuple[int, ...]) -> None:
        self.names = tuple(axes)
        self.shape = shape
        self.coordinates = variable(f"X.{axes[0]}"), variable(f"X.{axes[1]}")
        self.table: dict[Expr, Definition] = {}

    def define(self, definition: Definition) -> Expr:
        """Return the variable for a definition. It is named as a user would write it."""
        if isinstance(definition, Reduction):
            over = "" if definition.place is None else repr(self.names[definition.axes[0]])
            name = f"({render_expr(definition.field)}).{definition.kind}({over})"
            name = name.replace("(X).", "X.")
            if definition.place is not None:
                other = self.coordinates[1 - definition.axes[0]]
                name += "" if definition.place is other else f"({render_expr(definition.place)})"
        else:
            name = f"X[{definition.component}]" if self.shape else "X"
            if definition.place != self.coordinates:
                name += f"({', '.join(map(render_expr, definition.place))})"
        while self.table.setdefault(variable(name), definition) != definition:
            name += "′"
        return variable(name)

    def with_fields(self, fields: Mapping[Expr, Expr]) -> Definitions:
        """Return a copy in which the reductions with these names reduce other fields."""
        other = Definitions(self.names, self.shape)
        # A new field may read what was defined after its reduction, so the order is found again.
        other.table = {name: each for name, each in self.table.items() if isinstance(each, Value)}

        def add(name: Expr) -> None:
            each = self.table[name]
            if name not in other.table and isinstance(each, Reduction):
                field = fields.get(name, each.field)
                for read in self.read_by([field]):
                    add(read)
                other.table[name] = replace(each, field=field)

        for name in self.table:
            add(name)
        return other

    def read_by(self, exprs: Iterable[Expr]) -> list[Expr]:
        """Return the defined variables that these graphs read directly."""
        names = free_in(exprs)
        return [each for each in self.table if each.payload in names]

    def axes(self, exprs: Iterable[Expr]) -> tuple[int, ...]:
        """Return the coordinates that these graphs vary with, out of 0 and 1. A number has none."""
        exprs = list(exprs)
        read = (self.table[each] for each in self.read_by(exprs))
        names = free_in([*exprs, *(part for each in read for part in _place_of(each))])
        return tuple(k for k, each in enumerate(self.coordinates) if each.payload in names)

    def moved(self, exprs: Exprs, place: tuple[Expr, Expr]) -> Exprs:
        """Return the fields, read at another place."""
        to = dict(zip(self.coordinates, place, strict=True))
        values = {}
        for each in self.read_by(exprs.flat):
            if isinstance(value := self.table[each], Value):
                first, second = substitute(value.place, to)
                values[each] = self.define(Value(value.component, (first, second)))
            elif value.place is not None:
                values[each] = self.define(replace(value, place=substitute([value.place], to)[0]))
        return substituted(exprs, to | values)

    def along(
        self, exprs: Exprs, paths: Iterable[Exprs], states: Exprs
    ) -> tuple[Definitions, list[Exprs]]:
        """Apply the graphs to other `paths`, each a function of the components `states` of a new
        path.

        The result is the definitions for the new path, and a copy of the graphs for each of the
        `paths`.
        """
        other = Definitions(self.names, states.shape)
        results = []
        for path in paths:
            new: dict[Expr, Expr] = {}
            for each, definition in self.table.items():
                new[each] = other._carried(definition, path, states, new)
            results.append(substituted(exprs, new))
        return other, results

    def with_numbers(
        self, exprs: Exprs, numbers: Mapping[Expr, float]
    ) -> tuple[Definitions, Exprs]:
        """Return the definitions and the graphs, with `numbers` in place of some variables."""
        fields = {
            name: substitute([each.field], numbers)[0]
            for name, each in self.table.items()
            if isinstance(each, Reduction)
        }
        return self.with_fields(fields), substituted(exprs, numbers)

    def _carried(
        self, definition: Definition, path: Exprs, states: Exprs, done: Mapping[Expr, Expr]
    ) -> Expr:
        """Apply a definition to `path`. `done` maps the earlier variables to their new forms."""
        if isinstance(definition, Reduction):
            (field,) = substitute([definition.field], done)
            return self.define(replace(definition, field=field))
        there = {x: self.define(Value(k, definition.place)) for k, x in enumerate(states)}
        return substitute([path[definition.component]], there)[0]

    def reductions(self, exprs: Iterable[Expr]) -> dict[Expr, Reduction]:
        """Return the reductions that these graphs need, by their variables."""
        needed = ((name, self.table[name]) for name in self.needed_by(exprs))
        return {name: each for name, each in needed if isinstance(each, Reduction)}

    def censored(self, exprs: Iterable[Expr]) -> list[Expr]:
        """Return for each "first" that these graphs need whether its condition never holds."""
        needed = self.reductions(exprs).items()
        return [make("less", each.end, name) for name, each in needed if each.end is not None]

    def before(self, field: Expr, k: int, nodes: Array) -> Expr:
        """Read a field at the node before, along the coordinate k, which has these `nodes`."""
        axis = self.coordinates[k]
        first, second = substitute(self.coordinates, {axis: node_before(axis, nodes)})
        return self.moved(expr_array([field]), (first, second))[0]

    def weights(self, exprs: Iterable[Expr]) -> list[Expr]:
        """List the largest functions of the coordinates alone in the fields that these reduce."""
        fields = [each.field for each in self.reductions(exprs).values()]
        own = free_in(self.coordinates)
        parts = postorder(fields, lambda expr: not expr.free <= own)
        return [expr for expr in parts if expr.args and expr.free <= own]

    def needed_by(self, exprs: Iterable[Expr]) -> list[Expr]:
        """Return the variables that these graphs read, directly or through reductions."""
        names = set(free_in(exprs))
        for each, definition in reversed(self.table.items()):
            if each.payload in names and isinstance(definition, Reduction):
                names |= definition.field.free
        return [each for each in self.table if each.payload in names]
