import math
import pickle

import numpy as np
import pytest
from scipy import special

import planesde as ps
from reference import UNEQUAL, euler, opaque, sheet

A = np.array([[0.0, 1.0, 0.5], [-1.0, 0.2, 0.0], [0.3, 0.0, -2.0]])
X0 = [0.3, -0.2, 0.0]


def filled(s, t, x):
    out = np.zeros_like(x)
    out[0], out[1:] = -x[1], x[:2] * s
    out[x > 0.2] = 1
    x *= 2
    return out + x


def in_place(s, t, x):
    y = x
    y += 1
    return x * y


SCALAR = [
    lambda s, t, x: 2,
    lambda s, t, x: x,
    lambda s, t, x: s * np.cos(t),
    lambda s, t, x: np.piecewise(x, [x < 0, x < -0.5], [lambda v: v * v, -1, np.cos]),
    lambda s, t, x: np.piecewise(x, x > 0, [1.0]),
    lambda s, t, x: np.select([x < 0, x < 1], [1, -x], default=s),
    lambda s, t, x: (x > 0) + (x > 0.3),
    lambda s, t, x: 1 * (x > 0) + (x > 0.3) - (x < 0).astype(float),
    lambda s, t, x: abs(x) ** 1.5 % 0.3 + x // 0.25 + 2**x,
    lambda s, t, x: np.clip(x, None, t) + x.clip(-0.1, 0.1) + np.round(x, 1),
    lambda s, t, x: np.polyval([1, -2, 0.5], x) + np.sinc(x) + np.logaddexp(x, s),
    lambda s, t, x: special.erf(x) * np.ones_like(x),
    lambda s, t, x: np.sin(np.asarray(x)) + np.sum([x, s, 1.0]),
    in_place,
]
VECTOR = [
    lambda s, t, x: A @ x,
    lambda s, t, x: x @ A + A.dot(x) + np.dot(A, np.sign(x)),
    lambda s, t, x: [x[1], -np.sign(x[0]), 1],
    lambda s, t, x: np.array([x[2] * s, t, 0.5]) * 2 - x,
    lambda s, t, x: np.tanh(np.array([x[2], x[0], x[1]])),
    lambda s, t, x: np.stack([x.sum(), np.max(x), np.mean(x) * np.prod(x)]),
    lambda s, t, x: -x / (1 + np.linalg.norm(x) + np.linalg.norm(x, 1) + np.linalg.norm(x, np.inf)),
    lambda s, t, x: np.roll(x, 1) - np.concatenate([x[1:], [0.0]]) + x[::-1] * len(x),
    lambda s, t, x: np.cross(x, [0, 0, 1]) + np.outer(x, x) @ x + np.diag(x) @ x,
    lambda s, t, x: np.where(np.all(x > -0.3) & np.any(x > 0.4), x, [1, 2, 3]),
    lambda s, t, x: np.array([[s, x[0], 0], [0, 1, 0], [t, 0, 1]]) @ x,
    lambda s, t, x: tuple(each * sum(x) for each in x),
    filled,
]


