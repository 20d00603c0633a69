"""Whether the pointwise slope of a function can stand for it.

A function is taken for smooth only on evidence. A wrong "rough" costs a little accuracy, and a
wrong "smooth" gives a wrong derivative. There are two tests. One looks for jumps in a graph's
operations, and the other compares a function's secants with its slopes at the probes.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from .._base.checks import Array
from .._base.sampling import finite_or_zero
from .._derivatives.jumps import piece_labels
from .._schemes.model import Model
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import Expr, Exprs, depends, expr_array, postorder, substitute
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import DS, DT
from .._symbolic.tracing.coefficient import Coefficient
from .probes import STATE, Probes

# It takes the rows of an array of points, and gives an array shaped (entry, point).
PointFunction: TypeAlias = Callable[..., Array]

# These bound the work. A graph with more conditions or crossings is not cleared of jumps.
_MOST_CONDITIONS = 32
_MOST_CROSSINGS = 64
_LINE_POINTS = 2000

_UNSEEN = 1e-7  # A step below this share of the function's usual rise does no harm.

# A crossing is found by so many bisections, to well within the narrower of these two gaps, which
# are shares of the line. Across a jump, the rise over the narrow gap is that over the wide one.
# Across a kink it is a thousandth of it. The threshold lies between.
_BISECTIONS_OF_LABEL = 40
_GAPS = (1e-6, 1e-9)
_JUMP_SHARE = 0.01

# A step is a jump if, after so many bisections, its height is still between these multiples of what
# it was. A steep continuous function falls below the first, and a pole exceeds the second.
_BISECTIONS_OF_STEP = 30
_LEAST_LEFT, _MOST_LEFT = 0.2, 1e3

# A smooth function's secant, and its middle slope, may lie outside the range that they are compared
# with by these shares of that range.
_STEP_MARGIN, _CUSP_MARGIN = 0.5, 2


class Smoothness(enum.IntEnum):
    """How smooth a function is at some scale. A worse one compares as larger."""

    SMOOTH = 0
    STEEP = 1  # It changes faster than its slope at the probes shows.
    JUMP = 2


# The test of a graph's operations.


def _crossings(label: PointFunction, low: Array, high: Array, at_low: Array) -> Array:
    """Bisect intervals in which a label changes. Return the last point found before each change."""
    for _ in range(_BISECTIONS_OF_LABEL):
        middle = (low + high) / 2
        same = _label_values(label, middle) == at_low
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low


def _label_values(label: PointFunction, at: Array) -> Array:
    """Evaluate a label. NaN becomes ½, which equals itself and is no value of a sign or a floor."""
    return np.asarray(np.nan_to_num(label(at)[0], nan=0.5))


def _is_continuous(part: Expr, variable: Expr, line: Array) -> bool:
    """Tell whether a function of one variable is seen to be continuous on a `line` of its values.

    Each of its labels must be seen to change there, and to do so without a jump of the function.
    """
    function = None
    for count, expr in enumerate(piece_labels(part, [variable])):
        label = evaluator([variable], [expr])
        seen = _label_values(label, line)
        changes = np.flatnonzero(seen[1:] != seen[:-1])
        if count == _MOST_CONDITIONS or not 0 < len(changes) <= _MOST_CROSSINGS:
            return False
        places = _crossings(label, line[changes], line[changes + 1], seen[changes])

        function = function or evaluator([variable], [part])
        gaps = np.array(_GAPS)[:, None] * np.maximum(np.ptp(line), 1e-3 * np.abs(places))
        below, above = function(places - gaps)[0], function(places + gaps)[0]
        wide, narrow = np.abs(above - below)
        rounding = 1e-13 * np.abs(above[1])
        if (narrow > _JUMP_SHARE * wide + rounding).any():
            return False
    return True


def may_jump(root: Expr, x: Sequence[Expr], states: Array) -> bool:
    """Tell whether a graph has a condition on x that cannot be cleared over these `states`' range.

    Only for a part that is a function of one variable do a few checks settle that.
    """

    def has_several_variables(expr: Expr) -> bool:
        return len(expr.free) > 1

    if any(piece_labels(root, x, has_several_variables)):
        return True
    lines = [np.linspace(row.min(), row.max(), _LINE_POINTS) for row in states]
    return not all(
        _is_continuous(part, variable, line)
        for part in postorder([root], has_several_variables)
        for variable, line in zip(x, lines, strict=True)
        if part.free == variable.free
    )


def masked_factors(root: Expr, x: Sequence[Expr]) -> Iterator[Expr]:
    """Yield the functions of x in a graph that a function of the coordinates may switch off.

    The probes may all miss the place where they are switched on, so they are examined alone.
    """
    for expr in postorder([root]):
        if expr.op in ("multiply", "where"):
            parts = [arg for arg in expr.args if depends([arg], x)]
            if any(arg.free and arg not in parts for arg in expr.args):
                yield from parts


# The test of a function's values.


def _moved(points: Array, k: int, by: Array | float) -> Array:
    """Return the points, moved along component k of the state."""
    moved = points.copy()
    moved[STATE + k] += by
    return moved


def _is_a_jump(
    function: PointFunction, entry: int, low: Array, k: int, width: float, heights: Array
) -> bool:
    """Tell whether any of some steps keeps its height when the interval around it is bisected.

    The steps of this `entry` lie within `width` above the points `low`, along component k.
    """

    def at(points: Array) -> Array:
        return np.asarray(function(*points)[entry])

    first, last = at(low), at(_moved(low, k, width))
    for _ in range(_BISECTIONS_OF_STEP):
        width /= 2
        middle = at(_moved(low, k, width))
        in_upper_half = np.abs(last - middle) > np.abs(middle - first)
        low = _moved(low, k, np.where(in_upper_half, width, 0))
        first = np.where(in_upper_half, middle, first)
        last = np.where(in_upper_half, last, middle)
    left = np.abs(last - first)
    return bool(((left > _LEAST_LEFT * heights) & (left < _MOST_LEFT * heights)).any())


def _excess(value: Array, others: Sequence[Array], margin: float) -> Array:
    """Return how far a value lies outside the others' range, widened by this share at each end."""
    least, most = np.min(others, axis=0), np.max(others, axis=0)
    return np.asarray(np.maximum(least - value, value - most) - margin * (most - least))


