import math

import numpy as np
import pytest
from scipy.interpolate import interp1d

import planesde as ps
from reference import BOUNDARIES, assert_mean, leapfrog, opaque, quiet, sheet, wave_noise


def solve(equation, interval=(0, 1), t_end=1, cells=16, seed=1, **options):
    return ps.solve_wave(
        equation, interval=interval, t_end=t_end, cells=cells, seed=seed, **options
    )


def error(solution, exact):
    return np.abs(solution.values - exact(solution.t[:, None], solution.x)).max()


@pytest.mark.parametrize("paths", [1, 50])
@pytest.mark.parametrize("c", [1, 2.5])
def test_dalembert(isa, c, paths):
    wave = ps.WaveEquation(diffusion=0, u0="exp(-x^2)", v0=np.cos, speed=c)

    def exact(t, x):
        a, b = x - c * t, x + c * t
        return (np.exp(-a * a) + np.exp(-b * b)) / 2 + (np.sin(b) - np.sin(a)) / (2 * c)

    assert error(solve(wave, (-3, 4), 2, 70, paths=paths), exact) < 1e-12


def test_a_moving_kink_converges_at_second_order():
    def kink(t, x):
        return 4 * np.arctan(np.exp((x - 0.6 * t) / 0.8))

    wave = ps.WaveEquation(
        "-sin(u)", diffusion=0, u0=lambda x: kink(0, x), v0="-1.5 / cosh(x / 0.8)"
    )
    coarse, fine = (error(solve(wave, (-8, 8), 5, cells), kink) for cells in (256, 512))
    assert fine < 1e-3 and coarse / fine == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("paths", [1, 50])
def test_ends(isa, paths):
    standing = ps.WaveEquation(diffusion=0, u0="sin(pi*x)", v0="2*pi*sin(2*pi*x)")
    solution = solve(standing, t_end=3, cells=37, boundary="dirichlet", paths=paths)

    def exact(t, x):
        return np.sin(np.pi * x) * np.cos(np.pi * t) + np.sin(2 * np.pi * x) * np.sin(2 * np.pi * t)

    assert error(solution, exact) < 1e-12 and not solution.values[..., [0, -1]].any()
    travelling = ps.WaveEquation(diffusion=0, u0="sin(2*pi*x)", v0="-2*pi*cos(2*pi*x)")
    solution = solve(travelling, t_end=3, cells=37, boundary="periodic", paths=paths)
    assert error(solution, lambda t, x: np.sin(2 * np.pi * (x - t))) < 1e-12


def test_a_source_in_t_and_x():
    wave = ps.WaveEquation("(2 + 4*t^2) * sin(x)", diffusion=0, speed=2)
    coarse, fine = (error(solve(wave, cells=n), lambda t, x: t * t * np.sin(x)) for n in (32, 64))
    assert fine < 1e-4 and coarse / fine == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("c", [1, 2])
def test_covariance_is_the_overlap_of_light_cones(c):
    solution = solve(ps.WaveEquation(speed=c), cells=4, paths=40_000)
    u, t, x = solution.values[:, 1:], solution.t[1:, None], solution.x
    height = np.minimum(t, np.maximum(t + 1 - np.abs(x - 0.5) / c, 0) / 2)
    assert_mean(u * u[:, -1:, 2:3], height**2 / (4 * c))
    assert_mean(u * u, t**2 / (4 * c))


def test_noise_between_ends():
    """By images: on a circle the cone overlaps itself, and between fixed ends it cancels."""
    on_circle = solve(ps.WaveEquation(), cells=8, boundary="periodic", paths=40_000).values[:, -1]
    assert_mean(on_circle**2, (0.75 + 4 * 0.25) / 4 - 1 / 16)
    fixed = solve(ps.WaveEquation(), cells=8, boundary="dirichlet", paths=40_000, at=(1, 0.5))
    assert_mean(fixed.values**2, 0.5 / 4)


def test_multiplicative_noise():
    u = solve(ps.WaveEquation(diffusion="u", u0=1), cells=64, paths=40_000, at=(1, 0.5)).values
    assert_mean(u**2, math.cosh(1 / math.sqrt(2)))


def test_it_agrees_with_the_plane_equation_under_rotation():
    """With s, r = (t ± x) / 2, u_tt - u_xx = b becomes X_sr = b."""
    wave = ps.WaveEquation("-sin(u) + t*x", diffusion=0, u0="cos(x)", v0="x")
    gaps = []
    for n in (64, 128):
        u, k = solve(wave, (-1, 1), 2, 2 * n).values[0], np.arange(n + 1)
        right, left = u[k, n + k], u[k, n - k]

        def edges(s, r, k=k, right=right, left=left):
            return np.interp(s, k / k[-1], right) + np.interp(r, k / k[-1], left) - right[0]

        x = ps.solve(ps.SDE("-sin(x) + (s + t)*(s - t)", edges), quiet(ps.Grid(n))).values[0]
        gaps.append(x - u[k[:, None] + k, n + k[:, None] - k])
    # What is left is Euler's first-order error, which extrapolation removes.
    assert np.abs(2 * gaps[1][::2, ::2] - gaps[0]).max() < 2e-4


