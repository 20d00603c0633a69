import math

import numpy as np
import pytest
from scipy import stats

import planesde as ps
from reference import BOUNDARIES, assert_estimate, assert_mean, wave_noise

WAVE = ps.WaveEquation("-sign(u) + x", u0="sin(pi*x) / 2", v0=0.3, diffusion=1.5)


def test_estimates_are_sample_means():
    noise = wave_noise(8, 101)
    u = ps.solve(WAVE, noise).values
    middle = ps.expectation(WAVE, noise, "u^2")
    assert middle.mean == pytest.approx((u[:, -1, 4] ** 2).mean(), rel=1e-12)
    row = ps.expectation(WAVE, noise, lambda u: [u, u > 0], at=0.5)
    np.testing.assert_allclose(row.mean[:, 1], (u[:, 4] > 0).mean(axis=0), atol=1e-15)
    np.testing.assert_allclose(row.stderr[:, 0], stats.sem(u[:, 4]), rtol=1e-12)
    both = ps.moments(WAVE, noise)
    np.testing.assert_allclose(both.variance, u.var(axis=0, ddof=1), atol=1e-12)
    assert (both.mean.name, both.mean.dims) == ("E u", ("t", "x"))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_girsanov_is_exact_on_a_coarse_lattice(boundary):
    """By the last time, light has gone round the circle or met both ends."""
    options = {"f": "[u, u > 0]", "at": [(1.5, 0.25), (0.5, 1), (0.5, 0.5)], "check_grid": False}
    direct = ps.expectation(WAVE, wave_noise(4, 200_000, boundary, t_end=1.5, seed=2), **options)
    noise = wave_noise(4, 200_000, boundary, t_end=1.5)
    weighted = ps.expectation(WAVE, noise, method="girsanov", **options)
    assert_estimate(weighted, direct.mean, direct.stderr + 1e-12)
    assert_mean(ps.girsanov_weights(WAVE, noise).values, 1)


def test_a_girsanov_weight_covers_the_light_cone_alone():
    """For the drift 1 its logarithm has the variance of the cone's area."""
    weights = ps.girsanov_weights(ps.WaveEquation(1), wave_noise(40, 20_000, interval=(-5, 5)))
    assert_mean((np.log(weights) + 0.5) ** 2, 1)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_bismut_is_exact_on_a_coarse_lattice(boundary):
    """u is Gaussian here, with a mean and a variance that the derivatives give."""
    wave, at = ps.WaveEquation("-u * (1 + x)", u0=0.3, speed=2), (0.75, 0.25)
    noise = wave_noise(4, 400_000, boundary, speed=2)
    slope = ps.flow_derivative(wave, noise[0], at=at).values[0]
    spread = np.sqrt(ps.malliavin_covariance(wave, noise[0], at=at).values[0])
    found = ps.sensitivity(wave, noise, "u > 0", at=at)
    assert found.method == "bismut" and abs(found.mean) > 10 * found.stderr
    assert_estimate(found, slope * stats.norm.pdf(0.3 * slope, scale=spread))


def test_pathwise_sensitivity():
    """With σ = u, E u² = u0² cosh(t / √2)."""
    found = ps.sensitivity(ps.WaveEquation(diffusion="u", u0=3), wave_noise(16, 50_000), "u^2")
    assert found.method == "pathwise"
    assert_estimate(found, 6 * math.cosh(math.sqrt(0.5)))


def test_convergence_takes_a_node_of_every_lattice():
    study = ps.studies.convergence(ps.WaveEquation(), wave_noise(45, 9), [3, 5, 15])
    assert study.errors.max() < 1e-13


def test_walsh_strong_order():
    noise = wave_noise(512, 400, "periodic")
    study = ps.studies.convergence(ps.WaveEquation(diffusion="u", u0=1), noise, [4, 8, 16, 32])
    assert study.order == pytest.approx(0.5, abs=0.06) and "Error at (1, 0.5)" in repr(study)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda noise: ps.expectation(WAVE, noise, "x^2"), "The variables are u"),
        (lambda noise: ps.sensitivity(WAVE, noise, "u > 0", at=(1, 0)), "on a wall"),
        (lambda noise: ps.sensitivity(WAVE, noise, "u > 0", at=(0, 0.5)), "At time zero"),
        (lambda noise: ps.studies.convergence(WAVE, noise, [3]), r"choose cells from \[1, 2, 4\]"),
        (lambda noise: ps.studies.regularity(WAVE, noise), "in the plane"),
        (lambda noise: ps.studies.approximation(WAVE, noise, [0.1]), "in the plane"),
        (lambda noise: ps.studies.flow(WAVE, noise, [0, 1]), "in the plane"),
        (lambda noise: ps.studies.small_noise(WAVE, noise, [1]), "in the plane"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(wave_noise(8, 9, "dirichlet"))
