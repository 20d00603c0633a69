"""The smooth approximation bₙ of a drift b."""

from __future__ import annotations

import numpy as np

from ..._base.checks import Array
from ..graph.expr import Expr, Exprs, expr_array, free_in, make, postorder
from ..graph.lower import evaluator
from ..graph.operations import Trait, having
from ..graph.variables import S, T
from ..tracing.coefficient import Coefficient, plane_probes
from .callbacks import mollify_callback
from .checks import STATE_ROWS, jumps_at, singular_points, warn_if_mass_changes
from .kernel import GaussianKernel, NoNoise
from .smoother import Smoother

_MAY_HIDE_JUMP = having(Trait.MAY_HIDE_JUMP)

# The limit of the smoothing is compared with the drift at some probes. The tolerance lies far above
# the effect of the tiny width, and a probe or two may happen to lie on a discontinuity.
_PROBES = 200
_TINY_WIDTH = 1e-8
_LIMIT_TOLERANCE = 1e-3
_PROBES_EXCUSED = 2
_NEGLIGIBLE_JUMP = 1e-6  # Truncated Gaussian sums leave jumps, but smaller ones than this.


def _outer_radius(radius: float) -> float:
    """Return the radius beyond which the cut-off is zero."""
    return radius + min(radius, 1)


def cut_off(x: Exprs, radius: float) -> Expr:
    """Return a smooth function that is 1 for |x| <= r and 0 for |x| >= R = r + min(r, 1).

    With r = `radius` and q = (|x|² - r²) / (R² - r²), it is

        (1 + tanh(1 / (2 q) - 1 / (2 (1 - q)))) / 2    for 0 < q < 1.
    """
    q = (x @ x - radius**2) / (_outer_radius(radius) ** 2 - radius**2)
    q = make("minimum", make("maximum", q, 1e-3), 1 - 1e-3)  # By then tanh is exactly ±1.
    return make("tanh", 0.5 / q - 0.5 / (1 - q)) * 0.5 + 0.5


def _require_sound(
    original: list[Expr], smooth: list[Expr], kernel: GaussianKernel, points: Array
) -> None:
    """Raise unless a tiny width gives the drift back, and no jump is left at the `points`."""
    rows = plane_probes(kernel.start, kernel.grid.size, _PROBES)
    limit = Smoother(GaussianKernel.fixed(kernel.x, _TINY_WIDTH, kernel.start))(original)
    exact, near = (evaluator([S, T, *kernel.x], exprs)(*rows) for exprs in (original, limit))
    agrees = np.isclose(near, exact, rtol=_LIMIT_TOLERANCE, atol=_LIMIT_TOLERANCE)
    wrong_probes = (np.isfinite(exact) & ~agrees).any(axis=0).sum()
    if wrong_probes > _PROBES_EXCUSED or jumps_at(smooth, kernel, points, _NEGLIGIBLE_JUMP):
        raise ValueError(
            "This drift cannot be smoothed reliably. Write each jump with np.sign or np.where, on "
            "an expression that is continuous and finite for every x, or write a smooth version of "
            "it yourself, with tanh or erf."
        )


def _may_change_mass(expr: Expr, kernel: GaussianKernel) -> bool:
    """Whether the operation can have the wrong integral although its arguments have the right ones.

    A sum keeps the mass of its terms, and so does a product over different components.
    """
    if expr.op == "multiply":
        return bool(free_in(kernel.x) & expr.args[0].free & expr.args[1].free)
    return expr.op not in ("add", "subtract")


def _mollify_graph(drift: Coefficient, kernel: GaussianKernel, radius: float | None) -> list[Expr]:
    """Mollify each component of a traced drift, and check whatever was only approximated."""
    smoother = Smoother(kernel)
    original = list(drift.exprs.flat)

    def smooth(expr: Expr) -> Expr:
        try:
            return smoother([expr])[0]
        except NoNoise:  # That does no harm to a continuous component.
            if jumps_at([expr], kernel, singular_points([expr], kernel)):
                raise
            return expr

    exprs = [smooth(expr) for expr in original]
    if smoother.approximated or any(expr.op in _MAY_HIDE_JUMP for expr in postorder(original)):
        points = singular_points(original, kernel)
        _require_sound(original, exprs, kernel, points)
        if radius is not None:
            points = points[:, np.linalg.norm(points[STATE_ROWS], axis=0) < _outer_radius(radius)]
        parts = {
            expr: smoother.done[expr]
            for expr in postorder(original)
            if expr in smoother.approximated
            and expr in smoother.done
            and _may_change_mass(expr, kernel)
        }
        if points.size and parts:
            warn_if_mass_changes(parts, kernel, points)
    return exprs


def mollify(drift: Coefficient, kernel: GaussianKernel, radius: float | None) -> Exprs:
    """Return the drift, averaged with the kernel across its singularities.

    With a `radius`, the result is also multiplied by `cut_off`, and so has compact support. It has
    the shape of the drift.
    """
    if drift.callback is None:
        exprs = _mollify_graph(drift, kernel, radius)
    else:
        exprs = [mollify_callback(expr, drift.callback, kernel) for expr in drift.exprs.flat]
    if radius is not None:
        factor = cut_off(kernel.x, radius)
        exprs = [make("where", factor, factor * expr, 0) for expr in exprs]
    return expr_array(exprs).reshape(drift.exprs.shape)
