import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import planesde as ps
from reference import peak_megabytes

SIGN, LINEAR = ps.SDE("-sign(x)", 0.3), ps.SDE("-2*x", 1)


def assert_close(found, right, tol):
    assert np.abs(found.mean - right).max() < 3 * tol
    assert np.hypot(found.stderr, found.bias).max() <= tol


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_it_meets_its_tolerance_and_its_interval_covers(method):
    tol, right = 0.01, np.array([0.453192 + 0.196548**2, 0.38516])
    runs = [
        ps.multilevel(LINEAR, "[x^2, x > 0]", tol=tol, seed=k, method=method) for k in range(30)
    ]
    assert np.sqrt(np.mean([(each.mean - right) ** 2 for each in runs], axis=0)).max() < tol
    assert (
        np.mean([(low < right) & (right < high) for low, high in (e.interval() for e in runs)])
        > 0.88
    )


def test_the_levels_show_the_order():
    found = ps.multilevel(SIGN, "x^2", tol=5e-4, seed=1)
    assert_close(found, 0.55966, 5e-4)
    assert [level.cells for level in found.levels][:3] == [8, 16, 32]
    assert found.order == pytest.approx(2, abs=0.5)
    # It is 3.4e-4 on two nodes, and 1.3e-3 without antithetic paths.
    assert found.levels[-1].variance < 1.5e-4
    smooth = ps.multilevel(LINEAR, "x^2", tol=5e-4, seed=1)
    beyond = smooth.mean - sum(level.mean for level in smooth.levels)
    assert beyond == pytest.approx(smooth.levels[-1].mean / 3, abs=5e-5)


def test_the_plain_estimator_splits_its_error_evenly():
    found = ps.multilevel(SIGN, "x^2", tol=0.02, seed=1, method="plain")
    assert found.mean == pytest.approx(0.55966, abs=0.04)
    assert max(found.stderr, found.bias) <= 0.02 / np.sqrt(2)
    assert found.levels[0].paths > found.levels[-1].paths


def test_an_order_below_two_is_measured():
    """A root of the state spoils the trapezoid rule, which then has the order 1.5."""
    sde = ps.SDE("[1, sqrt(x[0])]", "[0, 0]", diffusion=0)
    found = ps.multilevel(sde, "x[1]", tol=1e-5, seed=1)
    assert_close(found, 4 / 9, 1e-5)
    assert found.order == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize(
    ("at", "size"),
    [
        ((0.3, 2.7), None),
        ([(0.1, 1), (math.pi / 4, 0.5), (0, 1)], 1),
        (ps.Grid(3), None),
        (None, (0.5, 3)),
    ],
    ids=str,
)
def test_any_points(at, size):
    found = ps.multilevel(LINEAR, "[x, 1]", tol=1e-3, at=at, size=size, seed=1)
    area = np.outer(at.s, at.t) if isinstance(at, ps.Grid) else np.prod(at or size, axis=-1)
    assert found.mean.shape == found.bias.shape == found.levels[0].mean.shape == (*area.shape, 2)
    assert_close(found, np.stack([special.j0(np.sqrt(8 * area)), 1 + 0 * area], axis=-1), 1e-3)


@pytest.mark.parametrize(
    ("sde", "f", "size", "tol", "right"),
    [
        (ps.SDE("-400*x"), "x^2", 1, 2e-3, 0.0318),
        (ps.SDE("where(x > 0, 1, -1)"), "[x^2, x]", 1, 8e-3, [2.081, 0]),
        (ps.SDE("(1 + 0*s) * where(x > 0, 1, -1)"), "x", 1, 5e-3, 0),
        (ps.SDE(0, 1, diffusion="x"), "x^2", 1, 0.02, special.i0(2)),
        (ps.SDE("50*(0.1<s<0.12)"), "[x, x^2]", 1, 0.02, [1, 2]),
        (ps.SDE("cos(2*pi*t)"), "x", (1, 32), 0.05, 0),
        (ps.SDE(0, diffusion="10*(0.1<s<0.11)"), "x^2", 1, 0.02, 1),
        (ps.SDE("[0, x[0]]", "[50*(0.1<s<0.12), 0]", diffusion=0), "x[1]", 1, 0.05, 1),
        (ps.SDE("-1e-9*sign(x)", 3e-10, diffusion=1e-9), "x^2", 1, 3e-21, 0.55966e-18),
        (ps.SDE("-x^3 * 30", 2), "1", 1, 0.1, 1),
    ],
    ids=str,
)
def test_hard_equations(sde, f, size, tol, right):
    assert_close(ps.multilevel(sde, f, tol=tol, size=size, seed=1), right, tol)


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_rare_events(method):
    assert_close(
        ps.multilevel(ps.SDE(0), "x > 4", tol=2e-5, seed=1, method=method), stats.norm.sf(4), 2e-5
    )
    found = ps.multilevel(ps.SDE(0), "1e6*max(x - 3.8, 0)", tol=12, seed=2, method=method)
    assert found.stderr > 0 and abs(found.mean - 17.02) < 30
    with pytest.warns(ps.AccuracyWarning, match="give the same value"):
        ps.multilevel(ps.SDE(0), "x > 40", tol=0.1, seed=1, method=method)


