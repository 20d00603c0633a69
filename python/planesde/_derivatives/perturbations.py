"""The directions in which a derivative is taken, and how each perturbs the coefficients.

A direction θ is a constant added to one component of the data, or else a parameter. A parameter
that moves a jump of the drift has no pointwise derivative there. It gets a secant in each cell,
like the state, over a range that moves the jump as far as the solution spreads in that cell.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._base.checks import Array, brief
from .._equations.equation import Equation
from .._lattices.lattice import Lattice
from .._schemes.geometries import geometry_of
from .._schemes.model import Model, at_state
from .._symbolic.graph.differentiate import derivative
from .._symbolic.graph.expr import Exprs, expr_array, total
from .._symbolic.graph.variables import parameter
from .._symbolic.tracing.parameters import with_values
from .linearise import is_zero
from .policies import ParameterPolicy
from .secants import Secants

Names: TypeAlias = str | Sequence[str]  # This is the user's `wrt`.

# The step of a central difference that stands for a pointwise derivative, over the typical width
# of a secant. Its truncation error is then near 1e-8, and its rounding error near 1e-12.
_STEP = 1e-4


def recorded(wrt: Names) -> str | tuple[str, ...]:
    """Return `wrt` as a result remembers it."""
    return wrt if isinstance(wrt, str) else tuple(wrt)


def symbolic(equation: Equation) -> Equation:
    """Return the equation with variables for its parameters. It must have some."""
    assert equation.symbolic is not None
    return equation.symbolic


def mean_steps(lattice: Lattice) -> Array:
    """Return the mean distance between nodes along each of the two coordinates."""
    return np.array([np.diff(axis).mean() for axis in lattice.nodes.axes.values()])


def _partial_derivative(equation: Equation, name: str, exprs: Exprs) -> Exprs:
    """Differentiate graphs of the symbolic equation in a parameter, at the equation's values."""
    slopes = expr_array(derivative(exprs.flat, parameter(name))).reshape(exprs.shape)
    return with_values(slopes, equation.params)


@dataclass(frozen=True)
class Perturbation:
    """The derivatives in θ of the data, the velocity, σ and the damping rates, as graphs.

    This class serves a direction of the data, which leaves the drift as it is.
    """

    data: Exprs
    velocity: Exprs
    sigma: Exprs
    damping: Exprs

    @classmethod
    def of_data(cls, model: Model, component: int) -> Perturbation:
        """Return the effect of a constant that is added to one component of the data."""
        d = len(model.x)
        return cls(
            data=expr_array(np.eye(d)[component]),
            velocity=expr_array(np.zeros(d)),
            sigma=expr_array(np.zeros(model.sigma.shape)),
            damping=expr_array(np.zeros(len(model.damping.rates))),
        )

    @property
    def uses_secants(self) -> bool:
        return False

    def cell_drift(self, model: Model, secants: Secants | None) -> Exprs:
        """Return ∂b̄/∂θ, as d functions of a cell. The `secants` are needed if it uses any."""
        return expr_array(np.zeros(len(model.x)))


