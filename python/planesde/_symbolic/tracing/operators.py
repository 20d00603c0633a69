"""Python's operators on symbols, and the protocols through which NumPy's functions reach them."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .branches import FIELDS, Untraceable, running
from .symbol import ARRAY_FUNCTIONS, BOOL, FLOAT, INT, UFUNCS, Handlers, Symbol, holds_symbol, lift
from .ufuncs import call, on_floats, reduce

_ARITHMETIC = {
    **{"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"},
    **{"floordiv": "floor_divide", "mod": "remainder", "matmul": "matmul"},
    **{"and": "bitwise_and", "or": "bitwise_or", "xor": "bitwise_xor"},
}
_OTHERS = {
    **{"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"},
    **{"eq": "equal", "ne": "not_equal"},
    **{"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"},
}


def operate(name: str, *operands: Any) -> Any:
    """Apply an operator as its ufunc does, except that among Python's numbers True + True is 2."""
    if (quick := on_floats(name, operands, True)) is not None:
        return quick
    for each in operands:
        if each is None or isinstance(each, str) or getattr(each, "__array_ufunc__", 0) is None:
            return NotImplemented
    symbols = [lift(each) for each in operands]
    forms = {each.form for each in symbols}
    counts = name == "add" and all(each.dtype == BOOL for each in symbols)
    if "array" in forms or ("scalar" in forms and not (counts and running().compiled)):
        return UFUNCS[name](*symbols)
    if "either" in forms and (counts or name == "invert"):
        raise Untraceable("it counts conditions on the result of min or max; multiply them by 1")
    if not name.startswith("bitwise"):
        least: np.dtype[Any] = INT
        if name == "power":  # Only a known positive exponent is sure to keep an integer whole.
            exponent = symbols[1].exprs.item().value
            if not exponent or exponent < 0:
                least = FLOAT
        symbols = [Symbol(s.exprs, np.promote_types(s.dtype, least), s.form) for s in symbols]
    result = UFUNCS[name](*symbols)
    result.form = "either" if "either" in forms else "python"
    return result


def _store(result: Symbol, out: Any) -> Symbol:
    """Write a result into the array `out`, and return that array."""
    if not isinstance(out, Symbol):
        raise Untraceable("it writes into an array that it did not make; use np.zeros_like(x)")
    if not np.can_cast(result.dtype, out.dtype, "same_kind") or result.ndim > out.ndim:
        raise Untraceable("it writes into an array of another type or shape")
    out[...] = result
    return out


def _in_place(name: str, target: Symbol, other: Any) -> Any:
    """Apply an augmented assignment such as `target += other`."""
    if target.form != "array":  # `x += 1` rebinds a scalar
        return operate(name, target, other)
    return _store(call(name, target, other), target)


@functools.lru_cache(maxsize=256)
def _is_known(ufunc: Any) -> bool:
    """Whether the ufunc can be traced. Its name is not enough: a user's own may be called `exp`."""
    name = getattr(ufunc, "__name__", "")
    homes = ("numpy", "scipy.special", "numpy._core.umath", "numpy.core.umath")
    return name in UFUNCS and any(
        vars(sys.modules[home]).get(name) is ufunc for home in homes if home in sys.modules
    )


def apply_ufunc(ufunc: Any, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    """Call a ufunc, or its `method`, on symbols. The arguments are those of __array_ufunc__."""
    name = ufunc.__name__
    known = _is_known(ufunc)
    if known and method == "__call__" and not options:
        quick = on_floats(name, inputs)
        return call(name, *inputs) if quick is None else quick
    if known and method == "__call__" and options.keys() <= {"out", "where"} and "out" in options:
        out = options["out"][0] if isinstance(options["out"], tuple) else options["out"]
        result = call(name, *inputs)
        if "where" in options:
            result = ARRAY_FUNCTIONS[np.where](options["where"], result, out)
        return _store(result, out)
    if known and method == "reduce" and options.keys() <= {"axis", "keepdims"}:
        axis = inputs[1] if len(inputs) == 2 else options.get("axis", 0)
        return reduce(name, inputs[0], axis, keepdims=options.get("keepdims", False))
    if known and method == "outer" and not options:
        a, b = map(lift, inputs)
        return call(name, a.reshape(a.shape + (1,) * b.ndim), b)
    what = name if method == "__call__" else f"{name}.{method}"
    how = " with options that have" if known and method == "__call__" else ", which has"
    reason = f"it calls {what}{how} no vector form here"
    return on_numbers(getattr(ufunc, method), inputs, options, reason)


def numbers(value: Any, otherwise: str) -> Any:
    """Return `value` with numbers for its symbols. If one varies, refuse with `otherwise`."""
    if isinstance(value, list | tuple) and holds_symbol(value):
        return (tuple if isinstance(value, tuple) else list)(numbers(v, otherwise) for v in value)
    if not isinstance(value, Symbol):
        return value
    if not value.known:
        raise Untraceable(otherwise)
    array = value.__array__(copy=True)
    array.flags.writeable = False  # a write would not reach the symbol
    return array if value.form == "array" else array[()]


def on_numbers(function: Any, args: Any, options: Any, otherwise: str) -> Any:
    """Call a function that takes no symbols on constant ones, or refuse with `otherwise`."""
    named = {name: numbers(value, otherwise) for name, value in options.items()}
    result = function(*numbers(tuple(args), otherwise), **named)
    parts = result if isinstance(result, list | tuple) else [result]
    if any(isinstance(part, np.ndarray) and not part.flags.writeable for part in parts):  # a view
        for each in args:
            if isinstance(each, Symbol):
                each.freeze()
    return result


def dispatch(function: Any, args: Any, options: Any, *, method: bool = False) -> Any:
    """Call one of NumPy's functions on symbols, or the `method` of the same name."""
    fields = FIELDS.get() if args else None
    if fields:
        reduced = fields.function(function, args, options, method=method)
        if reduced is not None:
            return reduced
    how = ", which has no vector form here"
    if function in ARRAY_FUNCTIONS:
        try:
            result = ARRAY_FUNCTIONS[function](*args, **options)
            return fields.on_the_axes_of(args, result) if fields else result
        except TypeError as error:
            if isinstance(error, Untraceable):
                raise
            how = " with options that have no vector form here"
    return on_numbers(function, args, options, f"it calls {function.__name__}{how}")


def _install() -> None:
    """Give Symbol its operators, and its handlers for NumPy's protocols."""
    methods: dict[str, Callable[..., Any]] = {
        "divmod": lambda a, b: (a // b, a % b),
        "rdivmod": lambda a, b: (b // a, b % a),
    }
    for method, name in (_ARITHMETIC | _OTHERS).items():
        methods[method] = lambda *operands, name=name: operate(name, *operands)
    for method, name in _ARITHMETIC.items():
        methods[f"r{method}"] = lambda a, b, name=name: operate(name, b, a)
        methods[f"i{method}"] = lambda a, b, name=name: _in_place(name, a, b)
    for method, function in methods.items():
        setattr(Symbol, f"__{method}__", function)
    Handlers.ufunc = apply_ufunc
    Handlers.function = dispatch


_install()
