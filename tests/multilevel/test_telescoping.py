"""The formulas of the multilevel estimators, on made-up samples."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from planesde._engine.moments import ReplicateMoments, RunningMoments
from planesde._multilevel.allocation import optimal_paths
from planesde._multilevel.telescoping import TelescopingSum

NOTHING_FAR = SimpleNamespace(
    missed_mean=lambda _: 0.0, question=SimpleNamespace(samples_are_values=True)
)


def summary(samples):
    """Summarise samples shaped (path, replicate, entry)."""
    pooled = ReplicateMoments.pooled(RunningMoments.of(samples, 1))
    everything = RunningMoments.of(samples.reshape(-1, samples.shape[-1]), 1, depth=32)
    return dataclasses.replace(pooled, extremes=everything.extremes)


def sample_set(finest, *levels):
    differences = list(map(summary, np.diff(levels, axis=0)))
    return SimpleNamespace(
        finest=finest, values=list(map(summary, levels)), differences=differences
    )


def levels_of(rng, paths, entries, levels):
    """Return samples on these levels, whose means tend to 7 with the order 2."""
    shared, *own = rng.uniform(-1, 1, (1 + len(levels), paths, 16, entries))
    return [7 + shared + (3 + z) / 4**level for level, z in zip(levels, own, strict=True)]


def test_the_allocation_meets_its_variance_and_no_other_is_cheaper():
    variances = np.array([3, 0.2, 0.01])
    costs = np.array([1.0, 8, 32])
    paths = optimal_paths(100 * variances, costs)
    assert_allclose((variances / paths).sum(), 0.01)
    others = paths * np.random.default_rng(1).uniform(0.8, 1.2, (100, 3))
    others *= 100 * (variances / others).sum(axis=1, keepdims=True)
    assert (others @ costs > paths @ costs).all()


@pytest.mark.parametrize("has_coarse_set", [False, True])
def test_the_sum_is_unbiased_and_reports_its_variance(has_coarse_set):
    rng, trials = np.random.default_rng(2), 2000
    shared = sample_set(3, *levels_of(rng, 16, trials, range(4)))
    finer = sample_set(4, *levels_of(rng, 4, trials, (3, 4)))
    coarse = sample_set(1, *levels_of(rng, 64, trials, [1])) if has_coarse_set else None
    found = TelescopingSum.of(shared, [finer], coarse, NOTHING_FAR)
    error = found.mean - 7  # The finest grid alone is off by 0.012.
    assert abs(error.mean()) < 0.003
    assert_allclose(found.variance.mean(), error.var(), rtol=0.12)
    assert_allclose(sum(term.mean for term in found.terms) + found.limit.correction, found.mean)
    # The shared set alone has the variance 1 / (3 · 256). With the coarse set the least is a fifth
    # of that, but the differences add a little.
    assert 0.9 < error.var() * 768 * (4 if has_coarse_set else 1) < 1.15
