"""The vector evaluator against NumPy. A warning is an error, so nothing here uses a callback."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import planesde as ps

EDGES = np.array(
    [0, 5e-324, 1e-300, 1e-20, 0.5, 1, 1.5, 2, 2.5, 3, 8, 709, 720, 1e7, 2.0**53, 1e300, np.inf]
)
SPECIAL = np.r_[EDGES, -EDGES, np.nan, np.pi * np.arange(1, 9) / 2]
RNG = np.random.default_rng(1)
POINTS = np.r_[
    SPECIAL, RNG.uniform(-1, 1, 2000), RNG.normal(0, 8, 2000), RNG.standard_cauchy(2000) ** 3
]

UNARY = """negative absolute fabs sign floor ceil trunc rint sqrt cbrt square reciprocal exp
exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh
arctanh isnan isinf isfinite logical_not deg2rad rad2deg"""
BINARY = """add subtract multiply divide power minimum maximum fmin fmax remainder fmod floor_divide
arctan2 hypot heaviside less less_equal greater greater_equal equal not_equal logical_and logical_or
logical_xor copysign"""


def check(function, *arguments, rtol=1e-14):
    padded = (0.0, 0.0, *arguments)[-3:]
    found = ps.SDE(lambda s, t, x: function(*(s, t, x)[-len(arguments) :]), 0.5).drift(*padded)
    with np.errstate(all="ignore"):
        expected = np.broadcast_to(function(*arguments), found.shape).astype(float)
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-305)
    return found, expected


@pytest.mark.parametrize("name", UNARY.split())
def test_unary(isa, name):
    found, expected = check(getattr(np, name), POINTS, rtol=2e-15)
    zeros = expected == 0
    assert np.array_equal(np.signbit(found[zeros]), np.signbit(expected[zeros]))
    # A lane does not depend on its neighbours.
    assert np.array_equal(check(getattr(np, name), POINTS[3:])[0], found[3:], equal_nan=True)


@pytest.mark.parametrize("function", [special.erf, special.erfc, special.expit, special.ndtr])
def test_special(isa, function):
    check(function, POINTS, rtol=2e-15 if function is special.erf else 3e-13)


@pytest.mark.parametrize("name", BINARY.split())
def test_binary(isa, name):
    check(getattr(np, name), SPECIAL[:, None], SPECIAL)
    check(getattr(np, name), POINTS, POINTS[::-1] / 3)


@pytest.mark.parametrize("exponent", [0, 1, 2, 3, 7, -1, -2, 0.5, 1.5, -0.5, 1 / 3, 100])
def test_constant_powers(isa, exponent):
    check(lambda x: x**exponent, POINTS[-np.inf != POINTS])


def test_logarithms_and_roots_over_all_magnitudes(isa):
    near_one = 1 + np.outer([-1, 1], np.geomspace(1e-16, 0.5, 2000)).ravel()
    x = np.r_[np.geomspace(1e-320, 1e308, 20_000), np.linspace(0.25, 4, 20_000), near_one]
    check(np.log, x, rtol=5e-16)
    check(lambda x: x**0.3, x)


def test_results_that_sit_on_a_threshold_are_exact(isa):
    n = np.arange(-8.0, 16)
    for formula, x, expected in [
        ("cos(x)", 0, 1),
        ("sin(x)", np.pi / 2, 1),
        ("exp(x)", 0, 1),
        ("log(x)", 1, 0),
        ("tanh(x)", 40, 1),
        ("2^x", n, np.ldexp(1.0, n.astype(int))),
        ("log2(x)", np.ldexp(1.0, n.astype(int)), n),
        ("log10(x)", [10**k for k in range(16)], n[8:]),
        ("cbrt(x)", n * n * n, n),
    ]:
        assert np.array_equal(ps.SDE(formula).drift(0, 0, x), expected), formula


@pytest.mark.parametrize("knots", [1, 2, 3, 50, 1000])
@pytest.mark.parametrize("ends", [{}, {"left": -7.0, "right": 9.0}])
def test_interp(isa, knots, ends):
    rng = np.random.default_rng(knots)
    xp, fp = np.sort(rng.normal(size=knots)), rng.uniform(1, 2, knots)
    points = np.r_[POINTS, xp]
    check(
        lambda x: np.interp(x, xp, fp, **ends), points[~np.isnan(points)] if knots == 1 else points
    )


# Operations that are exact or correctly rounded, so that a jump cannot magnify a last bit.
EXACT = {
    1: [np.negative, np.abs, np.sign, np.floor, np.ceil, np.sqrt, np.square],
    2: [np.add, np.subtract, np.multiply, np.divide, np.mod, np.floor_divide, np.heaviside],
    3: [
        lambda a, b, c: np.where(a < b, c, a),
        lambda a, b, c: np.where(a, b, c),
        lambda a, b, c: np.clip(a, b, c) + 0.0,
        lambda a, b, c: np.maximum(a, b) * c + 1.0,
        lambda a, b, c: ((a <= b) & (b != c) | ~(a > c)) * 1.0,
        lambda a, b, c: np.select([a > 0, b > 0], [b, c], a),
    ],
}
LEAVES = st.sampled_from([0, 1, 2]).map(lambda k: lambda *v: v[k]) | st.sampled_from(
    [0.0, 1.0, -1.0, 0.3, 2.0, np.inf, np.nan]
).map(lambda c: lambda *v: np.float64(c))


def applications(children):
    def apply(function, *parts):
        return lambda *v: function(*(part(*v) for part in parts))

    return st.one_of(
        [st.builds(apply, st.sampled_from(fs), *[children] * n) for n, fs in EXACT.items()]
    )


@settings(max_examples=150)
@given(
    st.recursive(LEAVES, applications, max_leaves=12),
    st.sampled_from([np.positive, np.tanh, np.sin]),
)
def test_random_expressions(isa, expression, outer):
    values = np.array([0, -0.0, 1, -1, 0.3, -2.5, 1e200, np.inf, -np.inf, np.nan])
    check(lambda s, t, x: outer(expression(s, t, x)), *np.meshgrid(values, values, values))
