"""The boundary conditions of a wave: one class for each.

To add one, subclass `Boundary`, and list it in `BOUNDARIES` and `BoundaryName`. Start with an empty
`supports`. The wave can then be solved and differentiated forwards, and all else is refused with
the reason. Add each `Feature` once you have derived it for your ends.
"""

from __future__ import annotations

import enum
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from .._base.checks import Array, Indices
from .._symbolic.graph.expr import ONE, Expr, make

Interval: TypeAlias = tuple[float, float]


class Feature(enum.Enum):
    """A computation that needs a derivation of its own at the ends. The value is for messages."""

    # The transpose of the rule at the ends; see _schemes/sweeps/wave.py.
    ADJOINT = "derivatives in the noise of every cell"
    # Which cells a node depends on, for Girsanov and Bismut weights; see the same file.
    WEIGHTS = "weights that sum over the cells before a point"
    # A cut-off function that keeps the boundary condition; see `bismut_profile`.
    BISMUT = "the Bismut weight"
    # How the cells at the ends merge into coarser ones; see _noise/layout.py.
    RESAMPLING = "coarsening or refining the noise"
    # Which triangles make up the cells at the ends; see _noise/coloured.py and circulant.py.
    COLOURED_NOISE = "coloured noise"


@dataclass(frozen=True)
class Boundary(ABC):
    """What happens at the two ends of the interval. wave_mesh.py explains positions and fronts."""

    name: ClassVar[str]  # This is the user's `boundary=`, and is saved in results.
    supports: ClassVar[frozenset[Feature]]

    # The core's sweep knows three rules for the ends. With none, it leaves the end nodes alone.
    joined: ClassVar[bool] = False  # The last position is the first.
    reflecting: ClassVar[bool] = False  # The node beyond each end equals the one inside it.
    fixed: ClassVar[bool] = False  # The end nodes take given values.

    # With joined ends: whether the last position exceeds the first by u0(b) - u0(a).
    keeps_offset: ClassVar[bool] = False

    @abstractmethod
    def spans(self, fronts: Indices, width: int) -> tuple[Indices, Indices]:
        """Return which nodes the scheme computes on each of these `fronts`.

        The mesh has the positions 0 to 2 `width`. The result is two arrays shaped like `fronts`:
        the position of the first such node, and the number of them. They lie two positions apart.
        """

    @abstractmethod
    def ghost_nodes(self, u: Array) -> Array:
        """Return the solution one cell beyond each end, for central differences in x.

        `u` is shaped (path, t, x[, d]). The result has the left and the right end in place of x.
        """

    def margin(self, steps: int) -> int:
        """Return how many cells a run of so many time steps needs beyond each end."""
        return 0

    def impose_on_data(self, u0: Array) -> None:
        """Make the initial values, shaped (unknown, node), meet the condition, in place."""
        return

    def image(self, x: Expr, interval: Interval) -> Expr:
        """Return the place whose coefficients hold at x, which may lie just beyond an end."""
        return x

    def bismut_profile(self, x: Expr, target: float, interval: Interval) -> Expr:
        """Return the factor in x of the Bismut weight's cut-off, which is 1 at x = `target`."""
        return ONE

    def require(self, feature: Feature) -> None:
        """Raise a ValueError unless the feature has been derived for these ends."""
        if feature not in self.supports:
            others = ", ".join(
                repr(name) for name, each in BOUNDARIES.items() if feature in each.supports
            )
            raise ValueError(
                f"boundary={self.name!r} does not support {feature.value}. Choose from {others}."
            )


# Listed one by one, so that a new feature is refused until each class has been looked at.
_DERIVED = frozenset(
    [Feature.ADJOINT, Feature.WEIGHTS, Feature.BISMUT, Feature.RESAMPLING, Feature.COLOURED_NOISE]
)


def _ends(u: Array, inwards: int = 0) -> Array:
    """Return u at the left and the right end, or so many nodes inside them."""
    return u[:, :, [inwards, -1 - inwards]]


