"""The solution as a function of its starting value."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._api.models import euler_model
from .._base.checks import Array, finite_array
from .._base.labels import in_order
from .._base.run import Run
from .._derivatives.linearise import Linearised
from .._derivatives.secants import note_secants
from .._diagnostics.slopes import slope_policy
from .._equations.sde import SDE
from .._montecarlo.average import Sampler, average
from .._noise.noise import Noise
from .._noise.sheet import Sheet
from .._results.table import Column, with_error
from .._schemes.sweeps.sweeper import Sweep
from .._symbolic.graph.expr import expr_array
from .._symbolic.tracing.coefficient import Coefficient
from ._statistics import root, squared_norm
from ._study import Study

_KEPT_PATHS = 12  # So many paths are kept for the plot.


@dataclass(frozen=True, eq=False, repr=False)
class Flow(Study):
    """`values` holds Xˣ for the first few paths, shaped (path, x0[, d]). `norm` is the W¹² norm."""

    x0: Array
    values: Array
    mean: Array
    mean_stderr: Array
    derivative: Array  # E‖∂Xˣ/∂x‖²
    derivative_stderr: Array
    norm: float
    norm_stderr: float
    info: dict[str, Any]

    _title = "The flow x ↦ Xˣ at the far corner, on shared noise"
    _panels = 2

    def _columns(self) -> list[Column]:
        derivative = Column("E‖∂Xˣ/∂x‖²", self.derivative, self.derivative_stderr)
        if self.x0.ndim == 1:
            return [Column("x", self.x0), Column("E Xˣ", self.mean, self.mean_stderr), derivative]
        mean = Column("E Xˣ[0]", self.mean[:, 0], self.mean_stderr[:, 0])
        return [Column("distance along x0", _arc_length(self.x0)), mean, derivative]

    def _notes(self) -> list[str]:
        return [f"W¹² norm on this range: {with_error(self.norm, self.norm_stderr)}."]

    def _draw(self, panel: int, ax: Any) -> None:
        x, *columns = self._columns()
        if panel == 0:
            first_component = self.values.reshape(*self.values.shape[:2], -1)[..., 0]
            ax.plot(x.values, first_component.T, lw=0.8, alpha=0.6)
        else:
            ax.axhline(0, color="grey", lw=0.5)
        column = columns[panel]
        ax.errorbar(x.values, column.values, column.errors, color="black", label=column.heading)
        titles = "Paths of the flow x ↦ Xˣ", f"Its derivative; W¹² norm {self.norm:.3g}"
        ax.set(xlabel=x.heading, title=titles[panel])
        ax.legend()


def _arc_length(points: Array) -> Array:
    """Return the distance of each point from the first, along the polygonal line through them."""
    return np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]


def _checked_points(x0: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Check a user's starting values, and return them shaped (point, *shape)."""
    points = np.array(finite_array("x0", in_order("x0", x0, ("point", "component"))))
    if points.ndim == 0 or points.shape[1:] != shape or len(points) < 2:
        raise ValueError(
            f"x0 must list two or more starting values, each of shape {shape}, as np.linspace "
            f"gives; it has the shape {points.shape}."
        )
    steps = np.diff(points, axis=0)
    if not (steps.any(axis=1).all() if shape else (steps > 0).all() or (steps < 0).all()):
        raise ValueError("The starting values x0 must be in order, with none repeated.")
    return points


def flow(
    sde: SDE,
    sheet: Sheet,
    x0: ArrayLike,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Flow:
    """Solve from each value in `x0` on the same noise, and integrate over their range:

        norm² = E ∫ |Xˣ|² + |∂Xˣ/∂x|² dx,

    by the trapezoidal rule. Vector starting values are taken as a polygonal line. The derivative is
    that of `flow_derivative`.
    """
    exact = euler_model(sde, sheet)
    info = exact.record("flow")
    given = _checked_points(x0, exact.equation.shape)
    points = given.reshape(len(given), -1)
    n, d = points.shape
    corner = exact.lattice.select_or_default(None)
    length = _arc_length(points)
    tangents = np.asarray(np.gradient(points, length, axis=0))
    weights = np.convolve(np.diff(length), [0.5, 0.5])
    solutions, flows = [], []
    for point in points:
        initial = Coefficient(expr_array(point).reshape(given.shape[1:]), "")
        model = exact.with_equation(initial=initial, start=point)
        solutions.append(model.sweeps.values_at(model.solution(), corner, (d,)))
        linear = Linearised(model, slope_policy(model))
        flows.append(linear.flow().derivative_at(corner, (d, d)))
        if linear.policy.uses_secants:
            note_secants(info)

    def stacked(sweeps: list[Sweep], batch: Noise, run: Run) -> Array:
        return np.stack([sweep(batch, run) for sweep in sweeps], axis=1)

    def draw(batch: Noise, run: Run) -> Array:
        x = stacked(solutions, batch, run)
        jacobians = stacked(flows, batch, run)
        slope = squared_norm((jacobians * tangents[:, None]).sum(axis=-1), 1)
        integral = ((squared_norm(x, 1) + slope) * weights).sum(axis=1, keepdims=True)
        return np.concatenate([x.reshape(batch.paths, -1), slope, integral], axis=1)

    sampler = Sampler(draw, 3 * n * d * (d + 1), 2 * n)
    stats = average(sampler, exact.noise, threads, progress, executor)
    mean, stderr = stats.mean, stats.stderr
    of_x, of_slope, of_integral = slice(n * d), slice(n * d, -1), -1  # `draw` lists them so.
    norm, norm_stderr = root(mean[of_integral], stderr[of_integral])
    return Flow(
        given,
        stacked(solutions, exact.noise[:_KEPT_PATHS], Run(threads)).reshape(-1, *given.shape),
        mean[of_x].reshape(given.shape),
        stderr[of_x].reshape(given.shape),
        mean[of_slope],
        stderr[of_slope],
        float(norm),
        float(norm_stderr),
        info,
    )
