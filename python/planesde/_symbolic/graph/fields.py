"""Graphs of a whole path. Each value of the path, and each reduction of a field, is a variable."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from .expr import Expr, Exprs, Term, free_in, postorder, substitute, substituted, variable
from .render import render_expr

EXTREMES = "max", "min"  # These kinds of a `Reduction` pick one node.


@dataclass(frozen=True)
class Value:
    """A component of the path, at a place that is given in the two coordinates."""

    component: int
    place: tuple[Expr, Expr]


@dataclass(frozen=True)
class Reduction:
    """The maximum, minimum, integral or mean of a field over the nodes of the lattice."""

    kind: Literal["max", "min", "integral", "mean"]
    field: Expr
    axes: tuple[int, ...]  # the coordinates that it runs over


Definition: TypeAlias = Value | Reduction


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
            name = f"({render_expr(definition.field)}).{definition.kind}()"
            name = name.replace("(X).", "X.")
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
        # The values come first, since a field may read one that was defined after its reduction.
        other.table = {name: each for name, each in self.table.items() if isinstance(each, Value)}
        for name, each in self.table.items():
            if isinstance(each, Reduction):
                other.table[name] = replace(each, field=fields.get(name, each.field))
        return other

    def read_by(self, exprs: Iterable[Expr]) -> list[Expr]:
        """Return the defined variables that these graphs read directly."""
        names = free_in(exprs)
        return [each for each in self.table if each.payload in names]

    def axes(self, exprs: Iterable[Expr]) -> tuple[int, ...]:
        """Return the coordinates that these graphs vary with, out of 0 and 1. A number has none."""
        exprs = list(exprs)
        read = (self.table[each] for each in self.read_by(exprs))
        places = (part for each in read if isinstance(each, Value) for part in each.place)
        names = free_in([*exprs, *places])
        return tuple(k for k, each in enumerate(self.coordinates) if each.payload in names)

    def moved(self, exprs: Exprs, place: tuple[Expr, Expr]) -> Exprs:
        """Return the fields, read at another place."""
        to = dict(zip(self.coordinates, place, strict=True))
        values = {}
        for each in self.read_by(exprs.flat):
            if isinstance(value := self.table[each], Value):
                first, second = substitute(value.place, to)
                values[each] = self.define(Value(value.component, (first, second)))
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
        self, exprs: Exprs, numbers: Iterable[Mapping[Expr, float]]
    ) -> tuple[Definitions, list[Exprs]]:
        """Return new definitions, and a copy of the graphs for each of the mappings `numbers`."""
        other = Definitions(self.names, self.shape)
        results = []
        for mapping in numbers:
            new: dict[Expr, Term] = {**mapping}
            for each, definition in self.table.items():
                if isinstance(definition, Reduction):
                    (field,) = substitute([definition.field], new)
                    new[each] = other.define(replace(definition, field=field))
                else:
                    new[each] = other.define(definition)
            results.append(substituted(exprs, new))
        return other, results

    def _carried(
        self, definition: Definition, path: Exprs, states: Exprs, done: Mapping[Expr, Expr]
    ) -> Expr:
        """Apply a definition to `path`. `done` maps the earlier variables to their new forms."""
        if isinstance(definition, Reduction):
            (field,) = substitute([definition.field], done)
            return self.define(Reduction(definition.kind, field, definition.axes))
        there = {x: self.define(Value(k, definition.place)) for k, x in enumerate(states)}
        return substitute([path[definition.component]], there)[0]

    def weights(self, exprs: Iterable[Expr]) -> list[Expr]:
        """List the largest functions of the coordinates alone in the fields that these reduce."""
        reduced = (self.table[each] for each in self.needed_by(exprs))
        fields = [each.field for each in reduced if isinstance(each, Reduction)]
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
