"""The steps of a drift, which multilevel averages around each cell's centre."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import planesde as ps
from planesde._api.models import model_of
from planesde._base.run import Run
from planesde._schemes.variants import variance_reduced
from reference import sheet


def with_averaged_steps(sde, noise):
    model = variance_reduced(model_of(sde, noise))
    nodes = model.lattice.select_or_default(None)
    return model.sweeps.values_at(model.solution(), nodes, ())(model.noise, Run(1))


def plain_loop(stairs, rest, sigma, noise):
    """`stairs` is averaged by the midpoint rule over the interval, and `rest` over two nodes."""
    s, t, dw = noise.grid.s, noise.grid.t, noise.increments()
    x = np.full((len(dw), len(s), len(t)), 0.3)
    offsets = (np.arange(20_000)[:, None] + 0.5) / 10_000 - 1
    for i, j in np.ndindex(dw.shape[1:]):
        left, right = x[:, i, j + 1], x[:, i + 1, j]
        of_mean = (s[i] * t[j + 1] + s[i + 1] * t[j] + 2 * s[i] * t[j]) / 4
        lacking = (s[i] + s[i + 1]) * (t[j] + t[j + 1]) / 4 - of_mean
        b = stairs((left + right) / 2 + offsets * sigma * math.sqrt(3 * lacking)).mean(axis=0)
        b += (rest(left) + rest(right)) / 2
        area = (s[i + 1] - s[i]) * (t[j + 1] - t[j])
        x[:, i + 1, j + 1] = left + right - x[:, i, j] + b * area + sigma * dw[:, i, j]
    return x[:, -1, -1]


@pytest.mark.parametrize(
    "grid", [ps.Grid((4, 6), (1, 2)), ps.Grid.from_nodes([0, 0.1, 0.5, 1], [0, 0.3, 0.4, 1.2])]
)
@pytest.mark.parametrize(
    ("stairs", "rest"),
    [
        (lambda x: -np.sign(x), lambda x: 0 * x),
        (lambda x: np.where(2 - 3 * x >= 0, 2.0, -0.5), np.sin),
        (lambda x: 3 * ((x > 0.6) & (x < 0.9)) - np.sign(x + 0.2) / 2, lambda x: -x),
        (
            lambda x: np.where(x > 0.7, -1, np.where(-x > 0.5, 1, 0.25)),
            lambda x: x * (x > 0) + (x > 0.4),
        ),
        (lambda x: np.where(x > 50, 1e300, 1.0), lambda x: np.floor(x) + (x * x > 1)),
    ],
)
def test_against_a_plain_loop(grid, stairs, rest):
    noise = ps.BrownianSheet(grid, 9, seed=1)
    sde = ps.SDE(lambda s, t, x: 2 * (stairs(x) + rest(x)), 0.3, diffusion=0.7)
    right = plain_loop(lambda x: 2 * stairs(x), lambda x: 2 * rest(x), 0.7, noise)
    np.testing.assert_allclose(with_averaged_steps(sde, noise), right, atol=1e-3)


@pytest.mark.parametrize("diffusion", [0, "x", "1 + s"])
def test_other_diffusions_keep_the_two_nodes(diffusion):
    sde, noise = ps.SDE("x > 0", 0.5, diffusion=diffusion), sheet(6, 9)
    right = ps.solve(sde, noise, scheme="diamond").values[:, -1, -1]
    atol = 0.2 if diffusion == "1 + s" else 0  # which is read at random points
    np.testing.assert_allclose(with_averaged_steps(sde, noise), right, atol=atol)


def tail(level, variance):
    return stats.norm.sf(level / math.sqrt(variance))


def time_above(level, at=(1, 1), weight=lambda t: 1):
    """The mean area on which a Brownian sheet exceeds the level."""
    return integrate.dblquad(lambda t, s: weight(t) * tail(level, s * t), 0, at[0], 0, at[1])[0]


@pytest.mark.parametrize("unit", [1, 1e-8])
def test_a_step_in_two_gaussian_components(unit):
    drift = f"[0, 0, (1 + t) * (x[0]/{unit} - 2*{unit}*x[1] > 0.5)]"
    sde, points = ps.SDE(drift, [0, 0, 0], diffusion=[unit, 0.3 / unit, 0]), [(1, 1), (0.7, 2)]
    right = [time_above(0.5 / math.hypot(1, 0.6), at, lambda t: 1 + t) for at in points]
    found = ps.multilevel(sde, "x[2]", tol=1e-3, at=points, seed=1)
    assert found.mean == pytest.approx(right, abs=2.5e-3)
    smooth = ps.expectation(sde.mollified(unit / 100), sheet(32, 4000, dim=3), "x[2]")
    assert smooth.mean == pytest.approx(right[0], abs=0.03)


@pytest.mark.parametrize("low", [0.07, 0.28])
def test_a_thin_band_near_the_start(low):
    sde = ps.SDE(f"[0, 50 * ({low} < x[0] < {low + 0.02})]", [0, 0], diffusion=[1, 0])
    found = [ps.multilevel(sde, "x[1]", tol=7e-3, seed=k).mean for k in range(4)]
    assert np.mean(found) == pytest.approx(
        50 * (time_above(low) - time_above(low + 0.02)), abs=8e-3
    )


def test_a_step_under_strong_damping():
    sde = ps.SDE("[0, 2e3 * (x[0] > 1)]", [0, 0], diffusion=[4e3**0.5, 0], damping=(2e3, 0))
    right = integrate.quad(lambda s: tail(1, s), 0, 1)[0]
    assert ps.multilevel(sde, "x[1]", tol=0.02, seed=1).mean == pytest.approx(right, abs=0.04)


def test_a_thin_band_of_a_gaussian_wave():
    def integrand(t):
        return (1 - t) * 1000 * (tail(0.3, t * t / 8) - tail(0.301, t * t / 8))

    wave = ps.WaveEquation(
        "[0, 1000 * (0.3 < u[0] < 0.301)]", u0=[0, 0], diffusion=np.diag([1, 0]), speed=2
    )
    found = ps.multilevel(wave, "u[1]", tol=2e-4, interval=(0, 1), t_end=1, seed=1)
    assert found.mean == pytest.approx(integrate.quad(integrand, 0, 1)[0], abs=5e-4)
