"""What the equation in the plane and the wave equation have in common.

Both read  L x = b(·, x) + σ(·, x) Ẇ,  with a linear hyperbolic operator L that may include damping.
The public `SDE` and `WaveEquation` each wrap one `Equation`.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias, TypeVar

import numpy as np

from .._base.checks import Array, brief
from .._noise.noise import Noise
from .._symbolic.graph.expr import Expr, Exprs, depends, variables
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import Coefficient
from .._symbolic.tracing.parameters import as_declared, checked_params, with_values

EquationT = TypeVar("EquationT", bound="Equation")
Width: TypeAlias = float | Literal["grid"]


@dataclass(frozen=True, eq=False)
class Mollification:
    """The arguments of `SDE.mollified`, and the `drift` that they give unless eps is "grid"."""

    eps: Width
    radius: float | None
    drift: Exprs | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Equation(ABC):
    """The coefficients, as graphs in the state `x` and in the coordinates S and T.

    Attributes:
        initial: The data: x0 on the axes, or u0.
        drift: The drift b as the user gave it, before any mollification.
        diffusion: The diffusion as the user gave it: a number, a vector or a matrix.
        sigma: The diffusion as a d × m matrix.
        jacobian: The user's ∂b/∂x, for a drift that could not be traced.
        params: The values of the parameters, which the graphs above hold as plain numbers.
        symbolic: If there are parameters, the same equation with variables in their place.
    """

    symbol: ClassVar[str]  # Results print the solution so. In lower case it names the state.

    initial: Coefficient
    drift: Coefficient
    diffusion: Coefficient
    sigma: Exprs
    jacobian: Coefficient | None = None
    params: Mapping[str, float] = field(default_factory=dict)
    symbolic: Equation | None = None
    mollification: Mollification | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the state: () for a scalar equation, and (d,) for a system."""
        return self.initial.exprs.shape

    @property
    def x(self) -> Exprs:
        """The variables that stand for the state, with that shape."""
        return variables(self.symbol.lower(), self.shape)

    @property
    def noise_dim(self) -> int | None:
        return self.sigma.shape[1] if self.shape else None

    @property
    def is_mollified(self) -> bool:
        return self.mollification is not None

    @property
    def coefficients(self) -> dict[str, Coefficient]:
        """All that the user gave as a function, a formula or a constant, by the field's name."""
        return {name: part for name, part in vars(self).items() if isinstance(part, Coefficient)}

    @property
    def params_taken(self) -> set[str]:
        """The names of the parameters that some coefficient takes."""
        return {name for part in self.coefficients.values() for name in part.params}

    @property
    def data(self) -> list[Coefficient]:
        """The coefficients that give the data: x0, or u0 and v0."""
        return [self.initial]

    @property
    @abstractmethod
    def dampings(self) -> list[Coefficient]:
        """The damping rates, which are functions of the coordinates. Empty if nothing damps."""

    def drift_on(self, noise: Noise) -> Exprs:
        """Return the drift that is solved with this noise: the mollified one, if there is one."""
        return self.drift.exprs

    def with_params(self: EquationT, changes: Mapping[str, Any]) -> EquationT:
        """Return the equation with other values of some parameters, without tracing it again."""
        changes = {as_declared(name, self.params): value for name, value in changes.items()}
        for name in changes:
            self.require_parameter(name)
        if not self.params:
            return self
        values = {**self.params, **checked_params(changes, ())}
        symbolic = self.symbolic or self
        parts: dict[str, Any] = {
            name: part.with_params(values) for name, part in symbolic.coefficients.items()
        }
        parts["sigma"] = with_values(symbolic.sigma, values)
        return dataclasses.replace(self, **parts, params=values, symbolic=symbolic)

    def require_parameter(self, name: Any, others: Sequence[str] = ()) -> None:
        """Raise a ValueError unless `name` is a parameter. The message offers the `others` too."""
        if isinstance(name, str) and name in self.params:
            return
        advice = []
        if known := [*others, *self.params]:
            advice.append(f"Choose from {', '.join(map(repr, known))}.")
        if not self.params:
            advice.append(f'Declare it, as in params={{"{name}": 1.0}}.')
        raise ValueError(f"The equation has no parameter {brief(name)}. {' '.join(advice)}")

    @abstractmethod
    def _labels(self) -> dict[str, Any]:
        """Return the user's arguments by their names, with each coefficient as text."""

    def record(self) -> dict[str, Any]:
        """Return what a result remembers of the equation. No computation reads it."""
        return self._labels() | ({"params": dict(self.params)} if self.params else {})


def depends_on_coordinates(equation: Equation) -> bool:
    """Tell whether the drift or the diffusion varies with the coordinates."""
    return depends([*equation.drift.exprs.flat, *equation.sigma.flat], [S, T])


def evaluate_or_nan(coefficient: Coefficient, inputs: Sequence[Expr], *arguments: Array) -> Array:
    """Evaluate a coefficient where the solution may never go, and give NaN where it fails.

    The `arguments` are the values of the variables `inputs`, and broadcast. The result has the
    entries of the coefficient on a further, first axis.
    """
    if coefficient.callback is None:
        return evaluator(inputs, coefficient.exprs.flat)(*arguments)
    rows = np.array(np.broadcast_arrays(*arguments))
    values = coefficient.callback.tolerantly(rows.reshape(len(rows), -1))
    values = np.broadcast_to(values, (coefficient.exprs.size, values.shape[1]))
    return values.reshape(-1, *rows.shape[1:]).copy()
