r"""The staggered mesh of a wave: space-time, tiled with diamonds whose sides are light rays.

A user's cell has the width Δx = 2h, and a time step is Δt = 2τ, with τ = h / c for the speed c.
Time and space are counted in half steps: *front* n is the time nτ, and *position* p lies p h from
the left edge of the mesh. A node lies wherever n + p is even.

    front
      4   O       O       O       O        O    a node that results hold: n and p are even
            \   /   \   /   \   /          o    a node between those, which only the scheme sees
      3       o  3,1  o  3,2  o            n,k  the cell in row n and column k
            /   \   /   \   /   \
      2   O  2,0  O  2,1  O  2,2  O                     top
            \   /   \   /   \   /                      /   \
      1       o  1,1  o  1,2  o                    left     right
            /   \   /   \   /   \                      \   /
      0   O  0,0  O  0,1  O  0,2  O                    below
          0   1   2   3   4   5   6   position

Cell (n, k) is the diamond with its centre on front n, at the position 2k + 1 if n is even and 2k if
n is odd. Its area is 2hτ. Row n of cells takes the solution from the fronts n - 1 and n to the
front n + 1. Row 0 has only upper halves, which are triangles.

Cells (1, 0) and (3, 0) straddle the left edge. On a ring they wrap round. At a reflecting end they
are halves, and so are their partners at the right edge; that makes one column more, which is empty
in the even rows. Otherwise they are not in use.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import memory
from .._base.checks import Array, Indices, brief, choice, finite_array, positive
from .._base.grid import cell_count
from .boundaries import BOUNDARIES, Boundary, Interval
from .selection import Index


@dataclass(frozen=True)
class WaveMesh:
    """The sizes of the mesh, and the arithmetic of its fronts and positions."""

    interval: Interval
    cells: int  # The interval is this many cells wide.
    steps: int  # The run takes this many whole time steps.
    last_time: float  # This is the first whole step at or after `t_end`.
    t_end: float
    boundary: Boundary
    speed: float

    @classmethod
    def of(cls, interval: Any, t_end: Any, cells: Any, boundary: Any, speed: Any) -> WaveMesh:
        """Check a user's arguments, and make the mesh. `boundary` is a name."""
        ends = finite_array("interval", interval)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise ValueError(
                f"interval must be a pair (a, b) with a < b, but it is {brief(interval)}."
            )
        a, b = ends.tolist()
        cells = cell_count("cells", cells)
        t_end = positive("t_end", t_end)
        speed = positive("speed", speed)

        dt = (b - a) / cells / speed
        # Rounding in t_end / dt must not add a step, and an infinite ratio must reach the check.
        steps = math.ceil(min(t_end / dt * (1 - 1e-9), 1e18))
        steps = cell_count("The number of time steps, t_end * speed / (cell width),", steps)
        what = f"A lattice of {cells:,} cells and {steps:,} time steps"
        memory.require(what, 6 * (cells + 2 * steps), "Use fewer cells or an earlier t_end.")
        last_time = t_end if math.isclose(steps * dt, t_end) else steps * dt
        condition = BOUNDARIES[choice("boundary", boundary, list(BOUNDARIES))]
        return cls((a, b), cells, steps, last_time, t_end, condition, speed)

    @property
    def h(self) -> float:
        """Half a step in space."""
        return (self.interval[1] - self.interval[0]) / (2 * self.cells)

    @property
    def tau(self) -> float:
        """Half a step in time."""
        return self.h / self.speed

    @property
    def margin(self) -> int:
        """The cells beyond each end of the interval. On the whole line they hold the light cone."""
        return self.boundary.margin(self.steps)

    @property
    def width(self) -> int:
        """The width of the mesh in cells, with both margins. The last position is twice this."""
        return self.cells + 2 * self.margin

    @property
    def columns(self) -> int:
        """The number of columns of cells. Two half cells at reflecting ends make it one more."""
        return self.width + 1 if self.boundary.reflecting else self.width

    @cached_property
    def positions(self) -> Array:
        """The coordinate x of each position."""
        x = self.interval[0] + self.h * (np.arange(2 * self.width + 1) - 2 * self.margin)
        x[-1 - 2 * self.margin] = self.interval[1]  # Data may be defined only up to exactly there.
        return x

    def heights(self, rows: int | None = None) -> Array:
        """Return the heights of the first `rows` of cells, or of all: τ, and then 2τ."""
        return np.r_[self.tau, np.full((rows or 2 * self.steps) - 1, 2 * self.tau)]

    def spans(self, rows: int) -> Indices:
        """Return which cells of the first `rows` are in use, shaped (row, 2).

        Each pair is the position of the row's first such cell, and the number of them.
        """
        return np.stack(self.boundary.spans(np.arange(1, rows + 1), self.width), axis=1)

    def locate(self, node: Index) -> Index:
        """Return the front and the position of the node with these indices in a result."""
        position = 2 * (node[1] + self.margin)
        if self.boundary.joined:
            position %= 2 * self.width
        return 2 * node[0], position

    def to_sweep_order(self, cells: Array) -> None:
        """Rotate each row of `cells`, in place, so that it starts with its first cell in use.

        The core reads and writes cells in that order. `cells` is shaped (path, row, column, ...).
        """
        self._rotate(cells, -1)

    def from_sweep_order(self, cells: Array) -> None:
        """Undo `to_sweep_order`."""
        self._rotate(cells, 1)

    def _rotate(self, cells: Array, direction: int) -> None:
        for row, unused in enumerate(self.spans(cells.shape[1])[:, 0] // 2):
            if unused:
                cells[:, row] = np.roll(cells[:, row], direction * unused, axis=1)
