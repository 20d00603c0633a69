"""Samples of one quantity on nested grids, coupled by sharing their noise.

A coarse cell's increment is the sum of those of its fine cells. The samples P_l and P_(l-1) on two
levels are then close, so P_l - P_(l-1) has a small variance, while each keeps its own mean.

The *antithetic* path has the same coarse increments as the path itself, and the opposite *detail*,
which is a fine increment less its share of the coarse one.
For white noise it has the same law, so its sample P′_l has the mean of P_l. In

    (P_l + P′_l) / 2 - P_(l-1)

the part of the difference that is odd in the detail cancels.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import TypeVar, cast

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._engine.moments import RunningMoments
from .._noise.noise import Noise, materialised
from .._noise.resampling import antithetic, coarsen
from .average import Sampler

MomentsT = TypeVar("MomentsT", bound=RunningMoments)

_MOST_MATERIALISED = 1 << 18  # So many increments of a path, 2 MB, may be kept in memory.


def _increments_per_path(noise: Noise) -> int:
    return math.prod(noise.lattice.shape) * (noise.dim or 1)


def can_materialise(noise: Noise) -> bool:
    """Tell whether a batch of this noise is kept in memory. If not, each sampler draws it again."""
    return _increments_per_path(noise) <= _MOST_MATERIALISED


def coupled_samples(
    finest: Noise, levels: Sequence[Sequence[Sampler]], antithetic_levels: int = 0
) -> Sampler:
    """Return a sampler of (P_0, …, P_n), shaped (path, term, ...).

    `levels` holds one or more samplers for each grid, the coarsest first, and the P are their
    samples in that order. The last grid is that of `finest`, whose batches the result takes. Each
    grid before it has half as many cells a side.

    So many of the finest levels as `antithetic_levels` average over the path and its antithetic
    path, which shares the increments of the level below them all. That is skipped unless the noise
    is white and can be kept in memory.
    """
    in_memory = can_materialise(finest)
    if not (in_memory and finest.law.is_white):
        antithetic_levels = 0
    by_depth = levels[::-1]  # The depth of a level counts the halvings from the finest.

    def noise_by_depth(noise: Noise, run: Run) -> list[Noise]:
        noises = []
        for depth, samplers in enumerate(by_depth):
            if depth > 0:
                noise = coarsen(noise, 2)
            in_antithetic = 0 < depth <= antithetic_levels
            read_once = depth == len(levels) - 1 and len(samplers) == 1 and not in_antithetic
            if in_memory and not read_once:
                noise = materialised(noise, run)
            noises.append(noise)
        return noises

    def draw(batch: Noise, run: Run) -> Array:
        noises = noise_by_depth(batch, run)
        values: list[Array] = []
        for depth, (noise, samplers) in enumerate(zip(noises, by_depth, strict=True)):
            samples = [sampler.draw(noise, run) for sampler in samplers]
            if depth < antithetic_levels:
                factor = 2 ** (antithetic_levels - depth)
                opposite = antithetic(noise, noises[antithetic_levels], factor, run)
                pairs = zip(samples, samplers, strict=True)
                samples = [(own + sampler.draw(opposite, run)) / 2 for own, sampler in pairs]
            values = samples + values
        return np.stack(values, axis=1)

    # The samples will be held with their differences, and again when both are stacked.
    floats = 4 * sum(sampler.floats for samplers in levels for sampler in samplers)
    if in_memory:
        floats += 4 * _increments_per_path(finest) // 3  # The levels have 1 + 1/4 + 1/16 + ….
    sweeps = sum(
        sampler.sweeps * (2 if depth < antithetic_levels else 1) / 4**depth
        for depth, samplers in enumerate(by_depth)
        for sampler in samplers
    )
    return Sampler(draw, floats, sweeps, extremes=True)


def with_differences(samples: Array) -> Array:
    """Append P_1 - P_0, …, P_n - P_(n-1) to `samples` of the P, shaped (path, term, ...)."""
    return np.concatenate([samples, np.diff(samples, axis=1)], axis=1)


def coupled_differences(
    finest: Noise, levels: Sequence[Sequence[Sampler]], antithetic_levels: int = 0
) -> Sampler:
    """Return a sampler of the `coupled_samples`, `with_differences`."""
    samples = coupled_samples(finest, levels, antithetic_levels)
    return dataclasses.replace(samples, draw=lambda *args: with_differences(samples.draw(*args)))


def values_and_differences(stats: MomentsT) -> tuple[list[MomentsT], list[MomentsT]]:
    """Split the moments of `coupled_differences` into those of each P_l and of each difference."""
    terms = [cast(MomentsT, stats.part((k,))) for k in range(len(stats.mean))]
    levels = (len(terms) + 1) // 2
    return terms[:levels], terms[levels:]
