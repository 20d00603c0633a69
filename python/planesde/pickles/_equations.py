"""Equations as plain data.

A description holds the coefficients with their parameters as variables, by the names of the user's
arguments, and the values of those parameters. It has no mollification, and nor has a Fit's SDE.
"""

from __future__ import annotations

from typing import Any

from .._equations.equation import Equation
from .._equations.public import as_matrix
from .._equations.sde import PlaneEquation
from .._equations.wave import Wave
from ._graphs import Description, describe_coefficient, rebuild_coefficient

# For each name in a description, the field of the Equation that holds that coefficient.
_PLANE_FIELDS = {
    "drift": "drift",
    "diffusion": "diffusion",
    "x0": "initial",
    "jacobian": "jacobian",
    "damping in s": "damping_s",
    "damping in t": "damping_t",
}
_WAVE_FIELDS = {
    "drift": "drift",
    "diffusion": "diffusion",
    "u0": "initial",
    "v0": "velocity",
    "damping": "damping",
}


def describe_equation(equation: Equation) -> Description:
    assert not equation.is_mollified
    symbolic = equation.symbolic or equation
    description: Description
    if isinstance(symbolic, Wave):
        fields = _WAVE_FIELDS
        description = {"kind": "wave", "speed": symbolic.speed}
    else:
        assert isinstance(symbolic, PlaneEquation)
        fields = _PLANE_FIELDS
        description = {"kind": "plane", "x0 at the origin": symbolic.start}
    description["coefficients"] = {
        name: describe_coefficient(symbolic.coefficients[field])
        for name, field in fields.items()
        if field in symbolic.coefficients
    }
    description["traced with"] = dict(symbolic.params)
    description["params"] = dict(equation.params)
    return description


def rebuild_symbolic(description: Description) -> Equation:
    """Rebuild the equation as it was traced, with variables for its parameters."""
    is_wave = description["kind"] == "wave"
    fields = _WAVE_FIELDS if is_wave else _PLANE_FIELDS
    parts: dict[str, Any] = {
        fields[name]: rebuild_coefficient(each)
        for name, each in description["coefficients"].items()
    }
    parts["sigma"] = as_matrix(parts["diffusion"].exprs, parts["initial"].exprs, "the data")
    parts["params"] = description["traced with"]
    if is_wave:
        return Wave(**parts, speed=description["speed"])
    return PlaneEquation(**parts, start=description["x0 at the origin"])


def rebuild_equation(description: Description) -> Equation:
    return rebuild_symbolic(description).with_params(description["params"])
