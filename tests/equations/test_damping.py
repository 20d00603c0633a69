import sys

import numpy as np
import pytest

import planesde as ps
from reference import (
    BOUNDARIES,
    UNEQUAL,
    assert_estimate,
    leapfrog,
    peak_megabytes,
    sheet,
    wave_noise,
)


def damping(t, x):
    return 2 + np.sin(3 * x + t)


def drift(t, x, u):
    return np.array([u[1] * np.cos(t), -np.sin(u[0]) + x])


def diffusion(t, x, u):
    return 1 + np.cos(u) / 2


def start(boundary):
    slope = boundary != "periodic"
    return lambda x: np.array([np.cos(2 * np.pi * x) + slope * x, 0.5 + 0 * x])


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("paths", [1, 9])
@pytest.mark.parametrize("covariance", [None, "exp(-abs(x - y))"])
def test_a_damped_system_against_a_plain_loop(boundary, paths, covariance):
    wave = ps.WaveEquation(drift, diffusion=diffusion, u0=start(boundary), damping=damping, speed=2)
    noise = wave_noise(6, paths, boundary, t_end=0.75, speed=2, dim=2, covariance=covariance)
    truth = leapfrog(drift, diffusion, start(boundary), noise, damping, covariance is not None)
    np.testing.assert_allclose(ps.solve(wave, noise), truth, atol=1e-11)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_rows_that_repeat_are_not_listed_and_give_the_same(boundary):
    wave, noise = ps.WaveEquation("x - u^3", damping="1 + x"), wave_noise(5, 3, boundary, t_end=3)
    truth = leapfrog(lambda t, x, u: x - u**3, lambda *_: 1, lambda x: 0, noise, lambda t, x: 1 + x)
    np.testing.assert_allclose(ps.solve(wave, noise), truth, atol=1e-11)


@pytest.mark.parametrize("rate", [0.5, 30])
def test_a_damped_mode_converges_with_order_two(rate):
    wave = ps.WaveEquation(diffusion=0, u0="cos(pi*x)", v0="2*cos(pi*x)", damping=rate)
    roots = np.roots([1, rate, np.pi**2]).astype(complex)
    truth = (np.linalg.solve([[1, 1], roots], [1, 2]) @ np.exp(roots)).real
    errors = [
        ps.solve(wave, wave_noise(n, 1, "neumann"), at=(1, 0)).values[0] - truth for n in (64, 128)
    ]
    assert errors[0] / errors[1] == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("rate", [1e3, 1e9, 1e300])
def test_any_damping_is_stable(rate):
    wave = ps.WaveEquation(diffusion=0, u0="sin(2*pi*x)", v0=5, damping=rate)
    u = ps.solve(wave, wave_noise(16, 1, "periodic", t_end=2000), at=2000).values[0]
    assert np.abs(u).max() < 1.01 and abs(u[:-1].mean() - 5 / rate) < (
        1e-10 if rate == 1e3 else 5 / rate + 1e-10
    )


def test_reference_values():
    def limit(wave, at, **options):
        return ps.multilevel(
            wave,
            "u^2",
            at=at,
            t_end=np.max(at, axis=0).flat[0],
            interval=(0, 1),
            tol=1e-3,
            seed=1,
            **options,
        ).mean

    assert limit(ps.WaveEquation(damping=1), [(2, 0.5)]) == pytest.approx([0.335999777], abs=3e-3)
    assert limit(ps.WaveEquation(), [(1, 0), (1, 0.5)], boundary="neumann") == pytest.approx(
        [1 / 2, 3 / 8], abs=3e-3
    )
    sheet_ou = ps.SDE("-25*x", damping=(5, 5))
    assert ps.multilevel(sheet_ou, "x^2", tol=3e-5, seed=1).mean == pytest.approx(
        0.00999909, abs=1e-4
    )


def test_the_double_well_in_equilibrium():
    wave = ps.WaveEquation("u - u^3", damping=1, diffusion=(2 / 3) ** 0.5)
    noise = wave_noise(250, 200, "periodic", (0, 50), 60)
    f = ps.Functional(lambda U: (U**2 * (U.t > 30)).mean() / (U.t > 30).mean())
    assert_estimate(ps.expectation(wave, noise, f, check_grid=False), 0.61387)


def test_a_kink_goes_round_the_ring():
    width = 0.8
    wave = ps.WaveEquation(
        "-sin(u)", diffusion=0, u0=f"4*atan(exp(x/{width}))", v0=f"-1.2/{width}/cosh(x/{width})"
    )
    u = ps.solve(wave, wave_noise(600, 1, "twisted", (-15, 15), 50), times=[0, 50]).values[0]
    np.testing.assert_allclose(u[1], u[0] - 2 * np.pi, atol=0.02)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("covariance", [None, "exp(-(x - y)^2)"])
