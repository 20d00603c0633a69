"""The one way in which estimates and studies run through the paths of a noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._base import memory
from .._base.checks import Array
from .._base.run import Run
from .._engine.moments import ReplicateMoments, RunningMoments, merge_batches
from .._engine.sources import lanes
from .._noise.noise import Noise
from .._results.estimate import Estimate
from .executors import map_in_order, slots

T = TypeVar("T")

_BATCH_FLOATS = 1 << 21
_LARGEST_BATCH_FLOATS = 1 << 25  # allowed so that every lane of every thread has a path
_TASKS_PER_SLOT = 8
_TASK_CELLS = 1 << 31  # a few seconds, so that little is lost with a worker


@dataclass(frozen=True)
class Sampler:
    """`draw(noise, run)` gives an array with one entry per path, which depends on that path alone.

    `floats` is about how many numbers it holds per path meanwhile, and `sweeps` how often it passes
    over the cells.
    """

    draw: Callable[[Noise, Run], Array]
    floats: int
    sweeps: float = 1
    extremes: bool = False  # whether a tally should keep them
    averaged: bool = True  # if not, a sample may be infinite, as a time of first passage is


def _power_of_two(at_most: float) -> int:
    return 1 << max(int(at_most), 1).bit_length() - 1


def _whole_rounds(noise: Noise, at_most: float) -> int:
    """A number of paths that gives each replicate a power of two of them."""
    replicates = noise.replicates or 1
    return replicates * _power_of_two(at_most / replicates)


def _slices(noise: Noise, size: int) -> Iterator[Noise]:
    return (noise[start : start + size] for start in range(0, noise.paths, size))


def _samples(sampler: Sampler, batch: Noise, run: Run) -> Array:
    with np.errstate(all="ignore"):
        samples = sampler.draw(batch, run)
    if not (finite := np.isfinite(samples) if sampler.averaged else ~np.isnan(samples)).all():
        place = tuple(np.argwhere(~finite)[0])
        raise FloatingPointError(
            f"The quantity being sampled is not finite ({samples[place]}) on path "
            f"{batch.first + place[0]}, so it has no mean or quantile. Paths are never dropped: "
            "make f finite wherever X can go."
        )
    return samples


def _batches(sampler: Sampler, noise: Noise, run: Run) -> Iterator[Array]:
    filling = min(2 * lanes * run.threads - 1, _LARGEST_BATCH_FLOATS / sampler.floats)
    size = _whole_rounds(noise, max(_BATCH_FLOATS / sampler.floats, filling))
    return (_samples(sampler, batch, run) for batch in _slices(noise, size))


def _tally(sampler: Sampler, noise: Noise, run: Run) -> RunningMoments:
    """With replicates, those are the first axis of the quantities."""

    def stats(samples: Array) -> RunningMoments:
        if noise.replicates is not None:
            samples = samples.reshape(-1, min(noise.replicates, len(samples)), *samples.shape[1:])
        return RunningMoments.of(samples, run.threads, extremes=sampler.extremes)

    return merge_batches(map(stats, _batches(sampler, noise, run)))


def _joined(sampler: Sampler, noise: Noise, run: Run) -> Array:
    return np.concatenate(list(_batches(sampler, noise, run)))


def _parts(
    work: Callable[[Sampler, Noise, Run], T],
    sampler: Sampler,
    noise: Noise,
    run: Run,
    executor: Any,
) -> Iterator[T]:
    """`work` on the whole noise here, or on slices of it on the executor.

    The executor supplies the parallelism, so a task gets one thread unless the caller asked for
    more.
    """
    if executor is None:
        yield work(sampler, noise, run)
        return
    cells, threads = math.prod(noise.lattice.shape) * sampler.sweeps, run.requested_threads or 1
    share = min(noise.paths / (_TASKS_PER_SLOT * slots(executor)), _TASK_CELLS / cells)
    size = _whole_rounds(noise, max(share, lanes))
    tasks = _slices(noise, size)
    for part in map_in_order(executor, lambda task: work(sampler, task, Run(threads)), tasks):
        run.advance(size * cells)
        yield part


def rounds(sampler: Sampler, noise: Noise, run: Run, executor: Any) -> RunningMoments:
    """The tally of noise whose replicates, if it has any, all have as many paths."""
    return merge_batches(_parts(_tally, sampler, noise, run, executor))


def average(
    sampler: Sampler, noise: Noise, threads: int | None, progress: bool | None, executor: Any
) -> RunningMoments:
    """The result has the same bits for any threads and any executor."""
    with Run(threads, progress, noise.cells * sampler.sweeps) as run:
        if noise.replicates is None:
            return rounds(sampler, noise, run, executor)
        whole = noise.paths - noise.paths % noise.replicates
        parts = [part for part in (noise[:whole], noise[whole:]) if part.paths]
        return ReplicateMoments.pooled([rounds(sampler, part, run, executor) for part in parts])


def require_independent(noise: Noise, what: str) -> None:
    if noise.replicates is not None:
        raise ValueError(
            f"{what} takes its standard errors from independent paths, and those of a SobolSheet "
            "are not. Use a BrownianSheet."
        )


def collect(
    sampler: Sampler, noise: Noise, threads: int | None, progress: bool | None, executor: Any
) -> Array:
    """Like `average`, but keeps every sample."""
    memory.require("One result a path", noise.paths * sampler.floats, "Take fewer paths.")
    with Run(threads, progress, noise.cells * sampler.sweeps) as run:
        return np.concatenate(list(_parts(_joined, sampler, noise, run, executor)))


def estimate(
    mean: Array, stderr: Array, paths: int, info: dict[str, Any], bias: Any = math.nan
) -> Estimate:
    """An Estimate that holds plain numbers if it is scalar."""
    if np.ndim(mean) == 0:
        return Estimate(float(mean), float(stderr), paths, info, float(bias))
    return Estimate(mean, stderr, paths, info, bias)
