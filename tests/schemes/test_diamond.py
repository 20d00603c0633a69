import numpy as np
import pytest
from scipy import special

import planesde as ps
from reference import UNEQUAL, assert_estimate, diamond, opaque, quiet, sheet

SIGN = ps.SDE("-sign(x)", 0.3)


def solve(sde, noise, **options):
    return ps.solve(sde, noise, scheme="diamond", **options)


def units(grid):
    """One path for each cell. For a linear equation their squares add up to the variance."""
    size = np.prod(grid.cells)
    roots = np.sqrt(np.outer(grid.ds, grid.dt))
    return ps.Sheet.from_increments(grid, np.eye(size).reshape(size, *grid.cells) * roots)


@pytest.mark.parametrize(
    ("cells", "paths"),
    [(1, 1), ((1, 9), 20), ((7, 1), 9), (UNEQUAL, 70), ((35, 3), 13), ((3, 140), 2), ((260, 2), 1)],
    ids=str,
)
def test_against_a_plain_loop(isa, cells, paths):
    def drift(s, t, x):
        return [np.sin(x[1] + s) * t, -np.tanh(x[0])]

    def diffusion(s, t, x):
        return [[1, s * x[1] / 3, 0], [0.2, np.cos(x[0]), t]]

    def x0(s, t):
        return [np.cos(s + 2 * t), s - 0.3]

    sde, noise = ps.SDE(drift, x0, diffusion=diffusion), sheet(cells, paths, dim=3)
    expected = diamond(drift, x0, diffusion, noise.grid, noise.increments())
    found = solve(sde, noise)
    assert found.method == "diamond"
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize("cells", [8, (40, 70), (300, 130)], ids=str)
def test_a_path_is_the_same_in_any_run(isa, cells):
    sde, noise = ps.SDE("-sign(x) + s*t*x", 0.3, diffusion="cos(x)"), sheet(cells, 75)
    whole, grid = solve(sde, noise, threads=1).values, noise.grid
    assert np.array_equal(solve(sde, noise, threads=3), whole)
    assert np.array_equal(solve(sde, noise[70:73]), whole[70:73])
    assert np.array_equal(solve(sde, noise[3:20]), whole[3:20])
    rows, columns = [0, 5, 5, 8, 3], [2, 0, 7, 1, 8]
    points = np.transpose([grid.s[rows], grid.t[columns]])
    for chosen in (slice(None), slice(0, 1), slice(1, 2)):
        found = solve(sde, noise, at=points[chosen])
        assert np.array_equal(found, whole[:, rows[chosen], columns[chosen]])


@pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")
@pytest.mark.parametrize("paths", [1, 21])
def test_callbacks(paths):
    slow, noise = ps.SDE(opaque(lambda s, t, x: np.sin(x) * s)), sheet((5, 9), paths)
    np.testing.assert_allclose(solve(slow, noise), solve(ps.SDE("sin(x) * s"), noise), atol=1e-12)


@pytest.mark.parametrize("stretch", [1, 1.5])
def test_second_order(stretch):
    """For b = -2x, X(1, 1) has the mean J₀(2√2) and the variance 0.453192."""
    errors = []
    for n in (12, 24):
        grid = ps.Grid.from_nodes(np.linspace(0, 1, n + 1) ** stretch, np.linspace(0, 1, n + 5))
        mean = solve(ps.SDE("-2*x", 1), quiet(grid), at=(1, 1)).values[0]
        variance = (solve(ps.SDE("-2*x"), units(grid), at=(1, 1)) ** 2).sum()
        errors.append([mean - special.j0(np.sqrt(8)), variance - 0.453192])
    assert np.abs(errors[1]).max() < 2e-3
    assert (np.divide(*errors) > 3.2).all()


def test_a_restoring_drift_stays_stable():
    found = (solve(ps.SDE("-400*x"), units(ps.Grid(32)), at=(1, 1)) ** 2).sum()
    assert found == pytest.approx(0.0318, abs=0.0045)


def test_multiplicative_noise():
    """E X² = I₀(2) in the limit. The scheme's exact recursion for it falls 0.0056 short on 8²."""
    noise = ps.SobolSheet(ps.Grid(8), 2**19, seed=1)
    found = ps.expectation(ps.SDE(0, 1, diffusion="x"), noise, "x^2", scheme="diamond")
    assert found.stderr < 0.003
    assert_estimate(found, special.i0(2) - 0.0056)


@pytest.mark.parametrize("size", [1, 1e-9])
def test_a_start_on_a_jump_does_not_depend_on_the_value_there(size):
    noise, drifts = sheet(16, 20), ["sign(x)", "where(x > 0, 1, -1)", "2 * (x >= 0) - 1"]
    first, *others = (solve(ps.SDE(f"{size} * ({b})", diffusion=size), noise) for b in drifts)
    assert all(np.array_equal(first, each) for each in others)


