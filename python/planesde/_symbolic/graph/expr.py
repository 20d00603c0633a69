"""Immutable scalar expressions. Equal expressions are one object, so `is` compares them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .registry import KNOWN, Pickled, intern
from .registry import MAX_EXPRS as MAX_EXPRS
from .registry import TooLarge as TooLarge

Exprs: TypeAlias = NDArray[Any]  # of dtype object, holding Expr
Term: TypeAlias = "Expr | float"

CELL_VARIABLES = frozenset(["s", "t", "ds", "dt", "i", "j", "first"])  # see variables.py

# The value of each primitive on numbers. The table in operations.py fills this in: it cannot be
# imported here, because its rules build expressions.
REFERENCE_FUNCTIONS: dict[str, Callable[..., Any]] = {}

_NOTHING: frozenset[str] = frozenset()


def _operator(function: Callable[[Expr, Expr], Expr], *, swap: bool = False) -> Any:
    """Return the method for a binary operator, or with `swap` for its reflected form."""

    def method(self: Expr, other: Term) -> Expr:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return function(as_expr(other), self) if swap else function(self, as_expr(other))

    return method


def _add(a: Expr, b: Expr) -> Expr:
    if a is ZERO:
        return b
    if b is ZERO:
        return a
    return make("add", a, b)


def _subtract(a: Expr, b: Expr) -> Expr:
    if a.op == b.op == "negative":
        a, b = b.args[0], a.args[0]
    if a is b:
        return ZERO
    if a is ZERO:
        return -b
    if b is ZERO:
        return a
    return make("subtract", a, b)


def _factors(expr: Expr) -> tuple[Expr, Expr]:
    """Write the expression as a product, whose second factor depends on the cell alone."""
    if expr.free <= CELL_VARIABLES:
        return ONE, expr
    if expr.op == "multiply" and expr.args[1].free <= CELL_VARIABLES:
        return expr.args[0], expr.args[1]
    return (expr.args[0], constant(-1)) if expr.op == "negative" else (expr, ONE)


def _multiply(a: Expr, b: Expr) -> Expr:
    """Return a * b. The factors that all paths share are gathered, and so computed once."""
    if a.value == 0 or b.value == 0:
        return ZERO
    a, shared_a = _factors(a)
    b, shared_b = _factors(b)
    return make("multiply", make("multiply", a, b), make("multiply", shared_a, shared_b))


def _divide(a: Expr, b: Expr) -> Expr:
    """Return a / b. A division by a constant becomes a product, which is faster."""
    if b.value and a.value is None:
        return a * (1 / b.value)
    return ZERO if a is ZERO else make("divide", a, b)


class Expr:
    """One operation of the core applied to `args`, or one of these:

    constant, variable   a leaf; `payload` is the number or the name
    lookup               a piecewise linear table (`payload`) read at args[0]
    call, result         a callback (`payload`), and result number `payload` of the call args[0]

    The arithmetic operators do algebra: 0 * a is 0, and products are regrouped. `make` keeps IEEE
    arithmetic, and is what the user's own expressions are built with.
    """

    __slots__ = ("__weakref__", "args", "depth", "free", "op", "payload", "value")

    op: str
    args: tuple[Expr, ...]
    payload: Any
    value: float | None  # the number, if it is a constant
    free: frozenset[str]  # the variables it depends on
    depth: int  # the length of the longest chain down to a leaf

    def __new__(cls, op: str, args: tuple[Expr, ...] = (), payload: Any = None) -> Expr:
        key = (op, payload.hex() if op == "constant" else payload, *map(id, args))
        entry = KNOWN.get(key)
        expr: Expr | None = None if entry is None else entry()
        if expr is not None:
            return expr
        expr = object.__new__(cls)
        expr.op = op
        expr.args = args
        expr.payload = payload
        expr.value = payload if op == "constant" else None
        free = frozenset([payload]) if op == "variable" else _NOTHING
        depth = 0
        for arg in args:
            if arg.free >= free:  # A set is shared where it can be, which saves time and memory.
                free = arg.free
            elif not free >= arg.free:
                free = free | arg.free
            if arg.depth > depth:
                depth = arg.depth
        expr.free = free
        expr.depth = depth + 1
        if depth >= MAX_EXPRS:
            raise TooLarge
        return intern(key, expr)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle what lies below first, bottom up, since a long chain would overflow the stack."""
        seen = Pickled.current()
        below = []
        if self not in seen:
            below = [n for n in postorder([self], lambda n: n not in seen) if n not in seen]
            seen.update(below)
        return _unpickle, (seen, tuple(below[:-1]), self.op, self.args, self.payload)

    def __deepcopy__(self, memo: Any) -> Expr:
        return self

    def __neg__(self) -> Expr:
        return ZERO if self is ZERO else make("negative", self)

    __add__: Callable[[Expr, Term], Expr] = _operator(_add)
    __radd__: Callable[[Expr, Term], Expr] = _operator(_add, swap=True)
    __sub__: Callable[[Expr, Term], Expr] = _operator(_subtract)
    __rsub__: Callable[[Expr, Term], Expr] = _operator(_subtract, swap=True)
    __mul__: Callable[[Expr, Term], Expr] = _operator(_multiply)
    __rmul__: Callable[[Expr, Term], Expr] = _operator(_multiply, swap=True)
    __truediv__: Callable[[Expr, Term], Expr] = _operator(_divide)
    __rtruediv__: Callable[[Expr, Term], Expr] = _operator(_divide, swap=True)


