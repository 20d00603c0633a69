import re
import warnings

import numpy as np
import pytest

import planesde as ps
from reference import BOUNDARIES, assert_mean, sheet, wave_noise

WAVE = ps.WaveEquation("-sin(u)", u0="sin(pi*x)^2", v0="x*(1 - x)", damping=0.3)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_chosen_times_are_those_of_the_whole_solution(boundary):
    noise, steps = wave_noise(8, 9, boundary), [8, 0, 3, 3]
    whole, part = ps.solve(WAVE, noise), ps.solve(WAVE, noise, times=noise.t[steps])
    assert np.array_equal(part.t, noise.t[steps]) and np.array_equal(part, whole[:, steps])
    assert np.array_equal(part.velocity(), whole.velocity()[:, steps])
    assert np.array_equal(
        part.energy("1 - cos(u)"), whole.energy(lambda u: 1 - np.cos(u))[:, steps]
    )
    one = ps.solve(WAVE, noise, at=0.5).energy()
    assert one.dims == ("path",) and np.array_equal(one, whole.energy()[:, 4]) and one.plot()


def test_a_free_wave_on_a_ring_keeps_its_energy():
    wave = ps.WaveEquation(diffusion=0, u0="exp(sin(x))", v0="cos(2*x)", speed=3)
    energy = ps.solve(wave, wave_noise(40, 1, "periodic", (0, 2 * np.pi), 5, speed=3)).energy()
    assert np.ptp(energy[0, 1:]) < 1e-12 and energy.name == "energy"


@pytest.mark.parametrize(
    ("boundary", "shape"),
    [
        ("free", np.sin),
        ("dirichlet", np.sin),
        ("neumann", np.cos),
        ("twisted", lambda x: np.sin(2 * x)),
    ],
)
def test_a_standing_wave_has_its_velocity_and_energy_to_second_order(boundary, shape):
    k = 2 if boundary == "twisted" else 1
    wave, errors = (
        ps.WaveEquation("[-3*u[0], 0]", diffusion=0, u0=lambda x: [shape(x), x * (k - 1)]),
        [],
    )
    omega = np.sqrt(k * k + 3)
    for cells in (64, 128):
        u = ps.solve(wave, wave_noise(cells, 1, boundary, (0, np.pi), np.pi / 2, dim=2))
        velocity = -omega * np.outer(np.sin(omega * u.t), shape(u.x))
        energy = u.energy("1.5*u[0]^2").values - omega**2 * np.pi / 4 - (k - 1) * np.pi / 2
        errors.append([np.abs(u.velocity()[0, ..., 0] - velocity).max(), np.abs(energy).max()])
    assert (np.divide(*errors) > 3.7).all() and np.max(errors[1]) < 0.01


def test_the_energy_grows_by_half_the_trace():
    noise = wave_noise(64, 2000, "periodic", t_end=4, covariance="2 + cos(2*pi*(x - y))")
    energy = ps.solve(ps.WaveEquation(), noise, times=[0, 2, 4]).energy()
    assert not energy[:, 0].any() and energy.name == "energy"
    assert_mean(energy[:, 1:], [3, 6])


def test_under_white_noise_the_energy_says_that_it_diverges():
    coarse, fine = (
        ps.solve(ps.WaveEquation(), wave_noise(n, 200, "periodic")).energy() for n in (16, 32)
    )
    assert "diverges" in repr(fine) and 1.8 < fine[:, 16].mean() / coarse[:, 8].mean() < 2.2


def energy_and_warned_share(solution, potential=None):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        energy = solution.energy(potential).values.mean()
    assert all(each.category is ps.AccuracyWarning and each.filename == __file__ for each in said)
    return energy, int(re.search(r"(\d+)%", str(said[0].message))[1]) / 100 if said else None


