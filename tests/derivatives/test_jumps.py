import numpy as np
import pytest

import planesde as ps
from reference import assert_mean, opaque, quiet, sheet, z_scores

pytestmark = pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")

SIGN = ps.SDE("-sign(x)")


@pytest.mark.parametrize("sde", [SIGN, SIGN.mollified(0.001), ps.SDE("-tanh(1000*x)")])
def test_the_mean_flow_tends_to_that_of_the_equation(sde):
    """-0.360 is the limit of common-noise difference quotients. The error is of first order."""
    coarse, fine = (ps.sensitivity(sde, sheet(n, 6000), "x", check_grid=False) for n in (64, 128))
    assert abs(fine.mean + 0.360) < 0.03
    assert abs(2 * fine.mean - coarse.mean + 0.360) < 4 * np.hypot(2 * fine.stderr, coarse.stderr)


@pytest.mark.parametrize(
    ("sde", "value", "uncertainty"),
    [
        (ps.SDE("[20*(x[0]^2 + x[1]^2 < 0.05^2), 0]", [0.3, 0]), 0.573, 0.006),
        (ps.SDE("[10*(abs(norm(x) - 1) < 0.02), 0]", [0.5, 0]), 1.286, 0.006),
    ],
)
def test_small_sets(sde, value, uncertainty):
    """The values are common-noise difference quotients of 10,000 paths."""
    flow = ps.flow_derivative(sde, sheet(64, 3000, dim=2), at=(1, 1)).values[:, 0, 0]
    assert abs(flow.mean() - value) < 4 * np.hypot(flow.std() / np.sqrt(len(flow)), uncertainty)


@pytest.mark.parametrize(
    ("drift", "diffusion"),
    [
        ("floor(2*x)", 1),
        ("sign(s - x)", 2),
        ("-sign(sin(2*x))", "1 + cos(x)/4"),
        ("sign(x)*sqrt(abs(x))", 1),
    ],
)
def test_the_mean_derivative_is_the_derivative_of_the_mean(drift, diffusion):
    noise = sheet(1024, 48)
    up, down = (
        ps.solve(ps.SDE(drift, 0.3 + h, diffusion=diffusion), noise, at=(1, 1))
        for h in (0.02, -0.02)
    )
    flow = ps.flow_derivative(ps.SDE(drift, 0.3, diffusion=diffusion), noise, at=(1, 1)).values
    quotients = (up.values - down.values) / 0.04
    assert_mean(flow - quotients, 0)
    assert z_scores(quotients, 1) > 5  # the pointwise derivative would fail


def test_integration_by_parts():
    """E[X W(1,1)] = E ∫∫ D X, which the pointwise D = 1 fails."""
    noise = sheet(64, 3000)
    x, w = (ps.solve(sde, noise, at=(1, 1)).values for sde in (SIGN, ps.SDE(0)))
    integral = ps.malliavin(SIGN, noise).values.mean(axis=(1, 2))
    assert_mean(x * w - integral, 0)
    assert integral.mean() < 0.8


@pytest.mark.parametrize("function", [ps.malliavin, ps.flow_derivative, ps.malliavin_covariance])
@pytest.mark.parametrize(
    "sde",
    [
        lambda: ps.SDE("-x / abs(x)", 0.1),
        lambda: ps.SDE("atan(1 / x)", 0.1),
        lambda: ps.SDE("t * (x - s) / abs(x - s)", 0.1),
        lambda: ps.SDE("(s > 0.3) * sign(x)"),
        lambda: ps.SDE("x + 1e-3 * (x > 0)"),
        lambda: ps.SDE("sqrt(abs(x))"),
        lambda: ps.SDE("abs(x - 0.2)^0.3 - x^3"),
        lambda: ps.SDE("abs(x^3 - s) / (x^3 - s)", 0.3),
        lambda: ps.SDE("[(norm(x) - 1) / abs(norm(x) - 1), 0]", [0.3, 0.2]),
        lambda: ps.SDE("atan(tan(2 * x))"),
        lambda: ps.SDE(
            opaque(lambda s, t, x: (x > 0) * 1.0 if max(s, t) < 0.3 else 0.0), jacobian=0
        ),
        lambda: ps.SDE(opaque(lambda s, t, x: t if x > 50 else -t), diffusion=100, jacobian=0),
        lambda: ps.SDE("x * (x > 0.5)"),
        lambda: ps.SDE("clip(1e9 * x, -1, 1)", 0.3),
        lambda: ps.SDE("tanh(1e6 * (x - s))", 0.3),
        lambda: ps.SDE("1 / (1 + exp(-1e5 * x))", 0.3),
        lambda: ps.SDE("[norm(x) < 0.5, 0]", [0, 0]),
        lambda: ps.SDE("[abs(x[0]) + x[1], -sign(x[1])]", [0, 0], diffusion=[0, 1]),
        lambda: ps.SDE(opaque(lambda s, t, x: 1.0 if x < 0 else -1.0)),
        lambda: ps.SDE(opaque(lambda s, t, x: 1.0 if x < s else -1.0), jacobian=0),
    ],
)
def test_secants_are_used_and_recorded(function, sde):
    sde = sde()
    noise = sheet(8, 40, dim=sde.noise_dim)
    result = function(sde, noise)
    assert result.eps == "grid"
    assert np.ptp(result.values, axis=0).any()
    assert np.array_equal(result.values[7:9], function(sde, noise[7:9], threads=1))


