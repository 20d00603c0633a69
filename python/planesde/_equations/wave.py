"""The stochastic wave equation."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import MAX_DIMENSION, positive
from .._base.labels import in_order
from .._symbolic.graph.expr import expr_array, substitute, variable, variables
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient
from .._symbolic.tracing.parameters import checked_params
from .equation import Equation, Facade, as_matrix, damping_of, fitted_drift

ON_A_TABLE = "For data on a table use a function: lambda x: np.interp(x, nodes, values)."

_X = variable("x")


def _placed(part: Coefficient) -> Coefficient:
    """On a lattice the position is the variable S."""
    exprs = expr_array(substitute(part.exprs.flat, {_X: S})).reshape(part.exprs.shape)
    return dataclasses.replace(part, exprs=exprs)


def _data(spec: Spec, role: str, params: Mapping[str, float]) -> Coefficient:
    part = coefficient(spec, role, {"x": _X}, [0], per_cell=False, anywhere=True, params=params)
    if part.exprs.ndim > 1 or not 1 <= part.exprs.size <= MAX_DIMENSION:
        raise ValueError(
            f"The {role} must give one number, or one for each of up to {MAX_DIMENSION} "
            f"components, but it gives the shape {part.exprs.shape}. {ON_A_TABLE}"
        )
    return _placed(part)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wave(Equation):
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

    def labels(self) -> dict[str, Any]:
        parts = {"drift": self.drift, "diffusion": self.diffusion}
        parts |= {"u0": self.initial, "v0": self.velocity}
        parts |= {} if self.damping is None else {"damping": self.damping}
        return {name: part.label for name, part in parts.items()} | {"speed": self.speed}


class WaveEquation(Facade[Wave]):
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
        initial, velocity = (
            _data(u0, "initial position u0", params),
            _data(v0, "initial velocity v0", params),
        )
        u = variables("u", initial.exprs.shape)
        if velocity.exprs.shape not in ((), u.shape):
            raise ValueError(
                f"v0 has the shape {velocity.exprs.shape}, but u0 has the shape {u.shape}. Give "
                f"both one entry per component. {ON_A_TABLE}"
            )

        def traced(spec: Spec, role: str) -> Coefficient:
            arguments, start = {"t": T, "x": _X, "u": u}, np.zeros(2 + u.size)
            return _placed(coefficient(spec, role, arguments, start, anywhere=True, params=params))

        noise = traced(in_order("diffusion", diffusion, ("component", "noise")), "diffusion")
        rate = _placed(damping_of(damping, {"t": T, "x": _X}, params))
        equation = Wave(
            drift=fitted_drift(traced(drift, "drift"), u, "u0"),
            diffusion=noise,
            sigma=as_matrix(noise.exprs, u, "u0"),
            initial=initial,
            velocity=dataclasses.replace(
                velocity, exprs=np.broadcast_to(velocity.exprs, u.shape).copy()
            ),
            damping=None if rate.exprs.item().value == 0 else rate,
            speed=positive("speed", speed),
            params=params,
        )
        self._start_from(equation)

    @property
    def speed(self) -> float:
        return self._equation.speed

    def __repr__(self) -> str:
        return f"WaveEquation({', '.join(f'{k}={v}' for k, v in self._equation.record().items())})"
