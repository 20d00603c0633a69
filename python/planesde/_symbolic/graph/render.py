"""A graph as a formula, for reprs and for the record that a result keeps."""

from __future__ import annotations

from .expr import Expr, Exprs, postorder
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


def _spell(expr: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
    """The text of a node, and how tightly it binds."""

    def operand(k: int, binding: int) -> str:
        return args[k][0] if args[k][1] >= binding else f"({args[k][0]})"

    if expr.value is not None:
        return repr(expr.value).removesuffix(".0"), _ATOM if expr.value >= 0 else 4
    if expr.op == "variable":
        return expr.payload.removeprefix(PARAMETER), _ATOM
    if expr.op == "negative":
        return "-" + operand(0, 5), 4
    if expr.op == "multiply" and expr.args[1].value is not None:
        return f"{args[1][0]}*{operand(0, 5)}", 3
    if expr.op in _INFIX:
        symbol, binding = _INFIX[expr.op]
        return operand(0, binding + (binding in (1, 5))) + symbol + operand(1, binding + 1), binding
    name = {"absolute": "abs", "lookup": "interp"}.get(expr.op, expr.op)
    return f"{name}({', '.join(text for text, _ in args)})", _ATOM


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"


def _texts(roots: list[Expr]) -> list[str]:
    spelled: dict[Expr, tuple[str, int]] = {}
    for expr in postorder(roots):
        text, binding = _spell(expr, [spelled[arg] for arg in expr.args])
        spelled[expr] = _shortened(text), binding
    return [spelled[root][0] for root in roots]


def render_expr(root: Expr) -> str:
    return _texts([root])[0]


def render(exprs: Exprs) -> str:
    """Cut short after a few hundred characters."""
    texts = iter(_texts(list(exprs.flat)))

    def nested(shape: tuple[int, ...]) -> str:
        if not shape:
            return next(texts)
        return _shortened(f"[{', '.join(nested(shape[1:]) for _ in range(shape[0]))}]")

    return nested(exprs.shape)
