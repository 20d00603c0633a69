"""What the towers share."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.checks import Array
from ..._equations.equation import Equation
from ..._lattices.lattice import Lattice
from ..._lattices.selection import Axes, Selection
from ..._noise.noise import Noise, WhiteNoise
from ..._schemes.model import Model

_MOST_WHOLE = 200  # cells a side of a coarsest lattice


@dataclass(frozen=True)
class GridHierarchy(ABC):
    """Level 0 has a few cells a side, and each level halves the cells of the one before."""

    equation: Equation
    base: Lattice
    points: Array  # where the answer is wanted: the two coordinates on the last axis

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Return what a result remembers of the domain."""

    def lattice(self, level: int) -> Lattice:
        return self.base.refined((1 << level,) * 2) if level else self.base

    def cells(self, level: int) -> int:
        """Along the longer side."""
        return max(len(nodes) - 1 for nodes in self.base.nodes.axes.values()) << level

    def _fields(self, level: int, key: int) -> dict[str, Any]:
        fields = {"lattice": self.lattice(level), "dim": self.equation.noise_dim, "key": key}
        return fields | {"paths": 1 << 62, "all_paths": 1 << 62, "seed": None, "text": ""}

    def white(self, level: int, key: int) -> Noise:
        """As many independent paths as one cares to slice off."""
        return WhiteNoise(**self._fields(level, key))

    @abstractmethod
    def even(self, level: int, key: int, replicates: int) -> Noise:
        """The same, with the large scales from Sobol points."""

    @abstractmethod
    def model(self, noise: Noise) -> Model:
        """With the equation's default scheme."""

    def whole(self, fits: Callable[[Axes], None], max_cells: int) -> GridHierarchy:
        """On all of the domain, and on the coarsest lattices whose nodes `fits` accepts."""
        for base in self.whole_lattices(min(_MOST_WHOLE, max_cells // 8)):
            try:
                for lattice in (base, base.refined((2, 2)), base.refined((4, 4))):
                    fits(lattice.nodes)
            except ValueError as error:
                reason = error
                continue
            return dataclasses.replace(self, base=base, points=np.array(base.default_point))
        raise ValueError(
            "multilevel finds no coarse grid with nodes at all the places that the Functional "
            "reads. Use simple fractions of the domain, or raise max_cells. On the last one "
            f"tried, {reason}"
        )

    @abstractmethod
    def whole_lattices(self, most: int) -> Iterator[Lattice]:
        """Some that end with the domain, the coarsest first, up to `most` cells a side."""

    def readout(self, lattice: Lattice) -> tuple[Selection, Array | None]:
        """A list of nodes, and their weights shaped (point, node) unless they are the points."""
        return lattice.nodes.listed(self.points.reshape(-1, 2)), None
