"""The Monte Carlo verbs.

They stream through the paths in batches. `executor` is a concurrent.futures executor or a Dask
client. Neither it nor `threads` changes a bit of the result.
"""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np

from ..._base import memory
from ..._base.checks import Array, choice
from ..._base.run import Run
from ..._engine.selection import At
from ..._engine.tally import Tally
from ..._models.noise.noise import Noise
from ..._models.pairing import AnyEquation, AnyNoise, model_of
from ..._models.walls import roughness_of
from ..._results.estimate import Estimate
from ..._results.field import Field, Moments
from ..._symbolic.smoothing.roughness import Roughness
from ..derivatives.linearise import Linearised
from . import samplers
from .average import Sampler, average, collect, estimate
from .observable import Function, observable
from .weights import girsanov, warn_if_degenerate


def expectation(
    sde: AnyEquation,
    sheet: AnyNoise,
    f: Function,
    *,
    at: At = None,
    method: Literal["direct", "girsanov"] = "direct",
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Estimate:
    """E f(X) at `at`: by default the far corner, or for a wave the last time, mid-interval.

    `f(x)` indexes components like a drift. As a formula it is in x, or for a wave in u.

    method="girsanov" weights x0 + σW instead of solving, which is exact on the grid for a constant
    invertible σ. It warns if a few paths carry nearly all the weight.
    """
    model = model_of(sde, sheet)
    function, nodes = (
        observable(f, model.equation.x, model.start),
        model.lattice.select_or_default(at),
    )
    info = model.record(choice("method", method, ["direct", "girsanov"])) | {"f": function.label}
    options = model.noise, threads, progress, executor
    if method == "direct":
        tally = average(samplers.direct(model, function, nodes), *options)
        return estimate(tally.mean, tally.stderr, tally.count, info)

    tally = average(samplers.weighted(model, function, nodes), *options)
    weights = tally.mean[..., -1], tally.variance[..., -1], tally.count
    info["effective_paths"] = warn_if_degenerate(*weights)
    shape = (*nodes.shape, *function.nodes.shape)
    mean, stderr = (each[..., :-1].reshape(shape) for each in (tally.mean, tally.stderr))
    return estimate(mean, stderr, tally.count, info)


def girsanov_weights(
    sde: AnyEquation,
    sheet: AnyNoise,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Field:
    """exp(Σ b·ΔW - ½ Σ |b|² Δ) with b taken along x0 + W: one weight a path, with mean 1.

    For another constant invertible σ, W becomes σW and b becomes σ⁻¹b.
    """
    model = model_of(sde, sheet)
    corner = model.lattice.select_or_default(None)
    sums = girsanov(model, corner)

    def draw(batch: Noise, run: Run) -> Array:
        return np.exp(sums(batch, run)[1][:, 0])

    weights = collect(Sampler(draw, 2 + len(model.x)), model.noise, threads, progress, executor)
    tally, info = Tally.of(weights, 1), model.record("girsanov")
    info["effective_paths"] = warn_if_degenerate(tally.mean, tally.variance, tally.count)
    return Field(weights, ("path",), corner.coords, "weight", model.lattice.grid, info)


def moments(
    sde: AnyEquation,
    sheet: AnyNoise,
    *,
    at: At = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Moments:
    """The mean and the variance of the solution, as fields like it but with no path axis."""
    model = model_of(sde, sheet)
    nodes, shape, symbol = model.lattice.select(at), model.equation.shape, model.equation.symbol
    floats = math.prod([*nodes.shape, *shape])
    held = 4 + 2 * model.noise.paths.bit_length()  # fields, at worst, while tallies are merged
    memory.require("moments", held * floats, "Keep fewer nodes with at=.")
    sampler = Sampler(model.reader(model.solution(), nodes, shape), floats)
    tally, info = average(sampler, model.noise, threads, progress, executor), model.record()
    dims = (*nodes.dims, *["component"] * len(shape))
    mean, variance = (
        Field(np.asarray(values), dims, nodes.coords, name, model.lattice.grid, info)
        for name, values in ((f"E {symbol}", tally.mean), (f"Var {symbol}", tally.variance))
    )
    return Moments(mean, variance, tally.count, info)


def sensitivity(
    sde: AnyEquation,
    sheet: AnyNoise,
    f: Function,
    *,
    at: At = None,
    method: Literal["auto", "pathwise", "bismut"] = "auto",
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Estimate:
    """∂/∂x0 of E f(X) at the far corner or `at`. For a vector x0 the last axis is its component.

    If x0 is a function, or for the u0 of a wave, it is the derivative in a constant added to it.

    "pathwise" averages f'(X) ∂X/∂x0. "bismut" averages f(X) times a weight, so f may jump; it needs
    a constant invertible σ. "auto" takes the first if f is Lipschitz. A drift that jumps in x is
    smoothed with the grid-matched width.
    """
    choice("method", method, ["auto", "pathwise", "bismut"])
    linear = Linearised.of(model_of(sde, sheet))
    model = linear.model
    function, nodes = (
        observable(f, model.equation.x, model.start),
        model.lattice.select_or_default(at),
    )
    rough = function.callback is not None or roughness_of(function, model) > Roughness.LIPSCHITZ
    if method == "auto":
        method = "bismut" if rough else "pathwise"
    if method == "bismut":
        sampler = samplers.scored(linear, function, nodes)
    elif rough:
        raise ValueError(
            "The pathwise method needs the slope of f, but f jumps, has an infinite slope or "
            'cannot be traced. Use method="bismut".'
        )
    else:
        sampler = samplers.pathwise(linear, function, nodes)
    tally = average(sampler, model.noise, threads, progress, executor)
    shape = (*nodes.shape, *function.nodes.shape, *model.equation.shape)
    info = linear.record(method) | {"f": function.label}
    return estimate(tally.mean.reshape(shape), tally.stderr.reshape(shape), tally.count, info)
