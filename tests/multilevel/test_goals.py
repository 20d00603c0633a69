"""Tolerances as people ask for them, forecasts, and problems with no noise."""

import time
import warnings

import numpy as np
import pytest
from scipy import special

import planesde as ps

LINEAR = ps.SDE("-2*x", 1)
RIGHT = np.array([-0.196548, 1e4 * (0.453192 + 0.196548**2)])
MIXED = "[x, 1e4*x^2]"


@pytest.mark.parametrize("method", ["auto", "plain"])
@pytest.mark.parametrize(
    ("options", "target"),
    [
        ({"rtol": 0.03}, 0.03 * np.abs(RIGHT)),
        ({"tol": [0.01, 100]}, [0.01, 100]),
        ({"tol": 0.02, "rtol": 0.02}, [0.02, 0.02 * RIGHT[1]]),
    ],
)
def test_each_entry_meets_its_own_target(options, target, method):
    found = ps.multilevel(LINEAR, MIXED, seed=1, method=method, **options)
    assert (np.hypot(found.stderr, found.bias) < 1.1 * np.array(target)).all()
    assert (np.abs(found.mean - RIGHT) < 3 * np.array(target)).all()
    assert found.paths < 2e5


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_a_budget_gives_an_honest_answer(method, monkeypatch):
    """The clock is made to run by the cells, so that the test does not depend on the machine."""
    from planesde._multilevel import problem

    now, average = [0.0], problem.average

    def timed(sampler, noise, *execution):
        now[0] += 1e-7 * noise.cells
        return average(sampler, noise, *execution)

    monkeypatch.setattr(problem, "average", timed)
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    errors = []
    for seconds in (0.5, 4):
        start = now[0]
        found = ps.multilevel(LINEAR, MIXED, seconds=seconds, seed=1, method=method)
        assert 0.3 * seconds < now[0] - start < 1.2 * seconds
        errors.append(np.hypot(found.stderr, found.bias))
        assert (np.abs(found.mean - RIGHT) < 3.5 * errors[-1]).all()
    assert (errors[1] < 0.7 * errors[0]).all()
    with pytest.warns(ps.AccuracyWarning, match="has not met tol=1e-06: after seconds=0.5"):
        ps.multilevel(LINEAR, "x^2", tol=1e-6, seconds=0.5, seed=1, method=method)


def test_an_entry_that_is_exactly_zero_does_not_end_the_run():
    found = ps.multilevel(ps.SDE("-2*x"), "x^2", rtol=2e-3, at=[(1, 1), (0, 1)], seed=1)
    assert found.stderr[0] < 2e-3 * found.mean[0]
    assert found.mean == pytest.approx([0.453192, 0], rel=6e-3)


def test_a_relative_tolerance_needs_squares_that_are_numbers():
    with pytest.raises(ValueError, match="other units"):
        ps.multilevel(LINEAR, "1e-200 * x^2", rtol=0.02, seed=1)


def test_a_long_run_says_so_at_once():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ps.PerformanceWarning)
        with pytest.raises(ps.PerformanceWarning, match=r"may take about \d+ (minutes|hours|days)"):
            ps.multilevel(LINEAR, "sin(1e9*x)", tol=1e-5, max_cells=32, seed=1)


def test_more_paths_than_sobol_points_are_refused():
    with pytest.raises(ValueError, match="Sobol sequence"):
        ps.multilevel(LINEAR, "sin(1e9*x)", tol=2e-6, max_cells=32, seed=1)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({}, TypeError, "tol=, rtol= or seconds="),
        ({"tol": [1, 2, 3]}, ValueError, r"one for each entry.*\(2,\)"),
        ({"tol": [1, 0]}, ValueError, "positive"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"seconds": 0}, ValueError, "seconds"),
    ],
)
def test_bad_goals(options, error, words):
    with pytest.raises(error, match=words):
        ps.multilevel(LINEAR, MIXED, **options)


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_no_noise_takes_one_path(method):
    found = ps.multilevel(ps.SDE("-9*x", 1, diffusion=0), "x", tol=1e-6, method=method)
    assert found.paths == 1
    assert found.stderr == 0
    assert found.interval()[0] < special.j0(6) < found.interval()[1] < found.mean + 2e-6


def test_a_parameter_that_switches_the_noise_on_takes_many_paths():
    sde = ps.SDE(0, 1, diffusion="a", params={"a": 0.0})
    found = ps.multilevel(sde, "x", wrt="a", tol=0.01, seed=1)
    assert found.paths > 1
    assert abs(found.mean) < 0.03
