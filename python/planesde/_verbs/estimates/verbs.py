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
from ..._engine.selection import At, Lattice, Selection, select, select_or_corner
from ..._engine.sweep import sweep_nodes
from ..._engine.tally import Tally
from ..._models.noise.sheet import Sheet
from ..._models.scheme import Scheme, record
from ..._models.sde import SDE
from ..._results.estimate import Estimate
from ..._results.field import Field, Moments
from ..._symbolic.graph.differentiate import jacobian
from ..._symbolic.smoothing.roughness import Roughness
from ..._symbolic.tracing.coefficient import Coefficient
from ..derivatives.linearise import Linearised, roughness_of
from .average import Sampler, average, collect, estimate
from .observable import Function, OnStates, observable
from .weights import bismut_weight, girsanov_recursion, warn_if_degenerate


def direct_sampler(scheme: Scheme, f: Coefficient, nodes: Selection) -> Sampler:
    recursion, on_states = scheme.euler(), OnStates(f.nodes, scheme.x)

    def draw(batch: Sheet, run: Run) -> Array:
        return on_states(sweep_nodes(recursion, batch, nodes, scheme.x.shape, run))

    return Sampler(draw, math.prod(nodes.shape) * on_states.floats)


def _girsanov_sampler(scheme: Scheme, f: Coefficient, nodes: Selection, sheet: Sheet) -> Sampler:
    """The last axis holds the weighted entries of f and then the weight."""
    recursion, on_states = girsanov_recursion(scheme, sheet), OnStates(f.nodes.ravel(), scheme.x)

    def draw(batch: Sheet, run: Run) -> Array:
        states = sweep_nodes(recursion, batch, nodes, (len(scheme.x) + 1,), run)
        weight = np.exp(states[..., -1:])
        return np.concatenate([on_states(states[..., :-1]) * weight, weight], axis=-1)

    return Sampler(draw, 2 * math.prod(nodes.shape) * on_states.floats)


