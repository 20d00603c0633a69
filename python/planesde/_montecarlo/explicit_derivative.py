"""The part of a derivative that comes from a parameter θ in f itself:

    d/dθ E f(X(θ), θ) = (the part through X) + E ∂f/∂θ.

∂f/∂θ is the exact derivative of the graph of f. Where θ moves a jump of f it is a delta function,
whose mean no path shows, and that is refused.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._derivatives.jumps import all_piece_labels
from .._symbolic.graph.differentiate import derivative
from .._symbolic.graph.expr import ZERO, Expr, depends, expr_array, postorder
from .._symbolic.graph.field_derivatives import field_derivatives
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.singularities import singularities
from .._symbolic.graph.variables import parameter
from .._symbolic.tracing.coefficient import Coefficient
from .._symbolic.tracing.parameters import with_values
from .observable import Observable, PathObservable, PointObservable

_INSTEAD = "compare with_params on one sheet"


def _require_differentiable(f: Observable, name: str) -> None:
    """Raise a ValueError unless each path's f is continuous in the parameter, and has a slope."""
    if f.coefficient.callback is not None:
        raise ValueError(
            f"f runs through a callback, so it is not known how it changes with {name}. Write it "
            f"with NumPy operations, or {_INSTEAD}."
        )
    # `moved` has θ, and the reductions that depend on it.
    graphs, moved = list(f.exprs.flat), [parameter(name)]
    if isinstance(f, PathObservable):
        for variable, each in f.definitions.reductions(f.inputs).items():
            graphs.append(each.field)
            if depends([each.field], moved):
                moved.append(variable)
    values = {parameter(key): value for key, value in f.coefficient.params.items()}
    of_parameters = frozenset(each.payload for each in values)
    # A jump in the parameters alone only chooses between cases, and is judged below.
    if any(not label.free <= of_parameters for label in all_piece_labels(graphs, moved)):
        raise ValueError(
            f"{name} moves a jump of f, or a condition that may hide one, so the paths have no "
            f"derivative in {name}. Write a kink with max or abs, put a ramp such as np.clip in "
            f"place of a step, or {_INSTEAD}. The slope of P(X > {name}) is minus the `density`."
        )
    # The value must not lie on such a jump, or on a kink or a root in the parameters alone.
    for expr in postorder(graphs):
        for found in singularities(expr, parameter(name).free):
            if not found.switching.free <= of_parameters:
                continue
            (at_value,) = evaluate([found.switching], values)
            if at_value == (np.rint(at_value) if found.at_integers else 0):
                raise ValueError(
                    f"f is not smooth at {name} = {f.coefficient.params[name]:g}, so it need not "
                    "have a derivative there. Take a value beside it."
                )


def explicit_derivatives(f: Observable, names: Sequence[str | None]) -> Observable:
    """Return f and then ∂f/∂θ for each of the `names`, shaped (entry of f, 1 + direction).

    In `f` those parameters are variables. None stands for a direction that f does not depend on.
    With f among them, the graphs read the path even if the derivatives do not.
    """
    columns: list[list[Expr]] = [list(f.exprs.flat)]
    for name in names:
        if name is None:
            columns.append([ZERO] * f.exprs.size)
            continue
        _require_differentiable(f, name)
        if isinstance(f, PathObservable):
            columns.append(field_derivatives(f.definitions, f.exprs.flat, parameter(name)))
        else:
            columns.append(derivative(f.exprs.flat, parameter(name)))
    graphs, params = expr_array(columns).T, f.coefficient.params
    if not isinstance(f, PathObservable):
        return PointObservable(Coefficient(with_values(graphs, params), f.label), f.inputs)
    numbers = {parameter(name): value for name, value in params.items()}
    definitions, graphs = f.definitions.with_numbers(graphs, numbers)
    inputs = expr_array(definitions.read_by(graphs.flat))
    return PathObservable(Coefficient(graphs, f.label), inputs, definitions)
