"""A parser for formulas such as "-sign(x) + 0.5*sin(2*pi*s)^2". Nothing is passed to eval."""

from __future__ import annotations

import functools
import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NoReturn

from ..graph.expr import TooLarge
from ..graph.operations import OPERATIONS
from .branches import Untraceable
from .elementary import COMPOSED
from .functions import clip, norm, sum_, where
from .parameters import as_declared
from .symbol import Symbol, lift
from .ufuncs import call, reduce

MAX_LENGTH = 20_000  # characters. That bounds the time of parsing, and is beyond what anyone types.
MAX_NESTING = 100  # The parser is recursive, and must stay within Python's stack.

# One character for one, so that errors point at the right place.
_PASTED = str.maketrans("−–—‐‑×·⋅∗÷", "-----****/")
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_MODULES = r"(?:(?:np|numpy|math|scipy|special|linalg)\.)*"
_OPERATOR = r"\*\*|//|[<>=!]=|[^\s\u200b\ufeff]"
_RECIPROCALS = {
    **{"sec": "cos", "csc": "sin", "cot": "tan"},
    **{"sech": "cosh", "csch": "sinh", "coth": "tanh"},
}
_SPELLINGS = {
    **{"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "π": "pi", "&": "and", "|": "or", "~": "not"},
    **{"abs": "absolute", "ln": "log", "sgn": "sign", "pow": "power", "mod": "remainder"},
    **{"round": "rint", "√": "sqrt", "cosec": "csc", "cosech": "csch"},
    **{f"a{name}": f"arc{name}" for name in _RECIPROCALS},
    **{f"a{name}": f"arc{name}" for name in "sin cos tan sinh cosh tanh tan2".split()},  # noqa: SIM905
}
_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
_SUPERSCRIPTS = {"²": 2, "³": 3}

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 8)
_INFIX = {
    "or": ("logical_or", _OR),
    "and": ("logical_and", _AND),
    "<": ("less", _COMPARISON),
    "<=": ("less_equal", _COMPARISON),
    ">": ("greater", _COMPARISON),
    ">=": ("greater_equal", _COMPARISON),
    "==": ("equal", _COMPARISON),
    "!=": ("not_equal", _COMPARISON),
    "+": ("add", _SUM),
    "-": ("subtract", _SUM),
    "*": ("multiply", _PRODUCT),
    "/": ("divide", _PRODUCT),
    "//": ("floor_divide", _PRODUCT),
    "%": ("remainder", _PRODUCT),
    "@": ("matmul", _PRODUCT),
    "^": ("power", _POWER),
}


def _of_arity(name: str, arity: int) -> Callable[..., Symbol]:
    """Return the ufunc `name` with a signature that the parser can check a call against."""
    by_arity: dict[int, Callable[..., Symbol]] = {
        1: lambda a: call(name, a),
        2: lambda a, b: call(name, a, b),
        3: lambda a, b, c: call(name, a, b, c),
    }
    return by_arity[arity]


def _reciprocal(name: str) -> Callable[..., Symbol]:
    """Return the function 1 / name(a)."""
    return lambda a: call("divide", 1, call(name, a))


def _of_reciprocal(name: str) -> Callable[..., Symbol]:
    """Return the function name(1 / a)."""
    return lambda a: call(name, call("divide", 1, a))


def _extreme(name: str) -> Callable[..., Symbol]:
    """Return min or max, of the entries of one vector or across several arguments."""
    pairwise = partial(call, name)
    return lambda a, *more: functools.reduce(pairwise, more, a) if more else reduce(name, a)


FUNCTIONS: dict[str, Callable[..., Symbol]] = {
    **{name: _of_arity(name, row.arity) for name, row in OPERATIONS.items()},
    **{name: _of_arity(name, row.arity) for name, row in COMPOSED.items() if row.in_formulas},
    **{name: _reciprocal(base) for name, base in _RECIPROCALS.items()},
    **{f"arc{name}": _of_reciprocal(f"arc{base}") for name, base in _RECIPROCALS.items()},
    "min": _extreme("minimum"),
    "max": _extreme("maximum"),
    "where": where,
    "clip": lambda a, low, high: clip(a, low, high),
    "heaviside": lambda a, at_zero=0.5: call("heaviside", a, at_zero),
    "sum": lambda a: sum_(a),
    "norm": lambda a: norm(a),
}


