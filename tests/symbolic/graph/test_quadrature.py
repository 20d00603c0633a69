"""Means over cells and against hat functions, and the expansion of a graph into factors."""

import numpy as np
import pytest
from scipy import integrate

from planesde._symbolic.graph.expr import make, variable
from planesde._symbolic.graph.local_means import LocalMeans
from planesde._symbolic.graph.lower import evaluate
from planesde._symbolic.graph.quadrature import cell_means, centred_hat_means, hat_means

S, T, X = map(variable, "stx")
NODES = np.array([0, 0.1, 0.25, 0.7, 1])


@pytest.mark.parametrize("place", [1e-4, 0.1, 0.25 + 1e-5, 0.37, 1 - 1e-4])
def test_hat_means_of_a_step_times_a_wave(place):
    def mean(hat):
        def integrand(s):
            return np.cos(9 * s) * np.interp(s, NODES, hat)

        kinks = NODES[1:-1][NODES[1:-1] > place]
        area = np.convolve(np.diff(NODES), [0.5, 0.5]) @ hat
        return integrate.quad(integrand, place, 1, points=kinks)[0] / area

    found = hat_means(make("less", place, S) * make("cos", S * 9), S, NODES)
    np.testing.assert_allclose(found, list(map(mean, np.eye(5))), rtol=0, atol=1e-9)


def test_a_narrow_pulse_is_found_anywhere():
    for centre in np.random.default_rng(1).uniform(0.01, 0.99, 10):
        pulse = make("less", make("absolute", S - centre), 1e-4)
        assert cell_means(pulse, S, NODES) @ np.diff(NODES) == pytest.approx(2e-4, abs=1e-9)


def test_singular_functions():
    root = cell_means(1 / make("sqrt", make("absolute", S - 0.25)), S, NODES)
    assert root @ np.diff(NODES) == pytest.approx(1 + 3**0.5, abs=1e-5)
    sinc = cell_means(make("sin", S - 0.25) / (S - 0.25), S, NODES)
    exact = integrate.quad(lambda s: np.sinc(s / np.pi), -0.25, 0.75)[0]
    assert sinc @ np.diff(NODES) == pytest.approx(exact, abs=1e-12)
    # A pole has no mean, so the nodes beside it keep their values.
    assert hat_means(1 / S, S, NODES)[:2].tolist() == [np.inf, 10]


def test_means_stay_within_the_range_of_the_function():
    means = hat_means(make("where", make("less", S, 0.37), 0.3, 0.1), S, np.linspace(0, 1, 50))
    assert 0.1 <= means.min() < means.max() <= 0.3


@pytest.mark.parametrize("place", [0.01, 0.37, 0.97])
def test_centred_hat_means_keep_the_integral(place):
    means = centred_hat_means(make("less", S, place), S, np.linspace(0, 1, 9))
    assert means.mean() == pytest.approx(place, abs=1e-9)


WINDOW, LATE = make("less", S, 0.4), make("less", 0.3, T)


@pytest.mark.parametrize(
    "expr",
    [
        (X - make("sin", S) * T) * (X + S) - T,
        -(X * S) / ((1 + T) * (X + 2)) + T / (1 + S + X),
        make("where", make("maximum", WINDOW, LATE), X * make("sqrt", 1 - S), T),
        make("exp", X * WINDOW + make("less", S, T)),
        make("where", WINDOW, make("sqrt", 0.4 - S) * X, 0),
    ],
)
def test_the_expansion_keeps_the_value(expr):
    unchanged = LocalMeans((S, T), lambda factor, _: factor, (S, T), lambda u, v: (S, T))
    points = dict(zip((S, T, X), np.random.default_rng(2).random((3, 200)), strict=True))
    expanded, original = evaluate([unchanged.of(expr), expr], points)
    np.testing.assert_allclose(expanded, original, rtol=0, atol=1e-14, equal_nan=False)
