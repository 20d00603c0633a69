"""The one way in which estimates and studies run through the paths of a noise."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .._base import memory
from .._base.checks import Array
from .._base.run import Run
from .._engine.moments import Extremes, ReplicateMoments, RunningMoments, merge_batches
from .._engine.sources import lanes
from .._noise.noise import Noise
from .._results.estimate import Estimate
from .executors import map_in_order, slots

T = TypeVar("T")

_BATCH_FLOATS = 1 << 21  # A batch holds about 16 MB.
_LARGEST_BATCH_FLOATS = 1 << 25  # It may grow to this, so that all lanes of all threads are busy.
_TASKS_PER_SLOT = 8  # With several tasks each, an executor's workers finish at about the same time.
_TASK_CELLS = 1 << 31  # A task takes a few seconds at most, so that little is lost with a worker.

# Of N samples, the √N most extreme on each side describe a tail, but at most so many are kept. They
# give its index to within a fifth of itself, and more would slow a large field of estimates.
_MOST_EXTREMES = 32


@dataclass(frozen=True)
class Sampler:
    """A random quantity, as a function of the noise.

    Attributes:
        draw: Maps a batch of noise to an array whose first axis is the path. Each path's entry must
            depend on that path alone, so that the batching does not matter.
        floats: About how many numbers `draw` holds for each path. This sets the size of a batch.
        sweeps: About how often `draw` passes over the cells, for the progress bar and the tasks.
        extremes: Whether an average should also keep the least and the greatest samples.
        averaged: If False, a sample may be infinite, as a time of first passage can be.
    """

    draw: Callable[[Noise, Run], Array]
    floats: int
    sweeps: float = 1
    extremes: bool = False
    averaged: bool = True


def _power_of_two(at_most: float) -> int:
    return 1 << (max(int(at_most), 1).bit_length() - 1)


def _slice_size(noise: Noise, at_most: float) -> int:
    """Return a number of paths that gives each replicate a power of two, for `merge_batches`."""
    replicates = noise.replicates or 1
    return replicates * _power_of_two(at_most / replicates)


def _slices(noise: Noise, size: int) -> Iterator[Noise]:
    return (noise[start : start + size] for start in range(0, noise.paths, size))


def _checked_samples(sampler: Sampler, batch: Noise, run: Run) -> Array:
    """Draw a batch, and raise a FloatingPointError that names the first path with a bad sample."""
    with np.errstate(all="ignore"):
        samples = sampler.draw(batch, run)
    usable = np.isfinite(samples) if sampler.averaged else ~np.isnan(samples)
    if not usable.all():
        place = tuple(np.argwhere(~usable)[0])
        raise FloatingPointError(
            f"The quantity being sampled is not finite ({samples[place]}) on path "
            f"{batch.first + place[0]}, so it has no mean or quantile. Paths are never dropped: "
            "make f finite wherever X can go."
        )
    return samples


def _batches(sampler: Sampler, noise: Noise, run: Run) -> Iterator[Array]:
    """Yield the samples of all paths in order, a batch at a time."""
    # Rounded down to a power of two, this still gives each lane of each thread a path.
    filling = min(2 * lanes * run.threads - 1, _LARGEST_BATCH_FLOATS / sampler.floats)
    size = _slice_size(noise, max(_BATCH_FLOATS / sampler.floats, filling))
    return (_checked_samples(sampler, batch, run) for batch in _slices(noise, size))


def tail_length(paths: int) -> int:
    """Return how many of the samples of so many `paths` make up each of their two tails."""
    return min(math.isqrt(paths), _MOST_EXTREMES)


def _moments(sampler: Sampler, noise: Noise, run: Run) -> RunningMoments:
    """Summarise the samples. If the noise has replicates, those become a first axis of the moments.

    All the replicates that have any paths must have equally many.
    """
    extremes = Extremes(tail_length(noise.all_paths))

    def summary(samples: Array) -> RunningMoments:
        if sampler.extremes:
            extremes.add(samples)
        if noise.replicates is not None:  # Successive paths belong to successive replicates.
            samples = samples.reshape(-1, min(noise.replicates, len(samples)), *samples.shape[1:])
        return RunningMoments.of(samples, run.threads)

    moments = merge_batches(map(summary, _batches(sampler, noise, run)))
    return dataclasses.replace(moments, extremes=extremes.values)


def _all_samples(sampler: Sampler, noise: Noise, run: Run) -> Array:
    return np.concatenate(list(_batches(sampler, noise, run)))


def _distribute(
    work: Callable[[Sampler, Noise, Run], T],
    sampler: Sampler,
    noise: Noise,
    run: Run,
    executor: Any,
) -> Iterator[T]:
    """Yield `work` on the whole noise, or, given an executor, on each slice of it in order.

    The executor supplies the parallelism, so a task gets one thread unless the caller asked for
    more.
    """
    if executor is None:
        yield work(sampler, noise, run)
        return
    threads = run.requested_threads or 1
    cells = math.prod(noise.lattice.shape) * sampler.sweeps
    share = min(noise.paths / (_TASKS_PER_SLOT * slots(executor)), _TASK_CELLS / cells)
    size = _slice_size(noise, max(share, lanes))
    tasks = _slices(noise, size)
    for part in map_in_order(executor, lambda task: work(sampler, task, Run(threads)), tasks):
        run.advance(size * cells)
        yield part


def average(
    sampler: Sampler, noise: Noise, threads: int | None, progress: bool | None, executor: Any
) -> RunningMoments:
    """Summarise the samples of all paths, with the same bits for any threads and any executor.

    If the noise has replicates, the result is a `ReplicateMoments`.
    """
    with Run(threads, progress, noise.cells * sampler.sweeps) as run:

        def summary(paths: Noise) -> RunningMoments:
            return merge_batches(_distribute(_moments, sampler, paths, run, executor))

        if noise.replicates is None:
            return summary(noise)
        evenly_shared = noise.paths - noise.paths % noise.replicates
        parts = [part for part in (noise[:evenly_shared], noise[evenly_shared:]) if part.paths]
        pooled = (ReplicateMoments.pooled(summary(part)) for part in parts)
        return functools.reduce(ReplicateMoments.merge, pooled)


def require_independent(noise: Noise, what: str) -> None:
    """Raise a ValueError if the paths are not independent. `what` names the caller."""
    if noise.replicates is not None:
        raise ValueError(
            f"{what} takes its standard errors from independent paths, and those of a SobolSheet "
            "are not. Use a BrownianSheet."
        )


def collect(
    sampler: Sampler, noise: Noise, threads: int | None, progress: bool | None, executor: Any
) -> Array:
    """Return the samples of all paths, which `average` would summarise."""
    memory.require("One result a path", noise.paths * sampler.floats, "Take fewer paths.")
    with Run(threads, progress, noise.cells * sampler.sweeps) as run:
        return np.concatenate(list(_distribute(_all_samples, sampler, noise, run, executor)))


def estimate(
    mean: Array, stderr: Array, paths: int, info: dict[str, Any], bias: Any = math.nan
) -> Estimate:
    """Return an Estimate, which holds plain numbers if it is scalar."""
    if np.ndim(mean) == 0:
        return Estimate(float(mean), float(stderr), paths, info, float(bias))
    return Estimate(mean, stderr, paths, info, bias)
