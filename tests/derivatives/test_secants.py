"""Derivatives of rough drifts, against formulas that hold for any bounded measurable drift.

For the drift K b with a tiny K, (E J - 1) / K is ∫∫ ∂/∂x0 E b(s, t, x0 + W).
"""

import math

import numpy as np
import pytest
from scipy import stats

import planesde as ps
from reference import assert_mean, opaque, sheet

pytestmark = pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")

K = 1e-5
_R, _W = np.polynomial.legendre.leggauss(200)
_R, _W = (_R + 1) / 2, _W * (_R + 1) / 2  # of s = r²
S, T, WEIGHTS = _R[:, None] ** 2, _R[None, :] ** 2, np.outer(_W, _W)
SD = np.sqrt(S * T)


def first_order(mean, order=1, h=1e-6):
    """`mean(shift)` is E b at the nodes of the quadrature, with x0 moved along its first axis."""
    if order == 2:
        return (WEIGHTS * (mean(1e-3) - 2 * mean(0) + mean(-1e-3))).sum() / 1e-6
    return (WEIGHTS * (mean(h) - mean(-h))).sum() / (2 * h)


def above(threshold, x):
    return stats.norm.sf(threshold, x, SD)


def random_term(rng, x0):
    """A formula in x[0] and x[1], and its mean."""
    a, b, c = rng.uniform(-0.8, 0.8, 3).round(2).tolist()
    r, k = round(10 ** rng.uniform(-1.3, -0.3), 3), int(rng.integers(2, 40))
    x, y = x0
    terms = [
        (f"(x[0] > {a})", lambda h: above(a, x + h)),
        (f"(x[0] > {x})", lambda h: above(x, x + h)),
        (f"(x[0] > {a}*sin({k}*s))", lambda h: above(a * np.sin(k * S), x + h)),
        (f"(abs(x[0] - {a}) < {r})", lambda h: above(a - r, x + h) - above(a + r, x + h)),
        (f"((x[1] > {b}) & (x[0] > {a}))", lambda h: above(a, x + h) * above(b, y)),
        (
            f"(x[0] + {c}*x[1] > {a}*t)",
            lambda h: stats.norm.sf(a * T, x + h + c * y, SD * math.hypot(1, c)),
        ),
        (
            f"(1 + tanh(1e5*(x[0] - {a})))/2*t",
            lambda h: above(a, x + h) * T,
        ),
        (
            f"((x[0] - {a})^2 + (x[1] - {b})^2 < {r}^2)/{r}",
            lambda h: disc(x + h - a, y - b, r) / r,
        ),
        (
            f"sin({k / 8}*x[0])",
            lambda h: np.sin(k / 8 * (x + h)) * np.exp(-((k / 8 * SD) ** 2) / 2),
        ),
    ]
    return terms[rng.integers(len(terms))]


def disc(x, y, radius):
    angle, weight = np.polynomial.legendre.leggauss(48)
    across, half = (radius * f(angle * np.pi / 2)[:, None, None] for f in (np.sin, np.cos))
    chord = stats.norm.cdf(half, x, SD) - stats.norm.cdf(-half, x, SD)
    return np.tensordot(weight * np.pi / 2, stats.norm.pdf(across, y, SD) * chord * half, 1)


@pytest.mark.parametrize("seed", range(16))
def test_random_drifts(seed):
    rng = np.random.default_rng(seed)
    x0, sizes = rng.uniform(-0.5, 0.5, 2).round(2).tolist(), rng.uniform(-2, 2, 3).round(1)
    formulas, means = zip(*(random_term(rng, x0) for _ in sizes), strict=True)
    drift = " + ".join(f"{size}*{each}" for size, each in zip(sizes, formulas, strict=True))
    sde = ps.SDE(f"[{K}*({drift}), 0]", x0)
    flow = ps.flow_derivative(sde, sheet(64, 1000, seed, dim=2), at=(1, 1)).values[:, 0, 0]
    assert_mean((flow - 1) / K, sizes @ [first_order(mean) for mean in means])


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_start_on_the_jump_in_any_units(unit, scheme):
    sde = ps.SDE(f"{K * unit}*sign(x)", diffusion=unit)
    flow = ps.flow_derivative(sde, sheet(32, 4000), at=(1, 1), scheme=scheme).values
    assert flow.std() < 1.5 * K
    assert abs((flow.mean() - 1) / K / (8 / math.sqrt(2 * math.pi)) - 1) < 0.02


