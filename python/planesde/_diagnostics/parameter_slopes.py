"""Whether a solution has a derivative in a parameter θ, and whether ∂b/∂θ needs secants."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.checks import Array
from .._derivatives.jumps import all_piece_labels
from .._derivatives.perturbations import Directions, ParameterPerturbation, mean_steps, symbolic
from .._derivatives.policies import ParameterPolicy
from .._equations.equation import Equation
from .._schemes.model import Model
from .._symbolic.graph.differentiate import derivative, jacobian
from .._symbolic.graph.expr import Expr, Exprs, depends, expr_array, postorder
from .._symbolic.graph.lower import evaluate, evaluator
from .._symbolic.graph.operations import Trait, having
from .._symbolic.graph.variables import S, T, parameter
from .._symbolic.tracing.parameters import with_values
from .probes import STATE, Probes
from .slopes import SlopeJudge, require_white_noise
from .smoothness import Smoothness, smoothness_by_values

_LINEAR = having(Trait.MULTILINEAR)
_COMPARING = having(Trait.COMPARISON, Trait.ORDERING)

_MOST_POINTS = 64  # Only so many points of an answer are examined, since each is taken alone.
_ALONG_EDGE = np.linspace(0.05, 0.95, 16)  # The ends are left out, where another edge meets it.


def _in_one_parameter(equation: Equation, name: str, exprs: Exprs) -> Exprs:
    """Put in the values of all other parameters, in graphs of the symbolic equation."""
    return with_values(exprs, {key: each for key, each in equation.params.items() if key != name})


def _drift_in(equation: Equation, name: str) -> Exprs:
    """Return the drift with a variable for this parameter alone."""
    return _in_one_parameter(equation, name, symbolic(equation).drift.exprs.ravel())


def _moves_a_jump(roots: Sequence[Expr], theta: Expr, others: Sequence[Expr]) -> bool:
    """Tell whether the parameter is in a condition on one of the `others`."""
    return any(depends([label], others) for label in all_piece_labels(roots, [theta]))


def _require_differentiable(model: Model, name: str) -> None:
    """Raise a ValueError if the parameter enters a coefficient in a way that has no derivative."""
    equation = model.equation
    theta, value = parameter(name), equation.params[name]
    for field, part in symbolic(equation).coefficients.items():
        role = "data" if field in ("initial", "velocity") else field.partition("_")[0]
        if name not in part.params or role == "jacobian":
            continue
        if part.callback is not None:
            raise ValueError(
                f"The {role} runs through a callback, so it is not known how it changes with "
                f"{name}. Write it with NumPy operations, or compare with_params on one sheet."
            )
        roots = list(_in_one_parameter(equation, name, part.exprs).flat)
        if role != "drift" and _moves_a_jump(roots, theta, [S, T, *model.x]):
            raise ValueError(
                f"{name} moves a jump of the {role}, or a condition that may hide one. Noise does "
                f"not smooth that, so the paths have no derivative in {name}. Use a ramp: np.clip "
                "or np.tanh in place of a step."
            )
        in_theta_alone = [
            each for each in all_piece_labels(roots, [theta]) if each.free == theta.free
        ]
        just_beside = value + np.array([-1, 1]) * (1e-12 * abs(value) + 1e-300)
        if in_theta_alone and np.ptp(evaluate(in_theta_alone, {theta: just_beside}), axis=1).any():
            raise ValueError(
                f"The {role} switches from one case to another at {name} = {value:g}, so it need "
                "not have a derivative there. Take a value beside it."
            )


def _features(roots: Sequence[Expr], theta: Expr, others: Sequence[Expr]) -> Iterator[Expr]:
    """Yield the arguments φ of nonlinear operations in which θ meets one of the `others`.

    A jump, a kink or a steep part of such an operation lies where φ has some fixed value.
    """
    for expr in postorder(roots):
        arguments: Sequence[Expr] = expr.args
        if expr.op in _COMPARING:
            arguments = [expr.args[0] - expr.args[1]]
        elif expr.op in _LINEAR:
            arguments = ()
        elif expr.op == "divide":
            arguments = expr.args[1:]  # It is linear in its numerator.
        yield from (a for a in arguments if depends([a], [theta]) and depends([a], others))


def _fastest_feature(probes: Probes, name: str, drift: Exprs) -> tuple[Array, float]:
    """Find the feature of the drift that the parameter moves fastest.

    To move the feature φ by a unit of z, θ must change by r_z = |∂φ/∂z| / |∂φ/∂θ|. Return the
    median of that over the probes, for z the two coordinates and each component of the state. Also
    return Σ_z r_z (the spread of z in a cell), which is least for the fastest feature, and is
    infinite if there is none.
    """
    model = probes.model
    theta = parameter(name)
    arguments = [*model.lattice.coordinates, *model.x]
    at = dict(zip(arguments, probes.everywhere, strict=True)) | {theta: model.equation.params[name]}
    in_cell = np.r_[mean_steps(model.lattice), probes.spread_in_cell]
    best, least_width = np.zeros(len(arguments)), math.inf
    for feature in dict.fromkeys(_features(list(drift), theta, arguments)):
        slopes = jacobian(expr_array([feature]), expr_array([theta, *arguments]))
        in_theta, *in_arguments = np.abs(evaluate(slopes.flat, at))
        ratios = np.array(in_arguments) / in_theta
        ratios = ratios[:, np.isfinite(ratios).all(axis=0) & ratios.any(axis=0)]
        if not ratios.size:
            continue
        per_unit = np.median(ratios, axis=1)
        if 0 < (width := float(per_unit @ in_cell)) < least_width:
            best, least_width = per_unit, width
    return best, least_width


def _rough_in(judge: SlopeJudge, name: str, drift: Exprs, width: float) -> tuple[bool, ...]:
    """Tell for each component of the drift whether it is rough in θ, over a few such widths."""
    model = judge.model
    theta, coordinates = parameter(name), model.lattice.coordinates
    if model.equation.is_mollified:  # That has smoothed its jumps in the state, and no others.
        return tuple(
            in_state or _moves_a_jump([b], theta, coordinates)
            for in_state, b in zip(judge.rough, drift, strict=True)
        )
    # θ is put before the state as a further component, and is the only one that is moved.
    inputs = [*coordinates, theta, *model.x]
    points = np.insert(judge.probes.everywhere, STATE, model.equation.params[name], axis=0)
    values, slopes = evaluator(inputs, drift), evaluator(inputs, derivative(drift, theta))
    found = smoothness_by_values(values, slopes, points, np.array([2 * width]))
    return tuple(
        each > Smoothness.SMOOTH or _moves_a_jump([b], theta, [*coordinates, *model.x])
        for each, b in zip(found, drift, strict=True)
    )


def parameter_policy(judge: SlopeJudge, name: str) -> ParameterPolicy:
    """Decide how to take ∂b/∂θ, or raise a ValueError if the solution has no such derivative."""
    model = judge.model
    _require_differentiable(model, name)
    drift = _drift_in(model.equation, name)
    with np.errstate(all="ignore"):
        per_unit, width = _fastest_feature(judge.probes, name, drift)
        if width == math.inf:
            rough = (False,) * len(drift)
            width = abs(model.equation.params[name]) or 1.0
        else:
            rough = _rough_in(judge, name, drift, width)
    policy = ParameterPolicy(rough, per_unit[:STATE], per_unit[STATE:], width)
    if policy.uses_secants and policy.per_component.any():
        require_white_noise(model)
    return policy


def _reaches_an_edge(perturbation: ParameterPerturbation, model: Model, point: Array) -> bool:
    """Tell whether the secants in θ move a jump over a whole edge of the point's past.

    E f(X) has a kink in θ where a jump in the coordinates crosses an edge of the domain of
    dependence, and the secants then average the slopes on its two sides.
    """
    name = perturbation.name
    theta = parameter(name)
    labels = all_piece_labels(_drift_in(model.equation, name), [theta])
    in_coordinates = [label for label in labels if not depends([label], model.x)]
    if not in_coordinates:
        return False
    function = evaluator([theta, *model.lattice.coordinates], in_coordinates)
    width = perturbation.width_along_coordinates(model.lattice)
    ends = model.equation.params[name] + np.array([[-width], [width]])
    for edge in model.geometry.dependence_edges(point, _ALONG_EDGE):
        changes = np.ptp(function(ends, *edge), axis=1) > 0  # This is shaped (label, point).
        if changes.all(axis=1).any():
            return True
    return False


def unresolved_in_parameters(directions: Directions, model: Model, points: Array) -> str | None:
    """Name what the secants in a parameter cannot resolve at these points, or return None."""
    for each in directions:
        if not (isinstance(each, ParameterPerturbation) and each.uses_secants):
            continue
        if any(_reaches_an_edge(each, model, p) for p in points.reshape(-1, 2)[:_MOST_POINTS]):
            return "the distance from the jump that is moved to the edge of the point's past"
    return None
