"""The lattice of a wave. Its rows are times and its columns positions; wave_mesh.py draws it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import Array, brief, finite_array, finite_list, integer
from .._base.grid import MAX_CELLS, Grid
from .._symbolic.graph.variables import POSITION, T
from .boundaries import Feature
from .lattice import PILOT_CELLS, Factor, Lattice
from .selection import At, Axes, Index, Point, Selection, TimeSlices
from .wave_mesh import WaveMesh


@dataclass(frozen=True)
class WaveLattice(Lattice):
    """A staggered mesh, seen as a lattice. Its nodes are those at whole steps in the interval."""

    coordinates = (T, POSITION)

    mesh: WaveMesh

    @cached_property
    def nodes(self) -> Axes:
        t = np.linspace(0, self.mesh.last_time, self.mesh.steps + 1)
        x = np.linspace(*self.mesh.interval, self.mesh.cells + 1)
        return Axes({"t": t, "x": x})

    @property
    def _front_times(self) -> Array:
        return np.linspace(0, self.mesh.last_time, 2 * self.mesh.steps + 1)

    @property
    def cell_points(self) -> Axes:
        """Cell (n, k) is named by the time of front n and by position 2k."""
        x = self.mesh.positions[: 2 * self.mesh.columns : 2].copy()
        return Axes({"t": self._front_times[:-1], "x": x})

    @property
    def shape(self) -> tuple[int, int]:
        return 2 * self.mesh.steps, self.mesh.columns

    @property
    def area_factors(self) -> tuple[Array, Array]:
        return self.mesh.h * self.mesh.heights(), np.ones(self.mesh.columns)

    @property
    def areas(self) -> Array:
        areas = super().areas
        if self.mesh.boundary.reflecting:
            areas[1::2, [0, -1]] /= 2
            areas[::2, -1] = 0
        return areas

    @property
    def largest_area(self) -> float:
        return 2 * self.mesh.h * self.mesh.tau

    @property
    def mean_area(self) -> float:
        """The first of the 2 `steps` rows has cells of half the area."""
        return self.largest_area * (1 - 0.25 / self.mesh.steps)

    @property
    def resolution(self) -> int:
        return self.mesh.cells

    @property
    def default_point(self) -> Point:
        """The middle of the interval at the last time."""
        middle = self.nodes.axes["x"][(self.mesh.cells + 1) // 2]
        return self.mesh.last_time, float(middle)

    def select(self, at: At) -> Selection:
        """A single number is a time, and names all nodes at that time."""
        if isinstance(at, Grid):
            raise ValueError("A Grid lies in (s, t). Give at= a time, a point (t, x) or points.")
        if at is None:
            return self.nodes.everything()
        if (time := finite_array("at", at)).ndim == 0:
            return self.nodes.product(time, self.nodes.axes["x"], f"at={brief(at)}")
        return self.nodes.listed(at)

    def select_times(self, times: Any) -> Selection:
        rows = self.nodes.indices("t", finite_list("times", times), f"times={brief(times)}")
        t, x = self.nodes.axes.values()
        return TimeSlices(
            points=None,
            last=(int(rows.max()), self.mesh.cells),
            shape=(len(rows), len(x)),
            dims=("t", "x"),
            coords={"t": t[rows], "x": x},
            rows=rows,
        )

    def cell(self, source: Point) -> Index:
        mesh = self.mesh
        t, x = self._front_times, mesh.positions[::2]
        row, column = Axes({"t": t, "x": x}).point(source, "source")
        if mesh.boundary.joined:
            column %= mesh.columns
        if row == 2 * mesh.steps or column == mesh.columns:
            raise ValueError(
                f"source={source} lies on the far edge, but a source names the cell that starts "
                f"there. The last one is ({t[-2]:.10g}, {x[-2]:.10g})."
            )
        return row, column

    def sweep_cost(self, last: Index) -> int:
        """The rows narrow as the margins are used up, so on average only one margin counts."""
        return 2 * last[0] * (self.mesh.width - self.mesh.margin)

    def dependence_cells(self, node: Index) -> float:
        """The domain of dependence is the backward light cone, cut off by the ends."""
        return 2 * node[0] * min(node[0], self.mesh.width)

    def pilot(self) -> WaveLattice:
        """Aim for PILOT_CELLS steps along the shorter of space and time.

        There are at most 4 times as many cells and 8 times as many time steps, so the pilot of a
        long run ends early.
        """
        mesh = self.mesh
        in_proportion = PILOT_CELLS * mesh.cells // min(mesh.cells, mesh.steps)
        cells = min(mesh.cells, 4 * PILOT_CELLS, in_proportion)
        dt = (mesh.interval[1] - mesh.interval[0]) / cells / mesh.speed
        t_end = min(mesh.last_time, 8 * PILOT_CELLS * dt)
        return WaveLattice(WaveMesh.of(mesh.interval, t_end, cells, mesh.boundary.name, mesh.speed))

    def coarsened(self, factor: Factor) -> WaveLattice:
        """The time step is tied to the cells, so the two entries of the factor are equal."""
        mesh = self.mesh
        mesh.boundary.require(Feature.RESAMPLING)
        k = factor[0]
        if mesh.cells % k or mesh.steps % k:
            raise ValueError(
                f"{mesh.cells} cells and {mesh.steps} time steps cannot be merged in blocks of "
                f"{k}. Choose a factor that divides both, or a t_end with more divisible steps."
            )
        return WaveLattice(dataclasses.replace(mesh, cells=mesh.cells // k, steps=mesh.steps // k))

    def refined(self, factor: Factor) -> WaveLattice:
        self.mesh.boundary.require(Feature.RESAMPLING)
        cells, steps = (
            integer("The refined number of cells", count * factor[0], most=MAX_CELLS)
            for count in (self.mesh.cells, self.mesh.steps)
        )
        return WaveLattice(dataclasses.replace(self.mesh, cells=cells, steps=steps))

    def record(self) -> dict[str, Any]:
        mesh = self.mesh
        return {
            "boundary": mesh.boundary.name,
            "interval": mesh.interval,
            "cells": mesh.cells,
            "t_end": mesh.t_end,
            "steps": mesh.steps,
        }

    def overshoot(self) -> dict[str, float]:
        mesh = self.mesh
        return {"time": mesh.last_time} if mesh.last_time > mesh.t_end else {}

    def __str__(self) -> str:
        """Spell the arguments that make a WaveNoise on this lattice."""
        mesh = self.mesh
        text = (
            f"interval={mesh.interval!r}, t_end={mesh.t_end!r}, cells={mesh.cells!r}, "
            f"boundary={mesh.boundary.name!r}"
        )
        return text if mesh.speed == 1 else f"{text}, speed={mesh.speed!r}"