def words_of(text: str, names: Collection[str]) -> tuple[list[re.Match[str]], list[str]]:
    """Split a formula. Return the place of each token, and its word, spelled as in the `names`.

    A name is whatever Python takes for an identifier. A pattern has no class for that, so the
    letters that occur in the text are listed.
    """
    text = text.translate(_PASTED)
    first = "".join(each for each in {*text, "_"} if each.isidentifier())
    later = "".join(each for each in {*text, "_"} if f"_{each}".isidentifier())
    matches = list(re.finditer(f"{_NUMBER}|{_MODULES}[{first}][{later}]*|{_OPERATOR}", text))
    words = (m[0] if m[0][0] in ".0123456789" else m[0].split(".")[-1] for m in matches)
    return matches, [as_declared(word, names) if word.isidentifier() else word for word in words]


class _Parser:
    """A parser by precedence climbing, which builds symbols. A position counts tokens."""

    def __init__(self, text: str, names: Mapping[str, Symbol]) -> None:
        self.text = text
        self.names = names
        self.matches, words = words_of(text, names)
        self.tokens = [word if word in names else _SPELLINGS.get(word, word) for word in words]
        self.tokens.append("")  # This marks the end.
        self.position = self.depth = 0

    def fail(self, problem: str, position: int | None = None) -> NoReturn:
        """Raise a ValueError that shows the formula, with a caret under the token at `position`."""
        position = self.position if position is None else position
        column = self.matches[position].start() if position < len(self.matches) else len(self.text)
        start = max(0, column - 40)
        excerpt = re.sub(r"\s", " ", self.text[start : column + 40])
        raise ValueError(f"{problem}\n    {excerpt}\n    {' ' * (column - start)}^")

    @property
    def token(self) -> str:
        return self.tokens[self.position]

    def accept(self, token: str) -> bool:
        """Move past the current token if it is this one, and say whether it was."""
        found = self.token == token
        if found:
            self.position += 1
        return found

    def expect(self, token: str) -> None:
        """Move past this token, or fail with the likeliest reason for its absence."""
        if self.accept(token):
            return
        if self.token and (self.token[0].isalnum() or self.token == "("):
            self.fail("The formula lacks an operator here. Write products with *, as in 2*x.")
        if self.token == "," and not token:
            self.fail("The formula has a stray comma. Write 0.5 for a half, [a, b] for a vector.")
        self.fail(f"The formula needs {repr(token) if token else 'an operator or its end'} here.")

    def apply(self, position: int, function: Callable[..., Symbol], *operands: object) -> Symbol:
        """Call a function on floats. A condition is 0 or 1, so (x > 0) + (x > 1) can be 2."""
        try:
            return function(*(lift(operand).astype(float) for operand in operands))
        except TooLarge:
            raise
        except (ValueError, Untraceable):
            self.fail("The vectors in the formula have lengths that do not fit.", position)

    def expression(self, weakest: int = 0) -> Symbol:
        """Parse operands joined by operators that bind at least as tightly as `weakest`."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"The formula is nested more than {MAX_NESTING} deep, which is the limit.")
        left = self.operand()
        chained = None  # After a comparison, this is its right side.
        while self.token in _INFIX and _INFIX[self.token][1] >= weakest:
            position = self.position
            name, binding = _INFIX[self.token]
            self.position += 1
            right = self.expression(_SIGN if binding == _POWER else binding + 1)
            if binding == _COMPARISON and chained is not None:  # 0 < x < 1
                link = self.apply(position, partial(call, name), chained, right)
                left = self.apply(position, partial(call, "logical_and"), left, link)
            else:
                left = self.apply(position, partial(call, name), left, right)
            chained = right if binding == _COMPARISON else None
        if weakest == 0 and self.accept("if"):
            position = self.position
            condition = self.expression(_OR)
            self.expect("else")
            left = self.apply(position, where, condition, left, self.expression())
        self.depth -= 1
        return left

    def operand(self) -> Symbol:
        """Parse a prefix operator with its operand, or an atom with its indices and power."""
        for token, name in (("-", "negative"), ("+", "positive"), ("not", "logical_not")):
            if self.accept(token):
                return call(name, self.expression(_COMPARISON if token == "not" else _SIGN))
        value = self.atom()
        while self.accept("["):
            if not (self.token.isascii() and self.token.isdigit() and len(self.token) < 9):
                self.fail("An index in a formula is a whole number, as in x[0].")
            if value.ndim == 0 or int(self.token) >= len(value):
                self.fail("There is no such component. They count from 0, one per entry of x0.")
            value = value[int(self.token)]
            self.position += 1
            self.expect("]")
        if self.token in _SUPERSCRIPTS:
            value = call("power", value, _SUPERSCRIPTS[self.token])
            self.position += 1
        return value

    def atom(self) -> Symbol:
        """Parse a number, a name, a call, a vector, or an expression in parentheses."""
        position, token = self.position, self.token
        if not token:
            self.fail("The formula ends too early.")
        self.position += 1
        if token == "(":
            value = self.expression()
            self.expect(")")
            return value
        if token == "[":
            return self.apply(position, lambda *items: lift(items), *self.items("]"))
        if token[0] in ".0123456789" and token != ".":
            return lift(float(token))
        if token in self.names and not (token in FUNCTIONS and self.token == "("):
            return self.names[token]
        if token in _CONSTANTS:
            return lift(_CONSTANTS[token])
        if token not in FUNCTIONS:
            self.fail(self.unknown(position), position)
        if not self.accept("("):
            self.fail(f"The function {token} needs parentheses, as in {token}(x).", position)
        arguments = self.items(")")
        self.require_same_meaning(position, arguments)
        try:
            inspect.signature(FUNCTIONS[token]).bind(*arguments)
        except TypeError:
            self.fail(f"The function {token} does not take {len(arguments)} arguments.", position)
        return self.apply(position, FUNCTIONS[token], *arguments)

    def require_same_meaning(self, position: int, arguments: list[Symbol]) -> None:
        """Refuse a call that means something else in Python, as a module's name is dropped."""
        word, token = self.matches[position][0], self.tokens[position]
        if token in ("min", "max") and len(arguments) == 1 and arguments[0].ndim == 0:
            self.fail(f"{word} needs a vector, or two numbers as in {token}(x, 0).", position)
        if token in ("min", "max") and len(arguments) > 1 and "." in word:
            self.fail(
                f"The second argument of {word} is an axis. Write {token}(a, b) to compare two "
                f"values, or {token}(x) over the entries of a vector.",
                position,
            )
        if word == "math.remainder":
            self.fail(
                "math.remainder is not the remainder of a formula. Write a - b*round(a/b) for it, "
                "or mod(a, b) for a % b.",
                position,
            )

    def items(self, closing: str) -> list[Symbol]:
        """Parse expressions separated by commas, and the `closing` bracket."""
        items = [self.expression()]
        while self.accept(",") and self.token != closing:
            items.append(self.expression())
        self.expect(closing)
        return items

    def unknown(self, position: int) -> str:
        """Return the message for a token that has no meaning."""
        word = self.matches[position][0]
        if word == "|":
            return "Write an absolute value as abs(x)."
        if not word[0].isalpha():
            return f"The formula cannot have {word!r} here."
        import difflib

        known = [*self.names, *_CONSTANTS, *FUNCTIONS, *_SPELLINGS]
        close = difflib.get_close_matches(word.lower(), known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        return f"The name {word!r} is unknown. The variables are {', '.join(self.names)}.{hint}"


def parse(text: str, names: Mapping[str, Symbol]) -> Symbol:
    """Return the value of a formula in the variables `names`. A ValueError shows any mistake."""
    if len(text) > MAX_LENGTH:
        raise ValueError(
            f"The formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. Write it "
            "as a Python function."
        )
    parser = _Parser(text, names)
    result = parser.expression()
    parser.expect("")
    return result
