"""The diamond scheme, on either lattice: each cell reads the coefficients left and right.

Both nodes are independent of the cell's noise, so this is an Itô scheme. It averages coefficients
and never states, since the mean of two nodes has too little variance.
"""

from __future__ import annotations

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._engine.recursion import Corner, Unknown, as_product_plus_term, at, bend, uniforms
from .._symbolic.graph.expr import (
    ZERO,
    Expr,
    Exprs,
    apply_each,
    constant,
    depends,
    expr_array,
    make,
    substitute,
    total,
    variable,
)
from .._symbolic.graph.variables import AREA, ODD, S, T
from .._symbolic.mollify.staircases import Staircase, without_staircases
from .model import Model, Slopes, at_corner

_NUDGE = 1e-13  # as in _engine/stencil.py
_SHARPNESS = variable("sharpness")
_DATA_POINTS = 256
# In the cells beside the data, a step that is nearer to it than this share of the solution's spread
# gives a blurred error that first grows as the cells shrink. That would pass for convergence.
_CLEAR = 0.27


def _mean(expr: Expr) -> Expr:
    """A constant factor is applied once, to the sum."""
    if expr.op == "negative":
        return _mean(expr.args[0]) * -1
    if expr.op == "multiply" and expr.args[1].value is not None:
        return _mean(expr.args[0]) * expr.args[1]
    return expr if expr.value is not None else (at(expr, "left") + at(expr, "right")) * 0.5


def remembered(time: Expr, rate: Expr) -> Expr:
    """The integral of exp(-rate · age) over that much time."""
    faded = make("expm1", -rate * time) / -rate
    return time if rate is ZERO else make("where", make("less", 1e-9, rate * time), faded, time)


