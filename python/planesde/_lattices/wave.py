"""The lattice of a wave: a strip of space-time, tiled with diamonds.

Half-steps of time and space number the levels and the positions. Points lie where these two have
the same parity, and the nodes of a result are those where both are even. Cell (n, k) is the diamond
with its centre on level n, at the position 2k + 1 if n is even and 2k if it is odd. Row 0 has only
the upper halves, which are triangles. With reflecting ends, an odd row has half a diamond at each
end, and so one cell more; the even rows end with a zero.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import memory
from .._base.checks import (
    Array,
    Indices,
    brief,
    choice,
    finite_array,
    finite_list,
    integer,
    positive,
)
from .._base.grid import MAX_CELLS, Grid, cell_count
from .._engine import sources
from .._engine.sources import Merging, Source
from .._symbolic.graph.variables import S, T
from .lattice import SKETCH_CELLS, Factor, Index, Lattice
from .selection import At, Axes, Point, Selection, Slices

BOUNDARIES = ("free", "periodic", "dirichlet", "neumann", "twisted")


@dataclass(frozen=True)
class Strip(Lattice):
    coordinates = (T, S)

    interval: tuple[float, float]
    count: int  # of the cells of the interval
    steps: int
    end: float  # the last time
    t_end: float  # as it was asked for
    boundary: str
    speed: float

    @classmethod
    def of(cls, interval: Any, t_end: Any, cells: Any, boundary: Any, speed: Any) -> Strip:
        ends = finite_array("interval", interval)
        if ends.shape != (2,) or not ends[0] < ends[1]:
            raise ValueError(
                f"interval must be a pair (a, b) with a < b, but it is {brief(interval)}."
            )
        (a, b), cells = ends.tolist(), cell_count("cells", cells)
        t_end, speed = positive("t_end", t_end), positive("speed", speed)
        dt = (b - a) / cells / speed
        steps = math.ceil(min(t_end / dt * (1 - 1e-9), 1e18))
        steps = cell_count("The number of time steps, t_end * speed / (cell width),", steps)
        what = f"A lattice of {cells:,} cells and {steps:,} time steps"
        memory.require(what, 6 * (cells + 2 * steps), "Use fewer cells or an earlier t_end.")
        end = t_end if math.isclose(steps * dt, t_end) else steps * dt
        return cls(
            (a, b), cells, steps, end, t_end, choice("boundary", boundary, BOUNDARIES), speed
        )

    @property
    def resolution(self) -> int:
        return self.count

    @property
    def periodic(self) -> bool:
        """Whether the two ends are joined."""
        return self.boundary in ("periodic", "twisted")

    @property
    def mirrored(self) -> bool:
        """Whether the two ends reflect."""
        return self.boundary == "neumann"

    @property
    def walled(self) -> bool:
        """Whether the two ends are held fixed."""
        return self.boundary == "dirichlet"

    @property
    def margin(self) -> int:
        """Cells beyond each end of the interval. On the whole line they hold the light cone."""
        return self.steps if self.boundary == "free" else 0

    @property
    def width(self) -> int:
        return self.count + 2 * self.margin

    @property
    def columns(self) -> int:
        return self.width + self.mirrored

    @property
    def shape(self) -> tuple[int, int]:
        return 2 * self.steps, self.columns

    @property
    def h(self) -> float:
        """Half a step in space."""
        return (self.interval[1] - self.interval[0]) / (2 * self.count)

    @property
    def tau(self) -> float:
        """Half a step in time."""
        return self.h / self.speed

    @cached_property
    def positions(self) -> Array:
        places = self.interval[0] + self.h * (np.arange(2 * self.width + 1) - 2 * self.margin)
        places[-1 - 2 * self.margin] = self.interval[1]  # exactly, for data that ends there
        return places

    @cached_property
    def nodes(self) -> Axes:
        x = np.linspace(*self.interval, self.count + 1)
        return Axes({"t": np.linspace(0, self.end, self.steps + 1), "x": x})

    @property
    def cells(self) -> Axes:
        t = np.linspace(0, self.end, 2 * self.steps + 1)[:-1]
        return Axes({"t": t, "x": self.positions[: 2 * self.columns : 2].copy()})

    def heights(self, rows: int | None = None) -> Array:
        """Of the first rows of cells, or of all."""
        return np.r_[self.tau, np.full((rows or 2 * self.steps) - 1, 2 * self.tau)]

    @property
    def sides(self) -> tuple[Array, Array]:
        """Those of whole cells."""
        return self.h * self.heights(), np.ones(self.columns)

    @property
    def areas(self) -> Array:
        areas = super().areas
        if self.mirrored:
            areas[1::2, [0, -1]] /= 2
            areas[::2, -1] = 0
        return areas

    @property
    def largest_area(self) -> float:
        return 2 * self.h * self.tau

    @property
    def mean_area(self) -> float:
        return self.largest_area * (1 - 0.25 / self.steps)

    def white(self, key: int, first: int, paths: int, components: int) -> Source:
        sides = self.h * self.heights(2), np.ones(self.columns)
        noise = sources.brownian(key, first, paths, *sides, components, 2 * self.steps)
        return sources.scaled_at_ends(noise, math.sqrt(0.5)) if self.mirrored else noise

    def unfolded(self, noise: Source) -> Source:
        """Between reflecting ends lies one half of a ring whose other half is its mirror image."""
        if not self.mirrored:
            return noise
        k, weights = np.arange(2 * self.width), np.ones((2, 2 * self.width))
        weights[1, :: self.width] = 2
        index = np.minimum(k, 2 * self.width - 1 - k), np.minimum(k, 2 * self.width - k)
        return sources.rearranged(noise, index, list(weights))

    def folded(self, noise: Source) -> Source:
        if not self.mirrored:
            return noise
        weights = np.ones((2, self.columns))
        weights[0, -1], weights[1, [0, -1]] = 0, 0.5
        return sources.rearranged(noise, [np.arange(self.columns)] * 2, list(weights))

    @property
    def default_point(self) -> Point:
        return self.end, float(self.nodes.axes["x"][(self.count + 1) // 2])

    def spans(self, rows: int) -> Indices:
        """For each of the first rows, the position of the first cell in use, and their number."""
        level = np.arange(1, rows + 1)
        if self.margin:
            return np.stack([level, self.width + 1 - level], axis=1)
        inside, ends = self.walled & (level % 2 == 0), self.mirrored & (level % 2 == 0)
        return np.stack([level % 2 + 2 * inside, self.width - inside + ends], axis=1)

    def place(self, node: Index) -> Index:
        """The level and the position of a node."""
        position = 2 * (node[1] + self.margin)
        return 2 * node[0], position % (2 * self.width) if self.periodic else position

    def select(self, at: At) -> Selection:
        if isinstance(at, Grid):
            raise ValueError("A Grid lies in (s, t). Give at= a time, a point (t, x) or points.")
        if at is None:
            return self.nodes.everything()
        if (time := finite_array("at", at)).ndim == 0:
            return self.nodes.product(time, self.nodes.axes["x"], f"at={brief(at)}")
        return self.nodes.listed(at)

    def slices(self, times: Any) -> Selection:
        rows = self.nodes.indices("t", finite_list("times", times), f"times={brief(times)}")
        t, x = self.nodes.axes.values()
        last, shape = (int(rows.max()), self.count), (len(rows), len(x))
        return Slices(None, last, shape, ("t", "x"), {"t": t[rows], "x": x}, rows)

    def cell(self, source: Point) -> Index:
        t, x = np.linspace(0, self.end, 2 * self.steps + 1), self.positions[::2]
        n, k = Axes({"t": t, "x": x}).point(source, "source")
        if n == 2 * self.steps or (k == self.width and not (self.periodic or self.mirrored)):
            raise ValueError(
                f"source={source} lies on the far edge, but a source names the cell that starts "
                f"there. The last one is ({t[-2]:.10g}, {x[-2]:.10g})."
            )
        return n, k % self.columns

    def work(self, last: Index) -> int:
        return 2 * last[0] * (self.width - self.margin)

    def past(self, node: Index) -> float:
        return 2 * node[0] * min(node[0], self.width)

    def sketch(self) -> Strip:
        """That of a long run ends early."""
        count = min(
            self.count, 4 * SKETCH_CELLS, SKETCH_CELLS * self.count // min(self.count, self.steps)
        )
        step = (self.interval[1] - self.interval[0]) / count / self.speed
        end = min(self.end, 8 * SKETCH_CELLS * step)
        return Strip.of(self.interval, end, count, self.boundary, self.speed)

    def factor(self, k: Any) -> Factor:
        return (integer("k", k),) * 2

    def coarsened(self, factor: Factor) -> Strip:
        if self.count % (k := factor[0]) or self.steps % k:
            raise ValueError(
                f"{self.count} cells and {self.steps} time steps cannot be merged in blocks of "
                f"{k}. Choose a factor that divides both, or a t_end with more divisible steps."
            )
        return dataclasses.replace(self, count=self.count // k, steps=self.steps // k)

    def refined(self, factor: Factor) -> Strip:
        cells, steps = (
            integer("The refined number of cells", n * factor[0], most=MAX_CELLS)
            for n in (self.count, self.steps)
        )
        return dataclasses.replace(self, count=cells, steps=steps)

    def merging(self, factor: Factor) -> Merging:
        """A coarse diamond is k² fine ones. They form blocks along the two kinds of light ray."""
        if self.mirrored:
            interval = 0.0, 4 * self.h * self.count
            return dataclasses.replace(
                self, interval=interval, count=2 * self.count, boundary="periodic"
            ).merging(factor)
        k, coarse = factor[0], self.coarsened(factor)
        row = np.arange(2 * k)[:, None]  # the pattern repeats after two coarse rows
        position = self.spans(2 * k)[:, :1] + 2 * np.arange(self.width)
        right, left = (row + position) // (2 * k), (row - position) // (2 * k)
        coarse_row, coarse_position = right + left + 1, right - left
        column = (coarse_position - coarse.spans(3)[coarse_row, 0]) // 2 % coarse.width
        patterns = (coarse_row - row // k) * coarse.width + column
        shares = self.tau / coarse.heights() / k, self.heights() / self.tau, np.ones(self.width)
        return Merging(coarse.width, np.arange(0, 2 * self.steps + 1, k), list(patterns), *shares)

    def arrange(self, cells: Array, *, for_sweep: bool) -> None:
        """A sweep starts each row at the first cell in use."""
        for row, skipped in enumerate(self.spans(cells.shape[1])[:, 0] // 2):
            if skipped:
                cells[:, row] = np.roll(cells[:, row], -skipped if for_sweep else skipped, axis=1)

    def record(self) -> dict[str, Any]:
        shown = {"boundary": self.boundary, "interval": self.interval, "cells": self.count}
        return shown | {"t_end": self.t_end, "steps": self.steps}

    def __str__(self) -> str:
        shown = self.record() | ({} if self.speed == 1 else {"speed": self.speed})
        order = [
            name for name in ("interval", "t_end", "cells", "boundary", "speed") if name in shown
        ]
        return ", ".join(f"{name}={shown[name]!r}" for name in order)
