"""Problems on which coarse grids explode, show nothing, or agree on another answer."""

import warnings

import numpy as np
import pytest
from scipy import integrate, special

import planesde as ps
from reference import sheet


@pytest.mark.parametrize("seed", [0, 1])
def test_a_coarse_grid_that_explodes_to_finite_values_is_dropped(seed):
    """The answer is from an independent Euler loop, extrapolated, and is good to 0.008."""
    found = ps.multilevel(ps.SDE("x - x^3"), "x^2", tol=0.01, size=2, seed=seed)
    assert found.mean == pytest.approx(1.084, abs=0.03)


def test_a_ruin_that_coarse_grids_step_over():
    """The time above the barrier is no maximum, so only finer grids can find it."""
    f = ps.Functional(lambda X: (X(X.s, 1) > 1).mean() > 0)
    found = ps.multilevel(ps.SDE(-1), f, size=(100, 1), tol=0.04, seed=1)
    assert found.mean == pytest.approx(np.exp(-2), abs=0.08)
    assert found.levels[-1].cells >= 128


@pytest.mark.parametrize("place", [0.02, 0.37, 0.97])
def test_a_step_in_the_data(place):
    found = ps.multilevel(ps.SDE("-8*x", f"s > {place}", diffusion=0.02), "x", tol=5e-4, seed=1)
    assert found.mean == pytest.approx(special.j0(2 * np.sqrt(8 * (1 - place))), abs=1.5e-3)


def test_a_jump_that_moves_across_the_data():
    """On the nodes, the error is about -0.0014 on every grid from 16² to 64²."""

    def chance(t, s):
        return special.ndtr(-0.3 * np.sin(6 * np.pi * s) / np.sqrt(s * t))

    right = integrate.dblquad(chance, 0, 1, 0, 1, epsabs=1e-5)[0]
    sde = ps.SDE("[0, x[0] > 0.3*sin(6*pi*s)]", [0, 0], diffusion=np.diag([1, 0]))
    assert ps.multilevel(sde, "x[1]", tol=3e-4, seed=1).mean == pytest.approx(right, abs=7e-4)


def test_an_error_that_changes_sign_from_grid_to_grid():
    """This is Lévy's arcsine law. On a grid the share of time moves in steps, past the level."""
    f = ps.Functional(lambda X: (X(X.s, 1) > 0).mean() < 0.1)
    found = ps.multilevel(ps.SDE(0), f, tol=6e-3, seed=3)
    assert found.mean == pytest.approx(2 / np.pi * np.arcsin(0.1**0.5), abs=0.012)


def test_the_variance_has_a_grid_error():
    right = integrate.quad(lambda u: -np.log(u) * special.j0(np.sqrt(40 * u)) ** 2, 0, 1)[0]
    found = ps.moments(ps.SDE("-10*x"), sheet(32, 20_000), at=(1, 1))
    assert found.variance_bias.values == pytest.approx(found.variance.values - right, rel=0.3)
    assert "grid error" in repr(found)


def test_a_check_that_cannot_be_made_is_said_to_be_unknown():
    noise = ps.FractionalSheet(ps.Grid(1023), 0.7, 2, seed=1)
    found = ps.expectation(ps.SDE("-x"), noise, "x")
    assert np.isnan(found.bias)
    assert "grid error unknown" in repr(found)
    assert "unknown" not in repr(ps.expectation(ps.SDE("-x"), noise, "x", check_grid=False))


def test_a_wave_that_the_scheme_heats():
    """In equilibrium at the temperature ⅓, E u² is 0.61387 for every damping."""
    wave = ps.WaveEquation("u - u^3", damping=0.002, diffusion=(0.004 / 3) ** 0.5, u0=1)
    where = {"interval": (0, 50), "t_end": 2000, "boundary": "periodic"}
    f = ps.Functional(lambda U: (U(2000, U.x) ** 2).mean())
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        found = ps.expectation(wave, ps.WaveNoise(cells=100, paths=600, seed=2, **where), f)
    assert found.mean > 0.68
    assert heard or found.interval()[0] < 0.61387
    too_few = ps.expectation(wave, ps.WaveNoise(cells=100, paths=64, seed=2, **where), f)
    assert "grid error unknown" in repr(too_few)


@pytest.mark.parametrize(
    ("parts", "feature"),
    [
        ({"drift": "exp(-x^2 / 2e-6)", "diffusion": 1e-5}, "the drift"),
        ({"diffusion": "abs(x - 0.3) < 0.004"}, "the diffusion"),
        ({"v0": "100 * (abs(x - 0.3) < 0.004)", "diffusion": 0.1}, "the data"),
    ],
)
def test_solve_warns_of_what_falls_between_the_nodes(parts, feature):
    where = {"interval": (-1, 1), "t_end": 1, "seed": 1, "at": 1}
    with pytest.warns(ps.AccuracyWarning, match=f"too coarse for {feature}"):
        ps.solve_wave(ps.WaveEquation(**parts), cells=64, **where)
    ps.solve_wave(ps.WaveEquation(**parts), cells=2048, **where)


def test_an_estimate_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("planesde._base.memory.available", lambda: 2e8)
    levels = np.linspace(-2, 2, 200)
    with pytest.raises(MemoryError, match="are free"):
        ps.expectation(ps.SDE(0), sheet(64, 128), lambda x: x > levels, at=ps.Grid(64))


def test_an_estimate_past_t_end_names_its_time():
    noise = ps.WaveNoise(interval=(0, 2 * np.pi), t_end=1, cells=32, paths=300, seed=1)
    wave = ps.WaveEquation()
    for found in (
        ps.expectation(wave, noise, "u^2"),
        ps.sensitivity(wave, noise, "u^2", wrt="u0"),
        ps.density(wave, noise, 0.0),
    ):
        assert "t = 1.178" in repr(found)
