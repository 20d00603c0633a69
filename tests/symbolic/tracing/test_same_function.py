"""The numbers are those of the user's function as it was, or the user is told."""

import contextlib
import math
import pickle
import threading
import types

import numpy as np
import pytest
from scipy import interpolate, special

import planesde as ps
from planesde._equations.public import unwrap_equation
from reference import opaque, sheet

pytestmark = pytest.mark.filterwarnings("ignore::planesde.PerformanceWarning")

RATE = 1.0


def copied(value):
    return pickle.loads(pickle.dumps(value))


def verify(sde, *x):
    unwrap_equation(sde).drift.verify(np.array([np.full(len(x), 0.5), np.full(len(x), 0.5), x]))


def through_a_global(x):
    return RATE * x


class Settings:
    __slots__ = ("own",)
    shared = 1.0

    @property
    def rate(self):
        return self.own * self.shared


@pytest.mark.parametrize("wrap", [opaque, lambda f: f], ids=["callback", "traced"])
def test_variables_are_captured(wrap, monkeypatch):
    local, array, table = 1.0, np.ones(2), {"k": [1.0]}
    space, settings, module = types.SimpleNamespace(k=1.0), Settings(), types.ModuleType("config")
    settings.own = module.k = 1.0

    def drift(s, t, x, default=array):
        factors = local * default[0] * table["k"][0] * space.k * settings.rate * module.k
        return factors * through_a_global(x)

    sde = ps.SDE(wrap(drift))
    local = array[0] = table["k"][0] = space.k = settings.own = module.k = 2.0
    monkeypatch.setattr(Settings, "shared", 2.0)
    monkeypatch.setitem(globals(), "RATE", 2.0)
    assert drift(0, 0, 3.0) == 3 * 2**8
    for each in (sde, copied(sde)):
        assert each.drift(0, 0, 3.0) == 3
        verify(each, 3.0)


def test_a_change_that_cannot_be_captured():
    spline = interpolate.CubicSpline([0, 1, 2], [0, 1, 0])
    callback = ps.SDE(lambda s, t, x: spline(x))
    traced = ps.SDE(lambda s, t, x: np.where(x > 50, float(spline(1.0)), x))
    spline.c *= 2
    with pytest.raises(ValueError, match="no longer gives the values"):
        ps.solve(callback, sheet(4))
    verify(traced, 60.0)
    assert traced.drift(0, 0, 60.0) == pytest.approx(1)


def test_a_callback_gets_contiguous_arrays():
    def drift(s, t, x):
        x.ravel()[0] = 5
        return x

    assert ps.SDE(opaque(drift), [0, 0]).drift(0, 0, [[1, 2], [3, 4]]).tolist() == [[5, 2], [5, 4]]


def test_a_counter_stays_the_users_own():
    calls, k = 0, 1.0

    def drift(s, t, x):
        nonlocal calls
        calls += 1
        return k * special.j0(x)

    sde = ps.SDE(drift)
    calls, k = 0, 2.0
    assert sde.drift(0, 0, 0.0) == 1
    assert calls > 0


def test_a_function_that_is_not_pure_is_refused():
    rng, state = np.random.default_rng(0), [0]

    def counting(s, t, x):
        state[0] += 1
        return x * state[0]

    for make in (
        lambda: ps.SDE(0, lambda s, t: rng.normal()),
        lambda: ps.SDE(lambda s, t, x: 1e-30 * (x + rng.normal())),
        lambda: ps.SDE(lambda s, t, x: special.j0(x) + rng.normal()),
        lambda: ps.SDE(counting),
        lambda: verify(ps.SDE(lambda s, t, x: rng.normal() if x > 50 else 0), 60.0),
    ):
        with pytest.raises(ValueError, match="not a pure function"):
            make()


def test_memory_is_not_traced_along_branches_that_never_happen():
    state = {"on": False}

    def relay(s, t, x):
        if x > 50:
            state["on"] = True
        return 1.0 if state["on"] else 0.0

    sde = ps.SDE(relay)
    assert sde.drift(0, 0, 1.0) == 0


def trapping(s, t, x):
    try:
        with np.errstate(all="raise"):
            return np.sqrt(20 - x)
    except FloatingPointError:
        return 0 * x


