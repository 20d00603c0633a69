"""Girsanov's weight, which turns paths without the drift into paths with it.

Let σ be constant, with the right inverse σ⁺. The scheme's b̄ |cell| + σ ΔW is σ (ΔW + θ |cell|) with
θ = σ⁺ b̄, so the drift is a shift of the noise. Let X⁰ solve the equation without drift, and read θ
along X⁰. Since a cell's θ does not depend on that cell's own noise,

    E f(X) = E w f(X⁰),    w = exp Σ (θ · ΔW - ½ |θ|² |cell|).

This is exact on the grid. The sum runs over the cells that the inputs of f depend on.
"""

from __future__ import annotations

import numpy as np

from .._engine.recursion import Unknown
from .._lattices.selection import Selection
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import SweepWithSums
from .._symbolic.graph.expr import Exprs, expr_array
from .observable import Observable


def inverse_diffusion(model: Model, weight: str, instead: str) -> Exprs:
    """Return σ⁺, which turns a shift of the state into one of the noise.

    Raises a ValueError unless the noise is white, and σ is constant and has a right inverse. Its
    message names the `weight` that needs this, and ends with the advice `instead`.
    """
    law = model.noise.law
    if not law.is_white:
        raise ValueError(
            f"The {weight} holds for Brownian noise only, and this is {law.description}. {instead}"
        )
    values = [expr.value for expr in model.sigma.flat]
    if None not in values:
        sigma = np.reshape(np.array(values, dtype=float), model.sigma.shape)
        if sigma.any(axis=1).all():
            sizes = np.abs(sigma).max(axis=1)  # The components may have different units.
            scaled = sigma / sizes[:, None]
            if np.linalg.matrix_rank(scaled) == len(sigma):
                return expr_array(np.linalg.pinv(scaled) / sizes)
    raise ValueError(f"The {weight} needs a constant, invertible diffusion. {instead}")


def has_weights(model: Model) -> bool:
    """Tell whether the model has Girsanov and Bismut weights, which both need σ⁺."""
    try:
        inverse_diffusion(model, "", "")
    except ValueError:
        return False
    return True


def noise_shift(model: Model) -> Exprs:
    """Return a cell's θ = σ⁺ b̄."""
    inverse = inverse_diffusion(model, "Girsanov weight", 'Use expectation with method="direct".')
    return inverse @ model.cell_drift(model.drift)


def log_weight_term(model: Model) -> Exprs:
    """Return a cell's term θ · ΔW - ½ |θ|² |cell| of log w, in an array of one."""
    theta = noise_shift(model)
    return expr_array([theta @ theta * (model.geometry.cell_area * -0.5) + theta @ model.dw])


def driftless(model: Model) -> list[Unknown]:
    """Return the unknowns of X⁰."""
    return model.solution(expr_array(np.zeros(len(model.x))))


def log_weight_sweep(model: Model, f: Observable | None, nodes: Selection) -> SweepWithSums:
    """Return a sweep that gives the inputs of f on X⁰, or without an f X⁰ itself, and log w."""
    if f is None:
        return model.sweeps.sums_over_past(driftless(model), log_weight_term(model), nodes)
    return f.inputs_and_sums(model, driftless(model), log_weight_term(model), nodes)
