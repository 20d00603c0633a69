"""From a graph to a program of the core."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _core
from .._checks import Array
from .node import Node, postorder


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
        stacked = np.array(np.broadcast_arrays(*arrays), dtype=np.float64)
        result = program.evaluate(stacked.reshape(len(inputs), -1))
        return result.reshape(len(result), *stacked.shape[1:])

    return function


def evaluate(outputs: Iterable[Node], at: Mapping[Node, Any]) -> Array:
    return evaluator(list(at), outputs)(*at.values())


def hoist(
    outputs: Sequence[Node], *axes: Mapping[Node, Array]
) -> tuple[list[Node], list[list[Array]]]:
    """Find the largest parts of `outputs` that depend on the variables of one axis alone.

    Returns those nodes, and for each axis their values along it.
    """
    names = [frozenset(node.payload for node in axis) for axis in axes]

    def is_mixed(node: Node) -> bool:
        return node.op == "call" or not any(node.free <= each for each in names)

    parts = [node for node in postorder(outputs, is_mixed) if node.free and not is_mixed(node)]
    groups = [[node for node in parts if node.free <= each] for each in names]
    tables = [list(evaluate(g, axis)) if g else [] for g, axis in zip(groups, axes, strict=True)]
    return [node for group in groups for node in group], tables
