"""The hierarchy of grids for an equation in the plane."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.checks import Array
from ..._base.grid import Grid
from ..._equations.sde import PlaneEquation
from ..._lattices.lattice import Lattice
from ..._lattices.plane import PlaneLattice
from ..._lattices.selection import At, Axes, Selection
from ..._noise.noise import Noise
from ..._noise.sobol import PlaneSobol, sobol_fields
from ..._schemes.diamond import Diamond
from ..._schemes.euler import Euler
from ..._schemes.model import Model
from .breakpoints import with_breakpoints
from .hierarchy import GridHierarchy, listed_points
from .interpolation import ON_NODE, bicubic
from .plane_lines import places_with_lines, profiles_along

_COARSEST = 4  # Level 0 has at least so many cells a side.

# Points are interpolated if lines through all of them would give level 0 more cells than this.
# Interpolated samples differ more between levels; both ways cost the same at about 17 points.
_MOST_CELLS = 300


def _nodes_through(places: Array, size: float) -> Array:
    """Return the nodes of a few cells that reach the last of the `places`, with one at each."""
    end = places.max() or size
    marks = np.unique(np.r_[0, places, end])
    marks = marks[np.diff(marks, prepend=-end) > 1e-12 * end]
    counts = np.ceil(np.diff(marks) / end * _COARSEST - ON_NODE).clip(1).astype(int)
    parts = map(np.linspace, marks, marks[1:], counts + 1)
    return np.concatenate([[0], *(part[1:] for part in parts)])


def _nodes_around(equation: PlaneEquation, axis: int, points: Array, size: Any) -> Array:
    """Return the nodes of a few cells along this `axis`, in which the `points` are interpolated."""
    places = np.setdiff1d(points[..., axis], [0])
    if len(places) > _COARSEST:
        profiles = profiles_along(equation, axis, points[..., 1 - axis].max())
        places = places_with_lines(places, profiles, widest=places[-1] / _COARSEST)
    return _nodes_through(np.r_[0, places], size[axis])


@dataclass(frozen=True)
class PlaneHierarchy(GridHierarchy):
    """Rectangular grids with a node at each of the points, unless those are many and scattered."""

    equation: PlaneEquation
    size: tuple[float, float]

    def record(self) -> dict[str, Any]:
        return {"size": self.size}

    @classmethod
    def of(cls, equation: PlaneEquation, size: Any, at: At) -> PlaneHierarchy:
        """Check the user's arguments. Without a `size`, the domain is whatever holds `at`."""
        corner = Grid(1, 1.0 if size is None else size).size
        limit = (math.inf, math.inf) if size is None else corner
        if isinstance(at, Grid):
            points = np.stack(np.meshgrid(at.s, at.t, indexing="ij"), axis=-1)
            listed_points(at.size, (0.0, 0.0), limit)
        else:
            points = listed_points(corner if at is None else at, (0.0, 0.0), limit)
        s, t = (_nodes_through(points[..., k].ravel(), corner[k]) for k in range(2))
        if not isinstance(at, Grid) and (len(s) - 1) * (len(t) - 1) > _MOST_CELLS:
            s, t = (_nodes_around(equation, k, points, corner) for k in range(2))
        extent = (float(s[-1]), float(t[-1])) if size is None else corner
        return cls(equation, PlaneLattice(Grid.from_nodes(s, t)), points, extent)

    def covering_lattices(self, most: int) -> Iterator[Lattice]:
        s, t = size = self.size
        for cells in range(_COARSEST, most + 1):
            yield PlaneLattice(Grid(cells, size))
            other = cells * max(s, t) / min(s, t)  # A diagonal needs equal steps in s and t.
            if s != t and other <= most and math.isclose(other, round(other)):
                counts = (cells, round(other)) if s < t else (round(other), cells)
                yield PlaneLattice(Grid(counts, size))

    def for_extremes(self, require_nodes: Callable[[Axes], None], max_cells: int) -> GridHierarchy:
        """A peak between nodes may have the same best node on many nested grids, which then agree.

        So each kink of the solution along an axis gets a line, unless the Functional forbids it.
        """
        axes = enumerate(self.base.nodes.axes.values())
        s, t = (with_breakpoints(self.equation, axis, nodes) for axis, nodes in axes)
        lined = dataclasses.replace(self, base=PlaneLattice(Grid.from_nodes(s, t)))
        if lined.base.shape == self.base.shape or lined.cells_needed > max_cells:
            return self
        try:
            lined.check_levels(require_nodes)
        except ValueError:
            return self
        return lined

    def _between_nodes(self, lattice: Lattice, points: Array) -> tuple[Selection, Array]:
        """A point reads the nodes of its own cell of level 0, in which the answer is smooth."""
        return bicubic(lattice.nodes, points, block=lattice.shape[0] // self.base.shape[0])

    def sobol_noise(self, level: int, key: int, replicates: int) -> Noise:
        return PlaneSobol(**self._fields(level, key) | sobol_fields(key, 1, replicates))

    def model(self, noise: Noise) -> Model:
        return Model(self.equation, noise, Diamond() if self.equation.dampings else Euler())
