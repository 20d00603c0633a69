"""Which of many scattered points in the plane get a grid line of their own.

A line through each of n points would make n² cells. Instead the answer is interpolated inside the
cells of a coarse grid. That needs it to be smooth there, which fails in two ways:

- Near an axis it varies like a function of √(st), so the cells must shrink towards the axes.
- It has a step or a kink along any line s = c or t = c on which the data or a coefficient has one.
  All grids would interpolate alike across it, to a point that is near a node. The cell that holds
  such a line must therefore hold no point.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._base.checks import Array
from ..._base.sampling import GOLDEN, finite_or_zero, on_axis, places_along
from ..._equations.equation import evaluate_or_nan
from ..._equations.sde import PlaneEquation
from ..._symbolic.graph.expr import postorder
from ..._symbolic.graph.lower import evaluator
from ..._symbolic.graph.variables import S, T
from .interpolation import cubic

Profiles: TypeAlias = Callable[[Array], Array]  # It maps places to values, as (function, place).

# A cell ends at most so many times as far from the axis as it starts. With eight steps in it, a
# cubic then gives √s to 1e-4 of its value.
_GRADING = 3

# A function is smooth in a cell if cubics on so many steps give it to this share of its range. A
# cell of a quarter of the domain then takes sin(15 s), and a kink only within 1e-4 of its ends.
_STEPS = 16
_SMOOTH = 1e-4

_PROBES = 4096  # It is tried at so many places along the axis, which finds a pulse of that width.


def profiles_along(equation: PlaneEquation, axis: int, other_end: float) -> Profiles:
    """Return the functions of one coordinate whose steps and kinks the answer may inherit.

    They are the data on that axis, and the parts of the coefficients that vary with it alone. A
    callback has no parts, so it is read along one line, at the state of the origin.
    """
    coordinate = (S, T)[axis]
    coefficients = [equation.drift, equation.diffusion, *equation.dampings]
    graphs = [expr for each in coefficients if each.callback is None for expr in each.exprs.flat]
    largest = postorder(graphs, lambda expr: expr.free != coordinate.free)
    parts = [expr for expr in largest if expr.free == coordinate.free]
    of_parts = evaluator([coordinate], [coordinate, *parts])
    inputs = [S, T, *equation.x.flat]

    def profiles(places: Array) -> Array:
        values = [
            of_parts(places),
            evaluate_or_nan(equation.initial, [S, T], *on_axis(axis, places, 0)),
        ]
        for each in coefficients:
            if each.callback is not None:
                arguments = (*on_axis(axis, places, GOLDEN * other_end), *np.ravel(equation.start))
                count = 2 if each in equation.dampings else len(inputs)
                values.append(evaluate_or_nan(each, inputs[:count], *arguments[:count]))
        return finite_or_zero(np.concatenate(values))

    return profiles


def places_with_lines(places: Array, profiles: Profiles, widest: float) -> Array:
    """Return a few of the sorted, positive `places`, between which the others can be interpolated.

    From the first place on, each cell reaches the farthest one that leaves the `profiles` smooth in
    it, and is within its limits of width. Failing that it reaches the next place, and holds none.
    """
    probes = np.union1d(places, places_along(np.r_[0, places], _PROBES))
    exact = profiles(probes)
    allowed = _SMOOTH * np.ptp(exact, axis=1) + 1e-12 * np.abs(exact).max(axis=1)

    def is_too_far(start: float, end: float) -> bool:
        if end > min(_GRADING * start, start + widest):
            return True
        inside = slice(*np.searchsorted(probes, [start, end]))
        nodes = np.linspace(start, end, _STEPS + 1)
        around, weights = cubic(nodes, probes[inside])
        errors = (profiles(nodes)[:, around] * weights).sum(axis=2) - exact[:, inside]
        return bool((np.abs(errors) > allowed[:, None]).any())

    chosen = [0]
    while (last := chosen[-1]) < len(places) - 1:
        beyond = bisect.bisect(
            places, False, lo=last + 2, key=lambda end: is_too_far(places[last], end)
        )
        chosen.append(beyond - 1)
    return places[chosen]
