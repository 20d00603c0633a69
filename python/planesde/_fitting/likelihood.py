"""The exact log-likelihood of a scheme, given the data on the axes.

It is the sum of the log-densities of cell_density.py over all cells of all paths. A cell that lacks
a corner is left out. The core takes each such sum in one sweep over the data.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._base.checks import Array, Flags
from .._base.run import Run
from .._engine.cell_sums import CellSums
from .._equations.equation import Equation
from .._schemes.scheme import Scheme
from .._symbolic.graph.expr import (
    Expr,
    Term,
    depends,
    expr_array,
    make,
    substitute,
    variable,
    variables,
)
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import AREA, parameter
from .._symbolic.tracing.parameters import with_values
from .cell_density import CellDensity, Noiseless
from .observations import Observations, blocks_of_paths, node_count

Params: TypeAlias = Mapping[str, float]

_COUNTS = variable("counts")  # This is 1 in a cell that is in the sum, and 0 in the others.
_PER_SWEEP = 12  # One sweep takes so many log-likelihoods, which share the reading of the data.
_THINNED_NODES = 150_000  # Thinning aims at so many nodes in all, which a sweep takes in a few ms.


def named(names: Sequence[str], values: Array) -> dict[str, float]:
    """Return a vector of `values` as parameters with these `names`."""
    return dict(zip(names, values.tolist(), strict=True))


@dataclass(frozen=True)
class Expansion:
    """The log-likelihood to second order in some parameters, around one point:

    L(θ + δ) ≈ `value` + `score` · δ - ½ δᵀ `information` δ, with Fisher's information.
    """

    value: float
    score: Array
    information: Array


def _name_of(data: Observations, path: Any, i: Any, j: Any) -> str:
    """Spell a cell for a message, by its corner below."""
    node = np.add((i, j), data.corner_offsets[0]).tolist()
    place = ", ".join(f"{nodes[k]:g}" for nodes, k in zip(data.axes.values(), node, strict=True))
    return f"on path {path} at node {tuple(node)}, ({', '.join(data.axes)}) = ({place})"


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood L of some data, as a function of the parameters.

    Attributes:
        equation: It has variables for its parameters.
        ridge: For each component, a variance that is added to that of a cell of unit area. L is
            then a quasi-likelihood, in which no cell has an unbounded weight.
        noiseless, widths: As in `CellDensity`.
    """

    equation: Equation
    scheme: Scheme
    data: Observations
    run: Run
    ridge: Array | float = 0.0
    noiseless: Noiseless = "absent"
    widths: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    _compiled: dict[Hashable, CellSums] = field(default_factory=dict, init=False)

    @cached_property
    def cell(self) -> CellDensity:
        """The graphs of one cell."""
        data = self.data
        mean, covariance = data.increment_law(self.equation, self.scheme)
        covariance = covariance + expr_array(self.ridge * np.eye(len(mean))) * expr_array(AREA)
        return CellDensity(
            mean, covariance, data.corners, data.rounding, self.noiseless, self.widths
        )

    @cached_property
    def counted(self) -> Flags:
        """Which cells are in the sum, shaped (path, row, column)."""
        tiling = self.data.tiling
        return self.data.complete if tiling is None else self.data.complete & tiling

    @cached_property
    def _arrays(self) -> list[Array]:
        """What a sweep reads: the four corners, and which cells count unless they all do."""
        arrays = self.data.at_corners(self.data.values)
        return arrays if self.counted.all() else [*arrays, self.counted[..., None].astype(float)]

    @cached_property
    def has_callback(self) -> bool:
        """Whether some coefficient could not be traced, and so has no exact derivative."""
        return any(part.callback for part in self.equation.coefficients.values())

    @cached_property
    def noisy(self) -> list[int]:
        """The components that have noise."""
        return [k for k, row in enumerate(self.equation.sigma) if any(e.value != 0 for e in row)]

    def of(self, data: Observations) -> Likelihood:
        """Return the likelihood of other paths on the same nodes. It reuses what was compiled."""
        other = replace(self, data=data)
        vars(other).update(cell=self.cell, _compiled=self._compiled)
        return other

    def thinned(self, params: Params) -> Likelihood:
        """Return the likelihood of fewer nodes, if that is finite at `params`, for a rough search.

        The drift shows there nearly as well, though with the error of the scheme on a coarser grid.
        """
        stride = math.ceil(math.sqrt(node_count(self.data) / _THINNED_NODES))
        fewer = replace(self, data=self.data.thinned(stride))
        return fewer if fewer.counted.any() and np.isfinite(fewer.value(params)) else self

    def _sums(
        self, key: Hashable, terms: Callable[[], Sequence[Term]], numbers: Mapping[Expr, float]
    ) -> Array:
        """Sum graphs over the cells. `terms()` makes them, and is called once for each `key`."""
        is_masked = len(self._arrays) > len(self.cell.corners)
        if (key, is_masked) not in self._compiled:
            exprs, inputs = list(expr_array(terms())), list(self.cell.corners.flat)
            if is_masked:
                exprs = [make("where", _COUNTS, each, 0) for each in exprs]
                inputs.append(_COUNTS)
            sums = CellSums(exprs, self.data.grid, expr_array(inputs), list(numbers))
            self._compiled[key, is_masked] = sums
        return self._compiled[key, is_masked](list(numbers.values()), self._arrays, self.run)

    def _numbers(self, params: Params) -> dict[Expr, float]:
        return {parameter(name): params[name] for name in self.equation.params}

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

    def in_cells(self, exprs: Any, params: Params) -> Callable[[Observations], Array]:
        """Compile graphs at `params`, as a function of any data on these nodes.

        Its result is shaped (graph, path, row, column), and covers the incomplete cells too.
        """
        graphs = list(with_values(expr_array(exprs), params).flat)
        top = self.cell.corners[-1, 0]  # It gives the result its shape, whatever the graphs read.
        variables_of_cells = self.data.all_cell_variables(slice(1))
        inputs = [x for x in variables_of_cells if x is top or depends(graphs, [x])]
        function = evaluator(inputs, graphs)

        def of_data(data: Observations) -> Array:
            result = np.empty((len(graphs), *data.complete.shape))
            for paths in blocks_of_paths(data):
                result[:, paths] = function(*map(data.all_cell_variables(paths).get, inputs))
            return result

        return of_data

    def differences(self, params: Params) -> Array:
        """Return □X - m for the data, as `in_cells` does, for each component."""
        return self.in_cells(self.cell.differences, params)(self.data)

    def standardised_residuals(self, params: Params) -> Callable[[Observations], Array]:
        """Return them as `in_cells` does, for each component. An incomplete cell has NaN."""
        function = self.in_cells(self.cell.standardised, params)
        return lambda data: np.where(data.complete, function(data), np.nan)

    def rounding_share(self, params: Params) -> float:
        """Return the largest share of a component's residual variance that its rounding makes.

        Each of four corners is off by a uniform error within half a step q, which gives q² / 3.
        """
        steps = self.data.rounding.steps
        if not steps.any():
            return 0.0
        r = self.differences(params)[:, self.data.complete]
        variances = np.square(r).mean(axis=1)
        return float((steps**2 / 3 / np.where(variances > 0, variances, np.inf)).max())

    def why_not_finite(self, params: Params) -> str:
        """Name the first cell that has no density at `params`, for a message."""
        function = self.in_cells([self.cell.log_density, self.cell.is_impossible], params)
        log_density, impossible = function(self.data)
        bad = ~np.isfinite(log_density) & self.counted
        if not bad.any():
            return "its sum, or its slope in a parameter, is not finite"
        cell = np.unravel_index(np.argmax(bad), bad.shape)
        where = _name_of(self.data, *cell)
        if impossible[cell]:
            return f"there is no noise {where}, yet the data is off the drift there"
        return f"a coefficient or one of its slopes is not finite {where}"
