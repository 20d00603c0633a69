"""Kernels whose formulas fail at single points, or hide something there."""

import numpy as np
import pytest
from scipy.special import gamma, kv

import planesde as ps


def increments(covariance):
    noise = ps.WaveNoise(interval=(-1, 1), t_end=1, cells=8, paths=3, seed=1, covariance=covariance)
    return noise.increments()


def matern(nu):
    return lambda x, y: (
        2 ** (1 - nu) / gamma(nu) * abs(3 * (x - y)) ** nu * kv(nu, abs(3 * (x - y)))
    )


def matern_7_2(x, y):
    r = 3 * abs(x - y)
    return (1 + r + 2 * r**2 / 5 + r**3 / 15) * np.exp(-r)


@pytest.mark.parametrize(
    ("written", "safe"),
    [
        (matern(3.5), matern_7_2),
        (
            lambda x, y: (2 + x) * (2 + y) * matern(3.5)(x, y),
            lambda x, y: (2 + x) * (2 + y) * matern_7_2(x, y),
        ),
        (
            "exp(-x^2 - y^2)*sin(pi*(x - y))/(pi*(x - y))",
            lambda x, y: np.exp(-x * x - y * y) * np.sinc(x - y),
        ),
        ("sin(pi*x)*sin(pi*y)/(pi^2*x*y)", lambda x, y: np.sinc(x) * np.sinc(y)),
        ("2*(1 - cos(x - y))/(x - y)^2", lambda x, y: np.sinc((x - y) / (2 * np.pi)) ** 2),
        ("200*(1 - cos((x - y)/10))/(x - y)^2", lambda x, y: np.sinc((x - y) / (20 * np.pi)) ** 2),
    ],
)
def test_a_removable_singularity_takes_its_limit(written, safe):
    np.testing.assert_allclose(increments(written), increments(safe), atol=2e-4)


@pytest.mark.parametrize(
    "kernel",
    ["abs(x - y)^-3", "-(2 + x)*(2 + y)*log(abs(x - y)/9)", "sqrt(x*y)", "1/(x*y)"],
)
def test_a_true_singularity_is_refused(kernel):
    with pytest.raises(ValueError, match="must be finite"):
        increments(kernel)


@pytest.mark.parametrize(
    "kernel",
    ["1*(x == y)", "exp(-abs(x - y)) + 0.01*(x == y)", "(2 + x)*(2 + y)*(1 + 0.01*(x == y))"],
)
def test_a_nugget_warns(kernel):
    with pytest.warns(ps.AccuracyWarning, match="nugget"):
        increments(kernel)


@pytest.mark.parametrize(
    "kernel",
    [
        "exp(-abs(x - y)^0.1)",
        "exp(-abs(x - y)/1e-7)/2e-7",
        "where(x == y, 1, sin(x - y)/(x - y))",
        "where(x == y, 1e6, abs(x - y)^-0.3)",
    ],
)
def test_a_steep_or_guarded_kernel_is_no_nugget(kernel):
    assert increments(kernel).std() > 0


def test_a_narrow_peak_on_a_smooth_kernel_is_white_noise():
    noise = ps.WaveNoise(
        interval=(-1, 1),
        t_end=1,
        cells=8,
        paths=4000,
        seed=1,
        covariance="1 + exp(-abs(x - y)/1e-9)/2e-9",
    )
    found = ps.expectation(ps.WaveEquation(), noise, "u^2", check_grid=False)
    assert abs(found.mean - (1 / 3 + 1 / 4)) < 3.5 * found.stderr
