import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.fft
from threadpoolctl import threadpool_info

import planesde as ps
from planesde._noise.fractional import _Colouring, increment_covariance
from reference import UNEQUAL, assert_estimate, assert_mean, euler, products, python, z_scores


def covariance(grid, hurst):
    def along(nodes, h):
        a, b = nodes[1:, None], nodes[None, 1:]
        return (a ** (2 * h) + b ** (2 * h) - np.abs(a - b) ** (2 * h)) / 2

    return np.kron(along(grid.s, hurst[0]), along(grid.t, hurst[1]))


@pytest.mark.parametrize("grid", [ps.Grid((4, 7), (2, 0.5)), ps.Grid((1, 2), 3), UNEQUAL], ids=str)
@pytest.mark.parametrize("hurst", [(0.2, 0.8), (0.95, 0.4), (0.5, 0.5)])
def test_covariance(grid, hurst):
    samples = products(ps.FractionalSheet(grid, hurst, 20_000, seed=1).values()[:, 1:, 1:])
    assert_mean(samples, covariance(grid, hurst), 4.5)
    assert z_scores(samples, covariance(grid, (0.7, 0.65))).max() > 8


def test_components_and_paths_are_independent():
    w = ps.FractionalSheet(ps.Grid(4), 0.7, 10_000, dim=2, seed=1).values()[:, -1, -1]
    assert_mean(w[:, 0] * w[:, 1], 0)
    assert_mean(w[::2] * w[1::2], 0)


@pytest.mark.parametrize("grid", [ps.Grid(200), UNEQUAL], ids=str)
def test_a_path_is_the_same_in_any_batch(grid):
    whole = ps.FractionalSheet(grid, (0.3, 0.7), 21, seed=1)
    part = pickle.loads(pickle.dumps(whole[6:][3:14]))
    assert np.array_equal(part.values(threads=1), whole.values()[9:20])


def test_a_seed_keeps_its_sheet():
    """To rounding, which the FFT and the Cholesky factor decide."""
    corners = [
        ps.FractionalSheet(g, (0.3, 0.7), seed=1).values()[0, -1, -1] for g in (ps.Grid(7), UNEQUAL)
    ]
    np.testing.assert_allclose(corners, [-0.45520026151385595, -2.025569681223377], rtol=1e-12)


@pytest.mark.parametrize(
    ("cells", "corner"),
    [
        (1, -1.6523749751866013),
        (11, 0.009633474304310385),
        (13, 0.024463152192353177),
        (17, -0.3266787317454545),
        (31, -0.5422746014992741),
        (49, -0.6251370727177579),
        (97, -0.6087053884528119),
        ((121, 23), -0.4684759856108436),
        (257, -0.7071804160815234),
    ],
)
def test_a_seed_keeps_its_sheet_whatever_lengths_scipy_prefers(cells, corner, monkeypatch):
    monkeypatch.setattr(scipy.fft, "next_fast_len", lambda n, real=False: 2 * n)
    values = ps.FractionalSheet(ps.Grid(cells), (0.3, 0.7), seed=1).values()
    assert values[0, -1, -1] == pytest.approx(corner, abs=1e-12)


def test_the_length_of_the_embedding_is_the_next_with_factors_2_3_and_5():
    from planesde._noise.fractional import fast_length

    smooth = [m for m in range(1, 2049) if 30**11 % m == 0]
    assert all(fast_length(n) == next(m for m in smooth if m >= n) for n in range(1, 2049))


def test_the_bits_do_not_depend_on_any_threads():
    script = """
import hashlib, os
n, threads = np.linspace(0, 1, 301) ** 2, int(os.environ["OMP_NUM_THREADS"])
for grid in (ps.Grid(300), ps.Grid.from_nodes(n, n)):
    values = ps.FractionalSheet(grid, 0.7, 5, seed=1).values(threads=threads)
    print(hashlib.sha256(values).hexdigest())
print(values[0, -1, -1])
"""
    (printed,) = {python(script, OMP_NUM_THREADS=n, OPENBLAS_NUM_THREADS=n).stdout for n in "123"}
    assert float(printed.split()[-1]) == pytest.approx(-1.8941466590465186, rel=1e-10)


def test_blas_gets_its_threads_back():
    nodes = np.linspace(0, 1, 201) ** 2
    noise = ps.FractionalSheet(ps.Grid.from_nodes(nodes, nodes), 0.7, 4, seed=1)
    expected, before = noise.values(), threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(v, expected) for v in pool.map(ps.Sheet.values, [noise] * 12))
    assert threadpool_info() == before


def test_it_drives_the_public_functions():
    noise = ps.FractionalSheet(ps.Grid(8, 2), (0.3, 0.7), 20_000, seed=1)
    sde = ps.SDE(lambda s, t, x: np.sin(x), 0.2)
    expected = euler(lambda s, t, x: np.sin(x), 0.2, 1, noise.grid, noise[:3].increments())
    np.testing.assert_allclose(ps.solve(sde, noise[:3]).values, expected, atol=1e-13)
    stored = ps.Sheet.from_increments(noise.grid, noise[:3].increments())
    assert np.array_equal(ps.malliavin(sde, noise[:3]), ps.malliavin(sde, stored))
    assert_estimate(ps.expectation(ps.SDE(0), noise.coarsen(2), "x^2"), 4.0)


def test_the_malliavin_covariance_of_a_linear_equation_is_its_variance():
    noise, sde = ps.FractionalSheet(UNEQUAL, (0.3, 0.8), 40_000, seed=1), ps.SDE("-2*x")
    (gamma,) = ps.malliavin_covariance(sde, noise[:1], at=(0.7, 1.3)).values
    assert_estimate(ps.expectation(sde, noise, "x^2", at=(0.7, 1.3)), gamma)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: w.refine(2), "law of the Brownian sheet"),
        (lambda w: ps.solve(ps.SDE(0, 1, diffusion="x"), w), "Itô"),
        (lambda w: ps.girsanov_weights(ps.SDE(1), w), "Girsanov weight holds for Brownian"),
        (lambda w: ps.sensitivity(ps.SDE(1), w, "x > 0"), "Bismut weight holds for Brownian"),
        (lambda w: ps.malliavin(ps.SDE("sign(x)"), w), "spread of Brownian noise"),
        (lambda w: ps.FractionalSheet(w.grid, (0.5, 1)), "strictly between 0 and 1"),
    ],
)
def test_what_needs_brownian_noise_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(ps.FractionalSheet(ps.Grid(8), 0.7, 4, seed=1).coarsen(2))


@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.9])
@pytest.mark.parametrize("nodes", [np.arange(8) / 4, np.array([0, 0.1, 0.8, 1, 2.5])])
def test_the_linear_map_has_the_covariance_of_fractional_brownian_motion(nodes, hurst):
    a, b = nodes[:, None], nodes
    of_values = (a ** (2 * hurst) + b ** (2 * hurst) - abs(a - b) ** (2 * hurst)) / 2
    truth = np.diff(np.diff(of_values, axis=0), axis=1)
    np.testing.assert_allclose(increment_covariance(nodes, hurst), truth, atol=1e-13)
    colouring = _Colouring(nodes, np.diff(nodes), hurst)
    rows = colouring.apply(np.eye(colouring.length)[None, None], 1)[0, 0]
    np.testing.assert_allclose(rows.T @ rows, truth, atol=1e-13)
