"""The solvers on one cell, one row, paths that do not fill a vector, and up to 16 components."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import planesde as ps
from reference import euler


# On a cell or two that warning is true, and this test is about the scheme's own numbers.
@pytest.mark.filterwarnings("ignore:This estimate is mostly error of the grid")
@settings(max_examples=25)
@given(
    cells=st.tuples(st.sampled_from([1, 2, 3, 9]), st.sampled_from([1, 2, 7, 8, 65])),
    paths=st.sampled_from([1, 2, 7, 9, 17]),
    d=st.sampled_from([1, 2, 3, 5]),
    extra=st.integers(0, 2),
    hurst=st.sampled_from([None, None, 0.3]),
    threads=st.integers(1, 3),
)
@example(cells=(1, 1), paths=1, d=1, extra=0, hurst=None, threads=1)
@example(cells=(3, 2), paths=9, d=16, extra=0, hurst=None, threads=2)
@example(cells=(3, 7), paths=129, d=2, extra=1, hurst=None, threads=2)
def test_solvers_and_derivatives(cells, paths, d, extra, hurst, threads):
    rng, grid, options = np.random.default_rng(d), ps.Grid(cells), {"threads": threads}
    matrix, sigma = (
        rng.normal(size=(d, d)) / (2 * d),
        np.eye(d, d + extra) + rng.random((d, d + extra)) / 9,
    )
    x0, dim = rng.normal(size=d), {"dim": d + extra, "seed": 1}
    noise = (
        ps.FractionalSheet(grid, hurst, paths, **dim)
        if hurst
        else ps.BrownianSheet(grid, paths, **dim)
    )

    def drift(s, t, x):
        return matrix @ np.tanh(x) * np.cos(s + 2 * t)

    def corner(start, increments):
        return euler(drift, start, sigma, grid, increments)[:, -1, -1]

    def close(found, expected, atol=1e-11):
        assert np.shape(found) == np.shape(expected)
        np.testing.assert_allclose(found, expected, atol=atol)

    sde, dw = ps.SDE(drift, x0, diffusion=sigma), noise.increments(**options)
    x = euler(drift, x0, sigma, grid, dw)
    close(ps.solve(sde, noise, **options), x)
    close(ps.solve(sde, noise, method="picard", **options), x)
    close(ps.moments(sde, noise, **options).mean, x.mean(axis=0))
    close(ps.expectation(sde, noise, np.sin, **options).mean, np.sin(x[:, -1, -1]).mean(axis=0))

    v, bump = rng.normal(size=d), rng.normal(size=dw.shape[1:]) / dw[0].size
    flow = ps.flow_derivative(sde, noise, **options).values[:, -1, -1]
    close(flow @ v, (corner(x0 + 1e-5 * v, dw) - corner(x0 - 1e-5 * v, dw)) / 2e-5, 1e-7)
    close(ps.sensitivity(sde, noise, "x", **options).mean, flow.mean(axis=0))
    field = ps.malliavin(sde, noise, **options).values
    quotient = (corner(x0, dw + 1e-4 * bump) - corner(x0, dw - 1e-4 * bump)) / 2e-4
    close(np.einsum("pijak,ijk->pa", field, bump), quotient, 1e-7)
    close(ps.malliavin(sde, noise, method="series", **options), field)
    close(ps.malliavin(sde, noise, source=(0, 0), **options).values[:, -1, -1], field[:, 0, 0])
    if hurst:
        return

    gram = np.einsum("pijak,pijbk->pab", field, field) / dw[0, ..., 0].size
    close(ps.malliavin_covariance(sde, noise, **options), gram)
    close(noise.refine((2, 3)).coarsen((2, 3)).increments(**options), dw)
    weights = ps.girsanov_weights(sde, noise, **options).values
    free = euler(0, x0, sigma, grid, dw)[:, -1, -1]
    weighted = ps.expectation(sde, noise, "x", method="girsanov", **options).mean
    close(weighted, weights @ free / paths)
    # Without drift the Bismut weight is the score of a Gaussian.
    score = (free - x0) @ np.linalg.inv(sigma @ sigma.T)
    bismut = ps.sensitivity(
        ps.SDE(0, x0, diffusion=sigma), noise, "x[0]", method="bismut", **options
    )
    close(bismut.mean, free[:, 0] @ score / paths)

    errors = ps.studies.approximation(sde, noise, [0.5], **options).errors
    close(errors, [0.0])
    close(ps.studies.convergence(sde, noise, [cells[0]], **options).errors, [0.0])
    close(ps.studies.flow(sde, noise, [x0, x0 + 1], **options).mean[0], x[:, -1, -1].mean(axis=0))
    close(ps.studies.small_noise(sde, noise, [1.0], **options).values[:, 0], x[:, -1, -1, 0])
