import numpy as np
import pytest
from scipy.stats import norm

import planesde as ps
from planesde import Functional
from reference import BOUNDARIES, assert_estimate, opaque, sheet, wave_noise


def differences(equation, noise, f, names, step=1e-5, **options):
    """Central differences on the same paths, shaped (path, ..., name)."""

    def moved(name, h):
        return ps.sample(
            equation.with_params(**{name: equation.params[name] + h}), noise, f, **options
        ).values

    return np.stack([(moved(n, step) - moved(n, -step)) / (2 * step) for n in names], axis=-1)


SMOOTH = ps.SDE(
    "[-a*x[1] + sin(b*x[0]), x[0] - a*t]",
    "[c, c^2 + s*b]",
    diffusion="[[v, 0.3], [v*b, 1 + v*cos(x[0])/4]]",
    params={"a": 0.7, "b": 0.5, "c": 0.2, "v": 0.8},
)


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
@pytest.mark.parametrize(
    "f",
    ["[x[0]^2, x[0]*x[1]]", Functional(lambda X: [X[0].max(), (X[0] * X[1](1, X.t)).integral()])],
)
def test_pathwise_derivatives_are_those_of_the_scheme(scheme, f):
    noise, names = sheet(6, 40, dim=2), list("abcv")
    found = ps.sensitivity(SMOOTH, noise, f, wrt=names, scheme=scheme, check_grid=False)
    truth = differences(SMOOTH, noise, f, names, scheme=scheme).mean(axis=0)
    np.testing.assert_allclose(found.mean, truth, rtol=1e-6, atol=1e-8)
    mixed = ps.sensitivity(SMOOTH, noise, f, wrt=["x0", "v"], scheme=scheme, check_grid=False)
    assert mixed.mean.shape == (2, 3) and np.allclose(mixed.mean[:, 2], found.mean[:, 3])


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
def test_weights_agree_with_the_paths_for_every_kind_of_parameter(scheme):
    sde = ps.SDE(
        "[-a*x[1] + sin(x[0]), x[0] - t]",
        "[c, 1 + c*s]",
        diffusion="[[v, 0.3, 0], [w, 1, v]]",
        params={"a": 0.7, "c": 0.2, "v": 0.8, "w": 0.1},
    )
    f, noise = "sin(x[0]) + cos(x[1] - x[0])", sheet(5, 100_000, dim=3)
    options = {"wrt": list("acvw"), "scheme": scheme, "check_grid": False, "at": (0.8, 1)}
    paths, weights = (
        ps.sensitivity(sde, noise, f, method=m, **options) for m in ("pathwise", "bismut")
    )
    assert_estimate(weights, paths.mean, paths.stderr)
    assert weights.stderr.max() < 0.015


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_wave(boundary):
    wave = ps.WaveEquation(
        "-a*sin(u)",
        diffusion="v",
        u0="c*sin(pi*x)^2",
        v0="k + x*(1 - x)",
        params={"a": 2, "v": 0.7, "c": 0.5, "k": 0.3},
    )
    noise, names = wave_noise(4, 100_000, boundary, t_end=0.75), list("avck")
    paths, weights = (
        ps.sensitivity(wave, noise, "cos(2*u)", wrt=names, method=m, check_grid=False)
        for m in ("pathwise", "bismut")
    )
    np.testing.assert_allclose(
        paths.mean, differences(wave, noise, "cos(2*u)", names).mean(axis=0), rtol=1e-6
    )
    assert_estimate(weights, paths.mean, paths.stderr)


def test_the_slope_of_a_linear_drift_to_a_tolerance():
    found = ps.multilevel(ps.SDE("a*x", params={"a": -1}), "x^2", wrt="a", tol=1e-3, seed=1)
    assert abs(found.mean - 0.253615) < 3e-3 and found.info["wrt"] == "a"


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("step", ["sign(y)", "tanh(1e7*y)"])
def test_moving_a_jump_is_moving_the_start_the_other_way(unit, step):
    """X - c does not change if both move."""
    drift = "-" + step.replace("y", f"(x - c/{unit})")
    sde, noise = ps.SDE(drift, 0.3, params={"c": 0.0}), sheet(16, 50)
    found = ps.sensitivity(sde, noise, "x", wrt=["c", "x0"], check_grid=False)
    assert found.mean @ [unit, 1] == pytest.approx(1, abs=1e-6) and found.eps == "grid"


