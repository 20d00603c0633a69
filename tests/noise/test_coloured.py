import pickle

import numpy as np
import pytest

import planesde as ps
from reference import BOUNDARIES, assert_estimate, assert_mean, products, wave_noise

KERNELS = {
    "short": lambda x, y: np.exp(-8 * abs(x - y)),
    "long": lambda x, y: np.exp(-((x - y) ** 2) / 4),
    "periodic": lambda x, y: 1 + np.cos(2 * np.pi * (x - y)),
    "two modes": lambda x, y: x * y + np.sin(3 * x) * np.sin(3 * y),
    "kinked": lambda x, y: np.minimum(x, y) + 2,
}


def by_quadrature(noise, kernel):
    """The covariance of all cells, from small squares of space-time. Also which are in use."""
    rows, columns = noise.increments().shape[1:]
    h, margin = 0.5 / noise.cells, (columns - noise.cells) // 2
    last = 2 * (noise.cells + 2 * margin)
    t, x = ((np.arange(24 * n) + 0.5) / 24 for n in (rows, last))
    row, column = np.indices((rows, columns)).reshape(2, -1, 1, 1)
    distance = np.abs(x - (2 * column + 1 - row % 2))
    if noise.boundary in ("periodic", "twisted"):
        distance = np.minimum(distance, last - distance)
    inside = np.clip((1 - distance - np.abs(t[:, None] - row)) * 24 + 0.5, 0, 1)
    x = (x - 2 * margin) * h
    covariance = np.einsum("atx,btx->ab", inside @ kernel(x[:, None], x), inside) * (h / 24) ** 3
    used = (row % 2 == 0) | (column > 0) | (noise.boundary not in ("free", "dirichlet"))
    return covariance, used.ravel() & (np.diag(covariance) > 1e-20)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("name", KERNELS)
def test_the_cells_have_the_integrals_of_the_kernel(name, boundary):
    noise = wave_noise(3, 30_000, boundary, t_end=2 / 3, covariance=KERNELS[name])
    truth, used = by_quadrature(noise[:1], KERNELS[name])
    samples = noise.increments().reshape(noise.paths, -1)[:, used]
    assert_mean(products(samples), truth[np.ix_(used, used)], 5)


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.5, 0.8])
def test_fractional_noise_on_the_line_is_exact_on_any_grid(hurst):
    noise = wave_noise(2, 200_000, hurst=hurst)
    for each in (noise, noise.coarsen(2)):
        found = ps.expectation(ps.WaveEquation(), each, "u^2", at=(1, 0), check_grid=False)
        assert_estimate(found, 4**hurst / (4 * (2 * hurst + 1)))


@pytest.mark.parametrize(
    ("covariance", "variance"),
    [("0.75*0.5*abs(x - y)^-0.5", 4**0.75 / 10), ("5e5*exp(-1e6*abs(x - y))", 1 / 4), (3, 1)],
)
def test_singular_narrow_and_constant_kernels(covariance, variance):
    noise = wave_noise(4, 100_000, covariance=covariance)
    assert_estimate(ps.expectation(ps.WaveEquation(), noise, "u^2", check_grid=False), variance)


def test_a_diffusion_in_u_is_an_ito_product():
    wave, noise = ps.WaveEquation(diffusion="u", u0=1), wave_noise(4, 200_000, hurst=0.4)
    for each in (noise, noise.coarsen(2)):
        assert_estimate(ps.expectation(wave, each, "u", check_grid=False), 1)


def test_multilevel_takes_the_kernel():
    """Noise that is the same everywhere gives u'' + u = Ẇ."""
    found = ps.multilevel(
        ps.WaveEquation("-u"), "u^2", interval=(0, 1), t_end=2, covariance=1, tol=0.01, seed=1
    )
    assert found.mean == pytest.approx(1 - np.sin(4) / 4, abs=0.03)


@pytest.mark.parametrize("options", [{"hurst": 0.7}, {"covariance": KERNELS["two modes"]}])
def test_paths_do_not_depend_on_the_slice_or_the_threads(options):
    noise = wave_noise(32, 21, "periodic", dim=2, **options)
    whole = noise.increments(threads=2)
    assert np.array_equal(
        pickle.loads(pickle.dumps(noise[9:10])).increments(threads=1), whole[9:10]
    )
    assert abs(np.corrcoef(whole[..., 0].ravel(), whole[..., 1].ravel())[0, 1]) < 0.15


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariance": "abs(x - y) < 0.3"}, "not a covariance"),
        ({"covariance": "exp(-30*(x - y)^4)"}, "not a covariance"),
        ({"covariance": "abs(x - y)"}, "not a covariance"),
        ({"covariance": "x + y + 5"}, "not a covariance"),
        ({"covariance": -1}, "not a covariance"),
        ({"covariance": "exp(x - y)"}, "symmetric"),
        ({"covariance": "1/abs(x - y)"}, "too singular"),
        ({"covariance": "sqrt(x*y)"}, "must be finite"),
        ({"covariance": "[x, y]"}, "one number"),
        ({"covariance": 1, "hurst": 0.7}, "one of them"),
        ({"hurst": 1}, "between 0 and 1"),
    ],
)
def test_what_is_no_covariance_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        wave_noise(16, **options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda noise: noise.refine(2), "use coarsen"),
        (lambda noise: ps.girsanov_weights(ps.WaveEquation(), noise), "covariance="),
        (lambda noise: ps.density(ps.WaveEquation(), noise, 0), "covariance="),
        (lambda noise: ps.sensitivity(ps.WaveEquation(), noise, "u > 0"), "covariance="),
        (lambda noise: ps.flow_derivative(ps.WaveEquation("sign(u)"), noise), "covariance="),
        (lambda noise: ps.malliavin_covariance(ps.WaveEquation(), noise), "white noise only"),
        (lambda _: ps.solve(ps.WaveEquation(diffusion="u"), wave_noise(hurst=0.2)), "too rough"),
    ],
)
def test_functions_that_need_white_noise_refuse_it(call, words):
    with pytest.raises(ValueError, match=words):
        call(wave_noise(4, 8, covariance="exp(-abs(x - y))"))


@pytest.mark.parametrize("cells", [8, 17])
def test_the_grid_is_checked_where_it_cannot_be_coarsened(cells):
    wave = ps.WaveEquation("-20*u", u0=1, diffusion=0.005)
    found = ps.expectation(wave, wave_noise(cells, 1000, "periodic", hurst=0.7), "u")
    assert found.bias == pytest.approx(abs(found.mean - np.cos(20**0.5)), rel=0.3)


def test_kernels_that_vary_within_a_cell():
    def variance(covariance):
        noise = wave_noise(16, 10_000, "periodic", t_end=0.5, covariance=covariance)
        return ps.expectation(ps.WaveEquation(), noise, "u^2", check_grid=False)

    k = 64 * np.pi
    assert_estimate(variance("sin(64*pi*x + 1)*sin(64*pi*y + 1)"), np.sin(1) ** 2 / (4 * k * k))
    assert_estimate(variance("cos(320*pi*(x - y))"), 1 / (4 * 25 * k * k))
    with pytest.warns(ps.AccuracyWarning, match="too fast within a cell"):
        variance("sin(5000*x)*sin(5000*y)")