def chosen_row(s, t, x):
    m = np.outer(x, x)
    row = m[int(x[0] > 20)]
    m *= np.where(x[0] > 20, 2, 1)
    return row


def earlier_view(s, t, x):
    w = np.zeros(2)
    half = np.split(w, 2)[0]
    w[0] = np.maximum(x[0] - 20, 0)
    return half * x


@pytest.mark.parametrize(
    "drift",
    [
        trapping,
        chosen_row,
        earlier_view,
        lambda s, t, x: np.piecewise(x, [x > 20], [lambda v: v - v.mean(), 0]),
        lambda s, t, x: np.uint8(200) * (x > 20) + np.uint8(100),
        lambda s, t, x: [round(float(each), 1) for each in x],
    ],
)
def test_far_from_the_probes(drift):
    x = np.array([[30, 0.15], [25, 40], [1, 2]])
    expected = [drift(0, 0, each) for each in x]
    np.testing.assert_allclose(ps.SDE(drift, [0, 0]).drift(0, 0, x), expected, rtol=1e-14)


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_verify_finds_what_the_probes_miss(unit):
    def drift(s, t, x):
        return unit * np.where(x > 50, 1.0 if type(x) is np.float64 else 1.001, x)

    for sde in (ps.SDE(drift), copied(ps.SDE(drift))):
        verify(sde, 1.0, math.nan, 40.0)
        with pytest.raises(ValueError, match=r"x = 60\.0, but its trace gives"):
            verify(sde, 1.0, 60.0)


def test_verify_reports_a_number_in_place_of_an_exception():
    with pytest.raises(ValueError, match="raises ValueError"):
        verify(ps.SDE(lambda s, t, x: max(0, math.log(x)), 1.0), -1.0)
    verify(ps.SDE(lambda s, t, x: 1 / (1 + math.exp(x))), 1e4)


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sin(x) ** 2 + np.cos(x) ** 2 - 1,
        lambda x: np.sign(np.exp(np.log(x)) - x),
        lambda x: np.floor(np.tanh(x) / np.tanh(x) * x**3 / x / x / x),
        lambda x: np.sqrt(np.cosh(x) ** 2 - np.sinh(x) ** 2 - 1),
        lambda x: 1 / (np.exp(x) * np.exp(-x) - 1),
        lambda x: np.sin(1e15 * np.exp(x)),
        lambda x: (math.exp(x * 1e-12) - 1) / x,
    ],
)
def test_rounding_is_no_disagreement(function, unit):
    sde = ps.SDE(lambda s, t, x: unit * function(x), 9.0)
    assert unwrap_equation(sde).drift.callback is None
    for points in np.random.default_rng(1).uniform(0.1, 5, (5, 64)):
        verify(sde, *points)


def test_a_function_that_cannot_be_pickled_still_runs_elsewhere():
    lock = threading.Lock()

    def drift(s, t, x):
        with lock, contextlib.nullcontext():
            return -x

    sde = copied(ps.SDE(drift))
    verify(sde, 1.0)
    verify(ps.SDE("x"), 1.0)
    assert sde.drift(0, 0, 2.0) == -2


@pytest.mark.parametrize(
    "drift",
    [
        lambda s, t, x: x - x.mean(),
        lambda s, t, x: 0.5 * np.mean(np.sin(x)) - x,
        lambda s, t, x: np.exp(x) / np.exp(x).sum(),
        lambda s, t, x: x / abs(x).max(),
        lambda s, t, x: np.max(x, 0),
        lambda s, t, x: np.std(x),
        lambda s, t, x: x > np.median(x),
    ],
)
def test_a_reduction_over_one_number_warns(drift):
    with pytest.warns(ps.AccuracyWarning, match="of a single number"):
        ps.SDE(drift, 1.0)


def test_arguments_in_another_order_warn():
    with pytest.warns(ps.AccuracyWarning, match=r"by position as \(t, x, u\)"):
        ps.WaveEquation(lambda x, t, u: x)
    with pytest.warns(ps.AccuracyWarning, match=r"by position as \(s, t, x\)"):
        ps.SDE(lambda x, s, t: x)
    for other_notation in (lambda x, y, u: u, lambda t, x, u: u, lambda *a: a[2]):
        ps.SDE(other_notation)
