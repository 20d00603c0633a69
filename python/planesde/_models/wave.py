"""The stochastic wave equation."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._base.checks import positive
from .._symbolic.graph.node import node_array, substitute, variable
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient
from .._symbolic.tracing.parameters import checked_params
from .equation import Equation, Facade

_X, _U = variable("x"), variable("u")


def _scalar(spec: Spec, role: str, start: list[float], params: Mapping[str, float]) -> Coefficient:
    """A coefficient of (t, x, u) or, with one number in `start`, data in x."""
    arguments = {"t": T, "x": _X, "u": _U} if len(start) > 1 else {"x": _X}
    result = coefficient(
        spec, role, arguments, start, per_cell=len(start) > 1, scalar=True, params=params
    )
    if result.nodes.ndim > 0:
        raise ValueError(
            f"The {role} must give one number, but it gives the shape {result.nodes.shape}. For "
            "data on a table use a function: lambda x: np.interp(x, nodes, values)."
        )
    return dataclasses.replace(result, nodes=node_array(*substitute(result.nodes.flat, {_X: S})))


@dataclass(frozen=True, eq=False, kw_only=True)
class Wave(Equation):
    symbol = "u"

    velocity: Coefficient
    speed: float

    @property
    def data(self) -> list[Coefficient]:
        return [self.initial, self.velocity]

    def labels(self) -> dict[str, Any]:
        parts = {"drift": self.drift, "diffusion": self.diffusion}
        parts |= {"u0": self.initial, "v0": self.velocity}
        return {name: part.label for name, part in parts.items()} | {"speed": self.speed}


class WaveEquation(Facade[Wave]):
    """u_tt - speed² u_xx = drift(t, x, u) + diffusion(t, x, u) Ẇ, from u = u0(x) and u_t = v0(x).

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
        params: Mapping[str, float] | None = None,
    ) -> None:
        params = checked_params(params, ["t", "x", "u", "u0", "x0"])
        b, noise = (
            _scalar(drift, "drift", [0, 0, 0], params),
            _scalar(diffusion, "diffusion", [0, 0, 0], params),
        )
        equation = Wave(
            drift=b,
            diffusion=noise,
            sigma=noise.nodes.reshape(1, 1),
            initial=_scalar(u0, "initial position u0", [0], params),
            velocity=_scalar(v0, "initial velocity v0", [0], params),
            speed=positive("speed", speed),
            params=params,
        )
        self._start_from(equation)

    @property
    def speed(self) -> float:
        return self._equation.speed

    def __repr__(self) -> str:
        return f"WaveEquation({', '.join(f'{k}={v}' for k, v in self._equation.record().items())})"
