"""The stochastic wave equation."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import MAX_DIMENSION, positive
from .._base.labels import in_order
from .._symbolic.graph.expr import substituted, variable, variables
from .._symbolic.graph.variables import POSITION, T
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient
from .._symbolic.tracing.parameters import checked_params
from .equation import Equation
from .public import PublicEquation, as_matrix, broadcast_drift, traced_damping

ON_A_TABLE = "For data on a table use a function: lambda x: np.interp(x, nodes, values)."

_X = variable("x")  # Tracing uses this, so that labels and messages call the position x.


def _on_the_lattice(part: Coefficient) -> Coefficient:
    """Put the lattice's variable for the position in place of the x that was traced."""
    exprs = substituted(part.exprs, {_X: POSITION})
    return dataclasses.replace(part, exprs=exprs)


def _data(spec: Spec, role: str, params: Mapping[str, float]) -> Coefficient:
    """Trace u0 or v0. `role` names it in messages."""
    part = coefficient(spec, role, {"x": _X}, [0], per_cell=False, anywhere=True, params=params)
    if part.exprs.ndim > 1 or not 1 <= part.exprs.size <= MAX_DIMENSION:
        raise ValueError(
            f"The {role} must give one number, or one for each of up to {MAX_DIMENSION} "
            f"components, but it gives the shape {part.exprs.shape}. {ON_A_TABLE}"
        )
    return _on_the_lattice(part)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wave(Equation):
    """u_tt + damping u_t - speed² u_xx = drift + diffusion Ẇ, from u = initial, u_t = velocity."""

    symbol = "u"

    velocity: Coefficient
    speed: float
    damping: Coefficient | None = None

    @property
    def dampings(self) -> list[Coefficient]:
        return [] if self.damping is None else [self.damping]

    @property
    def data(self) -> list[Coefficient]:
        return [self.initial, self.velocity]

    def _labels(self) -> dict[str, Any]:
        parts = {"drift": self.drift, "diffusion": self.diffusion}
        parts |= {"u0": self.initial, "v0": self.velocity}
        if self.damping is not None:
            parts["damping"] = self.damping
        return {name: part.label for name, part in parts.items()} | {"speed": self.speed}


class WaveEquation(PublicEquation[Wave]):
    """u_tt + damping(t, x) u_t - speed² u_xx = drift(t, x, u) + diffusion(t, x, u) Ẇ.

    It starts from u = u0(x) and u_t = v0(x). A vector u0 makes a system, with a drift and a
    diffusion shaped as for an SDE.

    Each coefficient is a function written with NumPy, a formula string, or a constant. A function
    takes the `params` that it needs as further arguments, and a formula uses their names.
    """

    def __init__(
        self,
        drift: Spec = 0.0,
        *,
        diffusion: Spec = 1.0,
        u0: Spec = 0.0,
        v0: Spec = 0.0,
        speed: float = 1.0,
        damping: Spec = 0.0,
        params: Mapping[str, float] | None = None,
    ) -> None:
        params = checked_params(params, ["t", "x", "u", "u0", "x0"])
        initial = _data(u0, "initial position u0", params)
        velocity = _data(v0, "initial velocity v0", params)
        u = variables("u", initial.exprs.shape)
        if velocity.exprs.shape not in ((), u.shape):
            raise ValueError(
                f"v0 has the shape {velocity.exprs.shape}, but u0 has the shape {u.shape}. Give "
                f"both one entry per component. {ON_A_TABLE}"
            )

        def traced(spec: Spec, role: str) -> Coefficient:
            arguments = {"t": T, "x": _X, "u": u}
            start = np.zeros(2 + u.size)
            return _on_the_lattice(
                coefficient(spec, role, arguments, start, anywhere=True, params=params)
            )

        given_sigma = traced(in_order("diffusion", diffusion, ("component", "noise")), "diffusion")
        rate = _on_the_lattice(traced_damping(damping, {"t": T, "x": _X}, params))
        equation = Wave(
            drift=broadcast_drift(traced(drift, "drift"), u, "u0"),
            diffusion=given_sigma,
            sigma=as_matrix(given_sigma.exprs, u, "u0"),
            initial=initial,
            velocity=dataclasses.replace(
                velocity, exprs=np.broadcast_to(velocity.exprs, u.shape).copy()
            ),
            damping=None if rate.exprs.item().value == 0 else rate,
            speed=positive("speed", speed),
            params=params,
        )
        self._initialise(equation)

    @property
    def speed(self) -> float:
        """The speed c of the wave."""
        return self._equation.speed

    def __repr__(self) -> str:
        return f"WaveEquation({', '.join(f'{k}={v}' for k, v in self._equation.record().items())})"
