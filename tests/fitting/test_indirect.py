"""Indirect inference, on data that no scheme on its grid has made."""

import pathlib

import numpy as np
import pytest

import planesde as ps
from fitting_data import OU, assert_finds, by_loop, stationary

LINEAR = ps.SDE("-a*x", diffusion="k", params={"a": 1, "k": 1})
WHEAT = pathlib.Path(__file__).parents[2] / "examples/wheat.csv"


def indirect(*arguments, **options):
    return ps.fit(*arguments, method="indirect", **{"seed": 1} | options)


def linear(paths=60, **options):
    return by_loop(lambda x: -2 * x, lambda x: 0.8, paths=paths, **options)


def test_a_jump_in_the_drift():
    data = by_loop(lambda x: -4 * np.sign(x - 0.3), lambda x: 0.8, paths=200)
    sde = ps.SDE("-a*sign(x - c)", diffusion="k", params={"a": 1, "c": -1, "k": 1})
    found = indirect(sde, *data)
    assert_finds(found, a=4, c=0.3, k=0.8)
    assert found.stderr["a"] < 0.1 and found.stderr["c"] < 0.01
    with pytest.warns(ps.AccuracyWarning, match="indirect"):
        scheme = ps.fit(sde, *data)
    assert scheme.bias["a"] == pytest.approx(scheme.params["a"] - 4, rel=0.4)
    assert "error of the scheme" in repr(scheme)


def test_a_noise_that_vanishes_with_the_state():
    data = by_loop(lambda x: -x, lambda x: 0.8 * x, 1.0, paths=40)
    found = indirect(ps.SDE("-a*x", 1, diffusion="k*x", params={"a": 0, "k": 2}), *data)
    assert_finds(found, a=1, k=0.8)
    assert found.stderr["k"] < 0.01


@pytest.mark.parametrize("error", [0, 0.03, 0.15])
def test_a_measurement_error_is_estimated(error):
    grid, values = linear()
    values += error * np.random.default_rng(2).standard_normal(values.shape)
    found = indirect(LINEAR, grid, values, measurement_error=True)
    assert_finds(found, a=2, k=0.8)
    assert (
        abs(found.measurement_error - error) < 3.5 * found.info["measurement_error_stderr"] < 0.03
    )
    assert found.stderr["a"] < 0.8


def test_a_measurement_error_that_is_given_or_left_out():
    grid, values = linear()
    values += 0.03 * np.random.default_rng(2).standard_normal(values.shape)
    found = indirect(LINEAR, grid, values, measurement_error=0.03)
    assert_finds(found, a=2, k=0.8)
    assert found.measurement_error == 0.03
    for method in ("scheme", "indirect"):
        with pytest.warns(ps.AccuracyWarning, match="likely cause is measurement error"):
            ps.fit(LINEAR, grid, values, method=method, seed=1)


def test_coarse_rounding():
    grid, values = linear()
    assert_finds(indirect(LINEAR, grid, values.round(1)), a=2, k=0.8)
    with pytest.warns(ps.AccuracyWarning, match="likely cause is the rounding"):
        ps.fit(LINEAR, grid, values.round(1))


def test_fast_rates_on_unequal_steps_with_gaps():
    random = np.random.default_rng(3)
    s, t = (np.r_[0, random.uniform(0.5, 1.5, 30).cumsum()] for _ in range(2))
    truth = {"a": 1.5, "b": 0.6, "mu": 4, "k": 0.9}
    grid, values = stationary(s, t, **truth)
    values[random.random(values.shape) < 0.05] = np.nan
    assert_finds(indirect(OU, grid, values), **truth)
    with pytest.warns(ps.AccuracyWarning, match="too fast for the spacing"):
        ps.fit(OU, grid, values)


def test_the_wheat_has_the_correlations_of_the_exact_likelihood():
    found = indirect(OU, ps.read_table(WHEAT, s="row", t="col"))
    for name, correlation in (("b", 0.506), ("a", 0.231)):
        assert abs(found.params[name] + np.log(correlation)) < found.stderr[name]


def test_a_system_with_noise_in_one_component():
    sde = ps.SDE(
        "[c*x[1], -a*x[0]]", [1, 0], diffusion="[[0], [k]]", params={"c": 1, "a": 2, "k": 0.5}
    )
    sheet = ps.BrownianSheet(ps.Grid(256), 40, dim=1, seed=1)
    data = ps.solve(sde, sheet, at=ps.Grid(8), scheme="diamond")
    found = indirect(sde.with_params(c=2, a=1, k=1), data)
    assert_finds(found, **sde.params)
    assert found.residuals.dims == ("path", "s", "t", "component")


