"""Reductions over one coordinate, and the place where a condition first holds."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, trapezoid
from scipy.stats import norm

import planesde as ps
from reference import UNEQUAL, sheet

RING = {"interval": (0, 1), "boundary": "periodic"}
PROBLEMS = {
    "short": (ps.SDE("-x", 0.2), sheet(UNEQUAL, 21), {}),
    "euler": (ps.SDE("-x", "0.3*t"), sheet(ps.Grid((70, 300)), 11), {}),
    "diamond": (ps.SDE("-x", 0.2), sheet(ps.Grid((70, 9)), 43), {"scheme": "diamond"}),
    "wave": (ps.WaveEquation("-u"), ps.WaveNoise(t_end=5, cells=8, paths=19, seed=1, **RING), {}),
    "line": (
        ps.WaveEquation(),
        ps.WaveNoise(interval=(-1, 2), t_end=3, cells=9, paths=9, seed=1),
        {},
    ),
}


def path_and_sample(name):
    equation, noise, options = PROBLEMS[name]
    solution = ps.solve(equation, noise, **options)
    names = solution.dims[1:]

    def sample(f):
        return ps.sample(equation, noise, ps.Functional(f), **options)

    return solution.values, names, [solution.coords[each] for each in names], sample


def passage(g, nodes, default):
    """Return where each row of g first exceeds 0, by a plain loop."""
    places = []
    for row in g:
        i = next((i for i, value in enumerate(row) if value > 0), None)
        if not i:
            places.append(default if i is None else nodes[0])
        else:
            places.append(np.interp(0, row[i - 1 : i + 1], nodes[i - 1 : i + 1]))
    return np.array(places)


@pytest.mark.parametrize("name", PROBLEMS)
def test_lines_are_those_of_numpy(name):
    x, (a, b), (first, second), sample = path_and_sample(name)
    mean = trapezoid(x, second, axis=2) / np.ptp(second)
    down = trapezoid(x * first[:, None], first, axis=1)
    variance = trapezoid((x - mean[..., None]) ** 2, second, axis=2) / np.ptp(second)
    cases = [
        (lambda X: X.mean(b).max(), mean.max(axis=1)),
        (lambda X: np.min(X, axis=b).integral(), trapezoid(x.min(axis=2), first)),
        (lambda X: X.max(a).min(), x.max(axis=1).min(axis=1)),
        (lambda X: (X * getattr(X, a)).integral(a)(second[2]), down[:, 2]),
        (lambda X: X.mean(b)(first[3]) + X.max(), mean[:, 3] + x.max(axis=(1, 2))),
        (lambda X: ((X - X.mean(b)) ** 2).mean(b).max(), variance.max(axis=1)),
        (lambda X: (X.mean(b) * X.min(a)).max(), (mean[..., None] * x.min(1)[:, None]).max((1, 2))),
        (lambda X: (X > 0.1).any(b).all(a), (x > 0.1).any(axis=2).all(axis=1)),
        (
            lambda X: (X - X.mean()).max(b).min(),
            x.max(2).min(1) - trapezoid(mean, first) / first[-1],
        ),
    ]
    for f, right in cases:
        np.testing.assert_allclose(sample(f).values, right, atol=1e-12)


@pytest.mark.parametrize("name", PROBLEMS)
def test_passages_are_those_of_a_loop(name):
    x, (a, b), (first, second), sample = path_and_sample(name)
    mean = trapezoid(x, second, axis=2) / np.ptp(second)
    level = np.quantile(mean.max(axis=1), 0.31)
    found = sample(lambda X: (X.mean(b) > level).first())
    right = passage(mean - level, first, first[-1])
    np.testing.assert_allclose(found.values, right, atol=1e-12)
    assert found.info["censored"] == np.mean(right == first[-1]) > 0

    at_node = np.where((mean > 0.1) ^ (mean > 0.5), first, np.inf).min(axis=1)
    outside = np.maximum(mean - 0.4, -0.1 - mean)
    column, last = x[:, :, 3], x[:, -1]
    cases = [
        (lambda X: ((X.mean(b) > 0.1) ^ (X.mean(b) > 0.5)).first(default=math.inf), at_node),
        (lambda X: (X > 0.5).any(b).first(9), passage(x.max(axis=2) - 0.5, first, 9)),
        (lambda X: ((X.mean(b) > 0.4) | (X.mean(b) < -0.1)).first(9), passage(outside, first, 9)),
        (
            lambda X: (~((X.mean(b) <= 0.4) & (X.mean(b) >= -0.1))).first(9),
            passage(outside, first, 9),
        ),
        (lambda X: (X(getattr(X, a), second[3]) < 0).first(-1), passage(-column, first, -1)),
        (
            lambda X: (X(first[-1], getattr(X, b)) > 0.4).first(),
            passage(last - 0.4, second, second[-1]),
        ),
        (
            lambda X: (X.mean(b) > X.mean(b)(first[-1]) + 0.01).first(9),
            passage(mean - mean[:, -1:] - 0.01, first, 9),
        ),
        (
            lambda X: [(X.max(b) > 0.4).first(7), (X.mean(b) < 0).first(7)],
            np.transpose([passage(x.max(axis=2) - 0.4, first, 7), passage(-mean, first, 7)]),
        ),
        (
            lambda X: (X.mean(b) > level).first(X.max()),
            np.where(right < first[-1], right, x.max((1, 2))),
        ),
    ]
    for f, right in cases:
        np.testing.assert_allclose(sample(f).values, right, atol=1e-12)


def test_each_component_has_its_own_passage():
    wave = ps.WaveEquation("[2, 8]", u0=[0, 0], diffusion=0)
    noise = ps.WaveNoise(t_end=2, cells=64, dim=2, seed=1, **RING)
    found = ps.sample(wave, noise, ps.Functional(lambda U: (U.mean("x") > 0.9).first()))
    np.testing.assert_allclose(found.values[0], np.sqrt([0.9, 0.225]), atol=1e-4)


@pytest.mark.parametrize(
    ("equation", "noise", "options"),
    [
        (ps.SDE("exp(x)", diffusion=0.1), sheet(ps.Grid(16, (40, 1)), 20), {}),
        (ps.SDE("exp(x)", diffusion=0.1), sheet(ps.Grid((200, 300), (20, 1)), 20), {}),
        (ps.SDE("exp(x)", diffusion=0.1), sheet(ps.Grid(64, (20, 1)), 40), {"scheme": "diamond"}),
        (ps.WaveEquation("u^3"), ps.WaveNoise(t_end=99, cells=8, paths=20, seed=1, **RING), {}),
    ],
)
@pytest.mark.filterwarnings("ignore::planesde.AccuracyWarning")
def test_only_a_later_blow_up_is_forgiven(equation, noise, options):
    b = "x" if isinstance(equation, ps.WaveEquation) else "t"
    f = ps.Functional(lambda X: (abs(X.mean(b)) > 0.5).first())
    together = ps.sample(equation, noise, f, **options)
    assert together.info["censored"] == 0
    assert ps.sample(equation, noise[5:6], f, **options).values == together.values[5]
    for never in (
        lambda X: (X.min(b) < -math.inf).first(),
        lambda X: (~(X.mean(b) <= math.inf)).first(),
    ):
        with pytest.raises(FloatingPointError):
            ps.sample(equation, noise, ps.Functional(never), **options)


def test_a_path_stops():
    times = []

    def drift(t, x, u):
        times.append(np.max(t))
        return 2 + 0 * math.gamma(2 + t % 1)

    with pytest.warns(ps.PerformanceWarning):
        wave = ps.WaveEquation(drift, diffusion=0.01)
    noise = ps.WaveNoise(t_end=1000, cells=4, paths=8, seed=1, **RING)
    found = ps.sample(wave, noise, ps.Functional(lambda U: (U.mean("x") > 1).first()))
    np.testing.assert_allclose(found.values, 1, atol=0.02)
    assert len(times) < 10_000  # One whole path has 32,000 cells.


def test_a_false_vacuum_decays_before_it_blows_up():
    """Without noise, u″ = u³ from u = 1 reaches 3 at the time ∫ du / √((u⁴ - 1) / 2)."""
    truth = quad(lambda u: ((u**4 - 1) / 2) ** -0.5, 1, 3)[0]
    wave, f = (
        ps.WaveEquation("u^3", u0=1, diffusion=0.01),
        ps.Functional(lambda U: (U.mean("x") > 3).first()),
    )
    assert abs(ps.multilevel(wave, f, t_end=10, tol=1e-3, seed=1, **RING).mean - truth) < 3e-3
    low, high = ps.expectation(
        wave, ps.WaveNoise(t_end=10, cells=32, paths=200, seed=1, **RING), f
    ).interval()
    assert low < truth < high < low + 0.01


def test_the_mean_of_a_free_wave_leaves_an_interval():
    """The value is from a simulation of the integrated Brownian motion, to 0.002."""
    f = ps.Functional(lambda U: (abs(U.mean("x")) > 1).first())
    found = ps.multilevel(ps.WaveEquation(), f, t_end=30, tol=5e-3, seed=1, **RING)
    assert abs(found.mean - 2.313) < 0.015 and found.info["censored"] == 0


def capped_passage(level, end):
    """Return E min(τ, end) for a Brownian motion, by the reflection principle."""
    return quad(lambda s: 2 * norm.cdf(level / s**0.5) - 1, 0, end)[0]


def test_a_rough_passage_and_its_derivative():
    sde = ps.SDE(0)
    f = ps.Functional(lambda X: (X(X.s, 1) > 0.5).first(default=1.5))
    truth = capped_passage(0.5, 1) + 0.5 * (2 * norm.cdf(0.5) - 1)
    found = ps.multilevel(sde, f, tol=0.02, seed=1)
    assert abs(found.mean - truth) < 0.05 and "never got there" in repr(found)
    slope = (capped_passage(0.51, 1) - capped_passage(0.49, 1)) / 0.02 + norm.pdf(0.5)
    low, high = ps.sensitivity(sde, sheet(64, 20_000), f).interval(0.99)
    assert low < -slope < high < low + 0.5


def test_a_derivative_in_a_start_near_the_level():
    f = ps.Functional(lambda X: (X(X.s, 1) > 1).first(1))
    low, high = ps.sensitivity(ps.SDE(0, 0.9), sheet(64, 16_000), f).interval(0.99)
    assert low < -4 * (norm.pdf(0.1) - 0.1 * norm.cdf(-0.1)) < high < low + 1


def test_a_compound_condition_without_noise():
    f = ps.Functional(lambda U: ((U > 1.05).any("x") | (U.mean("x") < -1)).first())
    found = ps.multilevel(ps.WaveEquation(1, diffusion=0), f, tol=1e-3, t_end=2, **RING)
    assert found.mean == pytest.approx(math.sqrt(2.1), abs=1e-3)


def test_censored_paths_warn_only_if_they_spoil_the_mean():
    def mean(f):
        return ps.expectation(ps.SDE(0), sheet(16, 2000), ps.Functional(f), check_grid=False)

    def reached(X):
        return X.mean("t") > 0.5

    with pytest.warns(ps.AccuracyWarning, match="% of the paths never meet"):
        found = mean(lambda X: reached(X).first())
    assert found.info["censored"] == pytest.approx(1 - mean(lambda X: reached(X).any()).mean)
    assert mean(lambda X: reached(X).first(default=1)).mean == found.mean
    assert mean(lambda X: reached(X).first() < 0.9).mean > 0.2
    with pytest.warns(ps.AccuracyWarning, match="% of the paths never meet"):
        ps.multilevel(ps.SDE(0), ps.Functional(lambda X: reached(X).first()), tol=0.03, seed=1)


@pytest.mark.parametrize("t_end", [1.0, 0.93])
def test_the_end_is_that_of_the_domain(t_end):
    f = ps.Functional(lambda U: (U.mean("x") > 0.9).first())
    noise = ps.WaveNoise(t_end=t_end, cells=4, seed=1, **RING)
    found = ps.sample(ps.WaveEquation(2, diffusion=0), noise, f)
    assert found.values[0] == pytest.approx(min(t_end, 0.75 + 0.25 * (0.9 - 0.5625) / 0.4375))


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda X: ((X.t < 0.37) * X).integral("t")(1) ** 2, 0.37**3 / 3),
        (lambda X: ((X.s < 0.37) * (1 + 0.1 * X)).mean("t").integral(), 0.37),
        (lambda X: ((X.s > 0.37) & (X.mean("t") > -9)).first(), 0.37),
    ],
)
def test_a_window_between_the_nodes(f, truth):
    assert abs(ps.multilevel(ps.SDE(0), ps.Functional(f), tol=1e-3, seed=1).mean - truth) < 3e-3


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda X: X.mean("x").max(), "varies with s and t"),
        (lambda X: X(X.s, 1).mean("t"), "varies with s"),
        (lambda X: (X > 1).first(), "along one coordinate"),
        (lambda X: X.mean("t").first(), "other than a condition"),
        (lambda X: (X.mean("t") > 1).first("s"), "just a number"),
        (lambda X: X.mean("t"), "whole field"),
    ],
)
def test_misuse_is_named(f, words):
    with pytest.raises(ValueError, match=words):
        ps.sample(ps.SDE(0), sheet(4), ps.Functional(f))
