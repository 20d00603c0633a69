"""Whether the pointwise slope of a function can stand for it.

A function is taken for smooth only on evidence. A wrong "rough" costs a little accuracy, and a
wrong "smooth" gives a wrong derivative.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from .._base.checks import Array
from .._symbolic.graph.expr import Expr, depends, postorder
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.singularities import piece_label

Function: TypeAlias = Callable[..., Array]  # of the rows of some points; its first axis is an entry

_MOST_CONDITIONS, _MOST_CROSSINGS = 32, 64
_UNSEEN = 1e-7  # a step below this share of the function's size does no harm


class Verdict(enum.IntEnum):
    SMOOTH = 0
    STEEP = 1  # it changes faster than its slope at the points asked about shows
    JUMP = 2


def cases(
    root: Expr, x: Sequence[Expr], enter: Callable[[Expr], bool] | None = None
) -> Iterator[Expr]:
    for expr in postorder([root], enter):
        case = piece_label(expr) if expr.args and (enter is None or enter(expr)) else None
        if case is not None and depends([case], x):
            yield case


def _is_continuous(part: Expr, variable: Expr, line: Array) -> bool:
    """For a function of one variable. Each of its conditions must be seen to change, harmlessly."""
    function = None
    for count, case in enumerate(cases(part, [variable])):
        label = evaluator([variable], [case])
        seen = np.nan_to_num(label(line)[0], nan=0.5)
        cells = np.flatnonzero(seen[1:] != seen[:-1])
        if count == _MOST_CONDITIONS or not 0 < len(cells) <= _MOST_CROSSINGS:
            return False
        low, high = line[cells], line[cells + 1]
        for _ in range(40):
            middle = (low + high) / 2
            same = np.nan_to_num(label(middle)[0], nan=0.5) == seen[cells]
            low, high = np.where(same, middle, low), np.where(same, high, middle)

        function = function or evaluator([variable], [part])
        gaps = np.array([[1e-6], [1e-9]]) * np.maximum(np.ptp(line), 1e-3 * np.abs(low))
        below, above = function(low - gaps)[0], function(low + gaps)[0]
        wide, narrow = np.abs(above - below)
        if (narrow > 0.01 * wide + 1e-13 * np.abs(above[1])).any():
            return False
    return True


def may_jump(root: Expr, x: Sequence[Expr], states: Array) -> bool:
    """Whether it has a condition on x that cannot be cleared over the range of these states.

    Only for a function of one variable do a few checks settle that.
    """

    def has_several(expr: Expr) -> bool:
        return len(expr.free) > 1

    if any(cases(root, x, has_several)):
        return True
    lines = {
        each: np.linspace(row.min(), row.max(), 2000) for each, row in zip(x, states, strict=True)
    }
    return not all(
        _is_continuous(part, each, line)
        for part in postorder([root], has_several)
        for each, line in lines.items()
        if part.free == each.free
    )


def gated(root: Expr, x: Sequence[Expr]) -> Iterator[Expr]:
    """Its functions of x that a function of the coordinates may switch off almost anywhere."""
    for expr in postorder([root]):
        if expr.op in ("multiply", "where"):
            parts = [arg for arg in expr.args if depends([arg], x)]
            if any(arg.free and arg not in parts for arg in expr.args):
                yield from parts


def _moved(points: Array, k: int, by: Array | float) -> Array:
    moved = points.copy()
    moved[2 + k] += by
    return moved


def _persists(
    function: Callable[[Array], Array], low: Array, width: float, k: int, size: Array
) -> bool:
    """Whether most of a step of this size, beyond one of these points, remains at any width."""
    first, last = function(low), function(_moved(low, k, width))
    for _ in range(30):
        width /= 2
        middle = function(_moved(low, k, width))
        beyond = np.abs(last - middle) > np.abs(middle - first)
        low, first, last = (
            _moved(low, k, np.where(beyond, width, 0)),
            np.where(beyond, middle, first),
            np.where(beyond, last, middle),
        )
    step = np.abs(last - first)
    return bool(((step > 0.2 * size) & (step < 1e3 * size)).any())  # the pole of 1 / x is no jump


def _beyond(value: Array, others: Array, margin: float) -> Array:
    """How far it lies outside the range of the others, widened by this share at each end."""
    least, most = others.min(axis=0), others.max(axis=0)
    return np.asarray(np.maximum(least - value, value - most) - margin * (most - least))


def by_values(function: Function, slopes: Function, points: Array, widths: Array) -> list[Verdict]:
    """A verdict for each entry, from its secants over ± `widths` around the points.

    `slopes` gives the pointwise Jacobian, by rows. A secant is a mean of slopes. If it lies far
    outside those at its two ends and its middle, there is a step between them. If the middle slope
    lies far outside the rest, there is a cusp.
    """
    d, middle, centre = len(widths), function(*points), slopes(*points)
    verdicts = [Verdict.SMOOTH] * len(middle)
    for k, width in enumerate(widths.tolist()):
        ends = _moved(points, k, -width), _moved(points, k, width)
        below, above = (function(*end) for end in ends)
        rises = np.array([centre[k::d], *(slopes(*end)[k::d] for end in ends)]) * (2 * width)
        step = _beyond(above - below, rises, 0.5)
        cusp = _beyond(
            rises[0], np.array([*rises[1:], 2 * (above - middle), 2 * (middle - below)]), 2
        )
        sizes = np.abs(np.nan_to_num([below, above], posinf=0, neginf=0))
        usual = _UNSEEN * np.abs(np.nan_to_num(above - below)) + 1e-12 * sizes[0]
        rounding = 1e-13 * sizes.max(axis=0) + 1e-14 * np.abs(points[2 + k] * centre[k::d])
        slack = np.median(usual, axis=1, keepdims=True) + rounding
        for entry in np.flatnonzero((np.maximum(step, cusp) > slack).any(axis=1)):
            chosen = np.flatnonzero(step[entry] > slack[entry])[:_MOST_CROSSINGS]
            values = partial(lambda entry, at: function(*at)[entry], entry)
            jumps = chosen.size and _persists(
                values, ends[0][:, chosen], 2 * width, k, step[entry, chosen]
            )
            verdicts[entry] = max(verdicts[entry], Verdict.JUMP if jumps else Verdict.STEEP)
    return verdicts