def _unpickle(seen: Any, below: Any, op: str, args: tuple[Expr, ...], payload: Any) -> Expr:
    """Rebuild an expression. The first two arguments only fix the order of unpickling."""
    return Expr(op, args, payload)


def constant(value: float) -> Expr:
    return Expr("constant", (), float(value))


def variable(name: str) -> Expr:
    return Expr("variable", (), name)


def as_expr(term: Term) -> Expr:
    return term if isinstance(term, Expr) else constant(term)


ZERO, ONE = constant(0), constant(1)


def make(op: str, *terms: Term) -> Expr:
    """Apply the primitive `op`, with only those simplifications that change no result.

    Constants are folded, and a constant factor is put second.
    """
    args: tuple[Expr, ...] = terms  # type: ignore[assignment]
    for term in terms:
        if type(term) is not Expr:
            args = tuple(map(as_expr, terms))
            break
    if op == "where" and args[0].value is not None:
        return args[2] if args[0].value == 0 else args[1]
    if op == "where" and args[1] is args[2]:
        return args[1]
    if args[0].value is not None and all(arg.value is not None for arg in args):
        with np.errstate(all="ignore"):
            return constant(REFERENCE_FUNCTIONS[op](*(arg.value for arg in args)))
    if op == "multiply" and args[0].value is not None:
        args = args[::-1]
    first, last = args[0], args[-1]
    if op in ("multiply", "divide") and last is ONE:
        return first
    if op == "multiply" and first.op == "negative" and last.value is not None:
        return make(op, first.args[0], -last.value)
    if op == "negative" and first.op == "negative":
        return first.args[0]
    return Expr(op, args)


def is_finite(term: Term) -> Expr:
    """Return the condition |term| < ∞, which is false for a NaN."""
    return make("less", make("absolute", term), np.inf)


def apply_each(function: Callable[..., Expr], *arrays: Any) -> Exprs:
    """Apply a function to each entry of some arrays of expressions, with broadcasting."""
    if np.broadcast(0, *arrays).size > MAX_EXPRS:
        raise TooLarge
    with np.errstate(all="ignore"):
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def expr_array(terms: Any) -> Exprs:
    """Return a new array of expressions, from any nesting of expressions and numbers."""
    array = np.array(terms, dtype=object)
    array.flat[:] = [as_expr(term) for term in array.flat]
    return array


@functools.lru_cache(maxsize=64)
def variables(name: str, shape: tuple[int, ...]) -> Exprs:
    """Return a read-only array of variables, which are named like x, x[0] or x[0,1]."""
    names = [f"{name}[{','.join(map(str, k))}]" if k else name for k in np.ndindex(shape)]
    array = expr_array([variable(each) for each in names]).reshape(shape)
    array.setflags(write=False)
    return array


def total(terms: Iterable[Term]) -> Expr:
    """Return the sum of the terms, added from left to right."""
    return functools.reduce(_add, map(as_expr, terms), ZERO)


def postorder(roots: Iterable[Expr], enter: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """List each expression under `roots` once, after its arguments.

    An expression for which `enter` is false is listed, but its arguments are not visited through
    it.
    """
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        expr, finished = stack.pop()
        if finished:
            order.append(expr)
        elif expr not in seen:
            seen.add(expr)
            stack.append((expr, True))
            if enter is None or enter(expr):
                stack.extend((arg, False) for arg in reversed(expr.args))
        if len(seen) > MAX_EXPRS:
            raise TooLarge
    return order


def rebuild(expr: Expr, args: Iterable[Expr]) -> Expr:
    """Return the same operation on other arguments."""
    args = tuple(args)
    if args == expr.args:
        return expr
    return make(expr.op, *args) if expr.payload is None else Expr(expr.op, args, expr.payload)


def substitute(roots: Iterable[Expr], mapping: Mapping[Expr, Term]) -> list[Expr]:
    """Return the roots with each key of `mapping` replaced by its value, all at once.

    A key may be any expression that depends on a variable. The replacements are not searched again.
    """
    roots = list(roots)
    new = {old: as_expr(term) for old, term in mapping.items()}
    names = frozenset().union(*(old.free for old in mapping))

    def affected(expr: Expr) -> bool:
        return expr not in mapping and not names.isdisjoint(expr.free)

    for expr in postorder(roots, affected):
        if affected(expr):
            new[expr] = rebuild(expr, (new.get(arg, arg) for arg in expr.args))
    return [new.get(root, root) for root in roots]


def substituted(exprs: Exprs, mapping: Mapping[Expr, Term]) -> Exprs:
    """Return `substitute` of an array of graphs, in its shape."""
    return expr_array(substitute(exprs.flat, mapping)).reshape(exprs.shape)


def free_in(exprs: Iterable[Expr]) -> frozenset[str]:
    """Return the names of the variables that any of the expressions depends on."""
    return frozenset().union(*(expr.free for expr in exprs))


def depends(exprs: Iterable[Expr], on: Iterable[Expr]) -> bool:
    """Whether the expressions read any of the variables that those in `on` read."""
    return not free_in(exprs).isdisjoint(free_in(on))
