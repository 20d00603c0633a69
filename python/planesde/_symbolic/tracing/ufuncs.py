"""NumPy's and SciPy's ufuncs on symbols, with NumPy's rules for types and broadcasting.

What each computes comes from the tables in graph/operations.py and elementary.py.
"""

from __future__ import annotations

import functools
from functools import partial
from typing import Any

import numpy as np

from ..graph.expr import Expr, Exprs, apply_each, free_in, make
from ..graph.operations import COMPARISONS, OPERATIONS, Trait
from .branches import Misshapen, Untraceable, running
from .elementary import COMPOSED, LOGIC, Rule, where
from .symbol import BOOL, FLOAT, UFUNCS, Symbol, common_type, lift

# Every name of a primitive, with the name of its row in the table of operations.
_PRIMITIVES = {name: op for op, row in OPERATIONS.items() for name in (op, *row.aliases)}

# The rules of the functions that give numbers, and of those that give conditions.
_NUMERIC: dict[str, Rule] = {
    **{name: partial(make, op) for name, op in _PRIMITIVES.items() if op not in COMPARISONS},
    **{name: row.rule for name, row in COMPOSED.items() if not row.condition},
}
_PREDICATES: dict[str, Rule] = {
    **{name: partial(make, op) for name, op in _PRIMITIVES.items() if op in COMPARISONS},
    **{name: row.rule for name, row in COMPOSED.items() if row.condition},
}
_SEE_THE_SIGN_OF_ZERO = {
    *(name for name, op in _PRIMITIVES.items() if Trait.SIGNED_ZERO in OPERATIONS[op].traits),
    *(name for name, row in COMPOSED.items() if row.signed_zero),
}
_LOGIC_ON_BOOLEANS = {"add": "or", "maximum": "or", "multiply": "and", "minimum": "and"}


def call(name: str, *operands: Any) -> Symbol:
    """Apply the ufunc of this name to symbols, numbers or arrays."""
    return UFUNCS[name](*map(lift, operands))


def on_floats(name: str, operands: Any, as_operator: bool = False) -> Symbol | None:
    """Apply a ufunc by a short cut for the commonest case, scalar floats. Return None otherwise."""
    exprs = []
    plain = True
    for each in operands:
        if type(each) is float or type(each) is int:
            exprs.append(Expr("constant", (), float(each)))
        elif type(each) is Symbol and each.dtype is FLOAT and each.form in ("scalar", "python"):
            if each.collapsed:
                return None
            exprs.append(each.exprs.item())
            plain = plain and each.form == "python"
        else:
            return None
    rule = _NUMERIC.get(name)
    return rule and Symbol(rule(*exprs), FLOAT, "python" if plain and as_operator else "scalar")


def _map(rule: Rule, operands: tuple[Symbol, ...]) -> Exprs | Expr:
    """Apply a rule to each entry of the operands, with broadcasting."""
    for each in operands:
        if each.form == "array":
            return apply_each(rule, *[each.exprs for each in operands])
    return rule(*[each.exprs.item() for each in operands])


@functools.cache
def _result_type(name: str, *operands: tuple[np.dtype[Any], bool]) -> np.dtype[Any]:
    """Return the type of NumPy's result. Each operand is a type, and whether it is Python's own."""
    examples = [np.ones(1, dtype).item() if weak else np.ones(1, dtype) for dtype, weak in operands]
    try:
        with np.errstate(all="ignore"):
            return getattr(np, name)(*examples).dtype
    except (AttributeError, TypeError):  # SciPy's, or one with a plain meaning: (x > 0) - (x < 0)
        return FLOAT


def _note_collapse(name: str, operands: tuple[Symbol, ...], result: Symbol) -> None:
    """Note on the running branch a reduction of one number that was meant over many points.

    The signs are a mean of one number that meets that number again, x - x.max(), and w / w.sum().
    But x / sum(x**2) is ordinary code for any dimension.
    """
    others = free_in(expr for each in operands if not each.collapsed for expr in each.exprs.flat)
    for each in operands:
        meets = each.collapsed and not others.isdisjoint(free_in(each.exprs.flat))
        itself = set(operands[0].exprs.flat) == set(operands[-1].exprs.flat)
        scales = name in ("subtract", "divide") and (each.collapsed != "sum" or itself)
        if meets and (each.collapsed == "mean" or scales):
            running().habit = each.collapsed
        elif each.collapsed == "mean":
            result.collapsed = "mean"


def _logic(name: str, *operands: Symbol) -> Symbol:
    """Apply a logical operation, taking every number but zero for true."""
    return Symbol(_map(LOGIC[name], tuple(each.astype(bool) for each in operands)), BOOL)


