"""Nonlinear least squares, for the parameters that values without noise determine."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.checks import Array
from .scoring import inverse_information


def least_squares(residuals: Callable[[Array], Array], start: Any) -> tuple[Array, Array, Array]:
    """Minimise |residuals(θ)|² down to rounding. Return θ, J there, and the diagonal of (Jᵀ J)⁻¹.

    That diagonal is infinite for the entries that the residuals cannot tell apart.
    """
    from scipy import optimize

    found = optimize.least_squares(
        residuals, start, x_scale="jac", xtol=1e-15, ftol=1e-15, gtol=None
    )
    return found.x, found.jac, np.diag(inverse_information(found.jac.T @ found.jac))