def test_the_intervals_cover_and_the_checks_are_quiet():
    """A warning would be an error. The full count is `make calibrate-fit`."""
    scores = []
    for seed in range(30):
        found = indirect(LINEAR, *linear(30, cells=6, seed=seed), seed=seed)
        scores.append([(found.params[k] - x) / found.stderr[k] for k, x in (("a", 2), ("k", 0.8))])
    assert (np.abs(np.mean(scores, axis=0)) < 0.55).all()
    assert (np.abs(np.std(scores, axis=0) - 1) < 0.35).all()


def test_a_seed_gives_one_result_on_any_threads():
    data = linear(20, cells=6)
    first = indirect(LINEAR, *data, seed=None, threads=1)
    assert indirect(LINEAR, *data, seed=first.seed, threads=2).params == first.params


def test_fixed_and_bounded_parameters():
    data = linear(cells=8)
    found = indirect(LINEAR.with_params(k=0.8), *data, fixed="k", bounds={"a": (None, 0.5)})
    assert found.params == {"a": 0.5, "k": 0.8} and found.stderr["k"] == 0
    assert found.interval()["a"][1] == 0.5 and "at its bound" in repr(found)


def test_parameters_that_act_together():
    sde = ps.SDE("-a*b*x", diffusion="k", params={"a": 1, "b": 1, "k": 1})
    with pytest.warns(ps.AccuracyWarning, match="a and b cannot be told apart"):
        found = indirect(sde, *linear(cells=8))
    assert_finds(found, k=0.8)


def test_places_of_a_jump_that_act_together():
    data = by_loop(lambda x: -3 * np.sign(x - 0.2), lambda x: 1, paths=30, cells=6)
    with pytest.warns(ps.AccuracyWarning, match="c and d cannot be told apart"):
        indirect(ps.SDE("-3*sign(x - c - d)", params={"c": 0, "d": 0}), *data)


def test_a_parameter_of_the_start_alone():
    data = by_loop(lambda x: -x, lambda x: 1, 0.7, paths=10, cells=6)
    assert indirect(ps.SDE("-x", "c", params={"c": 0}), *data).params["c"] == pytest.approx(0.7)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_noise_that_is_small_beside_the_error_of_the_scheme(seed):
    sde = ps.SDE("-a*x", 1, diffusion="k", params={"a": 8, "k": 0.07})
    data = ps.solve(
        sde, ps.BrownianSheet(ps.Grid(192), 5, seed=seed), at=ps.Grid(6), scheme="diamond"
    )
    assert_finds(indirect(sde, data), a=8, k=0.07)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_switch_of_the_noise_between_two_nodes(seed):
    share = np.clip(np.arange(1, 13) - 12 * 0.45, 0, 1)
    normals = np.random.default_rng(seed).standard_normal((100, 12, 12))
    values = (np.sqrt(0.25 + 0.75 * share) * normals / 12).cumsum(1).cumsum(2)
    sde = ps.SDE(0, diffusion="k + q*(t > c)", params={"q": 0.35, "c": 0.3, "k": 0.35})
    found = indirect(sde, ps.Grid(12), np.pad(values, ((0, 0), (1, 0), (1, 0))))
    assert_finds(found, q=0.5, c=0.45, k=0.5)


@pytest.mark.parametrize("written", [lambda x: x.round(1) + 273.15, lambda x: np.rint(8 * x) / 8])
def test_rounding_to_other_steps(written):
    grid, values = linear(30)
    sde = ps.SDE(
        "-a*(x - mu)", diffusion="k", params={"a": 1, "k": 1, "mu": written(values)[0, 0, 0]}
    )
    assert_finds(indirect(sde, grid, written(values), fixed="mu"), a=2, k=0.8)


def test_a_start_that_is_rounded_is_uncertain():
    grid, values = by_loop(lambda x: 0, lambda x: 1, 3.14, paths=10, cells=6)
    found = indirect(ps.SDE(0, "c", diffusion="k", params={"c": 0, "k": 1}), grid, values.round(1))
    assert_finds(found, c=3.14)
