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
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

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
)
from .._symbolic.graph.variables import parameter
from .rounding import Rounding

Noiseless: TypeAlias = Literal["absent", "checked", "left out"]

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


def _slopes(exprs: Exprs, name: str, width: tuple[float, float] | None) -> Exprs:
    """Differentiate in a parameter. With a `width`, or a callback, take a secant."""
    theta = parameter(name)
    if width is None and not any(expr.op == "call" for expr in postorder(exprs.flat)):
        return expr_array(derivative(exprs.flat, theta)).reshape(exprs.shape)
    step = make("where", theta, make("absolute", theta), 1) * _RELATIVE_STEP
    below, above = width or (step, step)
    up, down = (expr_array(substitute(exprs.flat, {theta: theta + h})) for h in (above, -below))
    return expr_array((up - down) * expr_array(1 / (below + above))).reshape(exprs.shape)


@dataclass(frozen=True, eq=False)
class Whitened:
    """W, D and r, and for each component how large a residual may be from the data's rounding."""

    w: Exprs
    variances: Exprs
    residuals: Exprs
    from_rounding: Exprs


@dataclass(frozen=True, eq=False)
class CellDensity:
    """Graphs in a cell's coordinates, the data at its `corners`, and the parameters.

    Attributes:
        mean, covariance: m and C, with variables for the parameters.
        corners: The variables of the data below, left, right and at the top, shaped (4, d).
        noiseless: What becomes of a component without noise. It is "absent" if there is none, which
            saves time. It is "checked" if its residual must be zero, or else "left out".
        widths: The slopes in these parameters are secants, from so far below to so far above.
    """

    mean: Exprs
    covariance: Exprs
    corners: Exprs
    rounding: Rounding
    noiseless: Noiseless
    widths: Mapping[str, tuple[float, float]]

    @cached_property
    def differences(self) -> Exprs:
        """□X - m."""
        below, left, right, top = self.corners
        return expr_array((top - left) - (right - below) - self.mean)

    @cached_property
    def whitened(self) -> Whitened:
        w, variances = whitening(self.covariance)
        absolute = np.frompyfunc(lambda expr: make("absolute", expr), 1, 1)
        # Each corner may be off by half a step. As much again is allowed for its effect on m.
        errors = (
            absolute(self.corners).sum(axis=0) * self.rounding.relative + 4 * self.rounding.steps
        )
        return Whitened(w, variances, w @ self.differences, absolute(w) @ errors)

    @property
    def standardised(self) -> Exprs:
        """Each entry of □X - m over its own standard deviation. It is NaN if that is 0."""
        deviations = (make("sqrt", each) for each in np.diag(self.covariance))
        pairs = zip(self.differences, deviations, strict=True)
        return expr_array([make("where", size, r / size, math.nan) for r, size in pairs])

    @cached_property
    def _precisions(self) -> Exprs:
        return expr_array([_inverse(variance) for variance in self.whitened.variances])

    @property
    def weighted(self) -> Exprs:
        """C⁻¹ (□X - m)."""
        return expr_array(self.whitened.w.T @ (self.whitened.residuals * self._precisions))

    def slopes_of_mean(self, name: str) -> Exprs:
        """Return ∂m/∂θ for one parameter."""
        return _slopes(self.mean, name, self.widths.get(name))

    @cached_property
    def sum_of_squares(self) -> Expr:
        """The sum of r_k² / D_k over the components with noise."""
        pairs = zip(self.whitened.residuals, self.whitened.variances, strict=True)
        return total(r * r * _inverse(variance) for r, variance in pairs)

    @property
    def rank(self) -> Expr:
        """The number of components with noise."""
        return total(make("not_equal", variance, 0) for variance in self.whitened.variances)

    @property
    def is_impossible(self) -> Expr:
        """A graph that is not zero if a component without noise is off its drift."""
        own = self.whitened
        return total(
            make("where", variance, 0, make("less", bound, make("absolute", r)))
            for variance, bound, r in zip(
                own.variances, own.from_rounding, own.residuals, strict=True
            )
        )

    @cached_property
    def log_density(self) -> Expr:
        """The graph of ℓ. It is NaN where the data is impossible."""
        variances = self.whitened.variances
        logs = [make("log", variance * (2 * math.pi)) for variance in variances]
        if self.noiseless == "absent":
            return (self.sum_of_squares + total(logs)) * -0.5
        logs = [make("where", each, log, 0) for each, log in zip(variances, logs, strict=True)]
        possible = (self.sum_of_squares + total(logs)) * -0.5
        if self.noiseless == "left out":
            return possible
        return make("where", self.is_impossible, math.nan, possible)

    def score_and_information(self, names: Sequence[str]) -> tuple[list[Term], list[Term]]:
        """Return ∂ℓ/∂θ_i for the parameters `names`, and the upper triangle of their information.

        With a_i = W ∂m/∂θ_i, B_i = W (∂C/∂θ_i) Wᵀ and z = r / D, they are

            ∂ℓ/∂θ_i = a_i · z + ½ (zᵀ B_i z - Σ_k B_i[k, k] / D_k),
            I_ij    = Σ_k a_i[k] a_j[k] / D_k + ½ Σ_kl B_i[k, l] B_j[k, l] / (D_k D_l).
        """
        w, precisions = self.whitened.w, self._precisions
        z = self.whitened.residuals * precisions
        products = np.outer(precisions, precisions)
        a = [w @ self.slopes_of_mean(name) for name in names]
        b = [w @ _slopes(self.covariance, name, self.widths.get(name)) @ w.T for name in names]
        score = [
            a[i] @ z + (z @ b[i] @ z - np.diag(b[i]) @ precisions) * 0.5 for i in range(len(names))
        ]
        information = [
            (a[i] * precisions) @ a[j] + (b[i] * products * b[j]).sum() * 0.5
            for i, j in zip(*np.triu_indices(len(names)), strict=True)
        ]
        return score, information
