"""A check that a function takes the arguments that it will be given."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._base.warn import AccuracyWarning, warn


def further_names(function: Callable[..., Any], given: int) -> list[str]:
    """List the arguments that the function can take by name, beyond its first `given` ones."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []
    first = [each for each in arguments if each.kind <= each.POSITIONAL_OR_KEYWORD][:given]
    named = (a for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY))
    return [each.name for each in named if each not in first]


def require_signature(
    function: Callable[..., Any], role: str, names: list[str], params: Sequence[str] = ()
) -> None:
    """Raise a TypeError unless the function takes `names` by position and `params` by name. Warn if
    it has those names in another order. `role` names the function in messages.
    """
    listed = ", ".join(names)
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        signature = None
    try:
        if isinstance(function, np.ufunc) and function.nin != len(names):
            raise TypeError
        given = (
            {}
            if signature is None
            else signature.bind(*names, **{name: name for name in params}).arguments
        )
    except TypeError:
        further = list(signature.parameters)[len(names) :] if signature else []
        lacking = [name for name in further if name not in params]
        hint = ""
        if lacking:
            hint = f' A further one needs a value, as in params={{"{lacking[0]}": 1.0}}.'
        raise TypeError(
            f"The {role} must take the arguments ({listed}), as in `lambda {listed}: ...`.{hint}"
        ) from None
    # (x, y, u) for (s, t, x) is another notation. Our own names in each other's places are a slip.
    moved = {own: name for own, name in given.items() if own in names and own != name}
    if moved and all(isinstance(name, str) and name in moved for name in moved.values()):
        warn(
            f"The {role} names its arguments ({', '.join(given)}), but they are passed by position "
            f"as ({listed}). Write `lambda {listed}: ...`, or use other names if this is meant.",
            AccuracyWarning,
        )
