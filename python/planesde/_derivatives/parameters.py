"""How the coefficients change with a parameter.

A parameter that moves a jump has no pointwise derivative there. It gets a secant in each cell, like
the state, over a range that moves the jump as far as the solution spreads in that cell.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._diagnostics.rules import Rules
from .._diagnostics.smoothness import Verdict, by_values, cases
from .._equations.equation import Equation
from .._schemes.geometries import geometry_of
from .._schemes.model import Model, at_state
from .._symbolic.graph.differentiate import derivative, jacobian
from .._symbolic.graph.expr import Expr, Exprs, depends, expr_array, postorder, total
from .._symbolic.graph.lower import evaluate, evaluator
from .._symbolic.graph.operations import Trait, having
from .._symbolic.graph.variables import S, T, parameter
from .._symbolic.tracing.parameters import with_values
from .secants import Secants

_LINEAR = having(Trait.MULTILINEAR)
_COMPARING = having(Trait.COMPARISON, Trait.ORDERING)
_STEP = 1e-4  # of the range of a secant, for the difference quotient of a mollified drift


def levels(roots: Sequence[Expr], own: Expr, others: Sequence[Expr]) -> Iterator[Expr]:
    """The arguments of nonlinear operations in which a parameter meets one of the `others`."""
    for expr in postorder(roots):
        if expr.op in _COMPARING:
            arguments: Sequence[Expr] = [expr.args[0] - expr.args[1]]
        else:
            arguments = () if expr.op in _LINEAR else expr.args[expr.op == "divide" :]
        yield from (a for a in arguments if depends([a], [own]) and depends([a], others))


def moves_a_jump(roots: Sequence[Expr], own: Expr, others: Sequence[Expr]) -> bool:
    """Whether the parameter is in a condition on one of the `others`."""
    return any(depends([case], others) for root in roots for case in cases(root, [own]))


@dataclass(frozen=True)
class Change:
    """The derivatives of the data, σ and the dampings in one direction. The drift has none."""

    data: Exprs
    velocity: Exprs
    sigma: Exprs
    damping: Exprs

    @classmethod
    def of_data(cls, model: Model, component: int) -> Change:
        d = len(model.x)
        parts = (
            np.eye(d)[component],
            np.zeros(d),
            np.zeros(model.sigma.shape),
            np.zeros(len(model.damping.rates)),
        )
        return cls(*map(expr_array, parts))

    @property
    def averages(self) -> bool:
        """Whether it takes secants."""
        return False

    def grazes(self, model: Model, point: Array) -> bool:
        """Whether its secants reach over a jump that lies along an edge of the point's past."""
        return False

    def drift(self, model: Model, secants: Secants | None) -> Exprs:
        """What a cell reads of the drift's derivative."""
        return expr_array(np.zeros(len(model.x)))


@dataclass(frozen=True)
class ParameterChange(Change):
    name: str
    rough: list[bool]  # per component of the drift, whether it needs secants
    rates: Array  # the changes of the parameter that move a feature by a unit of (s, t, *x)
    step: float  # a typical range of its secants

    @property
    def averages(self) -> bool:
        return any(self.rough)

    def grazes(self, model: Model, point: Array) -> bool:
        own, coordinates, equation = parameter(self.name), model.lattice.coordinates, model.equation
        others = {key: each for key, each in equation.params.items() if key != self.name}
        drift = with_values(_general(equation).drift.exprs.ravel(), others)
        labels = [case for b in drift for case in cases(b, [own]) if not depends([case], model.x)]
        if not labels:
            return False
        function, reach = evaluator([own, *coordinates], labels), self.rates[:2] @ _sides(model)
        ends = equation.params[self.name] + np.array([[-reach], [reach]])
        edges = model.geometry.dependence_edges(point, np.linspace(0.05, 0.95, 16))
        return any((np.ptp(function(ends, *edge), axis=1) > 0).all(axis=1).any() for edge in edges)

    def drift(self, model: Model, secants: Secants | None) -> Exprs:
        equation, rough = model.equation, np.array(self.rough)
        value, general = equation.params[self.name], _general(equation).drift.exprs.ravel()
        if equation.is_mollified:  # only a drift with numbers for its parameters can be smoothed
            step = self.step * (1 if self.averages else _STEP)
            up, down = (model.with_params({self.name: value + h}).drift for h in (step, -step))
            slope = expr_array((up - down) * (0.5 / step))
        else:
            slope = _slopes(equation, self.name, general)
        result = expr_array(model.cell_drift(slope))
        if secants is None or not self.averages:
            return result
        inside = secants.inside
        averaged = at_state(
            model, (slope if equation.is_mollified else general)[rough], inside.mean, inside.place
        )
        if not equation.is_mollified:
            reach = total(secants.widths * self.rates[2:]) + float(self.rates[:2] @ _sides(model))
            up, down = (
                with_values(averaged, {**equation.params, self.name: to})
                for to in (value + reach, value - reach)
            )
            averaged = (up - down) / expr_array(reach * 2)
        result[rough] = averaged * expr_array(secants.weight)
        return result


