"""What the equations share, as the verbs see it. `SDE` and `WaveEquation` wrap this."""

from __future__ import annotations

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from .._base.checks import AccuracyWarning, brief, warn
from .._base.immutable import Immutable
from .._symbolic.graph.expr import Expr, Exprs, depends, expr_array, variables
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient
from .._symbolic.tracing.parameters import checked_params, with_values

AnyEquation = TypeVar("AnyEquation", bound="Equation")
AnyFacade = TypeVar("AnyFacade", bound="Facade[Any]")


@dataclass(frozen=True, eq=False, kw_only=True)
class Equation(ABC):
    """The coefficients are graphs in the state and in the variables S and T of a lattice."""

    symbol: ClassVar[str]  # of the solution, as results print it; in lower case, that of the state

    initial: Coefficient
    drift: Coefficient
    diffusion: Coefficient
    sigma: Exprs  # the diffusion as a d × m matrix
    jacobian: Coefficient | None = None
    params: Mapping[str, float] = field(default_factory=dict)
    general: Equation | None = None  # the same with its parameters as variables, if it has any

    def with_params(self: AnyEquation, changes: Mapping[str, Any]) -> AnyEquation:
        for name in changes:
            self.require_parameter(name)
        if not self.params:
            return self
        values, general = {**self.params, **checked_params(changes, ())}, self.general or self
        parts: dict[str, Any] = {
            name: part.with_params(values) for name, part in general.coefficients.items()
        }
        parts["sigma"] = with_values(general.sigma, values)
        return dataclasses.replace(self, **parts, params=values, general=general).settled()

    def settled(self: AnyEquation) -> AnyEquation:
        """With all that follows from the coefficients."""
        return self

    def require_parameter(self, name: Any, others: Sequence[str] = ()) -> None:
        if not isinstance(name, str) or name not in self.params:
            known = ", ".join(map(repr, [*others, *self.params]))
            advice = f"Choose from {known}." if known else ""
            advice += "" if self.params else f' Declare it, as in params={{"{name}": 1.0}}.'
            raise ValueError(f"The equation has no parameter {brief(name)}. {advice.strip()}")

    @property
    def coefficients(self) -> dict[str, Coefficient]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Coefficient)}

    @property
    def smoothed(self) -> bool:
        """Whether the user has asked for the drift to be mollified."""
        return False

    @property
    def data(self) -> list[Coefficient]:
        return [self.initial]

    @property
    def dampings(self) -> list[Coefficient]:
        """Functions of the coordinates. There are none if nothing damps."""
        return []

    @property
    def shape(self) -> tuple[int, ...]:
        return self.initial.exprs.shape

    @property
    def x(self) -> Exprs:
        return variables(self.symbol.lower(), self.shape)

    @property
    def noise_dim(self) -> int | None:
        return self.sigma.shape[1] if self.shape else None

    @abstractmethod
    def labels(self) -> dict[str, Any]:
        """The coefficients as text."""

    def record(self) -> dict[str, Any]:
        return self.labels() | ({"params": dict(self.params)} if self.params else {})


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Facade(Immutable, Generic[AnyEquation]):
    _equation: AnyEquation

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

    def with_params(self: AnyFacade, /, **values: float) -> AnyFacade:
        """The equation with other values of some parameters. Nothing is traced again."""
        return self._holding(self._equation.with_params(values))

    def _holding(self: AnyFacade, equation: Equation) -> AnyFacade:
        changed = copy.copy(self)
        changed._set(_equation=equation)  # noqa: SLF001
        return changed

    def _start_from(self, general: AnyEquation) -> None:
        taken = {name for part in general.coefficients.values() for name in part.params}
        if idle := [name for name in general.params if name not in taken]:
            warn(
                f"No coefficient takes the parameter {idle[0]}, so its value has no effect. A "
                f"function must name it as a further argument, as in `lambda ..., {idle[0]}: ...`.",
                AccuracyWarning,
            )
        self._set(_equation=general.with_params({}))
        require_damping([each.exprs.item().value or 0.0 for each in self._equation.dampings])


def inside(facade: Facade[AnyEquation]) -> AnyEquation:
    return facade._equation  # noqa: SLF001


def damping_of(
    spec: Spec, coordinates: Mapping[str, Expr], params: Mapping[str, float]
) -> Coefficient:
    damping = coefficient(spec, "damping", coordinates, [0, 0], anywhere=True, params=params)
    if damping.exprs.ndim:
        raise ValueError(
            "The damping must give one number, for all components, not the shape "
            f"{damping.exprs.shape}."
        )
    return damping


def require_damping(values: Any) -> None:
    if (wrong := np.extract(~np.isfinite(values) | np.less(values, 0), values)).size:
        raise ValueError(f"The damping must be finite and not negative, but it is {wrong[0]:g}.")


def fitted_drift(drift: Coefficient, x: Exprs, data: str) -> Coefficient:
    """One entry per component. `data` names the argument that has fixed their number."""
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
    if diffusion.shape in ((), x.shape):
        return expr_array(np.diag(np.broadcast_to(diffusion, (x.size,))))
    if diffusion.ndim == 2 and x.shape == (len(diffusion),) and diffusion.size:
        return diffusion
    allowed = f"a number, a vector of {x.size} or a {x.size} × m matrix" if x.shape else "a number"
    raise ValueError(
        f"The diffusion has the shape {diffusion.shape}, but with {data} of shape {x.shape} it "
        f"must be {allowed}. For one component with m noises, use {data}=[a] and a 1 × m matrix."
    )
