"""The kernel K of a wave's coloured noise: E[Ẇ(t, x) Ẇ(t′, y)] = δ(t - t′) K(x, y)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.sampling import GOLDEN
from .._base.warn import AccuracyWarning, warn
from .._lattices.wave_mesh import WaveMesh
from .._symbolic.graph.expr import Expr, variable
from .._symbolic.graph.lower import evaluator
from .._symbolic.tracing.coefficient import Spec, coefficient, low_discrepancy_points
from .fractional import hurst_index

_X, _Y = variable("x"), variable("y")

# A limit of K is sought at these shares of a half step. At the first a kink errs by little, and the
# last is still short of the next point of a quadrature.
_MOVES = 2.0 ** np.arange(-15, -3)
# K has levelled off if it changes by this share. A logarithm changes by some percent.
_LEVEL = 1e-3
_NUGGET_PLACES = 64  # A nugget is looked for at so many places, as it may vary with x.


def _sample_pairs(mesh: WaveMesh) -> tuple[Array, Array]:
    """Return pairs x < y in the mesh, at which a kernel's properties are tested.

    Their distances are even on a logarithmic scale, from a hundredth of a cell to the whole mesh.
    """
    low, high = mesh.positions[[0, -1]]
    share, exponent = low_discrepancy_points(2, 4096)
    distance = (high - low) * (0.01 / mesh.width) ** exponent
    x = low + (high - low - distance) * share
    return x, x + distance


@dataclass(frozen=True)
class Kernel:
    """A covariance in space, given by either `graph` or `hurst`.

    Attributes:
        graph: K as a function of x and y.
        hurst: The index H of K = H (2H - 1) |x - y|^(2H - 2), which is the covariance of the slope
            of a fractional Brownian motion. For H < ½ that is a distribution, and no function.
        text: The argument that a user would write.
    """

    graph: Expr | None
    hurst: float | None
    text: str

    @classmethod
    def of(cls, covariance: Spec | None, hurst: Any, mesh: WaveMesh) -> Kernel | None:
        """Check a user's arguments, and make the kernel. It is None if the noise is white."""
        if covariance is not None and hurst is not None:
            raise ValueError(
                "covariance and hurst each fix the law of the noise. Give one of them."
            )
        if hurst is not None:
            index = hurst_index("hurst", hurst)
            return None if index == 0.5 else cls(None, index, f"hurst={index}")
        assert covariance is not None
        traced = coefficient(
            covariance, "covariance", {"x": _X, "y": _Y}, [0, 0], per_cell=False, anywhere=True
        )
        if traced.exprs.ndim:
            raise ValueError(
                "The covariance must give one number for (x, y), not the shape "
                f"{traced.exprs.shape}. Components are independent; a diffusion matrix mixes them."
            )
        kernel = cls(traced.exprs.item(), None, f"covariance={traced.label}")
        x, y = _sample_pairs(mesh)
        traced.verify(np.array([x, y]))
        values, swapped = kernel(x, y, mesh.h), kernel(y, x, mesh.h)
        if (wrong := np.abs(values - swapped) > 1e-9 * np.abs(values).max()).any():
            k = np.argmax(wrong)
            raise ValueError(
                f"A covariance is symmetric, but this one is {values[k]:g} at ({x[k]:g}, {y[k]:g}) "
                f"and {swapped[k]:g} with the two swapped. Use abs(x - y)."
            )
        if kernel._has_nugget(x[:_NUGGET_PLACES], mesh.h):
            warn(
                "The covariance has a nugget: it is larger at x = y than just beside it. That line "
                "has no area, so a nugget gives no white noise. For that, leave covariance= out, "
                "or add a narrow term with the integral 1, such as exp(-abs(x - y)/l)/(2*l) with "
                "l far below a cell.",
                AccuracyWarning,
            )
        return kernel

    def _has_nugget(self, x: Array, h: float) -> bool:
        """Tell whether K(x, x) stands above a finite limit as y → x, at any of these places.

        A continuous K, however steep, falls much less over a few units in the last place than over
        the shortest of `_MOVES`. A singular one is much larger there.
        """
        distances = np.array([0 * x, 4 * np.spacing(np.abs(x) + h), 0 * x + _MOVES[0] * h])
        try:
            on_diagonal, nearest, farther = self._values(x, x + distances)
        except (ValueError, ArithmeticError):  # A callback may fail on the diagonal.
            return False
        with np.errstate(invalid="ignore"):
            excess = on_diagonal - nearest
            # Within a tenth, the two values beside the diagonal show one limit.
            has_limit = np.abs(nearest - farther) <= 0.1 * np.minimum(excess, np.abs(farther))
            return bool((has_limit & (excess > _LEVEL * np.abs(on_diagonal))).any())

    def _values(self, x: Any, y: Any) -> Array:
        assert self.graph is not None
        return np.asarray(evaluator([_X, _Y], [self.graph])(x, y)[0])

    def _limits(self, x: Array, y: Array, h: float) -> Array:
        """Return the limits of K at these points, or NaN where it has none.

        K is read after a move to either side, and after twice that move. If the four values agree,
        the mean of the first two is the limit to the order 2. The shortest such move is taken.
        They agree if their range is small beside them, or beside K a half step away.
        """
        # y moves by another length than x, which leaves both the diagonal and any line x = const.
        # The arrays are shaped (side, move, point).
        moves = np.multiply.outer([h, -h], np.r_[_MOVES, 1])[..., None]
        values, far = np.split(self._values(x + moves, y - GOLDEN * moves), [len(_MOVES)], axis=1)
        with np.errstate(invalid="ignore"):
            four = np.concatenate([values[:, :-1], values[:, 1:]])  # A move and its double.
            scale = np.fmax(np.abs(four).min(axis=0), np.abs(far).min(axis=0))
            is_level = np.ptp(four, axis=0) <= _LEVEL * scale
            shortest = is_level.argmax(axis=0)[None]
            limits = np.take_along_axis(values.mean(axis=0), shortest, axis=0)[0]
        return np.where(is_level.any(axis=0), limits, np.nan)

    def __call__(self, x: Any, y: Any, h: float) -> Array:
        """Evaluate K on a mesh with the half step h, or raise a ValueError if it is not finite.

        Where the formula gives 0 / 0 or 0 · ∞, as sin(r) / r does, K takes its limit.
        """
        values = self._values(x, y)
        if (failed := ~np.isfinite(values)).any():
            bad_x, bad_y = (each[failed] for each in np.broadcast_arrays(x, y))
            limits = self._limits(bad_x, bad_y, h)
            values[failed] = np.where(np.isnan(limits), values[failed], limits)
        if not (finite := np.isfinite(values)).all():
            x, y = (each[~finite][0] for each in np.broadcast_arrays(x, y))
            raise ValueError(
                f"The covariance is {values[~finite][0]} at ({x:g}, {y:g}), but it must be finite. "
                "Only a function of x - y may be singular, at 0. On the whole line it is read up "
                "to speed * t_end beyond the interval. If it has a limit there, give that with "
                "where(x == y, ...)."
            )
        return values

    def is_stationary(self, mesh: WaveMesh) -> bool:
        """Tell whether K(x, y) depends on x - y alone, as far as a sample of the mesh shows."""
        if self.graph is None:
            return True
        x, y = _sample_pairs(mesh)
        try:
            moved = self._values(y - x, 0.0)
            values = self(y, x, mesh.h)
        except (ValueError, ArithmeticError):  # A callback may be defined only in the interval.
            return False
        return bool(np.allclose(moved, values, rtol=1e-7, atol=1e-10 * np.abs(values).max()))
