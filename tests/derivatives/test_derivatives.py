import math

import numpy as np
import pytest
from scipy import special

import planesde as ps
from planesde._equations.public import unwrap_equation
from planesde._symbolic.graph.differentiate import jacobian
from planesde._symbolic.graph.lower import evaluate
from reference import UNEQUAL, opaque, sheet


def drift(s, t, x):
    return [np.sin(x[1]) + s * x[0], -x[0] * x[1] + t]


def diffusion(s, t, x):
    return [[1, 0.3 * x[1], s], [0.5 * np.cos(x[0]), 0, 0.2 * x[0] * x[1]]]


X0 = np.array([0.4, -0.7])
SDE = ps.SDE(drift, X0, diffusion=diffusion)
NOISE = sheet(UNEQUAL, 9, dim=3)


@pytest.fixture(scope="module")
def quotients():
    """Of every node in every increment: (path, node i, node j, cell i, cell j, d, m)."""
    increments, result = NOISE.increments(), np.zeros((9, 6, 8, 5, 7, 2, 3))
    for i, j, k in np.ndindex(5, 7, 3):
        step = np.zeros((5, 7, 3))
        step[i, j, k] = 1e-5
        up, down = (ps.Sheet.from_increments(UNEQUAL, increments + h) for h in (step, -step))
        result[:, :, :, i, j, :, k] = (ps.solve(SDE, up).values - ps.solve(SDE, down).values) / 2e-5
    return result


@pytest.mark.parametrize("method", ["sweep", "series"])
@pytest.mark.parametrize("node", [(5, 7), (3, 4), (1, 1), (0, 3)])
def test_all_sources_against_finite_differences(isa, quotients, node, method):
    at = UNEQUAL.s[node[0]], UNEQUAL.t[node[1]]
    found = ps.malliavin(SDE, NOISE, at=at, method=method).values
    np.testing.assert_allclose(found, quotients[:, node[0], node[1]], atol=1e-8)


@pytest.mark.parametrize("cell", [(0, 0), (2, 3), (4, 6)])
def test_all_targets_against_finite_differences(isa, quotients, cell):
    source, expected = (
        (UNEQUAL.s[cell[0]], UNEQUAL.t[cell[1]]),
        quotients[:, :, :, cell[0], cell[1]],
    )
    np.testing.assert_allclose(ps.malliavin(SDE, NOISE, source=source), expected, atol=1e-8)
    for method in ("sweep", "series"):
        pair = ps.malliavin(SDE, NOISE, source=source, at=(0.7, 1.0), method=method).values
        np.testing.assert_allclose(pair, expected[:, 4, 6], atol=1e-8)


def test_covariance_against_finite_differences(isa, quotients):
    d = quotients[:, 4, 6]
    expected = np.einsum("pijak,pijbk,i,j->pab", d, d, np.diff(UNEQUAL.s), np.diff(UNEQUAL.t))
    np.testing.assert_allclose(
        ps.malliavin_covariance(SDE, NOISE, at=(0.7, 1)), expected, atol=1e-8
    )


