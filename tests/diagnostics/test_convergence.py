"""Which grids are believed, and the extrapolation of sequences with a known limit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from planesde._diagnostics.convergence import extrapolate, has_exploded, still_spreads
from planesde._engine.moments import RunningMoments

STEPS = 0.5 ** np.arange(2, 7)
NORMAL = np.random.default_rng(1).normal(size=(2, 1000))


def extrapolated(errors, stderr=1e-9, spreading=()):
    """Return the extrapolation of a sequence that tends to 0, and the error that it leaves."""
    d = np.diff(errors)
    limit = extrapolate(d, stderr + 0 * d, np.array(1.0), spreading)
    return limit, errors[-1] + limit.correction


def law(samples):
    return RunningMoments.of(np.array(samples, float), 1, depth=8)


@pytest.mark.parametrize("order", [0.5, 1, 1.5, 2])
def test_a_pure_order_is_measured_and_mostly_removed(order):
    limit, error = extrapolated(STEPS**order)
    assert_allclose(limit.order, order)
    assert abs(error) < limit.bias < 0.4 * STEPS[-1] ** order
    assert limit.growth == 0


@pytest.mark.parametrize(
    "errors", [STEPS**2 + 3 * STEPS**3, STEPS**2 - 4 * STEPS**4, np.sqrt(STEPS) - STEPS]
)
def test_the_bias_covers_a_second_term(errors):
    limit, error = extrapolated(errors)
    assert abs(error) < 2 * limit.bias < abs(errors[-1])


def test_the_bias_is_widest_when_least_is_known():
    limits = [extrapolated(STEPS**2, stderr)[0] for stderr in (1e-5, 1e-2, 1)]
    assert limits[0].bias < limits[1].bias < limits[2].bias
    assert np.isnan(limits[2].order)


def test_a_bias_that_more_paths_cannot_remove_is_told_from_one_that_they_can():
    errors = np.array([-85, 6.2, 0, 0, 0.001])
    assert extrapolated(errors, stderr=0.01)[0].last_is_known
    assert not extrapolated(errors, stderr=10)[0].last_is_known


def test_differences_that_grow_get_a_wide_bias():
    limit, _ = extrapolated(1 / STEPS)
    assert limit.growth == 32
    assert limit.cautious_bias > 10 * limit.growth


def test_rounding_is_no_difference():
    limit, _ = extrapolated(1e-16 / STEPS, stderr=0)
    assert limit.cautious_bias == 0


def test_grids_that_step_over_the_event_are_no_evidence():
    errors = np.array([-1, -1, -1, -0.9, -0.85])
    spreading = [np.array(flag) for flag in (False, False, True, False)]
    believing, doubting = (extrapolated(errors, 0.01, each)[0] for each in ((), spreading))
    assert doubting.weights[:3] == pytest.approx(0, abs=0.01)
    assert believing.weights[:3] != pytest.approx(0, abs=0.01)


def test_a_few_paths_explode_but_one_law_does_not():
    assert has_exploded(law([*NORMAL[0], 1e7]), law(NORMAL[1]))
    assert not has_exploded(law(NORMAL[0]), law(NORMAL[1]))


def test_an_event_that_only_the_finer_grid_meets_must_be_more_than_luck():
    never = law(0 * NORMAL[0])
    assert still_spreads(never, law(NORMAL[1] > 2))
    assert not still_spreads(never, law(NORMAL[1] > np.sort(NORMAL[1])[-4]))
    assert not still_spreads(law(NORMAL[0] > 2), law(NORMAL[1] > 2))
