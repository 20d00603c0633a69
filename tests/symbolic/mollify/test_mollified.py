import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import planesde as ps
from reference import opaque, sheet

pytestmark = pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")
# For widths as large as some of the sets; test_checks.py is about that warning.
ANY_MASS = pytest.mark.filterwarnings("ignore:The smoothed drift has the wrong integral")

X = np.linspace(-3, 3, 1201)


def smoothed(drift, eps, x=X, s=0.4, t=0.7, **options):
    x0 = np.zeros(np.shape(x)[1:])
    return ps.SDE(drift, x0).mollified(eps, **options).drift(s, t, x)


def convolved(function, eps, x):
    """By the midpoint rule on a fine fixed set of abscissae."""
    y = (np.arange(-400_000, 400_000) + 0.5) * 2e-5
    values = function(y)
    return np.array([values @ stats.norm.pdf(y, each, eps) * 2e-5 for each in x])


@pytest.mark.parametrize("eps", [1e-3, 0.1, 2.0])
@pytest.mark.parametrize(
    "step",
    [
        "sign(x)",
        "sign(100*x)",
        "where(x > 0, 1, -1)",
        "2*(x > 0) - 1",
        "2*heaviside(x, 0.5) - 1",
        "(x > 0) - (x < 0)",
        "where(x > 0, 1, where(x < 0, -1, 0))",
        "x / abs(x)",
        "x / sqrt(x^2)",
        "sign(x)^3",
        "sign(x^3)",
        "sign(tanh(x))",
        "copysign(1, x)",
        "where(exp(x) > 1, 1, -1)",
        "-sign(-x * (1 + s))",
        "where(maximum(x, 0) > 0, 1, -1)",
        "2*clip(floor(x) + 1, 0, 1) - 1",
        lambda s, t, x: np.piecewise(x, [x < 0, x >= 0], [-1, 1]),
        lambda s, t, x: np.interp(x, [0, 0], [-1, 1]),
        opaque(lambda s, t, x: -1.0 if x < 0 else 1.0),
        opaque(lambda s, t, x: math.copysign(1, x)),
        opaque(lambda s, t, x: float(np.sign(x))),
    ],
)
def test_a_step_gives_its_convolution_however_it_is_spelled(step, eps):
    np.testing.assert_allclose(smoothed(step, eps, X * eps), special.erf(X / 2**0.5), atol=1e-9)


@pytest.mark.parametrize("eps", [0.05, 0.4])
@pytest.mark.parametrize(
    "function",
    [
        lambda x, s: np.floor(x),
        lambda x, s: np.round(3 * x - s),
        lambda x, s: np.floor(100 * x) / 100,
        lambda x, s: x % 0.7,
        lambda x, s: np.ceil(x) * x / 4,
        lambda x, s: np.fmod(x, 0.7),
        lambda x, s: np.copysign(x + 1, x - s),
        lambda x, s: np.abs(np.abs(x) - 1) < s,
        lambda x, s: np.sign(np.sin(5 * x)),
        lambda x, s: np.cos(2 * x + s) > 0.5,
        lambda x, s: np.sign(x - s),
        lambda x, s: np.abs(x - 1) < s,
        lambda x, s: (x > s) & (x < 1 - s),
        lambda x, s: (x - s) ** 2 < 1,
        lambda x, s: np.abs(x),
        lambda x, s: np.clip(x, -1, s),
        lambda x, s: np.where(x * x < 2, x, 0),
        lambda x, s: np.interp(x, [-1, 0, 2], [1, 3, 0]),
    ],
)
def test_piecewise_affine_drifts_give_their_convolution(function, eps):
    found = smoothed(lambda s, t, x: function(x, s), eps, X[7::100])
    expected = convolved(lambda y: function(y, 0.4) * 1.0, eps, X[7::100])
    np.testing.assert_allclose(
        found, expected, atol=3e-4
    )  # the error of the midpoint rule at a jump


