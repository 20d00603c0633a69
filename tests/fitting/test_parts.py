"""The numerical parts of a fit, each against plain NumPy."""

import numpy as np
import pytest

import planesde as ps
from planesde._api.fit_data import observations_of
from planesde._base.run import Run
from planesde._base.sampling import bisected
from planesde._equations.public import unwrap_equation
from planesde._fitting.cell_density import whitening
from planesde._fitting.change_points import crossings
from planesde._fitting.likelihood import Expansion, Likelihood
from planesde._fitting.lines import Draw, interpolant
from planesde._fitting.profiles import random_search, upper_envelope, zoomed_profile
from planesde._fitting.rounding import Rounding
from planesde._fitting.scoring import distance_to_maximum, inverse_information
from planesde._schemes.euler import Euler
from planesde._symbolic.graph.expr import variable, variables
from planesde._symbolic.graph.lower import evaluate
from reference import UNEQUAL, sheet


def likelihood_of(sde):
    noise = sheet(UNEQUAL, 6, 1, dim=sde.noise_dim)
    data = observations_of(unwrap_equation(sde), ps.solve(sde, noise), None, False)
    return Likelihood(unwrap_equation(sde).symbolic, Euler(), data, Run(1))


@pytest.mark.parametrize("rank", [2, 3])
def test_the_whitening_diagonalises_a_covariance(rank):
    sigma = np.random.default_rng(1).standard_normal((3, rank))
    covariance, names = sigma @ sigma.T, variables("c", (3, 3))
    at = dict(zip(names.flat, covariance.flat, strict=True))
    w, variances = (evaluate(each.flat, at).reshape(each.shape) for each in whitening(names))
    np.testing.assert_allclose(w @ covariance @ w.T, np.diag(variances), atol=1e-12)
    assert np.array_equal(np.triu(w), np.eye(3)) and np.count_nonzero(variances) == rank


def test_the_score_and_the_information_of_a_system():
    params = {"a": 0.7, "r": 0.4}
    sde = ps.SDE("[a*x[1], r]", [0.1, 1], diffusion="[[1, 0], [r, a]]", params=params)
    likelihood = likelihood_of(sde)
    found = likelihood.expansion(["a", "r"], params)
    for name, score in zip(params, found.score, strict=True):
        down, up = likelihood.values({name: params[name] + np.array([-1e-5, 1e-5])}, params)
        assert score == pytest.approx((up - down) / 2e-5, rel=1e-6)

    a, r = params.values()
    precision = np.linalg.inv([[1, r], [r, r * r + a * a]])
    slopes = precision @ np.array([[[0, 0], [0, 2 * a]], [[0, 1], [1, 2 * r]]])
    x, areas = likelihood.data.values[:, :-1, :-1, 1], np.outer(UNEQUAL.ds, UNEQUAL.dt)
    drift_slopes = np.array([x, np.ones_like(x)])  # Each parameter moves one component.
    truth = np.einsum("apij,bpij,ij->ab", drift_slopes, drift_slopes, areas) * precision
    truth += x.size / 2 * np.einsum("akl,blk->ab", slopes, slopes)
    np.testing.assert_allclose(found.information, truth, rtol=1e-10)


def test_the_inverse_of_the_information_and_the_distance():
    information, score = np.array([[4e6, 3.0], [3.0, 1e-5]]), np.array([50.0, -0.01])
    inverse = np.linalg.inv(information)
    np.testing.assert_allclose(inverse_information(information), inverse, rtol=1e-10)
    distance = distance_to_maximum(Expansion(0.0, score, information))
    assert distance == pytest.approx(np.sqrt(score @ inverse @ score))
    singular = np.array([[1.0, 2, 0], [2, 4, 0], [0, 0, 5]])
    assert np.diag(inverse_information(singular)) == pytest.approx([np.inf, np.inf, 0.2])


def test_bisection_finds_each_step():
    steps = np.array([0.1, 0.5, 0.93])
    low, high = bisected(lambda x: 1.0 * (x > steps)[None], np.zeros(3), np.ones(3))
    assert (low <= steps).all() and (steps < high).all() and (high - low < 1e-15).all()


def test_the_crossings_of_a_threshold_are_values_of_the_data():
    params = {"a": 1.0, "c": 0.2, "k": 0.1}
    likelihood = likelihood_of(ps.SDE("a*(x > c) + where(x > k, x - k, 0)", params=params))
    found = crossings(likelihood, "c", params)
    assert len(found) > 200
    assert np.abs(found[:, None] - likelihood.data.values.ravel()).min(axis=1).max() < 1e-14
    assert crossings(likelihood, "a", params).size == crossings(likelihood, "k", params).size == 0


def test_a_profile_closes_in_on_a_narrow_peak():
    tried, heights = zoomed_profile(lambda c: -1e4 * abs(c - 0.3217), np.linspace(-1, 1, 17))
    assert abs(tried[np.argmax(heights)] - 0.3217) < 5e-5
    assert (np.diff(tried) > 0).all() and (heights > -6).sum() > 12 and len(tried) < 150


def test_a_random_search_follows_a_slanting_ridge():
    def height(points):
        c, d = points.T
        return -200 * abs(c - d) - 20 * abs(c + d - 1)

    start = np.random.default_rng(1).uniform(0, 1, (48, 2))
    points, heights = random_search(height, start, np.ones(2))
    np.testing.assert_allclose(points[np.argmax(heights)], 0.5, atol=0.03)
    np.testing.assert_array_equal(heights, height(points))


def test_the_upper_envelope_drops_the_dips():
    found = upper_envelope(np.array([3.0, 0, 1, 2, 4, 5]), np.array([9.0, 1, 5, 2, 3, 4]))
    np.testing.assert_array_equal(found, [[0, 1, 3, 5], [-8, -4, 0, -5]])


@pytest.mark.parametrize(
    ("written", "relative", "step"),
    [("{!r}", 1e-14, 0), ("{:.3f}", 1e-14, 1e-3), ("{:.0f}", 1e-14, 1), ("{:.5e}", 1e-5, 0)],
)
def test_the_rounding_is_read_off_the_values(written, relative, step):
    values = np.random.default_rng(1).standard_normal(5000) ** 9
    found = Rounding.of(np.array([[float(written.format(x))] for x in values.tolist()]), float)
    assert found.steps == pytest.approx([step]) and relative / 3 < found.relative < 3 * relative


def test_a_line_is_drawn_as_rough_as_it_was_before_its_errors():
    random, nodes, x = np.random.default_rng(1), np.arange(4001.0), variable("x")
    walk = random.standard_normal(4001).cumsum()
    (graph,) = interpolant(
        x, nodes, (walk + random.standard_normal(4001))[:, None], Draw(random, 1)
    )
    drawn = evaluate([graph], {x: np.arange(16001) / 4})[0]
    assert np.diff(drawn[::4]).var() == pytest.approx(1, rel=0.15)
    assert np.diff(drawn).var() == pytest.approx(1 / 4, rel=0.15)
    # Two draws given the same values differ by twice the smoother's variance, 1 / √5.
    assert np.var(drawn[::4] - walk) == pytest.approx(2 / 5**0.5, rel=0.15)
