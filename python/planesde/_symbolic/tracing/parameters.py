"""Named numbers that are traced as variables, so that their values can change afterwards."""

from __future__ import annotations

import inspect
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from ..._base.checks import brief, number
from ..._base.warn import AccuracyWarning, warn
from ..graph.expr import Expr, Exprs, Term, expr_array, postorder, rebuild, substitute
from ..graph.variables import parameter
from .elementary import power
from .signature import further_names


def checked_params(params: Any, reserved: Sequence[str]) -> dict[str, float]:
    """Return the user's `params` as floats by name. None of the names may be `reserved`."""
    if params is None:
        return {}
    if not isinstance(params, Mapping):
        raise TypeError(
            f'params must be a dictionary like {{"a": 1.0}}, but it is {brief(params)}.'
        )
    for name in params:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"A parameter needs a name like a or rate_1, not {brief(name)}.")
        if name in reserved:
            raise ValueError(
                f"A parameter cannot be called {name!r}: {', '.join(reserved)} are the equation's "
                "own. Give it another name."
            )
    return {name: number(f"The parameter {name}", value) for name, value in params.items()}


def as_identifier(name: str) -> str:
    """Return a name as Python reads it in code, where the keyboard's µ becomes the Greek μ."""
    return unicodedata.normalize("NFKC", name)


def as_declared(word: Any, names: Collection[str]) -> Any:
    """Return that of the `names` which is the same identifier as the `word`, or else the word."""
    if not isinstance(word, str) or word in names:
        return word
    return next((name for name in names if as_identifier(name) == as_identifier(word)), word)


def wanted_by(function: Callable[..., Any], given: int, names: Collection[str]) -> dict[str, str]:
    """Map those of the `names` that the function takes to its keywords for them.

    Its first `given` arguments are not parameters.
    """
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {}
    positional = [each for each in arguments if each.kind <= each.POSITIONAL_OR_KEYWORD]
    first = {each.name for each in positional[:given]}
    keywords = {as_declared(word, names): word for word in further_names(function, given)}
    for name, word in keywords.items():
        if twins := [other for other in names if other != name and as_identifier(other) == word]:
            warn(
                f"Python reads the parameters {name} and {twins[0]} as one name, so a function "
                f"gets the value of {name} for both. Rename one.",
                AccuracyWarning,
            )
    if any(each.kind is each.VAR_KEYWORD for each in arguments):
        keywords = {name: name for name in names if name not in first} | keywords
    return {name: keywords[name] for name in names if name in keywords}


class ByName:
    """A wrapper that takes all arguments by position, and passes the last ones on under `names`."""

    def __init__(self, function: Callable[..., Any], names: Sequence[str]) -> None:
        self.function = function
        self.names = names
        self.__module__ = getattr(function, "__module__", "")
        self.__name__ = getattr(function, "__name__", type(function).__name__)

    def __call__(self, *arguments: Any) -> Any:
        count = len(arguments) - len(self.names)
        return self.function(
            *arguments[:count], **dict(zip(self.names, arguments[count:], strict=True))
        )


def with_values(exprs: Exprs, values: Mapping[str, Term]) -> Exprs:
    """Return the graphs that the same functions would give with these numbers written in."""
    roots = substitute(exprs.flat, {parameter(name): value for name, value in values.items()})
    new: dict[Expr, Expr] = {}
    for expr in postorder(roots):
        args = [new[arg] for arg in expr.args]
        new[expr] = power(*args) if expr.op == "power" else rebuild(expr, args)
    return expr_array([new[root] for root in roots]).reshape(exprs.shape)
