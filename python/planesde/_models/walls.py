"""Which drifts can be differentiated as they stand, and the smoothing of the others."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._base.checks import AccuracyWarning, warn
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.node import Nodes, node_array, substitute
from .._symbolic.graph.variables import S, T
from .._symbolic.smoothing.kernel import Kernel
from .._symbolic.smoothing.roughness import Roughness, roughness
from .._symbolic.tracing.coefficient import Coefficient, probes
from .model import Model
from .noise.noise import BROWNIAN
from .schemes.plane import PlaneModel

_UNRESOLVED = 0.002  # of the matched width; hardly a node lands on a step as narrow as this
_NARROWEST = 0.5  # of the matched width; below it the bias grows quickly


def _motion(model: PlaneModel) -> float:
    """About how far the noise moves the state within a cell."""
    grid, (hs, ht) = model.grid, model.noise.hurst
    sides = zip((grid.ds, grid.dt), (hs, ht), grid.size[::-1], (ht, hs), strict=True)
    variance = sum((d ** (2 * h)).mean() * end ** (2 * k) for d, h, end, k in sides) / 4
    kernel = Kernel.matched(list(model.x), model.sigma, grid, model.start)
    scale = max(np.nan_to_num(kernel.sample(row @ row)).mean() for row in kernel.factor)
    return float(np.sqrt(variance * scale))


def roughness_of(coefficient: Coefficient, model: Model) -> Roughness:
    if isinstance(model, PlaneModel):
        narrow = _UNRESOLVED * _motion(model)
        return roughness(coefficient, list(model.x), model.start, model.grid.size, narrow)
    if coefficient.callback is not None:
        return Roughness.JUMP
    t, x = model.lattice.cells.axes.values()
    moved = Coefficient(node_array(substitute(coefficient.nodes.flat, {S: S + x[0]})), "")
    narrow = 0.1 * np.sqrt(t[1] * t[-1] * model.gain)
    return roughness(moved, list(model.x), model.start, (np.ptp(x), t[-1]), narrow)


def smoothed_as_needed(model: Model) -> tuple[Model, bool]:
    """The model to differentiate, and whether its drift needs secants."""
    if not isinstance(model, PlaneModel):
        return model, roughness_of(model.equation.drift, model) > Roughness.LIPSCHITZ
    equation, noise = model.equation, model.noise
    rough = Roughness.LIPSCHITZ if equation.eps == "grid" else roughness_of(equation.drift, model)
    if equation.eps is None and rough >= Roughness.STEEP:
        return dataclasses.replace(model, equation=equation.mollified("grid", None)), False
    if rough is Roughness.LIPSCHITZ or (noise.hurst == BROWNIAN and noise.unless_white):
        return model, False
    width = _motion(model)
    if not isinstance(equation.eps, float):
        warn(
            f"The drift has a step far narrower than the {width:.2g} by which the noise moves the "
            "solution within one cell, so the scheme steps over it and the derivative is "
            "unreliable. Write it as a true jump, with np.sign or np.where.",
            AccuracyWarning,
        )
    elif (eps := equation.eps) < _NARROWEST * width:
        warn(
            f"eps={eps:g} is too small for this grid: within one cell the noise moves the solution "
            f"by about {width:.2g}, so the scheme steps over the smoothed jump and the derivative "
            'is unreliable. Use eps="grid", a larger eps or more cells.',
            AccuracyWarning,
        )
    return model, False


def checked_jacobian(model: Model) -> Nodes | None:
    """The user's Jacobian of a callback, unless it is far from its difference quotients."""
    callback, slope = model.equation.drift.callback, model.equation.jacobian
    if callback is None or model.equation.record().get("eps") is not None:
        return None
    if slope is None:
        raise ValueError(
            "The drift runs through a callback, so its derivative in x is not known. Pass it as "
            "SDE(..., jacobian=lambda s, t, x: ...), or write the drift with NumPy operations."
        )
    d, rows = len(model.x), probes(np.r_[0, 0, model.start], 2)
    steps = 1e-6 * np.maximum(1, np.abs(rows[2:]))
    moves = np.eye(2 + d)[2:, :, None] * steps[:, None]
    with np.errstate(all="ignore"):
        rises = [
            callback.tolerantly(rows + move) - callback.tolerantly(rows - move) for move in moves
        ]
        quotients = np.stack(rises, axis=1) / (2 * steps)
        if slope.callback is None:
            given = evaluate(slope.nodes.flat, dict(zip([S, T, *model.x], rows, strict=True)))
        else:
            given = slope.callback.tolerantly(rows)
        error = np.abs(given.reshape(quotients.shape) - quotients).max(axis=(0, 1))
        wrong = error > 1e-3 * np.abs(quotients).max(axis=(0, 1)) + 1e-6
    if wrong.mean() > 0.5:
        raise ValueError(
            "The jacobian disagrees with difference quotients of the drift, by up to "
            f"{np.nanmax(error):.3g}. Entry (i, j) must be the derivative of drift i in x[j]."
        )
    return slope.nodes.reshape(d, d)
