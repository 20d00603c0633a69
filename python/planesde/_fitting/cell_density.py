"""The log-density of one cell's increment given the past, with its score and its information.

Each scheme has □X = m + σ ΔW, where m and σ are known from the corners below, left and right. So
given the past, □X is Gaussian with the mean m and the covariance C = σσᵀ |cell|.

C is diagonalised by a *whitening* W, which is unit lower triangular: W C Wᵀ = diag(D). The entries
of the residual r = W (□X - m) are then independent, with the variances D, and the log-density is

    ℓ = -½ Σ_k (r_k² / D_k + log 2π D_k).

A component with D_k = 0 has no noise. It is left out of the sum, and its residual must be zero.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._engine.recursion import Corner, corners_in
from .._schemes.model import Model
from .._symbolic.graph.differentiate import derivative
from .._symbolic.graph.expr import (
    Expr,
    Exprs,
    Term,
    expr_array,
    make,
    postorder,
    substitute,
    total,
    variables,
)
from .._symbolic.graph.variables import AREA, COLUMN, DS, DT, ODD, ROW, S, T, parameter

# The coordinates of each known corner, in those of the cell.
_COORDINATES: dict[Corner, dict[Expr, Expr]] = {
    "below": {},
    "left": {T: T + DT},
    "right": {S: S + DS},
}
_DEGENERATE = 1e-12  # If elimination leaves only this share of a variance, the rest is rounding.
_RELATIVE_STEP = 1e-6  # This is near ε^⅓, which suits a central difference.


def _inverse(expr: Expr) -> Expr:
    """Return 1 / expr, or 0 where expr is 0."""
    return make("where", expr, make("divide", 1, expr), 0)


def whitening(covariance: Exprs) -> tuple[Exprs, Exprs]:
    """Return W and D with W C Wᵀ = diag(D), by Gaussian elimination. C may be singular."""
    d = len(covariance)
    w = expr_array(np.eye(d))
    rest = covariance.copy()
    pivots = []
    for k in range(d):
        pivot = rest[k, k]
        if pivot is not covariance[k, k]:
            pivot = make("where", make("less", covariance[k, k] * _DEGENERATE, pivot), pivot, 0)
        pivots.append(pivot)
        for i in range(k + 1, d):
            factor = expr_array(rest[i, k] * _inverse(pivot))
            w[i] = w[i] - w[k] * factor
            rest[i] = rest[i] - rest[k] * factor
    return w, expr_array(pivots)


def _slopes(exprs: Exprs, name: str) -> Exprs:
    """Differentiate in a parameter. Graphs with a callback get a central difference."""
    theta = parameter(name)
    if not any(expr.op == "call" for expr in postorder(exprs.flat)):
        return expr_array(derivative(exprs.flat, theta)).reshape(exprs.shape)
    step = make("where", theta, make("absolute", theta), 1) * _RELATIVE_STEP
    up, down = (expr_array(substitute(exprs.flat, {theta: theta + h})) for h in (step, -step))
    return expr_array((up - down) * expr_array(0.5 / step)).reshape(exprs.shape)


@dataclass(frozen=True, eq=False)
class _Whitened:
    """W, D and r, and for each component whether it has no noise and yet a residual."""

    w: Exprs
    variances: Exprs
    residuals: Exprs
    impossible: Exprs


@dataclass(frozen=True, eq=False)
class CellDensity:
    """Graphs in a cell's coordinates, the data at its `corners`, and the parameters.

    Attributes:
        model: Its equation has variables for its parameters.
        rounding: The error of the data, relative to its size.
        degenerate: Whether some cells or components may have no noise.
    """

    model: Model
    rounding: float
    degenerate: bool

    @cached_property
    def corners(self) -> Exprs:
        """The variables of the data below, left, right and at the top, shaped (4, d)."""
        return variables("corner", (4, len(self.model.x)))

    def _on_data(self, exprs: Exprs) -> Exprs:
        """Make graphs of the scheme read the data, wherever they read the solution at a corner."""
        states = {
            corner: dict(zip(self.model.x, self.corners[k], strict=True))
            for k, corner in enumerate(_COORDINATES)
        }
        read = {
            each: substitute(each.args, states[each.payload] | _COORDINATES[each.payload])[0]
            for each in corners_in(list(exprs.flat))
        }
        known = read | states["below"] | {ODD: make("remainder", ROW + COLUMN, 2)}
        return expr_array(substitute(exprs.flat, known)).reshape(exprs.shape)

    @cached_property
    def moments(self) -> tuple[Exprs, Exprs]:
        """The mean m and the covariance C of □X."""
        model = self.model
        increments = self._on_data(expr_array([each.increment for each in model.solution()]))
        sigma = expr_array([derivative(increments, dw) for dw in model.dw]).T
        mean = expr_array(substitute(increments, dict.fromkeys(model.dw, 0)))
        return mean, expr_array(sigma @ sigma.T * expr_array(AREA))

    @cached_property
    def _whitened(self) -> _Whitened:
        mean, covariance = self.moments
        below, left, right, top = self.corners
        w, variances = whitening(covariance)
        residuals = w @ ((top - left) - (right - below) - mean)
        absolute = np.frompyfunc(lambda expr: make("absolute", expr), 1, 1)
        from_rounding = absolute(w) @ absolute(self.corners).sum(axis=0) * self.rounding
        impossible = [
            make("where", variance, 0, make("less", bound, make("absolute", residual)))
            for variance, bound, residual in zip(variances, from_rounding, residuals, strict=True)
        ]
        return _Whitened(w, variances, residuals, expr_array(impossible))

    @cached_property
    def sum_of_squares(self) -> Expr:
        """The sum of r_k² / D_k over the components with noise."""
        pairs = zip(self._whitened.residuals, self._whitened.variances, strict=True)
        return total(r * r * _inverse(variance) for r, variance in pairs)

    @property
    def rank(self) -> Expr:
        """The number of components with noise."""
        return total(make("not_equal", variance, 0) for variance in self._whitened.variances)

    @property
    def is_impossible(self) -> Expr:
        """A graph that is not zero if a component without noise is off its drift."""
        return total(self._whitened.impossible)

    @cached_property
    def log_density(self) -> Expr:
        """The graph of ℓ. It is NaN where the data is impossible."""
        variances = self._whitened.variances
        logs = [make("log", variance * (2 * math.pi)) for variance in variances]
        if not self.degenerate:
            return (self.sum_of_squares + total(logs)) * -0.5
        logs = [make("where", each, log, 0) for each, log in zip(variances, logs, strict=True)]
        possible = (self.sum_of_squares + total(logs)) * -0.5
        return make("where", self.is_impossible, math.nan, possible)

    def score_and_information(self, names: Sequence[str]) -> tuple[list[Term], list[Term]]:
        """Return ∂ℓ/∂θ_i for the parameters `names`, and the upper triangle of their information.

        With a_i = W ∂m/∂θ_i, B_i = W (∂C/∂θ_i) Wᵀ and z = r / D, they are

            ∂ℓ/∂θ_i = a_i · z + ½ (zᵀ B_i z - Σ_k B_i[k, k] / D_k),
            I_ij    = Σ_k a_i[k] a_j[k] / D_k + ½ Σ_kl B_i[k, l] B_j[k, l] / (D_k D_l).
        """
        mean, covariance = self.moments
        w = self._whitened.w
        precisions = expr_array([_inverse(variance) for variance in self._whitened.variances])
        z = self._whitened.residuals * precisions
        products = np.outer(precisions, precisions)
        a = [w @ _slopes(mean, name) for name in names]
        b = [w @ _slopes(covariance, name) @ w.T for name in names]
        score = [
            a[i] @ z + (z @ b[i] @ z - np.diag(b[i]) @ precisions) * 0.5 for i in range(len(names))
        ]
        information = [
            (a[i] * precisions) @ a[j] + (b[i] * products * b[j]).sum() * 0.5
            for i, j in zip(*np.triu_indices(len(names)), strict=True)
        ]
        return score, information
