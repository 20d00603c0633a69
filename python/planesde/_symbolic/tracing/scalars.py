"""The math module and Python's built-in functions, on symbols."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..graph.expr import Expr, make, postorder
from ..graph.operations import Trait, having
from .branches import Misshapen, running
from .functions import norm
from .operators import on_numbers
from .symbol import (
    BOOL,
    FLOAT,
    INT,
    UFUNCS,
    Form,
    Symbol,
    common_type,
    holds_symbol,
    lift,
)
from .ufuncs import call, on_floats

_NAN_FREE = having(Trait.NAN_FREE) | {"variable"}


def _number(value: Any) -> Symbol:
    """Return the value as a symbol, which must be a single number."""
    if (symbol := lift(value)).ndim:
        raise Misshapen(f"it needs one number where it has an array of shape {symbol.shape}")
    return symbol


def _may_be_nan(root: Expr) -> bool:
    """Whether the expression could be NaN for arguments of ordinary size."""

    def is_nan_free(expr: Expr) -> bool:
        if expr.op == "divide":
            return bool(expr.args[1].value)
        return expr.op in _NAN_FREE or (expr.value is not None and not math.isnan(expr.value))

    return not all(map(is_nan_free, postorder([root])))


def _extreme(builtin: Any, op: str, *args: Any, **options: Any) -> Any:
    """Stand in for max or min. Unlike NumPy, Python passes over a NaN that does not come first."""
    items = list(args[0]) if len(args) == 1 else args
    numeric = all(isinstance(each, Symbol | int | float | np.generic) for each in items)
    if options.keys() - {"default"} or not (numeric and holds_symbol(items)):
        return builtin(items, **options) if len(args) == 1 else builtin(*args, **options)
    symbols = [lift(each) for each in items]
    if any(each.form == "array" or each.dtype == BOOL for each in symbols):
        return builtin(items)  # which of them it returns matters
    running().branched = True
    best, *others = (each.exprs.item() for each in symbols)
    for other in others:
        if _may_be_nan(other):
            other = make("where", Expr("not_equal", (other, other)), best, other)
        best = make(op, best, other)
    forms = {each.form for each in symbols}
    return Symbol(best, common_type(*symbols), forms.pop() if len(forms) == 1 else "either")


class _Conversion(type):
    """The stand-in for a type such as `float`, which also serves as a dtype and in isinstance."""

    real: type
    dtype: np.dtype[Any]

    def __call__(cls, *args: Any, **options: Any) -> Any:
        if len(args) != 1 or not holds_symbol(args):
            return cls.real(*args, **options)
        form: Form = "scalar" if issubclass(cls.real, np.generic) else "python"
        if form == "python":
            running().require_no_handler(f"calls {cls.real.__name__}")
        value = _number(args[0]) if form == "python" else lift(args[0])
        return Symbol(value.astype(cls.dtype).exprs, cls.dtype, form)

    def __instancecheck__(cls, value: Any) -> bool:
        return _isinstance(value, cls.real)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.real, name)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other == cls.real

    def __hash__(cls) -> int:
        return hash(cls.real)


def _isinstance(value: Any, kinds: Any) -> bool:
    """Stand in for isinstance, judging a symbol by what it stands for."""
    return isinstance(value.example() if isinstance(value, Symbol) else value, kinds)


def _hypot(*sides: Any) -> Symbol:
    return functools.reduce(partial(call, "hypot"), sides[1:], call("absolute", sides[0]))


def _log(a: Any, base: Any = None) -> Symbol:
    return call("log", a) if base is None else call("divide", call("log", a), call("log", base))


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    """Stand in for math.isclose."""
    tolerance = np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    return (a == b) | (abs(a - b) <= tolerance) & np.isfinite(a - b)


def _remainder(a: Any, b: Any) -> Any:
    """Return a - b rint(a / b). First a is reduced exactly, so rounding the quotient is safe."""
    reduced = np.fmod(a, 2 * b)
    return reduced - b * np.rint(reduced / b)


_MATH: dict[str, Callable[..., Any]] = {
    **{name: partial(call, name) for name in UFUNCS},
    **{name.replace("arc", "a"): partial(call, name) for name in UFUNCS if "arc" in name},
    "pow": partial(call, "power"),
    "log": _log,
    "hypot": _hypot,
    "isclose": _isclose,
    "remainder": _remainder,
    "ldexp": lambda a, n: a * np.exp2(n),
    "fma": lambda a, b, c: a * b + c,
}
_DIRECT = frozenset(["sin", "cos", "exp", "log", "sqrt", "tanh", "fabs"])  # worth a short cut
_MATH_OF_LISTS: dict[str, Callable[..., Any]] = {
    "fsum": lambda a: np.sum(a),
    "dist": lambda a, b: norm(a - b),
}


def math_function(real: Any) -> Callable[..., Any]:
    """Return a stand-in for this function of the math module, which also takes symbols."""
    name = real.__name__

    def stand_in(*args: Any, **options: Any) -> Any:
        if name in _MATH_OF_LISTS:
            args = tuple(list(each) for each in args)
        if name in ("prod", "sumprod") or not holds_symbol(args):  # these two use + and *
            return real(*args, **options)
        if name not in _MATH and name not in _MATH_OF_LISTS:
            reason = f"it calls math.{name}, which has no vector form here"
            return on_numbers(real, args, options, reason)
        running().require_no_handler(f"calls math.{name}")
        quick = on_floats(name, args) if name in _DIRECT and len(args) == 1 else None
        if quick is not None:
            quick.form = "python"
            return quick
        convert = lift if name in _MATH_OF_LISTS else _number
        rule = _MATH_OF_LISTS.get(name) or _MATH[name]
        result = rule(*(convert(each).astype(FLOAT) for each in args), **options)
        dtype = INT if name in ("floor", "ceil", "trunc") else result.dtype
        return Symbol(result.exprs, dtype, "python")

    return stand_in


# By the id of what they stand in for.
STAND_INS: dict[int, Any] = {
    id(max): partial(_extreme, max, "maximum"),
    id(min): partial(_extreme, min, "minimum"),
    id(isinstance): _isinstance,
    **{
        id(real): _Conversion(real.__name__, (), {"real": real, "dtype": np.dtype(real)})
        for real in (float, int, np.float64, np.int64, np.int32, np.bool_)
    },
}