def test_flow_against_finite_differences(isa):
    def solution(x0):
        return ps.solve(ps.SDE(drift, x0, diffusion=diffusion), NOISE).values

    expected = [(solution(X0 + h) - solution(X0 - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(ps.flow_derivative(SDE, NOISE), np.stack(expected, -1), atol=1e-8)


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{f}(x)" for f in "sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan".split()),  # noqa: SIM905
        *(f"{f}(x)" for f in "asin acos atan sinh cosh tanh asinh atanh erf erfc abs".split()),  # noqa: SIM905
        *(f"{f}(x^2, 1 - x)" for f in "min max pow atan2 hypot".split()),  # noqa: SIM905
        "acosh(1 + x) - x / (1 + x^2) + 2^x + where(x > 0, x, 0) + 1/(1 + exp(3000*x))",
        "sqrt(maximum(x - 2, 0)) + x^1.5",
        lambda s, t, x: np.interp(x, [0, 0.3, 1], [1, 0, 2]),
    ],
)
def test_each_rule_of_differentiation(formula):
    sde = ps.SDE(formula, 0.4)
    drift, x = unwrap_equation(sde).drift.exprs, unwrap_equation(sde).x
    (slope,) = evaluate(jacobian(drift, x).flat, {x.item(): 0.4})
    expected = (sde.drift(0, 0, 0.4 + 1e-6) - sde.drift(0, 0, 0.4 - 1e-6)) / 2e-6
    assert slope == pytest.approx(expected, abs=1e-8)


def test_forward_against_adjoint_on_a_large_grid():
    sde, noise = ps.SDE("sin(3*x) * t", 0.2, diffusion="1 + cos(x)/2"), sheet((150, 2000), 9)
    field = ps.malliavin(sde, noise).values
    assert np.array_equal(ps.malliavin(sde, noise[4], threads=3).values[0], field[4])
    forward = ps.malliavin(sde, noise, source=(0.2, 0.35), at=(1, 1)).values
    np.testing.assert_allclose(field[:, 30, 700], forward, rtol=1e-11)


def test_binomial_terms():
    result = ps.malliavin(ps.SDE("1.5*x"), sheet((6, 9)), method="series", terms=8)
    k, i, j = np.indices((8, 6, 9))
    expected = special.comb(5 - i, k) * special.comb(8 - j, k) * (1.5 / 54) ** k
    np.testing.assert_allclose(result.terms[0], expected, rtol=1e-13)
    np.testing.assert_allclose(result.values[0], expected.sum(axis=0), rtol=1e-13)
    assert result.remainder == 0


def test_bessel_limit():
    def error(cells):
        result = ps.malliavin(ps.SDE("2*x"), sheet(cells))
        exact = special.i0(2 * np.sqrt(2 * np.outer(1 - result.s, 1 - result.t)))
        return np.abs(result.values[0] - exact).max()

    assert error(256) / error(512) == pytest.approx(2, abs=0.02)


class TestSeries:
    def test_it_agrees_with_the_sweep_to_rounding(self):
        matrix = np.random.default_rng(1).normal(size=(3, 3))
        sde, noise = ps.SDE(lambda s, t, x: matrix @ np.sin(x), [0, 1, 2]), sheet(40, 3, dim=3)
        series = ps.malliavin(sde, noise, method="series")
        np.testing.assert_allclose(series, ps.malliavin(sde, noise), atol=1e-13)
        loose = ps.malliavin(sde, noise, method="series", tol=1e-4)
        assert loose.terms.shape[1] < series.terms.shape[1] < 20

    @pytest.mark.parametrize("terms", [1, 2, 4, 6])
    @pytest.mark.parametrize(("sde", "noise"), [(SDE, NOISE), (ps.SDE("x"), sheet(30))])
    def test_the_remainder_bounds_the_error(self, sde, noise, terms):
        series = ps.malliavin(sde, noise, method="series", terms=terms)
        error = np.abs(series.values - ps.malliavin(sde, noise).values).max()
        assert error - 1e-14 <= series.remainder <= 50 * error

    def test_cancellation_is_reported(self):
        with pytest.warns(ps.AccuracyWarning, match="Cancellation"):
            ps.malliavin(ps.SDE("-400*x"), sheet(128), method="series")


@pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")
class TestCallbacks:
    @staticmethod
    @opaque
    def slow(s, t, x):
        return [math.sin(x[1]) + s * x[0], -x[0] * x[1] + t]

    @staticmethod
    @opaque
    def jacobian(s, t, x):
        return np.array([[s, math.cos(x[1])], [-x[1], -x[0]]])

    def test_a_given_jacobian(self):
        sde = ps.SDE(self.slow, X0, diffusion=diffusion, jacobian=self.jacobian)
        for function in (ps.malliavin, ps.flow_derivative, ps.malliavin_covariance):
            np.testing.assert_allclose(function(sde, NOISE), function(SDE, NOISE), atol=1e-12)

    def test_a_transposed_jacobian_is_refused(self):
        sde = ps.SDE(self.slow, X0, diffusion=diffusion, jacobian=lambda *a: self.jacobian(*a).T)
        with pytest.raises(ValueError, match="disagrees"):
            ps.malliavin(sde, NOISE)

    def test_a_diffusion_through_a_callback_is_refused(self):
        with pytest.raises(ValueError, match="diffusion runs through a callback"):
            ps.malliavin(ps.SDE(0, diffusion=opaque(lambda s, t, x: math.cos(x))), sheet(4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": (1, 0)}, "far edge"),
        ({"source": (0.1, 0)}, "source=.* is not a node"),
        ({"at": [(1, 1), (1, 1)]}, "single point"),
        ({"terms": 3}, "belong to"),
        ({"method": "series", "source": (0, 0)}, "Add at="),
        ({"method": "series", "terms": 0}, "at least 1"),
    ],
)
def test_errors(options, message):
    with pytest.raises(ValueError, match=message):
        ps.malliavin(ps.SDE("x"), sheet(4), **options)
