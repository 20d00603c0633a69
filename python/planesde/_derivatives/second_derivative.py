"""The second derivative K = ∂²X/∂x0² of a scalar equation, in the notation of linearise.py."""

from __future__ import annotations

import dataclasses

from .._base.seeds import Stream
from .._engine.recursion import Corner, at_corner
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import Exprs, expr_array, variables
from .linearise import DerivativeSystem, Linearised, by_corner
from .policies import SecondDerivativePolicy
from .secants import Secants


def _second_derivatives(linear: Linearised, policy: SecondDerivativePolicy) -> dict[Corner, Exprs]:
    """Return B_c = ∂²F/∂X(c)² for each corner c that the increment F reads."""
    model = linear.model
    pointwise = averaged = expr_array([[0]])
    if policy.scale is None:
        pointwise = jacobian(linear.pointwise_jacobian, model.x)
    else:
        secants = Secants.of(model, Stream.SECOND_DIFFERENCES)
        averaged = secants.second_difference(model.drift, policy.scale)
    sigma = jacobian(linear.sigma_jacobian, model.x).reshape(linear.sigma_jacobian.shape)
    return by_corner(model, pointwise, averaged, sigma)


def second_flow(linear: Linearised, policy: SecondDerivativePolicy) -> DerivativeSystem:
    """Return the system for K. Differentiating L J = A J once more gives, with zero data,

        L K = A K + Σ_c B_c J(c)².

    With secants, J is random given the path, and the mean of its square is too large by its
    variance. The product of J and an independent copy then stands for J².
    """
    model = linear.model
    flow = copy = linear.flow()
    first_derivatives = list(flow.derivative)
    if linear.policy.uses_secants:
        copy = dataclasses.replace(linear, stream=Stream.INDEPENDENT_SECANTS).flow("copy of J")
        first_derivatives += copy.derivative
    j, other_j = flow.derivative_variables, copy.derivative_variables
    forcing = sum(
        b * at_corner(j, corner) * at_corner(other_j, corner)
        for corner, b in _second_derivatives(linear, policy).items()
    )
    k = variables("K", (1, 1))
    derivative = model.unknowns("derivative", k, linear.apply_slopes(k) + forcing, 0)
    auxiliary = linear.secants.law.auxiliary if policy.uses_secants else ()
    return DerivativeSystem(model, auxiliary, flow.solution, derivative, first_derivatives)
