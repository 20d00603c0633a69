"""An estimate of a density, and its picture."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import Array
from .estimate import Estimate
from .notes import run_notes
from .optional import new_axes

_FEW_POINTS = 10  # A curve through fewer is plainly a polygon, so its points are marked.


def _lie_on_a_line(points: Array) -> bool:
    """Tell whether points shaped (point, component) do, up to rounding. Each component varies."""
    if points.shape[1] <= 1:
        return True
    offsets = (points - points[0]) / np.ptp(points, axis=0)
    return bool(np.linalg.matrix_rank(offsets, 1e-9) <= 1)


@dataclass(frozen=True, eq=False, repr=False)
class Density(Estimate):
    """The density at the points `x`. For a system, their components are on the last axis."""

    x: Array = field(default_factory=lambda: np.empty(0))

    def _entry(self, index: tuple[int, ...]) -> str:
        return "x = " + ", ".join(f"{each:.6g}" for each in np.ravel(self.x[index]))

    def plot(self, ax: Any = None, *, log: bool = False, level: float = 0.95, **style: Any) -> Any:
        """Draw it with the band of `interval(level)`, and return the matplotlib axes.

        `log` shows the tails. Points that fill a plane of two components give filled contours.
        """
        ax = ax or new_axes()
        points = self.x.reshape(np.size(self.mean), -1)
        symbol = self.info["symbol"]
        place = ", ".join(f"{each:g}" for each in self.info["at"])
        ax.set_title(f"Density of {symbol}({place}){run_notes(self.info)}")
        is_system = self.x.ndim > np.ndim(self.mean)
        names = [f"{symbol}[{k}]" for k in range(points.shape[1])] if is_system else [symbol]

        varying = np.flatnonzero(np.ptp(points, axis=0))
        if _lie_on_a_line(points[:, varying]):
            along = int(varying[0]) if varying.size else 0
            self._draw_curve(ax, points[:, along], names[along], log, level, style)
        elif len(varying) == 2:
            self._draw_contours(ax, points[:, varying], [names[k] for k in varying], log, style)
        else:
            raise ValueError("The points vary in over two components. Draw a line or a plane.")
        return ax

    def _draw_curve(
        self, ax: Any, x: Array, name: str, log: bool, level: float, style: dict[str, Any]
    ) -> None:
        """Draw the density and its confidence band against the component `x` of the points."""
        order = np.argsort(x)
        x, mean, low, high = (np.ravel(a)[order] for a in (x, self.mean, *self.interval(level)))
        marker = "o" if len(x) < _FEW_POINTS else ""
        (line,) = ax.plot(x, mean, **{"marker": marker, **style})
        low = np.maximum(low, mean * (0.01 if log else 0))  # A logarithmic axis cannot reach 0.
        band = {"color": line.get_color(), "alpha": 0.3, "linewidth": 0.5}
        ax.fill_between(x, low, high, label=f"{100 * level:g}% interval", **band)
        ax.set(xlabel=name, ylabel="density", yscale="log" if log else "linear")
        ax.legend()

    def _draw_contours(
        self, ax: Any, points: Array, names: list[str], log: bool, style: dict[str, Any]
    ) -> None:
        """Draw the density over two components of the points, which are shaped (point, 2)."""
        mean = np.ravel(self.mean)
        shown = np.log10(np.maximum(mean, 1e-300)) if log else mean
        image = ax.tricontourf(*points.T, shown, **{"levels": 12, **style})
        ax.figure.colorbar(image, ax=ax, label="log₁₀ density" if log else "density")
        ax.set(xlabel=names[0], ylabel=names[1])
