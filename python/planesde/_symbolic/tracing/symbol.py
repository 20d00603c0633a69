"""The operand that stands in for an array while a function is traced."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from ..graph.expr import Expr, Exprs, apply_each, constant, make
from ..graph.operations import Trait, having
from .branches import FIELDS, Misshapen, Missing, Untraceable, running

BOOL, INT, FLOAT = np.dtype(bool), np.dtype(np.int64), np.dtype(float)
_ROUNDING = having(Trait.ROUNDING)

# What a symbol stands for. Only an array can change, and Python's own conditions add up as numbers.
# "either" is a scalar of NumPy's at some points and of Python's at others, like max(x, 0).
Form: TypeAlias = Literal["array", "scalar", "python", "either"]


# NumPy's ufuncs by name, and its other functions by identity, as they act on symbols.
UFUNCS: dict[str, Callable[..., Symbol]] = {}
ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {}


class Handlers:
    """The functions that a Symbol hands its work to.

    They make symbols themselves, so this module cannot import them. The modules that define them
    set them here, as they fill the two tables above. The package's __init__.py imports them all.

    ufunc(ufunc, method, inputs, options)  returns the result of a ufunc, or of one of its methods.
    function(function, args, options)      returns the result of any other function of NumPy's.
    read(symbol, index)                    returns symbol[index], where the index holds symbols.
    write(symbol, index, exprs)            sets symbol[index], where the index holds symbols.
    whole_number(symbol)                   returns the plain integer that it is on this branch.

    The first two come from operators.py, and the others from indexing.py.
    """

    ufunc: ClassVar[Callable[..., Any]]
    function: ClassVar[Callable[..., Any]]
    read: ClassVar[Callable[..., Any]]
    write: ClassVar[Callable[..., None]]
    whole_number: ClassVar[Callable[..., int]]


def _method(function: Any) -> Any:
    """Return the method of arrays that corresponds to this function of NumPy's."""
    return lambda self, *args, **options: Handlers.function(
        function, (self, *args), options, method=True
    )


