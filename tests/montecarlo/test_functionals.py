import math
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.integrate import trapezoid

import planesde as ps
from planesde import Functional
from reference import BOUNDARIES, UNEQUAL, assert_estimate, peak_megabytes, sheet, wave_noise

SIGN, SHEET = ps.SDE("-sign(x)", 0.3), ps.SDE(0)
RANDOM = np.random.default_rng(1)


def pillow(X):
    return X - X.s * X(1, X.t) - X.t * X(X.s, 1) + X.s * X.t * X(1, 1)


def double(values, first, second):
    return trapezoid(trapezoid(values, second), first)


CASES = [
    (lambda X: X.max(), lambda x, s, t: x.max()),
    (lambda X: np.min(abs(X - 0.2) + X.t), lambda x, s, t: (abs(x - 0.2) + t).min()),
    (lambda X: (X > 0.4).mean(), lambda x, s, t: double(1.0 * (x > 0.4), s, t) / (s[-1] * t[-1])),
    (lambda X: (np.sin(X) * X.s).integral(), lambda x, s, t: double(np.sin(x) * s[:, None], s, t)),
    (lambda X: (X(X.s, 0) + X(0, X.t)).integral(), lambda x, s, t: 0.6 * s[-1] * t[-1]),
    (
        lambda X: ((X - X.mean()) ** 2).max(),
        lambda x, s, t: ((x - double(x, s, t) / (s[-1] * t[-1])) ** 2).max(),
    ),
    (
        lambda X: max(X.max() - 1, 0) if X.min() < 0 else math.exp(X.min()),
        lambda x, s, t: max(x.max() - 1, 0) if x.min() < 0 else math.exp(x.min()),
    ),
    (lambda X: (X > 1).any() & ~(X > 0).all(), lambda x, s, t: (x > 1).any() & ~(x > 0).all()),
    (
        lambda X: np.where(X > 1, X.t, np.inf).min(),
        lambda x, s, t: np.where(x > 1, t, np.inf).min(),
    ),
]
ON_A_SQUARE = [
    (lambda X: X(0.5, 1), lambda x, s, t: x[len(s) // 2, -1]),
    (lambda X: X(X.s, 1).integral(), lambda x, s, t: trapezoid(x[:, -1], s)),
    (lambda X: (X**2)(0.5, X.t).mean(), lambda x, s, t: trapezoid(x[len(s) // 2] ** 2, t)),
    (lambda X: X(X.s, X.s).max() - X.min(), lambda x, s, t: np.diag(x).max() - x.min()),
    (
        lambda X: (X(X.t, X.s) * X(1 - X.s, X.t)).integral(),
        lambda x, s, t: double(x.T * x[::-1], s, t),
    ),
    (
        lambda X: (pillow(X) ** 2).integral(),
        lambda x, s, t: double(
            (x - np.outer(s, x[-1]) - np.outer(x[:, -1], t) + np.outer(s, t) * x[-1, -1]) ** 2, s, t
        ),
    ),
]


@pytest.mark.parametrize("scheme", ["euler", "diamond"])
@pytest.mark.parametrize(("grid", "paths"), [(UNEQUAL, 1), (ps.Grid(6), 150), (ps.Grid(140), 11)])
def test_functionals_match_numpy_on_the_stored_paths(scheme, grid, paths, isa):
    noise = sheet(grid, paths)
    values = ps.solve(SIGN, noise, scheme=scheme).values
    cases = CASES + ON_A_SQUARE * grid.uniform
    truth = np.array([[plain(x, grid.s, grid.t) for _, plain in cases] for x in values])
    for k, (f, _) in enumerate(cases):
        found = ps.sample(SIGN, noise, Functional(f), scheme=scheme)
        np.testing.assert_allclose(found, truth[:, k], rtol=1e-12, atol=1e-14)
    together = ps.sample(SIGN, noise, Functional(lambda X: [f(X) for f, _ in cases]), scheme=scheme)
    np.testing.assert_allclose(together, truth, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_wave_is_read_in_t_and_x(boundary):
    wave, noise = ps.WaveEquation("-sin(u)"), wave_noise(10, 9, boundary, (-1, 1), 1.4)
    u = ps.solve(wave, noise)
    f = Functional(
        lambda U: [U.max(), (U * U.x).integral(), (U(1.4, U.x) ** 2).mean(), U(U.t, 0.2).min()]
    )
    x = u.values
    truth = [
        x.max(axis=(1, 2)),
        double(x * u.x, u.t, u.x),
        trapezoid(x[:, -1] ** 2, u.x) / 2,
        x[:, :, 6].min(axis=1),
    ]
    np.testing.assert_allclose(ps.sample(wave, noise, f), np.transpose(truth), atol=1e-14)


def test_methods_keep_the_components_and_functions_act_on_them():
    pair, noise = ps.SDE("[x[1], -sign(x[0])]", [0, 1]), sheet(6, 5, dim=2)
    x = ps.solve(pair, noise).values
    found = ps.sample(
        pair,
        noise,
        Functional(lambda X: [*X.max(), np.linalg.norm(X).max(), np.max(X).min(), X[1](1, 0.5)]),
    )
    truth = [
        *x.max(axis=(1, 2)).T,
        np.linalg.norm(x, axis=-1).max(axis=(1, 2)),
        x.max(axis=-1).min(axis=(1, 2)),
        x[:, -1, 3, 1],
    ]
    np.testing.assert_allclose(found, np.transpose(truth), rtol=1e-14)


def test_a_sample_at_points_is_f_of_the_solution():
    at = [(1, 1), (0.5, 0.25)]
    found = ps.sample(SIGN, sheet(4, 20), "[x, x^2]", at=at)
    x = ps.solve(SIGN, sheet(4, 20), at=at).values
    assert found.dims == ("path", "point", "component") and np.array_equal(
        found, np.stack([x, x * x], -1)
    )


def test_known_laws_of_the_sheet():
    energy = Functional(lambda X: np.exp(-(X**2).integral()))
    assert_estimate(ps.expectation(SHEET, sheet(32, 20_000), energy), 0.796927)
    test = Functional(lambda X: np.pi**4 / 2 * (pillow(X) ** 2).integral() > 2.85)
    assert abs(ps.multilevel(SHEET, test, tol=1.5e-3, seed=1).mean - 0.049607) < 4e-3


def test_the_order_one_half_of_a_supremum_is_seen():
    """An edge of the sheet is a Brownian motion."""
    f, truth = Functional(lambda X: X(X.s, 1).max()), math.sqrt(2 / math.pi)
    for cells in (16, 25, 64):
        found = ps.expectation(SHEET, sheet(cells, 20_000), f)
        assert 0.7 < found.bias / (truth - found.mean) < 1.3
    assert abs(ps.multilevel(SHEET, f, tol=4e-3, seed=1).mean - truth) < 8e-3
    # A maximum in disguise stays on the nodes.
    hidden = Functional(lambda X: (X(X.s, 1) > 1).mean() > 0)
    limit = ps.multilevel(SHEET, hidden, tol=4e-3, seed=1)
    assert abs(limit.mean - math.erfc(0.5**0.5)) < 8e-3 and abs(limit.order - 0.5) < 0.25
    assert abs(ps.multilevel(SHEET, f, tol=0.03, seed=1, method="plain").mean - truth) < 0.06


def test_multilevel_finds_grids_that_hold_the_places():
    f = Functional(lambda X: [X(0.3, 2) ** 2, (X(X.s, X.s) ** 2).integral(), (X**2).integral()])
    found = ps.multilevel(SHEET, f, size=(1, 2), tol=5e-3, seed=1)
    np.testing.assert_allclose(found.mean, [0.6, 1 / 3, 1], atol=0.015)
    energy = Functional(lambda U: (U**2).integral())
    wave = ps.multilevel(ps.WaveEquation(), energy, interval=(0, 3), t_end=1.2, tol=2e-3, seed=1)
    assert abs(wave.mean - 3 * 1.2**3 / 12) < 6e-3
    with pytest.raises(ValueError, match="no coarse grid"):
        ps.multilevel(SHEET, Functional(lambda X: X(1 / math.pi, 1)), tol=0.1, max_cells=64)


@pytest.mark.parametrize("equation", [SIGN, ps.WaveEquation("-sign(u)", u0=0.1)])
def test_girsanov_weights_a_whole_path(equation):
    noise = sheet(8, 20_000) if equation is SIGN else wave_noise(8, 20_000)
    f = Functional(lambda X: abs(X).max())
    direct, weighted = (
        ps.expectation(equation, noise, f, method=m, check_grid=False)
        for m in ("direct", "girsanov")
    )
    assert_estimate(weighted, direct.mean, direct.stderr)


def test_executors_and_threads_change_no_bit():
    f, noise = Functional(lambda X: [(pillow(X) ** 2).integral(), X.max()]), sheet(16, 301)
    with ProcessPoolExecutor(2) as pool:
        for function in (ps.sample, ps.expectation, ps.sensitivity):
            here, there = (
                function(SIGN, noise, f, threads=1),
                function(SIGN, noise, f, executor=pool),
            )
            name = "values" if function is ps.sample else "mean"
            assert np.array_equal(getattr(here, name), getattr(there, name))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_supremum_keeps_no_field():
    code = """
        noise = ps.BrownianSheet(ps.Grid(3000), 8, seed=1)
        ps.sample(ps.SDE(0), noise, ps.Functional(lambda X: X.max() - X(X.s, 1).max()))
    """
    assert peak_megabytes(code) < 200  # the fields would take 576


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda X: X(0.3, 1), r"X\(0.3, 1\) is not a node"),
        (lambda X: X(2, 1), "outside"),
        (lambda X: X(X.s / 2, 1).max(), "not a node"),
        (lambda X: X + 1, "whole field"),
        (lambda X: X.max() if X > 0 else 0, "whole field"),
        (lambda X: X.sum(), "integral"),
        (lambda X: X.max(axis=0), "reduced whole"),
        (lambda X: X(X.max(), 1), "depends on the path"),
        (lambda X: X(X.s * X.t, 1).max(), "both coordinates"),
        (lambda X: X(1), r"one \(s, t\)"),
        (lambda X: X.x.max(), "X.s and X.t"),
        (lambda X: X(1, 1).integral(), "integral of a number"),
        (lambda X: X[:, -1].max(), "cannot be traced"),
        (lambda X: 1.0, "must read X"),
        (lambda X: X.max() + RANDOM.random(), "pure"),
    ],
)
def test_what_has_no_meaning_is_refused(f, words):
    with pytest.raises(ValueError, match=words):
        ps.expectation(SIGN, sheet(4, 8), Functional(f))


def test_a_nan_inside_a_field_is_not_dropped():
    for f in (lambda X: np.sqrt(X).max(), lambda X: np.log(X).min()):
        with pytest.raises(FloatingPointError, match="not finite"):
            ps.sample(SHEET, sheet(8, 8), Functional(f))
    with pytest.raises(ValueError, match="takes no at="):
        ps.expectation(SIGN, sheet(4, 8), Functional(lambda X: X.max()), at=(1, 1))


def test_weights_between_the_nodes_are_seen():
    wavy = Functional(lambda X: (X(X.s, 1) * np.cos(64 * np.pi * X.s)).integral() ** 2)
    with pytest.warns(ps.AccuracyWarning, match="weights in the coordinates"):
        ps.expectation(SHEET, sheet(16, 200), wavy)
    late = Functional(lambda X: np.where(X.s >= 0.9, X(X.s, 1), -np.inf).max())
    assert abs(ps.multilevel(SHEET, late, tol=0.02, seed=1).mean - math.sqrt(0.2 / math.pi)) < 0.05
    with pytest.warns(ps.AccuracyWarning, match="weights in the coordinates"):
        ps.multilevel(SHEET, wavy, tol=0.1, seed=1, max_cells=32)


def test_a_barrier_beside_the_start():
    f = Functional(lambda X: X(X.s, 1).max() > 0.05)
    found = ps.sensitivity(SHEET, sheet(32, 20_000), f, check_grid=False)
    up, down = (
        ps.expectation(ps.SDE(0, h), sheet(32, 20_000), f, check_grid=False) for h in (0.04, -0.04)
    )
    assert_estimate(found, (up.mean - down.mean) / 0.08, 0.02)


def test_a_rare_large_value_is_warned_of():
    with pytest.warns(ps.AccuracyWarning, match="tails"):
        ps.expectation(
            SHEET, sheet(16, 4000), Functional(lambda X: X(1, 1) + 1e7 * (X(1, 1) > 4.5))
        )
    bounded = Functional(lambda X: [np.exp(-20 * (X**2).integral()), np.exp(5 * (X > 0).mean())])
    assert ps.expectation(SHEET, sheet(16, 4000), bounded).mean[0] < 1


def test_a_constant_field_keeps_its_domain():
    f = Functional(
        lambda X: [(X.s * X.t**0).integral(), (np.ones_like(X) * X.s).integral(), X(1, 2)]
    )
    np.testing.assert_allclose(ps.sample(SHEET, sheet(ps.Grid(4, (1, 2))), f)[0, :2], 1)
    for idiom in (lambda X: abs(X - X.T).max(), lambda X: (X - np.roll(X, 1)).max()):
        with pytest.raises(ValueError, match=r"X\(X.t, X.s\)"):
            ps.sample(SHEET, sheet(4), Functional(idiom))
