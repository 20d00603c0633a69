"""The interface of a hierarchy of grids."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..._base.checks import Array, brief, finite_array
from ..._base.run import Run
from ..._diagnostics.thresholds import FIRST_LEVELS
from ..._equations.equation import Equation
from ..._lattices.lattice import Lattice
from ..._lattices.selection import Axes, Selection
from ..._montecarlo.average import Sampler
from ..._montecarlo.question import SamplerFactory
from ..._noise.noise import Noise, WhiteNoise
from ..._schemes.model import Model
from .interpolation import ON_NODE, interpolated

T = TypeVar("T")

FIRST_SPAN = 1 << (FIRST_LEVELS - 1)  # A run begins with grids up to so many times finer.

# The search for a coarsest lattice stops at so many cells a side. That holds the places with two
# decimals and the midpoints between them.
MOST_COVERING_CELLS = 200

CHECKED_LEVELS = 3  # A place such as s / 2 may be on the nodes of one level by chance.
_ENDLESS = 1 << 62  # No run reaches so many paths.


def listed_points(at: Any, low: Any, high: Any) -> Array:
    """Check that `at` is a point or a list of points between these corners, and return it."""
    points = finite_array("at", at)
    if points.ndim not in (1, 2) or points.shape[-1] != 2 or points.size == 0:
        raise ValueError(f"at must be a point or a list of points, but it is {brief(at)}.")
    slack = ON_NODE * np.nan_to_num(np.subtract(high, low), posinf=0)
    if ((points < low - slack) | (points > high + slack)).any():
        raise ValueError(
            f"at={brief(at)} lies outside the domain, whose corners are {tuple(low)} and "
            f"{tuple(high)}. Make the domain larger."
        )
    return np.asarray(np.clip(points, low, high))


def first_with_nodes(candidates: Iterable[T], require_nodes: Callable[[T], None]) -> T:
    """Return the first of the `candidates` for which `require_nodes` raises no ValueError."""
    reason = None
    for candidate in candidates:
        try:
            require_nodes(candidate)
        except ValueError as error:
            reason = error
        else:
            return candidate
    raise ValueError(
        "multilevel finds no coarse grid with nodes at all the places that the Functional "
        "reads. Use simple fractions of the domain, or raise max_cells."
        + (f" On the last one tried, {reason}" if reason else "")
    )


@dataclass(frozen=True)
class GridHierarchy(ABC):
    """Nested lattices for an equation. Each level has twice as many cells a side as the one before.

    Attributes:
        base: The lattice of level 0, which has a few cells a side.
        points: Where the answer is wanted, with the two coordinates on the last axis.
    """

    equation: Equation
    base: Lattice
    points: Array

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return what a result remembers of the domain."""

    def lattice(self, level: int) -> Lattice:
        return self.base.refined((1 << level,) * 2) if level else self.base

    def cells(self, level: int) -> int:
        """Return the number of cells along the longer side."""
        return max(len(nodes) - 1 for nodes in self.base.nodes.axes.values()) << level

    @property
    def cells_needed(self) -> int:
        """The cells along the longer side of the finest grid with which a run begins."""
        return self.cells(0) * FIRST_SPAN

    def _fields(self, level: int, key: int) -> dict[str, Any]:
        """Return the fields of a noise on this level, with as many paths as anyone slices off."""
        fields = {"lattice": self.lattice(level), "dim": self.equation.noise_dim, "key": key}
        return fields | {"paths": _ENDLESS, "all_paths": _ENDLESS, "seed": None, "text": ""}

    def iid_noise(self, level: int, key: int) -> Noise:
        """Return endless independent paths on this `level`, drawn with the random `key`."""
        return WhiteNoise(**self._fields(level, key))

    @abstractmethod
    def sobol_noise(self, level: int, key: int, replicates: int) -> Noise:
        """Return noise like `iid_noise`, in so many independent `replicates`.

        Within a replicate the large scales come from Sobol points, where that is possible.
        """

    @abstractmethod
    def model(self, noise: Noise) -> Model:
        """Return the equation's model on the `noise` of any level, with its default scheme."""

    def covering_domain(
        self, require_nodes: Callable[[Axes], None], max_cells: int
    ) -> GridHierarchy:
        """Return the coarsest hierarchy on all of the domain that has the nodes a Functional reads.

        `require_nodes` raises a ValueError for a lattice that lacks some.
        """
        candidates = (
            dataclasses.replace(self, base=base, points=np.array(base.default_point))
            for base in self.covering_lattices(min(MOST_COVERING_CELLS, max_cells // FIRST_SPAN))
        )
        affordable = (each for each in candidates if each.cells_needed <= max_cells)
        return first_with_nodes(affordable, lambda each: each.check_levels(require_nodes))

    def check_levels(self, require_nodes: Callable[[Axes], None]) -> None:
        """Call `require_nodes` on the nodes at which the first few levels read a Functional."""
        for level in range(CHECKED_LEVELS):
            require_nodes(self.lattice(level).nodes)

    def for_extremes(self, require_nodes: Callable[[Axes], None], max_cells: int) -> GridHierarchy:
        """Return the hierarchy with nodes where the path may have a sharp peak, if it can."""
        return self

    @abstractmethod
    def covering_lattices(self, most: int) -> Iterator[Lattice]:
        """Yield lattices of the whole domain, the coarsest first, up to `most` cells across."""

    def interpolation(self, lattice: Lattice) -> tuple[Selection, Array | None]:
        """Return a list of nodes of the `lattice`, and the weights that give the points from them.

        The weights are shaped (point, node around it), or are None if the nodes are the points.
        """
        points = self.points.reshape(-1, 2)
        try:
            self.base.nodes.listed(points)
        except ValueError:
            return self._between_nodes(lattice, points)
        return lattice.nodes.listed(points), None

    @abstractmethod
    def _between_nodes(self, lattice: Lattice, points: Array) -> tuple[Selection, Array]:
        """Return the `interpolation`, given that level 0 lacks a node at some of the `points`."""

    def sampler(self, sampler_of: SamplerFactory, model: Model, entries: int) -> Sampler:
        """Return a sampler at the points, shaped (path, point, entry of f, direction).

        `sampler_of` gives one at nodes of the `model`, for an f with so many `entries`.
        """
        nodes, weights = self.interpolation(model.lattice)
        if weights is not None:
            return interpolated(sampler_of, model, nodes, weights, entries)
        at_nodes = sampler_of(model, nodes)
        points = self.points.size // 2

        def draw(batch: Noise, run: Run) -> Array:
            return at_nodes.draw(batch, run).reshape(batch.paths, points, entries, -1)

        return dataclasses.replace(at_nodes, draw=draw)
