"""The NumPy functions that are not ufuncs, on symbols."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..._base.checks import finite_array
from ..graph.node import Node, apply_each, make
from ..graph.segments import Segments
from . import ufuncs
from .symbol import Symbol, Untraceable, lift

F = TypeVar("F", bound=Callable[..., Any])


def _implements(function: Any) -> Callable[[F], F]:
    def register(implementation: F) -> F:
        Symbol.functions[function] = implementation
        return implementation

    return register


def call(name: str, *operands: Any) -> Symbol:
    return Symbol.ufuncs[name](*map(lift, operands))


@_implements(np.where)
def where(condition: Any, yes: Any, no: Any) -> Symbol:
    yes, no = lift(yes), lift(no)
    nodes = apply_each(ufuncs.where, lift(condition).astype(bool).nodes, yes.nodes, no.nodes)
    return Symbol(nodes, yes.boolean and no.boolean)


@_implements(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Symbol:
    result = lift(default)
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        result = where(condition, choice, result)
    return result


@_implements(np.piecewise)
def _piecewise(x: Symbol, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Symbol:
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    pieces = [piece(x, *args, **options) if callable(piece) else piece for piece in funclist]
    default = pieces.pop() if len(pieces) == len(conditions) + 1 else _full_like(x, 0.0)
    return _select(conditions[::-1], pieces[::-1], default)  # the last condition that holds wins


@_implements(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for op, bound in [("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)]:
        a = a if bound is None else call(op, a, bound)
    return a


@_implements(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Symbol:
    xp, fp = finite_array("xp", xp), finite_array("fp", fp)
    if xp.ndim != 1 or xp.shape != fp.shape or (np.diff(xp) < 0).any():
        raise Untraceable("it calls interp with a table that does not increase")
    ends = float(fp[0] if left is None else left), float(fp[-1] if right is None else right)
    table = Segments.interpolating(xp, fp, *ends)
    return Symbol(apply_each(lambda node: Node("lookup", (node,), table), lift(x).nodes))


def _reduction(
    rule: ufuncs.Rule, a: Any, axis: int | None = None, keepdims: bool = False
) -> Symbol:
    a = lift(a)
    result = ufuncs.reduce(rule, a, axis)
    if keepdims:
        return result.reshape(np.zeros(a.shape).sum(axis=axis, keepdims=True).shape)
    return result


sum_ = partial(_reduction, ufuncs.add)
_max = partial(_reduction, partial(make, "maximum"))
_min = partial(_reduction, partial(make, "minimum"))


@_implements(np.mean)
def _mean(a: Symbol, axis: int | None = None, keepdims: bool = False) -> Symbol:
    return call("divide", sum_(a, axis, keepdims), a.size if axis is None else a.shape[axis])


@_implements(np.all)
def _all(a: Symbol, axis: int | None = None) -> Symbol:
    return Symbol(ufuncs.reduce(ufuncs.multiply, a.astype(bool), axis).nodes, True)


@_implements(np.linalg.norm)
def norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Symbol:
    if ord is not None and axis is None and lift(x).ndim != 1:
        raise Untraceable("it takes a matrix norm")
    if ord in (None, 2):
        return call("sqrt", sum_(call("square", x), axis, keepdims))
    if ord == math.inf:
        return _max(call("absolute", x), axis, keepdims)
    if ord < 1:
        raise Untraceable(f"it takes a norm of order {ord}")
    return call("power", sum_(call("power", call("absolute", x), ord), axis, keepdims), 1 / ord)


@_implements(np.dot)
def _dot(a: Any, b: Any) -> Symbol:
    return call("matmul" if lift(a).ndim and lift(b).ndim else "multiply", a, b)


@_implements(np.cross)
def _cross(a: Any, b: Any) -> Any:
    a, b, ahead, behind = lift(a), lift(b), [1, 2, 0], [2, 0, 1]
    if a.shape != (3,) or b.shape != (3,):
        raise Untraceable("it takes a cross product outside three dimensions")
    return a[ahead] * b[behind] - a[behind] * b[ahead]


@_implements(np.round)
@_implements(np.around)
def _round(a: Symbol, decimals: int = 0) -> Symbol:
    scale, (there, back) = (
        10.0 ** abs(decimals),
        ("multiply", "divide")[:: -1 if decimals < 0 else 1],
    )
    return call(back, call("rint", call(there, a, scale)), scale)


@_implements(np.sinc)
def _sinc(x: Symbol) -> Any:
    y = math.pi * where(x == 0, 1e-20, x)
    return call("sin", y) / y


@_implements(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    return functools.reduce(lambda y, c: y * x + c, lift(p), _full_like(x, 0.0))


@_implements(np.full_like)
def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Symbol:
    a = lift(a)
    filled = Symbol(np.broadcast_to(lift(fill_value).nodes, a.shape))
    if np.dtype(dtype or a.dtype).kind not in "bf":
        raise Untraceable("it builds an array of integers")
    return filled.astype(dtype or a.dtype)


def _rearranging(function: Any, a: Any, *args: Any, **options: Any) -> Symbol:
    """For functions that only move entries. np.diag fills in plain zeros."""
    a = lift(a)
    moved = np.asarray(function(a.nodes, *args, **options), dtype=object)
    if function is np.diag:
        moved = apply_each(lambda entry: entry or Node("constant", (), 0.0), moved)
    return Symbol(moved, a.boolean)


def _joining(function: Any, arrays: Any, *args: Any, **options: Any) -> Symbol:
    parts = [lift(array) for array in arrays]
    joined = function([part.nodes for part in parts], *args, **options)
    return Symbol(joined, all(part.boolean for part in parts))


_REARRANGING = (
    *(np.reshape, np.ravel, np.transpose, np.roll, np.flip, np.diag, np.copy, np.squeeze),
    *(np.expand_dims, np.atleast_1d, np.atleast_2d, np.broadcast_to, np.tile, np.repeat),
)
_JOINING = (np.stack, np.concatenate, np.hstack, np.vstack, np.column_stack)

Symbol.functions.update({each: partial(_rearranging, each) for each in _REARRANGING})
Symbol.functions.update({each: partial(_joining, each) for each in _JOINING})
Symbol.functions.update(
    {
        np.sum: sum_,
        np.prod: partial(_reduction, ufuncs.multiply),
        np.max: _max,
        np.amax: _max,
        np.min: _min,
        np.amin: _min,
        np.any: lambda a, axis=None: ~_all(~a.astype(bool), axis),
        np.outer: lambda a, b: lift(a).reshape(-1, 1) * lift(b).reshape(1, -1),
        np.inner: lambda a, b: _dot(a, lift(b).T),
        np.zeros_like: partial(_full_like, fill_value=0.0),
        np.empty_like: partial(_full_like, fill_value=0.0),
        np.ones_like: partial(_full_like, fill_value=1.0),
        np.shape: lambda a: a.shape,
        np.ndim: lambda a: a.ndim,
        np.size: lambda a: a.size,
        np.real: lambda a: a,
    }
)
