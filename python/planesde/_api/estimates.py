"""The public functions that estimate by Monte Carlo on the user's own grid.

They stream through the paths in batches. `executor` is a concurrent.futures executor or a Dask
client. Neither it nor `threads` changes a bit of the result. Unless `check_grid` is False, they
solve a few of the paths again on other grids, to estimate `.bias`.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from .._base.checks import Array, choice
from .._base.run import Run
from .._diagnostics.censoring import censoring_on_pilot, check_censoring, note_of
from .._diagnostics.grid_error import grid_error
from .._diagnostics.inspection import pilot_states, verify_traces_on_pilot
from .._diagnostics.rare_events import (
    check_far_values,
    check_rare_events,
    check_weights,
    standard_error,
)
from .._diagnostics.resolution import check_resolution, unresolved_in_f
from .._diagnostics.stability import check_stability
from .._engine.moments import RunningMoments
from .._lattices.selection import At
from .._montecarlo import samplers
from .._montecarlo.average import Sampler, average, collect, estimate, tail_length
from .._montecarlo.censoring import Censoring, split_sample, with_censoring
from .._montecarlo.girsanov import log_weight_sweep
from .._montecarlo.observable import Function, observable
from .._montecarlo.probabilities import is_probability
from .._montecarlo.question import MeanQuestion
from .._noise.noise import Noise
from .._results.estimate import Estimate
from .._results.field import Field, Moments
from .models import AnyEquation, AnyNoise, SchemeName, model_of
from .report import report


def expectation(
    sde: AnyEquation,
    sheet: AnyNoise,
    f: Function,
    *,
    at: At = None,
    method: Literal["direct", "girsanov"] = "direct",
    scheme: SchemeName | None = None,
    check_grid: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Estimate:
    """E f(X) at `at`: by default the far corner, or for a wave the last time, mid-interval.

    `f(x)` indexes components and names parameters like a drift. As a formula it is in x, or for a
    wave in u. A `Functional` takes the whole path.

    method="girsanov" weights x0 + σW instead of solving, which is exact on the grid for a constant
    invertible σ. It warns if a few paths carry nearly all the weight.
    """
    model = model_of(sde, sheet, scheme)
    function = observable(f, model)
    nodes = function.select(model.lattice, at)
    info = model.record(choice("method", method, ["direct", "girsanov"])) | {"f": function.label}
    info |= model.lattice.overshoot() if at is None else {}
    question = MeanQuestion(function)
    verify_traces_on_pilot(model, threads, function)

    if method == "direct":
        counted = with_censoring(function, model)
        sampler = samplers.direct(model, counted or function, nodes)
        stats = average(sampler, model.noise, threads, progress, executor)
        censoring = None
        if counted is not None:
            stats, censoring = Censoring.split(function, stats)
        mean, stderr = stats.mean, standard_error(stats)
        findings = check_rare_events(model, nodes, question, stats)
        if check_grid and not findings:
            findings = check_far_values(model, nodes, question, stats, threads)
        report(findings)
        info |= {"range": (0.0, 1.0)} if is_probability(function) else {}
    else:
        censoring = censoring_on_pilot(model, function, model.noise.paths, threads)
        sampler = samplers.weighted(model, function, nodes)
        stats = average(sampler, model.noise, threads, progress, executor)
        products, weight = np.s_[..., :-1], np.s_[..., -1]
        shape = (*nodes.shape, *function.exprs.shape)
        mean = stats.mean[products].reshape(shape)
        stderr = standard_error(stats)[products].reshape(shape)
        info["effective_paths"], degenerate = check_weights(stats.part(weight))
        report(degenerate)
        if degenerate:  # Such a mean is nothing to compare a bias with.
            return estimate(mean, stderr, stats.count, info)
        report(check_rare_events(model, nodes, question, stats.part(products)))

    report(check_censoring(censoring))
    info |= note_of(censoring)
    if not check_grid:
        return estimate(mean, stderr, stats.count, info)
    grid = grid_error(
        model,
        question.sampler,
        nodes,
        mean,
        stderr,
        threads,
        executor,
        best_scheme=question.with_best_scheme,
        f=function,
        unresolved=unresolved_in_f(function, model.lattice.nodes),
    )
    report(grid.findings)
    return estimate(mean, stderr, stats.count, info | grid.note, grid.bias, grid.uncertainty)


def sample(
    sde: AnyEquation,
    sheet: AnyNoise,
    f: Function,
    *,
    at: At = None,
    scheme: SchemeName | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Field:
    """The values that `expectation` averages: one for each path, for quantiles and histograms.

    `.values` is shaped (path, the axes of `at`, those of f), and `.plot()` draws their histogram.
    """
    model = model_of(sde, sheet, scheme)
    function = observable(f, model)
    nodes = function.select(model.lattice, at)
    names = ("component", "other_component")
    entries = function.exprs.ndim
    if entries > len(names):
        raise ValueError(f"f gives {entries} axes, but a sample holds at most a matrix. Ravel it.")
    verify_traces_on_pilot(model, threads, function)
    counted = with_censoring(function, model)
    sampler = dataclasses.replace(
        samplers.direct(model, counted or function, nodes), averaged=False
    )
    values = collect(sampler, model.noise, threads, progress, executor)
    info = model.record() | {"f": function.label}
    if counted is not None:
        values, info["censored"] = split_sample(function, values)
    report(
        check_stability(model, pilot_states(model, threads, function)) or check_resolution(model)
    )
    coords = {} if function.reads_whole_path else nodes.coords
    dims = ("path", *nodes.dims, *names[:entries])
    return Field(values, dims, coords, function.label, model.lattice.grid, info)


def girsanov_weights(
    sde: AnyEquation,
    sheet: AnyNoise,
    *,
    scheme: SchemeName | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Field:
    """exp(Σ b·ΔW - ½ Σ |b|² Δ) with b taken along x0 + W: one weight a path, with mean 1.

    For another constant invertible σ, W becomes σW and b becomes σ⁻¹b.
    """
    model = model_of(sde, sheet, scheme)
    corner = model.lattice.select_or_default(None)
    sweep = log_weight_sweep(model, None, corner)
    verify_traces_on_pilot(model, threads)

    def draw(batch: Noise, run: Run) -> Array:
        _, log_weight = sweep(batch, run)
        return np.exp(log_weight[:, 0])

    weights = collect(Sampler(draw, 2 + len(model.x)), model.noise, threads, progress, executor)
    effective, findings = check_weights(RunningMoments.of(weights, 1, tail_length(len(weights))))
    report(findings)
    info = model.record("girsanov") | {"effective_paths": effective}
    return Field(weights, ("path",), corner.coords, "weight", model.lattice.grid, info)


def moments(
    sde: AnyEquation,
    sheet: AnyNoise,
    *,
    at: At = None,
    scheme: SchemeName | None = None,
    check_grid: bool = True,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Moments:
    """The mean and the variance of the solution, as fields like it but with no path axis."""
    model = model_of(sde, sheet, scheme)
    nodes = model.lattice.select(at)
    shape = model.equation.shape
    symbol = model.equation.symbol
    floats = math.prod([*nodes.shape, *shape])
    verify_traces_on_pilot(model, threads)
    sampler = Sampler(model.sweeps.values_at(model.solution(), nodes, shape), floats)
    stats = average(sampler, model.noise, threads, progress, executor)
    info = model.record()
    dims = (*nodes.dims, *["component"] * len(shape))
    mean, variance = (
        Field(np.asarray(values), dims, nodes.coords, name, model.lattice.grid, info)
        for name, values in ((f"E {symbol}", stats.mean), (f"Var {symbol}", stats.variance))
    )
    bias = variance_bias = None
    if check_grid:
        # For a Gaussian of the variance v, the square of a deviation has the variance 2 v².
        means = np.stack([stats.mean, stats.variance], axis=-1)
        errors = np.stack([stats.stderr, stats.stderr * np.sqrt(2 * stats.variance)], axis=-1)
        grid = grid_error(model, samplers.powers, nodes, means, errors, threads, executor)
        report(grid.findings)
        bias, variance_bias = np.moveaxis(grid.bias, -1, 0)
        info = info | grid.note
    stderr = None if model.noise.replicates is None else np.asarray(stats.stderr)
    return Moments(mean, variance, stats.count, info, bias, stderr, variance_bias=variance_bias)
