"""f names the equation's parameters. With the drift a, X(1, 1) is normal with the mean a."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import planesde as ps
from reference import sheet

SDE = ps.SDE("a", diffusion="v", params={"a": 0.5, "v": 1, "k": 0.8, "e": 2})
NOISE = sheet(32, 40_000)
DIGITAL = norm.pdf(0.3)
DISCOUNTED = quad(lambda s: s * (1 - s / 2) * math.exp(-s / 2), 0, 1)[0]


def assert_near(found, truth, most):
    error = np.hypot(found.stderr, np.nan_to_num(found.bias))
    assert np.all(np.abs(found.mean - np.array(truth)) <= 3.5 * error + 1e-8), found
    assert np.all(error < most), found


@pytest.mark.parametrize(
    "f",
    [
        "e*x + k",
        lambda x, e=7, *, k: e * x + k,
        lambda x, **p: p["e"] * x + p["k"],
        lambda x, e, k: e * x + k + 0 * math.gamma(2 + abs(x)),
        ps.Functional(lambda X, e, k=7: e * X(1, 1) + k),
    ],
)
def test_f_takes_the_values(f):
    noise = sheet(4, 10)
    for sde in (SDE, SDE.with_params(e=3)):
        x = ps.solve(sde, noise, at=(1, 1)).values
        np.testing.assert_allclose(ps.sample(sde, noise, f).values, sde.params["e"] * x + 0.8)


def test_a_place_may_be_a_parameter_that_stays():
    f = ps.Functional(lambda X, a, k: k * X(a, 1))
    assert_near(ps.sensitivity(SDE, NOISE, f, wrt="k"), 0.25, 0.01)


@pytest.mark.parametrize(
    ("f", "wrt", "truth", "most"),
    [
        ("exp(-a)*x", "a", 0.5 * math.exp(-0.5), 0.01),
        ("[k*x^2, v*x]", ["k", "v", "x0"], [[1.25, 1.6, 0.8], [0, 0.5, 1]], 0.03),
        ("max(x - k, 0)", "k", -norm.sf(0.3), 0.01),
        ("exp(-a)*(x > k)", "a", math.exp(-0.5) * (DIGITAL - norm.sf(0.3)), 0.01),
        (
            ps.Functional(lambda X, a: (np.exp(-a * X.s) * X(X.s, 1)).integral()),
            "a",
            DISCOUNTED,
            0.01,
        ),
        (
            ps.Functional(lambda X, v: v * (X(1, 1) > 1)),
            "v",
            norm.sf(0.5) + norm.pdf(0.5) / 2,
            0.05,
        ),
        (ps.Functional(lambda X, k: X.max() if k > 0 else X.min()), "k", 0, 0.01),
    ],
)
def test_the_derivative_counts_the_share_of_f(f, wrt, truth, most):
    assert_near(ps.sensitivity(SDE, NOISE, f, wrt=wrt, scheme="diamond"), truth, most)


@pytest.mark.parametrize(
    "f",
    [
        lambda X, k: (X - k * X.s).max(),
        lambda X, k: np.log(np.exp(20 * k * X).min()),
        lambda X, k: (X - k / X.s).max(),
        lambda X, k: (X * k - X.s * X(1, X.t) * k * X.t + X.mean() - X.t / 3).min(),
        lambda X, k: np.where(X.s < 0.6, np.sin(k * X), -1e30).max(),
        lambda X, k: (1e6 + np.exp(-k * X.t) * X(1, X.t)).min(),
        lambda X, k: np.maximum(abs(X * k).max() - k * k, 0) * (k * X).mean(),
        lambda X, k: ((X - k * (k * X).mean()) ** 2).integral(),
        lambda X, k: ((X - k * X.t).max("t") * k * X.s).max() + np.sin(k * X).min("s")(0.5),
        lambda X, k: (X + k).min("t").integral() + (X.mean("t") > 0.2).first(default=k),
    ],
)
def test_a_functional_has_its_finite_difference(f):
    noise, f = sheet(8, 300), ps.Functional(f)
    up, down = (ps.sample(SDE.with_params(k=0.8 + h), noise, f).values for h in (1e-5, -1e-5))
    found = ps.sensitivity(SDE, noise, f, wrt="k", check_grid=False)
    assert found.mean == pytest.approx((up - down).mean() / 2e-5, abs=1e-4)


def test_a_maximum_with_bridges():
    """A Brownian motion with the drift -k has its maximum at the mean time ½, if k = 0."""
    f = ps.Functional(lambda X, k: (X(X.s, 1) - k * X.s).max())
    assert_near(ps.multilevel(ps.SDE(0, params={"k": 0}), f, wrt="k", tol=3e-3, seed=1), -0.5, 4e-3)


@pytest.mark.parametrize(("unit", "k"), [(1e-6, 0), (1e6, 1e-3), (1, 0.1 + 0.2 - 0.3)])
def test_any_units_and_a_parameter_near_zero(unit, k):
    sde = ps.SDE(0, diffusion=unit, params={"k": k})
    for f in ("max(x - k, 0)", ps.Functional(lambda X, k: np.maximum(X(1, 1) - k, 0))):
        assert_near(ps.sensitivity(sde, NOISE, f, wrt="k"), -0.5, 0.01)


def test_a_parameter_of_f_alone_needs_no_weight():
    sde = ps.SDE(0, diffusion="sqrt(1 + 2*s)", params={"k": 1})
    assert_near(ps.sensitivity(sde, NOISE, "k*(x > 1)", wrt="k"), norm.sf(1, 0, 2**0.5), 0.02)


def test_a_wave_and_a_study():
    wave = ps.WaveEquation("g", params={"g": 2})
    found = ps.multilevel(wave, "g*u", wrt="g", interval=(0, 1), t_end=1, tol=0.01, seed=1)
    assert_near(found, 2, 0.015)
    noise = sheet(16, 50)
    studies = (ps.studies.convergence(SDE, noise, [2, 4], f=f) for f in ("e*x^2", "2*x^2"))
    assert len({repr(each).split("\n", 1)[1] for each in studies}) == 1


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda x, k: math.gamma(2 + abs(x * k)), "callback"),
        ("where(k > 0.8, x, 0)", "not smooth at k"),
        ("sqrt(k - 0.8)*x", "not smooth at k"),
        ("max(k, 0.8)*x", "not smooth at k"),
        ("floor(k/0.8)*x", "not smooth at k"),
        ("x > k", "moves a jump"),
        (ps.Functional(lambda X, k: (X - k).max() > 0), "moves a jump"),
        (ps.Functional(lambda X, k: (X.mean("t") > k).first()), "moves a jump"),
        (ps.Functional(lambda X, k: ((X.s < k) * X).integral()), "moves a jump"),
        (ps.Functional(lambda X, k: X(1, k / 0.8)), "a parameter in wrt"),
    ],
)
def test_what_has_no_derivative_is_refused(f, words):
    with pytest.raises(ValueError, match=words):
        ps.sensitivity(SDE, sheet(4, 10), f, wrt="k")


@pytest.mark.parametrize("f", [lambda x, z: x, ps.Functional(lambda X, z: X.max())])
def test_an_unknown_parameter_is_named(f):
    with pytest.raises(TypeError, match=r'params=\{"z"'):
        ps.expectation(SDE, sheet(4, 10), f)


def test_a_derivative_in_a_parameter_that_nothing_takes_warns():
    with pytest.warns(
        ps.AccuracyWarning, match="Neither a coefficient nor f takes the parameter k"
    ):
        assert ps.sensitivity(SDE, sheet(4, 10), "x", wrt="k").mean == 0
