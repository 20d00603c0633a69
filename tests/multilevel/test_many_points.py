import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import planesde as ps
from planesde._api.multilevel import hierarchy_of
from planesde._multilevel.hierarchies.interpolation import cubic


def scattered(count, seed=1):
    return np.random.default_rng(seed).uniform(size=(count, 2))


def grids(sde, at):
    return hierarchy_of(sde, at, *[None] * 6)


def interpolation_error(hierarchy, function, level):
    nodes, weights = hierarchy.interpolation(hierarchy.lattice(level))
    around = function(*nodes.coords.values()).reshape(weights.shape)
    return np.abs((weights * around).sum(axis=1) - function(*hierarchy.points.T))


def test_cubic_weights_are_exact_for_a_cubic():
    nodes, places = np.linspace(1, 3, 9), np.array([1.0, 1.07, 2.1, 2.99, 3.0])
    around, weights = cubic(nodes, places)
    assert_allclose((weights * (nodes**3 - nodes)[around]).sum(axis=1), places**3 - places)


def test_a_cubic_stays_inside_its_block():
    nodes, places = np.r_[np.linspace(0, 1, 5), 2, 3, 4, 5], np.array([0.9, 1.0, 1.1, 4.5])
    around, weights = cubic(nodes, places, block=4)
    assert_allclose((weights * abs(nodes - 1)[around] ** 3).sum(axis=1), abs(places - 1) ** 3)


@pytest.mark.parametrize("count", [30, 300, 3000])
def test_few_cells_serve_any_number_of_points_also_near_the_axes(count):
    hierarchy = grids(ps.SDE("-sign(x)"), scattered(count))
    assert hierarchy.cells(0) <= 14
    spread = np.sqrt(hierarchy.points.prod(axis=1))
    coarse, fine = (interpolation_error(hierarchy, lambda s, t: np.sqrt(s * t), k) for k in (3, 5))
    assert (coarse / spread).max() < 3e-4
    assert fine.max() < coarse.max() / 100


@pytest.mark.parametrize("at", [scattered(12), ps.Grid(30)], ids=["few", "grid"])
def test_a_few_points_and_a_grid_keep_their_nodes(at):
    hierarchy = grids(ps.SDE(0), at)
    assert hierarchy.interpolation(hierarchy.lattice(1))[1] is None


@pytest.mark.parametrize(
    "options",
    [
        {"drift": 0, "x0": "1*(s > 0.5005)"},
        {"drift": 0, "x0": "abs(s + t - 0.5005)"},
        {"drift": "x * (0.5 < s < 0.5005) * (t < 0.1)"},
        {"drift": 0, "diffusion": "1 + (s > 0.5005)"},
        {"drift": 0, "damping": ("1 + (s > 0.5005)", 1)},
    ],
    ids=str,
)
def test_no_point_is_interpolated_across_a_step_or_a_kink(options):
    hierarchy = grids(ps.SDE(**options), np.r_[scattered(200), [[0.501, 0.5], [0.4999, 0.5]]])
    assert hierarchy.cells(0) <= 14
    assert interpolation_error(hierarchy, lambda s, t: 1.0 * (s > 0.5005), 3).max() < 1e-12


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_the_mean_of_a_linear_equation(method):
    at = np.r_[scattered(60), [[0, 0.5], [0.3, 0], [1e-6, 1]]]
    tol = {"auto": 4e-3, "plain": 0.04}[method]
    found = ps.multilevel(ps.SDE("-6*x", 1), "[x, 2]", tol=tol, at=at, seed=1, method=method)
    assert_allclose(found.mean[:, 0], special.j0(np.sqrt(24 * at.prod(axis=1))), atol=3 * tol)
    assert_allclose(found.mean[:, 1], 2)


def test_a_probability_that_varies_near_the_axes():
    at = scattered(40) ** 2
    found = ps.multilevel(ps.SDE(0), "x > 0.005", tol=0.02, at=at, seed=1)
    assert_allclose(found.mean, stats.norm.sf(0.005 / np.sqrt(at.prod(axis=1))), atol=0.06)


def test_derivatives_are_interpolated_too():
    at = scattered(40)
    sde = ps.SDE("-a*x", 1, diffusion=0.1, params={"a": 2})
    found = ps.multilevel(sde, "x", tol=1e-3, at=at, wrt=["x0", "a"], seed=1)
    z = np.sqrt(8 * at.prod(axis=1))
    assert_allclose(found.mean, np.transpose([special.j0(z), -z / 4 * special.j1(z)]), atol=3e-3)
