"""The diamond scheme's drift where nodes cannot stand for a cell: at a random state inside it.

Beside the data a node has hardly any variance, so its state does not stand for the cell. If a jump
crosses the data there, reading b at the nodes leaves an error that hardly changes over several
grids. For x > 0.3 sin 6πs it is -0.0013, -0.0016 and -0.0014 on 16², 32² and 64² cells, which no
extrapolation can see. A narrow band near the data is alike, since its two steps' errors cancel.

So the state is drawn at a uniformly random point z of the cell, from its law given the three known
corners. That costs about four times as much. With the law's mean m and covariance V σσᵀ, and a
standard normal vector Z,

    b̄ = (b(z, m + √V σ Z) + b(z, m - √V σ Z)) / 2.

A σ that varies with the coordinates is read at z, though the bridges remember its earlier values.
That leaves an error of the order 1, which the grids do show.
"""

from __future__ import annotations

import math

from .._base.seeds import Stream
from .._engine.cell_inputs import uniforms
from .._symbolic.graph.expr import Expr, Exprs, depends, expr_array, make, postorder
from .._symbolic.graph.singularities import piece_label
from .._symbolic.graph.variables import S, T
from .model import Model, at_state


def has_moving_jump(b: Expr, x: Exprs) -> bool:
    """Tell whether `b` may jump as the state `x` varies, at a place that reads the coordinates."""
    labels = (piece_label(expr) for expr in postorder([b]) if expr.args)
    return any(
        label is not None and depends([label], x) and depends([label], [S, T]) for label in labels
    )


def drift_at_random_state(model: Model, drift: Exprs) -> Exprs:
    """Return a cell's b̄ for these components of the `drift`, given white noise."""
    law = model.scheme.in_cell_law(model, *uniforms(Stream.RANDOM_QUADRATURE, 2))
    pairs = uniforms(Stream.STATE_IN_CELL, 2 * len(model.dw)).reshape(-1, 2)
    # This is the method of Box and Muller, with the variance V.
    deviates = [
        make("sqrt", make("log", u) * law.variance * -2) * make("cos", v * (2 * math.pi))
        for u, v in pairs
    ]
    move = at_state(model, model.sigma, model.x, law.place) @ expr_array(deviates)
    up, down = (at_state(model, drift, law.mean + move * sign, law.place) for sign in (1, -1))
    return expr_array((up + down) * 0.5)
