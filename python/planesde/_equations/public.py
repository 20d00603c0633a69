"""What the public `SDE` and `WaveEquation` share: their members, and checks of their arguments."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .._base.immutable import Immutable
from .._base.warn import AccuracyWarning, warn
from .._symbolic.graph.expr import Expr, Exprs, depends, expr_array
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient
from .damping import require_damping
from .equation import Equation, EquationT

PublicEquationT = TypeVar("PublicEquationT", bound="PublicEquation[Any]")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class PublicEquation(Immutable, Generic[EquationT]):
    """A user's handle on an `Equation`, which shows only what is promised to last."""

    _equation: EquationT

    @property
    def dim(self) -> int | None:
        """The number of components d, or None for a scalar equation."""
        return self._equation.shape[0] if self._equation.shape else None

    @property
    def noise_dim(self) -> int | None:
        """The `dim` that its noise must have."""
        return self._equation.noise_dim

    @property
    def params(self) -> dict[str, float]:
        """The parameters and their values."""
        return dict(self._equation.params)

    def with_params(self: PublicEquationT, /, **values: float) -> PublicEquationT:
        """The equation with other values of some parameters. Nothing is traced again."""
        return self._wrapping(self._equation.with_params(values))

    def _wrapping(self: PublicEquationT, equation: Equation) -> PublicEquationT:
        """Return a copy that wraps another equation."""
        changed = copy.copy(self)
        changed._set(_equation=equation)  # noqa: SLF001
        return changed

    def _initialise(self, symbolic: EquationT) -> None:
        """Finish construction from the equation as traced, whose parameters are variables."""
        # A parameter that no coefficient takes may be meant for f. But then none would mention it.
        idle = [name for name in symbolic.params if name not in symbolic.params_taken]
        for name in idle:
            if any(part.mentions(name) for part in symbolic.coefficients.values()):
                warn(
                    f"No coefficient takes the parameter {name}, so its value has no effect. A "
                    "function must name it as a further argument, as in "
                    f"`lambda ..., {name}: ...`.",
                    AccuracyWarning,
                )
        self._set(_equation=symbolic.with_params({}))
        # A damping that varies is checked later, once the domain is known.
        require_damping([each.exprs.item().value or 0.0 for each in self._equation.dampings])


def unwrap_equation(public: PublicEquation[EquationT]) -> EquationT:
    return public._equation  # noqa: SLF001


def with_equation(public: PublicEquationT, equation: Equation) -> PublicEquationT:
    """Return a copy of a user's equation, of the same class, that wraps another."""
    return public._wrapping(equation)  # noqa: SLF001


def traced_damping(
    spec: Spec, coordinates: Mapping[str, Expr], params: Mapping[str, float]
) -> Coefficient:
    """Trace a user's damping, which is a function of the named `coordinates`."""
    damping = coefficient(spec, "damping", coordinates, [0, 0], anywhere=True, params=params)
    if damping.exprs.ndim:
        raise ValueError(
            "The damping must give one number, for all components, not the shape "
            f"{damping.exprs.shape}."
        )
    return damping


def broadcast_drift(drift: Coefficient, x: Exprs, data: str) -> Coefficient:
    """Give the drift one entry for each component. The argument `data` has fixed their number."""
    exprs = drift.exprs
    if exprs.shape == x.shape:
        return drift
    if exprs.ndim == 0 and (x.size == 1 or not depends(exprs.flat, x.flat)):
        return dataclasses.replace(drift, exprs=np.full(x.shape, exprs.item()))
    raise ValueError(
        f"The drift has the shape {exprs.shape}, but {data} has the shape {x.shape}. Give both "
        "one entry per component, or make both numbers."
    )


def as_matrix(diffusion: Exprs, x: Exprs, data: str) -> Exprs:
    """Return the d × m matrix σ. A number or a vector stands for a diagonal matrix."""
    if diffusion.shape in ((), x.shape):
        return expr_array(np.diag(np.broadcast_to(diffusion, (x.size,))))
    if diffusion.ndim == 2 and x.shape == (len(diffusion),) and diffusion.size:
        return diffusion
    allowed = f"a number, a vector of {x.size} or a {x.size} × m matrix" if x.shape else "a number"
    raise ValueError(
        f"The diffusion has the shape {diffusion.shape}, but with {data} of shape {x.shape} it "
        f"must be {allowed}. For one component with m noises, use {data}=[a] and a 1 × m matrix."
    )