@dataclass(frozen=True)
class ParameterPerturbation(Perturbation):
    """The effect of the parameter with this `name`."""

    name: str
    policy: ParameterPolicy

    @classmethod
    def of(cls, model: Model, name: str, policy: ParameterPolicy) -> ParameterPerturbation:
        equation = model.equation
        general = symbolic(equation)
        velocity = geometry_of(general, model.lattice).data.velocity
        rates = expr_array([each.exprs.item() for each in general.dampings])
        return cls(
            data=_partial_derivative(equation, name, general.initial.exprs.ravel()),
            velocity=_partial_derivative(equation, name, velocity),
            sigma=_partial_derivative(equation, name, general.sigma),
            damping=_partial_derivative(equation, name, rates),
            name=name,
            policy=policy,
        )

    @property
    def uses_secants(self) -> bool:
        return self.policy.uses_secants

    def width_along_coordinates(self, lattice: Lattice) -> float:
        """Return the change of θ that moves the feature by one step along the coordinates."""
        return float(self.policy.per_coordinate @ mean_steps(lattice))

    def _mollified_difference(self, model: Model) -> Exprs:
        """Return (b(θ + h) - b(θ - h)) / 2h for a mollified drift, as functions of a node.

        Only a drift with numbers for its parameters can be mollified, so there is no graph in θ.
        """
        value = model.equation.params[self.name]
        h = self.policy.typical_width * (1 if self.uses_secants else _STEP)
        above, below = (model.with_params({self.name: value + step}).drift for step in (h, -h))
        return expr_array((above - below) * (0.5 / h))

    def _secant(self, model: Model, secants: Secants, drift: Exprs) -> Exprs:
        """Return (b(θ + h) - b(θ - h)) / 2h at the cell's random point, for a symbolic `drift`.

        h moves the feature by the secants' width δ in the state, and a step in the coordinates.
        """
        params = model.equation.params
        at_point = at_state(model, drift, secants.law.mean, secants.law.place)
        along_state = total(secants.widths * self.policy.per_component)
        h = along_state + self.width_along_coordinates(model.lattice)
        above = with_values(at_point, {**params, self.name: params[self.name] + h})
        below = with_values(at_point, {**params, self.name: params[self.name] - h})
        return expr_array((above - below) / expr_array(h * 2))

    def cell_drift(self, model: Model, secants: Secants | None) -> Exprs:
        """Smooth components are read by the scheme's rule, and rough ones at the random point."""
        equation = model.equation
        drift = symbolic(equation).drift.exprs.ravel()
        if equation.is_mollified:
            at_node = self._mollified_difference(model)
        else:
            at_node = _partial_derivative(equation, self.name, drift)
        result = expr_array(model.cell_drift(at_node))
        if secants is None or not self.uses_secants:
            return result
        rough = np.array(self.policy.rough)
        if equation.is_mollified:
            at_point = at_state(model, at_node[rough], secants.law.mean, secants.law.place)
        else:
            at_point = self._secant(model, secants, drift[rough])
        result[rough] = at_point * expr_array(secants.weight)
        return result


def _names_of_data(equation: Equation) -> list[str]:
    """Return what a user may call the data: "x0", and for a wave also "u0"."""
    return list(dict.fromkeys(["x0", f"{equation.symbol.lower()}0"]))


def parameters_in(equation: Equation, wrt: Names) -> Iterator[str]:
    """Check a user's `wrt`, and yield those of its names that are parameters."""
    names = [wrt] if isinstance(wrt, str) else wrt
    if not isinstance(names, list | tuple) or not names:
        raise TypeError(f'wrt must be "x0", a parameter or a list of them, not {brief(wrt)}.')
    of_data = _names_of_data(equation)
    for name in names:
        if name not in of_data:
            equation.require_parameter(name, of_data)
            yield name


@dataclass(frozen=True)
class Directions:
    """One perturbation for each direction, and the `shape` that they take in a result."""

    perturbations: Sequence[Perturbation]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, model: Model, wrt: Names, policies: Mapping[str, ParameterPolicy]) -> Directions:
        """Read a checked `wrt`, given a policy for each parameter. The data has d directions."""
        perturbations: list[Perturbation] = []
        for name in [wrt] if isinstance(wrt, str) else wrt:
            if name in policies:
                perturbations.append(ParameterPerturbation.of(model, name, policies[name]))
            else:
                perturbations += [Perturbation.of_data(model, k) for k in range(len(model.x))]
        if not isinstance(wrt, str):
            return cls(perturbations, (len(perturbations),))
        return cls(perturbations, () if wrt in policies else model.equation.shape)

    def __len__(self) -> int:
        return len(self.perturbations)

    def __iter__(self) -> Iterator[Perturbation]:
        return iter(self.perturbations)

    @property
    def data(self) -> Exprs:
        """The derivatives of the data, shaped (d, direction)."""
        return expr_array([each.data for each in self]).T

    @property
    def velocity(self) -> Exprs:
        """The derivatives of a wave's velocity, shaped (d, direction)."""
        return expr_array([each.velocity for each in self]).T

    @property
    def uses_secants(self) -> bool:
        """Whether any takes secants in its parameter."""
        return any(each.uses_secants for each in self)

    @property
    def only_drift_or_damping(self) -> bool:
        """Whether they all leave the data, the velocity and the diffusion as they are."""
        return all(
            is_zero(each.data) and is_zero(each.velocity) and is_zero(each.sigma) for each in self
        )
