"""The stochastic integrals behind the Girsanov weights."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base.checks import AccuracyWarning, Array, warn
from .._base.run import Run
from .._engine.recursion import Unknown
from .._lattices.selection import Selection
from .._noise.noise import Noise
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import SweepWithSums
from .._symbolic.graph.expr import Exprs, expr_array
from .observable import Observable, PathObservable, path_sweep

_DEGENERATE = 0.03  # effective sample size over paths
_PILOT_PATHS = 256  # at most


def inverse_diffusion(model: Model, weight: str, instead: str) -> Exprs:
    """The right inverse of sigma, which turns a shift of the state into one of the noise."""
    if not (law := model.noise.law).is_white:
        raise ValueError(
            f"The {weight} holds for Brownian noise only, and this is {law.description}. {instead}"
        )
    values = [expr.value for expr in model.sigma.flat]
    if None not in values:
        sigma = np.reshape(np.array(values, dtype=float), model.sigma.shape)
        if sigma.any(axis=1).all():
            sizes = np.abs(sigma).max(axis=1)  # components may have different units
            if np.linalg.matrix_rank(sigma / sizes[:, None]) == len(sigma):
                return expr_array(np.linalg.pinv(sigma / sizes[:, None]) / sizes)
    raise ValueError(f"The {weight} needs a constant, invertible diffusion. {instead}")


def has_weights(model: Model) -> bool:
    try:
        inverse_diffusion(model, "", "")
    except ValueError:
        return False
    return True


def shift(model: Model) -> Exprs:
    inverse = inverse_diffusion(model, "Girsanov weight", 'Use expectation with method="direct".')
    return inverse @ model.cell_drift(model.drift)


def log_weight(model: Model) -> Exprs:
    """A cell's term of the Girsanov exponent, in a list of one."""
    push = shift(model)
    return expr_array([push @ push * (model.geometry.cell_area * -0.5) + push @ model.dw])


def driftless(model: Model) -> list[Unknown]:
    return model.solution(expr_array(np.zeros(len(model.x))))


def _sums(
    model: Model, f: Observable | None, fields: list[Unknown], terms: Exprs, nodes: Selection
) -> SweepWithSums:
    """As `Model.summer`, but for a Functional it gives its inputs and the sum over all cells."""
    if not isinstance(f, PathObservable):
        return model.sweeps.sums_over_past(fields, terms, nodes)
    read, total = (
        path_sweep(model, fields, f.definitions, f.inputs),
        model.sweeps.sum_over_cells(fields, terms),
    )
    return lambda noise, run: (read(noise, run), total(noise, run))


def girsanov(model: Model, f: Observable | None, nodes: Selection) -> SweepWithSums:
    """Gives what f reads of the solution without drift, and the logarithm of its weight."""
    return _sums(model, f, driftless(model), log_weight(model), nodes)


def pilot(noise: Noise) -> Noise:
    return noise[
        : min(_PILOT_PATHS, max(8, noise.paths // 32, (1 << 20) // math.prod(noise.lattice.shape)))
    ]


def _second_moment(
    model: Model, f: Observable | None, nodes: Selection, threads: int | None
) -> float:
    """E w² of the Girsanov weights, the largest over the nodes.

    A sample that has missed the heavy weights cannot show them. But w² is the weight of twice the
    drift, times exp ∫∫ |shift|², so the paths of twice the drift lead straight to them.
    """
    push = shift(model)
    doubled = model.solution(expr_array(model.drift * 2))
    energies = _sums(model, f, doubled, expr_array([push @ push * model.geometry.cell_area]), nodes)
    try:
        with np.errstate(over="ignore"):
            return float(np.exp(energies(pilot(model.noise), Run(threads))[1]).mean(axis=0).max())
    except FloatingPointError:
        return math.inf


def too_skew(second: Any, paths: int) -> Any:
    """For weights with the mean 1 and this mean square, taken to be lognormal.

    A mean is close to normal once the paths exceed a few squared skewnesses.
    """
    return (second > 8) & (paths < 3 * (second + 2) ** 2 * (second - 1))


def warn_if_degenerate(
    model: Model,
    f: Observable | None,
    nodes: Selection,
    mean: Array,
    variance: Array,
    threads: int | None,
) -> tuple[float, bool]:
    """Returns the effective sample size (Σw)² / Σw², the least over the points, and if it warns."""
    paths = model.noise.paths
    with np.errstate(all="ignore"):
        spread = np.nan_to_num(variance) * (1 - 1 / paths) / mean**2
        effective = float(np.min(np.nan_to_num(paths / (1 + spread))))
    second = min(_second_moment(model, f, nodes, threads), 1e100)
    if degenerate := too_skew(second, paths) or effective < _DEGENERATE * paths:
        effective = min(effective, paths / second)
        warn(
            f"The Girsanov weights are degenerate: the effective sample size is {effective:.3g} of "
            f"{paths} paths, and their mean is {np.min(mean):.3g} where it should be 1. The "
            'estimate and its error bar are unreliable. Use method="direct".',
            AccuracyWarning,
        )
    return effective, degenerate
