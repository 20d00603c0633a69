"""Graphs and coefficients as plain data.

A graph is a list of steps (operation, arguments, payload), in which the arguments are the numbers
of earlier steps. With it comes an array `roots` of the steps that are its values. So the names of
operations and of variables are part of the format. Nothing is traced or simplified again, which
keeps every bit, and needs no function that could not be pickled.
"""

from __future__ import annotations

import contextlib
import math
import pickle
import sys
from typing import Any, TypeAlias

import numpy as np

from .._symbolic.graph.expr import Expr, Exprs, expr_array, postorder
from .._symbolic.graph.segments import Segments
from .._symbolic.tracing.callback import Callback, WithValues
from .._symbolic.tracing.coefficient import Coefficient
from .._symbolic.tracing.trace import Trace
from ._functions import dump_functions

Description: TypeAlias = dict[str, Any]

_LARGEST_FUNCTION = 1 << 24  # bytes. A larger traced one is left out, since its graph is enough.


def _describe_callback(callback: Callback) -> Description:
    """Describe a function that could not be traced, with the values that it must go on giving."""
    own = vars(callback)
    try:
        functions = dump_functions((callback.function, own["_witness"]))
    except Exception:  # The copy cannot be pickled, but the original may go by its name.
        functions = dump_functions((own["_original"], own["_original"]))
    return {
        "functions": functions,
        "role": callback.role,
        "argument shapes": callback.shapes,
        "shape": callback.shape,
        "takes arrays": callback.takes_arrays,
        "points": own["_points"],
        "values": own["_values"],
    }


def _rebuild_callback(description: Description) -> Callback:
    function, witness = pickle.loads(description["functions"])
    callback = Callback(function, description["role"], description["argument shapes"], None)
    callback.shape = description["shape"]
    callback.results = math.prod(callback.shape)
    callback.takes_arrays = description["takes arrays"]
    callback.remember(function, witness, description["points"], description["values"])
    return callback


def _describe_payload(expr: Expr) -> Any:
    if expr.op == "call":
        return _describe_callback(expr.payload)
    if expr.op == "lookup":
        table = expr.payload
        return table.knot, table.value, table.slope, table.continuous
    return expr.payload


def _rebuild_payload(operation: str, payload: Any) -> Any:
    if operation == "call":
        return _rebuild_callback(payload)
    return Segments(*payload) if operation == "lookup" else payload


def describe_graph(exprs: Exprs) -> Description:
    """Describe an array of expressions. What they share is written once."""
    order = postorder(exprs.flat)
    number = {expr: k for k, expr in enumerate(order)}
    steps = [
        (expr.op, tuple(number[arg] for arg in expr.args), _describe_payload(expr))
        for expr in order
    ]
    return {"steps": steps, "roots": np.reshape([number[e] for e in exprs.flat], exprs.shape)}


def rebuild_graph(description: Description) -> Exprs:
    made: list[Expr] = []
    for operation, arguments, payload in description["steps"]:
        args = tuple(made[k] for k in arguments)
        made.append(Expr(operation, args, _rebuild_payload(operation, payload)))
    roots = description["roots"]
    return expr_array([made[k] for k in roots.flat]).reshape(roots.shape)


def _describe_trace(trace: Trace) -> Description:
    """Describe what a run needs to compare a graph with the function that it was traced from."""
    function = None
    with contextlib.suppress(Exception):  # The graph is enough to run.
        if (loaded := trace._loaded()) is not None:  # noqa: SLF001
            function = dump_functions(loaded, _LARGEST_FUNCTION)
    return {
        "function": function,
        "python": sys.version_info[:2],
        "role": trace.role,
        "arguments": {name: describe_graph(each) for name, each in trace.arguments.items()},
        "graph": describe_graph(trace.exprs),
        "probes": trace.rows,
        "stood in": trace.stood_in,
    }


def _rebuild_trace(description: Description) -> Trace:
    """Make a Trace without running its function, whose bytecode suits only one Python."""
    runs_here = description["python"] in (None, sys.version_info[:2])
    trace = object.__new__(Trace)
    trace.function = description["function"] if runs_here else None
    trace.role = description["role"]
    trace.arguments = {name: rebuild_graph(each) for name, each in description["arguments"].items()}
    trace.inputs = [expr for each in trace.arguments.values() for expr in each.flat]
    trace.shapes = [each.shape for each in trace.arguments.values()]
    trace.exprs = rebuild_graph(description["graph"])
    trace.rows = description["probes"]
    trace.stood_in = description["stood in"]
    trace.refusal = None
    return trace


def describe_coefficient(coefficient: Coefficient) -> Description:
    """Describe a coefficient. Its callback, if it has one, is in its graph."""
    return {
        "graph": describe_graph(coefficient.exprs),
        "label": coefficient.label,
        "params": dict(coefficient.params),
        "trace": coefficient.trace and _describe_trace(coefficient.trace),
    }


def rebuild_coefficient(description: Description) -> Coefficient:
    exprs = rebuild_graph(description["graph"])
    params = description["params"]
    calls = [expr.payload for expr in postorder(exprs.flat) if expr.op == "call"]
    return Coefficient(
        exprs,
        description["label"],
        callback=WithValues(calls[0], tuple(params.values())) if calls else None,
        trace=description["trace"] and _rebuild_trace(description["trace"]),
        params=params,
    )