@pytest.mark.parametrize(
    "drift",
    [
        "sign(s - 0.5) * x + floor(4*t)",
        "abs(x)",
        "t * where(x > 0, x, 0)",
        "tan(x / 3)",
        "x / (1 + abs(x - s))",
        "sign(x) * x^2",
        "1 / (1 + x^2)",
        "sqrt(9 + x)",
        "1 / (x + 9)",
    ],
)
def test_no_smoothing_without_a_jump_in_x(drift):
    result = ps.flow_derivative(ps.SDE(drift, 0.1), sheet(8), at=(1, 1))
    up, down = (ps.solve(ps.SDE(drift, 0.1 + h), sheet(8), at=(1, 1)).values for h in (1e-6, -1e-6))
    assert result.eps is None
    np.testing.assert_allclose(result, (up - down) / 2e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("sde", "noise", "message"),
    [
        (lambda: ps.SDE("sign(x)", diffusion=0), sheet(8), "no noise"),
        (lambda: ps.SDE("sign(x)", diffusion="s > 0.5"), sheet(8), "no noise"),
        (lambda: ps.SDE("sign(x)", 0, diffusion="x"), sheet(8), "no noise"),
        (lambda: SIGN, quiet(ps.Grid(8)), "no noise at all"),
        (lambda: SIGN, ps.Sheet.from_increments(ps.Grid(8), np.ones((1, 8, 8))), "64 times"),
        (lambda: ps.SDE(0, diffusion="1 + (x > 0)"), sheet(8), "diffusion has a jump"),
        (
            lambda: ps.SDE(0, diffusion="2 + x / abs(x)").mollified(0.1),
            sheet(8),
            "diffusion has a jump",
        ),
    ],
)
def test_refusals(sde, noise, message):
    with pytest.raises(ValueError, match=message):
        ps.malliavin(sde(), noise)


@pytest.mark.parametrize(
    "drift", ["clip(1e9 * x, -1, 1)", "tanh(1e6 * (x - s))", "1 / (1 + exp(-1e5 * x))"]
)
def test_a_steep_f_takes_the_bismut_weight(drift):
    assert ps.sensitivity(ps.SDE(0), sheet(4, 9), drift.replace("s", "1")).method == "bismut"


@pytest.mark.parametrize(
    "drift", ["abs(x)", "abs(x - s) / 2", "sqrt(1e-9 + x^2)", "max(x, -3*x)", "exp(-abs(x))"]
)
def test_a_kink_is_never_taken_for_a_step(drift):
    for k, x0 in enumerate(np.linspace(-1, 1, 9)):
        assert ps.flow_derivative(ps.SDE(drift, x0), sheet(4 << k % 4)).eps is None


def test_a_hidden_jump_in_f_takes_the_bismut_weight():
    sde, f = ps.SDE(0, [0.3, 0.2]), "x[0] * x[1] / abs(x[0] * x[1])"
    assert ps.sensitivity(sde, sheet(4, 9, dim=2), f).method == "bismut"


def test_your_own_brownian_increments_count_as_brownian():
    noise = sheet(16, 200)
    stored = ps.Sheet.from_increments(noise.grid, noise.increments())
    ours, theirs = (ps.flow_derivative(SIGN, each, at=(1, 1)).values for each in (stored, noise))
    assert_mean(ours - theirs, 0)
