"""The Euler scheme, differentiated in the state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.checks import AccuracyWarning, warn
from ..._engine.recursion import Recursion, State, states
from ..._models.noise.sheet import Sheet
from ..._models.scheme import Scheme
from ..._models.sde import SDE, require_pair
from ..._symbolic.graph.differentiate import jacobian
from ..._symbolic.graph.lower import evaluate
from ..._symbolic.graph.node import Nodes, make, node_array, postorder, variables
from ..._symbolic.graph.variables import AREA, COLUMN, ROW, S, T
from ..._symbolic.smoothing.kernel import Kernel
from ..._symbolic.smoothing.roughness import Roughness, roughness
from ..._symbolic.tracing.callback import Callback
from ..._symbolic.tracing.coefficient import Coefficient, probes

_UNRESOLVED = 0.002  # of the matched width; hardly a node lands on a step as narrow as this
_NARROWEST = 0.5  # of the matched width; below it the bias grows quickly


def _motion(sde: SDE, sheet: Sheet) -> float:
    """About how far the noise moves the state within a cell."""
    grid, (hs, ht) = sheet.grid, sheet._hurst
    sides = zip((grid.ds, grid.dt), (hs, ht), grid.size[::-1], (ht, hs), strict=True)
    variance = sum((d ** (2 * h)).mean() * end ** (2 * k) for d, h, end, k in sides) / 4
    kernel = Kernel.matched(list(sde._x.flat), sde._sigma, grid, sde._start)
    scale = max(np.nan_to_num(kernel.sample(row @ row)).mean() for row in kernel.factor)
    return float(np.sqrt(variance * scale))


def roughness_of(coefficient: Coefficient, sde: SDE, sheet: Sheet) -> Roughness:
    narrow = _UNRESOLVED * _motion(sde, sheet)
    return roughness(coefficient, list(sde._x.flat), sde._start, sheet.grid.size, narrow)


def _smoothed_as_needed(sde: SDE, sheet: Sheet) -> SDE:
    """The equation to differentiate. Warns if its drift changes faster than the grid resolves."""
    rough = Roughness.LIPSCHITZ if sde.eps == "grid" else roughness_of(sde._drift, sde, sheet)
    if sde.eps is None and rough >= Roughness.STEEP:
        return sde.mollified("grid")
    if rough is Roughness.LIPSCHITZ or (sheet._hurst == (0.5, 0.5) and sheet._unless_brownian()):
        return sde
    width = _motion(sde, sheet)
    if not isinstance(sde.eps, float):
        warn(
            f"The drift has a step far narrower than the {width:.2g} by which the noise moves the "
            "solution within one cell, so the scheme steps over it and the derivative is "
            "unreliable. Write it as a true jump, with np.sign or np.where.",
            AccuracyWarning,
        )
    elif (eps := sde.eps) < _NARROWEST * width:
        warn(
            f"eps={eps:g} is too small for this grid: within one cell the noise moves the solution "
            f"by about {width:.2g}, so the scheme steps over the smoothed jump and the derivative "
            'is unreliable. Use eps="grid", a larger eps or more cells.',
            AccuracyWarning,
        )
    return sde


def _checked_jacobian(sde: SDE, callback: Callback) -> Nodes:
    """The user's Jacobian, unless it is far from difference quotients at most of some points."""
    if sde._jacobian is None:
        raise ValueError(
            "The drift runs through a callback, so its derivative in x is not known. Pass it as "
            "SDE(..., jacobian=lambda s, t, x: ...), or write the drift with NumPy operations."
        )
    d, rows = sde._x.size, probes(np.r_[0, 0, sde._start], 2)
    steps = 1e-6 * np.maximum(1, np.abs(rows[2:]))
    moves = np.eye(2 + d)[2:, :, None] * steps[:, None]
    with np.errstate(all="ignore"):
        rises = [
            callback.tolerantly(rows + move) - callback.tolerantly(rows - move) for move in moves
        ]
        quotients = np.stack(rises, axis=1) / (2 * steps)
        if sde._jacobian.callback is None:
            at = dict(zip([S, T, *sde._x.flat], rows, strict=True))
            given = evaluate(sde._jacobian.nodes.flat, at)
        else:
            given = sde._jacobian.callback.tolerantly(rows)
        error = np.abs(given.reshape(quotients.shape) - quotients).max(axis=(0, 1))
        wrong = error > 1e-3 * np.abs(quotients).max(axis=(0, 1)) + 1e-6
    if wrong.mean() > 0.5:
        raise ValueError(
            "The jacobian disagrees with difference quotients of the drift, by up to "
            f"{np.nanmax(error):.3g}. Entry (i, j) must be the derivative of drift i in x[j]."
        )
    return sde._jacobian.nodes.reshape(d, d)


@dataclass(frozen=True)
class Linearised:
    """A change δ of the state changes a cell's increment by a @ δ."""

    sde: SDE  # with the smoothing that was applied
    scheme: Scheme
    a: Nodes

    @classmethod
    def of(cls, sde: SDE, sheet: Sheet) -> Linearised:
        require_pair(sde, sheet)
        if sde._diffusion.callback is not None:
            raise ValueError(
                "The diffusion runs through a callback, so its derivative in x is not known "
                "(jacobian= covers the drift alone). Write it with NumPy operations."
            )
        if roughness_of(sde._diffusion, sde, sheet) is Roughness.JUMP:
            raise ValueError(
                "The diffusion has a jump in x, or a condition on x that may hide one. Noise does "
                "not smooth that, so the solution need not have a derivative. "
                "Use a continuous diffusion: tanh in place of a step, "
                "np.maximum or np.clip in place of np.where."
            )
        sde = _smoothed_as_needed(sde, sheet)
        scheme = Scheme.of(sde, sheet)
        if sde.eps is None and sde._drift.callback is not None:
            by_drift = _checked_jacobian(sde, sde._drift.callback)
        else:
            by_drift = jacobian(scheme.drift, scheme.x)
        return cls(sde, scheme, node_array(by_drift * AREA + jacobian(scheme.noise, scheme.x)))

    def flow(self) -> list[State]:
        """J = ∂X/∂x0."""
        j = variables("J", self.a.shape)
        return states("derivative", j, self.a @ j, np.eye(len(j)))

    def from_source(self, cell: tuple[int, int]) -> list[State]:
        """The derivative in the noise of one cell: zero until that cell injects sigma."""
        change = variables("D", self.scheme.sigma.shape)
        here = make("equal", ROW, cell[0]) * make("equal", COLUMN, cell[1])
        kick = [make("where", here, entry, 0) for entry in self.scheme.sigma.flat]
        return states(
            "derivative", change, self.a @ change + node_array(kick).reshape(change.shape), 0
        )

    def adjoint(self, covariance: bool = False) -> tuple[Recursion, Recursion]:
        """The two sweeps for D = G sigma in every cell, or for the sum of D Dᵀ times the area."""
        scheme, g = self.scheme, variables("G", self.a.shape)
        backward = states("derivative", g, g @ self.a, np.eye(len(g)))
        d = node_array(g @ scheme.sigma)
        if covariance:
            backward += states("covariance", variables("C", g.shape), d @ d.T * AREA, 0)
        outputs = [] if covariance else list(d.flat)
        # Recording the state and recomputing `a` from it takes d numbers a cell, not d².
        used = set(postorder([*self.a.flat, *scheme.sigma.flat]))
        tape = [each for each in (*scheme.x, *scheme.dw) if each in used]
        return scheme.euler(cell_outputs=tape), Recursion(backward, tape, outputs)
