import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import planesde as ps
from planesde._base.checks import MAX_DIMENSION
from planesde._multilevel.hierarchies.wave_basis import MOST_CELLS
from planesde._noise.direction_numbers import BITS, direction_numbers
from planesde._noise.sobol import _cosines
from reference import UNEQUAL, assert_estimate, assert_mean, products, sheet

SIGN = ps.SDE("-sign(x)", 0.3)
UNEVEN = ps.Grid.from_nodes(np.linspace(0, 1, 12) ** 2, [0, 0.3, 1.5])


def sobol(cells, paths, seed=1, **options):
    return ps.SobolSheet(sheet(cells).grid, paths, seed=seed, **options)


@pytest.mark.parametrize(
    ("cells", "dim"), [((1, 1), None), ((9, 2), 2), (UNEQUAL, None), (UNEVEN, None)], ids=str
)
def test_each_path_is_a_brownian_sheet(cells, dim):
    """One point of each of many replicates, so that these paths are independent."""
    parts = [sobol(cells, 6 * 1024, seed, dim=dim, replicates=1024)[-1024:] for seed in range(20)]
    grid = parts[0].grid
    white = np.concatenate([part.increments() for part in parts])
    white = white.reshape(*white.shape[:3], -1) / np.sqrt(np.outer(grid.ds, grid.dt))[..., None]
    assert_mean(products(white), np.eye(white[0].size), limit=4.5)
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-3


def test_a_replicate_is_stratified():
    """The corner takes the first dimension, so 2ᵏ equally likely intervals get one path each."""
    corner = sobol(20, 3 * 4096, replicates=3).values()[:, -1, -1].reshape(-1, 3)
    strata = np.sort(np.floor(stats.norm.cdf(corner) * 4096), axis=0)
    assert (strata == np.arange(4096)[:, None]).all()


def test_a_path_is_the_same_in_any_slice_and_on_any_processor(isa):
    noise = sobol((12, 5), 70, dim=2, replicates=5)
    whole = noise.increments()
    assert np.array_equal(noise[13:31].increments(threads=2), whole[13:31])
    assert np.array_equal(sobol((12, 5), 2**32, dim=2, replicates=5)[69].increments()[0], whole[69])
    assert whole[69, 11, 4].tolist() == [0.04987909636100778, -0.1117795025145451]
    assert (
        repr(noise[:3]) == "SobolSheet(Grid((12, 5)), paths=70, dim=2, seed=1, replicates=5)[0:3]"
    )


@pytest.mark.parametrize("paths", [5, 64, 1003])
def test_standard_errors_come_from_the_replicates(paths):
    noise = sobol(8, paths, replicates=8)
    x = ps.solve(SIGN, noise, at=(1, 1)).values
    groups = [x[k::8] for k in range(min(8, paths))]
    squares = sum((len(each) * (each.mean() - x.mean())) ** 2 for each in groups)
    expected = np.sqrt(squares * len(groups) / (len(groups) - 1)) / paths
    found = ps.expectation(SIGN, noise, "x", check_grid=False)
    assert (found.mean, found.stderr) == pytest.approx((x.mean(), expected), rel=1e-10)
    assert np.ptp(found.interval()) / 2 == pytest.approx(
        stats.t.ppf(0.975, len(groups) - 1) * expected
    )
    field = ps.moments(SIGN, noise, check_grid=False)
    assert field.stderr.values[-1, -1] == pytest.approx(expected)
    assert field.variance.values[-1, -1] == pytest.approx(x.var(ddof=1))


def test_its_intervals_cover_and_are_narrow():
    options = {"check_grid": False, "scheme": "diamond"}
    runs = [
        ps.expectation(ps.SDE(0.5), sobol(10, 1024, seed), "x^2", **options) for seed in range(200)
    ]
    assert np.mean([each.interval()[0] < 1.25 < each.interval()[1] for each in runs]) > 0.9
    assert np.mean([each.stderr for each in runs]) < 0.3 * np.sqrt(3 / 1024)


def test_the_public_functions_take_it():
    sde, plain, even = ps.SDE("sin(x)", 0.3), sheet(16, 20_000), sobol(16, 4096)
    for method in ("pathwise", "bismut"):
        found, expected = (
            ps.sensitivity(sde, each, "sin(x)", method=method) for each in (even, plain)
        )
        assert_estimate(found, expected.mean, expected.stderr)
    found, expected = (ps.studies.flow(sde, each, [0, 1]) for each in (even, plain))
    assert abs(found.norm - expected.norm) < 4 * expected.norm_stderr
    assert found.norm_stderr < 0.7 * expected.norm_stderr


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.studies.convergence(SIGN, sobol(8, 32), [2]), "Use a BrownianSheet"),
        (lambda: ps.studies.regularity(SIGN, sobol(8, 32)), "Use a BrownianSheet"),
        (lambda: ps.studies.small_noise(SIGN, sobol(8, 32).refine(2), [1]), "Use a BrownianSheet"),
        (lambda: sobol(8, 32, replicates=1), "at least 2"),
        (lambda: sobol(8, 2**40), "paths of each replicate is limited"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("steps", [np.full(8, 0.25), np.array([0.1, 0.7, 0.2, 1.5, 0.5])])
def test_the_modes_give_independent_increments_and_only_the_first_moves_the_end(steps):
    modes = _cosines(steps)
    np.testing.assert_allclose(modes.T @ modes, np.diag(steps), atol=1e-12)
    np.testing.assert_allclose(modes[0], steps / np.sqrt(steps.sum()), atol=1e-12)
    np.testing.assert_allclose(modes[1:].sum(axis=1), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("dimensions", "bits"), [(1, 4), (64, 22), (MOST_CELLS * MAX_DIMENSION, 18)]
)
def test_the_direction_numbers_are_those_of_scipy(dimensions, bits):
    """SciPy lists its points in Gray code order, where point 2ᵇ is the XOR of v_b and v_(b-1)."""
    digits = direction_numbers(dimensions)[:, :, None] >> np.arange(BITS) & 1
    points = stats.qmc.Sobol(dimensions, scramble=False, bits=BITS)
    for bit in range(1, bits):
        point = points.fast_forward(2**bit - points.num_generated).random(1)[0]
        assert np.array_equal(
            (digits[bit] ^ digits[bit - 1]) @ 0.5 ** np.arange(1, BITS + 1), point
        )


def test_sobol_points_do_not_load_scipy():
    call = "import sys, planesde as ps; ps.multilevel(ps.SDE('-x'), 'x^2', tol=0.1, seed=1)"
    subprocess.run([sys.executable, "-c", f"{call}; assert 'scipy' not in sys.modules"], check=True)
