"""The kernel K of a wave's coloured noise: E[Ẇ(t, x) Ẇ(t′, y)] = δ(t - t′) K(x, y)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import Array
from .._lattices.wave_mesh import WaveMesh
from .._symbolic.graph.expr import Expr, variable
from .._symbolic.graph.lower import evaluator
from .._symbolic.tracing.coefficient import Spec, coefficient, low_discrepancy_points
from .fractional import hurst_index

_X, _Y = variable("x"), variable("y")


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
        values, swapped = kernel(x, y), kernel(y, x)
        if (wrong := np.abs(values - swapped) > 1e-9 * np.abs(values).max()).any():
            k = np.argmax(wrong)
            raise ValueError(
                f"A covariance is symmetric, but this one is {values[k]:g} at ({x[k]:g}, {y[k]:g}) "
                f"and {swapped[k]:g} with the two swapped. Use abs(x - y)."
            )
        return kernel

    def __call__(self, x: Any, y: Any, *, checked: bool = True) -> Array:
        """Evaluate the graph. If `checked`, a value that is not finite raises a ValueError."""
        assert self.graph is not None
        values = evaluator([_X, _Y], [self.graph])(x, y)[0]
        if checked and not (finite := np.isfinite(values)).all():
            x, y = (each[~finite][0] for each in np.broadcast_arrays(x, y))
            raise ValueError(
                f"The covariance is {values[~finite][0]} at ({x:g}, {y:g}), but it must be finite. "
                "Only a function of x - y may be singular, at 0. On the whole line it is read up "
                "to speed * t_end beyond the interval."
            )
        return values

    def is_stationary(self, mesh: WaveMesh) -> bool:
        """Tell whether K(x, y) depends on x - y alone, as far as a sample of the mesh shows."""
        if self.graph is None:
            return True
        x, y = _sample_pairs(mesh)
        try:
            moved = self(y - x, 0.0, checked=False)
            values = self(y, x)
        except (ValueError, ArithmeticError):  # A callback may be defined only in the interval.
            return False
        return bool(np.allclose(moved, values, rtol=1e-7, atol=1e-10 * np.abs(values).max()))
