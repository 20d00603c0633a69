"""A wave's Functional, where t_end is no simple fraction of the crossing time."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import planesde as ps

RING = {"interval": (0, 2 * math.pi), "t_end": 1, "boundary": "periodic"}


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_the_mean_square_on_a_ring_of_length_two_pi(method):
    f = ps.Functional(lambda U: [(U(1, U.x) ** 2).mean(), (U**2).integral()])
    found = ps.multilevel(ps.WaveEquation(), f, tol=5e-3, seed=1, method=method, **RING)
    assert_allclose(found.mean, [1 / 4, 2 * math.pi / 12], atol=0.015)
    assert found.info["t_end"] == 1


@pytest.mark.parametrize("seed", range(8))
def test_a_standing_wave_and_its_derivative_on_a_random_domain(seed):
    """With little noise, the tolerance is far below the change of f in one time step."""
    boundary = ["periodic", "dirichlet", "neumann", "free"][seed % 4]
    rng = np.random.default_rng(seed)
    length, end, speed, mass = rng.uniform([1, 1, 0.7, 0], [3, 2, 1.5, 3]).tolist()
    k = 2 * math.pi / length
    mode = np.sin if boundary == "dirichlet" else np.cos
    u0 = f"{mode.__name__}({k}*x)"
    wave = ps.WaveEquation("-m*u", u0=u0, speed=speed, diffusion=1e-3, params={"m": mass})
    f = ps.Functional(
        lambda U: [
            (U(end, U.x) * mode(k * U.x)).mean(),
            (U * U.t * mode(k * U.x)).mean(),
            U(end / 2, length / 3),
        ]
    )

    def exact(m):
        w = math.sqrt((speed * k) ** 2 + m)
        moment = math.sin(w * end) / w + (math.cos(w * end) - 1) / w**2 / end
        point = math.cos(w * end / 2) * mode(k * length / 3)
        return np.array([math.cos(w * end) / 2, moment / 2, point])

    options = {"interval": (0, length), "t_end": end, "boundary": boundary, "tol": 3e-4, "seed": 1}
    if seed < 4:
        assert_allclose(ps.multilevel(wave, f, **options).mean, exact(mass), atol=9e-4)
    else:
        slope = (exact(mass + 1e-5) - exact(mass - 1e-5)) / 2e-5
        assert_allclose(ps.multilevel(wave, f, wrt="m", **options).mean, slope, atol=9e-4)


def test_the_derivative_of_a_probability():
    """The mean over the ring is normal, with the mean a / 2 and the variance 1 / 6π."""
    f = ps.Functional(lambda U: U(1, U.x).mean() > 0.1)
    wave = ps.WaveEquation("a", params={"a": 0})
    found = ps.multilevel(wave, f, tol=0.04, wrt="a", seed=1, **RING)
    density = stats.norm.pdf(0.1, scale=(6 * math.pi) ** -0.5)
    assert found.mean == pytest.approx(density / 2, abs=0.12)


@pytest.mark.parametrize(
    ("f", "t_end", "message"),
    [
        (lambda U: U(1, 1), 1, "no coarse grid.*nearest to x = 1 "),
        (lambda U: U(1 / math.pi, 0), 1, "no coarse grid.*nearest to t = 0.318"),
        (lambda U: U(U.t, U.t).mean(), 1, "no coarse grid"),
        (lambda U: U.mean(), 1e-3, "max_cells=4096. Raise it"),
    ],
)
def test_refusals(f, t_end, message):
    with pytest.raises(ValueError, match=message):
        ps.multilevel(ps.WaveEquation(), ps.Functional(f), tol=0.1, **RING | {"t_end": t_end})


def test_a_long_run_beyond_max_cells_is_refused_for_its_steps():
    wave, f = ps.WaveEquation(), ps.Functional(lambda U: U.mean())
    with pytest.raises(ValueError, match="steps to t_end=20"):
        ps.multilevel(wave, f, interval=(0, 1), t_end=20, tol=0.1, max_cells=64, seed=1)
