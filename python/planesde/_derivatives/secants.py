"""The slope of any drift, from its values alone.

Inside a cell the solution spreads by about ε around what the scheme knows of it. What moves the
derivative is the slope of the drift averaged over that spread. A secant over ±δ is exactly the
slope of the drift's average over ±δ, whatever lies in between. So each cell takes one secant for
each component, at a random point of the cell and with a random δ of the size of ε.

A derivative is linear in the slope of each cell, so the draws add noise but no bias to the
derivative with the averaged slope. That it converges as the cells shrink is measured.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.seeds import Stream
from .._engine.cell_inputs import uniforms
from .._schemes.model import Model, at_state
from .._schemes.scheme import InCellLaw
from .._symbolic.graph.expr import Expr, Exprs, depends, expr_array, make, total
from .._symbolic.graph.variables import S, T

# With δ / ε uniform between these, the mixture of boxes has a Gaussian's variance and peak.
_NARROWEST, _WIDEST = 0.425, 2.765

# Where there is too little noise, ε is this share of the steps that the solution makes. The random
# point does the averaging then, and ε only keeps the variance down.
_OF_STEPS = 1 / 16

# Where the coordinates switch σ off, noise from elsewhere still passes through. So σ² counts as at
# least this share of its mean over the domain.
_OF_MEAN_INTENSITY = 0.25

_ROUNDING = 1e-11  # The least ε over the size of the state. It leaves a secant about five digits.
_LEAST_VARIANCE = 1e-280  # The least ε² of all, which keeps a quotient by ε finite.

# The least width of a second difference, over the scale of the state. Rounding is divided by its
# square, which again leaves five or six digits.
_SECOND_ROUNDING = 1e-5

# The stream that spreads out the other components, for each stream of secants.
_ACROSS = {
    Stream.SECANTS: Stream.SECANTS_ACROSS,
    Stream.INDEPENDENT_SECANTS: Stream.INDEPENDENT_SECANTS_ACROSS,
}


def note_secants(info: dict[str, Any]) -> None:
    """Mark the record of a result that took secants: its `eps` is "grid", unless it has a width."""
    info["equation"] |= {"eps": info["equation"].get("eps") or "grid"}


def _spreads(model: Model, law: InCellLaw) -> list[Expr]:
    """Return ε_i for each component. Above the floors, ε_i² = law.variance Σ_k σ_ik²."""
    sigma = at_state(model, model.sigma, law.mean, law.place)
    mean_intensity = (
        np.square(model.typical_step / model.geometry.green_factor) / model.lattice.mean_area
    )
    least_variance = (_ROUNDING * model.data.start) ** 2 + _LEAST_VARIANCE
    spreads = []
    for i, row in enumerate(sigma):
        intensity = total(row * row)
        if depends(model.sigma[i], [S, T]):
            intensity = make("maximum", intensity, _OF_MEAN_INTENSITY * mean_intensity[i])
        floor = law.squared_steps[i] * _OF_STEPS**2 + float(least_variance[i])
        spreads.append(make("sqrt", make("maximum", intensity * law.variance, floor)))
    return spreads


@dataclass(frozen=True)
class Secants:
    """A cell's random point and random widths, as graphs in uniform numbers from the `stream`.

    Attributes:
        law: That of the solution at the point. Its mean is called m below.
        widths: δ for each component.
        weight: The importance weight of the point, whose mean is 1.
    """

    model: Model
    stream: Stream
    law: InCellLaw
    widths: Exprs
    weight: Expr

    @classmethod
    def of(cls, model: Model, stream: Stream) -> Secants:
        """Draw the point, as shares of the cell's two sides, and then the widths.

        A share u is a uniform number r, except beside an axis, where the spread falls to zero like
        √u. There u = r², with the weight du/dr = 2r. That keeps the variance finite for a solution
        that starts on a jump.
        """
        draws = uniforms(stream, 2 + len(model.x))
        for_point = list(zip(model.geometry.touches_axes, draws[:2], strict=True))
        u, v = (make("where", beside_axis, r * r, r) for beside_axis, r in for_point)
        u_weight, v_weight = (make("where", beside_axis, r * 2, 1) for beside_axis, r in for_point)
        law = model.scheme.in_cell_law(model, u, v)
        widths = [
            spread * (r * (_WIDEST - _NARROWEST) + _NARROWEST)
            for spread, r in zip(_spreads(model, law), draws[2:], strict=True)
        ]
        return cls(model, stream, law, expr_array(widths), u_weight * v_weight)

    def _at(self, drift: Exprs, state: list[Expr]) -> Exprs:
        return at_state(self.model, drift, state, self.law.place)

    def slopes(self, drift: Exprs) -> Exprs:
        """Return what stands for the Jacobian of some components of the drift. Its column k is

            weight (b(y, m_k + δ_k) - b(y, m_k - δ_k)) / 2δ_k,

        where y holds the other components, each drawn uniformly within m_j ± δ_j.
        """
        across = uniforms(_ACROSS[self.stream], len(self.widths))
        y = list(self.law.mean + (across * 2 - 1) * self.widths)
        columns = []
        for k, (m, delta) in enumerate(zip(self.law.mean, self.widths, strict=True)):
            above = self._at(drift, [*y[:k], m + delta, *y[k + 1 :]])
            below = self._at(drift, [*y[:k], m - delta, *y[k + 1 :]])
            columns.append(
                [(a - b) / delta * (self.weight * 0.5) for a, b in zip(above, below, strict=True)]
            )
        return expr_array(columns).T

    def second_difference(self, drift: Exprs, scale: float) -> Exprs:
        """Return what stands for b″ of a scalar drift, whose state has this `scale`:

            weight (b(m + h) - 2 b(m) + b(m - h)) / h²,        h = √2 δ.

        That averages b″ with a triangle of variance h² / 6, which equals the box's δ² / 3.
        """
        (m,) = self.law.mean
        (h,) = self.widths * math.sqrt(2)
        h = make("maximum", h, make("absolute", m) * _ROUNDING + _SECOND_ROUNDING * scale)
        above, middle, below = (self._at(drift, [x]) for x in (m + h, m, m - h))
        return expr_array([(above - middle) + (below - middle)]) * expr_array(self.weight / (h * h))
