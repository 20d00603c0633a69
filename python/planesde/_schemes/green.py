"""The discrete Green's function of a model's left side."""

from __future__ import annotations

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._lattices.selection import Index
from .._symbolic.graph.expr import expr_array
from .._symbolic.tracing.coefficient import Coefficient
from .model import Model


def green_function(model: Model, target: Index) -> Array | None:
    """Return G, shaped (row, column), with X(target) = data + Σ G σ ΔW if there is no drift.

    G is the Malliavin derivative for b = 0 and σ = 1, so one adjoint sweep of any path gives it.
    Returns None if G is just `green_factor` on the rectangle before the target.
    """
    if model.geometry.green_is_constant:
        return None
    zero = expr_array(np.zeros(len(model.x)))
    unit = model.with_equation(
        sigma=expr_array(np.eye(*model.sigma.shape)), drift=Coefficient(zero, "")
    )
    out = np.zeros((1, *model.lattice.shape, model.sigma.size))
    if model.lattice.sweep_cost(target):
        slopes = dict.fromkeys(model.scheme.drift_corners, np.outer(zero, zero))
        write = unit.sweeps.adjoint(slopes, (), target, covariance=False)
        write(out, model.noise[:1], Run(1))
    return out[0, ..., 0].copy()
