"""The NumPy functions that are not ufuncs, on symbols.

Each has the arguments and the meaning of the function that it implements. An option that it lacks
raises a TypeError, which `dispatch` turns into a refusal.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..graph.expr import Expr, apply_each
from . import elementary
from .branches import Untraceable
from .operators import numbers
from .symbol import ARRAY_FUNCTIONS, Symbol, common_type, lift
from .ufuncs import call, reduce

F = TypeVar("F", bound=Callable[..., Any])


def _implements(function: Any) -> Callable[[F], F]:
    """Return a decorator that registers an implementation of this function of NumPy's."""

    def register(implementation: F) -> F:
        ARRAY_FUNCTIONS[function] = implementation
        return implementation

    return register


@_implements(np.where)
def where(condition: Any, yes: Any, no: Any) -> Symbol:
    yes, no = lift(yes), lift(no)
    exprs = apply_each(elementary.where, lift(condition).astype(bool).exprs, yes.exprs, no.exprs)
    return Symbol(exprs, common_type(yes, no), "array")


@_implements(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Symbol:
    result = lift(default)
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        result = where(condition, choice, result)
    return result


@_implements(np.piecewise)
def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Symbol:
    def piece(f: Any) -> Symbol:
        """Trace one piece. NumPy passes it only some entries, so it must not mix them."""
        whole = lift(f(x.flatten(), *args, **options))
        alone = [
            lift(f(Symbol(np.array([n]), x.dtype), *args, **options)).exprs.item()
            for n in x.exprs.flat
        ]
        if alone != list(np.broadcast_to(whole.exprs, x.size)):
            raise Untraceable("it calls piecewise with a piece that mixes entries")
        return Symbol(np.array(alone).reshape(x.shape), whole.dtype)

    x = lift(x)
    one = not isinstance(condlist, list | tuple) and lift(condlist).ndim <= x.ndim
    conditions = [condlist] if one else list(condlist)
    pieces = [piece(f) if callable(f) and not isinstance(f, Symbol) else f for f in funclist]
    default = pieces.pop() if len(pieces) == len(conditions) + 1 else _full_like(x, 0.0)
    return _select(conditions[::-1], pieces[::-1], default).astype(x.dtype)  # the last one wins


@_implements(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    a = lift(a).copy()
    for op, bound in [("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)]:
        a = a if bound is None else call(op, a, bound)
    return a


sum_, _max, _min = (partial(reduce, name) for name in ("add", "maximum", "minimum"))


@_implements(np.average)
@_implements(np.mean)
def _mean(a: Any, axis: Any = None, *, keepdims: bool = False, ddof: int = 0) -> Symbol:
    a = lift(a)
    total = sum_(a, axis, keepdims=keepdims)
    result = call("divide", total, a.size // total.size - ddof)
    result.collapsed = "mean" if a.ndim == 0 else None
    return result


@_implements(np.var)
def _var(a: Any, axis: Any = None, *, keepdims: bool = False, ddof: int = 0) -> Symbol:
    deviation = call("subtract", a, _mean(a, axis, keepdims=True))
    return _mean(call("square", deviation), axis, keepdims=keepdims, ddof=ddof)


@_implements(np.median)
def _median(a: Any) -> Symbol:
    if lift(a).size > 2:
        raise Untraceable("it calls median, which has no vector form here")
    return _mean(a)


@_implements(np.fill_diagonal)
def _fill_diagonal(a: Symbol, val: Any) -> None:
    a[np.diag_indices(min(a.shape), a.ndim)] = val


@_implements(np.cumsum)
def _cumsum(a: Any, axis: int | None = None) -> Symbol:
    a = call("multiply", np.ravel(lift(a)) if axis is None else a, 1)
    return Symbol(np.frompyfunc(elementary.add, 2, 1).accumulate(a.exprs, axis or 0), a.dtype)


@_implements(np.linalg.norm)
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Symbol:
    x = lift(x).astype(float)
    if ord is not None and (isinstance(axis, tuple) or (axis is None and x.ndim != 1)):
        raise Untraceable("it takes a matrix norm")
    if ord in (None, 2):
        return call("sqrt", sum_(call("square", x), axis, keepdims=keepdims))
    if ord == math.inf:
        return _max(call("absolute", x), axis, keepdims=keepdims)
    if ord < 1:
        raise Untraceable(f"it takes a norm of order {ord}")
    powers = call("power", call("absolute", x), ord)
    return call("power", sum_(powers, axis, keepdims=keepdims), 1 / ord)


@_implements(np.dot)
def _dot(a: Any, b: Any) -> Symbol:
    return call("matmul" if lift(a).ndim and lift(b).ndim else "multiply", a, b)


@_implements(np.cross)
def _cross(a: Any, b: Any) -> Any:
    a, b = lift(a), lift(b)
    ahead, behind = [1, 2, 0], [2, 0, 1]
    if a.shape != (3,) or b.shape != (3,):
        raise Untraceable("it takes a cross product outside three dimensions")
    return a[ahead] * b[behind] - a[behind] * b[ahead]


@_implements(np.round)
@_implements(np.around)
def _round(a: Any, decimals: int = 0) -> Symbol:
    a = lift(a)
    scale = 10.0 ** abs(decimals)
    there, back = ("divide", "multiply") if decimals < 0 else ("multiply", "divide")
    return call(back, call("rint", call(there, a, scale)), scale).astype(a.dtype)


@_implements(np.sinc)
def _sinc(x: Any) -> Symbol:
    y = call("multiply", math.pi, where(call("equal", x, 0), 1e-20, x))
    return call("divide", call("sin", y), y)


@_implements(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    return functools.reduce(lambda y, c: y * x + c, lift(p), lift(_full_like(x, 0)))


@_implements(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Symbol:
    value = lift(fill_value)
    value = value.astype(value.dtype if dtype is None else dtype)
    return Symbol(np.broadcast_to(value.exprs, shape).copy(), value.dtype, "array")


@_implements(np.full_like)
def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _full(lift(a).shape, fill_value, lift(a).dtype if dtype is None else dtype)


@_implements(np.asarray)
@_implements(np.asanyarray)
def _array(a: Any, dtype: Any = None, *, copy: bool | None = None, ndmin: int = 0) -> Symbol:
    a = lift(a)
    exprs = a.exprs.copy(order="K") if copy else a.viewable()
    result = Symbol(exprs[(None,) * (ndmin - a.ndim) + (...,)], a.dtype, "array")
    return result if dtype is None else result.astype(dtype, copy=False)


def _rearranging(function: Any, a: Any, *args: Any, **options: Any) -> Symbol:
    """Apply a function that only moves entries. Some such functions fill in plain zeros."""
    a = lift(a)
    args = numbers(args, f"it calls {function.__name__} in a way that depends on its arguments")
    moved = np.asarray(function(a.viewable(), *args, **options), dtype=object)
    if function in (np.diag, np.tril, np.triu):
        moved = apply_each(lambda entry: entry or Expr("constant", (), 0.0), moved)
    stays = moved.ndim or isinstance(function(a.example(), *args, **options), np.ndarray)
    return Symbol(moved, a.dtype, "array" if stays else "scalar")


def _joining(function: Any, arrays: Any, *args: Any, **options: Any) -> Symbol:
    """Apply a function that joins a sequence of arrays, such as np.stack."""
    if len(args) > 1 or options.keys() - {"axis"}:
        raise TypeError
    parts = [lift(array) for array in arrays]
    return Symbol(function([part.exprs for part in parts], *args, **options), common_type(*parts))


_REARRANGING = (
    *(np.reshape, np.ravel, np.transpose, np.roll, np.flip, np.diag, np.copy, np.squeeze),
    *(np.expand_dims, np.atleast_1d, np.atleast_2d, np.broadcast_to, np.tile, np.repeat),
    *(np.tril, np.triu, np.swapaxes, np.moveaxis, np.diagonal),
)
_JOINING = (np.stack, np.concatenate, np.hstack, np.vstack, np.column_stack)

ARRAY_FUNCTIONS.update({each: partial(_rearranging, each) for each in _REARRANGING})
ARRAY_FUNCTIONS.update({each: partial(_joining, each) for each in _JOINING})
ARRAY_FUNCTIONS.update(
    {
        np.sum: sum_,
        np.prod: partial(reduce, "multiply"),
        np.max: _max,
        np.amax: _max,
        np.min: _min,
        np.amin: _min,
        np.all: partial(reduce, "logical_and"),
        np.any: partial(reduce, "logical_or"),
        np.ptp: lambda a: call("subtract", _max(a), _min(a)) if lift(a).ndim else _var(a),
        np.std: lambda *args, **options: call("sqrt", _var(*args, **options)),
        np.trace: lambda a: sum_(_rearranging(np.diagonal, a), -1),
        np.outer: lambda a, b: call("multiply", lift(a).reshape(-1, 1), lift(b).reshape(1, -1)),
        np.inner: lambda a, b: _dot(a, lift(b).T),
        np.append: lambda a, b: _joining(np.concatenate, [lift(a).ravel(), lift(b).ravel()]),
        np.array: partial(_array, copy=True),
        np.zeros_like: lambda a, dtype=None: _full_like(a, False, dtype),
        np.empty_like: lambda a, dtype=None: _full_like(a, False, dtype),
        np.ones_like: lambda a, dtype=None: _full_like(a, True, dtype),
        np.shape: lambda a: lift(a).shape,
        np.ndim: lambda a: lift(a).ndim,
        np.size: lambda a: lift(a).size,
        np.isscalar: lambda a: isinstance(a, Symbol) and a.form != "array",
        np.real: lift,
    }
)
