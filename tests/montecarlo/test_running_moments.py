"""Running moments, against NumPy on all the samples at once."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from planesde._engine.moments import Extremes, ReplicateMoments, RunningMoments, merge_batches

SAMPLES = 1e6 + np.random.default_rng(1).exponential(size=(200, 3))


def with_extremes(samples):
    extremes = Extremes(5)
    for batch in np.array_split(samples, 3):
        extremes.add(batch)
    return dataclasses.replace(RunningMoments.of(samples, 1), extremes=extremes.values)


def test_two_unequal_parts_merge_into_the_moments_of_the_whole():
    first, second = map(with_extremes, np.split(SAMPLES, [3]))
    merged = first.merge(second)
    assert merged.count == 200
    assert_allclose(merged.mean, SAMPLES.mean(axis=0), rtol=1e-14)
    assert_allclose(merged.variance, SAMPLES.var(axis=0, ddof=1), rtol=1e-8)
    assert_allclose(merged.stderr, SAMPLES.std(axis=0, ddof=1) / np.sqrt(200), rtol=1e-8)
    assert_array_equal(merged.span, np.ptp(SAMPLES, axis=0))
    ordered = np.sort(SAMPLES, axis=0)
    assert_array_equal(merged.extremes, [ordered[:5], ordered[::-1][:5]])


@pytest.mark.parametrize("size", [1, 8, 64])
def test_the_bits_do_not_depend_on_the_size_of_a_batch(size):
    batches = (RunningMoments.of(SAMPLES[k : k + size], 1) for k in range(0, 200, size))
    assert_array_equal(merge_batches(batches).moments, RunningMoments.of(SAMPLES, 1).moments)


def test_one_sample_has_no_variance():
    assert np.isnan(RunningMoments.of(SAMPLES[:1], 1).variance).all()


def test_the_standard_error_of_replicates_is_that_of_their_means():
    samples = np.random.default_rng(2).normal(size=(50, 8, 2))  # (path, replicate, quantity)
    pooled = ReplicateMoments.pooled(RunningMoments.of(samples, 1))
    means = samples.mean(axis=0)
    assert pooled.count == 400
    assert_allclose(pooled.stderr, means.std(axis=0, ddof=1) / np.sqrt(8))
    # The deviations also give the standard error of a combination.
    combined = np.linalg.norm(pooled.deviations @ [1, -2])
    assert_allclose(combined, (means @ [1, -2]).std(ddof=1) / np.sqrt(8))


def test_unequal_replicates_count_by_their_sizes():
    samples = np.random.default_rng(3).normal(size=14)
    parts = samples[:12].reshape(3, 4), samples[12:].reshape(1, 2)
    first, second = (ReplicateMoments.pooled(RunningMoments.of(part, 1)) for part in parts)
    pooled = first.merge(second)
    squares = [(samples[r::4] - samples.mean()).sum() ** 2 for r in range(4)]
    assert_allclose(pooled.mean, samples.mean())
    assert_allclose(pooled.stderr, np.sqrt(4 / 3 * sum(squares)) / 14)
