"""Tracing a function of a whole sample path."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._base.checks import Array
from ..graph.expr import Expr, Exprs, apply_each, expr_array, make
from ..graph.fields import EXTREMES, Definitions, Reduction, Value, first_or
from .branches import FIELDS, Untraceable
from .parameters import ByName
from .symbol import BOOL, FLOAT, Symbol, lift
from .trace import Trace

_OVER_THE_NODES: dict[Any, str] = {
    **dict.fromkeys([np.max, np.amax, np.any], "max"),
    **dict.fromkeys([np.min, np.amin, np.all], "min"),
    np.mean: "mean",
}
_OVER_THE_COMPONENTS = (
    np.sum,
    np.prod,
    np.var,
    np.std,
    np.ptp,
    np.cumsum,
    np.transpose,
    np.flip,
    np.roll,
    np.diag,
    np.diagonal,
    np.diff,
    np.size,
    np.shape,
)


class FieldMethods:
    """What symbols can do in addition while they stand for fields over the lattice's nodes."""

    def __init__(self, definitions: Definitions, ends: Sequence[float]) -> None:
        """`ends` holds the last value of each coordinate."""
        self.definitions = definitions
        self.ends = ends

    def attribute(self, symbol: Symbol, name: str) -> Any:
        """Return a coordinate such as X.s, the method `integral` or `first`, or else None."""
        if name in self.definitions.names:
            return Symbol(self.definitions.coordinates[self.definitions.names.index(name)])
        if name in ("s", "t", "x"):
            first, second = self.definitions.names
            raise Untraceable(f"it uses X.{name}, but the coordinates are X.{first} and X.{second}")
        if name == "first":
            return partial(self._first, symbol)
        return partial(self._reduced, "integral", symbol) if name == "integral" else None

    def function(self, function: Any, args: Any, options: Any, *, method: bool) -> Symbol | None:
        """Return the reduction over the nodes that this call asks for, or None if it is no such
        call.

        A method reduces each component over the nodes. NumPy's functions act node by node, so they
        reduce only a field that has no components.
        """
        if function not in (*_OVER_THE_NODES, *_OVER_THE_COMPONENTS):
            return None
        field = lift(args[0])
        if not self.definitions.axes(field.exprs.flat) or (field.ndim and not method):
            return None
        name = function.__name__
        if function in _OVER_THE_COMPONENTS:
            if field.ndim:
                return None
            raise Untraceable(
                f"it takes the {name} of a field. A field has .max(), .min(), .integral() and "
                ".mean(), and is read elsewhere as in X(X.t, X.s). Its variance is ((X - "
                "X.mean())**2).mean()"
            )
        further = [*args[1:], *options.values()]
        if [type(each) for each in further] not in ([], [str]) or set(options) - {"axis"}:
            second = self.definitions.names[1]
            raise Untraceable(
                f"it gives {name} of a field more arguments. A field is reduced whole, or over one "
                f'coordinate as in .{name}("{second}"); np.maximum compares node by node'
            )
        field = field.astype(bool) if function in (np.any, np.all) else field
        return self._reduced(_OVER_THE_NODES[function], field, *further)

    def on_the_axes_of(self, arguments: Sequence[Any], result: Any) -> Any:
        """Make the result of a call vary with the same coordinates as its arguments.

        A result such as np.ones_like(X) varies with no coordinate, but is still a field.
        """
        if not isinstance(result, Symbol):
            return result
        given = [expr for each in arguments if isinstance(each, Symbol) for expr in each.exprs.flat]
        for k in set(self.definitions.axes(given)) - set(self.definitions.axes(result.exprs.flat)):
            nothing = make("multiply", self.definitions.coordinates[k], 0)
            result = Symbol(
                apply_each(partial(make, "add", nothing), result.exprs), result.dtype, result.form
            )
        return result

    def _first(self, condition: Symbol, default: Any = None) -> Symbol:
        """Return the least coordinate at which each component of the `condition` holds."""
        axes = self.definitions.axes(condition.exprs.flat)
        if len(axes) != 1 or condition.dtype != BOOL:
            raise Untraceable(
                "it takes .first() of something other than a condition along one coordinate. Write "
                f'(X.max("{self.definitions.names[1]}") > 1).first(), or read X along a line'
            )
        if isinstance(default, str):
            raise Untraceable(
                f"it gives .first() the text {default!r}. That runs along the condition's only "
                "coordinate, and takes just a number for the paths that never get there"
            )
        end = self.ends[axes[0]]

        def passage(each: Expr, otherwise: Expr | None = None) -> Expr:
            first = self.definitions.define(Reduction("first", each, axes, end=end))
            return first_or(first, end, otherwise)

        given = [] if default is None else [lift(default).astype(float).exprs]
        return Symbol(apply_each(passage, condition.exprs, *given))

    def _reduced(self, kind: Any, field: Symbol, axis: Any = None) -> Symbol:
        """Define the reduction of each component of the field, and return their variables.

        It runs over the coordinate with the name `axis`, or over all that the field varies with.
        """
        definitions = self.definitions
        if not (axes := definitions.axes(field.exprs.flat)):
            raise Untraceable("it takes the integral of a number, which varies with no coordinate")
        place = None
        if axis is not None:
            own = [definitions.names[k] for k in axes]
            if not isinstance(axis, str) or axis not in own:
                raise Untraceable(
                    f"it reduces a field over {axis!r}, but that varies with {' and '.join(own)}"
                )
            k = definitions.names.index(axis)
            place = definitions.coordinates[1 - k] if len(axes) == 2 else None
            axes = (k,)
        exprs = apply_each(
            lambda n: definitions.define(Reduction(kind, n, axes, place)), field.exprs
        )
        return Symbol(exprs, BOOL if field.dtype == BOOL and kind in EXTREMES else FLOAT)

    def at(self, field: Symbol, place: Sequence[Any]) -> Symbol:
        """Return the field read at `place`, a pair of numbers or of functions of one coordinate.

        A field in one coordinate needs only that one.
        """
        parts = [lift(each) for each in place]
        if len(parts) == len(self.definitions.axes(field.exprs.flat)) == 1:
            parts *= 2  # The field ignores the other coordinate, so any value serves for it.
        names = self.definitions.names
        if len(parts) != 2 or any(each.ndim for each in parts):
            raise Untraceable(f"it reads X at something other than one ({', '.join(names)})")
        first, second = (each.exprs.item() for each in parts)
        allowed = [each.free for each in self.definitions.coordinates]
        if not all(any(expr.free <= own for own in allowed) for expr in (first, second)):
            raise Untraceable(
                "it reads X at a place that depends on the path, on both coordinates, or on a "
                "parameter in wrt. Each argument must be a number, or a function of "
                f"X.{names[0]} or of X.{names[1]}"
            )
        return Symbol(self.definitions.moved(field.exprs, (first, second)), field.dtype)


