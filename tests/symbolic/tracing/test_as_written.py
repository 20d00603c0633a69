"""Ordinary Python is traced. A warning is an error, so nothing here uses a callback."""

import abc
import copy
import dataclasses
import functools
import itertools
import math
import sys
from math import exp, sqrt

import numpy as np
import pytest
from scipy import special

import planesde as ps

RNG = np.random.default_rng(1)
M = RNG.normal(size=(4, 5))
EDGES = np.array([-1.0, 0.0, 0.5, 2.0])
LIST = [3.0, -1.0, 0.5]
NESTED = [[1.0, 2.0], [3.0, 4.0]]


def assert_same(function, x0=0.0):
    """Also on thresholds, and far from where the trace was checked."""
    values = np.r_[np.arange(-4, 5) / 2, RNG.normal(size=40), RNG.normal(0, 30, 20)]
    x = RNG.choice(values, (300, *np.shape(x0)))
    s, t = RNG.choice(np.r_[0, 0.25, 0.5, RNG.uniform(0, 1, 30)], (2, 300))
    with np.errstate(all="ignore"):
        expected = [np.array(function(*p), float) for p in zip(s, t, x.copy(), strict=True)]
    found = ps.SDE(function, x0).drift(s, t, x)
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)


def ladder(s, t, x):
    if x < -1:
        return 1
    elif -1 <= x < 0:
        return s
    elif x == 0 or (x > 2 and not t > 0.5):
        return -x
    elif x > 0:
        return math.log(x)


def many_steps(s, t, x):
    return sum(1.0 if x > edge else 0.0 for edge in np.linspace(-3, 3, 100))


def unreachable(s, t, x):
    if x > 0:
        if x < -1:
            raise AssertionError
        return 1 / x
    return 0


def local_import(s, t, x):
    import math as m

    from numpy import array

    return m.cos(x) + np.sign(array([x, s], dtype=float))[0]


def bounded_loop(s, t, x):
    x = min(abs(x), 20)
    for _ in range(int(min(max(x, 0), 3))):
        x = x / 2
    return x


class Base(abc.ABC):
    rate = 2.0

    def pull(self, x):
        return -self.rate * math.tanh(x)

    @abc.abstractmethod
    def push(self): ...


@dataclasses.dataclass(frozen=True)
class Model(Base):
    threshold: float

    @functools.cached_property
    def twice(self):
        return 2 * self.threshold

    def push(self):
        return self.twice

    def __call__(self, s, t, x):
        return super().pull(x) if x > self.threshold else self.push()


@functools.cache
def cached(x):
    return math.sin(x)


SCALAR = [
    lambda s, t, x: 1.0 if x < 0 else -1.0,
    lambda s, t, x: 0 < x < 1,
    lambda s, t, x: (x > 0 and s) or t,
    lambda s, t, x: x or 5,
    lambda s, t, x: -x if s < t else x if t < s else 0 if s == t else None,
    lambda s, t, x: max(x, s, 0.3) - min([t, x]) + max(-1, min(1, x)),
    lambda s, t, x: max(0, np.sqrt(x)) + min(x, -x, key=lambda v: abs(v - 1)),
    lambda s, t, x: max(v * x for v in (1, -2)) + sorted([s, t, x])[1],
    lambda s, t, x: sqrt(x) if x > 0 else exp(x),
    lambda s, t, x: math.sin(x) / x if x != 0 else 1,
    lambda s, t, x: math.floor(x) + math.ceil(x) + math.trunc(x) + round(x) + int(x) + float(x > 0),
    lambda s, t, x: math.log(2 + s, 3) + math.hypot(x, s, t) + math.atan2(x, s) + math.erf(x),
    lambda s, t, x: math.fsum([x, s]) + math.prod([x, t]) + math.dist([x, 0], [s, t]),
    lambda s, t, x: (
        math.remainder(x, 1) + math.fmod(x, 0.7) + math.isclose(x, 0.5) + math.pow(s, 2)
    ),
    lambda s, t, x: math.gamma(3) * x if np.interp(x, EDGES, EDGES**2) > 0.5 else s,
    lambda s, t, x: (math.sin(x) > 0) + (math.cos(x) > 0),  # Python's conditions count
    lambda s, t, x: (math.sin(x) > 0) + (np.cos(x) > 0),  # and NumPy's do not
    lambda s, t, x: math.atan2(int(x), -1) + divmod(x, 2)[1],
    lambda s, t, x: x if isinstance(x, float) and np.isscalar(x) else -x,
    lambda s, t, x: np.select([np.logical_and.reduce((x > 0, x < 1)), True], [1, -x]),
    lambda s, t, x: np.sum([x > 10, x > 15]) + np.max([x, 0]),
    lambda s, t, x: M[int(4 * s), int(5 * t)] * x,
    lambda s, t, x: M[(4 * s).astype(int)][math.floor(5 * t)],
    lambda s, t, x: M[1, np.clip(np.floor(x), -5, 4).astype(int)] + M.T[:, int(4 * t)].sum(),
    lambda s, t, x: M[0][np.searchsorted(EDGES, x)] + np.digitize(x, EDGES),
    lambda s, t, x: LIST[int(x) % 3] + NESTED[int(s > t)][int(x > 0)],
    lambda s, t, x: (2, x, s)[int(x) % 3] + [math.sin, np.cos][int(x > 0)](x),
    lambda s, t, x: np.array([[1, 2], [3, 4]])[int(2 * s), 1] + np.linspace(0, 1, 8)[int(8 * t)],
    lambda s, t, x: np.vectorize(lambda v: 1.0 if v > 0 else v)(x) + cached(x),
    lambda s, t, x: eval("math.sin(x)"),
    lambda s, t, x: x / (1 + np.linalg.norm(x)) - x * np.sum(x**2),
    functools.partial(lambda k, s, t, x, f=math.cos: k * f(x), 2),
    lambda s, t, x: {True: s, False: t}[x > 10] + x / np.sum(1 + x**2),
    ladder,
    many_steps,
    unreachable,
    local_import,
    bounded_loop,
    Model(0.5),
    Model(1.0).__call__,
]