@pytest.mark.parametrize("seed", range(12))
def test_the_energy_of_a_pulse_is_right_or_warns(seed):
    rng = np.random.default_rng(seed)
    width, centre, speed = 0.006 * 12 ** rng.random(), rng.uniform(0.4, 0.6), rng.choice([0.5, 3])
    pulse = f"exp(-(x - {centre})^2 / (2*{width}^2))"
    wave = ps.WaveEquation(diffusion=0, u0=pulse, speed=speed)
    noise = wave_noise(64, 1, BOUNDARIES[seed % len(BOUNDARIES)], t_end=1 / 8 / speed, speed=speed)
    energy, warned = energy_and_warned_share(ps.solve(wave, noise, times=noise.t[-1:]))
    missed = 1 - energy / (speed**2 * np.sqrt(np.pi) / (4 * width))
    assert abs(missed) < 0.06 if warned is None else 0.9 * warned < missed < 2 * warned


def test_the_energy_warns_of_a_narrow_kernel_even_when_loaded(tmp_path):
    kernel = "exp(-sin(pi*(x - y))^2 / (2*(pi*0.04)^2))"
    ps.solve(ps.WaveEquation(), wave_noise(32, 9, "periodic", covariance=kernel)).save(
        tmp_path / "u"
    )
    with pytest.warns(ps.AccuracyWarning, match=r"too low, by about 1\d%.* 32 cells"):
        ps.load(tmp_path / "u").energy()


def test_ripples_that_carry_none_of_the_energy_are_passed():
    noise = wave_noise(16, 1, "periodic")
    ripples = ps.solve(ps.WaveEquation(diffusion=0, u0="1 + 1e-3*sin(8*pi*x)"), noise)
    assert energy_and_warned_share(ripples)[1] > 0.3
    assert energy_and_warned_share(ripples, "-u^2")[1] is None
    rounding = ps.solve(ps.WaveEquation(diffusion=0, u0="1 + 1e-15*sin(8*pi*x)"), noise)
    assert energy_and_warned_share(rounding)[1] is None


def test_saved_solutions(tmp_path):
    whole = ps.solve(WAVE, wave_noise())
    whole.save(tmp_path / "whole")
    assert np.array_equal(ps.load(tmp_path / "whole").energy(), whole.energy())
    ps.solve(WAVE, wave_noise(), times=[0.5]).save(tmp_path / "part")
    with pytest.raises(ValueError, match="before saving"):
        ps.load(tmp_path / "part").velocity()


def test_curves_and_an_animation(tmp_path):
    u = ps.solve(WAVE, wave_noise(8, 2))
    lines = u.plot(times=[0, 0.52], path=1).lines
    assert [line.get_label() for line in lines] == ["t = 0", "t = 0.5"]
    assert np.array_equal(lines[1].get_ydata(), u[1, 4])
    animation = u.animate(frames=3)
    animation.save(tmp_path / "u.gif", writer="pillow")
    assert np.array_equal(animation._fig.axes[0].lines[0].get_ydata(), u[0, -1])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ps.solve(WAVE, wave_noise(), times=[0.3]), "not a node"),
        (lambda: ps.solve(WAVE, wave_noise(), times=[1], at=1), "in place of at="),
        (lambda: ps.solve(ps.SDE(0), sheet(4), times=[1]), "An SDE takes at="),
        (lambda: ps.solve(ps.SDE(0), sheet(4)).energy(), "slices of a wave"),
        (lambda: ps.solve(WAVE, wave_noise(), at=(1, 0.5)).velocity(), "slices of a wave"),
        (lambda: ps.solve(ps.SDE(0), sheet(4)).animate(), "of a wave"),
        (lambda: ps.solve(WAVE, wave_noise()).plot(times=[2]), "must lie from 0 to 1"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_refined_lattice_runs_on_past_t_end():
    noise = wave_noise(16, 1, "periodic", t_end=0.26).refine(4)
    energy = ps.solve(ps.WaveEquation(diffusion=0, u0="sin(2*pi*x)"), noise).energy()
    np.testing.assert_allclose(energy, np.pi**2, rtol=0.004)
