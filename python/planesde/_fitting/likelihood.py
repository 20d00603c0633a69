"""The exact log-likelihood of a scheme, given the data on the axes.

It is the sum of the log-densities of cell_density.py over all cells of all paths. The core takes
each such sum in one sweep over the data.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .._engine.cell_sums import CellSums
from .._engine.plane_tables import node_name
from .._lattices.plane import PlaneLattice
from .._schemes.model import Model
from .._symbolic.graph.expr import Expr, Term, expr_array, substitute, variables
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import COLUMN, DS, DT, ROW, S, T, parameter
from .._symbolic.tracing.parameters import with_values
from .cell_density import CellDensity

Params: TypeAlias = Mapping[str, float]

_PER_SWEEP = 12  # One sweep takes so many log-likelihoods, which share the reading of the data.
_THINNED_NODES = 150_000  # Thinning aims at so many nodes in all paths together,
_THINNED_SIDE = 16  # but leaves at least so many cells a side.


@dataclass(frozen=True)
class Expansion:
    """The log-likelihood to second order in some parameters, around one point:

    L(θ + δ) ≈ `value` + `score` · δ - ½ δᵀ `information` δ, with Fisher's information.
    """

    value: float
    score: Array
    information: Array


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood L of some data, as a function of the parameters.

    Attributes:
        model: Its equation has variables for its parameters.
        grid: The grid of the model and of the data.
        data: The observed values, shaped (path, s, t, component).
        rounding: The error of the data, relative to its size.
        degenerate: Whether some cells or components may have no noise.
    """

    model: Model
    grid: Grid
    data: Array
    rounding: float
    run: Run
    degenerate: bool = False
    _compiled: dict[Hashable, CellSums] = field(default_factory=dict, init=False)

    @cached_property
    def cell(self) -> CellDensity:
        """The graphs of one cell."""
        return CellDensity(self.model, self.rounding, self.degenerate)

    @cached_property
    def _corner_data(self) -> list[Array]:
        """The data of `cell.corners`: views in which index (i, j) belongs to cell (i, j)."""
        return [self.data[:, i:, j:] for i, j in ((0, 0), (0, 1), (1, 0), (1, 1))]

    @cached_property
    def has_callback(self) -> bool:
        """Whether some coefficient could not be traced, and so has no exact derivative."""
        return any(part.callback for part in self.model.equation.coefficients.values())

    def suited_to(self, params: Params) -> Likelihood:
        """Allow for cells without noise only if L needs it at `params`, since that takes time."""
        return self if np.isfinite(self.value(params)) else replace(self, degenerate=True)

    def thinned(self, params: Params) -> Likelihood:
        """Return the likelihood of fewer nodes, if that is finite at `params`, for a rough search.

        The drift shows there nearly as well, though with the error of the scheme on a coarser grid.
        """
        stride = math.ceil(math.sqrt(self.data[..., 0].size / _THINNED_NODES))
        i, j = (np.r_[0 : n : max(min(stride, n // _THINNED_SIDE), 1), n] for n in self.grid.cells)
        grid = Grid.from_nodes(self.grid.s[i], self.grid.t[j])
        model = self.model.with_noise(replace(self.model.noise, lattice=PlaneLattice(grid)))
        fewer = replace(self, model=model, grid=grid, data=self.data[:, i[:, None], j])
        return fewer if np.isfinite(fewer.value(params)) else self

    def _sums(
        self, key: Hashable, terms: Callable[[], Sequence[Term]], numbers: Mapping[Expr, float]
    ) -> Array:
        """Sum graphs over all cells. `terms()` makes them, and is called once for each `key`."""
        if key not in self._compiled:
            exprs = list(expr_array(terms()))
            self._compiled[key] = CellSums(exprs, self.grid, self.cell.corners, list(numbers))
        return self._compiled[key](list(numbers.values()), self._corner_data, self.run)

    def _numbers(self, params: Params) -> dict[Expr, float]:
        return {parameter(name): params[name] for name in self.model.equation.params}

    def expansion(self, names: Sequence[str], params: Params) -> Expansion:
        """Return L at `params`, with its score and its information in the parameters `names`."""

        def terms() -> list[Term]:
            score, information = self.cell.score_and_information(names)
            return [self.cell.log_density, *score, *information]

        n = len(names)
        sums = self._sums(("expansion", *names), terms, self._numbers(params))
        value, score, triangle = np.split(sums, [1, 1 + n])
        information = np.zeros((n, n))
        upper = np.triu_indices(n)
        information[upper] = information.T[upper] = triangle
        return Expansion(value.item(), score, information)

    def value(self, params: Params) -> float:
        """Return L at `params`, or NaN if it is not finite."""
        return self.expansion([], params).value

    def values(self, moved: Mapping[str, Array], params: Params) -> Array:
        """Return L at many points, with -∞ where it is not finite.

        `moved` has the values of some parameters at each point, and `params` those of the others.
        """
        points = np.array(list(moved.values())).T
        slots = variables("moved", (_PER_SWEEP, len(moved)))
        own = [parameter(name) for name in moved]

        def terms() -> list[Expr]:
            replacements = (dict(zip(own, row, strict=True)) for row in slots)
            return [substitute([self.cell.log_density], each)[0] for each in replacements]

        found = []
        for start in range(0, len(points), _PER_SWEEP):
            batch = points[start : start + _PER_SWEEP]
            in_slots = dict(zip(slots.flat, np.resize(batch, slots.shape).flat, strict=True))
            sums = self._sums(("values", *moved), terms, self._numbers(params) | in_slots)
            if np.isnan(sums).any():  # One bad point spoils the sweep, so each is taken alone.
                alone = ({**params, **dict(zip(moved, point, strict=True))} for point in batch)
                sums = np.array([self.value(each) for each in alone])
            found.append(sums[: len(batch)])
        return np.nan_to_num(np.concatenate(found), nan=-np.inf)

    def residual_variance(self, params: Params) -> tuple[float, float]:
        """Return the mean square of the standardised residuals r / √D, and their number."""
        terms = [self.cell.sum_of_squares, self.cell.rank]
        squares, count = self._sums("residuals", lambda: terms, self._numbers(params))
        return squares / max(count, 1), count

    def cell_variables(self, path: Any, i: Any, j: Any) -> dict[Expr, Array]:
        """Return the values of a cell's variables, in the cells (i, j) of these paths."""
        grid = self.grid
        place = {S: grid.s[i], DS: grid.ds[i], ROW: i, T: grid.t[j], DT: grid.dt[j], COLUMN: j}
        data = np.concatenate([each[path, i, j].T for each in self._corner_data])
        return place | dict(zip(self.cell.corners.flat, data, strict=True))

    def why_not_finite(self, params: Params) -> str:
        """Name the first cell that has no density at `params`, for a message."""
        i, j = np.indices(self.grid.cells).reshape(2, -1)
        exprs = with_values(expr_array([self.cell.log_density, self.cell.is_impossible]), params)
        for path in range(len(self.data)):
            log_density, impossible = evaluate(exprs, self.cell_variables(np.array(path), i, j))
            if (bad := np.flatnonzero(~np.isfinite(log_density))).size:
                k = bad[0]
                where = f"on path {path} at node {node_name(self.grid, i[k], j[k])}"
                if impossible[k]:
                    return f"there is no noise {where}, yet the data is off the drift there"
                return f"a coefficient or one of its slopes is not finite {where}"
        return "its sum, or its slope in a parameter, is not finite"
