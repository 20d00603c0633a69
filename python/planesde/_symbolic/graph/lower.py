"""From a graph to a program of the core."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ... import _core
from ..._base.checks import Array
from .expr import Node, free_in, postorder


def lower(inputs: Sequence[Node], outputs: Sequence[Node]) -> _core.Program:
    """Compile `outputs`. An input may be any node: what lies below it is then left out."""
    builder = _core.ProgramBuilder(len(inputs))
    values: dict[Node, Any] = {node: k for k, node in enumerate(inputs)}
    order = [node for node in postorder(outputs, lambda n: n not in values) if node not in values]
    uses = Counter([*outputs, *(arg for node in order for arg in node.args)])

    products = {}  # each sum's product that nothing else reads, to be fused into it
    for node in order:
        if node.op == "add":
            for k, arg in enumerate(node.args):
                if arg.op == "multiply" and uses[arg] == 1 and arg not in values:
                    products[node] = k
    fused = {node.args[k] for node, k in products.items()}

    for node in order:
        if node in products:
            k = products[node]
            operands = (*node.args[k].args, node.args[1 - k])
            values[node] = builder.apply("muladd", [values[operand] for operand in operands])
        elif node not in fused:
            values[node] = _emit(builder, node, [values[arg] for arg in node.args])
    return builder.finish([values[node] for node in outputs])


def _emit(builder: _core.ProgramBuilder, node: Node, args: list[Any]) -> Any:
    match node.op:
        case "constant":
            return builder.constant(node.payload)
        case "lookup":
            table = node.payload
            return builder.lookup(table.knot, table.value, table.slope, args[0])
        case "call":
            return builder.call(node.payload, args, node.payload.results)
        case "result":
            return args[0][node.payload]
        case "variable":
            raise AssertionError(f"The variable {node.payload} is not an input.")
    return builder.apply(node.op, args)


def evaluator(inputs: Sequence[Node], outputs: Iterable[Node]) -> Callable[..., Array]:
    """A function of one array per input. Its result has the axes (output, *broadcast shape)."""
    program = lower(inputs, list(outputs))

    def function(*arrays: Any) -> Array:
        stacked = np.empty((len(inputs), *np.broadcast_shapes(*set(map(np.shape, arrays)))))
        for k, array in enumerate(arrays):
            stacked[k] = array
        result = program.evaluate(stacked.reshape(len(inputs), -1))
        return result.reshape(len(result), *stacked.shape[1:])

    return function


def evaluate(outputs: Iterable[Node], at: Mapping[Node, Any]) -> Array:
    return evaluator(list(at), outputs)(*at.values())


def hoist(
    outputs: Sequence[Node],
    rows: Mapping[Node, Array],
    columns: Mapping[Node, Array],
    room: int = 0,
) -> tuple[list[Node], list[list[Array]]]:
    """Tabulate the largest parts of `outputs` that depend only on the row, only on the column or,
    as far as `room` numbers hold them, only on the cell.

    Returns those nodes, and their three lists of tables.
    """
    by_row, by_column = free_in(rows), free_in(columns)
    by_cell = by_row | by_column
    cells = len(next(iter(rows.values()))) * len(next(iter(columns.values())))
    groups: list[list[Node]] = [[], [], []]

    def stays(node: Node) -> bool:
        fits = (len(groups[2]) + 1) * cells <= room
        for group, names in zip(groups, [by_row, by_column] + [by_cell] * fits, strict=False):
            if node.free and node.free <= names:
                group.append(node)
                return False
        return True

    postorder(outputs, stays)
    both = {**{name: values[:, None] for name, values in rows.items()}, **columns}
    places = zip(groups, (rows, columns, both), strict=True)
    tables = [list(evaluate(group, at)) if group else [] for group, at in places]
    return [node for group in groups for node in group], tables
