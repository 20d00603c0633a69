import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from planesde import rectangles
from reference import assert_estimate, opaque

POINTS = np.array([(0.9, 1.6), (0.3, 1.0), (0.6, 0.5)])


def covariance(points):
    return np.minimum.outer(points[:, 0], points[:, 0]) * np.minimum.outer(
        points[:, 1], points[:, 1]
    )


def test_the_examples_of_the_paper():
    tree = rectangles.select((2, 1, 3))
    assert tree.terms == [((2, 1, 3), 1), ((2, 3, 1), -1), ((3, 1, 2), -1), ((3, 2, 1), 1)]
    assert tree.orientation_points == [((1, 2), (1, 3)), ((2, 1), (2, 2)), ((3, 3),)]
    assert [(s.integration, s.substitution) for s in tree.steps[:4]] == [
        (2, 3),
        (1, 3),
        (3, None),
        (1, None),
    ]
    assert "└─ − z[1,3] substitution" in str(tree) and "−(2, 3, 1)" in str(tree)
    assert rectangles.select([3, 1, 2]).terms == [((3, 1, 2), 1), ((3, 2, 1), -1)]
    assert ((3, 2, 4, 1), 1) in rectangles.select([2, 3, 1, 4]).terms


@pytest.mark.parametrize("n", range(1, 8))
def test_the_identity_holds_exactly_for_exponentials(n):
    """For f_i = exp(a_i x), tilting gives Z[i, c] / v[i, c] the mean of the a_k that see it."""
    a, leaves = [3, -7, 11, 5, -2, 13, 17][:n], 0
    for sigma in itertools.permutations(range(1, n + 1)):
        mean = [
            [sum(a[k] for k in range(i, n) if sigma[k] >= c) for c in range(n + 1)]
            for i in range(n)
        ]
        terms = rectangles.select(sigma).terms
        assert all(sorted(columns) == list(range(1, n + 1)) for columns, _ in terms)
        total = sum(sign * math.prod(mean[i][c] for i, c in enumerate(cs)) for cs, sign in terms)
        assert total == math.prod(a)
        leaves += len(terms)
    assert leaves == math.prod(range(1, 2 * n, 2))


def mean_of_cosines(frequencies, covariances):
    signed = np.array(list(itertools.product([1, -1], repeat=len(frequencies)))) * frequencies
    return np.exp(-np.einsum("ki,ij,kj->k", signed, covariances, signed) / 2).mean()


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_sines(order):
    k = np.array([0.5, 1.0, 2.0])
    fs = [lambda x, a=a: np.sin(a * x) for a in k[order]]
    estimate = rectangles.expectation(fs, POINTS[order], samples=400_000, seed=1)
    assert estimate.stderr < 0.02
    assert_estimate(estimate, k.prod() * mean_of_cosines(k, covariance(POINTS)))


def test_steps_give_the_density():
    levels = [0.2, -0.1, 0.0]
    fs = [
        lambda x: np.sign(x - 0.2) / 2,
        "(x > -0.1) - 0.5",
        opaque(lambda x: math.copysign(0.5, x)),
    ]
    estimate = rectangles.expectation(fs, POINTS, samples=400_000, seed=1)
    density = stats.multivariate_normal(cov=covariance(POINTS)).pdf(levels)
    assert estimate.stderr < 0.03 * density
    assert_estimate(estimate, density)
    assert density < rectangles.bound(POINTS, 0.5, sharp=True) < rectangles.bound(POINTS, 0.5)


def test_vector_sheets():
    fs, points = ["sin(x[0] + 2*x[1])", "sin(x[1])"], POINTS[:2] / 2
    estimate = rectangles.expectation(fs, points, samples=400_000, seed=1, dim=2, partials=[0, 1])
    c = covariance(points)
    assert_estimate(estimate, np.exp(-c[0, 0] / 2) * mean_of_cosines(np.array([2, 1]), c))
    assert_estimate(
        rectangles.expectation(fs, points, samples=40_000, seed=1, dim=2, partials=[1, 0]), 0
    )


