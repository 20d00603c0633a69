"""The adjoint of the diamond scheme, on either lattice.

G, the derivative of the target in a node, follows the same scheme backwards.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from .._engine.recursion import Corner, Unknown, states
from .._symbolic.graph.expr import Expr, Exprs, apply_each, expr_array, substitute, variables
from .model import at_corner


def unchanged(field: Exprs) -> Exprs:
    """The top of a cell if its increment is zero."""
    return expr_array(at_corner(field, "left") - field + at_corner(field, "right"))


def recording(name: str, fields: Exprs, values: Exprs) -> list[Unknown]:
    """States that take these values at the top of each cell."""
    return states(name, fields, values - unchanged(fields), 0)


class Adjoint:
    """From the slopes of a cell's increment in its corners, and in its noise.

    The forward sweep gives `recorded` in each cell, which the backward one reads as `tape`.
    """

    def __init__(
        self, slopes: Mapping[Corner, Exprs], sigma: Exprs, names: Callable[[str, int], Exprs]
    ) -> None:
        entries = (expr for part in (*slopes.values(), sigma) for expr in part.flat)
        self.recorded = list(dict.fromkeys(expr for expr in entries if expr.value is None))
        self.tape = list(names("tape", len(self.recorded)))
        read = dict(zip(self.recorded, self.tape, strict=True))

        def on_tape(expr: Expr) -> Expr:
            return read.get(expr, expr)

        self._sigma = apply_each(on_tape, sigma)
        self._g = variables("G", slopes["left"].shape)
        # What a node passes to each corner of the cell below it.
        self.passed = {
            side: expr_array(self._g @ apply_each(on_tape, slope)) for side, slope in slopes.items()
        }

    def backward(self, received: Exprs, seed: Expr) -> tuple[list[Unknown], Exprs]:
        """Its states, and the derivative in a cell's noise. G has `received` from both sides."""
        g, increment = self._g, received + expr_array(np.eye(len(self._g))) * expr_array(seed)
        if below := "below" in self.passed:
            increment = increment + (held := variables("H", g.shape))
        new = unchanged(g) + increment
        fields = states("derivative", g, increment, 0)
        if below:
            passed = substitute(self.passed["below"].flat, dict(zip(g.flat, new.flat, strict=True)))
            fields += recording("derivative", held, expr_array(passed).reshape(g.shape))
        return fields, expr_array(new @ self._sigma)