def test_derivatives_are_those_of_the_scheme(boundary, covariance):
    wave = ps.WaveEquation(drift, diffusion=diffusion, u0=start(boundary), damping=damping)
    noise, at = (
        wave_noise(4, 1, boundary, t_end=1.5, dim=2, covariance=covariance),
        (1.5, 0.25 * (boundary == "dirichlet")),
    )
    dw = noise.increments()
    moves = 1e-6 * np.eye(dw.size).reshape(-1, *dw.shape[1:])
    up, down = (
        ps.solve(wave, noise.with_increments(dw + h), at=at).values for h in (moves, -moves)
    )
    truth = ((up - down) / 2e-6).reshape(*dw.shape[1:], 2).swapaxes(2, 3)
    found = ps.malliavin(wave, noise, at=at)
    np.testing.assert_allclose(found.values[0], truth, atol=1e-7)
    for row, column in [(0, 3), (7, 0 + 5 * (boundary == "free"))]:
        one = ps.malliavin(wave, noise, at=at, source=(found.t[row], found.x[column]))
        np.testing.assert_allclose(one.values[0], truth[row, column], atol=1e-7)


def test_the_malliavin_matrix_at_a_reflecting_end_is_the_variance():
    found = ps.malliavin_covariance(ps.WaveEquation(), wave_noise(8, 1, "neumann"), at=(1, 1))
    assert found.values[0] == pytest.approx(0.5)


def plane(grid, drift, rates, dw):
    x = np.full((len(dw), len(grid.s), len(grid.t)), 0.3)
    for i, j in np.ndindex(grid.cells):
        p, r = rates[0] * grid.dt[j] / 2, rates[1] * grid.ds[i] / 2
        below, left, right = x[:, i, j], x[:, i, j + 1], x[:, i + 1, j]
        force = (drift(left) + drift(right)) / 2 * grid.ds[i] * grid.dt[j] + dw[:, i, j]
        known = left + right - below - p * (right - left - below) - r * (left - right - below)
        x[:, i + 1, j + 1] = (known + force) / (1 + p + r)
    return x


def test_damping_in_the_plane_with_its_derivatives():
    sde, noise, at = ps.SDE("sin(x)", 0.3, damping=(2, 7)), sheet(UNEQUAL, 11), (0.7, 1.0)
    dw = noise.increments()
    np.testing.assert_allclose(ps.solve(sde, noise), plane(UNEQUAL, np.sin, (2, 7), dw), atol=1e-11)
    truth = np.zeros(dw.shape)
    for i, j in np.ndindex(UNEQUAL.cells):
        move = np.zeros(dw.shape)
        move[:, i, j] = 1e-6
        up, down = (plane(UNEQUAL, np.sin, (2, 7), dw + h)[:, 4, 6] for h in (move, -move))
        truth[:, i, j] = (up - down) / 2e-6
    np.testing.assert_allclose(ps.malliavin(sde, noise, at=at), truth, atol=1e-8)
    squares = (truth**2 * np.outer(UNEQUAL.ds, UNEQUAL.dt)).sum(axis=(1, 2))
    np.testing.assert_allclose(ps.malliavin_covariance(sde, noise, at=at), squares, rtol=1e-7)


DAMPED = {"g": 1.5, "v": 0.8, "c": 0.4}


@pytest.mark.parametrize("boundary", [*BOUNDARIES, "plane"])
def test_weights_and_densities_with_damping(boundary):
    if boundary == "plane":
        equation, noise = (
            ps.SDE("-sin(x)", "c", diffusion="v", damping=("g", "2*g*t"), params=DAMPED),
            sheet(4, 100_000),
        )
    else:
        equation = ps.WaveEquation(
            "-sin(u)", diffusion="v", u0="c", v0="x*(1 - x)", damping="g*(1 + x^2)", params=DAMPED
        )
        noise = wave_noise(4, 100_000, boundary)
    f = "cos(3*x)" if boundary == "plane" else "cos(3*u)"
    paths, weights = (
        ps.sensitivity(equation, noise, f, wrt=list(DAMPED), method=m, check_grid=False)
        for m in ("pathwise", "bismut")
    )
    direct, up, weighted = (
        ps.expectation(equation.with_params(g=g), noise, f, method=m, check_grid=False)
        for g, m in [(1.5, "direct"), (1.5 + 1e-6, "direct"), (1.5, "girsanov")]
    )
    assert paths.mean[0] == pytest.approx((up.mean - direct.mean) / 1e-6, rel=1e-4)
    assert_estimate(weights, paths.mean, paths.stderr)
    assert_estimate(weighted, direct.mean, direct.stderr)
    x = np.linspace(-3, 3, 61)
    density = ps.density(equation, noise[:10_000], x, check_grid=False)
    assert (
        abs(density.mean @ np.cos(3 * x) / 10 - direct.mean)
        < 4 * direct.stderr + density.stderr.sum() / 10
    )


