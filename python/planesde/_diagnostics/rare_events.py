"""The standard error of an estimate on one grid, and whether it rests on too few paths."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._engine.moments import RunningMoments
from .._engine.sources import lanes
from .._lattices.selection import Selection
from .._montecarlo.density import Bridge
from .._montecarlo.question import Question
from .._schemes.model import Model
from . import thresholds
from .findings import Finding
from .tails import FarValues, all_alike, can_vary, handful, rests_on_few, tail_error
from .thresholds import HARMLESS, MANY_PATHS, PILOT_PATHS, ROUNDING, SIGNIFICANT

_MOST_ENTRIES = 4096  # Probing more entries than a 64² field has would take tens of megabytes.


def standard_error(stats: RunningMoments) -> Array:
    """Return the standard error of the mean, or what its tails may hide if that is more.

    Few paths show no tail. Their standard error is left as it is, unless their replicates agree.
    """
    applies = (stats.count >= MANY_PATHS) | (stats.stderr <= ROUNDING * stats.span)
    return np.asarray(np.maximum(stats.stderr, applies * tail_error(stats)))


def _inputs(
    model: Model, nodes: Selection, question: Question, paths: int, threads: int | None = 1
) -> Array:
    """Return the inputs of f on the first few `paths`, shaped (path, node, input)."""
    inputs = question.f.inputs_at(model, nodes)(model.noise[:paths], Run(threads or 1))
    return inputs.reshape(len(inputs), math.prod(nodes.shape), -1)


def check_rare_events(
    model: Model, nodes: Selection, question: Question, stats: RunningMoments
) -> list[Finding]:
    """Find an estimate whose samples, with these `stats`, are all alike, or all but a handful."""
    alike = (stats.span == 0).reshape(math.prod(nodes.shape), question.f.exprs.size, -1).all(axis=2)
    if stats.count > 1 and alike.any():
        varies = can_vary(question, _inputs(model, nodes, question, lanes))
        if (alike & varies).any():
            return [all_alike(stats.count)]
    return [handful(stats.count)] if rests_on_few(stats, tail_error(stats)).any() else []


def check_far_values(
    model: Model, nodes: Selection, question: Question, stats: RunningMoments, threads: int | None
) -> list[Finding]:
    """Find an f that is large where no path has gone, if a pilot for that is cheap."""
    pilot_work = PILOT_PATHS * math.prod(model.lattice.shape)
    affordable = pilot_work <= max(thresholds.PILOT_WORK, model.noise.cells / PILOT_PATHS)
    if stats.count < MANY_PATHS or stats.mean.size > _MOST_ENTRIES or not affordable:
        return []
    shape = (math.prod(nodes.shape), -1, 1)
    far = FarValues.of(question, _inputs(model, nodes, question, PILOT_PATHS, threads))
    missed = far.missed_mean(stats.reshaped(shape)).reshape(stats.mean.shape)
    large = (missed > thresholds.HANDFUL * SIGNIFICANT * standard_error(stats)) & (stats.span > 0)
    if not large.any():
        return []
    message = (
        f"f is so large in tails that none of the {stats.count} paths has reached that these "
        f"may add about {missed[large].max():.1g} to its mean. Take more paths, or multilevel."
    )
    return [Finding(message)]


def check_weights(weights: RunningMoments) -> tuple[float, list[Finding]]:
    """Return the least effective sample size (Σw)² / Σw² of Girsanov weights, and find degeneracy.

    A sample that has missed the heavy weights may look even, but its mean falls short of 1.
    """
    paths = weights.count
    with np.errstate(all="ignore"):
        relative_variance = weights.squares / paths / weights.mean**2
        effective = float(np.min(np.nan_to_num(paths / (1 + relative_variance))))
    unseen = tail_error(weights)
    falls_short = 1 - weights.mean > SIGNIFICANT * np.sqrt(weights.variance / paths) + unseen
    if not (rests_on_few(weights, unseen) | falls_short).any() and effective > HARMLESS * paths:
        return effective, []
    message = (
        f"The Girsanov weights are degenerate: the effective sample size is at most "
        f"{effective:.3g} of {paths} paths, and their mean is {np.min(weights.mean):.3g} where it "
        'should be 1. The estimate and its error bar are unreliable. Use method="direct".'
    )
    return effective, [Finding(message)]


def _share_out_of_reach(bridge: Bridge, paths: int) -> float:
    """Return the share of the solution's paths whose course none of so many bridges would take.

    A course is that rare if its one sample would outweigh all the others, were the density at its
    greatest. No tail of the samples shows such courses.
    """
    try:
        logs = bridge.log_samples_on_solution(bridge.model.noise[:PILOT_PATHS], Run(1))
    except FloatingPointError:  # The solution itself blows up.
        return 1.0
    return float(np.mean(logs > math.log(paths) + bridge.log_gaussian(bridge.mean[None])))


def check_density(
    bridge: Bridge, points: Array, stats: RunningMoments, units: Array
) -> list[Finding]:
    """Find the `points` at which a density rests on few paths. Its `stats` count in these `units`.

    An error that would not show on a plot of the whole curve is only counted in the error bar.
    """
    unseen = tail_error(stats)
    few = rests_on_few(stats, unseen) & (unseen * units >= HARMLESS * (stats.mean * units).max())
    if not few.any() and _share_out_of_reach(bridge, max(stats.count, MANY_PATHS)) <= HARMLESS:
        return []
    where = ""
    if few.any():
        first = ", ".join(f"{each:.3g}" for each in points[few][0])
        where = f" at {few.sum()} of the {len(few)} points, such as x = {first},"
    message = (
        f"The density{where} rests on about a handful of the {stats.count} paths, or on paths that "
        "none of them resembles. So it and its standard error may be far too small. The drift is "
        "strong beside the noise. Take more paths, or use sample."
    )
    return [Finding(message)]