def smoothness_by_values(
    function: PointFunction, slopes: PointFunction, points: Array, widths: Array
) -> list[Smoothness]:
    """Judge each entry of a function by its secants over ± `widths` around the points.

    There is one width for each component of the state that is moved, and `slopes` gives the
    pointwise Jacobian in those, by rows. A secant is a mean of slopes. If it lies far outside those
    at its two ends and its middle, there is a step between them. If the middle slope lies far
    outside the rest, there is a cusp. All slopes are compared as rises over the whole interval.
    """
    d = len(widths)
    middle = function(*points)
    middle_slopes = slopes(*points)
    found = [Smoothness.SMOOTH] * len(middle)
    for k, width in enumerate(widths.tolist()):
        low, high = _moved(points, k, -width), _moved(points, k, width)
        below, above = function(*low), function(*high)
        middle_slope = middle_slopes[k::d]
        middle_rise = middle_slope * (2 * width)
        end_rises = [slopes(*end)[k::d] * (2 * width) for end in (low, high)]
        half_secants = [2 * (above - middle), 2 * (middle - below)]
        step = _excess(above - below, [middle_rise, *end_rises], _STEP_MARGIN)
        cusp = _excess(middle_rise, [*end_rises, *half_secants], _CUSP_MARGIN)

        sizes = np.abs(finite_or_zero([below, above]))
        harmless = _UNSEEN * np.abs(np.nan_to_num(above - below)) + 1e-12 * sizes[0]
        rounding = 1e-13 * sizes.max(axis=0) + 1e-14 * np.abs(points[STATE + k] * middle_slope)
        slack = np.median(harmless, axis=1, keepdims=True) + rounding
        for entry in np.flatnonzero((np.maximum(step, cusp) > slack).any(axis=1)).tolist():
            chosen = np.flatnonzero(step[entry] > slack[entry])[:_MOST_CROSSINGS]
            jumps = chosen.size and _is_a_jump(
                function, entry, low[:, chosen], k, 2 * width, step[entry, chosen]
            )
            found[entry] = max(found[entry], Smoothness.JUMP if jumps else Smoothness.STEEP)
    return found


# Both tests, for the graphs of a model.


def point_function(model: Model, exprs: Exprs | Coefficient) -> PointFunction:
    """Compile functions of a node. The result gives NaN where a callback fails.

    A drift that is mollified with eps="grid" also reads the cell's sides, and gets their means.
    """
    if isinstance(exprs, Coefficient):
        if exprs.callback is not None:
            return partial(model.evaluate_or_nan, exprs)
        exprs = exprs.exprs
    ds, dt = (float(steps.mean()) for steps in model.lattice.area_factors)
    on_a_cell = substitute(exprs.flat, {DS: ds, DT: dt})
    return evaluator([*model.lattice.coordinates, *model.x], on_a_cell)


def smoothness(
    probes: Probes, exprs: Exprs, widths: Array | None = None, *, mollified: bool = False
) -> list[Smoothness]:
    """Judge each function of a node in the state, at the scale of a cell or over ± `widths`.

    The conditions in a `mollified` drift are known to be harmless, so only its values are tested.
    """
    model = probes.model
    x = list(model.x)
    found = [Smoothness.SMOOTH] * exprs.size
    owners: list[int] = []  # For each of the parts, this is the index of its graph.
    parts: list[Expr] = []
    with np.errstate(all="ignore"):
        for k, expr in enumerate(exprs.flat):
            if not depends([expr], x):
                continue
            if not mollified and may_jump(expr, x, probes.everywhere[STATE:]):
                found[k] = Smoothness.JUMP
                continue
            own_parts = [expr] if mollified else [expr, *masked_factors(expr, x)]
            parts += own_parts
            owners += [k] * len(own_parts)
        if not parts:
            return found
        slopes = jacobian(expr_array(parts), model.x)
        if not depends(slopes.flat, x):  # All parts are linear.
            return found
        by_values = smoothness_by_values(
            point_function(model, expr_array(parts)),
            point_function(model, slopes),
            probes.everywhere,
            2 * probes.spread_in_cell if widths is None else widths,
        )
    for k, of_part in zip(owners, by_values, strict=True):
        found[k] = max(found[k], of_part)
    return found
