"""From a graph to a program of the core."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ... import _core
from ..._base.checks import Array
from .expr import Expr, free_in, postorder


def lower(inputs: Sequence[Expr], outputs: Sequence[Expr]) -> _core.Program:
    """Compile `outputs`. An input may be any expression, whose arguments are then left out."""
    builder = _core.ProgramBuilder(len(inputs))
    values: dict[Expr, Any] = {expr: k for k, expr in enumerate(inputs)}
    order = [expr for expr in postorder(outputs, lambda n: n not in values) if expr not in values]
    uses = Counter([*outputs, *(arg for expr in order for arg in expr.args)])

    products = {}  # For a sum, the place of a product that nothing else reads. The two are fused.
    for expr in order:
        if expr.op == "add":
            for k, arg in enumerate(expr.args):
                if arg.op == "multiply" and uses[arg] == 1 and arg not in values:
                    products[expr] = k
    fused = {expr.args[k] for expr, k in products.items()}

    for expr in order:
        if expr in products:
            k = products[expr]
            operands = (*expr.args[k].args, expr.args[1 - k])
            values[expr] = builder.apply("muladd", [values[operand] for operand in operands])
        elif expr not in fused:
            values[expr] = _emit(builder, expr, [values[arg] for arg in expr.args])
    return builder.finish([values[expr] for expr in outputs])


def _emit(builder: _core.ProgramBuilder, expr: Expr, args: list[Any]) -> Any:
    """Add one operation on the builder's values `args`, and return the builder's value for it."""
    match expr.op:
        case "constant":
            return builder.constant(expr.payload)
        case "lookup":
            table = expr.payload
            return builder.lookup(table.knot, table.value, table.slope, args[0])
        case "call":
            return builder.call(expr.payload, args, expr.payload.results)
        case "result":
            return args[0][expr.payload]
        case "variable":
            raise AssertionError(f"The variable {expr.payload} is not an input.")
    return builder.apply(expr.op, args)


def evaluator(inputs: Sequence[Expr], outputs: Iterable[Expr]) -> Callable[..., Array]:
    """Return a function of one array per input, whose result has the axes (output, *points).

    The arrays are broadcast against each other.
    """
    program = lower(inputs, list(outputs))

    def function(*arrays: Any) -> Array:
        stacked = np.empty((len(inputs), *np.broadcast_shapes(*set(map(np.shape, arrays)))))
        for k, array in enumerate(arrays):
            stacked[k] = array
        result = program.evaluate(stacked.reshape(len(inputs), -1))
        return result.reshape(len(result), *stacked.shape[1:])

    return function


def evaluate(outputs: Iterable[Expr], at: Mapping[Expr, Any]) -> Array:
    """Evaluate the outputs once. `at` maps each input to its array, as for `evaluator`."""
    return evaluator(list(at), outputs)(*at.values())


def hoist(
    outputs: Sequence[Expr],
    rows: Mapping[Expr, Array],
    columns: Mapping[Expr, Array],
    room: int = 0,
) -> tuple[list[Expr], list[list[Array]]]:
    """Tabulate the largest parts of `outputs` that depend only on the row, the column or the cell.

    `rows` and `columns` map variables to their values on each row and column. Parts that depend on
    both are tabulated as far as `room` numbers hold them.

    The result is those parts, and three lists of their tables in the same order: by row, by column
    and by cell.
    """
    by_row, by_column = free_in(rows), free_in(columns)
    by_cell = by_row | by_column
    cells = len(next(iter(rows.values()))) * len(next(iter(columns.values())))
    groups: list[list[Expr]] = [[], [], []]

    def stays(expr: Expr) -> bool:
        allowed = [by_row, by_column]
        if (len(groups[2]) + 1) * cells <= room:
            allowed.append(by_cell)
        for group, names in zip(groups, allowed, strict=False):
            if expr.free and expr.free <= names:
                group.append(expr)
                return False
        return True

    postorder(outputs, stays)
    both = {**{name: values[:, None] for name, values in rows.items()}, **columns}
    places = zip(groups, (rows, columns, both), strict=True)
    tables = [list(evaluate(group, at)) if group else [] for group, at in places]
    return [expr for group in groups for expr in group], tables
