"""The Gaussian that a drift is smoothed with."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Array
from ..._base.grid import Grid
from ..graph.differentiate import jacobian
from ..graph.expr import ZERO, Expr, Exprs, depends, expr_array, make, substitute, total, variable
from ..graph.lower import evaluate, evaluator
from ..graph.operations import gaussian
from ..graph.variables import DS, DT, S, T


class NoNoise(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "The drift jumps in a direction in which, somewhere, there is no noise. The grid then "
            "gives no width to smooth it with. Use a diffusion that does not vanish there, or "
            "choose a width with sde.mollified(eps)."
        )


def normal_cdf(z: Expr) -> Expr:
    return make("erf", z * math.sqrt(0.5)) * 0.5 + 0.5


def normal_density(z: Expr) -> Expr:
    return gaussian(z * math.sqrt(0.5)) * (1 / math.sqrt(2 * math.pi))


def length(parts: Iterable[Expr]) -> Expr:
    """Safe to divide by, since the noise may vanish far from any jump."""
    if (square := total(part * part for part in parts)) is ZERO:
        raise NoNoise
    return make("sqrt", square + 1e-200)


@dataclass(frozen=True)
class Kernel:
    """The state is blurred by factor @ (standard normals)."""

    x: Exprs
    factor: Exprs
    grid: Grid  # where widths are judged
    start: Array  # a typical state

    @classmethod
    def fixed(cls, x: Exprs, eps: float, start: Array) -> Kernel:
        return cls(x, expr_array(eps * np.eye(len(x))), Grid(8), start)

    @classmethod
    def matched(cls, x: Exprs, sigma: Exprs, grid: Grid, start: Array) -> Kernel:
        """What the noise adds between a cell's lower-left node and its points, on average."""
        centred = substitute(sigma.flat, {S: S + DS * 0.5, T: T + DT * 0.5})
        scale = make("sqrt", T * (DS * 0.5) + (S * 0.5 + DS * 0.25) * DT)
        return cls(x, expr_array(centred).reshape(sigma.shape) * scale, grid, start)

    def _changes(self, expr: Expr, moves: Iterable[Exprs]) -> list[Expr]:
        """How `node` changes with each move of the state, and with its opposite."""
        moved = (to for move in moves for to in (self.x + move, self.x - move))
        return [substitute([expr], dict(zip(self.x, to, strict=True)))[0] - expr for to in moved]

    def mean(self, expr: Expr) -> Expr:
        """About the local mean. For a quadratic it is exact, and keeps the graph small."""
        hessian = jacobian(jacobian(expr_array([expr]), self.x), self.x)
        if depends(hessian.flat, self.x):
            return expr + total(self._changes(expr, self.factor.T)) * 0.5
        return expr + total((self.factor * (hessian @ self.factor)).flat) * 0.5

    def spread(self, level: Expr) -> Expr:
        """About the standard deviation of `level`; exactly that if it is affine."""
        changes, m = self._changes(level, self.factor.T), self.factor.shape[1]
        if m > 1:
            # x[0] * x[1] does not change along the axes at the origin. This adds what a skew step
            # shows beyond the steps along the axes.
            skew = np.linspace(1, 0.7, m)
            slope = total((changes[2 * k] - changes[2 * k + 1]) * (skew[k] / 2) for k in range(m))
            up, down = self._changes(level, [self.factor @ skew])
            changes += [up - slope, down + slope]
        return length(changes) * math.sqrt(0.5)

    def typical(self, expr: Expr) -> Expr:
        """`node` at the typical state."""
        return substitute([expr], dict(zip(self.x, self.start.tolist(), strict=True)))[0]

    def widest(self, width: Expr) -> float:
        """At the typical state, over a spread of cells. The width must not vanish on any."""
        grid, expr = self.grid, self.typical(width)
        i, j = (np.unique(np.linspace(0, n - 1, 65).astype(int)) for n in grid.cells)
        cells = {S: grid.s[i, None], DS: grid.ds[i, None], T: grid.t[j], DT: grid.dt[j]}
        values = evaluate([expr], {variable(name): 0.0 for name in expr.free} | cells)
        if not values.min() > 1e-90:
            raise NoNoise
        return float(values.max())

    def moves(self, points: Array) -> Array:
        """The blur at rows (s, t, ds, dt, *x), with the axes (component, noise, point)."""
        values = evaluator([S, T, DS, DT, *self.x], self.factor.flat)(*points)
        return np.nan_to_num(values).reshape(*self.factor.shape, -1)
