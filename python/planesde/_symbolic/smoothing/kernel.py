"""The Gaussian that a drift is smoothed with."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Array
from ..._base.grid import Grid
from ..graph.differentiate import gaussian
from ..graph.lower import evaluate, evaluator
from ..graph.node import ZERO, Node, Nodes, make, node_array, substitute, total, variable
from ..graph.variables import DS, DT, S, T

# The variance that unit noise adds between a cell's lower-left node and a point of the cell, on
# average over the cell.
CELL_VARIANCE = T * (DS * 0.5) + (S * 0.5 + DS * 0.25) * DT


class NoNoise(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "The drift jumps in a direction in which, somewhere, there is no noise. The grid then "
            "gives no width to smooth it with. Use a diffusion that does not vanish there, or "
            "choose a width with sde.mollified(eps)."
        )


def normal_cdf(z: Node) -> Node:
    return make("erf", z * math.sqrt(0.5)) * 0.5 + 0.5


def normal_density(z: Node) -> Node:
    return gaussian(z * math.sqrt(0.5)) * (1 / math.sqrt(2 * math.pi))


def _length(parts: Iterable[Node]) -> Node:
    """Safe to divide by, since the noise may vanish far from any jump."""
    if (square := total(part * part for part in parts)) is ZERO:
        raise NoNoise
    return make("sqrt", square + 1e-200)


@dataclass(frozen=True)
class Kernel:
    """The state is blurred by factor @ (standard normals)."""

    x: Sequence[Node]
    factor: Nodes
    grid: Grid  # where widths are judged
    start: Array  # a typical state

    @classmethod
    def fixed(cls, x: Sequence[Node], eps: float, start: Array) -> Kernel:
        return cls(x, node_array(eps * np.eye(len(x))), Grid(8), start)

    @classmethod
    def matched(cls, x: Sequence[Node], sigma: Nodes, grid: Grid, start: Array) -> Kernel:
        centred = substitute(sigma.flat, {S: S + DS * 0.5, T: T + DT * 0.5})
        factor = node_array(centred).reshape(sigma.shape) * make("sqrt", CELL_VARIANCE)
        return cls(x, factor, grid, start)

    def width(self, direction: Sequence[float]) -> Node:
        """The standard deviation along a unit vector."""
        return _length(np.array(direction) @ self.factor)

    def _change(self, node: Node, normals: Array) -> Node:
        moved = node_array(self.x) + self.factor @ normals
        return substitute([node], dict(zip(self.x, moved, strict=True)))[0] - node

    def changes(self, node: Node) -> list[Node]:
        """How `node` changes one standard deviation up each noise, and then down each."""
        unit = np.eye(self.factor.shape[1])
        return [self._change(node, normals) for normals in (*unit, *-unit)]

    def spread(self, level: Node) -> Node:
        """About the standard deviation of `level`; exactly that if it is affine."""
        changes, m = self.changes(level), self.factor.shape[1]
        if m > 1:
            # x[0] * x[1] does not change along the axes at the origin. This adds what a skew step
            # shows beyond the steps along the axes.
            skew = np.linspace(1, 0.7, m)
            slope = total((changes[k] - changes[m + k]) * (skew[k] / 2) for k in range(m))
            changes += [self._change(level, skew) - slope, self._change(level, -skew) + slope]
        return _length(changes) * math.sqrt(0.5)

    def typical(self, node: Node) -> Node:
        """`node` at the typical state."""
        return substitute([node], dict(zip(self.x, self.start.tolist(), strict=True)))[0]

    def sample(self, width: Node) -> Array:
        """A width at the typical state, on a spread of cells."""
        grid, node = self.grid, self.typical(width)
        i, j = (np.unique(np.linspace(0, n - 1, 65).astype(int)) for n in grid.cells)
        cells = {S: grid.s[i, None], DS: grid.ds[i, None], T: grid.t[j], DT: grid.dt[j]}
        return evaluate([node], {variable(name): 0.0 for name in node.free} | cells)[0]

    def require_noise(self, width: Node) -> None:
        if not self.sample(width).min() > 1e-90:
            raise NoNoise

    def moves(self, points: Array) -> Array:
        """The blur at rows (s, t, ds, dt, *x), with the axes (component, noise, point)."""
        values = evaluator([S, T, DS, DT, *self.x], self.factor.flat)(*points)
        return np.nan_to_num(values).reshape(*self.factor.shape, -1)
