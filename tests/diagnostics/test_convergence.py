"""The choice of an extrapolation, and the stopping rule, on sequences with a known limit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from planesde._diagnostics.convergence import extrapolate
from planesde._diagnostics.stopping import ErrorBudget
from planesde._montecarlo.extrapolation import Differences

STEPS = 0.5 ** np.arange(2, 6)


def extrapolated(errors, stderr=1e-9, has_extremes=False):
    """Return the extrapolation of a sequence that tends to 0, and the error that it leaves."""
    means = np.diff(errors)
    differences = Differences(means, lambda weights: stderr * np.linalg.norm(weights, axis=0))
    limit = extrapolate(differences, has_extremes=has_extremes)
    return limit, errors[-1] + limit.weights @ means[-len(limit.weights) :]


@pytest.mark.parametrize("order", [0.5, 1, 1.5, 2])
def test_a_pure_order_is_measured_and_removed(order):
    limit, error = extrapolated(STEPS**order)
    assert_allclose(limit.order, order)
    assert abs(error) < 1e-14
    assert not limit.diverges


def test_the_bias_covers_a_term_of_the_third_order():
    limit, error = extrapolated(STEPS**2 + STEPS**3)
    assert abs(error) < limit.bias < 10 * abs(error)


def test_noise_hides_the_order_and_leaves_richardsons_weights():
    limit, _ = extrapolated(STEPS, stderr=1)
    assert np.isnan(limit.order)
    assert_allclose(limit.weights, [0, 1 / 3])


def test_a_maximum_loses_the_orders_one_half_and_one():
    _, error = extrapolated(np.sqrt(STEPS) - 2 * STEPS, has_extremes=True)
    assert abs(error) < 1e-14


def test_equal_differences_diverge():
    assert extrapolated(np.log(STEPS))[0].diverges


def test_the_budget_asks_for_what_is_lacking():
    exact, _ = extrapolated(STEPS**2)
    assert ErrorBudget(0.1, np.array(0.05**2), exact).is_met
    noisy = ErrorBudget(0.1, np.array(0.2**2), exact)
    assert noisy.wants_more_paths
    assert not noisy.wants_finer_level
    assert noisy.target_variance < 0.1**2
    biased = ErrorBudget(0.1, np.array(0.0), extrapolated(np.log(STEPS))[0])
    assert biased.wants_finer_level
    assert not biased.wants_more_paths
