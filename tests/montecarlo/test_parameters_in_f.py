"""f names the equation's parameters. With the drift a, X(1, 1) is normal with the mean a."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0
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
        ("x > k", ["k", "a"], [-DIGITAL, DIGITAL], 0.03),
        ("x > a", "a", 0, 0.03),
        ("exp(-a)*(x > k)", "a", math.exp(-0.5) * (DIGITAL - norm.sf(0.3)), 0.01),
        ("x > 3*log(k)", "k", -3 / 0.8 * norm.pdf(3 * math.log(0.8) - 0.5), 0.1),
        (
            ps.Functional(lambda X, a: (np.exp(-a * X.s) * X(X.s, 1)).integral()),
            "a",
            DISCOUNTED,
            0.01,
        ),
        (ps.Functional(lambda X, a: X(1, 1) > 2 * a), "a", -norm.pdf(0.5), 0.03),
        (ps.Functional(lambda X, v: X(1, 1) > v), "v", -0.5 * norm.pdf(0.5), 0.05),
    ],
)
def test_the_derivative_counts_the_share_of_f(f, wrt, truth, most):
    assert_near(ps.sensitivity(SDE, NOISE, f, wrt=wrt, scheme="diamond"), truth, most)


@pytest.mark.parametrize(
    "f", [lambda X, k: X(X.s, 1).max() > k, lambda X, k: (X(X.s, 1) > k).any()]
)
def test_the_level_of_a_barrier(f):
    found = ps.multilevel(SDE.with_params(a=0), ps.Functional(f), wrt="k", tol=0.02, seed=1)
    assert_near(found, -2 * norm.pdf(0.8), 0.03)


@pytest.mark.parametrize(("unit", "k"), [(1e-6, 0), (1e6, 1e-3), (1, 1e-12)])
def test_the_step_suits_any_units(unit, k):
    sde = ps.SDE(0, diffusion=unit, params={"k": k})
    assert_near(ps.sensitivity(sde, NOISE, "x > k", wrt="k"), -norm.pdf(0) / unit, 0.03 / unit)
    assert_near(ps.sensitivity(sde, NOISE, "max(x - k, 0)", wrt="k"), -0.5, 0.01)


def test_a_parameter_of_f_alone_needs_no_weight():
    sde = ps.SDE(0, diffusion="sqrt(1 + 2*s)", params={"k": 1})
    assert_near(ps.sensitivity(sde, NOISE, "x > k", wrt="k"), -norm.pdf(1, 0, 2**0.5), 0.02)


def test_a_stiff_drift_does_not_set_the_step():
    sde = ps.SDE("-100*x", params={"k": 0.1})
    variance = quad(lambda area: -math.log(area) * j0(20 * area**0.5) ** 2, 0, 1, limit=200)[0]
    found = ps.multilevel(sde, "x > k", wrt="k", tol=0.1, seed=1)
    assert_near(found, -norm.pdf(0.1, 0, variance**0.5), 0.12)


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
        ("where(k > 0.8, x, 0)", "switches from one case"),
        ("sqrt(k - 0.8)*x", "both sides"),
        (ps.Functional(lambda X, k: ((X.s < k) * X).integral()), "in the coordinates"),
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
