"""The slope of any drift, from its values alone.

Inside a cell the solution spreads by about ε around what the scheme knows of it. What moves the
derivative is the slope of the drift averaged over that spread. A secant over ±δ is exactly the
slope of the drift's average over ±δ, whatever lies in between. So each cell takes one secant for
each component, at a random point of the cell and with a random δ of the size of ε.

A derivative is linear in the slope of each cell, so the draws add noise but no bias.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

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
_OF_TYPICAL = 0.25  # of σ², where it is switched off: noise from elsewhere still passes through
_ROUNDING = 1e-11  # the least ε, over the size of the state
_LEAST = 1e-280  # and the least ε² of all

# The stream that spreads out the other components, for each stream of secants.
_ACROSS = {
    Stream.SECANTS: Stream.SECANTS_ACROSS,
    Stream.INDEPENDENT_SECANTS: Stream.INDEPENDENT_SECANTS_ACROSS,
}


@dataclass(frozen=True)
class Secants:
    model: Model
    stream: Stream
    inside: InCellLaw
    widths: Exprs  # δ for each component
    weight: Expr  # of the point

    @classmethod
    def of(cls, model: Model, stream: Stream) -> Secants:
        draws = uniforms(stream, 2 + len(model.x))
        # Beside the data the spread falls to zero like √u. Drawing more points there, each with
        # less weight, keeps the variance finite for a solution that starts on a jump.
        pairs = list(zip(model.geometry.touches_axes, draws[:2], strict=True))
        inside = model.scheme.in_cell_law(
            model, *(make("where", near, r * r, r) for near, r in pairs)
        )
        first, second = (make("where", near, r * 2, 1) for near, r in pairs)
        sigma = at_state(model, model.sigma, inside.mean, inside.place)
        typical = (
            np.square(model.typical_step / model.geometry.green_factor) / model.lattice.mean_area
        )
        least = (_ROUNDING * model.data.start) ** 2 + _LEAST
        widths = []
        for k, draw in enumerate(draws[2:]):
            intensity = total(sigma[k] * sigma[k])
            if depends(model.sigma[k], [S, T]):
                intensity = make("maximum", intensity, _OF_TYPICAL * typical[k])
            variance = intensity * inside.variance
            variance = make(
                "maximum", variance, inside.squared_steps[k] * _OF_STEPS**2 + float(least[k])
            )
            widths.append(make("sqrt", variance) * (draw * (_WIDEST - _NARROWEST) + _NARROWEST))
        return cls(model, stream, inside, expr_array(widths), first * second)

    def slopes(self, drift: Exprs) -> Exprs:
        """Of these components, in each component of the state. The others are spread out too."""
        centre, across = self.inside.mean, uniforms(_ACROSS[self.stream], len(self.widths))
        blurred = list(centre + (across * 2 - 1) * self.widths)
        columns = []
        for k, (x, h) in enumerate(zip(centre, self.widths, strict=True)):
            up, down = (
                at_state(
                    self.model, drift, [*blurred[:k], end, *blurred[k + 1 :]], self.inside.place
                )
                for end in (x + h, x - h)
            )
            columns.append(
                [(a - b) / h * (self.weight * 0.5) for a, b in zip(up, down, strict=True)]
            )
        return expr_array(columns).T

    def bends(self, drift: Exprs, scale: float) -> Exprs:
        """The second derivative of a scalar drift, averaged with the same variance."""
        (x,), (h,) = self.inside.mean, self.widths * math.sqrt(2)
        h = make("maximum", h, make("absolute", x) * 1e-11 + 1e-5 * scale)  # rounding counts twice
        up, middle, down = (
            at_state(self.model, drift, [at], self.inside.place) for at in (x + h, x, x - h)
        )
        return expr_array([(up - middle) + (down - middle)]) * expr_array(self.weight / (h * h))
