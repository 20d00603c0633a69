"""Decisions on how the drift is differentiated, as plain data. They are made in _diagnostics.

A function is *rough* if it is not known to be smooth at the scale of a cell. Its pointwise
derivative is then replaced by a secant; see secants.py.
"""

from __future__ import annotations

from dataclasses import dataclass

from .._base.checks import Array


@dataclass(frozen=True)
class SlopePolicy:
    """How to take ∂b/∂x. It holds for the same equation under any scheme and noise.

    Attributes:
        rough: For each component of the drift, whether it takes secants.
        steps_at_start: Where the branches of a smooth drift meet, as for sign(x) |x| at 0, the
            rules of calculus can give any slope. If the data lies on such a point, these are the
            steps, one for each component of the state, of the central differences to use there.
    """

    rough: tuple[bool, ...]
    steps_at_start: tuple[float, ...] | None = None

    @property
    def uses_secants(self) -> bool:
        return any(self.rough)


@dataclass(frozen=True)
class SecondDerivativePolicy:
    """How to take b″ for a scalar equation.

    Attributes:
        scale: None if b″ is taken pointwise. If it takes second differences, this is the scale of
            the state, which bounds their width from below.
    """

    scale: float | None

    @property
    def uses_secants(self) -> bool:
        return self.scale is not None


@dataclass(frozen=True)
class ParameterPolicy:
    """How to take ∂b/∂θ for a parameter θ, which may move a feature of b such as a jump.

    Attributes:
        rough: For each component of the drift, whether it takes secants in θ.
        per_coordinate: The changes of θ that move the feature by one unit of each coordinate.
        per_component: Those that move it by one unit of each component of the state.
        typical_width: The change of θ that moves it across a typical cell. If θ moves no feature,
            this is the size of θ.
    """

    rough: tuple[bool, ...]
    per_coordinate: Array
    per_component: Array
    typical_width: float

    @property
    def uses_secants(self) -> bool:
        return any(self.rough)