def test_the_damping_is_fitted():
    sde = ps.SDE("-a*b*x", damping=("a", "b"), params={"a": 3, "b": 6})
    found = ps.fit(sde.with_params(a=1, b=1), ps.Grid(32), ps.solve(sde, sheet(32, 100)))
    assert all(abs(found.params[k] - sde.params[k]) < 4 * found.stderr[k] < 0.5 for k in "ab")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ps.WaveEquation(damping=-1), "not negative"),
        (lambda: ps.WaveEquation(damping=[1, 2]), "one number"),
        (lambda: ps.solve(ps.WaveEquation(damping="x - 0.5"), wave_noise()), "not negative"),
        (lambda: ps.solve(ps.SDE(0, damping=1), sheet(4), scheme="euler"), "on diamonds"),
        (lambda: ps.solve(ps.SDE(0, damping=1), sheet(4), method="picard"), "on diamonds"),
        (lambda: ps.studies.regularity(ps.SDE(0, damping=1), sheet(8, 9)), "no damping"),
        (lambda: ps.WaveEquation(v0=[1, 2]), "one entry per component"),
        (lambda: ps.WaveEquation(u0=np.zeros(99)), "np.interp"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_table_in_place_of_u0_is_pointed_out():
    with pytest.warns(ps.AccuracyWarning, match="read as 9 components"):
        ps.solve_wave(ps.WaveEquation(u0=np.zeros(9)), interval=(0, 1), t_end=1, cells=8, seed=1)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_million_steps_take_little_memory():
    code = """
        wave = ps.WaveEquation("u - u^3", damping=1)
        line = dict(interval=(0, 2), cells=16, boundary="dirichlet")
        u = ps.solve_wave(wave, **line, t_end={0}, seed=1, times=[1, {0}])
        assert u.shape == (1, 2, 17) and abs(u.values).max() < 5
    """
    assert peak_megabytes(code.format(125_000)) - peak_megabytes(code.format(10)) < 30


@pytest.mark.parametrize("at", [(1, 0.25), (1, 1)])
def test_weights_for_the_twist_and_the_diffusion(at):
    wave = ps.WaveEquation(
        "-sin(u)", u0="m*x", diffusion="v", damping=0.5, params={"m": 2 * np.pi, "v": 1}
    )
    noise, options = (
        wave_noise(16, 40_000, "twisted"),
        {"wrt": ["m", "v"], "at": at, "check_grid": False},
    )
    paths, weights = (
        ps.sensitivity(wave, noise, "sin(u + 1)", method=m, **options)
        for m in ("pathwise", "bismut")
    )
    assert_estimate(weights, paths.mean, paths.stderr)


def test_a_pulse_of_damping_between_the_nodes_is_seen():
    wave = ps.WaveEquation(damping="400*exp(-((t - 0.29)/0.0025)^2)", v0=1, diffusion=0.01)
    with pytest.warns(ps.AccuracyWarning, match="coarse for the damping"):
        ps.expectation(wave, wave_noise(8, 100, "periodic"), "u")
    found = ps.multilevel(
        wave, "u", tol=0.01, interval=(0, 1), t_end=1, boundary="periodic", seed=1
    )
    assert found.mean == pytest.approx(0.29 + 0.71 * np.exp(-np.sqrt(np.pi)), abs=0.015)


def test_a_damping_that_makes_the_nodes_alternate_is_seen():
    sde = ps.SDE("-3e4*sign(x)", 5, diffusion=10, damping=(3e4, 0))
    with pytest.warns(ps.AccuracyWarning, match="alternates"):
        ps.solve(sde, ps.BrownianSheet(ps.Grid(32), seed=1))
    assert ps.multilevel(sde, "x", tol=0.02, seed=1).mean == pytest.approx(4, abs=0.04)
    wave, ring = ps.WaveEquation(damping=3e4, v0=3e4), {"interval": (0, 1), "boundary": "periodic"}
    with pytest.warns(ps.AccuracyWarning, match="alternates"):
        ps.solve(wave, wave_noise(16, 1, "periodic"))
    assert ps.multilevel(wave, "u", tol=0.02, t_end=1, seed=1, **ring).mean == pytest.approx(
        1, abs=0.04
    )
