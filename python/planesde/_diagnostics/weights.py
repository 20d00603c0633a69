"""Girsanov weights that are so uneven that a few paths carry an estimate.

A sample that has missed the heavy weights looks even. The mean square of the weights is therefore
also predicted from a few pilot paths with twice the drift, as `girsanov.energy_sweep` explains.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base.checks import Array, brief
from .._base.run import Run
from .._engine.moments import RunningMoments
from .._lattices.selection import Selection
from .._montecarlo.density import Bridge
from .._montecarlo.girsanov import energy_sweep
from .._montecarlo.observable import Observable
from .._noise.noise import Noise
from .._schemes.model import Model
from .findings import Finding

_DEGENERATE = 0.03  # An effective sample size below this share of the paths gets a warning.
_FEWEST = 30  # A density with uneven weights needs so many effective paths.
_MOST_PILOT_PATHS = 256
_HUGE = 1e50  # A predicted mean square is cut off here, so that its cube is finite.


def _pilot(noise: Noise) -> Noise:
    """Return the first few paths: a 32nd of all, or as many as have a million cells."""
    cheap = max(8, noise.paths // 32, (1 << 20) // math.prod(noise.lattice.shape))
    return noise[: min(_MOST_PILOT_PATHS, cheap)]


def _too_skew(mean_square: Any, paths: int) -> Any:
    """Tell whether the mean of so many weights is far from normal.

    The weights are taken for lognormal, with the mean 1 and this mean square M. Their squared
    skewness is then (M + 2)² (M - 1), and a mean is close to normal once the paths exceed a few
    times that.
    """
    return (mean_square > 8) & (paths < 3 * (mean_square + 2) ** 2 * (mean_square - 1))


def _predicted_mean_square(
    model: Model, f: Observable | None, nodes: Selection, threads: int | None
) -> float:
    """Return about E w², the largest over the nodes."""
    sweep = energy_sweep(model, f, nodes)
    try:
        with np.errstate(over="ignore"):
            _, energies = sweep(_pilot(model.noise), Run(threads))
            return float(np.exp(energies).mean(axis=0).max())
    except FloatingPointError:
        return math.inf


def check_weights(
    model: Model,
    f: Observable | None,
    nodes: Selection,
    weights: RunningMoments,
    threads: int | None,
) -> tuple[float, list[Finding]]:
    """Return the least effective sample size (Σw)² / Σw² of the nodes, and find degeneracy."""
    paths = model.noise.paths
    with np.errstate(all="ignore"):
        relative_variance = np.nan_to_num(weights.variance) * (1 - 1 / paths) / weights.mean**2
        effective = float(np.min(np.nan_to_num(paths / (1 + relative_variance))))
    mean_square = min(_predicted_mean_square(model, f, nodes, threads), 1e100)
    if not (_too_skew(mean_square, paths) or effective < _DEGENERATE * paths):
        return effective, []
    effective = min(effective, paths / mean_square)
    message = (
        f"The Girsanov weights are degenerate: the effective sample size is {effective:.3g} of "
        f"{paths} paths, and their mean is {np.min(weights.mean):.3g} where it should be 1. The "
        'estimate and its error bar are unreliable. Use method="direct".'
    )
    return effective, [Finding(message)]


def _predicted_mean_square_on(bridge: Bridge, threads: int | None) -> float:
    """Return about E w² / (E w)² on the bridge."""
    sweep = bridge.energy_sweep()
    try:
        energies = sweep(_pilot(bridge.model.noise), Run(threads))
    except FloatingPointError:
        return _HUGE
    return float(np.exp(np.minimum(energies, math.log(_HUGE))).mean())


def check_density(
    bridge: Bridge, points: Array, stats: RunningMoments, threads: int | None
) -> list[Finding]:
    """Find the `points` at which a density with these `stats` rests on few paths."""
    paths = stats.count
    predicted = _predicted_mean_square_on(bridge, threads)
    with np.errstate(all="ignore"):
        mean_square = np.nan_to_num(1 + stats.squares / paths / stats.mean**2, nan=paths)
    mean_square = np.maximum(mean_square, predicted * (predicted > _FEWEST))
    few = (mean_square > 3) & (paths < _FEWEST * mean_square)
    bad = _too_skew(mean_square, paths) | few
    if not bad.any():
        return []
    mildest = points[bad][np.argmin(mean_square[bad])].squeeze()
    message = (
        f"At {bad.sum()} of the {len(bad)} points, such as x = {brief(mildest)}, the density rests "
        f"on about {max(paths / mean_square[bad].max(), 1):.0f} of the {paths} paths, so it "
        "and its standard error may be far too small. The drift is strong there beside the noise. "
        "Take more paths, or use sample."
    )
    return [Finding(message)]
