import math
import pickle

import numpy as np
import pytest

import planesde as ps
from reference import opaque, sheet, wave_noise

LITERAL = ps.SDE(lambda s, t, x: -2 * np.sign(x - 0.1) + x**2, 0.3, diffusion=0.5)
START = {"a": 1, "c": 0, "p": 1.5, "start": 0, "v": 1}
END = {"a": 2, "c": 0.1, "p": 2, "start": 0.3, "v": 0.5}


def branching(s, t, x, p, c, a):
    return (a if x < c else -a) + math.pow(x, p)


@pytest.mark.parametrize(
    "drift",
    [
        "-a*sign(x - c) + x^p",
        lambda s, t, x, a, c, p: -a * np.sign(x - c) + x**p,
        lambda s, t, x, k=1, *, p, c, a=7: -a * k * np.sign(x - c) + x**p,
        lambda s, t, x, **named: -named["a"] * np.sign(x - named["c"]) + x ** named["p"],
        branching,
    ],
)
def test_parameters_give_what_literal_numbers_give(drift):
    sde = ps.SDE(drift, lambda s, t, start: start, diffusion="v", params=START)
    changed = pickle.loads(pickle.dumps(sde)).with_params(**END)
    assert sde.params == START and changed.params == END
    assert ps.solve(changed, sheet(8, 3)).equation["params"] == END and "params=" in repr(changed)
    for function in (ps.solve, ps.flow_derivative):
        np.testing.assert_allclose(
            function(changed, sheet(8, 3)), function(LITERAL, sheet(8, 3)), rtol=1e-12
        )


def test_with_params_calls_no_function():
    calls = []

    class Counting:
        def __call__(self, s, t, x, a):
            print(end="called")
            return -a * x

    sde = ps.SDE(Counting(), params={"a": 1})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("builtins.print", lambda **_: calls.append(1))
        assert sde.with_params(a=3).drift(0, 0, 2.0) == -6
        assert not calls
        ps.solve(sde, sheet(4))
        assert calls


def test_a_callback_and_a_mollified_drift_follow_their_parameters():
    def drift(s, t, x, **given):
        return -given["a"] * np.sign(x - given["c"])

    def hidden(s, t, x, a, c):
        return opaque(lambda x: drift(s, t, x, a=a, c=c))(x)

    with pytest.warns(ps.PerformanceWarning):
        slow = ps.SDE(hidden, params={"a": 1, "c": 0})
    truth = ps.SDE("-2*sign(x - 0.25)")
    for sde in (slow, ps.SDE(drift, params={"a": 1, "c": 0})):
        found = ps.solve(sde.with_params(a=2, c=0.25), sheet(8, 2))
        np.testing.assert_allclose(found, ps.solve(truth, sheet(8, 2)), atol=1e-14)
        smooth = sde.mollified(0.1).with_params(a=2, c=0.25)
        x = np.linspace(0, 0.5, 5)
        np.testing.assert_allclose(
            smooth.drift(0, 0, x), truth.mollified(0.1).drift(0, 0, x), atol=1e-6
        )


def test_a_wave_takes_parameters_in_every_coefficient():
    wave = ps.WaveEquation(
        lambda t, x, u, m: -m * u,
        diffusion="v",
        u0="k*x",
        v0=lambda x, k: k,
        params={"m": 1, "v": 1, "k": 0},
    )
    literal = ps.WaveEquation("-3*u", diffusion=0.5, u0="2*x", v0=2)
    found = ps.solve(wave.with_params(m=3, v=0.5, k=2), wave_noise())
    np.testing.assert_allclose(found, ps.solve(literal, wave_noise()), atol=1e-14)


def test_a_parameter_may_share_a_name_with_the_formulas_own_words():
    sde = ps.SDE("e*ln + sin*sin(x) + θ", params={"e": 2, "ln": 3, "sin": 4, "θ": 5})
    assert sde.drift(0, 0, 1.0) == pytest.approx(11 + 4 * math.sin(1))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: ps.SDE("a*x", params={"a": 1}).with_params(b=1),
            "no parameter 'b'. Choose from 'a'",
        ),
        (lambda: ps.SDE("x").with_params(b=1), "Declare it"),
        (lambda: ps.SDE("a*x", params={"a": 1}).with_params(a=np.nan), "finite"),
        (lambda: ps.SDE("a*x", params={"a": [1, 2]}), "single number"),
        (lambda: ps.SDE("x", params={"x": 1}), "cannot be called"),
        (lambda: ps.SDE("x", params={"a b": 1}), "needs a name"),
        (lambda: ps.SDE("x", params=[1]), "dictionary"),
        (lambda: ps.SDE(lambda s, t, x, a: a), 'params={"a"'),
    ],
)
def test_bad_parameters_are_named(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()


def test_a_parameter_that_is_read_from_outside_is_pointed_out():
    a = 1.0
    with pytest.warns(ps.AccuracyWarning, match="No coefficient takes the parameter a"):
        ps.SDE(lambda s, t, x: -a * x, params={"a": a})
