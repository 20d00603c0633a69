"""Immutable scalar expression nodes. Equal expressions are one object."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .registry import KNOWN, Pickled, intern
from .registry import MAX_NODES as MAX_NODES
from .registry import TooLarge as TooLarge

Nodes: TypeAlias = NDArray[Any]  # of dtype object, holding Node
Term: TypeAlias = "Node | float"

CELL_VARIABLES = frozenset(["s", "t", "ds", "dt", "i", "j", "first"])  # see variables.py

_NOTHING: frozenset[str] = frozenset()


def _operator(function: Callable[[Node, Node], Node], *, swap: bool = False) -> Any:
    def method(self: Node, other: Term) -> Node:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return function(as_node(other), self) if swap else function(self, as_node(other))

    return method


def _add(a: Node, b: Node) -> Node:
    return b if a is ZERO else a if b is ZERO else make("add", a, b)


def _subtract(a: Node, b: Node) -> Node:
    if a.op == b.op == "negative":
        a, b = b.args[0], a.args[0]
    return ZERO if a is b else -b if a is ZERO else a if b is ZERO else make("subtract", a, b)


def _factors(node: Node) -> tuple[Node, Node]:
    """A product that equals the node, whose second factor depends on the cell alone."""
    if node.free <= CELL_VARIABLES:
        return ONE, node
    if node.op == "multiply" and node.args[1].free <= CELL_VARIABLES:
        return node.args[0], node.args[1]
    return (node.args[0], constant(-1)) if node.op == "negative" else (node, ONE)


def _multiply(a: Node, b: Node) -> Node:
    """Gathers the factors that all paths share, so that they are computed once."""
    if a.value == 0 or b.value == 0:
        return ZERO
    (a, shared_a), (b, shared_b) = _factors(a), _factors(b)
    return make("multiply", make("multiply", a, b), make("multiply", shared_a, shared_b))


def _divide(a: Node, b: Node) -> Node:
    if b.value and a.value is None:
        return a * (1 / b.value)
    return ZERO if a is ZERO else make("divide", a, b)


class Node:
    """One operation of the core applied to `args`, or one of these:

    constant, variable   a leaf; `payload` is the number or the name
    lookup               a piecewise linear table (`payload`) read at args[0]
    call, result         a callback (`payload`), and result number `payload` of the call args[0]

    The arithmetic operators do algebra: 0 * a is 0, and products are regrouped. `make` keeps IEEE
    arithmetic, and is what the user's own expressions are built with.
    """

    __slots__ = ("__weakref__", "args", "depth", "free", "op", "payload", "value")

    op: str
    args: tuple[Node, ...]
    payload: Any
    value: float | None  # of a constant
    free: frozenset[str]  # the variables it depends on
    depth: int

    def __new__(cls, op: str, args: tuple[Node, ...] = (), payload: Any = None) -> Node:
        key = (op, payload.hex() if op == "constant" else payload, *map(id, args))
        entry = KNOWN.get(key)
        node: Node | None = None if entry is None else entry()
        if node is not None:
            return node
        node = object.__new__(cls)
        node.op, node.args, node.payload = op, args, payload
        node.value = payload if op == "constant" else None
        free, depth = frozenset([payload]) if op == "variable" else _NOTHING, 0
        for arg in args:
            free = arg.free if arg.free >= free else free if free >= arg.free else free | arg.free
            depth = arg.depth if arg.depth > depth else depth
        node.free, node.depth = free, depth + 1
        if depth >= MAX_NODES:
            raise TooLarge
        return intern(key, node)

    def __reduce__(self) -> tuple[Any, ...]:
        """What lies below is pickled first, bottom up: a long chain would overflow the stack."""
        seen, below = Pickled.current(), []
        if self not in seen:
            below = [n for n in postorder([self], lambda n: n not in seen) if n not in seen]
            seen.update(below)
        return _unpickle, (seen, tuple(below[:-1]), self.op, self.args, self.payload)

    def __deepcopy__(self, memo: Any) -> Node:
        return self

    def __neg__(self) -> Node:
        return ZERO if self is ZERO else make("negative", self)

    __add__: Callable[[Node, Term], Node] = _operator(_add)
    __radd__: Callable[[Node, Term], Node] = _operator(_add, swap=True)
    __sub__: Callable[[Node, Term], Node] = _operator(_subtract)
    __rsub__: Callable[[Node, Term], Node] = _operator(_subtract, swap=True)
    __mul__: Callable[[Node, Term], Node] = _operator(_multiply)
    __rmul__: Callable[[Node, Term], Node] = _operator(_multiply, swap=True)
    __truediv__: Callable[[Node, Term], Node] = _operator(_divide)
    __rtruediv__: Callable[[Node, Term], Node] = _operator(_divide, swap=True)


def _unpickle(seen: Any, below: Any, op: str, args: tuple[Node, ...], payload: Any) -> Node:
    return Node(op, args, payload)


def constant(value: float) -> Node:
    return Node("constant", (), float(value))


def variable(name: str) -> Node:
    return Node("variable", (), name)


def as_node(term: Term) -> Node:
    return term if isinstance(term, Node) else constant(term)


ZERO, ONE = constant(0), constant(1)


def make(op: str, *terms: Term) -> Node:
    """Apply an operation, with only those simplifications that change no result."""
    args: tuple[Node, ...] = terms  # type: ignore[assignment]
    for term in terms:
        if type(term) is not Node:
            args = tuple(map(as_node, terms))
            break
    if op == "where" and args[0].value is not None:
        return args[2] if args[0].value == 0 else args[1]
    if op == "where" and args[1] is args[2]:
        return args[1]
    if args[0].value is not None and all(arg.value is not None for arg in args):
        with np.errstate(all="ignore"):
            function = getattr(math if op in ("erf", "erfc") else np, op)
            return constant(function(*(arg.value for arg in args)))
    if op == "multiply" and args[0].value is not None:
        args = args[::-1]
    first, last = args[0], args[-1]
    if op in ("multiply", "divide") and last is ONE:
        return first
    if op == "multiply" and first.op == "negative" and last.value is not None:
        return make(op, first.args[0], -last.value)
    if op == "negative" and first.op == "negative":
        return first.args[0]
    return Node(op, args)


def apply_each(function: Callable[..., Node], *arrays: Any) -> Nodes:
    """Map over arrays of nodes, with broadcasting."""
    if np.broadcast(0, *arrays).size > MAX_NODES:
        raise TooLarge
    with np.errstate(all="ignore"):
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def node_array(terms: Any) -> Nodes:
    array = np.array(terms, dtype=object)
    array.flat[:] = [as_node(term) for term in array.flat]
    return array


@functools.lru_cache(maxsize=64)
def variables(name: str, shape: tuple[int, ...]) -> Nodes:
    """Variables named like x, x[0] or x[0,1]."""
    names = [f"{name}[{','.join(map(str, k))}]" if k else name for k in np.ndindex(shape)]
    array = node_array([variable(each) for each in names]).reshape(shape)
    array.setflags(write=False)
    return array


def total(terms: Iterable[Term]) -> Node:
    return functools.reduce(_add, map(as_node, terms), ZERO)


def postorder(roots: Iterable[Node], enter: Callable[[Node], bool] | None = None) -> list[Node]:
    """Each node under `roots` once, arguments first. Skips the arguments of nodes not entered."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if enter is None or enter(node):
                stack.extend((arg, False) for arg in reversed(node.args))
        if len(seen) > MAX_NODES:
            raise TooLarge
    return order


def rebuild(node: Node, args: Iterable[Node]) -> Node:
    """The same operation on other arguments."""
    args = tuple(args)
    if args == node.args:
        return node
    return make(node.op, *args) if node.payload is None else Node(node.op, args, node.payload)


def substitute(roots: Iterable[Node], mapping: Mapping[Node, Term]) -> list[Node]:
    roots = list(roots)
    new = {old: as_node(term) for old, term in mapping.items()}
    names = frozenset().union(*(old.free for old in mapping))

    def affected(node: Node) -> bool:
        return node not in mapping and not names.isdisjoint(node.free)

    for node in postorder(roots, affected):
        if affected(node):
            new[node] = rebuild(node, (new.get(arg, arg) for arg in node.args))
    return [new.get(root, root) for root in roots]


def free_in(nodes: Iterable[Node]) -> frozenset[str]:
    return frozenset().union(*(node.free for node in nodes))


def depends(nodes: Iterable[Node], on: Iterable[Node]) -> bool:
    return not free_in(nodes).isdisjoint(free_in(on))
