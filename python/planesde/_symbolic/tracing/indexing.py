"""Indices that depend on the arguments: masks, and look-ups in tables."""

from __future__ import annotations

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np

from ..._base.checks import Array
from ..graph.expr import Expr, Exprs, apply_each, make, postorder
from ..graph.lower import evaluate
from ..graph.operations import COMPARISONS, OPERATIONS, Trait, having
from ..graph.segments import Segments
from .branches import MAX_BRANCHES, Misshapen, Untraceable, running
from .elementary import LOGIC
from .functions import where
from .symbol import BOOL, INT, Handlers, Symbol, holds_symbol, lift
from .ufuncs import call

_ANY = (-math.inf, math.inf)
_EXTREME_AT_CORNERS = having(Trait.EXTREME_AT_CORNERS)


def _bounds_from(expr: Expr, found: dict[Expr, tuple[float, float]]) -> tuple[float, float]:
    """Return an interval for the operation's value, given those `found` for its arguments."""
    args = [found[arg] for arg in expr.args]
    if expr.value is not None:
        return expr.value, expr.value
    if expr.op in COMPARISONS:
        return 0, 1
    if _is_steps(expr):
        return np.nanmin(expr.payload.value), np.nanmax(expr.payload.value)
    if expr.op == "where":
        return min(args[1][0], args[2][0]), max(args[1][1], args[2][1])
    if expr.op == "subtract" and expr.args[0].op == "add":
        pair = expr.args[0].args
        is_logic = expr in (LOGIC["or"](*pair), LOGIC["xor"](*pair))
        if is_logic and all(found[each][0] >= 0 and found[each][1] <= 1 for each in pair):
            return 0, 1
    if expr.op == "remainder" and args[1][0] > 0:
        return 0, args[1][1]
    if expr.op == "absolute":
        return 0, max(map(abs, args[0]))
    if expr.op not in _EXTREME_AT_CORNERS:
        return _ANY
    corners = OPERATIONS[expr.op].reference(*np.ix_(*args))
    return _ANY if np.isnan(corners).any() else (corners.min(), corners.max())


def bounds(root: Expr) -> tuple[float, float]:
    """Return limits that the expression stays within, NaN aside, by interval arithmetic."""
    found: dict[Expr, tuple[float, float]] = {}
    for expr in postorder([root]):
        found[expr] = _bounds_from(expr, found)
    return found[root]


def whole_number(symbol: Symbol) -> int:
    """Return a plain integer, as a list or `range` needs it. Each possible value is a branch."""
    if symbol.ndim or symbol.dtype.kind == "f":
        raise Misshapen("it uses an array or a float where a whole number is needed")
    expr = symbol.exprs.item()
    low, high = bounds(expr)
    if expr.op == "remainder":  # It stays below its divisor.
        high -= 1
    if not high - low < MAX_BRANCHES:
        raise Untraceable("it needs a plain integer that has no bounds; limit it with min and max")
    for value in range(int(low), int(high)):
        if running().decide(make("less_equal", expr, value)):
            return running().settle(expr, value)
    return running().settle(expr, int(high))


def _plain(part: Any) -> Any:
    """Return part of an index as numbers, by branching on each entry."""
    if not holds_symbol(part):
        return part
    part = lift(part)
    convert = bool if part.dtype == BOOL else whole_number
    entries = [convert(Symbol(expr, part.dtype)) for expr in part.exprs.flat]
    return np.array(entries, part.dtype).reshape(part.shape)[()]


def _position(part: Symbol, length: int) -> tuple[Symbol, Symbol]:
    """Return the index counted from the front, and whether it is in range."""
    limits = [bounds(expr) for expr in part.exprs.flat]
    low, high = min(each[0] for each in limits), max(each[1] for each in limits)
    if low < 0:
        part = where(call("less", part, 0), call("add", part, length), part)
    above = call("less_equal", 0, part) if low < -length else True
    return part, call("logical_and", above, call("less", part, length) if high >= length else True)


def _is_steps(expr: Expr) -> bool:
    """Whether the expression is a lookup in a piecewise constant table."""
    return expr.op == "lookup" and not expr.payload.slope.any()


