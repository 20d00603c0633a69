"""Models whose data, damping and weights are averaged, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import j0, j1

import planesde as ps
from planesde._api.models import model_of
from planesde._api.sensitivity import derivative_question
from planesde._base.run import Run
from planesde._montecarlo.density import Bridge
from planesde._montecarlo.observable import observable
from planesde._montecarlo.question import MeanQuestion
from planesde._schemes.variants import averaged, has_functions_to_average, second_order
from reference import opaque

PLACES = np.random.default_rng(0).uniform(0.13, 0.87, 4).tolist()
BOUNDARIES = ["free", "periodic", "dirichlet", "neumann"]
METHODS = ["pathwise", "bismut"]


def sheet(cells, paths=1):
    return ps.BrownianSheet(ps.Grid(cells), paths, seed=1)


def wave_noise(cells, boundary="free", t_end=1):
    return ps.WaveNoise(interval=(0, 1), t_end=t_end, cells=cells, seed=1, boundary=boundary)


def samples(equation, noise, f, at=None, wrt=None, method="auto"):
    model = second_order(model_of(equation, noise))
    f = observable(f, model)
    nodes = f.select(model.lattice, at)
    question = MeanQuestion(f) if wrt is None else derivative_question(model, f, wrt, method)
    return question.sampler(averaged(model, nodes), nodes).draw(model.noise, Run(1))


def extrapolated(equation, noise, f, **options):
    """Return Richardson's extrapolation from 16 and 32 cells. Nodes would leave about 1e-2."""
    coarse, fine = (samples(equation, noise(n), f, **options).ravel() for n in (16, 32))
    return fine + (fine - coarse) / 3


@pytest.mark.parametrize("p", PLACES)
def test_steps_in_the_data_of_both_axes(p):
    sde = ps.SDE("-5*x", f"(s > {p}) + 2*(t > {1 - p})", diffusion=0)
    exact = j0(2 * math.sqrt(5 * (1 - p))) + 2 * j0(2 * math.sqrt(5 * p))
    assert extrapolated(sde, sheet, "x") == pytest.approx(exact, abs=1e-4)


@pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")
def test_data_that_cannot_be_traced():
    sde = ps.SDE("-5*x", opaque(lambda s, t: 1.0 * (s > 0.37)), diffusion=0)
    assert model_of(sde, sheet(1)).equation.initial.callback is not None
    assert extrapolated(sde, sheet, "x") == pytest.approx(j0(2 * math.sqrt(5 * 0.63)), abs=1e-4)


@pytest.mark.parametrize("p", [0.02, 0.98])
def test_a_step_in_an_outer_cell_has_the_order_two(p):
    sde = ps.SDE("-2*x", f"s > {p}", diffusion=0)
    values = np.array([samples(sde, sheet(n), "x").item() for n in (4, 8, 16, 32, 64, 128)])
    errors, differences = values - j0(2 * math.sqrt(2 * (1 - p))), np.diff(values)
    assert (np.abs(errors) < 0.7 / np.array([4, 8, 16, 32, 64, 128]) ** 2).all()
    assert abs(errors[-1] + differences[-1] / 3) < 1e-6


@pytest.mark.parametrize("p", [0.01, 0.49, 0.51, 0.99])
def test_the_data_that_reaches_a_target_directly_is_exact(p):
    sde = ps.SDE(0, f"(s > {p}) + 2*(t > {p})", diffusion=0)
    at = [(0.5, 1), (1, 0.5), (0, 0.5)]
    exact = [(s > p) + 2 * (t > p) for s, t in at]
    np.testing.assert_allclose(samples(sde, sheet(4), "x", at)[0], exact, atol=1e-14)
    f = ps.Functional(lambda X: [X(*point) for point in at])
    np.testing.assert_allclose(samples(sde, sheet(4), f).ravel(), exact, atol=1e-14)