def test_its_noise_is_a_brownian_sheet_under_rotation():
    u = solve(ps.WaveEquation(), (-1, 1), 2, 4, paths=40_000).values
    box = u[:, 4, 2] - u[:, 2, 0] - u[:, 2, 4] + u[:, 0, 2]
    plane = ps.solve(ps.SDE(0, diffusion=np.sqrt(0.5)), sheet(2, 40_000), at=(1, 1)).values
    assert_mean(box**2 - plane**2, 0)


@pytest.mark.parametrize("boundary", ["free", "periodic", "dirichlet"])
@pytest.mark.parametrize("cells", [1, 2, 13, 600])
def test_a_path_is_the_same_in_any_run(isa, boundary, cells):
    wave = ps.WaveEquation("-sign(u) + x*t", diffusion="cos(u)", u0="x * (1 - x)")
    options = {"cells": cells, "boundary": boundary, "t_end": 11 / cells}
    many = solve(wave, paths=19, threads=2, **options)
    assert np.array_equal(solve(wave, paths=3, **options), many.values[:3])
    points = [(many.t[4], many.x[-1]), (0, 0)]
    assert np.array_equal(
        solve(wave, paths=19, at=points, **options), many.values[:, [4, 0], [-1, 0]]
    )


@pytest.mark.parametrize("paths", [1, 20])
def test_callbacks(paths):
    with pytest.warns(ps.PerformanceWarning):
        slow = ps.WaveEquation(
            opaque(lambda t, x, u: math.sin(u) + math.log(x)), u0=opaque(lambda x: math.log(x))
        )
    fast = ps.WaveEquation("sin(u) + log(x)", u0="log(x)")
    found, expected = (solve(each, (3, 4), paths=paths).values for each in (slow, fast))
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("cells", "paths"), [(1, 2), (5, 1), (6, 19), (300, 3)])
def test_against_a_plain_loop(isa, boundary, cells, paths):
    def drift(t, x, u):
        return np.sin(u + t) - x * u

    def diffusion(t, x, u):
        return np.cos(u) + t * x

    def u0(x):
        return 1 + np.cos(np.pi * x)

    noise = wave_noise(cells, paths, boundary, (1, 3), 7 / cells, speed=2)
    found = ps.solve(ps.WaveEquation(drift, diffusion=diffusion, u0=u0, speed=2), noise)
    np.testing.assert_allclose(found.values, leapfrog(drift, diffusion, u0, noise), atol=1e-9)


def test_solve_wave_is_solve_on_its_noise():
    wave = ps.WaveEquation("-sin(u)", u0="x", speed=3)
    both = solve(wave, paths=9), ps.solve(wave, wave_noise(16, 9, speed=3))
    assert np.array_equal(*both) and both[0].info == both[1].info


@pytest.mark.parametrize(
    ("boundary", "expected"),
    [
        ("free", [0.5462989147678786, 0.6513358355153398, -0.3471458754937597]),
        ("periodic", [0.037997075829036865, 0.17665510881772029, -0.628824104976212]),
        ("dirichlet", [-0.37560433948279914, -0.09309220918410178, -0.20392372666891853]),
    ],
)
def test_a_seed_keeps_its_noise(boundary, expected):
    found = solve(ps.WaveEquation(), cells=6, boundary=boundary, paths=3, at=(1, 0.5)).values
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("steps", "share"), [(5, 0.990), (10, 0.9975)])
def test_a_nonlinear_drift_with_noise_is_of_second_order(steps, share):
    """For b = εu², dE u(1)/dε = 1/48. It is quadratic in the noise, so unit noises sum it."""
    lattice = wave_noise(2 * steps, 1, "periodic", (0, 2))
    _, rows, columns = lattice.increments().shape
    areas = np.r_[0.5, np.ones(rows - 1)][:, None] / steps**2 / 2
    units = lattice.with_increments(np.eye(rows * columns).reshape(-1, rows, columns) * areas**0.5)
    up, down = (ps.solve(ps.WaveEquation(f"{e}*u^2"), units, at=(1, 1)) for e in (1e-4, -1e-4))
    assert 48 * (up - down).sum() / 2e-4 == pytest.approx(share, abs=1e-4)


def test_multiplicative_noise_is_of_second_order():
    """With the mean of the two states in σ, E u² would be 0.02 short here."""
    u = solve(ps.WaveEquation(diffusion="u", u0=1), cells=4, paths=400_000, at=(1, 0.5)).values
    assert_mean(u**2, math.cosh(1 / math.sqrt(2)))


