"""A graph as a formula, for reprs and for the record that a result keeps."""

from __future__ import annotations

from .expr import Node, Nodes, postorder
from .variables import PARAMETER

_LONGEST = 400
_ATOM = 9
_INFIX = {
    "less": (" < ", 1),
    "less_equal": (" <= ", 1),
    "equal": (" == ", 1),
    "not_equal": (" != ", 1),
    "add": (" + ", 2),
    "subtract": (" - ", 2),
    "multiply": ("*", 3),
    "divide": ("/", 3),
    "power": ("^", 5),
}


def _spell(node: Node, args: list[tuple[str, int]]) -> tuple[str, int]:
    """The text of a node, and how tightly it binds."""

    def operand(k: int, binding: int) -> str:
        return args[k][0] if args[k][1] >= binding else f"({args[k][0]})"

    if node.value is not None:
        return repr(node.value).removesuffix(".0"), _ATOM if node.value >= 0 else 4
    if node.op == "variable":
        return node.payload.removeprefix(PARAMETER), _ATOM
    if node.op == "negative":
        return "-" + operand(0, 5), 4
    if node.op == "multiply" and node.args[1].value is not None:
        return f"{args[1][0]}*{operand(0, 5)}", 3
    if node.op in _INFIX:
        symbol, binding = _INFIX[node.op]
        return operand(0, binding + (binding in (1, 5))) + symbol + operand(1, binding + 1), binding
    name = {"absolute": "abs", "lookup": "interp"}.get(node.op, node.op)
    return f"{name}({', '.join(text for text, _ in args)})", _ATOM


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"


def _texts(roots: list[Node]) -> list[str]:
    spelled: dict[Node, tuple[str, int]] = {}
    for node in postorder(roots):
        text, binding = _spell(node, [spelled[arg] for arg in node.args])
        spelled[node] = _shortened(text), binding
    return [spelled[root][0] for root in roots]


def render_node(root: Node) -> str:
    return _texts([root])[0]


def render(nodes: Nodes) -> str:
    """Cut short after a few hundred characters."""
    texts = iter(_texts(list(nodes.flat)))

    def nested(shape: tuple[int, ...]) -> str:
        if not shape:
            return next(texts)
        return _shortened(f"[{', '.join(nested(shape[1:]) for _ in range(shape[0]))}]")

    return nested(nodes.shape)
