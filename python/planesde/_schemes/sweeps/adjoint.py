"""The adjoint of the diamond scheme, on either lattice.

Linearised, the scheme is  □δX = Σ_c A_c δX(c) + B δW,  over the corners c of a cell. In this file
A_c and B include the damping. Let G(node) be the derivative of X(target) in the node. Each node is
a corner of three later cells, so

    G(node) = Σ_c G(top of the cell whose corner c it is) (±I + A_c),

with + for left and right, and - for below. That is the same scheme run backwards from the target.
The derivative in a cell's noise is D = G(top) B.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._engine.recursion import Corner, Unknown, homogeneous_update, stored_at_top, unknowns
from ..._symbolic.graph.expr import Expr, Exprs, apply_each, expr_array, substitute, variables
from ..model import Model
from .sweeper import Slopes


def explicit_jacobians(model: Model, slopes: Slopes) -> tuple[dict[Corner, Exprs], Exprs]:
    """Return the Jacobians A_c and B of □X, from the `slopes` of the increment before damping.

    With the factors of `Damping.explicit_form`, A_c = κ slope_c + (-p, -q, p + q) I at the corners
    left, right and below, and B = κ g σ̄.
    """
    b = expr_array(model.cell_diffusion(model.sigma) * model.geometry.green_factor)
    if not model.damping:
        return dict(slopes), b
    kappa, p, q = model.damping.explicit_form
    identity = expr_array(np.eye(len(model.x)))
    of_damping: dict[Corner, Expr] = {"left": -p, "right": -q, "below": p + q}
    a = {
        corner: identity * expr_array(factor) + slopes.get(corner, 0 * identity) * expr_array(kappa)
        for corner, factor in of_damping.items()
    }
    return a, b * expr_array(kappa)


class DiamondAdjoint:
    """The graphs of the backward sweep.

    Attributes:
        recorded: The entries of the A_c and of B that vary. The forward sweep stores them.
        tape: The variables by which the backward sweep reads them.
        flux: For each corner c, the term G A_c that a cell's top passes to that corner.
    """

    def __init__(self, a: Slopes, b: Exprs, tape_variables: Callable[[int], Exprs]) -> None:
        """`tape_variables` makes so many variables, of the kind that the lattice's sweep reads."""
        entries = (expr for matrix in (*a.values(), b) for expr in matrix.flat)
        self.recorded = list(dict.fromkeys(expr for expr in entries if expr.value is None))
        self.tape = list(tape_variables(len(self.recorded)))
        variable_of = dict(zip(self.recorded, self.tape, strict=True))

        def from_tape(expr: Expr) -> Expr:
            return variable_of.get(expr, expr)

        self._b = apply_each(from_tape, b)
        self._adjoint = variables("G", a["left"].shape)
        self.flux = {
            corner: expr_array(self._adjoint @ apply_each(from_tape, a[corner])) for corner in a
        }

    def backward(self, from_sides: Exprs, at_target: Expr) -> tuple[list[Unknown], Exprs]:
        """Return the unknowns of the backward sweep, and a cell's derivative D.

        `from_sides` is the flux that reaches a node from its left and right neighbours. `at_target`
        is the graph that is not zero in the target's cell alone, and starts G there.
        """
        adjoint = self._adjoint
        increment = from_sides + expr_array(np.eye(len(adjoint))) * expr_array(at_target)
        # The core caches functions at the left and right corners only. So the flux to the corner
        # below, which comes two fronts later, travels in unknowns of its own.
        delayed = variables("H", adjoint.shape)
        if "below" in self.flux:
            increment = increment + delayed
        new_adjoint = homogeneous_update(adjoint) + increment
        backward = unknowns("derivative", adjoint, increment, 0)
        if "below" in self.flux:
            flux = substitute(
                self.flux["below"].flat, dict(zip(adjoint.flat, new_adjoint.flat, strict=True))
            )
            backward += stored_at_top(
                "derivative", delayed, expr_array(flux).reshape(adjoint.shape)
            )
        return backward, expr_array(new_adjoint @ self._b)
