"""The numerical parts of mollification, against closed forms and plain quadrature."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import planesde as ps
from planesde._symbolic.graph.expr import ONE, constant, expr_array, free_in, make, variables
from planesde._symbolic.graph.lower import evaluate
from planesde._symbolic.graph.variables import DS, DT, S, T
from planesde._symbolic.mollify import checks, normal, pieces, scan
from planesde._symbolic.mollify.affine import affine_parts, gradient_of
from planesde._symbolic.mollify.hyperplanes import hyperplanes_under
from planesde._symbolic.mollify.kernel import GaussianKernel, NoNoise, safe_norm
from planesde._symbolic.mollify.mollify import cut_off
from planesde._symbolic.mollify.staircases import Staircase, without_staircases

LINE, PLANE = variables("x", (1,)), variables("x", (2,))
X, Y = PLANE
U = np.linspace(-2, 2, 17) + 0.03
FACTOR = np.array([[0.3, 0.1], [-0.2, 0.4]])
SKEW_KERNEL = GaussianKernel(PLANE, expr_array(FACTOR), ps.Grid(2), np.zeros(2))
DISC = make("less", X * X + Y * Y, 1)


def on_line(*exprs):
    return evaluate(exprs, {X: U})


def test_the_probabilities_and_means_of_the_pieces():
    edges, width = [-0.5, 0.25], 0.8
    z = [(X - edge) / width for edge in edges]
    probabilities = on_line(*normal.piece_probabilities(z))
    means = on_line(*pieces._conditional_means(X, constant(width), list(map(constant, edges)), z))
    for k, (low, high) in enumerate(itertools.pairwise([-np.inf, *edges, np.inf])):
        a, b = (low - U) / width, (high - U) / width
        np.testing.assert_allclose(probabilities[k], stats.norm.cdf(b) - stats.norm.cdf(a))
        np.testing.assert_allclose(means[k], stats.truncnorm.mean(a, b, U, width), atol=1e-10)


def test_a_value_without_weight_may_be_nan():
    total = normal.weighted_sum([make("less", 0, X)], [make("sqrt", X)])
    np.testing.assert_allclose(on_line(total)[0], np.sqrt(np.maximum(U, 0)))


def test_the_mean_of_a_floor_is_its_fourier_series():
    k = np.arange(1, 30)[:, None]
    terms = np.exp(-2 * (np.pi * k * 0.3) ** 2) * np.sin(2 * np.pi * k * U) / (np.pi * k)
    found = on_line(normal.mean_over_floor(lambda integer: integer, X, 0.3, 4))[0]
    np.testing.assert_allclose(found, U - 0.5 + terms.sum(axis=0), atol=1e-12)


def test_the_gaussian_average_has_the_right_mean_and_variance():
    width = constant(0.3)
    first, second = (normal.gaussian_average(f, X, width) for f in (lambda y: y, lambda y: y * y))
    np.testing.assert_allclose(on_line(first, second), [U, U**2 + 0.3**2], atol=1e-8)


def test_sorting_at_run_time():
    edges = pieces._sorted_at_run_time([X, -X, ONE, X * X])
    np.testing.assert_array_equal(on_line(*edges), np.sort([U, -U, U**0, U * U], axis=0))


def test_the_matched_width_is_the_mean_variance_of_the_sheet_within_a_cell():
    s, t, ds, dt = 0.3, 0.8, 0.1, 0.25
    variance = integrate.dblquad(lambda b, a: (s + a) * (t + b) - s * t, 0, ds, 0, dt)[0] / ds / dt
    kernel = GaussianKernel.matched(LINE, expr_array([[S + T]]), ps.Grid(2), np.zeros(1))
    found = evaluate(kernel.factor.flat, {S: s, T: t, DS: ds, DT: dt})
    assert found == pytest.approx([(s + ds / 2 + t + dt / 2) * math.sqrt(variance)])


def test_the_mean_of_a_quadratic_and_the_spread_of_an_affine_function_are_exact():
    exprs = SKEW_KERNEL.mean(X * Y + X * X), SKEW_KERNEL.spread(X * 2 - Y + 1)
    mean, spread = evaluate(exprs, {X: 0.5, Y: -1.0})
    covariance = FACTOR @ FACTOR.T
    assert mean == pytest.approx(-0.25 + covariance[0, 1] + covariance[0, 0])
    assert spread == pytest.approx(np.linalg.norm(FACTOR.T @ [2, -1]))


def test_a_product_has_a_spread_at_the_origin():
    spread = GaussianKernel.fixed(PLANE, 0.1, np.zeros(2)).spread(X * Y)
    assert 0.5 < evaluate([spread], {X: 0.0, Y: 0.0})[0] / 0.1**2 < 2
    with pytest.raises(NoNoise):
        safe_norm([X * 0])


def test_affine_parts_and_their_gradients():
    u = Y * 4 - X * 3 + 1
    assert affine_parts(make("sin", u) * make("exp", X), free_in(PLANE)) == [u, X]
    direction, slope = gradient_of(u, PLANE)
    assert direction == pytest.approx((0.6, -0.8))
    assert slope.value == pytest.approx(-5)
    assert gradient_of(X * S + Y, PLANE) is None


@pytest.mark.parametrize(
    ("expr", "offsets", "period"),
    [
        (make("sign", X * 2 - 1), [0.5], None),
        (make("floor", X * 4 + 0.5), [0.125], 0.25),
        (make("less", X * X, 2), [-math.sqrt(2), math.sqrt(2)], None),
        (make("sign", make("cos", X * 2)), [math.pi / 4], math.pi / 2),
        (1 / (1 + X * X), [], None),
    ],
)
def test_hyperplanes_on_a_line(expr, offsets, period):
    planes = hyperplanes_under([expr], LINE)[expr]
    assert sorted(plane.offset.value for plane in planes) == pytest.approx(offsets)
    assert all(plane.period == pytest.approx(period) for plane in planes)


def test_a_circle_is_no_hyperplane_but_points_on_it_are_found():
    assert hyperplanes_under([DISC], PLANE)[DISC] is None
    points = checks.singular_points([DISC], SKEW_KERNEL)
    assert points.shape[1] > 50
    np.testing.assert_allclose(np.hypot(*points[checks.STATE_ROWS]), 1)
    assert checks.jumps_at([DISC], SKEW_KERNEL, points)
    assert not checks.jumps_at([make("absolute", X * X + Y * Y - 1)], SKEW_KERNEL, points)


def test_a_scan_finds_a_jump_and_its_size_beside_a_kink():
    def function(x):
        return np.sin(x) + np.abs(x + 2) - 0.5 * (x > 1.234)

    places = scan.sudden_changes(function, scan.line_points(2001, 10))
    sizes = scan.jump_sizes(lambda u: function(places + u), np.full(len(places), 1e-12))
    assert places[sizes != 0] == pytest.approx([1.234], abs=1e-14)
    assert sizes[sizes != 0] == pytest.approx([-0.5])
    assert not scan.jump_sizes(lambda u: 1 / u, np.array([1e-12])).any()


@pytest.mark.parametrize("m", [1, 2, 5])
def test_the_cubature_has_the_law_of_a_normal_vectors_length(m):
    radii, abscissae, weights = checks._normal_cubature(m, 4096)
    np.testing.assert_allclose(np.linalg.norm(abscissae, axis=0), radii)
    assert weights @ radii**2 == pytest.approx(m, rel=1e-3)
    assert weights @ (radii < 1) == pytest.approx(stats.chi2.cdf(1, m), abs=1e-3)


@pytest.mark.parametrize("excess", [0, 0.5])
def test_the_mass_error_is_the_relative_error_of_the_integral(excess):
    """An interval's indicator is compared with a multiple of its exact convolution."""
    interval = make("less", make("absolute", X), 0.05)
    exact = normal.piece_probabilities([(X + 0.05) / 0.1, (X - 0.05) / 0.1])[1]
    kernel = GaussianKernel.fixed(LINE, 0.1, np.zeros(1))
    point = np.array([[0, 0, 1, 1, 0.05]]).T
    (error,) = checks._mass_errors({interval: exact * (1 + excess)}, kernel, point, 200_000)
    assert excess - 0.03 < error < excess + 0.01


def test_the_mean_of_a_staircase_against_the_midpoint_rule():
    staircase = Staircase.of(make("sign", 1 - X * 2) * 3 + make("less", -0.2, X), LINE)
    assert staircase.edges == pytest.approx([-0.2, 0.5])
    y = U[:, None] + 0.6 * ((np.arange(40_000) + 0.5) / 20_000 - 1)
    expected = (3 * np.sign(1 - 2 * y) + (y > -0.2)).mean(axis=1)
    found = on_line(staircase.mean(LINE * 2, constant(1 / 0.6)))[0]
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_only_staircases_are_replaced():
    others = make("sin", X) + X * make("sign", X)
    kept, replaced = without_staircases(others - make("sign", X) * 3, LINE, lambda _: X)
    np.testing.assert_allclose(on_line(kept, replaced), [np.sin(U) + np.abs(U), -3 * U])


def test_the_cut_off_is_a_half_midway_in_the_squared_radius():
    radii = np.array([0, 2, math.sqrt((4 + 9) / 2), 3, 10])
    found = evaluate([cut_off(PLANE, 2)], {X: 0.6 * radii, Y: 0.8 * radii})[0]
    np.testing.assert_allclose(found, [1, 1, 0.5, 0, 0], atol=1e-14)
