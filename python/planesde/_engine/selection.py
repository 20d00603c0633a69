"""The meaning of `at=`: which nodes a result keeps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array, brief, finite_array
from .._base.grid import Grid

Point: TypeAlias = tuple[float, float]
At: TypeAlias = Point | Sequence[Point] | Array | Grid | None
Indices: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True)
class Lattice:
    """Named axes whose product holds the nodes: (s, t) in the plane, (t, x) for the wave."""

    axes: dict[str, Array]
    grid: Grid | None = None

    @classmethod
    def of(cls, grid: Grid) -> Lattice:
        return cls({"s": grid.s, "t": grid.t}, grid)

    def indices(self, name: str, values: Array, argument: str) -> Indices:
        """The indices of `values` on one axis. Rounding errors are forgiven."""
        nodes = self.axes[name]
        above = np.clip(np.searchsorted(nodes, values), 1, len(nodes) - 1)
        low, high = nodes[above - 1], nodes[above]
        nearest = np.where(values - low < high - values, above - 1, above)
        slack = np.minimum(2e-7 * np.abs(values) + 1e-12 * np.ptp(nodes), 1e-3 * (high - low))
        if (off := np.flatnonzero(np.abs(nodes[nearest] - values) > slack)).size:
            k = off[0]
            raise ValueError(self._off_grid(name, values[k], low[k], high[k], argument))
        return np.asarray(nearest, dtype=np.intp)

    def _off_grid(self, name: str, value: float, low: float, high: float, argument: str) -> str:
        from fractions import Fraction

        nodes = self.axes[name]
        cells = " × ".join(str(len(axis) - 1) for axis in self.axes.values())
        if not low < value < high:
            return (
                f"{argument} lies outside this {cells} grid: {name} = {value:.10g}, but {name} "
                f"runs from {nodes[0]:.10g} to {nodes[-1]:.10g}."
            )
        message = (
            f"{argument} is not a node of this {cells} grid. The nearest to {name} = {value:.10g} "
            f"are {name} = {low:.10g} and {name} = {high:.10g}"
        )
        ratio = Fraction(value / nodes[-1]).limit_denominator(1000) if self.grid else None
        if self.grid and self.grid.uniform and ratio and math.isclose(ratio, value / nodes[-1]):
            count = math.ceil((len(nodes) - 1) / ratio.denominator) * ratio.denominator
            message += f"; {Grid(count, self.grid.size)} has a node there"
        return message + "."

    def points(self, at: Any, keyword: str) -> Indices:
        """Indices with the shape of `at`: (2,) for a point, (n, 2) for a list of them."""
        points = finite_array(keyword, at)
        if points.ndim not in (1, 2) or points.shape[-1] != 2 or points.size == 0:
            raise ValueError(
                f"{keyword} must be a point ({', '.join(self.axes)}) or a list of points, but it "
                f"is {brief(at)}."
            )
        columns = zip(self.axes, points.reshape(-1, 2).T, strict=True)
        found = [self.indices(name, values, f"{keyword}={brief(at)}") for name, values in columns]
        return np.stack(found, axis=-1).reshape(points.shape)

    def point(self, at: Any, keyword: str) -> tuple[int, int]:
        if isinstance(at, Grid) or (found := self.points(at, keyword)).ndim != 1:
            raise ValueError(f"Here {keyword} must be a single point, but it is {brief(at)}.")
        return int(found[0]), int(found[1])


@dataclass(frozen=True)
class Selection:
    """Chosen nodes. `points` lists their indices, or is None for all nodes."""

    points: Indices | None
    last: tuple[int, int]  # the largest index in each direction
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    coords: dict[str, Array]

    def view(self, out: Array) -> Array:
        """`out`, shaped (path, *self.shape, ...), with the four axes that the core writes."""
        if self.points is None:
            return out.reshape(len(out), *self.shape, -1)
        return out.reshape(len(out), 1, len(self.points), -1)


def select(lattice: Lattice, at: At) -> Selection:
    names = tuple(lattice.axes)
    first, second = lattice.axes.values()
    if at is None or (isinstance(at, Grid) and at == lattice.grid):
        last = (len(first) - 1, len(second) - 1)
        return Selection(None, last, (len(first), len(second)), names, lattice.axes)
    if isinstance(at, Grid):
        if lattice.grid is None:
            raise ValueError("A Grid lies in (s, t). Give at= a point (t, x) or a list of them.")
        rows = lattice.indices("s", at.s, f"A node of at={at}")
        columns = lattice.indices("t", at.t, f"A node of at={at}")
        indices = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1)
        dims, coords = names, (first[rows], second[columns])
    else:
        indices = lattice.points(at, "at")
        dims = ("point",) * (indices.ndim - 1)
        coords = (np.asarray(first[indices[..., 0]]), np.asarray(second[indices[..., 1]]))
    points = indices.reshape(-1, 2)
    last = (int(points[:, 0].max()), int(points[:, 1].max()))
    return Selection(points, last, indices.shape[:-1], dims, dict(zip(names, coords, strict=True)))


def select_or_corner(grid: Grid, at: At) -> Selection:
    return select(Lattice.of(grid), grid.size if at is None else at)
