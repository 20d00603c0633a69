from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.stats import multivariate_normal, norm

import planesde as ps
from reference import (
    BOUNDARIES,
    UNEQUAL,
    assert_estimate,
    assert_mean,
    cell_areas,
    sheet,
    wave_noise,
)


def gaussian_law(equation, noise, at, **options):
    """A linear scheme's own mean and covariance, from its response to each cell."""
    shape = noise.increments().shape[1:]
    own = (
        noise.with_increments
        if isinstance(noise, ps.WaveNoise)
        else lambda a: ps.Sheet.from_increments(noise.grid, a)
    )
    units = np.eye(np.prod(shape) + 1)[:, 1:].reshape(-1, *shape)
    values = ps.solve(equation, own(units), at=at, **options).values.reshape(len(units), -1)
    areas = cell_areas(noise).reshape(*shape[:2], *[1] * (len(shape) - 2)) * np.ones(shape)
    responses = values[1:] - values[0]
    return multivariate_normal(values[0], responses.T * areas.ravel() @ responses)


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
def test_a_linear_drift_gives_the_schemes_gaussian_far_into_the_tails(scheme):
    sde, noise, at = ps.SDE("t - x", "0.3 + s", diffusion=0.7), sheet(UNEQUAL, 10_000), (0.7, 1.0)
    x = np.linspace(-3, 4, 19)
    found = ps.density(sde, noise, x, at=at, scheme=scheme, check_grid=False)
    assert_estimate(found, gaussian_law(sde, noise[:1], at, scheme=scheme).pdf(x))
    assert found.mean.min() < 1e-10 and (found.stderr < 0.02 * found.mean).all()


def test_a_system_with_more_noises_than_components():
    sde = ps.SDE("[x[1], -x[0] - x[1]]", [0, 1], diffusion=[[1, 0.5, 0], [0, 0.8, 0.6]])
    x, noise = [[[0, 0], [1, 1]], [[2, -1], [0.5, 0.5]]], sheet(6, 10_000, dim=3)
    found = ps.density(sde, noise, x, check_grid=False)
    assert_estimate(found, gaussian_law(sde, noise[:1], (1, 1)).pdf(x))
    assert found.plot().get_ylabel() == "X[1]"


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_wave_whose_light_has_crossed_the_interval(boundary):
    wave = ps.WaveEquation("-0.5*u + x", u0="sin(pi*x)^2", v0=0.3, speed=2, diffusion=1.5)
    noise, x = wave_noise(4, 10_000, boundary, t_end=0.875, speed=2), [-1, 0, 0.5, 2]
    found = ps.density(wave, noise, x, at=(0.875, 0.25), check_grid=False)
    assert_estimate(found, gaussian_law(wave, noise[:1], (0.875, 0.25)).pdf(x))


def test_a_jumping_drift_against_its_moments():
    sde, x = ps.SDE("-sign(x)", 0.3), np.linspace(-5, 5, 41)
    sheets = (ps.SobolSheet(ps.Grid(32), 2048, seed=seed) for seed in range(12))
    curves = [ps.density(sde, each, x, scheme="diamond", check_grid=False).mean for each in sheets]
    moments = trapezoid(np.array(curves)[:, None] * x ** np.arange(3)[:, None], x)
    assert_mean(moments, [1, -0.0733, 0.55966])
    assert moments.std(axis=0).max() < 0.02


def test_the_bias_is_the_distance_to_the_equations_own_density():
    found = ps.density(ps.SDE("-x"), sheet(8, 20_000), [0, 3])
    truth = norm.pdf([0, 3], scale=1 / (0.500104 * np.sqrt(2 * np.pi)))
    np.testing.assert_allclose(found.bias, np.abs(found.mean - truth), rtol=0.2)


@pytest.mark.parametrize("unit", [1e-120, 1, 1e120])
def test_units_and_underflow(unit):
    x = np.array([0, 30])
    found = ps.density(
        ps.SDE(f"{unit}*sign(x)/9", diffusion=unit), sheet(8, 500), x * unit, check_grid=False
    )
    plain = ps.density(ps.SDE("sign(x)/9"), sheet(8, 500), x, check_grid=False)
    np.testing.assert_allclose(
        [found.mean * unit, found.stderr * unit], [plain.mean, plain.stderr], rtol=1e-6
    )
    assert (plain.stderr > 1e-6 * plain.mean).all() and plain.mean[1] > 0


def test_points_share_their_noise_on_any_executor():
    sde, x = ps.SDE("-sign(x)"), np.linspace(-1, 1, 40)
    with ThreadPoolExecutor(2) as pool:
        many = ps.density(sde, sheet(8, 999), x, executor=pool)
    one = ps.density(sde, sheet(8, 999), x[7])
    assert isinstance(one.mean, float) and one.mean == pytest.approx(many.mean[7], rel=1e-13)


def test_a_strong_drift_is_warned_of():
    with pytest.warns(ps.AccuracyWarning, match="rests on about"):
        ps.density(ps.SDE("-30*x"), sheet(32, 2000), [0], scheme="diamond")


@pytest.mark.parametrize(
    ("sde", "noise", "options", "words"),
    [
        (ps.SDE(0, 1, diffusion="x"), sheet(4), {}, "Use sample"),
        (ps.SDE(0, diffusion=0), sheet(4), {}, "Use sample"),
        (ps.SDE(0), ps.FractionalSheet(ps.Grid(4), 0.7, seed=1), {}, "Use sample"),
        (ps.SDE(0), sheet(4), {"at": (0, 1)}, "no density"),
        (ps.SDE(0, [0, 0]), sheet(4, dim=2), {}, "2 components"),
        (ps.WaveEquation(), wave_noise(4, 1, "dirichlet"), {"at": (1, 0)}, "no density"),
    ],
)
def test_refusals(sde, noise, options, words):
    with pytest.raises(ValueError, match=words):
        ps.density(sde, noise, [0, 1, 2], **options)


def test_heavy_weights_that_no_path_meets_are_warned_of():
    with pytest.warns(ps.AccuracyWarning, match="rests on about"):
        ps.density(ps.SDE("-60*(x > 1.5)"), sheet(16, 4000), -2)
    steady = ps.density(ps.SDE(100), sheet(8, 100), 101)
    assert steady.mean == pytest.approx(norm.pdf(1))