def test_a_jump_does_not_vanish_with_the_noise():
    def corner(x0):
        return ps.SDE("1 + (x > 0.3)", x0, diffusion=1e-4)

    up, down = (ps.solve(corner(h), sheet(2048), at=(1, 1)).values for h in (0.005, -0.005))
    flow = ps.flow_derivative(corner(0), sheet(128, 1000), at=(1, 1)).values
    assert flow.mean() == pytest.approx((up - down).item() / 0.01, rel=0.015)


@pytest.mark.parametrize(
    ("drift", "diffusion"),
    [
        ("-sign(x)*(s > 0.5)", "s > 0.5"),
        ("sign(x - 0.5)", "x/2"),
    ],
)
def test_against_difference_quotients(drift, diffusion):
    noise = sheet(512, 150)
    up, down = (
        ps.solve(ps.SDE(drift, 0.3 + h, diffusion=diffusion), noise, at=(1, 1)).values
        for h in (0.02, -0.02)
    )
    flow = ps.flow_derivative(ps.SDE(drift, 0.3, diffusion=diffusion), noise, at=(1, 1)).values
    assert_mean(flow - (up - down) / 0.04, 0)
    assert np.corrcoef(flow, up - down)[0, 1] > 0.8


def test_a_callback_without_a_jacobian_converges():
    callback, formula = ps.SDE(opaque(lambda s, t, x: math.sin(x)), 0.3), ps.SDE("sin(x)", 0.3)
    errors = [
        np.abs(
            np.subtract(
                *(ps.flow_derivative(sde, sheet(n, 20)).values for sde in (callback, formula))
            )
        ).mean()
        for n in (8, 64)
    ]
    assert errors[1] < min(errors[0] / 4, 0.003)


@pytest.mark.parametrize("gate", ["1e3*(s > 0.97)*(t > 0.97)", "100*(abs(s - 0.37) < 0.002)"])
def test_a_steep_drift_in_a_small_part_of_the_domain(gate):
    steep, jump = (
        ps.flow_derivative(ps.SDE(f"-{step}*{gate}"), sheet(64, 100), at=(1, 1)).values
        for step in ("tanh(1e9*x)", "sign(x)")
    )
    assert jump.std() > 0.1
    np.testing.assert_allclose(steep, jump, atol=1e-6)


