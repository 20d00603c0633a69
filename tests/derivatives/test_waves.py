import math

import numpy as np
import pytest

import planesde as ps
from reference import BOUNDARIES, assert_estimate, assert_mean, cell_areas, wave_noise, z_scores


def smooth(shift=0.0):
    u0 = f"sin(pi*x) + {shift}"
    return ps.WaveEquation("sin(2*u + t) * x", diffusion="1 + cos(u + x)/2", u0=u0, v0="x", speed=2)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("paths", [1, 11])
@pytest.mark.parametrize("at", [(0.75, 0.5), (0.5, 1), (0.25, 1 / 6)])
def test_against_finite_differences(isa, boundary, paths, at):
    noise = wave_noise(6, paths, boundary, t_end=0.75, speed=2)
    dw, field = noise.increments(), ps.malliavin(smooth(), noise, at=at)
    bump = np.random.default_rng(1).normal(size=dw.shape)
    up, down = (
        ps.solve(smooth(), noise.with_increments(dw + h * bump), at=at) for h in (1e-7, -1e-7)
    )
    np.testing.assert_allclose((field * bump).sum(axis=(1, 2)), (up - down) / 2e-7, atol=1e-6)

    up, down = (ps.solve(smooth(h), noise, at=at) for h in (1e-6, -1e-6))
    flow = ps.flow_derivative(smooth(), noise, at=at)
    np.testing.assert_allclose(flow, (up - down) / 2e-6, atol=1e-7)

    norm = ps.malliavin_covariance(smooth(), noise, at=at)
    np.testing.assert_allclose(norm, (field**2 * cell_areas(noise)).sum(axis=(1, 2)), atol=1e-13)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("wave", [smooth(), ps.WaveEquation("-sign(u)", speed=2)], ids=repr)
def test_both_directions_agree(boundary, wave):
    noise = wave_noise(4, 9, boundary, t_end=0.5, speed=2)
    field = ps.malliavin(wave, noise)
    for n, k in np.ndindex(field.shape[1:]):
        forward = ps.malliavin(wave, noise, source=(field.t[n], field.x[k]))
        np.testing.assert_allclose(forward.values[:, -1, 2], field.values[:, n, k], atol=1e-13)
    assert np.array_equal(ps.malliavin(wave, noise[7], threads=3).values[0], field.values[7])


def test_the_free_wave_gives_its_light_cone():
    field = ps.malliavin(ps.WaveEquation(speed=2), wave_noise(16, t_end=0.5, speed=2))
    centres = field.x + (1 - np.arange(len(field.t))[:, None] % 2) / 32
    inside = np.abs(centres - 0.5) < 2 * (0.5 - field.t[:, None])
    assert np.array_equal(field.values[0], inside / 4)
    ax = field.plot()
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("x", "t", "D u(0.5, 0.5), path 0")


def test_klein_gordon():
    """‖Du‖² is ¼ ∫∫ J₀² over the cone."""
    t = math.sqrt(2)
    noise = wave_noise(128, interval=(-t, t), t_end=t)
    found = ps.malliavin_covariance(ps.WaveEquation("-u"), noise).values
    assert found == pytest.approx(0.362991, abs=2e-5)


@pytest.mark.parametrize("diffusion", [1, 1e-6])
@pytest.mark.parametrize("drift", ["1 - 3*(u > 0.3)", "1 - 2*tanh(1000*(u - 0.3))"])
def test_across_a_jump_the_mean_derivative_is_that_of_the_mean(drift, diffusion):
    def wave(shift):
        return ps.WaveEquation(drift, diffusion=diffusion, u0=f"0.1 * cos(2*pi*x) + {shift}")

    # Without noise to smooth them, difference quotients need a small step and a fine lattice.
    noise = wave_noise(256, 200, "periodic")
    step, finer = (0.01, noise) if diffusion == 1 else (0.002, wave_noise(4096, 1, "periodic"))
    up, down = (ps.solve(wave(h), finer, at=(1, 0.5)) for h in (step, -step))
    flow = ps.flow_derivative(wave(0), noise, at=(1, 0.5))
    assert flow.eps == "grid" and z_scores(flow.values, 1) > 10
    assert_mean(flow - (up - down) / (2 * step), 0)


@pytest.mark.parametrize(
    ("size", "offset"), [(0.1, "3*x"), (1, "30*x"), (1, "1e7"), (1e-5, "300"), (1e-9, "0")]
)
def test_a_jump_gives_one_derivative_in_any_frame(size, offset):
    """For v = (u - offset) / size these are one problem, where difference quotients give 0.468."""
    wave = ps.WaveEquation(
        f"-{size} * sign(u - {offset})", diffusion=size, u0=f"{offset} + 0.3 * {size}"
    )
    assert_estimate(ps.sensitivity(wave, wave_noise(32, 2000), "u"), 0.468, 0.003)


def test_nothing_moves_the_data_or_a_fixed_end():
    noise = wave_noise(4, 3, "dirichlet", speed=2)
    for at in [(0, 0.5), (1, 0), (1, 1)]:
        assert not ps.malliavin(smooth(), noise, at=at).values.any()
        assert not ps.malliavin_covariance(smooth(), noise, at=at).values.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "series"}, "Euler's scheme in the plane"),
        ({"source": (1, 0.5)}, "far edge"),
        ({"source": (0.01, 0.5)}, "nearest to t = 0.01"),
        ({"at": 0.5}, "must be a point"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        ps.malliavin(ps.WaveEquation(), wave_noise(), **options)
