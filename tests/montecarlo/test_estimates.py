import math

import numpy as np
import pytest
from scipy import stats

import planesde as ps
from reference import UNEQUAL, assert_estimate, assert_mean, euler, opaque, sheet

SIGN = ps.SDE(lambda s, t, x: -np.sign(x), 0.3)
MATRIX = np.array([[-1.0, 2.0], [0.0, 0.5]])
LINEAR = ps.SDE(lambda s, t, x: MATRIX @ x, [0.2, -0.1], diffusion=[[1, 0.5, 0], [0, 1, -0.5]])


def test_expectation_is_the_sample_mean():
    noise, points = sheet(UNEQUAL, 101, dim=3), [(0.4, 1.3), (1.1, 0.2)]
    x = ps.solve(LINEAR, noise, at=points).values
    samples = np.stack([x.sum(axis=-1), x[..., 0] * x[..., 1], x[..., 0] > 0], axis=-1)
    for f in [
        lambda x: [np.sum(x), x[0] * x[1], x[0] > 0],
        opaque(lambda x: [math.fsum(x), x[0] * x[1], 1 if x[0] > 0 else 0]),
        "[sum(x), x[0] * x[1], x[0] > 0]",
    ]:
        estimate = ps.expectation(LINEAR, noise, f, at=points)
        np.testing.assert_allclose(estimate.mean, samples.mean(axis=0), rtol=1e-12)
        np.testing.assert_allclose(estimate.stderr, stats.sem(samples), rtol=1e-12)
    assert estimate.paths == 101


def test_intervals_cover_as_often_as_they_claim():
    noise, sde = sheet(2, 1000 * 8), ps.SDE(0.5)
    intervals = [ps.expectation(sde, noise[k : k + 8], "x").interval() for k in range(0, 8000, 8)]
    assert np.mean([low < 0.5 < high for low, high in intervals]) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    ("mean", "stderr", "text"),
    [
        (0.56123, 0.0091, "0.561 ± 0.009"),
        (-0.08304, 0.00124, "-0.0830 ± 0.0012"),
        (1e8 + 0.25, 0.05, "100000000.25 ± 0.05"),
        (3.21e-7, 4e-9, "(3.21 ± 0.04)e-7"),
        (2.0, 0.0, "2 ± 0"),
        (np.array([1.0, -1e-5]), np.array([0.5, 0.5]), "[1.0 ± 0.5, 0.0 ± 0.5]"),
    ],
)
def test_how_an_estimate_prints(mean, stderr, text):
    assert str(ps.Estimate(mean, stderr, 100)) == text


@pytest.mark.parametrize("x0", [0.0, 1e8])
def test_moments(x0):
    sde, noise = ps.SDE(lambda s, t, x: np.sin(x - x0), x0), sheet(200, 150)
    x = ps.solve(sde, noise).values - x0
    result = ps.moments(sde, noise)
    np.testing.assert_allclose(result.mean.values - x0, x.mean(axis=0), atol=1e-7)
    np.testing.assert_allclose(result.variance, x.var(axis=0, ddof=1), rtol=1e-5, atol=1e-16)


def test_paths_are_never_dropped():
    noise = sheet(4, 100)
    first = np.argmax(ps.solve(SIGN, noise, at=(1, 1)).values < -1)
    with pytest.raises(FloatingPointError, match=f"nan.* on path {first},"):
        ps.expectation(SIGN, noise, "sqrt(x + 1)")
    with pytest.raises(FloatingPointError, match="path"):
        ps.moments(ps.SDE("sqrt(x + 1)"), noise)