def _entry(table: Array, at: Expr) -> Expr:
    """Return table[at] as a lookup, which is NaN outside the table."""
    low, high = bounds(at)
    first, last = (int(np.clip(end, 0, len(table) - 1)) for end in (low, high))
    table = table[first : last + 1]  # what cannot be reached is no step to smooth
    ends = table[0] if first <= low else np.nan, table[-1] if high < last + 1 else np.nan
    knots = np.arange(first - 0.5, last + 1, dtype=float)
    entry = Expr("lookup", (at,), Segments.steps(knots, np.r_[ends[0], table, ends[1]]))
    below = postorder([at], lambda expr: not _is_steps(expr))
    sources = [expr for expr in below if _is_steps(expr) or expr.op == "variable"]
    if len(sources) != 1 or not _is_steps(sources[0]):
        return entry
    (search,) = sources
    # values[np.searchsorted(edges, x) - 1] is one table in x, whose steps smoothing can see.
    (values,) = evaluate([entry], {search: search.payload.value})
    return Expr("lookup", search.args, dataclasses.replace(search.payload, value=values))


def _pick(table: Any, at: Symbol) -> Symbol:
    """Return entry `at` of a flat table of numbers or of symbols, and NaN outside it."""
    if isinstance(table, np.ndarray):
        return Symbol(apply_each(partial(_entry, table.astype(float)), at.exprs), table.dtype)
    result = lift(math.nan)
    for k in reversed(range(len(table))):
        result = where(call("equal", at, k), table[k], result)
    return Symbol(result.exprs, table.dtype)


def read(table: Any, index: Any) -> Any:
    """Return table[index], for a symbol or a plain array. An index out of range gives NaN."""
    parts = index if isinstance(index, tuple) else (index,)
    lifted = {k: lift(part) for k, part in enumerate(parts) if holds_symbol(part)}
    moving = {k: part for k, part in lifted.items() if not part.known}
    others = [part for k, part in enumerate(parts) if k not in moving]
    simple = all(isinstance(part, int | np.integer | slice) for part in others)
    if len(parts) > 1 and any(part.ndim for part in moving.values()):
        simple = not others
    if not (moving and simple and table.dtype.kind in "biuf") or any(
        part.dtype.kind not in "iu" for part in moving.values()
    ):
        return table[tuple(map(_plain, parts))]
    if len(parts) > table.ndim:
        raise Misshapen(f"it gives {len(parts)} indices to an array of shape {table.shape}")
    running().require_no_handler("looks up a table")

    source = table
    if isinstance(table, Symbol) and table.known:
        table = table.__array__(copy=True)
    table = table[tuple(slice(None) if k in moving else part for k, part in enumerate(parts))]
    kept = [k for k, part in enumerate(parts) if k in moving or isinstance(part, slice)]
    table = np.moveaxis(table, [kept.index(k) for k in moving], list(range(len(moving))))
    at = lift(0)
    for k, (part, length) in enumerate(zip(moving.values(), table.shape, strict=False)):
        position, inside = _position(part.astype(INT), length)
        # Out of range on the first axis is out of range of the flat table as well.
        if k == 0:
            at = position
        else:
            at = where(inside, call("add", call("multiply", at, length), position), -1)
    rest = table.shape[len(moving) :]
    columns = table.reshape(-1, math.prod(rest)).T
    exprs = np.stack([_pick(column, at).exprs for column in columns], axis=-1)
    result = Symbol(exprs.reshape(at.shape + rest), table.dtype)
    if rest and not at.ndim:  # NumPy's would be a view
        for each in (result, source):
            if isinstance(each, Symbol):
                each.freeze()
    return result


def write(target: Symbol, index: Any, value: Exprs) -> None:
    """Set target[index] = value. A mask covers the leading axes."""
    mask = None if isinstance(index, tuple) else lift(index)
    if mask is not None and mask.dtype == BOOL and value.ndim <= target.ndim - mask.ndim:
        if mask.shape != target.shape[: mask.ndim]:
            raise Misshapen(f"it masks the shape {target.shape} with the shape {mask.shape}")
        chosen = mask.exprs.reshape(mask.shape + (1,) * (target.ndim - mask.ndim))
        blend = apply_each(partial(make, "where"), chosen, value, target.exprs)
        target[...] = Symbol(blend, target.dtype)
    else:
        plain = tuple(map(_plain, index if isinstance(index, tuple) else (index,)))
        target[plain] = Symbol(value, target.dtype)


Handlers.read = read
Handlers.write = write
Handlers.whole_number = whole_number
