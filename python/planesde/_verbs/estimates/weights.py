"""The stochastic integrals behind the Girsanov and Bismut weights."""

from __future__ import annotations

import math

import numpy as np

from ..._base.checks import AccuracyWarning, Array, warn
from ..._base.run import Run
from ..._engine.lattice import Index
from ..._engine.selection import Selection, single
from ..._models.model import Model, Summer, at_corner
from ..._symbolic.graph.node import Nodes, node_array
from ..._symbolic.graph.variables import AREA
from ..derivatives.linearise import Linearised

_DEGENERATE = 0.03  # effective sample size over paths
_PILOT_PATHS = 256  # at most


def _inverse_diffusion(model: Model, weight: str, instead: str) -> Nodes:
    """The right inverse of sigma, which turns a shift of the state into one of the noise."""
    if (kind := model.noise.unless_white) is not None:
        raise ValueError(
            f"The {weight} weight holds for Brownian noise only, and this is {kind}. {instead}"
        )
    values = [node.value for node in model.sigma.flat]
    if None not in values:
        sigma = np.reshape(np.array(values, dtype=float), model.sigma.shape)
        if np.linalg.matrix_rank(sigma) == len(sigma):
            return node_array(np.linalg.pinv(sigma))
    raise ValueError(f"The {weight} weight needs a constant, invertible diffusion. {instead}")


def has_weights(model: Model) -> bool:
    try:
        _inverse_diffusion(model, "", "")
    except ValueError:
        return False
    return True


def _shift(model: Model) -> Nodes:
    inverse = _inverse_diffusion(model, "Girsanov", 'Use expectation with method="direct".')
    return inverse @ model.mean(model.drift)


def girsanov(model: Model, nodes: Selection) -> Summer:
    """Gives the solution without drift, and the logarithm of its weight."""
    shift = _shift(model)
    exponent = shift @ shift * (AREA * -0.5) + shift @ model.dw
    driftless = model.solution(node_array(np.zeros(len(model.x))))
    return model.summer(driftless, node_array([exponent]), nodes)


def _second_moment(model: Model, nodes: Selection, threads: int | None) -> float:
    """E w² of the Girsanov weights, the largest over the nodes.

    A sample that has missed the heavy weights cannot show them. But w² is the weight of twice the
    drift, times exp ∫∫ |shift|², so the paths of twice the drift lead straight to them.
    """
    shift, noise = _shift(model), model.noise
    doubled = model.solution(node_array(model.drift * 2))
    energies = model.summer(doubled, node_array([shift @ shift * AREA]), nodes)
    paths = min(
        _PILOT_PATHS, max(8, noise.paths // 32, (1 << 20) // math.prod(noise.lattice.shape))
    )
    try:
        with np.errstate(over="ignore"):
            return float(np.exp(energies(noise[:paths], Run(threads))[1]).mean(axis=0).max())
    except FloatingPointError:
        return math.inf


def warn_if_degenerate(
    model: Model, nodes: Selection, mean: Array, variance: Array, threads: int | None
) -> tuple[float, bool]:
    """Returns the effective sample size (Σw)² / Σw², the least over the points, and if it warns."""
    paths = model.noise.paths
    with np.errstate(all="ignore"):
        spread = np.nan_to_num(variance) * (1 - 1 / paths) / mean**2
        effective = float(np.min(np.nan_to_num(paths / (1 + spread))))
    second = min(_second_moment(model, nodes, threads), 1e100)
    # A mean is close to normal once the paths exceed a few squared skewnesses: a lognormal's, here.
    too_skew = second > 8 and paths < 3 * (second + 2) ** 2 * (second - 1)
    if degenerate := too_skew or effective < _DEGENERATE * paths:
        effective = min(effective, paths / second)
        warn(
            f"The Girsanov weights are degenerate: the effective sample size is {effective:.3g} of "
            f"{paths} paths, and their mean is {np.min(mean):.3g} where it should be 1. The "
            'estimate and its error bar are unreliable. Use method="direct".',
            AccuracyWarning,
        )
    return effective, degenerate


def bismut(linear: Linearised, target: Index) -> Summer:
    """Gives the states of `linear.flow()` at the target, and a weight for each component of x0.

    With the model's ramp a, the field Z = a J is zero on the data and J at the target. The noise
    would produce it if each cell's were shifted by sigma⁻¹ (□Z - A Z), where A Z is the change that
    Z itself makes in the increment. The weight is the score of that shift.
    """
    model, fields = linear.model, linear.flow()
    instead = 'Use a smooth f, such as tanh in place of a step, with method="pathwise".'
    inverse = _inverse_diffusion(model, "Bismut", instead)
    try:
        ramp = model.ramp(target)
    except ValueError as error:
        raise ValueError(f"{error} {instead}") from None

    d = len(model.x)
    j = node_array([state.variable for state in fields[-d * d :]]).reshape(d, d)
    rise = {side: ramp[None] - ramp[side] for side in ("left", "right", "below")}
    shift = at_corner(j, "left") * rise["left"] + at_corner(j, "right") * rise["right"]
    shift = shift - j * rise["below"]
    for side, slope in linear.slopes.items():
        shift = shift + slope @ at_corner(j, side) * rise[side]
    terms = model.dw @ inverse @ shift * (1 / (AREA * model.gain))
    return model.summer(fields, node_array(terms), single(target))