class TestGirsanov:
    def test_weights_against_the_formula(self):
        noise = sheet(UNEQUAL, 50)
        dw = noise.increments()
        b = -np.sign(euler(0, 0.3, 1, UNEQUAL, dw)[:, :-1, :-1])
        area = np.outer(np.diff(UNEQUAL.s), np.diff(UNEQUAL.t))
        expected = np.exp((b * dw - b * b * area / 2).sum(axis=(1, 2)))
        np.testing.assert_allclose(ps.girsanov_weights(SIGN, noise), expected, rtol=1e-12)

    def test_weights_have_mean_one(self):
        assert_mean(ps.girsanov_weights(SIGN, sheet(16, 50_000)).values, 1)

    def test_it_is_exact_on_a_coarse_grid(self):
        sde = ps.SDE("[-sign(x[1]), tanh(x[0])]", [0.3, 0.1], diffusion=[[1, 0.5, 0], [0, 1, -1]])
        options = {"f": "[x[0], x[1] > 0]", "at": [(1, 1), (0.5, 1)], "check_grid": False}
        direct = ps.expectation(sde, sheet(4, 200_000, 2, dim=3), **options)
        weighted = ps.expectation(sde, sheet(4, 200_000, dim=3), method="girsanov", **options)
        assert_estimate(weighted, direct.mean, direct.stderr)

    @pytest.mark.parametrize(("drift", "paths"), [(4, 10_000), (6, 20), (100, 1000)])
    def test_degenerate_weights_warn(self, drift, paths):
        with pytest.warns(ps.AccuracyWarning, match="effective sample size is"):
            ps.expectation(ps.SDE(drift), sheet(4, paths), "x", method="girsanov")
        with pytest.warns(ps.AccuracyWarning, match="effective sample size is"):
            ps.girsanov_weights(ps.SDE(drift), sheet(4, paths))

    @pytest.mark.parametrize("diffusion", [0, "x", "1 + s"])
    def test_it_needs_a_constant_invertible_diffusion(self, diffusion):
        with pytest.raises(ValueError, match="constant, invertible"):
            ps.girsanov_weights(ps.SDE(1, diffusion=diffusion), sheet(4))


class TestSensitivity:
    def test_pathwise_against_finite_differences(self):
        noise, f = sheet(UNEQUAL, 50, dim=2), "[x[0]^2 * x[1], sin(x[1]), 1]"

        def sde(x0):
            return ps.SDE("[sin(x[1]), -x[0]^2]", x0, diffusion="1 + x/4")

        means = [[ps.expectation(sde(h), noise, f).mean for h in (e, -e)] for e in 1e-5 * np.eye(2)]
        found = ps.sensitivity(sde([0, 0]), noise, f)
        assert found.method == "pathwise"
        np.testing.assert_allclose(found.mean.T, [(a - b) / 2e-5 for a, b in means], atol=1e-8)

    def test_bismut_is_exact_on_a_coarse_grid(self):
        """X is Gaussian here, with a mean and a variance that the derivatives give."""
        noise, at = sheet(UNEQUAL, 400_000, dim=3), (0.7, 1.0)
        slope = ps.flow_derivative(LINEAR, noise[0], at=at).values[0, 0]
        spread = np.sqrt(ps.malliavin_covariance(LINEAR, noise[0], at=at).values[0, 0, 0])
        found = ps.sensitivity(LINEAR, noise, lambda x: x[0] > 0, at=at)
        assert found.method == "bismut" and found.stderr.max() < 0.005
        assert_estimate(found, slope * stats.norm.pdf(slope @ [0.2, -0.1], scale=spread))

    def test_a_probability_under_a_jump(self):
        noise = sheet(64, 60_000)
        up, down = (
            ps.solve(ps.SDE("-sign(x)", 0.6 + h), noise, at=(1, 1)).values for h in (0.05, -0.05)
        )
        quotients = (1.0 * (up > 0) - (down > 0)) / 0.1
        found = ps.sensitivity(ps.SDE("-sign(x)", 0.6), noise, lambda x: x > 0)
        assert found.mean > 15 * found.stderr and found.eps == "grid"
        assert_estimate(found, quotients.mean(), stats.sem(quotients))

    def test_refusals(self):
        with pytest.raises(ValueError, match='method="bismut"'):
            ps.sensitivity(SIGN, sheet(4), "x > 0", method="pathwise")
        with pytest.raises(ValueError, match="constant, invertible"):
            ps.sensitivity(ps.SDE(0, 1, diffusion="x"), sheet(4), "x > 0")
        with pytest.raises(ValueError, match="On the axes"):
            ps.sensitivity(SIGN, sheet(4), "x > 0", at=(0, 1))