def test_periodic_ends_that_differ_warn():
    with pytest.warns(ps.AccuracyWarning, match="u0 is 0.000181.* at one and 6.283 at the other"):
        solve(ps.WaveEquation(u0="4*atan(exp(x))"), (-10, 10), boundary="periodic")
    for u0 in ["exp(-(x - 1)^2)", "1e-9 * sin(pi * x)", "1e9", "abs(x)"]:
        assert solve(ps.WaveEquation(u0=u0), (-10, 10), boundary="periodic").shape == (1, 2, 17)


@pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")
@pytest.mark.parametrize("boundary", ["periodic", "dirichlet"])
@pytest.mark.parametrize("cells", [25, 41, 100])
def test_nothing_is_read_outside_a_bounded_interval(boundary, cells):
    knots = np.linspace(0, np.pi, 11)
    table = interp1d(knots, np.sin(knots))
    wave = ps.WaveEquation(
        lambda t, x, u: -u * table(x), diffusion=lambda t, x, u: table(x), u0=table, v0=table
    )
    u = solve(wave, (0, np.pi), cells=cells, boundary=boundary)
    np.testing.assert_allclose(u.values[0, 0], table(u.x), atol=1e-15)


def test_a_drift_may_be_singular_on_a_wall():
    singular, regular = (
        solve(ps.WaveEquation(drift, u0="sin(pi*x)"), boundary="dirichlet")
        for drift in ("-(x * u) / x", "-u")
    )
    np.testing.assert_allclose(singular, regular, atol=1e-13)


@pytest.mark.parametrize("cells", [32, 256])
def test_a_singularity_on_a_wall_that_rounding_hides(cells):
    """sin(π) is 1e-16, not 0. The right value is from quadrature."""
    wave = ps.WaveEquation("1/sqrt(sin(x))", diffusion=0)
    u = solve(wave, (0, np.pi), np.pi, cells, boundary="dirichlet", at=(np.pi, np.pi / 2))
    assert u.values[0] == pytest.approx(2.88828, abs=0.3 / cells)


@pytest.mark.parametrize(
    ("drift", "regular"),
    [("u*log(abs(u))", "u*log(abs(u) + 1e-300)"), ("-u/abs(u)", "-sign(u)"), ("u/u", 1)],
)
def test_data_may_sit_on_a_removable_singularity(drift, regular):
    found, expected = (
        solve(ps.WaveEquation(b, diffusion="u/9", u0="sin(pi*x)", v0=5), boundary="dirichlet")
        for b in (drift, regular)
    )
    np.testing.assert_allclose(found, expected, atol=1e-11)


@pytest.mark.parametrize(("time", "length"), [(1e-12, 3e-4), (1e9, 1e-3)])
def test_other_units(time, length):
    def run(s, x):
        noise = 0.1 * (x * s) ** 0.5 / s**2
        wave = ps.WaveEquation(f"(u - u^3) / {s * s}", diffusion=noise, u0=0.5, speed=x / s)
        return solve(wave, (0, x), s).values

    np.testing.assert_allclose(run(time, length), run(1, 1), atol=1e-12)


def test_a_bare_time_keeps_its_slice():
    whole, part = (solve(ps.WaveEquation("u"), paths=3, at=at) for at in (None, 0.75))
    assert part.dims == ("path", "x") and part.t == 0.75
    assert np.array_equal(part, whole.values[:, 12]) and np.array_equal(part.x, whole.x)
    assert np.array_equal(part.plot(path=2).lines[0].get_ydata(), part.values[2])


def test_the_last_time_is_the_first_step_at_or_after_t_end():
    assert solve(ps.WaveEquation(speed=2), t_end=0.3, cells=4).t.tolist() == [0, 0.125, 0.25, 0.375]
    assert len(solve(ps.WaveEquation(), t_end=0.1 + 0.2, cells=10).t) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.WaveEquation(speed=0), "above zero"),
        (lambda: ps.WaveEquation(u0=[[1, 2]]), "one number"),
        (lambda: ps.WaveEquation(lambda u: u), r"\(t, x, u\)"),
        (lambda: solve(ps.WaveEquation(), (1, 0)), "a < b"),
        (lambda: solve(ps.WaveEquation(), boundary="open"), "Choose from"),
        (lambda: solve(ps.WaveEquation(), t_end=1e30), "time steps"),
        (lambda: solve(ps.WaveEquation(), at=(0.1, 0.5)), "nearest to t = 0.1"),
        (lambda: solve(ps.WaveEquation(u0="sqrt(x)")), "u0 is nan at x = -1"),
        (
            lambda: solve(ps.WaveEquation("1/(t - 0.5)"), boundary="periodic"),
            r"path 0 .* \(0.53125, 0.03125\)",
        ),
    ],
)
def test_errors(call, message):
    with pytest.raises((TypeError, ValueError, FloatingPointError), match=message):
        call()