TABLE = np.linspace(-3, 3, 301)
SCALAR = {
    "root": "sign(x) * sqrt(abs(x))",
    "cube root": "cbrt(x)",
    "one-sided": "where(x > 0, sqrt(x), -1)",
    "steep inside": "where(abs(x) < 1, x^9, 0)",
    "cancelling": "sign(x)/2 - tanh(30*x)",
    "floor": "floor(x)",
    "curved floor": "floor(x^2)",
    "square wave": "sign(sin(5*x))",
    "chirp": "sign(sin(x^2 + 1))",
    "moving": "sign(x - sin(3*s) * t) * cos(x)",
    "moving, curved": "x^3 > s*x + t",
    "abs": "abs(x)",
    "alternating": "floor(x * (1 + s)) % 2",
    "one stair": "floor(exp(x)) == 1",
    "stairs and a step": "floor(x * x) >= 1",
    "stairs that come and go": "floor(x * (s > 0.5))",
    "signs by power": "(-1)^floor(x^2 / 2)",
    "touching a stair": "floor(2 * sin(x))",
    "quotient": "(x^3 - s) / abs(x^3 - s)",
    "sawtooth": "atan(tan(2 * x))",
    "table": lambda s, t, x: np.interp(x, TABLE, np.sign(TABLE)),
    "callback": opaque(lambda s, t, x: math.cos(x) + (1 if x > 0.3 else 0)),
    "moving callback": opaque(lambda s, t, x: 1.0 if x < s else -1.0),
    "floor callback": opaque(lambda s, t, x: math.floor(x)),
}
PLANE = {
    "half-plane": "[x[0] + 2*x[1] > 0.3, 0]",
    "disc": "[0, x[0]^2 + x[1]^2 < 1]",
    "disc by norm": "[norm(x) < 1, hypot(x[0], x[1]) < 1]",
    "quadrant": "[(x[0] > 0) & (x[1] > 0), sign(x[0] * x[1])]",
    "flat argument": "[maximum(x[0], 0) + maximum(x[1], 0) > 0, sign(x[0]) + sign(x[1]) > 0]",
    "diamond": "where(sum(abs(x)) < 1, [1, -1], [0, 0.5])",
    "checkerboard": "[(floor(x[0]) + floor(x[1])) % 2, floor(norm(x)) % 2]",
    "signs": "[sign(x[1]) * cos(x[0]), clip(x[0] * x[1], -1, 1)]",
}
POINTS = np.random.default_rng(1).uniform(-2, 2, (400, 2))


@ANY_MASS
@pytest.mark.parametrize("name", SCALAR | PLANE)
def test_bounded_convergent_and_smooth(name):
    drift, points = (SCALAR[name], POINTS[:, 0]) if name in SCALAR else (PLANE[name], POINTS)
    sde = ps.SDE(drift, np.zeros(points.shape[1:]))
    exact = sde.drift(0.4, 0.7, points)
    np.testing.assert_allclose(sde.mollified(1e-5).drift(0.4, 0.7, points), exact, atol=1e-4)

    line = np.linspace(-2, 2, 8001)
    line = line if name in SCALAR else np.outer(line, [0.8, 0.6])
    values = sde.mollified(0.1).drift(0.4, 0.7, line)
    largest = np.abs(sde.drift(0.4, 0.7, np.r_[1.2 * line[::2] + 1e-9, points])).max()
    assert np.abs(values).max() <= largest + 1e-6
    if name != "cancelling":  # tanh(30 x) itself bends more than this
        assert np.abs(np.diff(values, 2, axis=0)).max() < 1e-3  # a kink gives 5e-4 times its angle
    assert np.abs(np.diff(values, 3, axis=0)).max() < 5e-5


@ANY_MASS
@pytest.mark.parametrize("eps", [0.3, "grid"])
@pytest.mark.parametrize("name", SCALAR | PLANE)
def test_the_jacobian_is_exact(name, eps):
    drift, x0 = (SCALAR[name], np.array(0.0)) if name in SCALAR else (PLANE[name], np.zeros(2))
    noise = sheet(6, 3, dim=None if name in SCALAR else 2)

    def corner(start):
        return ps.solve(ps.SDE(drift, start).mollified(eps, radius=1), noise, at=(1, 1)).values

    steps = 1e-5 * np.eye(x0.size).reshape(-1, *x0.shape)
    quotients = np.stack([(corner(x0 + h) - corner(x0 - h)) / 2e-5 for h in steps], axis=-1)
    found = ps.flow_derivative(ps.SDE(drift, x0).mollified(eps, radius=1), noise, at=(1, 1)).values
    np.testing.assert_allclose(found.ravel(), quotients.ravel(), atol=2e-5)


