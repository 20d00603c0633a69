"""Covariances in space, integrated over the pieces of a slab. See cpp/planesde/noise/coloured.hpp.

A slab has a triangle at each position of the lattice. At the share θ of the slab's time, those at
even positions reach θ half-steps to each side, and those at odd ones 1 - θ. So they tile it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import AccuracyWarning, Array, warn
from .._lattices.wave_mesh import WaveMesh
from .._symbolic.graph.expr import Expr, variable
from .._symbolic.graph.lower import evaluator
from .._symbolic.tracing.coefficient import Spec, coefficient, spread_points
from .fractional import hurst_index

_X, _Y = variable("x"), variable("y")
_HALVINGS = 400  # of the first step, where a kernel may be narrow or singular
_ORDERS = (2, 3), (5, 8), (10, 17), (14, 31)  # of the quadrature in time and in space
_REACH = 6  # quarter-steps; two pieces overlap up to this far from their distance


def _gauss(count: int, panels: int = 1) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    places = np.arange(panels)[:, None] + (nodes + 1) / 2
    return places.ravel() / panels, np.tile(weights, panels) / (2 * panels)


def _overlaps() -> Array:
    """Of two channels, with the second shifted by each half of a half-step, over the slab's time.

    The channels are the left and the right half of an even triangle, and then those of an odd one.
    """
    theta = (np.arange(8) + 0.5) / 8  # exact, since the overlap is linear between quarters
    ends = np.array([-theta, 0 * theta, theta, 1 + 0 * theta, 2 - theta])
    low, high = ends[:-1, None, None], ends[1:, None, None]
    shift = np.arange(-_REACH, _REACH + 1)[:, None] / 2
    common = np.minimum(high, high.swapaxes(0, 1) + shift) - np.maximum(
        low, low.swapaxes(0, 1) + shift
    )
    return np.asarray(np.maximum(common, 0).mean(axis=-1))


@dataclass(frozen=True)
class Kernel:
    """`graph` is the covariance. With `hurst` it is that of the slope of a fractional Brownian
    motion.
    """

    graph: Expr | None
    hurst: float | None
    text: str

    @classmethod
    def of(cls, covariance: Spec | None, hurst: Any, mesh: WaveMesh) -> Kernel | None:
        """None for white noise."""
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
        x, y = kernel._pairs(mesh)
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

    def _pairs(self, mesh: WaveMesh) -> tuple[Array, Array]:
        """Points of the lattice's range, near each other and far apart."""
        (low, high), (place, lag) = mesh.positions[[0, -1]], spread_points(2, 4096)
        distance = (high - low) * (0.01 / mesh.width) ** lag
        x = low + (high - low - distance) * place
        return x, x + distance

    def is_stationary(self, mesh: WaveMesh) -> bool:
        if self.graph is None:
            return True
        x, y = self._pairs(mesh)
        try:
            moved, values = self(y - x, 0.0, checked=False), self(y, x)
        except (ValueError, ArithmeticError):  # a callback that knows only the interval
            return False
        return bool(np.allclose(moved, values, rtol=1e-7, atol=1e-10 * np.abs(values).max()))

    def _moments(self, h: float, steps: int) -> Array:
        """∫ K(h (m + z)) zᵏ dz over (0, 1), shaped (m, k). For K singular at 0, the finite part."""
        later, powers = np.arange(1, steps)[:, None], np.arange(3)
        if (hurst := self.hurst) is not None:
            (z, weights), excess = _gauss(12), 2 * hurst - 1
            rest = (hurst * excess * (later + z) ** (excess - 1) * weights) @ z[:, None] ** powers
            return np.vstack([hurst * excess / (excess + powers), rest]) * h ** (excess - 1)
        widths, before = 0.5 ** np.arange(1, _HALVINGS)[:, None], np.array(np.inf)
        for panels in (1, 4, 16, 64, 256):
            z, weights = _gauss(12, panels)
            near = widths * (1 + z)
            values = self(h * near, 0.0) * widths * weights
            parts = np.einsum("lq,lqk->lk", values, near[..., None] ** powers)
            moments = np.vstack(
                [parts.sum(axis=0), (self(h * (later + z), 0.0) * weights) @ z[:, None] ** powers]
            )
            settled = np.abs(moments - before).max() <= 1e-7 * np.abs(moments).max()
            if settled or steps * panels > 1 << 18:
                break
            before = moments
        if abs(parts[-1, 0]) > 1e-8 * np.abs(parts[:, 0]).max():
            raise ValueError(
                "The covariance is too singular at x = y to be integrated. A power |x - y|^-a "
                "needs a < 1; hurst=1 - a/2 gives that law for any such a."
            )
        return moments

    def by_lag(self, mesh: WaveMesh, most: int) -> Array:
        """Between the channels of cells that lie -most to most apart, shaped (4, 4, lag)."""
        # The overlaps are quadratic on each half-step, so three points of each stand for the
        # kernel.
        weights = self._moments(mesh.h, 2 * most + _REACH // 2) @ [
            [1, 0, 0],
            [-3, 4, -1],
            [2, -4, 2],
        ]
        half = np.r_[weights[:, :2].ravel(), 0]
        half[2::2] += weights[:, 2]
        line = np.r_[half[:0:-1], 2 * half[0], half[1:]]
        around = np.lib.stride_tricks.sliding_window_view(line, 2 * _REACH + 1)[::4]
        return np.einsum("abz,lz->abl", _overlaps(), around) * (mesh.tau * mesh.h**2)

    def between_triangles(self, mesh: WaveMesh) -> Callable[[Any, Any], Array]:
        """A function of two positions, which broadcast. The triangles at the ends are halves."""
        last = len(mesh.positions) - 1
        if self.is_stationary(mesh):
            table = self.by_lag(mesh, mesh.width)
            return lambda p, q: sum(  # type: ignore[return-value]
                table[p % 2 * 2 + a, q % 2 * 2 + b, p // 2 - q // 2 + mesh.width]
                * (p != a * last)
                * (q != b * last)
                for a, b in np.ndindex(2, 2)
            )
        some = np.arange(last + 1)[:: 1 + last // 1024]
        rule = self._by_quadrature(mesh, *_ORDERS[0])
        for order in _ORDERS[1:]:
            finer = self._by_quadrature(mesh, *order)
            exact = finer(some, some)
            if np.abs(rule(some, some) - exact).sum() <= 0.01 * np.abs(exact).sum():
                return rule
            rule = finer
        warn(
            "The covariance varies too fast within a cell to be integrated over it, so the noise "
            "has another law. Take more cells, or a function of x - y with its profile in the "
            "diffusion.",
            AccuracyWarning,
        )
        return self._by_quadrature(mesh, *_ORDERS[1])

    def _by_quadrature(
        self, mesh: WaveMesh, in_time: int, in_space: int
    ) -> Callable[[Any, Any], Array]:
        (theta, by_theta), (z, by_z) = _gauss(in_time), _gauss(in_space)
        index, last = np.arange(len(mesh.positions))[:, None], len(mesh.positions) - 1
        reach = mesh.h * np.where(index % 2, 1 - theta, theta)
        left, width = reach * (index > 0), reach * (2 - (index == 0) - (index == last))
        points = (mesh.positions[:, None] - left)[..., None] + width[..., None] * z
        shares = (width * np.sqrt(by_theta * mesh.tau))[..., None] * by_z

        def covariance(p: Any, q: Any) -> Array:
            values = self(points[p][..., None], points[q][..., None, :])
            return np.einsum("...ti,...tij,...tj->...", shares[p], values, shares[q])

        return covariance
