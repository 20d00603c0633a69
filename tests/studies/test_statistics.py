"""The numerical parts of the studies, each against a plain computation."""

import numpy as np
import pytest

import planesde as ps
from planesde.studies._regularity import _compactness_integral
from planesde.studies._statistics import power_law, root, with_products


def test_the_slope_of_a_power_law_and_its_error_with_correlated_means():
    x, random = np.array([1.0, 2, 4, 8]), np.random.default_rng(1)
    shared, own = random.standard_normal((1000, 200, 1)), random.standard_normal((1000, 200, 4))
    samples = x**1.5 * (1 + 0.5 * shared + 0.1 * own)
    slopes, errors = np.transpose([power_law(x, with_products(s).mean(0), 200) for s in samples])
    assert slopes[0] == pytest.approx(np.polyfit(np.log(x), np.log(samples[0].mean(0)), 1)[0])
    assert errors.mean() == pytest.approx(slopes.std(), rel=4 / np.sqrt(2 * 1000))
    assert np.isnan(power_law(x, with_products(samples[0]).mean(0), 200, floor=15)).all()


def test_the_error_of_a_root():
    value, stderr = root(np.array([9.0, 0]), np.array([0.6, 0]))
    assert value == pytest.approx([3, 0]) and stderr == pytest.approx([0.1, 0])


def test_the_compactness_integral_against_a_double_sum():
    grid, field = ps.Grid((4, 6), (1, 3)), np.random.default_rng(2).standard_normal((4, 6, 2))
    truth = sum(
        np.sum((field[p] - field[q]) ** 2) / np.hypot((p[0] - q[0]) / 4, (p[1] - q[1]) / 2) ** 2.6
        for p in np.ndindex(4, 6)
        for q in np.ndindex(4, 6)
        if p != q
    )
    assert _compactness_integral(grid, 0.3)(field) == pytest.approx(truth / 8**2, rel=1e-12)