class Symbol:
    """An array of expressions that answers NumPy's protocols.

    `exprs` holds the expressions. `dtype` is the type that NumPy's array would have, although the
    graph holds conditions and integers as floats. The module operators.py adds the arithmetic.
    """

    boxed = False  # whether it has been put into a plain array
    collapsed: str | None = None  # the reduction that made it from a single number

    def __init__(self, exprs: Exprs | Expr, dtype: Any = FLOAT, form: Form = "scalar") -> None:
        self.exprs: Exprs = np.asarray(exprs, dtype=object)
        self.dtype: np.dtype[Any] = dtype
        self.form: Form = "array" if self.exprs.ndim else form

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return Handlers.ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return Handlers.function(function, args, options)

    def __call__(self, *place: Any) -> Symbol:
        """Read a field at another place, as in X(1, 1)."""
        if (fields := FIELDS.get()) is None:
            raise Misshapen("it calls a number, as only a Functional can do with its path")
        return fields.at(self, place)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Exprs:
        """Return an array of scalar symbols, for np.asarray where it cannot be intercepted."""
        if self.known:
            array = np.array([expr.value for expr in self.exprs.flat]).reshape(self.shape)
            array = array.astype(self.dtype if dtype is None else dtype)
        elif dtype not in (None, object):
            raise Untraceable("it passes its arguments to code that needs an array of numbers")
        else:
            array = np.empty(self.shape, dtype=object)
            for index in np.ndindex(self.shape):
                array[index] = entry = Symbol(self.exprs[index], self.dtype)
                entry.boxed = self.boxed = running().boxed = True
        if not copy and self.form == "array":  # NumPy's would be a view: let a write to either fail
            array.flags.writeable = False
            self.freeze()
        return array

    def __getattr__(self, name: str) -> Any:
        if name in UFUNCS:  # on a plain array of symbols, np.sin calls each one's `sin`
            return lambda *others: UFUNCS[name](self, *map(lift, others))
        if (fields := FIELDS.get()) and (found := fields.attribute(self, name)) is not None:
            return found
        if name.startswith("_") or not hasattr(self.example(), name):
            raise AttributeError(f"A number or array has no attribute {name!r}")
        if self.known:
            return getattr(self.__array__(), name)
        raise Missing(f"it uses .{name}, which has no vector form here")

    shape = property(lambda self: self.exprs.shape)
    ndim = property(lambda self: self.exprs.ndim)
    size = property(lambda self: self.exprs.size)
    real = property(lambda self: self)
    T = property(_method(np.transpose))

    @property
    def known(self) -> bool:
        """Whether every entry is a constant."""
        return all(expr.value is not None for expr in self.exprs.flat)

    def example(self) -> Any:
        """Return a value of the type and shape that the symbol stands for."""
        array = np.ones(self.shape, self.dtype)
        if self.form == "array":
            return array
        return array.item() if self.form == "python" else array[()]

    def __len__(self) -> int:
        if self.ndim == 0:
            raise Misshapen("it takes the length of a single number")
        return len(self.exprs)

    def __iter__(self) -> Iterator[Any]:
        if self.ndim == 0:
            raise Misshapen("it unpacks a single number")
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if holds_symbol(index):
            return Handlers.read(self, index)
        try:
            exprs = self.viewable()[index]
        except IndexError:
            raise Misshapen(f"it takes entry {index} of an array of shape {self.shape}") from None
        return Symbol(exprs, self.dtype, "scalar" if isinstance(exprs, Expr) else "array")

    def __setitem__(self, index: Any, value: Any) -> None:
        exprs = lift(value).astype(self.dtype, copy=False).exprs  # an overlap acts as in NumPy
        if holds_symbol(index):
            return Handlers.write(self, index, exprs)
        if exprs.ndim and isinstance(self.exprs[index], Expr):  # an object array would take it
            raise Untraceable("it assigns an array to a single entry")
        if not (self.exprs.flags.writeable and np.asarray(self.exprs.base).flags.writeable):
            raise Untraceable("it writes into an array that shares its entries with another")
        self.exprs[index] = exprs if exprs.ndim else exprs.item()

    def freeze(self) -> None:
        """Refuse writes to it and to its views: something else stands for one of them."""
        for each in (self.exprs, self.exprs.base):
            np.asarray(each).flags.writeable = False

    def viewable(self) -> Exprs:
        """Return the expressions to view. A write to a view of a scalar must not reach it."""
        return self.exprs if self.form == "array" else self.exprs.copy()

    def __bool__(self) -> bool:
        if self.size != 1:
            raise Misshapen(f"it uses an array of shape {self.shape} as one condition")
        expr = self.astype(bool).exprs.item()
        return running().decide(expr) if expr.value is None else bool(expr.value)

    def __float__(self) -> float:
        if self.known:
            return float(self.__array__(copy=True))
        raise Untraceable(
            "it needs a plain number, for a library that takes no symbols or for an array that it "
            "did not make itself"
        )

    def __int__(self) -> int:
        return self.astype(int).__index__()

    def __index__(self) -> int:
        return Handlers.whole_number(self)

    def __hash__(self) -> int:
        if self.form == "array" or self.dtype.kind == "f":
            raise Untraceable("it uses its arguments as a key")
        return hash(self.__index__())

    def __round__(self, digits: int | None = None) -> Symbol:
        if digits and self.form != "scalar":
            raise Untraceable("it rounds a Python float to decimals; use np.round")
        rounded = self.round(digits or 0)
        if digits is None:
            return Symbol(rounded.exprs, INT, "python")
        return Symbol(rounded.exprs, self.dtype, self.form)

    def __format__(self, specification: str) -> str:
        raise Untraceable("it turns its arguments into text")

    def astype(self, dtype: Any, copy: bool = True) -> Symbol:
        """Convert as NumPy does, or refuse if a graph of floats cannot imitate the type."""
        dtype = np.dtype(dtype)
        if dtype == self.dtype:
            return self.copy() if copy else self
        if dtype.kind == "b":
            exprs = apply_each(lambda a: make("not_equal", a, 0), self.exprs)
        elif dtype.kind == "i" and dtype.itemsize >= 4 and self.dtype.kind == "f":
            exprs = apply_each(_truncated, self.exprs)
        elif dtype == FLOAT and self.dtype.kind == "i":  # an integer has no -0
            exprs = apply_each(lambda a: make("add", a, 0), self.exprs)
        elif dtype.kind in "iuf" and (np.can_cast(self.dtype, dtype) or dtype == np.int32):
            exprs = self.exprs.copy(order="K")
        else:
            raise Untraceable(f"it converts to {dtype}")
        return Symbol(exprs, dtype, "array" if self.form == "array" else "scalar")

    def copy(self, order: Any = "C") -> Symbol:
        return Symbol(self.exprs.copy(order), self.dtype, self.form)

    def __copy__(self, memo: Any = None) -> Symbol:
        return self.copy("K")

    __deepcopy__ = __copy__

    def reshape(self, *shape: Any, order: Any = "C") -> Symbol:
        new = shape[0] if len(shape) == 1 else shape
        return ARRAY_FUNCTIONS[np.reshape](self, new, order=order)

    def flatten(self, order: Any = "C") -> Symbol:
        return Symbol(self.exprs.flatten(order), self.dtype)

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: Any) -> Symbol:
        return Symbol(self.exprs.item(*index), self.dtype, "python")

    def tolist(self) -> Any:
        return [each.tolist() for each in self] if self.ndim else self.item()

    sum, prod, mean, var, std = map(_method, [np.sum, np.prod, np.mean, np.var, np.std])
    min, max, all, any, dot = map(_method, [np.min, np.max, np.all, np.any, np.dot])
    clip, round, cumsum, trace = map(_method, [np.clip, np.round, np.cumsum, np.trace])
    ravel, squeeze, transpose = map(_method, [np.ravel, np.squeeze, np.transpose])


def _truncated(a: Expr) -> Expr:
    """Round towards zero, unless the expression has just been rounded."""
    return a if a.op in _ROUNDING else make("trunc", a)


def holds_symbol(value: Any) -> bool:
    """Whether the value is a symbol, or has one anywhere in its lists, tuples and arrays."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list | tuple):
        return any(map(holds_symbol, value))
    return isinstance(value, Symbol)


def common_type(*symbols: Symbol) -> np.dtype[Any]:
    """Return the type to which NumPy would promote these symbols."""
    return np.result_type(*{each.dtype for each in symbols})


def lift(value: Any) -> Symbol:
    """Make a symbol of a number, an array, or any nesting of lists of these and of symbols."""
    if isinstance(value, Symbol):
        return value
    if type(value) in _PYTHON:
        return Symbol(constant(value), _PYTHON[type(value)], "python")
    if isinstance(value, np.ndarray) and value.dtype == object:
        return lift(value.tolist())
    if isinstance(value, list | tuple) and holds_symbol(value):
        items = [lift(item) for item in value]
        if len({item.shape for item in items}) > 1:
            raise Untraceable("it builds a list whose rows differ in length")
        return Symbol(np.stack([item.exprs for item in items]), common_type(*items))
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or hasattr(value, "filled"):  # a masked array
        raise Untraceable(f"it uses a value of type {type(value).__name__}")
    return Symbol(apply_each(constant, array), array.dtype)


_PYTHON: dict[type, np.dtype[Any]] = {bool: BOOL, int: INT, float: FLOAT}