def test_the_bound():
    volume = math.sqrt(0.3**3 * 0.5 * 0.5 * 0.6)
    assert rectangles.bound(POINTS, 2) == pytest.approx((4 * math.sqrt(2)) ** 3 / volume)
    assert rectangles.bound(POINTS, sharp=True) == pytest.approx(4 * (2 / math.pi) ** 1.5 / volume)
    # One sign attains it: E sign'(W) = 2 / sqrt(2 π s t).
    assert rectangles.bound([(2, 3)], sharp=True) == pytest.approx(
        2 * stats.norm.pdf(0, scale=6**0.5)
    )
    many = np.linspace(1e-3, 1, 1000)
    assert rectangles.bound(np.c_[many, many], log=True) == pytest.approx(
        1000 * math.log(2000 * 2**0.5)
    )


def test_integrated_bounds():
    c0, gamma = 2 * math.sqrt(2), math.gamma
    first = (3 * c0) ** 4 * math.pi**5 * (0.5 * 2) ** 2 / gamma(2.5) ** 2
    assert rectangles.integrated_bound(4, (0.5, 1), (1, 3), sup=3) == pytest.approx(first)
    second = c0**5 * math.pi**6.5 * 0.2 * 0.7**1.5 * 2**2.5 / (gamma(1.5) * gamma(2) * gamma(3))
    assert rectangles.integrated_bound(2, (0.1, 0.3, 1), (0, 2), k=3) == pytest.approx(second)
    assert rectangles.integrated_bound(2, (0, 2), (0.1, 0.3, 1), k=3) == pytest.approx(second)
    assert -1e6 < rectangles.integrated_bound(10_000, log=True) < -1e4

    exact = (2 / math.pi) ** 0.5 * 1.8**2  # the integral of E sign′(W) over [0.01, 1]²
    assert exact < rectangles.integrated_bound(1, (0.01, 1), (0.01, 1), sharp=True) < 4 * exact


def ordered_integral(powers, ranks, lower=()):
    """Of ∏ x^p over decreasing variables in (1, 2) or, for those in `lower`, in (0, 1)."""
    total = Fraction(1)
    for start, chosen in [(0, lower), (1, set(range(len(powers))) - set(lower))]:
        polynomial = {0: Fraction(1)}
        for j in sorted(chosen, key=lambda j: -ranks[j]):
            polynomial = {n + powers[j] + 1: c / (n + powers[j] + 1) for n, c in polynomial.items()}
            polynomial[0] = -sum(c * start**n for n, c in polynomial.items())
        total *= sum(c * (start + 1) ** n for n, c in polynomial.items())
    return total


@pytest.mark.parametrize(
    ("k", "m", "lower"), [(1, 1, 0), (2, 3, 0), (3, 2, 0), (2, 2, 1), (1, 2, 2)]
)
def test_shuffles_expand_a_power_of_an_iterated_integral(k, m, lower):
    """The integrand is a product, so the plane splits into its two directions."""
    powers, size = [1, 0, 3][: k + lower], k + lower
    below = [j for j in range(m * size) if j % size >= k]
    once = ordered_integral(powers, range(size), below[:lower])
    orders = list(rectangles.shuffles(k, m, lower=lower))
    if lower:
        assert all(ranks[j] > m * k for ranks in orders for j in below)
    assert sum(ordered_integral(powers * m, ranks, below) for ranks in orders) == once**m
    assert len(set(orders)) == len(orders) == rectangles.shuffle_count(k, m, lower=lower)


def test_shuffles_are_lazy():
    assert next(rectangles.shuffles(50, 40)) == tuple(range(1, 2001))
    assert rectangles.shuffle_count(2, 3) == 90


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rectangles.select([0, 1, 2]), "permutation of 1"),
        (lambda: rectangles.select([1, 1]), "permutation of 1"),
        (lambda: rectangles.select(range(1, 10**12)), "limit is 64 points"),
        (lambda: rectangles.select([]), "permutation of 1"),
        (lambda: rectangles.select(range(1, 18)), r"2\^16 leaves. The limit is 32,768"),
        (lambda: rectangles.bound([(1, 2), (1, 3)]), "share the coordinate s = 1"),
        (lambda: rectangles.bound([(1, 0.3), (2, 0.1 + 0.2)]), "share the coordinate t = 0.3"),
        (lambda: rectangles.bound([(0, 2)]), "axis"),
        (lambda: rectangles.expectation([np.sin], POINTS, samples=9), "one entry per point"),
        (lambda: rectangles.expectation(np.sum, POINTS, samples=9, dim=2), "partials"),
        (lambda: rectangles.integrated_bound(2, (0, 1, 2)), "Give k"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
