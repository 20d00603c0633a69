"""The grid's error, and the warnings that keep an error bar honest."""

import warnings

import numpy as np
import pytest
from scipy import special

import planesde as ps
from reference import quiet, sheet, wave_noise

SIGN, LINEAR = ps.SDE("-sign(x)", 0.3), ps.SDE("-2*x", 1)
GRADED = ps.Grid.from_nodes(np.linspace(0, 1, 21) ** 1.5, np.linspace(0, 1, 14))


@pytest.mark.parametrize(
    ("cells", "scheme", "right"),
    [(8, "euler", 0.097), (16, "euler", 0.046), (64, "euler", 0.011), (8, "diamond", 0.0066)],
)
def test_the_bias_for_a_jump(cells, scheme, right):
    found = ps.expectation(SIGN, sheet(cells, 10**7 // cells**2 + 20_000), "x^2", scheme=scheme)
    assert found.bias == pytest.approx(right, rel=0.25)
    assert f"(grid error about {found.bias:.2g})" in repr(found)
    assert found.interval()[0] < 0.55966 < found.interval()[1]


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
@pytest.mark.parametrize("cells", [7, 16, 37, (12, 64), GRADED], ids=str)
def test_the_bias_on_any_grid(cells, scheme):
    """The mean of a linear equation is its solution without noise, and J₀(2√(2st)) in the limit."""
    faint, noise = ps.SDE("-2*x", 1, diffusion=0.01), sheet(cells, 1000)
    grid = noise.grid
    errors = np.abs(
        ps.solve(LINEAR, quiet(grid), scheme=scheme).values[0]
        - special.j0(np.sqrt(8 * np.outer(grid.s, grid.t)))
    )
    found = ps.expectation(faint, noise, "x + 2", at=(grid.s[-2], 1), scheme=scheme)
    assert found.bias == pytest.approx(errors[-2, -1], rel=0.1)
    assert ps.sensitivity(
        LINEAR, noise, "x", at=(grid.s[3], 1), scheme=scheme
    ).bias == pytest.approx(errors[3, -1], rel=0.2, abs=1e-5)
    field = ps.moments(faint, noise, scheme=scheme).bias.values
    np.testing.assert_allclose(field, errors, atol=0.25 * errors.max())


def test_the_bias_of_a_wave():
    wave, noise = ps.WaveEquation("-9*u", u0=1, diffusion=0.1), wave_noise(5, 5000, "periodic")
    error = ps.solve(ps.WaveEquation("-9*u", u0=1, diffusion=0), noise[0]).values[0, 2, 0] - np.cos(
        1.2
    )
    np.testing.assert_allclose(ps.expectation(wave, noise, "u", at=0.4).bias, abs(error), rtol=0.1)


def test_the_bias_of_a_fractional_sheet():
    noise = ps.FractionalSheet(ps.Grid(32), 0.8, 4000, seed=1)
    error = ps.solve(LINEAR, quiet(noise.grid), at=(1, 1)).values[0] - special.j0(np.sqrt(8))
    assert ps.expectation(LINEAR, noise, "x").bias == pytest.approx(abs(error), rel=0.2)


def test_the_check_changes_nothing_else():
    checked, bare = (
        ps.expectation(SIGN, sheet(16, 999), "[x^2, x]", check_grid=c) for c in (True, False)
    )
    assert np.array_equal([checked.mean, checked.stderr], [bare.mean, bare.stderr])
    assert bare.bias.shape == (2,) and np.isnan(bare.bias).all() and "grid" not in repr(bare)
    assert "grid" not in repr(ps.expectation(SIGN, sheet(256, 100), "x^2"))
    assert ps.expectation(ps.SDE(1), sheet(16, 999), "x^2").bias < 1e-14


@pytest.mark.parametrize(
    ("drift", "cells", "f", "message"),
    [
        ("-400*x", 64, "x^2", "too coarse for the drift"),
        ("-400*x", 256, "x^2", "too coarse for the drift"),
        ("-30*sign(x)", 32, "x^2", "mostly error of the grid"),
        ("50*(0.1<s<0.12)", 32, "x", "mostly error of the grid"),
        ("cos(64*pi*t)", 32, "x", "mostly error of the grid"),
    ],
)
def test_a_spoilt_estimate_warns(drift, cells, f, message):
    with pytest.warns(ps.AccuracyWarning, match=f"{message}.*multilevel"):
        ps.expectation(ps.SDE(drift), sheet(cells, 4000), f)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_spoilt_estimate_with_a_heavy_tail_warns(seed):
    with pytest.warns(ps.AccuracyWarning, match="mostly error of the grid.*multilevel"):
        ps.expectation(ps.SDE("-60*x"), sheet(64, 30_000, seed), "x^4")


def test_moments_warn_of_a_spoilt_variance():
    with pytest.warns(ps.AccuracyWarning, match="mostly error of the grid"):
        ps.moments(ps.SDE("-30*sign(x)"), sheet(32, 2000))


def test_an_estimate_that_grows_with_every_grid_warns():
    """An edge passes through its own mean, and finer grids have nodes ever nearer to that."""
    f = ps.Functional(lambda X: abs(X(X.s, 1) - X(X.s, 1).mean()).min() ** -0.25)
    with pytest.warns(ps.AccuracyWarning, match="not converging"):
        ps.expectation(ps.SDE(0), sheet(32, 600_000), f, scheme="diamond")


def test_data_with_waves_of_all_lengths_warns():
    """Each grid resolves one more of these waves, and sees the faster ones as 1."""
    waves = " + ".join(f"cos(2*pi*{2**k}*s)" for k in range(1, 12))
    sde = ps.SDE("[0, x[0]]", f"[{waves}, 100]", diffusion=0.01)
    with pytest.warns(ps.AccuracyWarning, match="too coarse for the data"):
        found = ps.expectation(sde, sheet(32, 100, dim=2), "x[1]", scheme="diamond")
    assert "grid error unknown" in repr(found)


def largest(noise):
    return np.sort(noise.values()[:, -1, -1])[::-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: ps.expectation(ps.SDE(0), n, "x > 4.5"), "All 10000 paths"),
        (lambda n: ps.expectation(ps.SDE(0), n, "[x, 1e9 * max(x - 5, 0) + 3]"), "All 10000 paths"),
        (lambda n: ps.expectation(ps.SDE(0), n, "x < 4.5", method="girsanov"), "All 10000 paths"),
        (lambda n: ps.sensitivity(ps.SDE(0), n, "x > 4.5"), "All 10000 paths"),
        (lambda n: ps.sensitivity(ps.SDE(0), n, "max(x, 4.5)"), "All 10000 paths"),
        (lambda n: ps.expectation(ps.SDE(0), n, f"x > {largest(n)[3]}"), "handful"),
        (
            lambda n: ps.expectation(
                ps.SDE(0), n, f"(x > {largest(n)[2]}) - (x < {largest(n)[-2]})"
            ),
            "handful",
        ),
        (lambda n: ps.expectation(ps.SDE(0), n, "exp(6*x)"), "handful"),
    ],
)
def test_rare_events_warn(call, message):
    with pytest.warns(ps.AccuracyWarning, match=message):
        call(sheet(4, 10_000))


def test_what_cannot_vary_is_no_rare_event():
    noise = sheet(16, 300)
    assert ps.expectation(SIGN, noise, "[1, x]", at=[(0, 1), (1, 1)]).stderr[0].tolist() == [0, 0]
    assert ps.expectation(ps.SDE("x", 1, diffusion=0), noise, "x").stderr == 0
    assert ps.sensitivity(ps.SDE("x/2"), noise, "x").stderr < 1e-15


@pytest.mark.parametrize(("drift", "paths", "right"), [(2.5, 200, 7.25), (1.3, 400, 2.69)])
def test_girsanov_warns_or_covers(drift, paths, right):
    missed = 0
    for seed in range(40):
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            found = ps.expectation(ps.SDE(drift), sheet(4, paths, seed), "x^2", method="girsanov")
        missed += not seen and not found.interval()[0] < right < found.interval()[1]
    assert missed <= 8
