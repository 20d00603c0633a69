"""The extrapolation's weights and error, against Richardson's and against its own model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from planesde._montecarlo.extrapolation import Expansion, averaged_extrapolation

STEPS = 0.5 ** np.arange(5)


@pytest.mark.parametrize(("p", "q"), [(0.5, 1), (1, 2), (2, 4)])
def test_two_known_orders_are_removed_as_by_richardson(p, q):
    values = 7 + 3 * STEPS**p - 2 * STEPS**q
    d = np.diff(values)
    weights, error = averaged_extrapolation((Expansion(1, p, q, 1, 9, 1e-6),), d, 0 * d, 2)
    assert_allclose(values[-1] + weights @ d, 7, rtol=1e-8)
    assert error < 1e-6


def test_the_data_chooses_between_orders():
    expansions = tuple(Expansion(0.5, p, p + 2, 0.01, 9, 1e-3) for p in (1, 2))
    values = np.transpose([STEPS, STEPS**2])
    d = np.diff(values, axis=0)
    weights, _ = averaged_extrapolation(expansions, d, 1e-5 + 0 * d, 2)
    assert_allclose(values[-1] + (weights * d).sum(axis=0), 0, atol=1e-4)


def test_a_noisy_last_difference_is_predicted_from_the_others():
    d = np.diff(STEPS**2) + np.array([0, 0, 0, 0.3])
    stderrs = np.array([1e-4, 1e-4, 1e-4, 0.3])
    weights, _ = averaged_extrapolation((Expansion(1, 2, 4, 0.1, 9, 1e-3),), d, stderrs, 2)
    assert_allclose(weights @ d, -(STEPS[-1] ** 2), atol=1e-3)


def test_the_covariance_is_that_of_simulated_errors():
    rng, levels = np.random.default_rng(1), np.arange(4)[:, None]
    alpha, beta, *gamma = rng.normal(size=(6, 200_000))
    errors = alpha / 2**levels + 3 * beta / 4**levels + 0.5 * np.array(gamma) / 8**levels
    seen = np.vstack([np.diff(errors, axis=0), -errors[-1]])
    assert_allclose(Expansion(1, 1, 2, 3, 3, 0.5).covariance(3), np.cov(seen), rtol=0.02)


@pytest.mark.parametrize("unit", [0, 1e-140, 1e140])
def test_units(unit):
    expansions, d = (Expansion(1, 2, 3, 1, 2, 0.1),), np.diff(STEPS**1.7)
    weights, error = averaged_extrapolation(expansions, d, 0.01 * np.abs(d), 2)
    scaled = averaged_extrapolation(expansions, d * unit, 0.01 * np.abs(d) * unit, 2)
    assert_allclose([scaled[0] @ d * unit, scaled[1]], [weights @ d * unit, error * unit])
