import math

import numpy as np
import pytest
from scipy import special

import planesde as ps
from reference import UNEQUAL, assert_estimate, assert_mean, euler, quiet, sheet

SIGN = ps.SDE(lambda s, t, x: -np.sign(x), 0.3)


def rotation(s, t, x):
    return [x[1], -x[0] + s]


CASES = {
    "scalar": (lambda s, t, x: np.sin(3 * x + s) * t - np.sign(x), 0.3, 1.0),
    "multiplicative": (
        lambda s, t, x: -x,
        lambda s, t: 1 + s * s - t,
        lambda s, t, x: np.cos(x) + s,
    ),
    "scaled": (rotation, [1, 2], 0.5),
    "diagonal": (rotation, lambda s, t: [s, np.cos(t)], [0.5, 2]),
    "swapped": (lambda s, t, x: x[::-1], [1, 2], lambda s, t, x: x[::-1]),
    "wide": (rotation, [1, 2], lambda s, t, x: [[1, x[1], 0], [s, 0.5, np.sin(x[0])]]),
    "narrow": (0.25, [1, 2], [[1], [-2]]),
}


@pytest.mark.parametrize("method", ["euler", "picard"])
@pytest.mark.parametrize("grid", [UNEQUAL, ps.Grid((3, 70), (0.5, 2))], ids=["unequal", "equal"])
@pytest.mark.parametrize("case", CASES)
def test_against_a_plain_loop(isa, case, grid, method):
    drift, x0, diffusion = CASES[case]
    sde = ps.SDE(drift, x0, diffusion=diffusion)
    noise = sheet(grid, 9, dim=sde.noise_dim)
    expected = euler(drift, x0, diffusion, grid, noise.increments())
    np.testing.assert_allclose(ps.solve(sde, noise, method=method), expected, atol=2e-12)


@pytest.mark.parametrize("unequal", [False, True])
@pytest.mark.parametrize("case", ["multiplicative", "wide"])
def test_one_path_alone_has_the_bits_it_has_among_many(isa, case, unequal):
    """A lone path on a large grid takes the plan by rows, here with a pipeline of threads."""
    grid = ps.Grid((203, 3300))
    grid = ps.Grid.from_nodes(grid.s**1.5, grid.t**0.7) if unequal else grid
    drift, x0, diffusion = CASES[case]
    sde = ps.SDE(drift, x0, diffusion=diffusion)
    noise = sheet(grid, 8, dim=sde.noise_dim)
    expected = ps.solve(sde, noise, threads=1).values
    stored = ps.Sheet.from_increments(grid, noise[5].increments())
    for lone, threads in [(noise[5], 1), (noise[5], 4), (stored, 2)]:
        assert np.array_equal(ps.solve(sde, lone, threads=threads).values[0], expected[5])
    assert np.array_equal(ps.solve(sde, noise[5], at=(1, 1)).values[0], expected[5, -1, -1])


def test_boundary_data_is_kept_exactly():
    values = ps.solve(ps.SDE("x", "sin(7*s) + t^2"), sheet(50, 9)).values
    nodes = np.linspace(0, 1, 51)
    assert np.array_equal(values[3, 0], nodes**2)
    assert np.array_equal(values[3, :, 0], ps.SDE("sin(7*s)").drift(nodes, 0, 0))


@pytest.mark.parametrize("rate", [1.5, -2.0])
def test_linear_drift_without_noise(rate):
    sde = ps.SDE(lambda s, t, x: rate * x, 1.0)
    exact = sum(math.comb(12, k) * math.comb(20, k) * (rate / 240) ** k for k in range(13))
    assert ps.solve(sde, quiet(ps.Grid((12, 20))), at=(1, 1)).values[0] == pytest.approx(
        exact, 1e-13
    )
    limit = (special.i0 if rate > 0 else special.j0)(2 * np.sqrt(abs(rate)))
    coarse, fine = (ps.solve(sde, quiet(ps.Grid(n)), at=(1, 1)).values[0] for n in (256, 512))
    assert (coarse - limit) / (fine - limit) == pytest.approx(2, abs=0.01)