class WholeLine(Boundary):
    """The whole line, seen through the interval.

    The mesh is padded with the light cone of the interval. Each front is one node shorter than the
    one before, so that nothing from beyond the mesh is ever needed.
    """

    name = "free"
    supports = _DERIVED

    def spans(self, fronts: Indices, width: int) -> tuple[Indices, Indices]:
        return fronts, width + 1 - fronts

    def margin(self, steps: int) -> int:
        return steps

    def ghost_nodes(self, u: Array) -> Array:
        """Extrapolate by a cubic, u₋₁ = 4 u₀ - 6 u₁ + 4 u₂ - u₃, or with fewer nodes by a line."""
        if u.shape[2] < 4:
            return 2 * _ends(u) - _ends(u, 1)
        return 4 * (_ends(u) + _ends(u, 2)) - 6 * _ends(u, 1) - _ends(u, 3)


class _Ring(Boundary):
    """The two ends are one point, so a front computes each node once and leaves out the last."""

    joined = True

    def spans(self, fronts: Indices, width: int) -> tuple[Indices, Indices]:
        return fronts % 2, np.full_like(fronts, width)

    def ghost_nodes(self, u: Array) -> Array:
        """Continue each end by the step at the other end, which keeps any offset between them."""
        steps_inwards = _ends(u, 1) - _ends(u)
        return steps_inwards[:, :, ::-1] + _ends(u)


class Periodic(_Ring):
    """u(t, b) = u(t, a)."""

    name = "periodic"
    supports = _DERIVED

    def impose_on_data(self, u0: Array) -> None:
        u0[:, -1] = u0[:, 0]


class Twisted(_Ring):
    """u(t, b) = u(t, a) + u0(b) - u0(a), as for a kink on a ring."""

    name = "twisted"
    supports = _DERIVED
    keeps_offset = True


class Dirichlet(Boundary):
    """u(t, a) = u0(a) and u(t, b) = u0(b)."""

    name = "dirichlet"
    supports = _DERIVED
    fixed = True

    def spans(self, fronts: Indices, width: int) -> tuple[Indices, Indices]:
        """An even front has nodes on the two ends, and leaves them out."""
        even = fronts % 2 == 0
        return np.where(even, 2, 1), np.where(even, width - 1, width)

    def ghost_nodes(self, u: Array) -> Array:
        """Take the odd extension about each end value, u₋₁ = 2 u₀ - u₁."""
        return 2 * _ends(u) - _ends(u, 1)

    def impose_on_data(self, u0: Array) -> None:
        """Set end values that are mere rounding, as sin(π) is, to zero."""
        rounding = 1e-14 * np.abs(u0).max(axis=1, keepdims=True)
        ends = u0[:, [0, -1]]
        u0[:, [0, -1]] = np.where(np.abs(ends) > rounding, ends, np.copysign(0, ends))

    def bismut_profile(self, x: Expr, target: float, interval: Interval) -> Expr:
        """No noise moves a fixed end, so the profile is a parabola that vanishes at both."""
        a, b = interval
        return (x - a) * (b - x) / ((target - a) * (b - target))


class Neumann(Boundary):
    """∂u/∂x = 0 at both ends.

    The solution is one half of an even solution on a ring of twice the length. At each end, half a
    diamond and its mirror image make a whole one.
    """

    name = "neumann"
    supports = _DERIVED
    reflecting = True

    def spans(self, fronts: Indices, width: int) -> tuple[Indices, Indices]:
        """An even front has nodes on the two ends, and computes both."""
        even = fronts % 2 == 0
        return np.where(even, 0, 1), np.where(even, width + 1, width)

    def ghost_nodes(self, u: Array) -> Array:
        """Take the even extension about each end, u₋₁ = u₁."""
        return _ends(u, 1)

    def image(self, x: Expr, interval: Interval) -> Expr:
        """Reflect about a and then about b."""
        a, b = interval
        return b - make("absolute", make("absolute", x - a) + (a - b))


BoundaryName: TypeAlias = Literal["free", "periodic", "dirichlet", "neumann", "twisted"]

BOUNDARIES: dict[str, Boundary] = {
    each.name: each for each in (WholeLine(), Periodic(), Dirichlet(), Neumann(), Twisted())
}
