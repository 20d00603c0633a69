"""The derivative of a Functional in a parameter θ, at a fixed path.

It is the chain rule in forward mode, through the definitions. An integral or a mean of a field F
has the integral or the mean of F′ = ∂F/∂θ. An extreme M has F′ at the place where it is attained.
That is the limit of

    (max(F + ε F′) - max(F - ε F′)) / 2ε,

which unlike the place itself needs no comparison of rounded numbers. ε is chosen for each path.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from .differentiate import derivative
from .expr import ONE, ZERO, Expr, depends, expr_array, make, total
from .fields import EXTREMES, Definitions, Reduction

_SHARE = 1e-7  # ε F′ is at most this share of M, so that rounding leaves nine digits of F′.
_LEAST = 1e-150  # Where M = 0 nothing is rounded away, and any tiny ε will do.


def _total_derivative(expr: Expr, slopes: Mapping[Expr, Expr]) -> Expr:
    """Return Σ_v ∂expr/∂v · v′, given the derivatives v′ of the variables that depend on θ."""
    return total(derivative([expr], v)[0] * slope for v, slope in slopes.items())


def _of_extreme(definitions: Definitions, extreme: Reduction, slope: Expr) -> Expr:
    """Return the derivative of an extreme whose field has this `slope`."""
    steepest = definitions.define(replace(extreme, kind="max", field=make("absolute", slope)))
    size = make("absolute", definitions.define(extreme)) * _SHARE + _LEAST
    eps = size / make("where", steepest, steepest, 1)
    above, below = (
        definitions.define(replace(extreme, field=extreme.field + slope * eps * sign))
        for sign in (1, -1)
    )
    return (above - below) / (eps * 2)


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
                place = each.place, each.place
                slopes[name] = definitions.moved(expr_array([slopes[name]]), place)[0]
    return [_total_derivative(expr, slopes) for expr in exprs]