@dataclass(frozen=True, eq=False)
class Diamonds(Model):
    """With `jittered`, a cell reads its coefficients at the coordinates of a random inner point.

    No feature in the coordinates can then hide between the nodes, or look alike on all lattices.

    With `blurred`, the drift's staircases are averaged around the mean of the two nodes, over an
    interval with the variance that this mean lacks. The order stays, and for -sign x the
    differences between lattices have an eighth of the variance.
    """

    scheme = "diamond"
    order = 2
    corners = ("left", "right")

    jittered: bool = field(default=False, kw_only=True)
    blurred: bool = field(default=False, kw_only=True)

    @property
    @abstractmethod
    def centre(self) -> dict[Expr, Expr]:
        """The coordinates of a cell's centre."""

    @property
    @abstractmethod
    def unit_spread(self) -> float:
        """About how far unit noise alone takes the solution. It is the same on every lattice."""

    def reference(self) -> Model:
        placed = self.reads_coordinates
        return self if self.jittered == placed else dataclasses.replace(self, jittered=placed)

    def for_means(self) -> Model:
        """The lacking variance is known for white noise, a constant σ and no damping."""
        known = self.noise.unless_white is None and not self.lag
        known &= all(expr.value is not None for expr in self.sigma.flat)
        return dataclasses.replace(self.reference(), blurred=known)  # type: ignore[call-arg]

    @property
    def lacking_variance(self) -> Expr:
        """Of unit noise at a cell's centre, beyond that of the mean of its two nodes."""
        return self.interior(constant(0.5), constant(0.5)).variance

    @cached_property
    def mean_drift(self) -> Exprs:
        if not self.blurred:
            return self.mean(self.drift)
        sigma = np.array([expr.value for expr in self.sigma.flat]).reshape(self.sigma.shape)
        sums = expr_array(at_corner(self.x, "left") + at_corner(self.x, "right"))
        data, margin = self.data(self.lattice.spread(_DATA_POINTS)), _CLEAR * self.unit_spread

        def blur(stairs: Staircase) -> Expr | None:
            size, starts = math.hypot(*stairs.direction @ sigma), stairs.direction @ data
            low, high = starts.min() - margin * size, starts.max() + margin * size
            if not 1e-150 < size < 1e150 or any(low < edge < high for edge in stairs.edges):
                return None
            return stairs.mean(sums, _SHARPNESS * (1 / (math.sqrt(3) * size)))

        rest, stairs = np.transpose([without_staircases(b, self.x, blur) for b in self.drift])
        place = self.interior(*uniforms("jitter", 2)).place if self.jittered else self.centre
        # On the first row of a wave the nodes are data, with no variance at all.
        variance = make("maximum", self.lacking_variance, AREA * (1e-6 * self.gain**2))
        sharpness = make("divide", 1, make("sqrt", variance))
        return expr_array(self.mean(rest) + substitute(stairs, {**place, _SHARPNESS: sharpness}))

    @staticmethod
    def _ringing(rates: Array, step: float, steps: int) -> float:
        """Each step multiplies a kick by (1 - p) / (1 + p). A large p needs p / 2 steps to fade."""
        p = float(rates.max()) * step / 2
        return 2 * p / max(steps, 2)

    def instability(self, rates: NDArray[np.complex128]) -> float:
        """A drift -Lx flips the sign of a level against the one before, ever more, if L Δ > 4."""
        restoring = np.sort(-rates.real.min(axis=1))[-4]  # a few stray states do no harm
        return float(max(restoring, 0) * self.lattice.largest_area * self.gain / 4)

    @cached_property
    def _damped(self) -> tuple[Expr, Expr, Expr]:
        """(k, a, b) for which □Y = k increment - a (left - below) - b (right - below)."""
        lag, kept = self.lag, 1 / (1 + total(self.lag.values()))
        return kept, (lag["below"] + lag["right"]) * kept, (lag["below"] + lag["left"]) * kept

    def states(self, name: str, variables: Exprs, increments: Any, *data: Any) -> list[Unknown]:
        def damped(y: Expr, increment: Expr) -> Expr:
            (kept, a, b), (left, right) = self._damped, (at(y, side) for side in self.corners)
            first, factor, rest = as_product_plus_term(increment)
            forcing = first * (factor * kept)
            if a is b:
                return make("add", make("add", forcing, rest * kept), make("multiply", bend(y), -a))
            return make("add", forcing, rest * kept + ((y - left) * a + (y - right) * b))

        if self.lag:
            increments = apply_each(damped, variables, expr_array(increments))
        return super().states(name, variables, increments, *data)

    def transposed(self, slopes: Slopes) -> tuple[dict[Corner, Exprs], Exprs]:
        """The slopes of □Y in the corners and in the noise, from those of the increment."""
        sigma = expr_array(self.picked(self.sigma) * self.gain)
        if not self.lag:
            return dict(slopes), sigma
        (kept, a, b), unit = self._damped, expr_array(np.eye(len(self.x)))
        pulls: dict[Corner, Expr] = {"left": -a, "right": -b, "below": a + b}
        whole = {
            side: unit * expr_array(pull) + slopes.get(side, 0 * unit) * expr_array(kept)
            for side, pull in pulls.items()
        }
        return whole, sigma * expr_array(kept)

    @property
    def noise_corners(self) -> tuple[Corner, ...]:
        """Coloured noise has moved the two sides of a cell along with its own lower half."""
        return ("below",) if self.noise.coloured else self.corners

    def _jitters(self, exprs: Exprs) -> bool:
        return self.jittered and depends(exprs.flat, [S, T])

    def _at(self, exprs: Exprs, side: Corner) -> Exprs:
        if not self._jitters(exprs):
            return at_corner(exprs, side)
        # Data on a jump falls on either side of it in turn.
        turn, corner = (ODD * 2 - 1) * _NUDGE, at_corner(self.x, side)
        steps = np.where(self.typical_step > 0, self.typical_step + np.abs(self.start), 0)
        x = [each + turn * step for each, step in zip(corner, steps.tolist(), strict=True)]
        return self.at_states(exprs, x, self.interior(*uniforms("jitter", 2)).place)

    def mean(self, exprs: Exprs, side: Corner | None = None) -> Exprs:
        if side is not None:
            return expr_array(self._at(exprs, side) * 0.5)
        if self._jitters(exprs):
            return expr_array((self._at(exprs, "left") + self._at(exprs, "right")) * 0.5)
        return apply_each(_mean, exprs)

    def picked(self, exprs: Exprs, side: Corner | None = None) -> Exprs:
        """What must be averaged is σσᵀ. Taking σ from each side in turn does that."""
        if side is None and not depends(exprs.flat, self.x) and not self._jitters(exprs):
            return expr_array(substitute(exprs.flat, self.centre)).reshape(exprs.shape)
        if self.noise.coloured:
            return self._at(exprs, "below")
        left = 0 if side == "right" else self._at(exprs, "left")
        right = 0 if side == "left" else self._at(exprs, "right")
        return apply_each(lambda odd, even: make("where", ODD, odd, even), right, left)

    def interpolated(self, rise: Expr, lean: Expr) -> tuple[Exprs, Exprs]:
        """The state at a point of the cell, and the squares of its two steps from the corner below.

        `rise` runs from -1 there to 1 at the top, and `lean` from -1 on the left to 1 on the right.
        """
        left, right = (at_corner(self.x, side) - self.x for side in self.corners)
        centre = (
            self.x
            + left * expr_array((1 + rise - lean) * 0.5)
            + right * expr_array((1 + rise + lean) * 0.5)
        )
        return expr_array(centre), expr_array(left * left + right * right)