def _bitwise(name: str, *operands: Symbol) -> Symbol:
    """Apply &, |, ^ or ~, which are traced on conditions alone."""
    if any(each.dtype != BOOL for each in operands):
        raise Untraceable("it applies &, |, ^ or ~ to numbers")
    return _logic(name, *operands)


def _integer_rule(name: str, *args: Expr) -> Expr:
    """Apply a function to integers, for which NumPy makes a division by zero give zero."""
    if name in ("floor_divide", "remainder", "fmod"):
        return where(make("equal", args[1], 0), 0, _NUMERIC[name](*args))
    if name == "reciprocal":
        raise Untraceable("it takes the reciprocal of an integer")
    return _NUMERIC[name](*args)


def _elementwise(name: str, rule: Rule, dtype: np.dtype[Any], *operands: Symbol) -> Symbol:
    """Apply the `rule` of the ufunc `name`. `dtype` is the type of its result on floats."""
    given = operands
    not_floats = [each for each in operands if each.dtype is not FLOAT]
    if not_floats:
        dtype = _result_type(name, *[(each.dtype, each.form == "python") for each in operands])
        if dtype == BOOL and name in _LOGIC_ON_BOOLEANS:
            if name == "add" and any(each.boxed for each in operands):  # a count, or a logical or?
                raise Untraceable("it adds up a list of conditions; use the built-in sum")
            return _logic(_LOGIC_ON_BOOLEANS[name], *operands)
        exact = name == "multiply" and BOOL in (operands[0].dtype, operands[-1].dtype)
        if dtype not in (BOOL, FLOAT, np.int32, np.int64) and not exact:
            raise Untraceable(f"it computes {name} in {dtype}")
        if dtype.kind == "i":
            rule = partial(_integer_rule, name)
        elif name in _SEE_THE_SIGN_OF_ZERO:  # an integer has no -0
            first = 1 if name == "divide" else 0  # A numerator's zero does no harm.
            operands = operands[:first] + tuple(
                each.astype(FLOAT) if each.dtype.kind == "i" else each for each in operands[first:]
            )
    result = Symbol(_map(rule, operands), dtype)
    if given[0].collapsed or given[-1].collapsed:
        _note_collapse(name, given, result)
    return result


def reduce(name: str, a: Any, axis: Any = None, *, keepdims: bool = False) -> Symbol:
    """Do what the ufunc's method `reduce` does, but over all axes by default."""
    a = lift(a)
    if name.startswith("logical"):
        a = a.astype(bool)
    elif name in ("add", "multiply") and a.dtype.kind in "bi":
        a = a.astype(np.int64)
    if a.ndim == 0:
        result = Symbol(a.exprs.item(), a.dtype)
        result.collapsed = {"add": "sum", "maximum": "max", "minimum": "min"}.get(name)
        if axis is not None and name in ("maximum", "minimum") and not a.known:
            running().habit = result.collapsed  # np.max(x, 0)
        return result
    axes = list(range(a.ndim)) if axis is None else np.ravel(axis).tolist()
    moved = np.moveaxis(a.exprs, axes, list(range(len(axes))))
    if moved.size == 0:
        return lift(getattr(np, name).reduce(a.example(), axis, keepdims=keepdims))
    rows = (Symbol(row, a.dtype) for row in moved.reshape(-1, *moved.shape[len(axes) :]))
    result = functools.reduce(UFUNCS[name], rows).copy()
    return Symbol(np.expand_dims(result.exprs, tuple(axes)), result.dtype) if keepdims else result


def _matmul(a: Symbol, b: Symbol) -> Symbol:
    """Return a @ b, for vectors and matrices."""
    if a.ndim > 2 or b.ndim > 2:
        raise Untraceable("it multiplies stacks of matrices")
    if not a.ndim or not b.ndim or a.shape[-1] != b.shape[0]:
        raise Misshapen(f"it multiplies the shapes {a.shape} and {b.shape} with @")
    terms = call("multiply", a if b.ndim == 1 else a[..., None], b)
    return reduce("logical_or" if common_type(a, b) == BOOL else "add", terms, a.ndim - 1)


UFUNCS.update(
    {name: partial(_elementwise, name, rule, FLOAT) for name, rule in _NUMERIC.items()},
    **{name: partial(_elementwise, name, rule, BOOL) for name, rule in _PREDICATES.items()},
    **{f"logical_{name}": partial(_logic, name) for name in LOGIC},
    **{f"bitwise_{name}": partial(_bitwise, name) for name in LOGIC},
    invert=partial(_bitwise, "not"),
    matmul=_matmul,
)
