"""One entry point for functions, formulas and constants."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import Array, PerformanceWarning, finite_array, warn
from ..graph.lower import evaluator
from ..graph.node import Node, Nodes, TooLarge, node_array
from ..graph.render import render
from .callback import Callback, agree, split
from .formula import parse
from .symbol import Branching, Misshapen, Symbol, Untraceable, lift

Spec: TypeAlias = Callable[..., Any] | str | ArrayLike


@dataclass(frozen=True, eq=False)
class Coefficient:
    nodes: Nodes
    label: str
    callback: Callback | None = None


def spread_points(dimensions: int, count: int) -> Array:
    """Points spread evenly, and without pattern, over the unit cube: one row per dimension."""
    rows, columns = np.indices((dimensions, count))
    return np.modf((columns + 0.5) * np.sqrt(2 + np.e * rows) + 0.3 * rows)[0]


def probes(start: Array, coordinates: int, count: int = 11) -> Array:
    """Points to compare a function on. The first `coordinates` rows stay in (0, 1)."""
    unit = spread_points(len(start), count)
    points: Array = start[:, None] + (2 * unit - 1) * 0.05 * 160 ** (np.arange(count) / (count - 1))
    points[:coordinates] = unit[:coordinates]
    return points


def plane_probes(start: Array, size: tuple[float, float], count: int = 11) -> Array:
    """Rows (s, t, *x): points of the rectangle, with states around `start`."""
    rows = probes(np.r_[0, 0, start], 2, count)
    rows[:2] *= np.array(size)[:, None]
    return rows


def _require_signature(function: Callable[..., Any], role: str, names: list[str]) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        signature = None
    try:
        if isinstance(function, np.ufunc) and function.nin != len(names):
            raise TypeError
        if signature is not None:
            signature.bind(*names)
    except TypeError:
        listed = ", ".join(names)
        raise TypeError(
            f"The {role} must take the arguments ({listed}), as in `lambda {listed}: ...`."
        ) from None


def _disagreement(function: Callable[..., Any], nodes: Nodes, arguments: Any, rows: Array) -> bool:
    """Whether the graph differs from the function anywhere that the function runs."""
    traced = evaluator([n for a in arguments for n in a.flat], nodes.flat)(*rows)
    columns = split(rows, [argument.shape for argument in arguments])
    called = traced.copy()
    for k, point in enumerate(zip(*(column.T for column in columns), strict=True)):
        try:
            value = np.asarray(function(*point), dtype=float)
        except Exception:
            continue
        if value.shape != nodes.shape:
            return True
        called[:, k] = value.ravel()
    return not agree(called, traced)


def _trace(
    function: Callable[..., Any], arguments: list[Nodes], rows: Array
) -> Nodes | Untraceable:
    """The graph of the function, or the reason why it has none."""
    with np.errstate(all="ignore"):
        try:
            nodes = lift(function(*(Symbol(argument.copy()) for argument in arguments))).nodes
        except TooLarge:
            raise
        except Exception as error:
            cause = error if isinstance(error, Untraceable) else error.__cause__
            if isinstance(cause, Untraceable):
                return cause
            return Untraceable(f"it raised {type(error).__name__} on symbolic arguments ({error})")
        if _disagreement(function, nodes, arguments, rows):
            return Untraceable("its trace gave other values than the function itself")
    return nodes


def coefficient(
    spec: Spec,
    role: str,
    arguments: Mapping[str, Any],
    start: ArrayLike,
    *,
    coordinates: int = 2,
    per_cell: bool = True,
    scalar: bool = False,
) -> Coefficient:
    """Turn `spec` into a graph in the variables `arguments`.

    `start` has one number per variable. A callback is called there to learn its shape, unless it is
    known to be `scalar`. Only a function evaluated `per_cell` is worth a warning if it is slow.
    """
    arrays = {name: node_array(nodes) for name, nodes in arguments.items()}
    if isinstance(spec, str):
        with np.errstate(all="ignore"):
            nodes = parse(spec, {name: Symbol(each) for name, each in arrays.items()}).nodes
        render(nodes)  # enforces the limit on the size of a graph
        return Coefficient(nodes, " ".join(spec.split()))
    if not callable(spec):
        nodes = node_array(finite_array(role, spec))
        return Coefficient(nodes, render(nodes))

    _require_signature(spec, role, list(arrays))
    first = np.ravel(start).astype(float)
    rows = probes(first, coordinates)
    traced = _trace(spec, list(arrays.values()), rows)
    if not isinstance(traced, Untraceable):
        return Coefficient(traced, render(traced))

    shapes = [array.shape for array in arrays.values()]
    try:
        with np.errstate(all="ignore"):
            callback = Callback(spec, role, shapes, None if scalar else first)
    except (IndexError, TypeError, ValueError) as error:
        if not isinstance(traced, Misshapen):
            raise
        raise ValueError(
            f"The {role} does not fit the dimension: {traced}, and x0 has the shape {shapes[-1]}. "
            "Give x0 one entry per component."
        ) from error
    if not isinstance(traced, Branching):  # on arrays, a branch would decide for all points
        callback.try_arrays(rows)
    if per_cell:
        warn(
            f"The {role} cannot be traced, because {traced}. It runs through a Python callback, "
            "which is right but slow. To make it fast, write it with NumPy operations: "
            "np.where(x < 0, 1.0, -1.0) for if/else, np.sin for math.sin, np.stack for np.array.",
            PerformanceWarning,
        )
    call = Node("call", tuple(node for array in arrays.values() for node in array.flat), callback)
    results = node_array([Node("result", (call,), k) for k in range(callback.results)])
    name = getattr(spec, "__name__", type(spec).__name__)
    return Coefficient(results.reshape(callback.shape), f"<callback {name.strip('<>')}>", callback)
