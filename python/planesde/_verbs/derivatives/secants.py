"""The slope of any drift, from its values alone.

Inside a cell the solution spreads by about ε around the nodes that the scheme reads. What moves the
derivative is the slope of the drift averaged over that spread. A secant over ±δ is exactly the
slope of the drift's average over ±δ, whatever lies in between. So each cell takes one secant for
each component, at a random point of the cell and with a random δ of the size of ε.

A derivative is linear in the slope of each cell, so the draws add noise but no bias.
"""

from __future__ import annotations

import numpy as np

from ..._engine.recursion import uniforms
from ..._models.model import Model
from ..._symbolic.graph.node import Node, Nodes, make, node_array, total

# With δ / ε uniform between these, the mixture of boxes has a Gaussian's variance and peak.
_NARROWEST, _WIDEST = 0.425, 2.765

_ROUNDING = 1e-7  # the least ε, over the size of the state
_LEAST = 1e-140  # and the least of all; its square is still a number


def _half_widths(model: Model, centre: Nodes, name: str) -> tuple[dict[Node, Node], list[Node]]:
    """The coordinates of a random point of the cell, and δ for each component."""
    u, v, *widths = uniforms(name, 2 + len(centre))
    inside = model.interior(u, v)
    sigma, half_widths = model.at_states(model.sigma, centre, inside.place), []
    for row, motion, x, width in zip(sigma, inside.motion, centre, widths, strict=True):
        variance = make("maximum", total(row * row) * inside.variance, motion)
        least = make("absolute", x) * _ROUNDING + _LEAST
        eps = make("maximum", make("sqrt", variance), least)
        half_widths.append(eps * (width * (_WIDEST - _NARROWEST) + _NARROWEST))
    return inside.place, half_widths


def secants(model: Model, name: str = "secants") -> Nodes:
    """The d × d slope of the drift in a cell. Those of different names are independent."""
    centre = model.mean(model.x)
    place, half_widths = _half_widths(model, centre, name)
    across = uniforms(name + " across", len(centre))
    blurred = [x + (w * 2 - 1) * h for x, w, h in zip(centre, across, half_widths, strict=True)]
    columns = []
    for k, (x, h) in enumerate(zip(centre, half_widths, strict=True)):
        up, down = (
            model.at_states(model.drift, [*blurred[:k], end, *blurred[k + 1 :]], place)
            for end in (x + h, x - h)
        )
        columns.append((up - down) * (0.5 / h))
    return node_array(np.transpose(columns))
