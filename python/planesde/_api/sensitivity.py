"""The public function for derivatives of an expectation."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal

import numpy as np

from .._base.checks import Array, choice
from .._derivatives.linearise import Linearised
from .._derivatives.perturbations import (
    Directions,
    Names,
    ParameterPerturbation,
    parameters_in,
    recorded,
)
from .._derivatives.policies import SlopePolicy
from .._derivatives.tangents import Tangents
from .._diagnostics.censoring import censoring_on_pilot, check_censoring, note_of
from .._diagnostics.grid_error import grid_error
from .._diagnostics.parameter_slopes import parameter_policy, unresolved_in_parameters
from .._diagnostics.rare_events import check_rare_events, standard_error
from .._diagnostics.resolution import unresolved_in_question
from .._diagnostics.sensitivity_method import check_directions, check_taken, choose_method
from .._diagnostics.slopes import SlopeJudge
from .._lattices.lattice import Lattice
from .._lattices.selection import At, Selection
from .._montecarlo.average import average, estimate
from .._montecarlo.explicit_derivative import explicit_derivatives
from .._montecarlo.observable import Function, Observable, PathObservable, observable
from .._montecarlo.path_derivative import PathSecants
from .._montecarlo.sensitivity import DerivativeQuestion
from .._results.estimate import Estimate
from .._schemes.model import Model
from .models import AnyEquation, AnyNoise, SchemeName, model_of
from .report import report


def _parameters_of_f(f: Observable, directions: Directions) -> list[str | None]:
    """Name the parameter of each direction if f takes it, and else give None."""
    names = (each.name if isinstance(each, ParameterPerturbation) else None for each in directions)
    return [name if name in f.coefficient.params else None for name in names]


def derivative_question(
    model: Model, f: Observable, wrt: Names, method: str = "auto", *, given: Function | None = None
) -> DerivativeQuestion:
    """Make every decision that the derivative of E f(X) needs, and warn if it is infinite.

    If `f` takes a parameter in `wrt`, the user's function is `given` to be traced again.
    """
    judge = SlopeJudge.of(model, f.coefficient)
    policies = {name: parameter_policy(judge, name) for name in parameters_in(model.equation, wrt)}
    directions = Directions.of(model, wrt, policies)
    names = _parameters_of_f(f, directions)
    explicit = None
    if any(names):
        assert given is not None
        explicit = explicit_derivatives(observable(given, model, list(policies)), names)
    unresolved = partial(unresolved_in_parameters, directions)
    in_equation = model.equation.params_taken
    report(check_taken(policies, {*in_equation, *f.coefficient.params}))
    if all(names) and in_equation.isdisjoint(policies):
        tangents = Tangents(Linearised(model, SlopePolicy(judge.rough)), directions)
        return DerivativeQuestion(
            tangents, f, "pathwise", None, unresolved, explicit, moves_path=False
        )

    chosen = choose_method(judge.probes, f, directions, method)
    report(check_directions(judge, directions))

    # A likelihood ratio reads no slope in the state, so it is spared their check at the data.
    is_likelihood_ratio = chosen == "bismut" and directions.only_drift_or_damping
    policy = SlopePolicy(judge.rough) if is_likelihood_ratio else judge.policy()
    tangents = Tangents(Linearised(model, policy), directions)
    secants = None
    if isinstance(f, PathObservable) and chosen != "bismut":
        secants = PathSecants.of(tangents, f, judge.probes.scale, may_jump=chosen == "secant")
    return DerivativeQuestion(tangents, f, chosen, secants, unresolved, explicit, moves_path=True)


def _points(lattice: Lattice, f: Observable, nodes: Selection) -> Array:
    """Return the coordinates of the nodes, as (point, 2). A Functional takes the default node."""
    indices = np.transpose([lattice.target(None)] if f.reads_whole_path else nodes.listed())
    axes = lattice.nodes.axes.values()
    return np.transpose([axis[k] for axis, k in zip(axes, indices, strict=True)])


def sensitivity(
    sde: AnyEquation,
    sheet: AnyNoise,
    f: Function,
    *,
    at: At = None,
    wrt: Names = "x0",
    method: Literal["auto", "pathwise", "bismut"] = "auto",
    scheme: SchemeName | None = None,
    check_grid: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Estimate:
    """The derivative of E f(X), at the far corner or `at`, in x0 or in a parameter.

    `wrt` is "x0", a parameter's name, or a list of them. A list, or a vector x0, adds a last axis.
    If x0 is a function, or for the u0 of a wave, it is the derivative in a constant added to it.
    If f takes the parameter too, that share is counted.

    "pathwise" averages f'(X) times the derivative of X. "bismut" averages f(X) times a weight, so f
    may jump; it needs a constant invertible σ. "auto" takes the first unless f jumps or is very
    steep. A Functional that jumps has a weight only for a parameter of the drift, and else takes
    secants.
    """
    choice("method", method, ["auto", "pathwise", "bismut"])
    model = model_of(sde, sheet, scheme)
    function = observable(f, model)
    nodes = function.select(model.lattice, at)
    question = derivative_question(model, function, wrt, method, given=f)
    directions = question.tangents.directions
    stats = average(question.sampler(model, nodes), model.noise, threads, progress, executor)
    report(check_rare_events(model, nodes, question, stats))
    stderr = standard_error(stats)
    bias, bias_stderr = np.full(stderr.shape, np.nan), np.zeros(stderr.shape)
    info = question.tangents.record(question.method) | {"f": function.label, "wrt": recorded(wrt)}
    info |= model.lattice.overshoot() if at is None else {}
    censoring = censoring_on_pilot(model, function, model.noise.paths, threads)
    report(check_censoring(censoring))
    info |= note_of(censoring)
    if check_grid:
        unresolved = unresolved_in_question(
            question, model, _points(model.lattice, function, nodes)
        )
        # The components of the data are judged as one vector. Parameters have different units.
        together = len(directions) if isinstance(wrt, str) else 1
        grid = grid_error(
            model,
            question.sampler,
            nodes,
            stats.mean,
            stderr,
            threads,
            executor,
            together=together,
            f=function,
            unresolved=unresolved,
        )
        report(grid.findings)
        bias, bias_stderr, info = grid.bias, grid.uncertainty, info | grid.note
    shape = (*nodes.shape, *function.exprs.shape, *directions.shape)
    mean, stderr, *errors = (
        each.reshape(shape) for each in (stats.mean, stderr, bias, bias_stderr)
    )
    return estimate(mean, stderr, stats.count, info, *errors)