def expectation(
    sde: SDE,
    sheet: Sheet,
    f: Function,
    *,
    at: At = None,
    method: Literal["direct", "girsanov"] = "direct",
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Estimate:
    """E f(X) at the far corner, or at `at`. `f(x)` indexes components like a drift.

    method="girsanov" weights x0 + σW instead of solving, which is exact on the grid for a constant
    invertible σ. It warns if a few paths carry nearly all the weight.
    """
    scheme, function = Scheme.of(sde, sheet), observable(f, sde)
    nodes = select_or_corner(sheet.grid, at)
    info = record(sde, sheet, choice("method", method, ["direct", "girsanov"]))
    info["f"] = function.label
    if method == "direct":
        tally = average(direct_sampler(scheme, function, nodes), sheet, threads, progress, executor)
        return estimate(tally.mean, tally.stderr, tally.count, info)

    sampler = _girsanov_sampler(scheme, function, nodes, sheet)
    tally = average(sampler, sheet, threads, progress, executor)
    weights = tally.mean[..., -1], tally.variance[..., -1], tally.count
    info["effective_paths"] = warn_if_degenerate(*weights)
    shape = (*nodes.shape, *function.nodes.shape)
    mean, stderr = (each[..., :-1].reshape(shape) for each in (tally.mean, tally.stderr))
    return estimate(mean, stderr, tally.count, info)


def girsanov_weights(
    sde: SDE,
    sheet: Sheet,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Field:
    """exp(Σ b·ΔW - ½ Σ |b|² Δ) with b taken along x0 + W: one weight a path, with mean 1.

    For another constant invertible σ, W becomes σW and b becomes σ⁻¹b.
    """
    recursion = girsanov_recursion(Scheme.of(sde, sheet), sheet)
    corner = select_or_corner(sheet.grid, None)
    sampler = Sampler(lambda batch, run: np.exp(sweep_nodes(recursion, batch, corner, (), run)), 2)
    weights = collect(sampler, sheet, threads, progress, executor)
    tally, info = Tally.of(weights, 1), record(sde, sheet, "girsanov")
    info["effective_paths"] = warn_if_degenerate(tally.mean, tally.variance, tally.count)
    return Field(weights, ("path",), corner.coords, "weight", sheet.grid, info)


def moments(
    sde: SDE,
    sheet: Sheet,
    *,
    at: At = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Moments:
    """The mean and the variance of X, as fields shaped (s, t[, d]) with no path axis."""
    scheme, nodes = Scheme.of(sde, sheet), select(Lattice.of(sheet.grid), at)
    recursion, floats = scheme.euler(), math.prod([*nodes.shape, len(scheme.x)])
    held = 4 + 2 * sheet.paths.bit_length()  # fields, at worst, while tallies are merged
    memory.require("moments", held * floats, "Keep fewer nodes with at=.")
    sampler = Sampler(
        lambda batch, run: sweep_nodes(recursion, batch, nodes, scheme.shape, run), floats
    )
    tally, info = average(sampler, sheet, threads, progress, executor), record(sde, sheet, "euler")
    dims = (*nodes.dims, *["component"] * len(scheme.shape))
    mean, variance = (
        Field(np.asarray(values), dims, nodes.coords, name, sheet.grid, info)
        for name, values in (("E X", tally.mean), ("Var X", tally.variance))
    )
    return Moments(mean, variance, tally.count, info)


def _pathwise_sampler(linear: Linearised, f: Coefficient, nodes: Selection) -> Sampler:
    """Samples shaped (path, *nodes, entry of f, component of x0)."""
    x, d = linear.scheme.x, len(linear.a)
    recursion, gradient = linear.scheme.euler(*linear.flow()), OnStates(jacobian(f.nodes, x), x)

    def draw(batch: Sheet, run: Run) -> Array:
        states = sweep_nodes(recursion, batch, nodes, (1 + d, d), run)  # X, then the rows of J
        slopes = gradient(states[..., 0, :])
        return np.asarray(sum(slopes[..., k, None] * states[..., None, 1 + k, :] for k in range(d)))

    return Sampler(draw, math.prod(nodes.shape) * (2 * gradient.floats + d * d))


def _bismut_sampler(linear: Linearised, f: Coefficient, nodes: Selection, sheet: Sheet) -> Sampler:
    """Samples shaped (path, node, entry of f, component of x0). Each node has its own weight."""
    if nodes.points is None:
        raise ValueError("The Bismut weight takes two sweeps a point. Give at= a list of points.")
    weights = [bismut_weight(linear, sheet, (i, j)) for i, j in nodes.points.tolist()]
    on_states, d = OnStates(f.nodes.ravel(), linear.scheme.x), len(linear.a)

    def draw(batch: Sheet, run: Run) -> Array:
        pairs = (weight(batch, run) for weight in weights)
        return np.stack([on_states(x)[:, :, None] * w[:, None, :] for x, w in pairs], axis=1)

    return Sampler(draw, math.prod(n + 1 for n in nodes.last) * (d + d * d), 2 * len(weights))


def sensitivity(
    sde: SDE,
    sheet: Sheet,
    f: Function,
    *,
    at: At = None,
    method: Literal["auto", "pathwise", "bismut"] = "auto",
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Estimate:
    """∂/∂x0 of E f(X) at the far corner or `at`. For a vector x0 the last axis is its component.

    "pathwise" averages f'(X) ∂X/∂x0. "bismut" averages f(X) times a weight, so f may jump; it needs
    a constant invertible σ. "auto" takes the first if f is Lipschitz. A drift that jumps in x is
    smoothed with the grid-matched width.
    """
    choice("method", method, ["auto", "pathwise", "bismut"])
    linear, function = Linearised.of(sde, sheet), observable(f, sde)
    nodes = select_or_corner(sheet.grid, at)
    rough = (
        function.callback is not None or roughness_of(function, sde, sheet) > Roughness.LIPSCHITZ
    )
    if method == "auto":
        method = "bismut" if rough else "pathwise"
    if method == "bismut":
        sampler = _bismut_sampler(linear, function, nodes, sheet)
    elif rough:
        raise ValueError(
            "The pathwise method needs the slope of f, but f jumps, has an infinite slope or "
            'cannot be traced. Use method="bismut".'
        )
    else:
        sampler = _pathwise_sampler(linear, function, nodes)
    tally = average(sampler, sheet, threads, progress, executor)
    shape = (*nodes.shape, *function.nodes.shape, *linear.scheme.shape)
    info = record(linear.sde, sheet, method) | {"f": function.label}
    return estimate(tally.mean.reshape(shape), tally.stderr.reshape(shape), tally.count, info)
