"""The judgements that the derivatives are given."""

import numpy as np
import pytest

import planesde as ps
from planesde._api.models import model_of
from planesde._api.sensitivity import derivative_question
from planesde._derivatives.series import Series
from planesde._diagnostics.cancellation import check_cancellation
from planesde._diagnostics.parameter_slopes import parameter_policy
from planesde._diagnostics.slopes import SlopeJudge, slope_policy
from planesde._diagnostics.smoothness import Smoothness, may_jump, smoothness_by_values
from planesde._montecarlo.observable import observable
from reference import sheet, wave_noise


@pytest.mark.parametrize(
    ("function", "slope", "expected"),
    [
        (np.sin, np.cos, Smoothness.SMOOTH),
        (np.abs, np.sign, Smoothness.SMOOTH),
        (lambda x: np.tanh(500 * x), lambda x: 500 * (1 - np.tanh(500 * x) ** 2), Smoothness.STEEP),
        (lambda x: x + 0.01 * (x > 0.3), np.ones_like, Smoothness.JUMP),
    ],
)
def test_smoothness_by_values(function, slope, expected):
    x = np.linspace(-1, 1, 50)
    found = smoothness_by_values(
        lambda s, t, x: function(x)[None],
        lambda s, t, x: slope(x)[None],
        np.array([0 * x, 0 * x, x]),
        np.array([0.05]),
    )
    assert found == [expected]


@pytest.mark.parametrize(
    ("drift", "expected"),
    [
        ("sin(x)", False),
        ("x * (x > 0)", False),
        ("x * (x > 0.5)", True),
        ("(x - 5) * (x > 5)", True),  # It is continuous, but that is not seen in this range.
    ],
)
def test_a_condition_is_cleared_only_on_evidence(drift, expected):
    model = model_of(ps.SDE(drift), sheet(4))
    assert may_jump(model.drift[0], list(model.x), np.array([[-1.0, 1.0]])) is expected


def test_each_component_has_its_own_slope():
    model = model_of(ps.SDE("[sin(x[1]), -sign(x[0])]", [0.1, 0.2]), sheet(4, dim=2))
    assert slope_policy(model).rough == (False, True)


@pytest.mark.parametrize(("x0", "on_kink"), [(0.0, True), (0.3, False)])
def test_a_start_on_a_removable_kink(x0, on_kink):
    policy = slope_policy(model_of(ps.SDE("sign(x) * abs(x)", x0), sheet(4)))
    assert not policy.uses_secants
    assert (policy.steps_at_start is not None) is on_kink


@pytest.mark.parametrize(("u0", "findings"), [(0.0, 1), (0.3, 0)])
def test_a_wave_that_starts_on_a_jump(u0, findings):
    model = model_of(ps.WaveEquation("-sign(u)", u0=u0), wave_noise())
    assert len(SlopeJudge.of(model).check_flow()) == findings


def test_how_fast_a_parameter_moves_a_jump():
    sde = ps.SDE("-a * sign(3*x + s - 2*c)", params={"a": 1.0, "c": 0.1})
    judge = SlopeJudge.of(model_of(sde, sheet(4)))
    policy = parameter_policy(judge, "c")
    assert policy.rough == (True,)
    assert policy.per_coordinate == pytest.approx([0.5, 0])
    assert policy.per_component == pytest.approx([1.5])
    assert parameter_policy(judge, "a").rough == (False,)


@pytest.mark.parametrize(
    ("f", "wrt", "diffusion", "method"),
    [
        ("x^2", "x0", 1, "pathwise"),
        ("x > 0", "x0", 1, "bismut"),
        ("tanh(500*x)", "x0", 1, "bismut"),
        ("tanh(500*x)", "x0", "2 + sin(x)", "pathwise"),
        (ps.Functional(lambda X: X.mean()), "x0", 1, "pathwise"),
        (ps.Functional(lambda X: X.mean() > 0), "a", 1, "bismut"),
        (ps.Functional(lambda X: X.mean() > 0), "x0", 1, "secant"),
    ],
)
def test_the_automatic_method(f, wrt, diffusion, method):
    model = model_of(ps.SDE("-a*x", diffusion=diffusion, params={"a": 1.0}), sheet(4))
    assert derivative_question(model, observable(f, model), wrt).method == method


@pytest.mark.parametrize(("largest", "findings"), [(1e6, 0), (1e7, 1)])
def test_cancellation(largest, findings):
    """Ten terms may lose 2.2e-15 of the largest, and 1e-8 of the sum is tolerated."""
    series = Series([np.empty(0)] * 10, 0.0, np.array([1.0, largest]), np.ones(2))
    assert len(check_cancellation(series)) == findings
