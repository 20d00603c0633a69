"""The formulas of the multilevel estimators, on made-up samples."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose

from planesde._engine.moments import ReplicateMoments, RunningMoments
from planesde._multilevel.allocation import optimal_paths
from planesde._multilevel.plain import remaining_bias
from planesde._multilevel.telescoping import TelescopingSum, control_variate

NO_EVENTS = SimpleNamespace(event_size=lambda *_: 0.0, missed_mean=lambda _: 0.0)


def replicates(samples):
    """Summarise samples shaped (replicate, entry, ...), one for each replicate."""
    return ReplicateMoments.pooled([RunningMoments.of(samples[None], 1, extremes=True)])


def test_the_allocation_meets_its_variance_and_no_other_is_cheaper():
    variances = np.array([3, 0.2, 0.01])
    costs = np.array([1.0, 8, 32])
    paths = optimal_paths(variances, costs, precision=100)
    assert_allclose((variances / paths).sum(), 0.01)
    others = paths * np.random.default_rng(1).uniform(0.8, 1.2, (100, 3))
    others *= 100 * (variances / others).sum(axis=1, keepdims=True)
    assert (others @ costs > paths @ costs).all()


def test_the_plain_bias_is_the_rest_of_a_geometric_series():
    for order, has_extremes in ((1, False), (0.5, True)):
        errors = 3 * 0.5 ** (order * np.arange(5))
        bias = remaining_bias(list(np.diff(errors)), has_extremes=has_extremes)
        assert_allclose(bias, errors[-1])


def test_the_sum_is_extrapolated_and_counts_the_covariances_within_a_set():
    rng = np.random.default_rng(2)
    terms = np.diff(7 + 3 * 0.25 ** np.arange(5), prepend=0)[:, None]
    shared = terms[:4] + 1e-3 * (rng.normal(size=(16, 1, 1)) + rng.normal(size=(16, 4, 1)))
    finer = terms[3:] + 1e-3 * rng.normal(size=(16, 2, 1))
    found = TelescopingSum.of(
        replicates(shared), [replicates(finer)], None, has_extremes=False, unseen=NO_EVENTS
    )
    parts = np.array([shared.sum(axis=1), 4 / 3 * finer[:, 1]])
    assert_allclose(found.mean, parts.mean(axis=1).sum(axis=0))
    assert_allclose(found.variances, parts.var(axis=1, ddof=1) / 16)
    assert abs(found.mean - 7) < 4 * np.sqrt(found.variance)


def test_the_control_variate_lowers_the_variance_and_reports_it_honestly():
    # Each of the trials has A = -0.4 Y + e, with variances 1 for Y, 0.1 for Z and 1 for e.
    trials = 20_000
    y, z, e = np.random.default_rng(3).normal(size=(3, 16, trials))
    shared = replicates(np.stack([2 + 0.7 * y, 1 + 0.3 * y, e - 0.4 * y], axis=1))
    coarse = replicates(3 + np.sqrt(0.1) * z[:, None])
    before = np.array([shared.deviations[:, 2], coarse.deviations[:, 0]])
    correction, after = control_variate(shared, coarse, before)
    error = shared.mean[2] + coarse.mean[0] + correction - 3

    best = (0.1 + 0.4) / (0.1 + 1)
    least = (1 + (best - 0.4) ** 2 + (1 - best) ** 2 * 0.1) / 16
    assert abs(error.mean()) < 4 * error.std() / np.sqrt(trials)
    assert least < error.var() < 1.08 * least  # Without the control variate it is 1.22 times that.
    # Without the factor for the degrees of freedom, this would be a tenth too small.
    assert_allclose(np.square(after).sum(axis=(0, 1)).mean(), error.var(), rtol=0.06)