def _general(equation: Equation) -> Equation:
    assert equation.symbolic is not None
    return equation.symbolic


def _slopes(equation: Equation, name: str, exprs: Exprs) -> Exprs:
    slopes = expr_array(derivative(exprs.flat, parameter(name))).reshape(exprs.shape)
    return with_values(slopes, equation.params)


def _sides(model: Model) -> Array:
    return np.array([np.diff(axis).mean() for axis in model.lattice.nodes.axes.values()])


def _require_differentiable(model: Model, name: str) -> None:
    equation, own, value = model.equation, parameter(name), model.equation.params[name]
    others = {key: each for key, each in equation.params.items() if key != name}
    for role, part in _general(equation).coefficients.items():
        role = {"initial": "data", "velocity": "data"}.get(role, role.partition("_")[0])
        if name not in part.params or role == "jacobian":
            continue
        if part.callback is not None:
            raise ValueError(
                f"The {role} runs through a callback, so it is not known how it changes with "
                f"{name}. Write it with NumPy operations, or compare with_params on one sheet."
            )
        roots = list(with_values(part.exprs, others).flat)
        if role != "drift" and moves_a_jump(roots, own, [S, T, *model.x]):
            raise ValueError(
                f"{name} moves a jump of the {role}, or a condition that may hide one. Noise does "
                f"not smooth that, so the paths have no derivative in {name}. Use a ramp: np.clip "
                "or np.tanh in place of a step."
            )
        alone = [case for root in roots for case in cases(root, [own]) if case.free == own.free]
        near = value + np.array([-1, 1]) * (1e-12 * abs(value) + 1e-300)
        if alone and np.ptp(evaluate(alone, {own: near}), axis=1).any():
            raise ValueError(
                f"The {role} switches from one case to another at {name} = {value:g}, so it need "
                "not have a derivative there. Take a value beside it."
            )


def _rates(rules: Rules, name: str, drift: Exprs) -> tuple[Array, float]:
    """Of the feature that the parameter moves fastest, as for `ParameterChange`."""
    model, own, points = rules.model, parameter(name), rules.probes.everywhere
    arguments = [*model.lattice.coordinates, *model.x]
    spreads, at = (
        np.r_[_sides(model), rules.probes.in_a_cell],
        dict(zip(arguments, points, strict=True)),
    )
    best = np.zeros(len(spreads)), math.inf
    for level in dict.fromkeys(levels(list(drift), own, arguments)):
        slopes = jacobian(expr_array([level]), expr_array([own, *arguments]))
        sizes = np.abs(evaluate(slopes.flat, at | {own: model.equation.params[name]}))
        ratios = sizes[1:] / sizes[0]
        ratios = ratios[:, np.isfinite(ratios).all(axis=0) & ratios.any(axis=0)]
        if ratios.size and 0 < (step := (rates := np.median(ratios, axis=1)) @ spreads) < best[1]:
            best = rates, float(step)
    return best


def parameter_change(rules: Rules, name: str) -> ParameterChange:
    model, own = rules.model, parameter(name)
    equation, general, value = model.equation, _general(model.equation), model.equation.params[name]
    _require_differentiable(model, name)
    others = {key: each for key, each in equation.params.items() if key != name}
    drift, arguments = (
        with_values(general.drift.exprs.ravel(), others),
        [*model.lattice.coordinates],
    )
    with np.errstate(all="ignore"):
        rates, step = _rates(rules, name, drift)
        rough = [False] * len(drift)
        if step == math.inf:
            step = abs(value) or 1.0
        elif equation.is_mollified:
            rough = [
                a or moves_a_jump([b], own, arguments)
                for a, b in zip(rules.rough, drift, strict=True)
            ]
        else:
            points = np.insert(rules.probes.everywhere, 2, value, axis=0)
            values, slopes = (
                evaluator([*arguments, own, *model.x], nodes)
                for nodes in (drift, derivative(drift, own))
            )
            verdicts = by_values(values, slopes, points, np.array([2 * step]))
            rough = [
                verdict > Verdict.SMOOTH or moves_a_jump([b], own, [*arguments, *model.x])
                for verdict, b in zip(verdicts, drift, strict=True)
            ]
    if any(rough) and rates[2:].any():
        rules.require_white_noise()
    velocity = geometry_of(general, model.lattice).data.velocity
    parts = (
        _slopes(equation, name, each)
        for each in (general.initial.exprs.ravel(), velocity, general.sigma)
    )
    data, velocity, sigma = parts
    damping = _slopes(equation, name, expr_array([each.exprs.item() for each in general.dampings]))
    return ParameterChange(data, velocity, sigma, damping, name, rough, rates, step)
