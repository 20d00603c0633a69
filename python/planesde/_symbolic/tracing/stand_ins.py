"""A copy of a function in which `math`, `np`, tables and the like all take symbols.

Only the copy sees the stand-ins. No module is changed.
"""

from __future__ import annotations

import builtins
import functools
from collections.abc import Callable
from types import BuiltinFunctionType, ModuleType
from typing import Any

import numpy as np

from ..graph.expr import apply_each
from .branches import Untraceable, running
from .capture import Capture
from .indexing import read
from .operators import apply_ufunc, dispatch
from .scalars import STAND_INS, math_function
from .symbol import Symbol, holds_symbol, lift

# An array that a function makes becomes a symbol up to this size, so that symbols can be written
# into it. That admits a 64 × 64 matrix. A larger array is taken for a table.
_LARGEST_WRITABLE = 64 * 64
_MAKERS = (np.array, np.zeros, np.ones, np.empty, np.full, np.eye, np.identity)
_MAKERS += (np.zeros_like, np.ones_like, np.empty_like, np.full_like)  # type: ignore[assignment]


class Table(np.ndarray[Any, Any]):
    """A plain array that may be indexed with symbols."""

    def __getitem__(self, index: Any) -> Any:
        if holds_symbol(index):
            return read(np.asarray(self), index)
        return super().__getitem__(index)

    def __setitem__(self, index: Any, value: Any) -> None:
        if not self.flags.writeable:
            raise Untraceable("it writes into an array that it did not make; use np.zeros_like(x)")
        super().__setitem__(index, value)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(Table) if array.ndim else array[()]

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return np.dot(self, other)

    def searchsorted(self, v: Any, side: Any = "left") -> Any:  # type: ignore[override]
        return np.searchsorted(np.asarray(self), v, side)


def _indexable(kind: type) -> type:
    """Return a subclass of list or tuple that a symbol can index without branching."""

    def getitem(self: Any, index: Any) -> Any:
        if isinstance(index, Symbol) and index.dtype.kind == "i" and not index.known:
            rows = [each if isinstance(each, list | tuple) else [each] for each in self]
            types = {type(entry) for row in rows for entry in row}
            if types <= {int, float} and len(set(map(np.shape, self))) == 1:
                found = read(np.array(self), index)
                return _indexable(kind)(found.tolist()) if found.ndim else found.item()
            forms = {getattr(each, "form", None) for each in self}
            if forms in ({"scalar"}, {"python"}):
                found = lift(self)[index]
                return Symbol(found.exprs, found.dtype, self[0].form)
        return kind.__getitem__(self, index)  # type: ignore[index]

    return type(kind.__name__, (kind,), {"__getitem__": getitem})


_List, _Tuple = _indexable(list), _indexable(tuple)


class _Library:
    """A library's module whose attributes are replaced by their stand-ins as they are read."""

    def __init__(self, module: ModuleType) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        vars(self)[name] = found = _stand_in(getattr(self.__module, name))
        return found


class _NumPyFunction:
    """A function of NumPy's that also finds symbols inside lists.

    NumPy itself hands a call over only if it sees a symbol, and it does not look inside lists.
    """

    def __init__(self, real: Any, method: str = "__call__") -> None:
        self.real = real
        self.method = method

    def __getattr__(self, name: str) -> Any:
        if name in ("reduce", "outer", "accumulate"):
            return _NumPyFunction(self.real, name)
        return getattr(self.real, name)

    def __call__(self, *args: Any, **options: Any) -> Any:
        real = self.real
        if not holds_symbol([args, list(options.values())]):
            result = getattr(real, self.method)(*args, **options)
            if type(result) not in (np.ndarray, Table) or result.dtype.kind not in "biuf":
                return result
            if real in _MAKERS and result.size <= _LARGEST_WRITABLE and result.flags.owndata:
                made = lift(np.zeros_like(result) if real in (np.empty, np.empty_like) else result)
                return Symbol(made.exprs, made.dtype, "array")
            return result.view(Table)
        if not isinstance(real, np.ufunc):
            return dispatch(real, args, options)
        if self.method == "__call__" and len(args) > real.nin:
            args, options = args[: real.nin], options | {"out": args[real.nin :]}
        return apply_ufunc(real, self.method, args, options)


