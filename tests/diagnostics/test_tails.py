"""Tails, against laws whose index and mean excess are known."""

import warnings

import numpy as np
import pytest
from scipy import stats

import planesde as ps
from planesde._diagnostics.tails import tail_of
from planesde._engine.moments import RunningMoments
from reference import sheet

UNIFORM = np.random.default_rng(1).random((4096, 200))


def tail(samples):
    return tail_of(RunningMoments.of(samples, 1, depth=32))


@pytest.mark.parametrize("index", [0.3, 0.5])
def test_the_tail_of_a_pareto_law(index):
    found = tail(UNIFORM**-index)
    assert np.median(found.index) == pytest.approx(index, abs=0.12)
    excess = 4096**index * index / (1 - index)  # This is the mean excess over the top quantile.
    assert 0.7 < np.median(found.mean_excess) / excess < 1.6


def test_a_rare_payoff_is_not_heavy():
    assert np.median(tail(np.maximum(stats.norm.ppf(UNIFORM) - 2.3, 0)).index) < 0.4


def test_an_indicator_reaches_by_its_step():
    found = tail(1.0 * (UNIFORM < 0.001) * 5)
    assert np.median(found.mean_excess) == pytest.approx(5, rel=0.01)
    assert not found.index.any()


@pytest.mark.parametrize(
    ("f", "paths", "right"), [("x > 1.53", 256, stats.norm.sf(1.53)), ("exp(x)", 1024, np.exp(0.5))]
)
def test_sobol_replicates_that_agree_or_are_skew_still_cover(f, paths, right):
    covered = 0
    for seed in range(200):
        noise = ps.SobolSheet(ps.Grid(4), paths, seed=seed)
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            low, high = ps.expectation(ps.SDE(0), noise, f, check_grid=False).interval()
        covered += bool(heard) or low < right < high
    assert covered >= 180


@pytest.mark.parametrize("kind", [ps.BrownianSheet, ps.SobolSheet])
def test_a_large_payoff_that_no_path_meets(kind):
    with pytest.warns(ps.AccuracyWarning, match="tails that none of the 2048 paths"):
        ps.expectation(ps.SDE(0), kind(ps.Grid(8), 2048, seed=1), "x^2 + 1e5*(x > 4.5)")


def test_an_exponential_moment_is_answered():
    found = ps.multilevel(ps.SDE("-x"), "exp(3*x)", tol=0.4, seed=1)
    assert found.mean == pytest.approx(np.exp(4.5 * 0.63635), abs=1.2)


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_a_mean_that_does_not_exist_is_not_passed_in_silence(method):
    with pytest.warns(ps.AccuracyWarning, match="may have no mean"):
        ps.multilevel(ps.SDE(0), "abs(x)^-1.5", rtol=1e3, seed=1, method=method)


def test_a_probability_and_its_interval_stay_within_0_and_1():
    f = ps.Functional(lambda X: abs(X).max() < 0.7)
    for seed in range(3):
        found = ps.multilevel(ps.SDE(0), f, tol=0.02, seed=seed)
        assert 0 <= found.interval()[0] <= found.mean < 0.1
    assert ps.expectation(ps.SDE(0), sheet(4, 100), "x > -2").interval(0.9999)[1] == 1
