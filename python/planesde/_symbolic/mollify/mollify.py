"""The smooth approximation bₙ of a drift."""

from __future__ import annotations

import numpy as np

from ..._base.checks import Array
from ..graph.expr import Expr, Exprs, expr_array, free_in, make, postorder, substitute
from ..graph.lower import evaluator
from ..graph.variables import S, T
from ..tracing.callback import WithValues
from ..tracing.coefficient import Coefficient, plane_probes
from .checks import jumps, wall_points, warn_if_mass_changes
from .kernel import Kernel, NoNoise, length
from .scan import fixed_steps
from .smoother import Smoother, on_lattice

_SUSPECT = frozenset(["divide", "power", "tan", "not_equal"])  # these may hide a jump


def cut_off(x: Exprs, radius: float) -> Expr:
    """Infinitely smooth, 1 for |x| <= radius and 0 for |x| >= radius + min(radius, 1)."""
    outer = radius + min(radius, 1)
    share = (x @ x - radius**2) / (outer**2 - radius**2)
    share = make("minimum", make("maximum", share, 1e-3), 1 - 1e-3)  # tanh is exactly ±1 by then
    return make("tanh", 0.5 / share - 0.5 / (1 - share)) * 0.5 + 0.5


def _require_sound(original: list[Expr], smooth: list[Expr], kernel: Kernel, walls: Array) -> None:
    """The result must have no jump left, and with a tiny width it must give the drift back."""
    rows = plane_probes(kernel.start, kernel.grid.size, 200)
    limit = Smoother(Kernel.fixed(kernel.x, 1e-8, kernel.start))(original)
    exact, near = (evaluator([S, T, *kernel.x], exprs)(*rows) for exprs in (original, limit))
    off = np.isfinite(exact) & ~np.isclose(near, exact, rtol=1e-3, atol=1e-3)
    if off.any(axis=0).sum() > 2 or jumps(smooth, kernel, walls, 1e-6):
        raise ValueError(
            "This drift cannot be smoothed reliably. Write each jump with np.sign or np.where, on "
            "an expression that is continuous and finite for every x, or write a smooth version of "
            "it yourself, with tanh or erf."
        )


def _mixes(expr: Expr, kernel: Kernel) -> bool:
    """A sum keeps the mass of its terms, and so does a product over different components."""
    shared = free_in(kernel.x) & expr.args[0].free & expr.args[-1].free
    return bool(shared) if expr.op == "multiply" else expr.op not in ("add", "subtract")


def _smooth_graph(drift: Coefficient, kernel: Kernel, radius: float | None) -> list[Expr]:
    smoother, original = Smoother(kernel), list(drift.exprs.flat)

    def smooth(expr: Expr) -> Expr:
        try:
            return smoother([expr])[0]
        except NoNoise:  # which does no harm to a continuous component
            if jumps([expr], kernel, wall_points([expr], kernel)):
                raise
            return expr

    exprs = [smooth(expr) for expr in original]
    if smoother.softened or any(n.op in _SUSPECT for n in postorder(original)):
        walls = wall_points(original, kernel)
        _require_sound(original, exprs, kernel, walls)
        if radius is not None:
            walls = walls[:, np.linalg.norm(walls[4:], axis=0) < radius + min(radius, 1)]
        softened = (expr for expr in postorder(original) if expr in smoother.softened)
        parts = {n: smoother.done[n] for n in softened if n in smoother.done and _mixes(n, kernel)}
        if walls.size and parts:
            warn_if_mass_changes(parts, kernel, walls)
    return exprs


def _smooth_callback(expr: Expr, callback: WithValues, kernel: Kernel) -> Expr:
    """Steps at fixed places become graph and are convolved exactly. The rest is averaged."""
    if len(kernel.x) > 1:
        raise ValueError(
            "A vector drift that runs through a callback cannot be smoothed. Write it with NumPy "
            "operations (np.where for if/else), so that it can be traced."
        )
    (x,) = kernel.x
    width = kernel.typical(length(kernel.factor.flat))
    kernel.widest(width)  # there must be noise
    steps, rest = fixed_steps(callback, x)
    others = on_lattice(lambda at: substitute([expr - steps], {x: at})[0], x, width)
    return Smoother(kernel)([steps])[0] + (others if rest is None else rest)


def mollify(drift: Coefficient, kernel: Kernel, radius: float | None) -> Exprs:
    if drift.callback is None:
        exprs = _smooth_graph(drift, kernel, radius)
    else:
        exprs = [_smooth_callback(expr, drift.callback, kernel) for expr in drift.exprs.flat]
    if radius is not None:
        factor = cut_off(kernel.x, radius)
        exprs = [make("where", factor, factor * expr, 0) for expr in exprs]
    return expr_array(exprs).reshape(drift.exprs.shape)