@pytest.mark.parametrize("boundary", [*BOUNDARIES, "twisted"])
def test_a_free_wave_keeps_the_data_at_the_feet_of_its_rays(boundary):
    wave = ps.WaveEquation(u0="(x > 0.13) * (x < 0.64) * x", diffusion=0)
    noise = wave_noise(8, boundary, 1.5)
    for at in [(0.25, 0.375), (0.75, 0.875), (1.5, 0.125)]:
        exact = ps.solve(wave, noise, at=at).values.item()
        assert samples(wave, noise, "u", at).item() == pytest.approx(exact, abs=1e-14)


@pytest.mark.parametrize("centre", [-0.47, 0.37, 1.51])
def test_a_hammer_is_exact_for_the_free_wave(centre):
    wave = ps.WaveEquation(v0=f"10*(abs(x - {centre}) < 0.05)", diffusion=0)
    exact = 5 * (min(centre + 0.05, 1.5) - max(centre - 0.05, -0.5))
    assert samples(wave, wave_noise(4), "u").item() == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("p", PLACES)
def test_steps_in_the_data_of_a_klein_gordon_wave(p):
    """With r² = t² - (x - y)², v0 has the kernel J0(2r) / 2, and u0 has its derivative in t."""
    z, w = np.polynomial.legendre.leggauss(30)
    y, w = p + (1.5 - p) * (z + 1) / 2, w * (1.5 - p) / 2
    r = np.sqrt(1 - (y - 0.5) ** 2)
    for data, exact in (("v0", w @ j0(2 * r) / 2), ("u0", 0.5 - w @ (j1(2 * r) / r))):
        wave = ps.WaveEquation("-4*u", diffusion=0, **{data: f"x > {p}"})
        assert extrapolated(wave, wave_noise, "u") == pytest.approx(exact, abs=2e-6)


@pytest.mark.parametrize("p", PLACES)
def test_a_damping_that_switches_on(p):
    decay = math.exp(-2 * (1 - p))
    for x0, damping in (("s", (f"2*(t > {p})", 0)), ("t", (0, f"2*(s > {p})"))):
        sde = ps.SDE(0, x0, diffusion=0, damping=damping)
        assert extrapolated(sde, sheet, "x") == pytest.approx(decay, abs=2e-5)
    wave = ps.WaveEquation(v0=1, diffusion=0, damping=f"2*(t > {p})")
    assert extrapolated(wave, wave_noise, "u") == pytest.approx(p + (1 - decay) / 2, abs=2e-5)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_step_in_space_of_a_wave_s_damping_has_order_two(boundary):
    wave = ps.WaveEquation(u0="sin(pi*x)^2", diffusion=0, damping="3*(x > 0.37)")
    values = [samples(wave, wave_noise(n, boundary), "u").item() for n in (32, 64, 128)]
    coarse, fine = np.diff(values)
    assert coarse / fine == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("p", [0.37, 0.49])
def test_a_step_across_the_damping_s_direction_has_a_steady_order_one(p):
    sde = ps.SDE(0, "s", diffusion=0, damping=(f"2*(s > {p})", 0))
    exact = p + (1 - p) * math.exp(-2)
    constants = [n * (samples(sde, sheet(n), "x").item() - exact) for n in (8, 16, 32, 64)]
    np.testing.assert_allclose(constants, np.mean(constants), rtol=0.1)


def test_a_slanted_step_does_not_snap_to_the_diagonal():
    """On 64 cells, nodes and centres would move it by 0.005 or more."""
    p = 0.005
    sde = ps.SDE(0, "s", diffusion=0, damping=(f"0.2*(t > s + {p})", 0))
    exact = p + -math.expm1(-0.2 * (1 - p)) / 0.2
    assert samples(sde, sheet(64), "x").item() == pytest.approx(exact, abs=2e-4)
    f = ps.Functional(lambda X: (X * (X.t > X.s + p)).integral())
    area = samples(ps.SDE(0, 1, diffusion=0), sheet(64), f).item()
    assert area == pytest.approx((1 - p) ** 2 / 2, abs=1e-3)