def extrapolated(sde, f, paths):
    """Samples of f(X(1,1)) with the first-order error of the grid taken out."""
    noise = sheet(64, paths)
    fine, coarse = (ps.solve(sde, each, at=(1, 1)).values for each in (noise, noise.coarsen(2)))
    return 2 * f(fine) - f(coarse)


def test_ornstein_uhlenbeck_limit():
    samples = extrapolated(ps.SDE("-2*x", 1), lambda x: np.c_[x, (x + 0.196548) ** 2], 50_000)
    assert_mean(samples, [-0.196548, 0.453192])


def test_multiplicative_noise_limit():
    assert_mean(extrapolated(ps.SDE(0, 1, diffusion="x"), np.square, 100_000), 2.279585)


@pytest.mark.parametrize(("cells", "error"), [(64, 0.0172), (128, 0.0086)])
def test_sine_gordon(cells, error):
    def exact(s, t):
        return 4 * np.arctan(np.exp(2 * s + t / 2 - 1))

    solution = ps.solve(ps.SDE("sin(x)", exact), quiet(ps.Grid(cells)))
    largest = np.abs(solution.values[0] - exact(solution.s[:, None], solution.t)).max()
    assert largest == pytest.approx(error, abs=5e-5)


def test_sign_drift_reference_values():
    estimate = ps.expectation(SIGN, sheet(64, 200_000), lambda x: [x, x * x])
    assert_estimate(estimate, [-0.0830, 0.5725], [0.0008, 0.0009])


@pytest.mark.parametrize(
    ("drift", "x0", "order"), [("sin(2*x)", 0.3, 1.0), ("-sign(x)", 0.3, 1.0), ("sign(x)", 0, 0.94)]
)
def test_strong_order(drift, x0, order):
    study = ps.studies.convergence(ps.SDE(drift, x0), sheet(1024, 160), [8, 16, 32, 64, 128])
    assert study.order == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("method", ["euler", "picard"])
def test_at(method):
    noise, sde = sheet((10, 20), 3, dim=2), ps.SDE(rotation, [1, 2])
    full = ps.solve(sde, noise).values
    for at, expected in [
        ((0.1 + 0.2, 0.5), full[:, 3, 10]),
        (np.float32([0.3, 0.7]), full[:, 3, 14]),
        ((0, 0), full[:, 0, 0]),
        ((0.5, 0), full[:, 5, 0]),
        ([(1, 1)], full[:, [10], [20]]),
        ([(0.5, 1), (0, 0.05), (0.5, 1), (0.2, 0)], full[:, [5, 0, 5, 2], [20, 1, 20, 0]]),
        (ps.Grid((5, 2), (1, 0.5)), full[:, ::2, :11:5]),
    ]:
        found = ps.solve(sde, noise, at=at, method=method).values
        assert found.shape == expected.shape
        np.testing.assert_allclose(found, expected, rtol=0, atol=0 if method == "euler" else 1e-12)


class TestPicard:
    def test_it_reaches_euler_for_a_jump(self):
        noise = sheet(40, 20)
        solution = ps.solve(SIGN, noise, method="picard", tol=0)
        assert np.array_equal(solution, ps.solve(SIGN, noise))
        assert solution.converged and solution.residuals[-1] == 0 < solution.residuals[-2]

    def test_residuals_are_the_terms_of_the_bessel_series(self):
        solution = ps.solve(ps.SDE("x", 1), quiet(ps.Grid(16)), method="picard", tol=1e-4)
        terms = [math.comb(16, k) ** 2 / 256**k for k in range(1, 6)]
        np.testing.assert_allclose(solution.residuals, terms, rtol=1e-9)

    def test_it_says_when_it_has_not_converged(self):
        with pytest.warns(ps.AccuracyWarning, match="not converged"):
            solution = ps.solve(SIGN, sheet(40), method="picard", max_iterations=2)
        assert not solution.converged and len(solution.residuals) == 2

    def test_a_path_does_not_depend_on_its_batch(self):
        sde, noise = ps.SDE("sin(4*x)", 0.1), sheet((30, 200), 19)
        whole = ps.solve(sde, noise, method="picard", tol=1e-3).values
        assert np.array_equal(
            ps.solve(sde, noise[7], method="picard", tol=1e-3).values[0], whole[7]
        )