def test_a_start_that_noise_does_not_leave_stays():
    assert not solve(ps.SDE("x > 0", diffusion="x"), sheet(4, 3)).values.any()


def test_a_fractional_sheet():
    noise = ps.FractionalSheet(ps.Grid(6), (0.3, 0.8), 9, seed=1)
    parts = (lambda s, t, x: -np.sin(x), lambda s, t: 0.2, lambda s, t, x: 2.0)
    expected = diamond(*parts, noise.grid, noise.increments())
    np.testing.assert_allclose(
        solve(ps.SDE("-sin(x)", 0.2, diffusion=2), noise), expected, atol=1e-12
    )


def test_the_flow_derivative():
    def sde(x0):
        return ps.SDE("[sin(x[1]) * s, -x[0]^2]", x0, diffusion="1 + x/4")

    noise = sheet(UNEQUAL, 9, dim=2)
    quotients = [(solve(sde(e), noise) - solve(sde(-e), noise)) / 2e-5 for e in 1e-5 * np.eye(2)]
    found = ps.flow_derivative(sde([0, 0]), noise, scheme="diamond")
    np.testing.assert_allclose(found, np.stack(quotients, axis=-1), atol=1e-7)


def test_the_weights_are_exact_on_a_coarse_grid():
    options = {"scheme": "diamond", "check_grid": False}
    direct = ps.expectation(SIGN, sheet(3, 200_000, 2), "x^2", **options)
    weighted = ps.expectation(SIGN, sheet(3, 200_000), "x^2", method="girsanov", **options)
    assert_estimate(weighted, direct.mean, direct.stderr)
    smooth, noise = ps.SDE("sin(2*x) + s", 0.3), sheet(UNEQUAL, 200_000)
    pathwise = ps.sensitivity(smooth, noise, "sin(x)", **options)
    bismut = ps.sensitivity(smooth, noise, "sin(x)", method="bismut", **options)
    assert_estimate(bismut, pathwise.mean, pathwise.stderr)


@pytest.mark.parametrize("paths", [1, 70])
def test_a_blow_up_is_located(paths):
    increments = np.zeros((paths, 40, 9))
    increments[-1, 35, 4] = -5
    with pytest.raises(FloatingPointError, match=rf"path {paths - 1} at node \(36, 6\)"):
        solve(ps.SDE("sqrt(x)", 1), ps.Sheet.from_increments(ps.Grid((40, 9)), increments))


@pytest.mark.parametrize(
    ("sde", "scheme", "enough"),
    [
        (ps.SDE("-400*x"), "euler", 512),
        (ps.SDE("-1e5*x", 1, diffusion=0), "diamond", 200),
        (ps.SDE("[-100*x[1], -100*x[0]]", [1, 0]), "euler", 128),
        (ps.SDE("-1e-9 * 400 * sin(1e9 * x)", diffusion=1e-10), "euler", 512),
    ],
)
def test_an_unstable_grid_warns(sde, scheme, enough):
    with pytest.warns(ps.AccuracyWarning, match="too coarse for the drift"):
        ps.solve(sde, sheet(64, dim=sde.noise_dim), scheme=scheme, at=(1, 1))
    assert ps.solve(sde, sheet(enough, dim=sde.noise_dim), scheme=scheme).method == scheme


@pytest.mark.parametrize(("drift", "u0"), [("-2500*sin(u)", 0.1), ("-1700*u", 1)])
def test_an_unstable_lattice_warns(drift, u0):
    wave, ring = ps.WaveEquation(drift, diffusion=0, u0=u0), {"interval": (0, 10), "t_end": 2}
    with pytest.warns(ps.AccuracyWarning, match="too coarse for the drift"):
        ps.solve_wave(wave, cells=100, boundary="periodic", **ring)
    stable = ps.solve_wave(wave, cells=200, boundary="periodic", **ring)
    assert np.abs(stable.values).max() < 1.01 * u0


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
@pytest.mark.parametrize("diffusion", [1, 1e-6, 0])
@pytest.mark.parametrize("drift", ["-sign(x)", "-20*sign(x - 0.01)", "x - x^3", "30*x", "-5*x"])
def test_ordinary_runs_stay_quiet(drift, diffusion, scheme):
    for cells in (16, 100):
        assert (
            ps.solve(ps.SDE(drift, diffusion=diffusion), sheet(cells, 9), scheme=scheme).seed == 1
        )


def test_refusals():
    with pytest.raises(ValueError, match="Choose from 'euler', 'diamond'"):
        ps.solve(SIGN, sheet(4), scheme="heun")
    with pytest.raises(ValueError, match="Euler's scheme"):
        solve(SIGN, sheet(4), method="picard")