@pytest.mark.parametrize("p", [0.01, *PLACES[:2], 0.99])
def test_windows_in_a_functional(p):
    """The path is X = 1 + st."""

    def windows(X):
        square = (X.s < p) & (X.t < p)
        return [
            (X * (X.s < p)).integral(),
            (X(1, X.t) * (X.t > p)).mean(),
            (np.where(square, X, 0) ** 2).integral(),
            (X * ((X.s > p) | (X.t > p))).integral(),
        ]

    exact = [p + p**2 / 4, 1.5 - p - p**2 / 2, p**2 + p**4 / 2 + p**6 / 9, 1.25 - p**2 - p**4 / 4]
    found = extrapolated(ps.SDE(1, 1, diffusion=0), sheet, ps.Functional(windows))
    np.testing.assert_allclose(found, exact, rtol=0, atol=2e-6)


def test_a_window_still_masks_what_is_undefined():
    f = ps.Functional(lambda X: np.where(X.s > 0.1, np.log(X(X.s, 1)), 0).integral())
    sde = ps.SDE(1, diffusion=0)
    assert np.isfinite(samples(sde, sheet(4), f)).all()
    assert extrapolated(sde, sheet, f) == pytest.approx(-0.9 - 0.1 * math.log(0.1), abs=2e-4)


@pytest.mark.parametrize("f", ["x", ps.Functional(lambda X: X(1, 1))])
def test_derivatives_in_the_heights_of_steps(f):
    sde = ps.SDE("-2*x", "a*(s > 0.37)", diffusion=0, params={"a": 3})
    exact = j0(2 * math.sqrt(1.26))
    assert extrapolated(sde, sheet, f, wrt="a") == pytest.approx(exact, abs=1e-5)
    sde = ps.SDE(0, "s", diffusion=0, damping=("a*(t > 0.49)", 0), params={"a": 2})
    exact = -0.51 * math.exp(-1.02)
    assert extrapolated(sde, sheet, f, wrt="a") == pytest.approx(exact, abs=1e-5)


def test_the_bismut_weight_agrees_with_the_pathwise_derivative():
    params = {"a": 1, "b": 2}
    sde = ps.SDE("-x", "s + a*(s > 0.3)", diffusion=0.5, damping=("b*(t > 0.4)", 0), params=params)
    pathwise = samples(sde, sheet(4), "x", wrt=["a"], method="pathwise").item()
    both = [samples(sde, sheet(4, 200_000), "x", wrt=["a", "b"], method=m) for m in METHODS]
    difference = (both[0] - both[1]).reshape(-1, 2)
    stderr = difference.std(axis=0) / math.sqrt(len(difference))
    assert (np.abs(difference.mean(axis=0)) < 4 * stderr).all()
    assert stderr[0] < 0.05 * abs(pathwise)


def test_the_density_s_bridge_has_the_averaged_mean_and_variance():
    """X(1, 1) is normal, and its slope in s decays at the rate 2 after t = 0.49."""
    model = second_order(model_of(ps.SDE(0, "s", damping=("2*(t > 0.49)", 0)), sheet(32)))
    bridge = Bridge.of(averaged(model, model.lattice.select_or_default(None)), (32, 32))
    decay = math.exp(-1.02)
    assert bridge.mean.item() == pytest.approx(decay, abs=3e-4)
    assert bridge.variance == pytest.approx(0.49 * decay**2 + (1 - decay**2) / 4, abs=3e-4)


def test_constant_data_and_damping_keep_their_bits():
    sde, noise = ps.SDE("-sign(x)", 0.3, damping=(1, 2)), sheet(8, 5)
    assert not has_functions_to_average(model_of(sde, noise))
    assert has_functions_to_average(model_of(ps.WaveEquation(v0="x"), wave_noise(4)))
    plain = ps.solve(sde, noise, at=(1, 1)).values
    np.testing.assert_array_equal(samples(sde, noise, "x"), plain)


def test_a_used_model_can_be_pickled():
    model = second_order(model_of(ps.SDE("-x", "s > 0.3", damping=("s*t > 0.2", 0)), sheet(8, 3)))
    nodes = model.lattice.select_or_default(None)
    model = averaged(model, nodes)

    def values(model):
        return model.sweeps.values_at(model.solution(), nodes, ())(model.noise, Run(1))

    np.testing.assert_array_equal(values(model), values(pickle.loads(pickle.dumps(model))))
