"""Girsanov's weight and the bridge, path by path against plain NumPy."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import planesde as ps
from planesde._api.models import model_of
from planesde._base.run import Run
from planesde._montecarlo.density import Bridge
from planesde._montecarlo.girsanov import inverse_diffusion, log_weight_sweep

SHEET = ps.BrownianSheet(ps.Grid(4, 2.0), paths=5, seed=1)
AREA = 0.25
SIGMA = 0.5
X0 = 0.3
MODEL = model_of(ps.SDE("sin(x)", X0, diffusion=SIGMA), SHEET)
CORNER = MODEL.lattice.select_or_default(None)


def log_weight(dw):
    x = X0 + SIGMA * np.pad(dw.cumsum(axis=1).cumsum(axis=2), [(0, 0), (1, 0), (1, 0)])
    theta = np.sin(x[:, :-1, :-1]) / SIGMA
    return (theta * dw - theta**2 * AREA / 2).sum(axis=(1, 2))


def test_the_weight_is_read_along_the_path_without_drift():
    _, found = log_weight_sweep(MODEL, None, CORNER)(MODEL.noise, Run(1))
    assert_allclose(found[:, 0], log_weight(SHEET.increments()))


def test_a_bridge_on_the_course_of_the_solution():
    x = ps.solve(ps.SDE("sin(x)", X0, diffusion=SIGMA), SHEET).values
    dw = np.diff(np.diff(x, axis=1), axis=2) / SIGMA  # These increments give X without a drift.
    expected = stats.norm.logpdf(x[:, -1, -1], X0, 2 * SIGMA) + log_weight(dw)
    assert_allclose(Bridge.of(MODEL, (4, 4)).log_samples_on_solution(MODEL.noise, Run(1)), expected)


def test_a_sample_of_the_density_is_the_gaussian_times_the_weight_of_the_bridge():
    y = 1.1
    dw = SHEET.increments()
    bridge = dw + ((y - X0) / SIGMA - dw.sum(axis=(1, 2), keepdims=True)) / 16
    expected = stats.norm.logpdf(y, X0, 2 * SIGMA) + log_weight(bridge)
    found = Bridge.of(MODEL, (4, 4)).log_sampler(np.array([[y]])).draw(MODEL.noise, Run(1))
    assert_allclose(found[:, 0], expected)


def test_a_system_with_more_noises_than_components():
    sigma = np.array([[1.0, 2, 0], [0, 30, 10]])
    sheet = ps.BrownianSheet(ps.Grid(4, 2.0), dim=3, seed=1)
    model = model_of(ps.SDE("-x", [1, 2], diffusion=sigma), sheet)
    inverse = [[expr.value for expr in row] for row in inverse_diffusion(model, "", "")]
    assert_allclose(sigma @ inverse, np.eye(2), atol=1e-13)
    points = np.array([[0.0, 0], [3, -40]])
    expected = stats.multivariate_normal([1, 2], 4 * sigma @ sigma.T).logpdf(points)
    assert_allclose(Bridge.of(model, (4, 4)).log_gaussian(points), expected)