def by_component(s, t, x):
    out = np.zeros(len(x))
    for k in range(3):
        out[k] = -x[k - 1] if x[k] > 0 else 1
    return out


def masked(s, t, x):
    y = x.copy()
    y[x > 0] = np.sqrt(x[x > 0])
    y[y < -10] *= 2
    return y


def integers(s, t, x):
    y = np.array([0, 0, 0])
    y[0], y[1:] = x[0], x[1:] * 3
    return y


def matrix(s, t, x):
    m = np.eye(3)
    m[0, 1] = s
    m[x < -10] = [1, 2, 3]
    return m.dot(x) + np.linalg.inv(2 * np.eye(3)) @ x


def aliases(s, t, x):
    view, flat, shallow = np.asarray(x), x.flatten(), copy.copy(x)
    view[0] = np.minimum(view[0], 10)
    flat[flat > 10] = 0
    np.add(shallow, 1, out=shallow, where=x < -10)
    return x + flat + shallow


VECTOR = [
    lambda s, t, x: np.sign(np.array([x[1], -x[0], 1.0])),
    lambda s, t, x: np.where(np.array([x[1], s, x[0]], dtype=float) > 0.3, x, 0),
    lambda s, t, x: np.linalg.norm(np.array([x[0], x[1]])) * np.asarray(x, dtype=np.float64),
    lambda s, t, x: np.array([x[0] > 10, x[1] > 10, True]) + np.array([x[2] > 10] * 3),
    lambda s, t, x: -x if np.linalg.norm(x) > 1 or any(x > 0.5) else x * max(x),
    lambda s, t, x: [math.copysign(1, v) if abs(v) > 1 else v for v in x],
    lambda s, t, x: M[int(4 * s), :3] + x[int(3 * t)] + M[0, (x > 0).astype(int)],
    lambda s, t, x: np.cumsum(x) - x.mean() + x.var() + np.add.outer(x, x).max(axis=0),
    lambda s, t, x: special.expit(x) * x[x > 0].sum(),
    by_component,
    masked,
    integers,
    matrix,
    aliases,
]


@pytest.mark.parametrize("function", SCALAR)
def test_scalar(function):
    assert_same(function)


