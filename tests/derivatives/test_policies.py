"""The derivatives do what a policy says, with no judge in sight."""

import numpy as np
import pytest

import planesde as ps
from planesde._api.models import model_of
from planesde._base.run import Run
from planesde._base.seeds import Stream
from planesde._derivatives.linearise import Linearised
from planesde._derivatives.policies import SecondDerivativePolicy, SlopePolicy
from planesde._derivatives.secants import Secants
from planesde._derivatives.second_derivative import second_flow
from planesde._symbolic.graph.expr import free_in, variable
from planesde._symbolic.graph.lower import evaluate
from reference import UNEQUAL, assert_mean, sheet

SMOOTH, ROUGH = SlopePolicy((False,)), SlopePolicy((True,))


def at_far_corner(system):
    model = system.model
    return system.derivative_at(model.lattice.select_or_default(None), ())(model.noise, Run(1))


def test_a_rough_policy_sees_a_jump_that_the_pointwise_slope_misses():
    model = model_of(ps.SDE("-sign(x)", 0.2), sheet(8, 200))
    assert np.all(at_far_corner(Linearised(model, SMOOTH).flow()) == 1)
    assert at_far_corner(Linearised(model, ROUGH).flow()).mean() < 0.7


def test_the_secants_of_a_linear_drift_average_to_its_slope():
    model = model_of(ps.SDE("-2*x"), sheet(UNEQUAL, 4000))
    exact = at_far_corner(Linearised(model, SMOOTH).flow())
    assert_mean(at_far_corner(Linearised(model, ROUGH).flow()), exact[0])


def test_steps_at_the_start_replace_the_slope_there_alone():
    model = model_of(ps.SDE("sign(x) * abs(x)"), sheet(4))
    at = {model.x[0]: np.array([-1.0, 0.0, 2.0])}
    plain = Linearised(model, SMOOTH).pointwise_jacobian
    mended = Linearised(model, SlopePolicy((False,), (1e-6,))).pointwise_jacobian
    assert evaluate(plain.flat, at).tolist() == [[1, 0, 1]]
    np.testing.assert_allclose(evaluate(mended.flat, at), 1)


def test_the_second_flow_against_a_second_difference():
    noise = sheet(UNEQUAL, 5)

    def sde(x0):
        return ps.SDE("sin(x)", x0, diffusion="1 + 0.3*cos(x)")

    above, middle, below = (
        ps.solve(sde(0.4 + h), noise).values[:, -1, -1] for h in (1e-3, 0, -1e-3)
    )
    system = second_flow(
        Linearised(model_of(sde(0.4), noise), SMOOTH), SecondDerivativePolicy(None)
    )
    np.testing.assert_allclose(
        at_far_corner(system), (above - 2 * middle + below) / 1e-6, atol=1e-5
    )


def test_the_differences_of_a_cubic():
    """The secant of x³ is 3m² + δ², and its second difference is 6m."""
    model = model_of(ps.SDE("x^3"), sheet(4), "diamond")
    plain = Secants.of(model, Stream.SECANTS)
    m, delta = variable("m"), variable("delta")
    law = type(plain.law)({}, np.array([m]), plain.law.variance, plain.law.squared_steps)
    secants = Secants(model, Stream.SECANTS, law, np.array([delta]), variable("weight"))
    exprs = [*secants.slopes(model.drift).flat, *secants.second_difference(model.drift, 1.0).flat]
    assert free_in(exprs) == {"m", "delta", "weight"}
    found = evaluate(exprs, {m: 0.7, delta: 0.2, variable("weight"): 1.5})
    assert found == pytest.approx([1.5 * (3 * 0.7**2 + 0.2**2), 1.5 * 6 * 0.7])