@ANY_MASS
@pytest.mark.parametrize("eps", [1e-3, 0.3])
@pytest.mark.parametrize("drift", ["min(1 / x^2, 1 + s)", "clip(exp(5 * x), 0, 1 + s)"])
def test_a_steep_argument_does_not_break_a_clip(drift, eps):
    assert np.abs(smoothed(drift, eps, np.r_[X, 1.001 * eps * X] + 1e-9)).max() <= 1.4 + 1e-12


@pytest.mark.parametrize(
    ("drift", "x0"),
    [
        ("sqrt(x) > s", 1),
        (lambda s, t, x: np.isnan(np.sqrt(x)), 1),
        ("(x^3 - s) / sqrt((x^3 - s)^2)", 1),
    ],
)
def test_what_cannot_be_smoothed_is_refused(drift, x0):
    with pytest.raises(ValueError, match="cannot be smoothed reliably"):
        ps.SDE(drift, x0).mollified(0.1)


def test_a_half_plane_and_a_disc():
    found = smoothed(PLANE["half-plane"], 0.2, POINTS)[:, 0]
    np.testing.assert_allclose(
        found, stats.norm.cdf((POINTS @ [1, 2] - 0.3) / 5**0.5 / 0.2), atol=1e-12
    )
    exact = stats.ncx2.cdf(1 / 0.05**2, 2, (POINTS**2).sum(axis=1) / 0.05**2)
    for found in (
        smoothed(PLANE["disc"], 0.05, POINTS)[:, 1],
        *smoothed(PLANE["disc by norm"], 0.05, POINTS).T,
    ):
        np.testing.assert_allclose(found, exact, atol=0.03)


def test_a_smooth_callback_is_averaged_with_the_right_variance():
    found = smoothed(opaque(lambda s, t, x: math.cos(x)), 0.3)
    np.testing.assert_allclose(found, np.cos(X) * math.exp(-(0.3**2) / 2), atol=1e-6)


def test_a_curved_kink_is_rounded_when_one_component_has_no_noise():
    sde, noise = ps.SDE("[max(x[0] * x[1], 0), 0]", [0, 1], diffusion=[1, 0]), sheet(1, dim=2)
    smooth, rough = (ps.solve(each, noise).values for each in (sde.mollified("grid"), sde))
    assert (smooth - rough).max() > 0.05


def test_the_cut_off():
    values = smoothed("2", 0.1, radius=1.5)
    assert (values[np.abs(X) <= 1.5] == 2).all() and not values[np.abs(X) >= 2.5].any()
    assert values.min() == 0 and values.max() == 2 and np.abs(np.diff(values, 2)).max() < 1e-3


def test_mollifying_again_replaces_the_width_and_keeps_the_cut_off():
    again = ps.SDE("sign(x)").mollified(0.1, radius=2).mollified(0.2)
    assert again.drift(0, 0, [0.2, 5]) == pytest.approx([special.erf(0.5**0.5), 0])


def test_the_matched_width():
    noise, x = sheet(ps.Grid((2, 4), (1, 3))), np.full((3, 5), 0.1)
    dw = noise.increments()[0]
    for i, j in np.ndindex(2, 4):
        width = 2 * np.sqrt(j * 0.75 * 0.25 + i * 0.5 * 0.375 + 0.375 / 4)
        drift = special.erf(x[i, j] / width / 2**0.5)
        x[i + 1, j + 1] = x[i + 1, j] + x[i, j + 1] - x[i, j] + drift * 0.375 + 2 * dw[i, j]
    sde = pickle.loads(pickle.dumps(ps.SDE("sign(x)", 0.1, diffusion=2).mollified("grid")))
    np.testing.assert_allclose(ps.solve(sde, noise).values[0], x, atol=1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sde: sde.mollified(0), "above zero"),
        (lambda sde: sde.mollified("auto"), '"grid"'),
        (lambda sde: sde.mollified(0.1, radius=-1), "above zero"),
        (lambda sde: sde.mollified("grid").drift(0, 0, 0), "depends on the grid"),
        (lambda sde: ps.SDE(lambda s, t, x: np.sort(x), [0, 1]).mollified(0.1), "vector drift"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call(ps.SDE("sign(x)"))
