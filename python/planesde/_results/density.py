"""An estimate of a density, and its picture."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.checks import Array
from .estimate import Estimate
from .optional import new_axes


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
        ax, mean = ax or new_axes(), np.ravel(self.mean)
        points = self.x.reshape(len(mean), -1)
        symbol, place = self.info["symbol"], ", ".join(f"{each:g}" for each in self.info["at"])
        names = [f"{symbol}[{k}]" for k in range(points.shape[1])]
        names = names if self.x.ndim > np.ndim(self.mean) else [symbol]
        ax.set_title(f"Density of {symbol}({place})")
        varying = np.flatnonzero(np.ptp(points, axis=0))
        spans = (points - points[0])[:, varying] / np.ptp(points[:, varying], axis=0)
        if len(varying) > 1 and np.linalg.matrix_rank(spans, 1e-9) > 1:
            if len(varying) > 2:
                raise ValueError("The points vary in over two components. Draw a line or a plane.")
            shown = np.log10(np.maximum(mean, 1e-300)) if log else mean
            image = ax.tricontourf(*points[:, varying].T, shown, **{"levels": 12, **style})
            ax.figure.colorbar(image, ax=ax, label="log₁₀ density" if log else "density")
            ax.set(xlabel=names[varying[0]], ylabel=names[varying[1]])
            return ax

        along = int(varying[0]) if varying.size else 0
        order = np.argsort(points[:, along])
        x, (low, high) = points[order, along], (np.ravel(e)[order] for e in self.interval(level))
        (line,) = ax.plot(x, mean[order], **{"marker": "o" * (len(x) < 10), **style})
        low = np.maximum(low, mean[order] * (0.01 if log else 0))
        band = {"color": line.get_color(), "alpha": 0.3, "linewidth": 0.5}
        ax.fill_between(x, low, high, label=f"{100 * level:g}% interval", **band)
        ax.set(xlabel=names[along], ylabel="density", yscale="log" if log else "linear")
        ax.legend()
        return ax
