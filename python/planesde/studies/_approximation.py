"""The approximating sequence of the paper's proof."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._api.models import euler_model
from .._base.checks import Array, finite_list
from .._base.run import Run
from .._derivatives.linearise import Linearised
from .._derivatives.malliavin import in_every_cell
from .._diagnostics.slopes import slope_policy
from .._equations.sde import SDE
from .._montecarlo.average import Sampler, average
from .._noise.noise import Noise
from .._noise.sheet import Sheet
from .._results.table import Column
from .._schemes.model import Model
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import S, T
from .._symbolic.mollify.scan import line_points
from .._symbolic.tracing.coefficient import probes
from ._statistics import root, squared_norm
from ._study import Study, draw_columns

# For each width, a path gives |Xⁿ - X|², |∂Xⁿ/∂x0|², and then |D Xⁿ|² for each source cell.
_ERROR, _FLOW, _FIRST_SOURCE = range(3)


@dataclass(frozen=True, eq=False, repr=False)
class Approximation(Study):
    """One entry per width: `errors` ‖Xⁿ - X‖, `malliavin` sup E‖D Xⁿ‖², `flow` E‖∂Xⁿ/∂x0‖²."""

    widths: Array
    errors: Array
    errors_stderr: Array
    malliavin: Array
    malliavin_stderr: Array
    flow: Array
    flow_stderr: Array
    lipschitz: Array  # ‖bₙ′‖∞
    info: dict[str, Any]

    _title = "Mollified drifts bₙ: the solution and its derivatives at the far corner"
    _panels = 2

    @property
    def eps(self) -> Any:
        return self.widths

    def _columns(self) -> list[Column]:
        return [
            Column("eps", self.widths),
            Column("‖Xⁿ − X‖", self.errors, self.errors_stderr),
            Column("sup E‖D Xⁿ‖²", self.malliavin, self.malliavin_stderr),
            Column("E‖∂Xⁿ/∂x0‖²", self.flow, self.flow_stderr),
            Column("‖bₙ′‖∞", self.lipschitz),
        ]

    def _draw(self, panel: int, ax: Any) -> None:
        eps, errors, *bounds = self._columns()
        titles = "Distance to the solution, in L²", "Derivatives of Xⁿ and of bₙ"
        draw_columns(ax, eps, bounds if panel else [errors], titles[panel])
        ax.invert_xaxis()


def _lipschitz(model: Model) -> float:
    """Return the largest operator norm of ∂b/∂x on some lines through x0, within ±10 of it."""
    d = len(model.x)
    inputs = [S, T, *model.x]
    drift = evaluator(inputs, model.drift)
    slopes = evaluator(inputs, jacobian(model.drift, model.x).flat)
    largest = 0.0
    for probe in probes(np.zeros(2 + d), 2).T:
        place = probe[:2] * model.lattice.default_point
        heading = probe[2:] / np.linalg.norm(probe[2:])
        u = line_points(2001, 10)
        for _ in range(3):  # Each pass closes in on the steepest stretch of the one before.
            x = model.data.start[:, None] + heading[:, None] * u
            matrices = np.nan_to_num(slopes(*place, *x).T.reshape(-1, d, d))
            top = np.argsort(squared_norm(matrices, 2))[-8:]
            largest = max(largest, np.linalg.norm(matrices[top], 2, axis=(1, 2)).max())
            rise = np.linalg.norm(np.nan_to_num(np.diff(drift(*place, *x))), axis=0) / np.diff(u)
            k = int(rise.argmax())
            u = np.linspace(u[max(k - 1, 0)], u[min(k + 2, len(u) - 1)], 201)
    return float(largest)


def approximation(
    sde: SDE,
    sheet: Sheet,
    eps: Sequence[float],
    *,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Approximation:
    """Follow Xⁿ, the solution for `sde.mollified(eps[n])`, on the same noise as X.

    The paper proves that ‖Xⁿ - X‖ tends to zero while the derivatives stay bounded, although ‖bₙ′‖∞
    does not. The supremum is over the source cells. X has the original drift, even if `sde` is
    mollified.
    """
    given = euler_model(sde, sheet)
    widths = finite_list("eps", eps)
    exact = given.with_equation(mollification=None)
    mollified = (euler_model(sde.mollified(width), sheet) for width in widths)
    smooth = [Linearised(model, slope_policy(model)) for model in mollified]
    corner = exact.lattice.select_or_default(None)
    d = len(exact.x)
    cells = math.prod(sheet.grid.cells)
    solution = exact.sweeps.values_at(exact.solution(), corner, (d,))
    flows = [each.flow().solution_and_derivative_at(corner) for each in smooth]
    fields = [in_every_cell(each, corner.last) for each in smooth]

    def draw(batch: Noise, run: Run) -> Array:
        x = solution(batch, run)
        samples = np.empty((batch.paths, len(smooth), _FIRST_SOURCE + cells))
        for n, (flow, field) in enumerate(zip(flows, fields, strict=True)):
            x_n, j_n = flow(batch, run)
            by_source = squared_norm(field(batch, run), 1)
            samples[:, n, _ERROR] = squared_norm(x_n - x, 1)
            samples[:, n, _FLOW] = squared_norm(j_n, 2)
            samples[:, n, _FIRST_SOURCE:] = by_source.reshape(batch.paths, -1)
        return samples

    sampler = Sampler(draw, cells * (len(smooth) + 2 * exact.sigma.size), 1 + 3 * len(smooth))
    stats = average(sampler, exact.noise, threads, progress, executor)
    mean, stderr = stats.mean, stats.stderr
    highest = np.arange(len(smooth)), _FIRST_SOURCE + mean[:, _FIRST_SOURCE:].argmax(axis=1)
    return Approximation(
        widths,
        *root(mean[:, _ERROR], stderr[:, _ERROR]),
        mean[highest],
        stderr[highest],
        mean[:, _FLOW].copy(),
        stderr[:, _FLOW].copy(),
        np.array([_lipschitz(each.model) for each in smooth]),
        exact.record("approximation"),
    )
