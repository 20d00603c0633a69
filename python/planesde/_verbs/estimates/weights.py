"""The stochastic integrals behind the Girsanov and Bismut weights."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._base.checks import AccuracyWarning, Array, warn
from ..._base.run import Run
from ..._engine.recursion import Recursion, states
from ..._engine.selection import Selection
from ..._engine.sweep import sweep_nodes
from ..._models.noise.sheet import Sheet
from ..._models.scheme import Scheme
from ..._symbolic.graph.node import Nodes, node_array, variables
from ..._symbolic.graph.variables import AREA, DS, DT, S, T
from ..derivatives.linearise import Linearised

_DEGENERATE = 0.03  # effective sample size over paths


def _inverse_diffusion(scheme: Scheme, sheet: Sheet, weight: str, instead: str) -> Nodes:
    """The right inverse of sigma, which turns a shift of the state into one of the noise."""
    if (kind := sheet._unless_brownian()) is not None:
        raise ValueError(
            f"The {weight} weight holds for Brownian noise only, and this is {kind}. {instead}"
        )
    values = [node.value for node in scheme.sigma.flat]
    if None not in values:
        sigma = np.reshape(np.array(values, dtype=float), scheme.sigma.shape)
        if np.linalg.matrix_rank(sigma) == len(sigma):
            return node_array(np.linalg.pinv(sigma))
    raise ValueError(f"The {weight} weight needs a constant, invertible diffusion. {instead}")


def girsanov_recursion(scheme: Scheme, sheet: Sheet) -> Recursion:
    """The states are x0 + sigma W and then the logarithm of the weight."""
    inverse = _inverse_diffusion(scheme, sheet, "Girsanov", 'Use expectation with method="direct".')
    shift = inverse @ scheme.drift
    exponent = shift @ shift * (AREA * -0.5) + shift @ scheme.dw
    free = states("solution", scheme.x, scheme.noise, scheme.boundary)
    return Recursion(free + states("weight", variables("L", ()), exponent, 0), list(scheme.dw))


def warn_if_degenerate(mean: Array, variance: Array, paths: int) -> float:
    """Returns the effective sample size (Σw)² / Σw², the least over the points."""
    with np.errstate(all="ignore"):
        spread = np.nan_to_num(variance) * (1 - 1 / paths) / mean**2
        effective = float(np.min(np.nan_to_num(paths / (1 + spread))))
    # A few paths cannot show that they are too few, but their mean weight is then far from 1.
    if effective < _DEGENERATE * paths or (paths >= 16 and np.min(mean) < 0.2):
        warn(
            f"The Girsanov weights are degenerate: the effective sample size is {effective:.1f} of "
            f"{paths} paths, and their mean is {np.min(mean):.3g} where it should be 1. The "
            'estimate and its error bar are unreliable. Use method="direct".',
            AccuracyWarning,
        )
    return effective


def bismut_weight(
    linear: Linearised, sheet: Sheet, target: tuple[int, int]
) -> Callable[[Sheet, Run], tuple[Array, Array]]:
    """A function that gives, per path, X at the target and the weight of each component of x0.

    With a = st / (its value at the target) and Z = a J, the weight is the sum over cells of
    (□Z - A Z)ᵀ sigma⁻ᵀ ΔW / Δ. □Z needs J on three corners of a cell, so a first sweep stores J
    and a second one sums.
    """
    scheme, grid = linear.scheme, sheet.grid
    instead = 'Use a smooth f, such as tanh in place of a step, with method="pathwise".'
    inverse = _inverse_diffusion(scheme, sheet, "Bismut", instead)
    if min(target) == 0:
        raise ValueError(f"On the axes X is x0, with no noise for a Bismut weight. {instead}")

    d = len(scheme.x)
    j, along_s, along_t = (variables(name, (d, d)) for name in ("J", "J_s", "J_t"))
    change = (
        linear.a @ j * (S * DT + T * DS + AREA)
        + (along_s - j) * ((S + DS) * DT)
        + (along_t - j) * ((T + DT) * DS)
        + j * AREA
    )
    summand = scheme.dw @ inverse @ change * (1 / (AREA * (grid.s[target[0]] * grid.t[target[1]])))
    sources = [*scheme.dw, *scheme.x, *j.flat, *along_s.flat, *along_t.flat]
    summing = Recursion(states("weight", variables("B", (d,)), summand, 0), sources)
    storing = scheme.euler(*linear.flow())
    field = Selection(None, target, (target[0] + 1, target[1] + 1), (), {})
    corner = Selection(np.array([target]), target, (), (), {})

    def draw(batch: Sheet, run: Run) -> tuple[Array, Array]:
        stored = sweep_nodes(storing, batch, field, (d + d * d,), run)
        corners = [stored, stored[:, 1:, :, d:], stored[:, :, 1:, d:]]
        return stored[:, -1, -1, :d], sweep_nodes(summing, batch, corner, (d,), run, corners)

    return draw
