"""A graph as a formula, for reprs and for the record that a result keeps."""

from __future__ import annotations

from .expr import Expr, Exprs, postorder
from .operations import OPERATIONS
from .variables import PARAMETER

_LONGEST = 400  # characters, which is a few lines. A shared graph can unfold exponentially.

# How tightly a piece of text binds. An operand that binds too loosely gets parentheses.
_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)
_BINDING = {
    **dict.fromkeys(["<", "<=", "==", "!="], _COMPARISON),
    **dict.fromkeys(["+", "-"], _SUM),
    **dict.fromkeys(["*", "/"], _PRODUCT),
    "^": _POWER,
}
_SYMBOLS = {name: row.symbol for name, row in OPERATIONS.items() if row.symbol}
_PRINTED_NAMES = {"absolute": "abs", "lookup": "interp"}


def _spell(expr: Expr, args: list[tuple[str, int]]) -> tuple[str, int]:
    """Return the text of an expression and how tightly it binds, given those of its arguments."""

    def operand(k: int, least: int) -> str:
        text, binding = args[k]
        return text if binding >= least else f"({text})"

    if expr.value is not None:
        return repr(expr.value).removesuffix(".0"), _ATOM if expr.value >= 0 else _SIGN
    if expr.op == "variable":
        return expr.payload.removeprefix(PARAMETER), _ATOM
    if expr.op == "negative":
        return "-" + operand(0, _POWER), _SIGN
    if expr.op == "multiply" and expr.args[1].value is not None:
        return f"{args[1][0]}*{operand(0, _POWER)}", _PRODUCT
    if expr.op in _SYMBOLS:
        symbol = _SYMBOLS[expr.op]
        binding = _BINDING[symbol]
        groups_leftwards = binding in (_SUM, _PRODUCT)
        left = operand(0, binding if groups_leftwards else binding + 1)
        right = operand(1, binding + 1)
        space = " " if binding <= _SUM else ""
        return space.join([left, symbol, right]), binding
    name = _PRINTED_NAMES.get(expr.op, expr.op)
    return f"{name}({', '.join(text for text, _ in args)})", _ATOM


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"


def _texts(roots: list[Expr]) -> list[str]:
    """Return the text of each root."""
    spelled: dict[Expr, tuple[str, int]] = {}
    for expr in postorder(roots):
        text, binding = _spell(expr, [spelled[arg] for arg in expr.args])
        spelled[expr] = _shortened(text), binding
    return [spelled[root][0] for root in roots]


def render_expr(root: Expr) -> str:
    """Return an expression as a formula, cut short after a few hundred characters."""
    return _texts([root])[0]


def render(exprs: Exprs) -> str:
    """Return an array of expressions as nested lists of formulas, cut short in the same way."""
    texts = iter(_texts(list(exprs.flat)))

    def nested(shape: tuple[int, ...]) -> str:
        if not shape:
            return next(texts)
        return _shortened(f"[{', '.join(nested(shape[1:]) for _ in range(shape[0]))}]")

    return nested(exprs.shape)