class _Unchecked(Trace):
    """A trace that is not compared with its function, as there are no numbers to call it with."""

    def _wrong(self, rows: Array, found: list[Array | Exception], raising: bool) -> list[int]:
        return []


def trace_functional(
    function: Callable[..., Any],
    definitions: Definitions,
    ends: Sequence[float],
    numbers: Mapping[str, float],
    variables: Mapping[str, Expr],
) -> Exprs:
    """Return the graph of `function`, in variables that it adds to `definitions`.

    The coordinates run up to the `ends`. Beside the path it gets these `numbers` and `variables`,
    by their keywords.
    """
    size = int(np.prod(definitions.shape))
    path = [definitions.define(Value(k, definitions.coordinates)) for k in range(size)]
    arguments = {"X": expr_array(path).reshape(definitions.shape)}
    arguments |= {word: expr_array(each) for word, each in variables.items()}
    if numbers or variables:
        function = ByName(partial(function, **numbers), list(variables))
    no_points = np.empty((size + len(variables), 0))
    token = FIELDS.set(FieldMethods(definitions, ends))
    try:
        trace, again = (_Unchecked(function, "", arguments, no_points) for _ in range(2))
    finally:
        FIELDS.reset(token)
    if trace.refusal is not None:
        raise ValueError(
            f"The Functional cannot be traced, because {trace.refusal}. For other operations, "
            "solve a few paths at a time and use their .values."
        )
    if not np.array_equal(trace.exprs, again.exprs):
        raise ValueError(
            "The Functional is not a pure function: it did something else when it was called "
            "again. It must not draw random numbers or remember earlier calls."
        )
    if definitions.axes(trace.exprs.flat):
        raise ValueError(
            "The Functional gives a whole field, but it must give numbers. End with .max(), "
            ".min(), .integral(), .mean() or .first(), or take a value, as in X(1, 1). Use "
            "np.where for a condition that differs from node to node."
        )
    if not definitions.read_by(trace.exprs.flat):
        raise ValueError("The Functional does not depend on the path. It must read X.")
    return trace.exprs
