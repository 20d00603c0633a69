"""The public function for derivatives of an expectation."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from .._base.checks import Array, choice
from .._derivatives.tangents import Names, recorded
from .._diagnostics.grid_error import grid_error
from .._diagnostics.rare_events import check_rare_events
from .._diagnostics.resolution import unresolved_in_question
from .._lattices.selection import At
from .._montecarlo.average import average, estimate
from .._montecarlo.observable import Function, Functional, observable
from .._montecarlo.sensitivity import DerivativeQuestion
from .._results.estimate import Estimate
from .models import AnyEquation, AnyNoise, SchemeName, model_of
from .report import report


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

    "pathwise" averages f'(X) times the derivative of X. "bismut" averages f(X) times a weight, so f
    may jump; it needs a constant invertible σ. "auto" takes the first unless f jumps or is very
    steep. A Functional that jumps has a weight only for a parameter of the drift, and else takes
    secants.
    """
    choice("method", method, ["auto", "pathwise", "bismut"])
    model = model_of(sde, sheet, scheme)
    function = observable(f, model)
    nodes = function.select(model.lattice, at)
    question = DerivativeQuestion.of(model, function, wrt, method)
    stats = average(question.sampler(model, nodes), model.noise, threads, progress, executor)
    report(check_rare_events(model, nodes, question, stats))
    bias: Array = np.full(stats.mean.shape, np.nan)
    if check_grid:
        found, count = (stats.mean, stats.stderr), len(question.tangents.changes)
        axes, last = model.lattice.nodes.axes.values(), [model.lattice.target(None)]
        chosen = np.transpose(last if isinstance(f, Functional) else nodes.listed())
        missed = unresolved_in_question(
            question, model, np.transpose([a[k] for a, k in zip(axes, chosen, strict=True)])
        )
        together = count if isinstance(wrt, str) else 1  # parameters have different units
        grid = grid_error(
            model,
            question.sampler,
            nodes,
            *found,
            threads,
            executor,
            together=together,
            f=function,
            unresolved=missed,
        )
        report(grid.findings)
        bias = grid.bias
    shape = (*nodes.shape, *function.exprs.shape, *question.tangents.shape)
    mean, stderr, bias = (each.reshape(shape) for each in (stats.mean, stats.stderr, bias))
    return estimate(
        mean,
        stderr,
        stats.count,
        question.tangents.record(question.method) | {"f": function.label, "wrt": recorded(wrt)},
        bias,
    )
