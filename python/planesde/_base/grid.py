"""The rectangle [0, S] × [0, T], cut into cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from . import memory
from .checks import Array, finite_list, frozen, integer, pair, positive
from .immutable import Immutable
from .portable import Portable

MAX_CELLS = 1 << 26  # This is the most cells in one direction.

cell_count = partial(integer, most=MAX_CELLS)


def _has_equal_steps(nodes: Array) -> bool:
    """Tell whether the nodes are evenly spaced, up to a few rounding errors of the last."""
    ideal = np.linspace(0, nodes[-1], len(nodes))
    return bool(np.abs(nodes - ideal).max() <= 1e-15 * nodes[-1])


def _checked_nodes(name: str, values: ArrayLike) -> Array:
    """Return a user's nodes for the axis `name`, which must start at 0 and increase."""
    nodes = finite_list(name, values, least=2)
    if nodes[0] != 0:
        raise ValueError(f"The nodes {name} must start at 0, but they start at {nodes[0]:g}.")
    falls = np.flatnonzero(np.diff(nodes) <= 0)
    if falls.size:
        k = falls[0]
        raise ValueError(
            f"The nodes {name} must increase, but {name}[{k}] = {nodes[k]:g} is followed by "
            f"{nodes[k + 1]:g}."
        )
    return nodes


@dataclass(frozen=True, eq=False, init=False)
class Grid(Immutable, Portable):
    """`cells` equal cells a side on [0, size]². Each argument is a number or a pair (s, t).

    `.s` and `.t` are the nodes, `.ds` and `.dt` the steps between them. `.cells` and `.size`
    are pairs.
    """

    s: Array
    t: Array
    ds: Array
    dt: Array

    def __init__(
        self, cells: int | tuple[int, int], size: float | tuple[float, float] = 1.0
    ) -> None:
        counts = pair("cells", cells, cell_count)
        lengths = pair("size", size, positive)
        memory.require("The grid", 2 * (sum(counts) + max(counts)), "Use fewer cells.")
        self._set_nodes(
            *(np.linspace(0, end, n + 1) for n, end in zip(counts, lengths, strict=True))
        )

    @classmethod
    def from_nodes(cls, s: ArrayLike, t: ArrayLike) -> Grid:
        """A grid with unequal steps. Both lists start at 0 and increase."""
        grid = cls.__new__(cls)
        grid._set_nodes(_checked_nodes("s", s), _checked_nodes("t", t))  # noqa: SLF001
        return grid

    def _set_nodes(self, *axes: Array) -> None:
        """Store the nodes s and t. Steps that differ only by rounding are made exactly equal."""
        for name, nodes in zip("st", axes, strict=True):
            n = len(nodes) - 1
            steps = np.full(n, nodes[-1] / n) if _has_equal_steps(nodes) else np.diff(nodes)
            self._set(**{name: frozen(nodes), "d" + name: frozen(steps)})

    @property
    def cells(self) -> tuple[int, int]:
        return len(self.ds), len(self.dt)

    @property
    def size(self) -> tuple[float, float]:
        return float(self.s[-1]), float(self.t[-1])

    @property
    def uniform(self) -> bool:
        """Whether the steps in each direction are equal."""
        return bool(np.ptp(self.ds) == 0 and np.ptp(self.dt) == 0)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        return np.array_equal(self.s, other.s) and np.array_equal(self.t, other.t)

    def __hash__(self) -> int:
        return hash((self.cells, self.size))

    def __repr__(self) -> str:
        (ns, nt), (s, t) = self.cells, self.size
        if not self.uniform:
            return f"<Grid of {ns} × {nt} unequal cells on [0, {s:g}] × [0, {t:g}]>"
        size = "" if s == t == 1 else f", size={s if s == t else (s, t)}"
        return f"Grid({ns if ns == nt else (ns, nt)}{size})"
