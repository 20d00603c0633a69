"""The ranges within which the parameters are sought."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from .._base.checks import Array
from .._equations.equation import Equation
from .._symbolic.graph.expr import expr_array
from .._symbolic.graph.lower import evaluate
from .._symbolic.tracing.parameters import with_values
from .likelihood import Params, named
from .observations import Observations

Bounds: TypeAlias = Mapping[str, tuple[float, float]]  # A parameter that is not named has none.

_LINES = 65  # The damping is read on so many lines each way, which is finer than a solver's check.
_HALVINGS = 40  # That finds an edge to twelve digits.


def ends_of(bounds: Bounds, names: Sequence[str]) -> Array:
    """Return the lower and the upper bounds of these parameters, shaped (2, parameter)."""
    return np.reshape([bounds.get(name, (-math.inf, math.inf)) for name in names], (-1, 2)).T


def clipped(params: Params, bounds: Bounds) -> dict[str, float]:
    values = np.clip(list(params.values()), *ends_of(bounds, list(params)))
    return named(list(params), values)


def damping_rates(equation: Equation, data: Observations, params: Params) -> Array:
    """Return the rates of the symbolic `equation` across the domain, shaped (rate, line, line)."""
    first, second = (np.linspace(nodes[0], nodes[-1], _LINES) for nodes in data.axes.values())
    coordinates = data.lattice.coordinates
    rates = with_values(expr_array([each.exprs.item() for each in equation.dampings]), params)
    return evaluate(rates, dict(zip(coordinates, (first[:, None], second), strict=True)))


def with_damping_bounds(
    bounds: Bounds, equation: Equation, data: Observations, free: Sequence[str], params: Params
) -> Bounds:
    """Narrow the `bounds` so that no damping becomes negative, where that is a bound at all.

    It is one if a rate is α + θ β in its only free parameter θ. Then θ ≥ -α / β wherever β > 0, and
    likewise from above.
    """
    narrowed = dict(bounds)
    for k, damping in enumerate(equation.dampings):
        names = [name for name in free if name in damping.params]
        if len(names) != 1:
            continue
        (name,) = names
        alpha, at_one, at_two = (
            damping_rates(equation, data, {**params, name: x})[k] for x in (0, 1, 2)
        )
        beta = at_one - alpha
        if np.allclose(at_two - at_one, beta, rtol=1e-9, atol=0):
            low, high = ends_of(narrowed, [name])[:, 0]
            low = np.max(-alpha[beta > 0] / beta[beta > 0], initial=low) + 0.0  # This is no -0.
            high = np.min(-alpha[beta < 0] / beta[beta < 0], initial=high) + 0.0
            narrowed[name] = float(low), float(high)
    return narrowed


def last_with_damping(equation: Equation, data: Observations, start: Params, end: Params) -> Params:
    """Return the last point on the line from `start` to `end` at which no damping is negative."""
    for _ in range(_HALVINGS):
        middle = {name: (start[name] + end[name]) / 2 for name in start}
        if (damping_rates(equation, data, middle) >= 0).all():
            start = middle
        else:
            end = middle
    return start
