"""An estimate of how far rounding alone can move the value of a graph."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import Array
from ..graph.expr import Expr, postorder
from ..graph.operations import INTEGER_VALUED, OPERATIONS, Trait, having
from .compare import close

_TRIALS = 48  # A value on a jump falls to the same side in all of them with a chance of 2⁻⁴⁷.
_ERROR = 2e-13  # This relative error of one operation is well above that of any in the core.
_DRAWS = 251  # The operations share this many sets of errors, each in its turn.
_EXACT = having(Trait.EXACT)
_EXACT_ON_INTEGERS = having(Trait.EXACT, Trait.EXACT_ON_INTEGERS)


def _apply(expr: Expr, args: list[Any]) -> Any:
    """Evaluate one operation on arrays, without the core."""
    if expr.op == "lookup":
        return expr.payload.evaluate(*args)
    return np.asarray(OPERATIONS[expr.op].reference(*args), float)


def within_rounding(
    outputs: Sequence[Expr], at: Mapping[Expr, Array], traced: Array, values: Array
) -> NDArray[np.bool_]:
    """Test whether each of `values` could be that output at that point, had each operation rounded
    differently.

    Cancellation and jumps magnify a last bit, so no fixed tolerance can tell. This is stochastic
    arithmetic: in each trial, every inexact result is multiplied by 1 + δ, with δ uniform within ±
    _ERROR. A value passes if it lies within ten times the range of the trials.

    `at` gives the variables' values at the points. `traced` holds the graph's own values. It has
    the axes (output, point), as `values` and the result have.
    """
    rng = np.random.default_rng(0)
    shape = _TRIALS, values.shape[1]
    noise = 1 + _ERROR * rng.uniform(-1, 1, (_DRAWS, _TRIALS, 1))
    found: dict[Expr, Any] = dict(at)
    whole: set[Expr] = set()
    with np.errstate(all="ignore"):
        for expr in postorder(outputs):
            if expr.value is not None:
                found[expr] = expr.value
                if expr.value.is_integer():
                    whole.add(expr)
            elif expr not in found:
                found[expr] = _apply(expr, [found[arg] for arg in expr.args])
                stays_whole = expr.op in _EXACT_ON_INTEGERS and whole >= set(expr.args)
                if expr.op in INTEGER_VALUED or stays_whole:
                    whole.add(expr)
                elif expr.op not in _EXACT:
                    found[expr] = found[expr] * noise[len(found) % len(noise)]
        trials = np.stack([np.broadcast_to(found[expr], shape) for expr in outputs], axis=1)
        low, high = np.fmin.reduce(trials), np.fmax.reduce(trials)
        reach = 10 * (high - low)
        inside = (low - reach <= values) & (values <= high + reach)
        # At a pole, or the edge of a domain, the trials vary and still miss the graph's own value.
        unstable = ~close(trials, trials[0]).all(axis=0)
        regular = (low <= traced) & (traced <= high) & np.isfinite(trials + values).all(axis=0)
        return close(trials, values).any(axis=0) | inside | (unstable & ~regular)
