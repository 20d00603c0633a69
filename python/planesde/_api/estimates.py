"""The Monte Carlo verbs.

They stream through the paths in batches. `executor` is a concurrent.futures executor or a Dask
client. Neither it nor `threads` changes a bit of the result. Unless `check_grid` is False, they
solve a few of the paths again on other grids, to estimate `.bias`.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from .._base import memory
from .._base.checks import Array, choice
from .._base.run import Run
from .._diagnostics.grid_error import grid_error
from .._diagnostics.inspection import pilot_states, verify_traces_on_pilot, warn_if_unstable
from .._diagnostics.rare_events import warn_if_rare, warn_of_tails
from .._diagnostics.resolution import unresolved_in_f
from .._engine.moments import RunningMoments
from .._lattices.selection import At, Selection
from .._montecarlo import samplers
from .._montecarlo.average import Sampler, average, collect, estimate
from .._montecarlo.girsanov import girsanov, warn_if_degenerate
from .._montecarlo.observable import Function, Functional, observable
from .._noise.noise import Noise
from .._results.estimate import Estimate
from .._results.field import Field, Moments
from .._schemes.model import Model
from .models import AnyEquation, AnyNoise, SchemeName, model_of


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

    `f(x)` indexes components like a drift. As a formula it is in x, or for a wave in u. A
    `Functional` takes the whole path.

    method="girsanov" weights x0 + σW instead of solving, which is exact on the grid for a constant
    invertible σ. It warns if a few paths carry nearly all the weight.
    """
    model = model_of(sde, sheet, scheme)
    function = observable(f, model)
    nodes = function.select(model.lattice, at)
    info = model.record(choice("method", method, ["direct", "girsanov"])) | {"f": function.label}
    options, shape = (threads, progress, executor), (*nodes.shape, *function.exprs.shape)
    verify_traces_on_pilot(model, threads, function.coefficient)
    if method == "direct":
        stats = average(samplers.direct(model, function, nodes), model.noise, *options)
        mean, stderr = stats.mean, stats.stderr
        warn_if_rare(model, nodes, function, function.exprs.reshape(-1, 1), stats)
        if check_grid:
            warn_of_tails(model, nodes, function, stats, threads)
    else:
        stats = average(samplers.weighted(model, function, nodes), model.noise, *options)
        weights = stats.mean[..., -1], stats.variance[..., -1]
        info["effective_paths"], degenerate = warn_if_degenerate(
            model, function, nodes, *weights, threads
        )
        mean, stderr = (each[..., :-1].reshape(shape) for each in (stats.mean, stats.stderr))
        if degenerate:  # and then the mean is nothing to compare a bias with
            return estimate(mean, stderr, stats.count, info)
        warn_if_rare(
            model, nodes, function, function.exprs.reshape(-1, 1), stats.part(np.s_[..., :-1])
        )

    def question(other: Model, chosen: Selection) -> Sampler:
        return samplers.direct(other, function, chosen)

    bias = (
        grid_error(
            model,
            question,
            nodes,
            mean,
            stderr,
            threads,
            executor,
            f=function,
            missed=unresolved_in_f(function, model.lattice),
        )
        if check_grid
        else np.nan
    )
    return estimate(mean, stderr, stats.count, info, bias)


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
    nodes, names = function.select(model.lattice, at), ("component", "other_component")
    if (entries := function.exprs.ndim) > len(names):
        raise ValueError(f"f gives {entries} axes, but a sample holds at most a matrix. Ravel it.")
    verify_traces_on_pilot(model, threads, function.coefficient)
    sampler = dataclasses.replace(samplers.direct(model, function, nodes), averaged=False)
    values = collect(sampler, model.noise, threads, progress, executor)
    warn_if_unstable(model, pilot_states(model, threads))
    coords = {} if isinstance(f, Functional) else nodes.coords
    dims, info = ("path", *nodes.dims, *names[:entries]), model.record() | {"f": function.label}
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
    sums = girsanov(model, None, corner)
    verify_traces_on_pilot(model, threads)

    def draw(batch: Noise, run: Run) -> Array:
        return np.exp(sums(batch, run)[1][:, 0])

    weights = collect(Sampler(draw, 2 + len(model.x)), model.noise, threads, progress, executor)
    stats, info = RunningMoments.of(weights, 1), model.record("girsanov")
    info["effective_paths"], _ = warn_if_degenerate(
        model, None, corner, stats.mean, stats.variance, threads
    )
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
    nodes, shape, symbol = model.lattice.select(at), model.equation.shape, model.equation.symbol
    floats = math.prod([*nodes.shape, *shape])
    # Fields, at worst, while tallies are merged.
    held = (4 + 2 * model.noise.paths.bit_length()) * (model.noise.replicates or 1)
    memory.require("moments", held * floats, "Keep fewer nodes with at=.")
    verify_traces_on_pilot(model, threads)
    sampler = Sampler(model.sweeps.values_at(model.solution(), nodes, shape), floats)
    stats, info = average(sampler, model.noise, threads, progress, executor), model.record()
    dims = (*nodes.dims, *["component"] * len(shape))
    mean, variance = (
        Field(np.asarray(values), dims, nodes.coords, name, model.lattice.grid, info)
        for name, values in ((f"E {symbol}", stats.mean), (f"Var {symbol}", stats.variance))
    )
    bias = None
    if check_grid:
        # The variance is checked too, through the mean square about a typical value.
        offset = stats.mean - model.data.start.reshape(shape)
        both = np.stack([stats.mean, stats.variance + offset**2], axis=-1)
        spread = np.sqrt(2 * stats.variance + 4 * offset**2)
        errors = np.stack([stats.stderr, stats.stderr * spread], axis=-1)
        bias = grid_error(model, samplers.powers, nodes, both, errors, threads, executor)[..., 0]
    stderr = None if model.noise.replicates is None else np.asarray(stats.stderr)
    return Moments(mean, variance, stats.count, info, bias, stderr)