def test_the_plain_estimator_sees_what_its_grids_miss():
    found = ps.multilevel(ps.SDE("50*(0.1<s<0.12)"), "x", tol=0.1, seed=1, method="plain")
    assert abs(found.mean - 1) < 0.3


@pytest.mark.parametrize(
    ("wave", "f", "options", "right"),
    [
        (ps.WaveEquation("-u"), "u^2", {"t_end": math.sqrt(2)}, 0.362991),
        (ps.WaveEquation(diffusion="u", u0=1, speed=2), "u^2", {"t_end": 1}, math.cosh(0.5)),
        (ps.WaveEquation(), "u^2", {"t_end": 1, "boundary": "periodic"}, 0.375),
        (
            ps.WaveEquation(),
            "u^2",
            {"t_end": 0.7123, "boundary": "dirichlet"},
            0.125 - 0.2877**2 / 4,
        ),
        (ps.WaveEquation(), "u^2", {"t_end": 1e-3, "boundary": "dirichlet"}, 0.25e-6),
        (
            ps.WaveEquation("-u", u0="sin(2*pi*x)"),
            "u",
            {"t_end": 1, "boundary": "periodic", "at": 0.3 * math.e},
            np.sin(np.linspace(0, 2 * np.pi, 17))
            * math.cos(0.3 * math.e * math.hypot(1, 2 * math.pi)),
        ),
        (ps.WaveEquation(v0="100*(0.1<x<0.11)", diffusion=0.1), "u", {"t_end": 1}, 0.5),
    ],
)
def test_waves(wave, f, options, right):
    tol = 0.01 * np.abs(right).max()
    assert_close(ps.multilevel(wave, f, tol=tol, interval=(0, 1), seed=1, **options), right, tol)


def test_limits_warn():
    with pytest.warns(ps.AccuracyWarning, match="at max_cells=32 the bias"):
        ps.multilevel(ps.SDE("9*x", 1), "x", tol=0.003, seed=1, max_cells=32)
    with pytest.warns(ps.AccuracyWarning, match="at max_cells=32 the bias"):
        ps.multilevel(ps.SDE("4*x", 1), "x", tol=0.1, seed=1, max_cells=32, method="plain")
    with pytest.warns(ps.AccuracyWarning, match="too coarse for the drift"):
        ps.multilevel(ps.SDE("-50*x"), "x", tol=0.1, seed=1, max_cells=32)


@pytest.mark.parametrize(
    ("sde", "options", "error", "message"),
    [
        (SIGN, {"tol": 1e-12}, ValueError, "larger tol"),
        (SIGN, {"tol": 1e-12, "method": "plain"}, ValueError, "larger tol"),
        (SIGN, {"at": (2, 1), "size": 1}, ValueError, "outside the domain"),
        (SIGN, {"at": 0.5}, ValueError, "a point"),
        (SIGN, {"at": ps.Grid(20), "max_cells": 64}, ValueError, "fewer points"),
        (SIGN, {"t_end": 1}, ValueError, "belong to a wave"),
        (ps.WaveEquation(), {}, ValueError, "interval="),
        (ps.SDE("sqrt(x)", 0.1), {}, FloatingPointError, "not finite"),
    ],
)
def test_refusals(sde, options, error, message):
    with pytest.raises(error, match=message):
        ps.multilevel(
            sde, "1" if error is FloatingPointError else "x", **{"tol": 0.1, "seed": 1, **options}
        )


def test_memory_does_not_grow_with_the_work():
    assert peak_megabytes('ps.multilevel(ps.SDE("-sign(x)", 0.3), "x^2", tol=2e-4, seed=1)') < 250


@pytest.mark.parametrize("seed", [1, 2])
def test_a_maximum_whose_coarse_level_has_paths_of_its_own(seed):
    """The indicator makes the coarse level dear. The extrapolation still reads its difference."""
    f = ps.Functional(lambda X: (X(1, 1) * X(0.5, 0.5) > 0.3) + 0.01 * X(X.s, 1).max())
    found = ps.multilevel(ps.SDE(0), f, tol=0.004, seed=seed)
    assert len(found.levels) == 3
    assert found.levels[0].paths > found.levels[1].paths

    # X(1, 1) is y = X(½, ½) plus independent noise. The edge is a Brownian motion.
    def given(y):
        return stats.norm.pdf(y, scale=0.5) * stats.norm.sf(0.3 / y - y, scale=0.75**0.5)

    exact = 2 * integrate.quad(given, 0, np.inf)[0] + 0.01 * np.sqrt(2 / np.pi)
    assert found.mean == pytest.approx(exact, abs=3 * 0.004)