@pytest.mark.parametrize(
    "f",
    [
        "x^2",
        "x > 0.5",
        Functional(lambda X: abs(X).max() > 1),
        Functional(lambda X: (X > 0).mean()),
    ],
)
def test_every_parameter_of_a_jumping_equation(f):
    sde = ps.SDE(
        "-a*sign(x - c)", "b", diffusion="v", params={"a": 1, "c": -0.2, "b": 0.4, "v": 0.8}
    )
    noise = sheet(32, 10_000)
    slopes = differences(sde, noise, f, "acbv", 0.05, scheme="diamond")
    for k, name in enumerate("acbv"):
        found = ps.sensitivity(sde, noise, f, wrt=name, scheme="diamond", check_grid=False)
        assert_estimate(found, slopes[:, k].mean(), slopes[:, k].std() / 100)


def test_the_time_of_a_switch():
    sde = ps.SDE(lambda s, t, x, a: 2.0 if s > a else 0.0, params={"a": 0.37})
    assert_estimate(ps.sensitivity(sde, sheet(32, 2000), "x", wrt="a"), -2)
    assert_estimate(ps.sensitivity(sde, sheet(32, 20_000), "x > 1", wrt="a"), -2 * norm.pdf(0.26))


def test_a_mollified_drift():
    sde, noise = ps.SDE("-a*sign(x - c)", params={"a": 1, "c": 0.2}).mollified(0.3), sheet(16, 50)
    found = ps.sensitivity(sde, noise, "x^2", wrt=["a", "c"], check_grid=False)
    np.testing.assert_allclose(
        found.mean, differences(sde, noise, "x^2", "ac").mean(axis=0), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("sde", "f", "options", "words"),
    [
        (ps.SDE(0, diffusion="1 + (s > a)", params={"a": 0.4}), "x^2", {}, "jump of the diffusion"),
        (ps.SDE(0, "s > a", params={"a": 0.4}), "x^2", {}, "jump of the data"),
        (ps.SDE("x*floor(a)", params={"a": 1}), "x^2", {}, "one case to another"),
        (ps.SDE("a", 1, diffusion="x", params={"a": 1}), "x > 1", {}, "constant, invertible"),
        (
            ps.SDE(0, "a", params={"a": 1}),
            Functional(lambda X: X.max() > 2),
            {"method": "bismut"},
            "whole path",
        ),
        (ps.SDE("b", params={"b": 1}), "x", {}, "no parameter 'a'. Choose from 'x0', 'b'"),
    ],
)
def test_what_has_no_sound_method_is_refused(sde, f, options, words):
    with pytest.raises(ValueError, match=words):
        ps.sensitivity(sde, sheet(4, 8), f, wrt="a", **options)


def test_a_callback_is_refused():
    with pytest.warns(ps.PerformanceWarning):
        sde = ps.SDE(lambda s, t, x, a: opaque(np.sign)(x - a), params={"a": 1})
    with pytest.raises(ValueError, match="runs through a callback"):
        ps.sensitivity(sde, sheet(4, 8), "x", wrt="a")


def test_a_switch_beside_the_edge_of_the_points_past():
    sde = ps.SDE("2*(s > c)", params={"c": 0.499})
    with pytest.warns(ps.AccuracyWarning, match="edge of the point's past"):
        ps.sensitivity(sde, sheet(16, 200), "x", wrt="c", at=(0.5, 1))
    found = ps.multilevel(sde.with_params(c=0.95), "x", wrt="c", tol=0.02, seed=1)
    assert found.mean == pytest.approx(-2, abs=0.06)
