"""How fast the scheme converges."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._api.models import AnyEquation, AnyNoise, SchemeName, model_of
from .._base.checks import Array, finite_list, integer
from .._base.run import Run
from .._lattices.lattice import Lattice
from .._lattices.wave import WaveLattice
from .._montecarlo.average import Sampler, average, require_independent
from .._montecarlo.observable import CompiledFunction, Function, function_of_state
from .._noise.noise import Noise
from .._noise.resampling import coarsen
from .._results.table import Column, with_error
from ._statistics import power_law, root, squared_norm, with_products
from ._study import Study, draw_columns

# A path gives, for each grid, the rows of `with_products` of its squared error. These rows follow.
_WEAK, _SIZE = -2, -1  # They hold the error of f, and |X|² on the finest grid.
_ROUNDING = 1e-26  # A squared error below this share of E|X|² is left out of the fit.


@dataclass(frozen=True, eq=False, repr=False)
class Convergence(Study):
    """`errors` are strong, and `order` is their fitted slope in 1 / cells."""

    cells: Array
    errors: Array
    errors_stderr: Array
    weak_errors: Array
    weak_errors_stderr: Array
    order: float
    order_stderr: float
    info: dict[str, Any]

    @property
    def _title(self) -> str:  # type: ignore[override]
        place = "({:g}, {:g})".format(*self.info["at"]) if "at" in self.info else "the far corner"
        return f"Error at {place}, against the finest grid on the same noise"

    def _columns(self) -> list[Column]:
        return [
            Column("cells", self.cells),
            Column("strong error", self.errors, self.errors_stderr),
            Column("weak error", self.weak_errors, self.weak_errors_stderr),
        ]

    def _notes(self) -> list[str]:
        if math.isnan(self.order):
            return ["No order: fewer than two grids have an error above rounding."]
        order = with_error(self.order, self.order_stderr)
        notes = [f"Strong order {order}. The weak error is that of E f(X), f = {self.info['f']}."]
        if self.info["finest"] < 16 * self.cells.max():
            notes.append("The finest grid is close to these, which makes the order come out high.")
        return notes

    def _draw(self, panel: int, ax: Any) -> None:
        cells, *errors = self._columns()
        draw_columns(ax, cells, errors, f"Convergence, strong order {self.order:.2f}")


def _factor(lattice: Lattice, cells: int) -> int:
    """Return the factor that coarsens the lattice to so many `cells`, or raise a ValueError."""
    finest = lattice.resolution
    rows, columns = (len(axis) - 1 for axis in lattice.nodes.axes.values())
    if finest % cells or math.gcd(rows, columns) % (finest // cells):
        common = math.gcd(rows, columns)
        options = [finest // k for k in range(common, 1, -1) if common % k == 0]
        advice = f"choose cells from {options[-12:]}" if options else "give both a common factor"
        raise ValueError(
            f"The {rows} × {columns} steps of the noise cannot be merged into {cells} cells. It is "
            f"the finest grid; {advice}."
        )
    return finest // cells


def convergence(
    sde: AnyEquation,
    sheet: AnyNoise,
    cells: Sequence[int],
    *,
    f: Function | None = None,
    scheme: SchemeName | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Convergence:
    """Strong (L²) and weak errors at the far corner on grids with `cells` along s.

    For a wave they are taken at the last time, mid-interval, and `cells` divide the interval. The
    weak error is that of E f, by default for the squared norm.

    The reference is the solution on the sheet's own grid. Keep that about 16 times finer than
    the others, or the fitted order comes out too high.
    """
    finest = model_of(sde, sheet, scheme)
    require_independent(finest.noise, "The fitted order")
    f = f"sum({finest.equation.symbol.lower()}^2)" if f is None else f
    params = finest.equation.params
    traced = function_of_state(f, finest.equation.x, finest.data.start, params)
    function = traced.with_params(params)
    if function.exprs.ndim:
        raise ValueError(f"Here f must give one number, not the shape {function.exprs.shape}.")
    counts = np.array([integer("cells", n) for n in finite_list("cells", cells)])
    factors = [1, *(_factor(finest.lattice, n) for n in counts.tolist())]
    common = math.lcm(*factors)
    point = finest.lattice.coarsened((common, common)).default_point  # It is a node of all grids.
    models = [finest.with_noise(coarsen(finest.noise, k)) for k in factors]
    sweeps = [m.sweeps.values_at(m.solution(), m.lattice.select(point), m.x.shape) for m in models]
    on_states = CompiledFunction(function.exprs, finest.x)

    def draw(batch: Noise, run: Run) -> Array:
        at_point = []
        for sweep, k in zip(sweeps, factors, strict=True):
            coarse = coarsen(batch, k)
            at_point.append(sweep(coarse, run))
            run.advance(batch.cells - coarse.cells)
        x = np.stack(at_point, axis=1)
        values = on_states(x)
        weak = values[:, 1:] - values[:, :1]
        strong = squared_norm(x[:, 1:] - x[:, :1], 1)
        size = np.broadcast_to(squared_norm(x[:, :1], 1), strong.shape)
        return np.concatenate([with_products(strong), weak[:, None], size[:, None]], axis=1)

    sampler = Sampler(draw, len(factors) * (2 * len(factors) + on_states.floats), len(factors))
    stats = average(sampler, finest.noise, threads, progress, executor)
    mean, stderr = stats.mean, stats.stderr
    floor = _ROUNDING * mean[_SIZE, 0]
    slope, slope_stderr = power_law(1 / counts, mean[:_WEAK], stats.count, floor)
    order = slope / 2, slope_stderr / 2  # The slope is that of the squared error.
    info = finest.record("convergence") | {"f": function.label, "finest": finest.lattice.resolution}
    if isinstance(finest.lattice, WaveLattice):
        info["at"] = point
    strong = root(mean[0], stderr[0])
    return Convergence(counts, *strong, mean[_WEAK], stderr[_WEAK], *order, info)
