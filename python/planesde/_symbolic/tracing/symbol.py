"""The operand that stands in for an array while a function is traced."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..graph.node import Node, Nodes, apply_each, constant, make


class Untraceable(Exception):
    """The function does something that a graph cannot hold. The message says what."""


class Branching(Untraceable):
    """The function asks whether a condition on its arguments holds."""


class Misshapen(Untraceable, TypeError):
    """The function expects arguments of another shape. np.iterable catches a TypeError."""


def _method(name: str) -> Any:
    return lambda self, *args, **options: getattr(np, name)(self, *args, **options)


class Symbol(NDArrayOperatorsMixin):
    """An array of nodes that answers NumPy's protocols. A boolean one holds 0 and 1."""

    # Filled by the modules `ufuncs` and `functions`.
    ufuncs: ClassVar[dict[str, Callable[..., Symbol]]] = {}
    functions: ClassVar[dict[Any, Callable[..., Any]]] = {}

    def __init__(self, nodes: Nodes | Node, boolean: bool = False) -> None:
        self.nodes: Nodes = np.asarray(nodes, dtype=object)
        self.boolean = boolean
        self.boxed = False  # whether it has been put into a plain array

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Symbol:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or ufunc.__name__ not in self.ufuncs:
            raise Untraceable(f"it calls {ufunc.__name__} in a way that has no vector form here")
        result = self.ufuncs[ufunc.__name__](*map(lift, inputs))
        if out is None or (isinstance(out, Symbol) and out.ndim == 0):
            return result  # `x += 1` rebinds a scalar
        if not isinstance(out, Symbol):
            raise Untraceable("it writes into a plain array; start from np.zeros_like(x)")
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function not in self.functions:
            raise Untraceable(f"it calls {function.__name__}, which has no vector form here")
        return self.functions[function](*args, **options)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Nodes:
        """np.array([x[1], x[0]]) cannot be intercepted. It gives an array of scalar symbols."""
        if dtype not in (None, object):
            self.__float__()
        wrapped = np.empty(self.shape, dtype=object)
        for index in np.ndindex(self.shape):
            wrapped[index] = entry = self[index]
            entry.boxed = self.boxed = True
        return wrapped

    def __getattr__(self, name: str) -> Any:
        """On such an array, np.sin calls the method `sin` of each entry."""
        if name not in self.ufuncs:
            raise AttributeError(f"A traced array has no attribute {name!r}")
        return lambda *others: self.ufuncs[name](self, *map(lift, others))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.nodes.shape

    @property
    def ndim(self) -> int:
        return self.nodes.ndim

    @property
    def size(self) -> int:
        return self.nodes.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool if self.boolean else float)

    @property
    def T(self) -> Symbol:
        return Symbol(self.nodes.T, self.boolean)

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Symbol]:
        if self.ndim == 0:
            raise Misshapen("it unpacks a single number")
        return iter([self[k] for k in range(len(self))])

    def __getitem__(self, index: Any) -> Symbol:
        if isinstance(index, Symbol):
            raise Untraceable("it indexes with a condition; use np.where")
        try:
            return Symbol(self.nodes[index], self.boolean)
        except IndexError:
            raise Misshapen(f"it takes entry {index} of an array of shape {self.shape}") from None

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, Symbol):
            index, value = ..., np.where(index, value, self)
        nodes = lift(value).astype(self.dtype).nodes
        self.nodes[index] = nodes if nodes.ndim else nodes.item()

    def __bool__(self) -> NoReturn:
        raise Branching("it branches on its arguments with if, and, or, min or max")

    def __float__(self) -> NoReturn:
        raise Untraceable("it needs a plain number, as float() and the math module do")

    __int__ = __index__ = __float__

    def astype(self, dtype: Any) -> Symbol:
        kind = np.dtype(dtype)
        if kind.kind == "b" and not self.boolean:
            return Symbol(apply_each(lambda a: make("not_equal", a, 0), self.nodes), True)
        if kind.kind == "i" and not self.boolean:
            return Symbol(apply_each(lambda a: make("trunc", a), self.nodes))
        if kind != np.float64 and not self.boolean:
            raise Untraceable(f"it converts to {kind}")
        return Symbol(self.nodes.copy(), kind.kind == "b")

    def reshape(self, *shape: Any) -> Symbol:
        return Symbol(self.nodes.reshape(*shape), self.boolean)

    sum, prod, mean, min, max = map(_method, ["sum", "prod", "mean", "min", "max"])
    all, any, dot, clip, round = map(_method, ["all", "any", "dot", "clip", "round"])
    copy, ravel, flatten = map(_method, ["copy", "ravel", "ravel"])


def lift(value: Any) -> Symbol:
    """A symbol from a number, an array, or any nesting of lists of these and of symbols."""
    if isinstance(value, Symbol):
        return value
    if isinstance(value, np.ndarray) and value.dtype == object:
        return lift(value.tolist())
    if isinstance(value, list | tuple) and value:
        items = [lift(item) for item in value]
        nodes = np.stack(np.broadcast_arrays(*(item.nodes for item in items)))
        if len({item.shape for item in items}) > 1:
            raise Untraceable("it builds a list whose rows differ in length")
        return Symbol(nodes, all(item.boolean for item in items))
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise Untraceable(f"it uses a value of type {type(value).__name__}")
    return Symbol(apply_each(constant, array), array.dtype.kind == "b")