def _stand_in(value: Any) -> Any:
    """Return the stand-in for something from a library, or the thing itself if it needs none."""
    if id(value) in STAND_INS:
        return STAND_INS[id(value)]
    if isinstance(value, ModuleType):
        known = value.__name__.partition(".")[0] in ("math", "numpy", "builtins")
        return _Library(value) if known else value
    if value is np.vectorize:
        return lambda *args, **options: _vectorized(np.vectorize(*args, **options), lambda f: f)
    if isinstance(value, BuiltinFunctionType) and value.__module__ == "math":
        return math_function(value)
    from_numpy = str(getattr(value, "__module__", "")).partition(".")[0] == "numpy"
    is_function = callable(value) and hasattr(value, "__name__") and not isinstance(value, type)
    if isinstance(value, np.ufunc) or (from_numpy and is_function):
        return _NumPyFunction(value)
    return value


def _import(*args: Any, **options: Any) -> Any:
    """Import a module as the statement does, and return its stand-in."""
    return _stand_in(builtins.__import__(*args, **options))


def _elementwise(function: Callable[..., Any], dtype: Any = None) -> Callable[..., Any]:
    """Return a function that applies this function of scalars to each entry of its arguments."""

    def stand_in(*args: Any) -> Symbol:
        symbols = [lift(each) for each in args]
        types = []

        def one(*exprs: Any) -> Any:
            result = lift(function(*map(Symbol, exprs, (each.dtype for each in symbols))))
            types.append(result.dtype if dtype is None else dtype)
            return result.astype(types[0]).exprs.item()  # NumPy takes the type of the first

        exprs = apply_each(one, *(each.exprs for each in symbols))
        return Symbol(exprs, np.dtype(types[0]))

    return stand_in


def _vectorized(value: Any, copy: Callable[[Any], Any]) -> Any:
    """Return the stand-in for a np.vectorize object. `copy` is applied to the function inside."""
    if value.signature or value.excluded:
        return value
    return _elementwise(copy(value.pyfunc), value.otypes and value.otypes[0])


def _compiled(source: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function that runs the source of a Numba function under Numba's rules for types."""

    def stand_in(*args: Any, **options: Any) -> Any:
        branch = running()
        before = branch.compiled
        branch.compiled = True
        try:
            return source(*args, **options)
        finally:
            branch.compiled = before

    return stand_in


class WithStandIns(Capture):
    """A copy of a function in which libraries, tables and built-in functions take symbols."""

    def new_globals(self, original: dict[str, Any]) -> dict[str, Any]:
        names = {name: STAND_INS.get(id(each), each) for name, each in vars(builtins).items()}
        return super().new_globals(original) | {"__builtins__": names | {"__import__": _import}}

    def rebuild(self, value: Any) -> Any:
        kind = type(value)
        if kind in (np.ndarray, np.memmap):
            table = value.view(Table)
            table.flags.writeable = False  # a branch must leave nothing behind for the next
            return table
        if kind is list:
            return self.container(value, _List())
        if kind is tuple:
            return _Tuple(map(self.copy, value))
        if kind is np.vectorize:
            return _vectorized(value, self.copy)
        if kind is type(_cached):
            source = self.copy(value.__wrapped__)
            return lambda *a, **k: (source if holds_symbol([a, [*k.values()]]) else value)(*a, **k)
        if kind.__module__.partition(".")[0] == "numba":
            if hasattr(value, "py_func"):
                return _compiled(self.copy(value.py_func))
            if kind.__name__ == "DUFunc":
                return _elementwise(_compiled(self.copy(value.__wrapped__)))
        copy = super().rebuild(value)
        return _stand_in(value) if copy is value else copy


_cached = functools.cache(abs)
