"""The weights of Richardson's and Aitken's methods, on sequences whose limits are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from planesde._montecarlo.extrapolation import (
    Differences,
    Richardson,
    aitken_correction,
    denoised_magnitude,
)

STEPS = 0.5 ** np.arange(4)


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_richardson_removes_an_error_of_its_order(order):
    values = 7 + 3 * STEPS**order
    assert_allclose(values[-1] + Richardson(2**-order).correction @ np.diff(values), 7)


def test_the_changes_are_those_of_the_extrapolated_values():
    values = np.exp(STEPS)
    previous, last = np.diff((4 * values[1:] - values[:-1]) / 3)
    assert_allclose(Richardson(0.25).last_change @ np.diff(values), last)
    assert_allclose(Richardson(0.25).previous_change @ np.diff(values), previous)


def test_aitkens_weights_give_the_limit_and_are_its_gradient():
    values = 7 + 3 * STEPS**1.3
    differences = np.diff(values)[-2:]
    weights = aitken_correction(differences[1] / differences[0])
    assert_allclose(values[-1] + weights @ differences, 7)

    def correction(previous, last):
        return last**2 / (previous - last)

    slopes = [
        (correction(*differences + h) - correction(*differences - h)) / 2e-6
        for h in 1e-6 * np.eye(2)
    ]
    assert_allclose(weights, slopes, rtol=1e-7)


def test_weights_are_aligned_with_the_last_difference():
    three = Differences(np.array([100.0, 10, 1]), np.linalg.norm)
    two = Differences(np.array([10.0, 1]), np.linalg.norm)
    assert three.combine([3, 4]) == (34, 5)
    assert two.combine([9, 3, 4]) == (34, 5)


def test_noise_is_taken_from_the_square():
    assert_allclose(denoised_magnitude(np.array([-5.0, 2.9]), np.array(1.0), 9), [4, 0])
