"""The Gaussian that a drift is mollified with."""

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
from ..graph.variables import DS, DT, S, T

# A norm is kept above 1e-100, the root of this, so that dividing by it cannot overflow. The two
# thresholds lie just above that floor, and tell a width that vanishes from any real one.
_SQUARED_FLOOR = 1e-200
VANISHING_SPREAD = 1e-99
_VANISHING_WIDTH = 1e-90

_CELLS_PER_SIDE = 65  # A width varies slowly from cell to cell, so a sample of the cells will do.


class NoNoise(ValueError):
    """The width that matches the grid vanishes across a discontinuity."""

    def __init__(self) -> None:
        super().__init__(
            "The drift jumps in a direction in which, somewhere, there is no noise. The grid then "
            "gives no width to smooth it with. Use a diffusion that does not vanish there, or "
            "choose a width with sde.mollified(eps)."
        )


def safe_norm(parts: Iterable[Expr]) -> Expr:
    """Return √(Σ part²), made safe to divide by, since the noise may vanish far from any jump.

    Raise NoNoise if every part is identically zero.
    """
    square = total(part * part for part in parts)
    if square is ZERO:
        raise NoNoise
    return make("sqrt", square + _SQUARED_FLOOR)


@dataclass(frozen=True)
class GaussianKernel:
    """The law of x + F Z, where Z is a vector of m independent standard normal variables.

    x       It holds the variables of the state's d components.
    factor  It is the d × m matrix F, which may depend on the cell and on x.
    grid    Its cells are those on which the widths are examined.
    start   It is a typical state.
    """

    x: Exprs
    factor: Exprs
    grid: Grid
    start: Array

    @classmethod
    def fixed(cls, x: Exprs, eps: float, start: Array) -> GaussianKernel:
        """Return the kernel with F = ε I. A small grid on the unit square supplies the cells."""
        return cls(x, expr_array(eps * np.eye(len(x))), Grid(8), start)

    @classmethod
    def matched(cls, x: Exprs, sigma: Exprs, grid: Grid, start: Array) -> GaussianKernel:
        """Return the kernel whose width matches the noise within each cell of the grid.

        Let a cell have the lower-left node (s, t) and the sides Δs and Δt. For the Brownian sheet,
        W(s + a, t + b) - W(s, t) has the variance t a + s b + a b. Its mean over the cell is

            v = t Δs / 2 + s Δt / 2 + Δs Δt / 4,

        and F = σ √v, with the diffusion σ taken at the cell's centre.
        """
        centred = substitute(sigma.flat, {S: S + DS * 0.5, T: T + DT * 0.5})
        variance = T * (DS * 0.5) + (S * 0.5 + DS * 0.25) * DT
        factor = expr_array(centred).reshape(sigma.shape) * make("sqrt", variance)
        return cls(x, factor, grid, start)

    def _changes(self, g: Expr, moves: Iterable[Exprs]) -> list[Expr]:
        """Return g(x + v) - g(x) and then g(x - v) - g(x), for each of the moves v in turn."""
        moved = (to for move in moves for to in (self.x + move, self.x - move))
        return [substitute([g], dict(zip(self.x, to, strict=True)))[0] - g for to in moved]

    def mean(self, g: Expr) -> Expr:
        """Approximate E g(x + F Z) to second order in F.

        With F_k the columns of F, that is

            g(x) + ½ Σ_k [g(x + F_k) - 2 g(x) + g(x - F_k)].

        For a quadratic g with the Hessian H this is exact, and equals g + ½ tr(Fᵀ H F), which makes
        a smaller graph.
        """
        hessian = jacobian(jacobian(expr_array([g]), self.x), self.x)
        if depends(hessian.flat, self.x):
            return g + total(self._changes(g, self.factor.T)) * 0.5
        return g + total((self.factor * (hessian @ self.factor)).flat) * 0.5

    def spread(self, g: Expr) -> Expr:
        """Approximate the standard deviation of g(x + F Z). For an affine g it is exact.

        With F_k the columns of F, its square is

            ½ Σ_k [(g(x + F_k) - g(x))² + (g(x - F_k) - g(x))²].

        A function such as x[0] * x[1] does not change along the axes at the origin. So for several
        noises the sum gets one more pair of terms: the changes along a skew move, less the linear
        part that the moves along the axes predict.
        """
        changes = self._changes(g, self.factor.T)
        m = self.factor.shape[1]
        if m > 1:
            skew = np.linspace(1, 0.7, m)  # Unequal entries keep it off the diagonal as well.
            linear = total((changes[2 * k] - changes[2 * k + 1]) * (skew[k] / 2) for k in range(m))
            up, down = self._changes(g, [self.factor @ skew])
            changes += [up - linear, down + linear]
        return safe_norm(changes) * math.sqrt(0.5)

    def at_typical_state(self, expr: Expr) -> Expr:
        """Return the expression with `start` in place of x."""
        return substitute([expr], dict(zip(self.x, self.start.tolist(), strict=True)))[0]

    def widest(self, width: Expr) -> float:
        """Return the largest value of a width over a sample of cells, at the typical state.

        Raise NoNoise if it vanishes on any of them.
        """
        grid = self.grid
        typical = self.at_typical_state(width)
        i, j = (np.unique(np.linspace(0, n - 1, _CELLS_PER_SIDE).astype(int)) for n in grid.cells)
        cells = {S: grid.s[i, None], DS: grid.ds[i, None], T: grid.t[j], DT: grid.dt[j]}
        values = evaluate([typical], {variable(name): 0.0 for name in typical.free} | cells)
        if not values.min() > _VANISHING_WIDTH:
            raise NoNoise
        return float(values.max())

    def factor_at(self, points: Array) -> Array:
        """Evaluate F at the rows (s, t, ds, dt, *x). The axes are (component, noise, point)."""
        values = evaluator([S, T, DS, DT, *self.x], self.factor.flat)(*points)
        return np.nan_to_num(values).reshape(*self.factor.shape, -1)