@pytest.mark.parametrize("function", VECTOR)
def test_vector(function):
    assert_same(function, [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("written", "vectorised"),
    [
        (lambda s, t, x: 1.0 if x < 0 else -1.0, lambda s, t, x: np.where(x < 0, 1.0, -1.0)),
        (lambda s, t, x: s if 0 < x < 1 else x, lambda s, t, x: np.where((x > 0) & (x < 1), s, x)),
        (
            lambda s, t, x: s if x < 0 or t > 1 else x,
            lambda s, t, x: np.where((x < 0) | (t > 1), s, x),
        ),
        (
            lambda s, t, x: 2 * x if x < 0 else 3 * x if x < 1 else s,
            lambda s, t, x: np.select([x < 0, x < 1], [2 * x, 3 * x], s),
        ),
        (
            lambda s, t, x: math.exp((2 if x < 0 else 3) * x) + (s if t > 0.5 else 0),
            lambda s, t, x: np.exp(x * np.where(x < 0, 2, 3)) + np.where(t > 0.5, s, 0),
        ),
        (lambda s, t, x: max(0, math.sin(x)), lambda s, t, x: np.maximum(0, np.sin(x))),
    ],
)
def test_the_graph_is_that_of_the_numpy_version(written, vectorised):
    assert repr(ps.SDE(written)) == repr(ps.SDE(vectorised))


def test_independent_conditions_add_up_to_the_limit_on_branches():
    def drift(s, t, x):
        return x * sum(s * each if each > 0 else t for each in x)

    assert_same(drift, np.zeros(8))
    assert repr(ps.SDE(drift, np.zeros(3))).split(", x[1]*")[0].count("where") == 3
    with pytest.warns(ps.PerformanceWarning, match="more than 256 paths"):
        assert_same(drift, np.zeros(9))


def test_a_branch_that_is_not_taken_spoils_no_derivative():
    noise = ps.BrownianSheet(ps.Grid(8), 5, seed=1)
    written = ps.SDE(lambda s, t, x: math.log(x) if x > 1 else x - 1, 1.0)
    vectorised = ps.SDE("log(max(x, 1)) + min(x - 1, 0)", 1.0)
    np.testing.assert_allclose(
        ps.malliavin(written, noise), ps.malliavin(vectorised, noise), rtol=1e-12
    )


def test_a_table_of_steps_is_smoothed_like_any_step():
    table, x = np.r_[-1.0, 1.0, np.zeros(100)], np.linspace(-1, 1, 21)
    for drift in (
        lambda s, t, x: table[int(x > 0)],
        lambda s, t, x: table[np.searchsorted([-np.inf, 0], x) - 1],
        lambda s, t, x: table[min(max(math.floor(x) + 1, 0), 1)],
    ):
        found = ps.SDE(drift).mollified(0.2).drift(0, 0, x)
        np.testing.assert_allclose(found, special.erf(x / 0.2 / 2**0.5), atol=1e-9)


def test_an_index_out_of_range_never_reads_another_entry():
    sde = ps.SDE(lambda s, t, x: M[int(s), int(x)])
    for i, j in itertools.product(range(-6, 7), range(-7, 8)):
        inside = -4 <= i < 4 and -5 <= j < 5
        np.testing.assert_equal(sde.drift(i, 0, j), M[i, j] if inside else np.nan)


def test_numba():
    numba = pytest.importorskip("numba")
    inner = numba.njit(lambda x: math.sin(x) if x > 0 else max(x, -1.0))
    assert_same(numba.njit(lambda s, t, x: inner(x) + ((x > 10) + (x > 15))))
    exp = numba.vectorize(lambda x: np.exp(min(x, 10.0)))
    assert_same(lambda s, t, x: exp(x))


@pytest.mark.parametrize("modules", [None, "numpy", "math"])
def test_lambdify(modules):
    sp = pytest.importorskip("sympy")
    s, t, x, y = sp.symbols("s t x y")
    for expression in [
        sp.Piecewise((1, (x > 0) & (x < 1)), (s, (x < -1) | (t > 0.5)), (-x, True)),
        sp.Max(x, s, 0) - sp.Min(x, 1) + sp.Heaviside(x) + sp.sign(x) * sp.sqrt(sp.Abs(x)),
        sp.sech(x) + sp.floor(x) + sp.Mod(x, 2) + sp.erf(x) + sp.sinc(x) + sp.cot(1 + s),
    ]:
        assert_same(sp.lambdify((s, t, x), expression, modules))
    assert_same(sp.lambdify((s, t, [x, y]), [sp.Max(y, 0), -sp.sign(x)], modules), [0, 0])


def test_no_module_is_changed_while_tracing():
    def drift(s, t, x):
        for (module, name), before in zip(WATCHED, BEFORE, strict=True):
            assert id(getattr(sys.modules[module], name)) == before
        return max(math.sin(x), 0)

    assert_same(drift)


WATCHED = [(__name__, "math"), ("math", "sin"), ("builtins", "max"), ("numpy", "array")]
BEFORE = [id(getattr(sys.modules[module], name)) for module, name in WATCHED]
