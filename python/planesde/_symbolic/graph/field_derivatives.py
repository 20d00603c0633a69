"""The derivative of a Functional in a parameter θ, at a fixed path.

It is the chain rule in forward mode, through the definitions. An integral or a mean of a field F
has the integral or the mean of F′ = ∂F/∂θ. An extreme M has F′ at the place where it is attained.
For a maximum that is the greatest F′ among the nodes with F = M.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from .differentiate import derivative
from .expr import ONE, ZERO, Expr, depends, expr_array, make, total
from .fields import EXTREMES, Definitions, Reduction


def _total_derivative(expr: Expr, slopes: Mapping[Expr, Expr]) -> Expr:
    """Return Σ_v ∂expr/∂v · v′, given the derivatives v′ of the variables that depend on θ."""
    return total(derivative([expr], v)[0] * slope for v, slope in slopes.items())


def _of_extreme(definitions: Definitions, extreme: Reduction, slope: Expr) -> Expr:
    """Return the derivative of an extreme whose field has this `slope`."""
    on_nodes = replace(extreme, locates=True)
    attains = make("equal", extreme.field, definitions.define(on_nodes))
    elsewhere = -math.inf if extreme.kind == "max" else math.inf
    return definitions.define(replace(on_nodes, field=make("where", attains, slope, elsewhere)))


def _of_reduction(definitions: Definitions, reduction: Reduction, slope: Expr) -> Expr:
    """Return the derivative of a reduction whose field has this `slope`."""
    if reduction.place is not None:  # A line is differentiated whole, and then read at its place.
        reduction = replace(reduction, place=definitions.coordinates[1 - reduction.axes[0]])
    if reduction.kind in EXTREMES:
        return _of_extreme(definitions, reduction, slope)
    return definitions.define(replace(reduction, field=slope))


def field_derivatives(definitions: Definitions, exprs: Iterable[Expr], theta: Expr) -> list[Expr]:
    """Differentiate graphs in θ, and add what they then read to the `definitions`.

    A step counts as flat, so θ must move no jump, and no condition of a "first".
    """
    exprs = list(exprs)
    slopes = {theta: ONE}
    for name, each in definitions.reductions(exprs).items():
        if not depends([each.field], slopes):
            continue
        if (slope := _total_derivative(each.field, slopes)) is not ZERO:
            slopes[name] = _of_reduction(definitions, each, slope)
            if each.place is not None:
                place = each.place, each.place  # A line reads only its own one of these.
                slopes[name] = definitions.moved(expr_array([slopes[name]]), place)[0]
    return [_total_derivative(expr, slopes) for expr in exprs]
