"""The meaning of `at=`: which nodes a result keeps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._base.checks import Array, Indices, brief, finite_array
from .._base.grid import Grid
from .._base.labels import in_order
from .._symbolic.tracing.coefficient import low_discrepancy_points

Point: TypeAlias = tuple[float, float]  # The two coordinates of a place.
Index: TypeAlias = tuple[int, int]  # The row and the column of a node or of a cell.
At: TypeAlias = float | Point | Sequence[Point] | Array | Grid | None


@dataclass(frozen=True)
class Axes:
    """Named axes whose product holds the nodes: (s, t) in the plane, (t, x) for the wave."""

    axes: dict[str, Array]
    grid: Grid | None = None

    def indices(self, name: str, values: Array, argument: str) -> Indices:
        """Return the indices of `values` on the axis `name`. `argument` names them in an error.

        A value may be off by the rounding of single precision, but by no more than a thousandth of
        a step.
        """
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
        """Say that `value` lies outside the axis, or between the nodes `low` and `high`."""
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
        if self.grid is not None and self.grid.uniform:
            ratio = Fraction(value / nodes[-1]).limit_denominator(1000)
            if ratio and math.isclose(ratio, value / nodes[-1]):
                count = math.ceil((len(nodes) - 1) / ratio.denominator) * ratio.denominator
                message += f"; {Grid(count, self.grid.size)} has a node there"
        return message + "."

    def points(self, at: Any, keyword: str) -> Indices:
        """Return indices with the shape of `at`: (2,) for a point, (n, 2) for a list of them."""
        points = finite_array(keyword, in_order(keyword, at, ("point", "coordinate")))
        if points.ndim not in (1, 2) or points.shape[-1] != 2 or points.size == 0:
            raise ValueError(
                f"{keyword} must be a point ({', '.join(self.axes)}) or a list of points, but it "
                f"is {brief(at)}."
            )
        columns = zip(self.axes, points.reshape(-1, 2).T, strict=True)
        found = [self.indices(name, values, f"{keyword}={brief(at)}") for name, values in columns]
        return np.stack(found, axis=-1).reshape(points.shape)

    def point(self, at: Any, keyword: str) -> Index:
        """Return the indices of the single point `at`, which the user gave as `keyword`."""
        if isinstance(at, Grid) or (found := self.points(at, keyword)).ndim != 1:
            raise ValueError(f"Here {keyword} must be a single point, but it is {brief(at)}.")
        return int(found[0]), int(found[1])

    def sample_points(self, count: int) -> Array:
        """Return low-discrepancy points of the domain, not on nodes, shaped (coordinate, count)."""
        low, high = np.transpose([nodes[[0, -1]] for nodes in self.axes.values()])
        return low[:, None] + (high - low)[:, None] * low_discrepancy_points(2, count)

    def spell(self, index: Index) -> str:
        """Write the coordinates of a node, for a label or a message."""
        first, second = self.axes.values()
        return f"({first[index[0]]:g}, {second[index[1]]:g})"

    def everything(self) -> Selection:
        """Select all nodes."""
        rows, columns = map(len, self.axes.values())
        return Selection(
            None, (rows - 1, columns - 1), (rows, columns), tuple(self.axes), self.axes
        )

    def listed(self, at: Any) -> Selection:
        """Select one point, or a list of them."""
        indices = self.points(at, "at")
        return self._chosen(indices, ("point",) * (indices.ndim - 1), *indices.T)

    def product(self, first: Array, second: Array, argument: str) -> Selection:
        """Select every pair of these coordinates. A single number has no axis in the result."""
        given = dict(zip(self.axes, (first, second), strict=True))
        found = [
            self.indices(name, np.ravel(values), argument).reshape(np.shape(values))
            for name, values in given.items()
        ]
        pairs = np.stack(np.meshgrid(*found, indexing="ij"), axis=-1)
        dims = tuple(name for name, values in given.items() if np.ndim(values))
        return self._chosen(pairs.reshape(*found[0].shape, *found[1].shape, 2), dims, *found)

    def _chosen(self, indices: Indices, dims: tuple[str, ...], *along: Indices) -> Selection:
        places = zip(self.axes.items(), along, strict=True)
        coords = {name: np.asarray(nodes[index]) for (name, nodes), index in places}
        points = indices.reshape(-1, 2)
        last = (int(points[:, 0].max()), int(points[:, 1].max()))
        return Selection(points, last, indices.shape[:-1], dims, coords)

    def same_as(self, other: Selection) -> Selection:
        """Select the nodes that were chosen on another lattice, or raise a ValueError."""
        first, second = other.coords.values()
        if "point" in other.dims:
            return self.listed(np.stack([first, second], axis=-1))
        if all(map(np.array_equal, (first, second), self.axes.values())):
            return self.everything()
        return self.product(first, second, "The point")


@dataclass(frozen=True, eq=False)
class Selection:
    """Chosen nodes, and the `shape`, the `dims` and the `coords` that they have in a result."""

    points: Indices | None  # Their indices are shaped (node, 2). None stands for all nodes.
    last: Index  # A sweep may stop at this largest row and largest column.
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    coords: dict[str, Array]

    @property
    def sink(self) -> Any:
        """The argument that tells the core which nodes to keep."""
        return self.points

    @property
    def scratch(self) -> int:
        """How many numbers the core holds for each lane in order to serve this selection."""
        return 0

    def view(self, out: Array) -> Array:
        """View `out`, shaped (path, *self.shape, ...), with the four axes that the core writes."""
        if self.points is None:
            return out.reshape(len(out), *self.shape, -1)
        return out.reshape(len(out), 1, len(self.points), -1)

    def listed(self) -> list[Index]:
        """Return the indices of each chosen node."""
        pairs = np.ndindex(self.shape) if self.points is None else self.points.tolist()
        return [(i, j) for i, j in pairs]


@dataclass(frozen=True, eq=False)
class TimeSlices(Selection):
    """All nodes of a wave at some of its time steps, `rows`."""

    rows: Indices

    @property
    def sink(self) -> Indices:
        return self.rows


def up_to(node: Index) -> Selection:
    """Select the rectangle of nodes from the origin to `node`, for a result without labels."""
    return Selection(None, node, (node[0] + 1, node[1] + 1), (), {})


def single(node: Index) -> Selection:
    """Select one node by its indices, for a result without labels."""
    return Selection(np.array([node]), node, (), (), {})
