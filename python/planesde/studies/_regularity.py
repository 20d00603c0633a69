"""How D X varies with its source point."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._api.models import euler_model
from .._base import shutdown
from .._base.checks import Array, number
from .._base.grid import Grid
from .._base.run import Run
from .._derivatives.linearise import Linearised
from .._derivatives.malliavin import in_every_cell
from .._diagnostics.slopes import slope_policy
from .._equations.sde import SDE
from .._montecarlo.average import Sampler, average, require_independent
from .._noise.noise import Noise
from .._noise.sheet import Sheet
from .._results.table import Column, with_error
from ._statistics import power_law, with_products
from ._study import Study, draw_columns

_FEWEST_CELLS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Regularity(Study):
    """`increments` E‖D_q X - D_q′ X‖² grow like `distances` to the power `exponent`."""

    distances: Array
    increments: Array
    increments_stderr: Array
    exponent: float
    exponent_stderr: float
    beta: float
    integral: float
    integral_stderr: float
    info: dict[str, Any]

    _title = "Regularity of D X at the far corner in its source point"

    def _columns(self) -> list[Column]:
        increments = Column("E‖D(q) X − D(q′) X‖²", self.increments, self.increments_stderr)
        return [Column("|q − q′|", self.distances), increments]

    def _notes(self) -> list[str]:
        exponent = f"Hölder exponent α = {with_error(self.exponent, self.exponent_stderr)}."
        return [
            "No exponent: D X does not vary." if math.isnan(self.exponent) else exponent,
            f"Compactness integral {with_error(self.integral, self.integral_stderr)}, for "
            f"β = {self.beta:g}.",
        ]

    def _draw(self, panel: int, ax: Any) -> None:
        distances, increments = self._columns()
        draw_columns(ax, distances, [increments], f"Regularity of D X, α = {self.exponent:.2f}")


def _compactness_integral(grid: Grid, beta: float) -> Callable[[Array], float]:
    """Return the function D ↦ Σ K(q - q′) |D_q - D_q′|², for D shaped (ns, nt, entries).

    The sum is over all pairs of distinct cells, and K(r) = |cell|² / |r|^(2 + 2β). Expanding the
    square gives 2 Σ_q D_q · (D_q (K ∗ 1)_q - (K ∗ D)_q), and each convolution is a padded FFT.
    """
    import scipy.fft

    ns, nt = grid.cells
    ds, dt = grid.ds[0], grid.dt[0]
    lags = (np.minimum(np.arange(2 * n), 2 * n - np.arange(2 * n)) for n in (ns, nt))
    squared = np.add.outer(*((lag * step) ** 2 for lag, step in zip(lags, (ds, dt), strict=True)))
    squared[0, 0] = np.inf
    with shutdown.postponed():
        spectrum = scipy.fft.rfft2((ds * dt) ** 2 / squared ** (1 + beta)).real[..., None]

    def convolved(field: Array) -> Array:
        with shutdown.postponed():
            product = spectrum * scipy.fft.rfft2(field, (2 * ns, 2 * nt), axes=(0, 1))
            return scipy.fft.irfft2(product, axes=(0, 1))[:ns, :nt]

    mass = convolved(np.ones((ns, nt, 1)))

    def integral(field: Array) -> float:
        field = field - field[0, 0]  # A constant changes nothing, but would cancel badly.
        return float(2 * (field * (field * mass - convolved(field))).sum())

    return integral


def regularity(
    sde: SDE,
    sheet: Sheet,
    *,
    beta: float = 0.25,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Regularity:
    """Fit α in E‖D_q X - D_q′ X‖² ≈ C |q - q′|^α, and compute the compactness integral

        ∫∫ E‖D_q X - D_q′ X‖² / |q - q′|^(2 + 2 beta) dq dq′,

    which the paper proves finite for some beta in (0, ½). X is taken at the far corner. The
    increments average over q and over both directions, at 1, 2, 4, … cells up to an eighth of a
    side. The grid must have equal steps.
    """
    model = euler_model(sde, sheet)
    linear = Linearised(model, slope_policy(model))
    grid = sheet.grid
    beta = number("beta", beta)
    require_independent(linear.model.noise, "The fitted exponent")
    if not 0 < beta < 0.5:
        raise ValueError(f"beta must lie strictly between 0 and 0.5, but it is {beta:g}.")
    if not grid.uniform or min(grid.cells) < _FEWEST_CELLS:
        raise ValueError(
            f"regularity needs equal steps and at least {_FEWEST_CELLS} cells a side, as Grid(128) "
            f"has, but the sheet is on {grid}."
        )
    lags = 2 ** np.arange(max(2, (min(grid.cells) // 8).bit_length()))
    integral = _compactness_integral(grid, beta)
    fields = in_every_cell(linear, grid.cells)

    def measure(field: Array) -> list[float]:
        """Return the mean squared increment at each lag, and then the integral.

        It takes one path at a time, which then stays in the cache.
        """
        pairs = [(field[h:] - field[:-h], field[:, h:] - field[:, :-h]) for h in lags]
        squares = [sum(np.square(each).mean() for each in pair) for pair in pairs]
        return [*(each * field.shape[-1] / 2 for each in squares), integral(field)]

    def draw(batch: Noise, run: Run) -> Array:
        return with_products(np.array([measure(field) for field in fields(batch, run)]))

    sampler = Sampler(draw, math.prod(grid.cells) * linear.model.sigma.size, 2)
    stats = average(sampler, linear.model.noise, threads, progress, executor)
    mean, stderr = stats.mean[0], stats.stderr[0]
    distances = lags * (grid.ds[0] + grid.dt[0]) / 2
    return Regularity(
        distances,
        mean[:-1],
        stderr[:-1],
        *power_law(distances, stats.mean, stats.count),
        beta,
        float(mean[-1]),
        float(stderr[-1]),
        linear.record("regularity"),
    )
