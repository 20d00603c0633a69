"""Features that several nested grids would miss alike, and so agree on another problem."""

import numpy as np
import pytest
from scipy.special import ndtr

import planesde as ps

SHEET = ps.SDE(0)


def assert_within_errors(found, truth, tol):
    assert abs(found.mean - truth) < 3 * tol
    assert abs(found.mean - truth) <= 3.5 * np.hypot(found.stderr, found.bias) + 1e-12


@pytest.mark.parametrize(
    ("f", "length"),
    [
        (lambda X: np.where(X.s < 0.26, X(X.s, 1), 0).max(), 0.26),
        (lambda X: ((X.s <= 0.27) * X(X.s, 1)).max(), 0.27),
        (lambda X: -np.where(X.t > 0.76, X(1, X.t), 99).min(), 0.24),
    ],
)
def test_a_maximum_in_a_window(f, length):
    found = ps.multilevel(SHEET, ps.Functional(f), tol=1.5e-3, seed=1)
    assert_within_errors(found, np.sqrt(2 * length / np.pi), 1.5e-3)


def test_a_maximum_of_a_wave_in_a_window():
    """At one place the free wave is a Brownian motion at the time t² / 4."""
    f = ps.Functional(lambda u: np.where(u.t < 0.51, u(u.t, 0.5), 0).max())
    found = ps.multilevel(ps.WaveEquation(), f, interval=(0, 1), t_end=1, tol=7e-4, seed=1)
    assert_within_errors(found, 0.255 * np.sqrt(2 / np.pi), 7e-4)


def test_a_window_that_holds_one_node_alone():
    f = ps.Functional(lambda X: np.where(X.s >= 1, X(X.s, 1), -99).max())
    found = ps.multilevel(ps.SDE(1, diffusion="1 + s"), f, tol=0.02, seed=1)
    assert_within_errors(found, 1, 0.02)


@pytest.mark.parametrize(
    "sde", [ps.SDE("sign(0.51 - s)", diffusion=0), ps.SDE(0, "0.51 - abs(s - 0.51)", diffusion=0)]
)
def test_a_sharp_peak_between_the_usual_nodes(sde):
    found = ps.multilevel(sde, ps.Functional(lambda X: X.max()), tol=1e-4)
    assert_within_errors(found, 0.51, 1e-4)


def test_a_maximum_at_a_corner_under_a_strong_drift():
    """From the corner, each of two motions with the drift -b rises by σ² / 2b on average."""
    f = ps.Functional(lambda X: X.max())
    assert_within_errors(
        ps.multilevel(ps.SDE(1, diffusion=0.05), f, tol=5e-4, seed=1), 1.0025, 5e-4
    )


@pytest.mark.parametrize(
    ("options", "variance"),
    [
        ({"damping": (0.1, 0)}, lambda s, t: s * -np.expm1(-0.2 * t) / 0.2),
        ({"diffusion": "[sqrt(1 + t), 0]"}, lambda s, t: s * (t + t * t / 2)),
    ],
)
def test_a_moving_jump_with_a_damping_or_a_varying_noise(options, variance):
    sde = ps.SDE("[0, x[0] > 0.3*sin(6*pi*s)]", [0, 0], **options)
    root = (np.arange(1000) + 0.5) / 1000
    s, t = root[:, None], root**2
    green = np.exp(-options.get("damping", [0])[0] * (1 - t))
    truth = (ndtr(-0.3 * np.sin(6 * np.pi * s) / np.sqrt(variance(s, t))) * green * 2 * root).mean()
    assert_within_errors(ps.multilevel(sde, "x[1]", tol=4e-4, seed=1), truth, 4e-4)


def test_the_plain_estimator_against_the_clock_counts_a_step():
    found = ps.multilevel(ps.SDE("1.0*(s < 0.72)"), "x", method="plain", seconds=0.3, seed=1)
    assert abs(found.mean - 0.72) < 3.5 * np.hypot(found.stderr, found.bias)


def test_the_plain_estimator_sees_a_step_in_the_noise():
    sde = ps.SDE(0, diffusion="1 + (t < 0.72)")
    with pytest.warns(ps.AccuracyWarning, match="at max_cells=32 the bias"):
        found = ps.multilevel(sde, "x^2", method="plain", tol=0.02, max_cells=32, seed=1)
    assert abs(found.mean - 3.16) < 3.5 * np.hypot(found.stderr, found.bias)
