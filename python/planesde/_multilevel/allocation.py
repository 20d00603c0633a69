"""How many paths each part of a multilevel estimate should get."""

from __future__ import annotations

import numpy as np

from .._base.checks import Array


def optimal_paths(variances: Array, costs: Array) -> Array:
    """Return the cheapest numbers of paths N_l for which Σ V_l / N_l = 1.

    One path of part l has the variance V_l and the cost C_l, and the parts are independent. By a
    Lagrange multiplier, Σ N_l C_l is least for

        N_l = √(V_l / C_l) · Σ_k √(V_k C_k).

    It is then (Σ_k √(V_k C_k))². The numbers are not rounded.
    """
    return np.asarray(np.sqrt(variances / costs) * np.sqrt(variances * costs).sum())