def test_a_vector_callback_is_read_like_its_formula():
    callback = opaque(lambda s, t, x: [math.copysign(1, x[1]), float(x[0] + x[1] > 0.5)])
    ours, theirs = (
        ps.malliavin(ps.SDE(drift, [0.1, 0.2]), sheet(8, 3, dim=2))
        for drift in (callback, "[sign(x[1]), x[0] + x[1] > 0.5]")
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_forward_adjoint_and_series_agree_on_a_path():
    sde = ps.SDE("[sign(x[1] - s), norm(x) < 0.7]", [0.1, 0.2], diffusion="1 + sin(x)/4")
    noise = sheet(8, 4, dim=2)
    adjoint = ps.malliavin(sde, noise).values
    series = ps.malliavin(sde, noise, method="series", terms=20)
    forward = ps.malliavin(sde, noise, source=(0.25, 0.5), at=(1, 1))
    np.testing.assert_allclose(series, adjoint, atol=1e-11)
    np.testing.assert_allclose(forward, adjoint[:, 2, 4], atol=1e-12)


def test_forward_and_adjoint_agree_on_a_wave():
    wave = ps.WaveEquation("-sign(u)", u0="sin(2*pi*x) + 0.1")
    noise = ps.WaveNoise(interval=(0, 1), t_end=1, cells=16, paths=3, boundary="periodic", seed=1)
    adjoint = ps.malliavin(wave, noise, at=(1, 0.5))
    t, x = adjoint.coords["t"][3], adjoint.coords["x"][4]
    forward = ps.malliavin(wave, noise, source=(t, x), at=(1, 0.5))
    assert adjoint.eps == "grid" and np.ptp(forward.values) > 0
    np.testing.assert_allclose(forward, adjoint.values[:, 3, 4], atol=1e-12)


def test_a_wave_to_first_order():
    """From rest u(t) is N(u0, t² / 4), and it counts with the weight 1 - t."""
    t = _R**2
    truth = (_W * (1 - t) * 2 * stats.norm.pdf(0, 0.1, t / 2)).sum()
    noise = ps.WaveNoise(
        interval=(0, 2), t_end=1, cells=128, paths=2000, boundary="periodic", seed=1
    )
    flow = ps.flow_derivative(ps.WaveEquation(f"{K}*sign(u)", u0=0.1), noise, at=(1, 1)).values
    assert_mean((flow - 1) / K, truth)
    with pytest.warns(ps.AccuracyWarning, match="infinite"):
        ps.flow_derivative(ps.WaveEquation("sign(u)"), noise[:1], at=(1, 1))


def test_a_steep_drift_far_from_zero():
    noise = ps.WaveNoise(interval=(0, 2), t_end=1, cells=64, paths=500, boundary="periodic", seed=1)
    large = ps.WaveEquation("-1e6*tanh(100*u)", u0=3e5, diffusion=1e6)
    ours, theirs = (
        ps.flow_derivative(wave, noise, at=(1, 1)).values
        for wave in (large, ps.WaveEquation("-sign(u)", u0=0.3))
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_the_drift_is_read_a_bounded_number_of_times_before_the_sweep():
    calls = []
    drift = opaque(lambda s, t, x: calls.append(x) or math.copysign(1, x))
    ps.flow_derivative(ps.SDE(drift, 0.1), sheet(2), at=(1, 1))
    assert len(calls) < 50_000


def test_a_thousand_steps():
    thresholds = np.linspace(-2, 2, 1000).tolist()
    sde = ps.SDE(lambda s, t, x: sum(K / 250 * (x > threshold) for threshold in thresholds))
    flow = ps.flow_derivative(sde, sheet(16, 300), at=(1, 1)).values
    truth = first_order(lambda h: np.mean([above(a, h) for a in thresholds[5::10]], axis=0) * 4)
    assert (flow.mean() - 1) / K == pytest.approx(truth, rel=0.01)


class TestSecondOrder:
    @pytest.mark.parametrize("scheme", ["euler", "diamond"])
    def test_a_smooth_drift_is_exact(self, scheme):
        def flow(x0, order):
            sde = ps.SDE("sin(2*x) * t", x0, diffusion="1 + cos(x)/3")
            return ps.flow_derivative(sde, sheet(12, 3), order=order, scheme=scheme).values

        quotients = (flow(0.3 + 1e-5, 1) - flow(0.3 - 1e-5, 1)) / 2e-5
        np.testing.assert_allclose(flow(0.3, 2), quotients, atol=1e-7)

    def test_an_offset_changes_nothing(self):
        near, far = (
            ps.flow_derivative(ps.SDE(f"-sign(x - {c + 0.3})", c), sheet(32, 50), order=2).values
            for c in (0, 1e6)
        )
        np.testing.assert_allclose(near, far, atol=1e-5)

    def test_a_jump_to_first_order(self):
        second = ps.flow_derivative(
            ps.SDE(f"{K}*(x > 0)", 0.4), sheet(64, 4000), at=(1, 1), order=2
        )
        assert_mean(second.values / K, first_order(lambda h: above(0, 0.4 + h), 2))

    @pytest.mark.parametrize("drift", ["-sign(x)", "abs(x)"])
    def test_it_is_the_slope_of_the_first(self, drift):
        def flow(x0, order):
            return ps.flow_derivative(
                ps.SDE(drift, x0), sheet(256, 300), at=(1, 1), order=order
            ).values

        assert_mean(flow(0.5, 2) - (flow(0.55, 1) - flow(0.45, 1)) / 0.1, 0)


@pytest.mark.parametrize(
    ("drift", "x0", "truth"),
    [("-x", 1, 0.22389078), ("-sign(x)", 0, -0.360)],  # J₀(2), and as in test_jumps.py
)
def test_a_derivative_to_a_tolerance(drift, x0, truth):
    found = ps.multilevel(ps.SDE(drift, x0), "x", tol=5e-3, wrt="x0", seed=1)
    assert abs(found.mean - truth) < 0.0125
