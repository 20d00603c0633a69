"""The slope of any drift, from its values alone.

Inside a cell the solution spreads by about ε around the nodes that the scheme reads. What moves the
derivative is the slope of the drift averaged over that spread. A secant over ±δ is exactly the
slope of the drift's average over ±δ, whatever lies in between. So each cell takes one secant for
each component, at a random point of the cell and with a random δ of the size of ε.

A derivative is linear in the slope of each cell, so the draws add noise but no bias.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._engine.recursion import State, uniforms
from ..._models.model import Interior, Model
from ..._symbolic.graph.node import Node, Nodes, make, node_array, total

# With δ / ε uniform between these, the mixture of boxes has a Gaussian's variance and peak.
_NARROWEST, _WIDEST = 0.425, 2.765

# Where there is too little noise, ε is this share of the steps that the solution makes. The random
# point does the averaging then, and ε only keeps the variance down.
_OF_STEPS = 1 / 16
_ROUNDING = 1e-11  # the least ε, over the size of the state
_LEAST = 1e-140  # and the least of all; its square is still a number


def _half_widths(model: Model, inside: Interior, draws: Nodes) -> list[Node]:
    """δ for each component."""
    sigma, half_widths = model.at_states(model.sigma, inside.centre, inside.place), []
    for row, steps, x, draw in zip(sigma, inside.steps, model.x, draws, strict=True):
        variance = make("maximum", total(row * row) * inside.variance, steps * _OF_STEPS**2)
        least = make("absolute", x) * _ROUNDING + _LEAST
        eps = make("maximum", make("sqrt", variance), least)
        half_widths.append(eps * (draw * (_WIDEST - _NARROWEST) + _NARROWEST))
    return half_widths


def secants(model: Model, name: str = "secants") -> tuple[Nodes, Sequence[State]]:
    """The d × d slope of the drift in a cell, and the further states that it reads.

    Slopes of different names are independent.
    """
    draws = uniforms(name, 2 + len(model.x))
    inside = model.interior(*draws[:2])
    centre, half_widths = inside.centre, _half_widths(model, inside, draws[2:])
    across = uniforms(name + " across", len(centre))
    blurred = [x + (w * 2 - 1) * h for x, w, h in zip(centre, across, half_widths, strict=True)]
    columns = []
    for k, (x, h) in enumerate(zip(centre, half_widths, strict=True)):
        up, down = (
            model.at_states(model.drift, [*blurred[:k], end, *blurred[k + 1 :]], inside.place)
            for end in (x + h, x - h)
        )
        columns.append((up - down) * (0.5 / h))
    return node_array(np.transpose(columns)), inside.helpers