def assert_solves(sde, drift, x0, diffusion=1.0):
    noise = sheet(UNEQUAL, 11, dim=sde.noise_dim)
    expected = euler(drift, x0, diffusion, UNEQUAL, noise.increments())
    np.testing.assert_allclose(ps.solve(sde, noise).values, expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(("drift", "x0"), [(f, 0.1) for f in SCALAR] + [(f, X0) for f in VECTOR])
def test_what_people_write_is_traced(drift, x0):
    assert_solves(pickle.loads(pickle.dumps(ps.SDE(drift, x0))), drift, x0)


WORK = np.empty(3)


def reused_buffer(s, t, x):
    WORK[:] = x[1], -x[0], s
    return WORK


def swallowing(function):
    def drift(s, t, x):
        try:
            return function(t - 1.1)
        except Exception:
            return 0.0

    return drift


def halving(s, t, x):
    while abs(x) > 0.1:
        x = x / 2
    return x


def guarded(s, t, x):
    if x > 1e6:
        raise KeyError("far")
    return x


UNTRACEABLE = [
    (lambda s, t, x: special.j0(x), 0.1, "calls j0"),
    (lambda s, t, x: special.j0(x) - np.max(np.maximum(x, 0)), 0.1, "calls j0"),
    (lambda s, t, x: special.j0(x) if x > 0 else math.sin(x), 0.1, "calls j0"),
    (lambda s, t, x: math.gamma(2 + abs(x)), 0.1, "calls math.gamma"),
    (lambda s, t, x: x if type(x) is np.float64 else -x, 0.1, "other values"),
    (lambda s, t, x: 1e-20 * (x if type(x) is np.float64 else -x), 0.1, "other values"),
    (lambda s, t, x: np.exp(x > 50) + 0.0, 0.1, "in float16"),
    (lambda s, t, x: [special.j0(x[1]), 1, np.sum(x)], X0, "calls j0"),
    (lambda s, t, x: A @ special.j0(x), X0, "calls j0"),
    (lambda s, t, x: np.sort(x), X0, "calls sort"),
    (lambda s, t, x: np.add.accumulate(x), X0, "calls add.accumulate"),
    (reused_buffer, X0, "an array that it did not make"),
    (swallowing(math.sqrt), 0.1, "may catch an exception"),
    (swallowing(lambda v: special.j0(v) * (v > 0)), 0.1, "calls j0"),
    (halving, 0.1, "more than 256 paths"),
    (guarded, 0.1, "raises KeyError"),
]


@pytest.mark.parametrize(("drift", "x0", "reason"), UNTRACEABLE)
def test_anything_else_is_right_with_one_warning(drift, x0, reason):
    with pytest.warns(ps.PerformanceWarning, match=reason) as caught:
        sde = ps.SDE(drift, x0)
    assert [each.filename for each in caught] == [__file__]
    assert_solves(pickle.loads(pickle.dumps(sde)), drift, x0)


@pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")
class TestCallbacks:
    def test_mixing_points_is_noticed_late_too(self):
        def drift(s, t, x):
            return special.j0(x) if np.all(x < 20) else -x

        assert_solves(ps.SDE(drift, 0.0, diffusion=30), drift, 0.0, 30)

    @pytest.mark.parametrize(
        "drift",
        [
            lambda s, t, x: 1.0 if np.any(abs(x) > 15) else 0.0,
            lambda s, t, x: special.j0(x) * 0 + np.any(abs(x) > 15),
            lambda s, t, x: np.sum([x > 10, x > 15]),
            lambda s, t, x: np.abs(x > 10) + (x > 15),
        ],
    )
    def test_far_from_where_it_was_probed(self, drift):
        x = np.array([-20.0, 0, 3, 12, 20])
        assert ps.SDE(drift).drift(0, 0, x).tolist() == [drift(0, 0, each) for each in x]

    def test_an_exception_reaches_the_caller(self):
        def drift(s, t, x):
            if s > 0.5:
                raise KeyError("mine")
            return x

        sde = ps.SDE(drift)
        with pytest.raises(KeyError, match="mine"):
            ps.solve(sde, sheet(64, 100))

    def test_it_sees_only_real_nodes(self):
        seen = []
        sde = ps.SDE(lambda s, t, x: seen.append(float(x)) or 0.0, 1.0)
        seen.clear()
        values = ps.solve(sde, sheet((3, 5), 3)).values
        assert sorted(seen) == sorted(values[:, :-1, :-1].ravel())

    def test_diffusion_and_boundary(self):
        def x0(s, t):
            return math.cos(s + t)

        def diffusion(s, t, x):
            return math.tanh(x)

        assert_solves(ps.SDE(1, opaque(x0), diffusion=opaque(diffusion)), 1, x0, diffusion)

    @pytest.mark.parametrize(
        ("drift", "message"),
        [
            (lambda s, t, x: None, "real numbers"),
            (lambda s, t, x: 1j * x, "real numbers"),
            (lambda s, t, x: x if s < 0.5 else None, "real numbers"),
            (lambda s, t, x: x if s < 0.5 else [x, x], "shape"),
        ],
    )
    def test_a_bad_value(self, drift, message):
        with pytest.raises((TypeError, ValueError), match=message):
            ps.solve(ps.SDE(drift), sheet(4))


def test_closures_are_read_when_the_equation_is_made():
    sdes = [ps.SDE(lambda s, t, x: k * x) for k in (1, 2)]  # noqa: B023
    assert [sde.drift(0, 0, 3) for sde in sdes] == [3, 6]
    assert repr(sdes[1]) == "SDE(2*x, x0=0, diffusion=1)"


def test_drift_takes_components_last():
    x = np.arange(12.0).reshape(4, 3)
    sde = ps.SDE(lambda s, t, x: A @ x + s, X0)
    np.testing.assert_allclose(sde.drift([1, 2, 3, 4], 0, x), x @ A.T + [[1], [2], [3], [4]])
    with pytest.raises(ValueError, match="last axis"):
        sde.drift(0, 0, x.T)


def test_a_long_chain_needs_no_recursion():
    sde = ps.SDE(lambda s, t, x: sum(np.sin(k * x) / k**2 for k in range(1, 3000)))
    expected = sum(np.sin(k * 0.3) / k**2 for k in range(1, 3000))
    assert pickle.loads(pickle.dumps(sde)).drift(0, 0, 0.3) == pytest.approx(expected, rel=1e-12)


def test_the_size_of_a_graph_is_limited():
    def endless(s, t, x):
        while True:
            x = np.sin(x)

    with pytest.raises(ValueError, match="200,000 operations"):
        ps.SDE(endless)
