"""The exact likelihood of a scheme: given the past, each cell's increment is Gaussian."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.grid import Grid
from .._base.run import Run
from .._engine.cell_sums import CellSums
from .._engine.plane_tables import node_name
from .._engine.recursion import Corner, corners_in
from .._lattices.plane import PlaneLattice
from .._schemes.model import Model
from .._symbolic.graph.differentiate import derivative
from .._symbolic.graph.expr import (
    Expr,
    Exprs,
    Term,
    expr_array,
    make,
    postorder,
    substitute,
    total,
    variables,
)
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import AREA, COLUMN, DS, DT, ODD, ROW, S, T, parameter
from .._symbolic.tracing.parameters import with_values

Values = Mapping[str, float]

_PLACES: dict[Corner, dict[Expr, Expr]] = {"below": {}, "left": {T: T + DT}, "right": {S: S + DS}}
_DEGENERATE = 1e-12  # of a component's variance, if that is all that the others leave of it
_TOGETHER = 12  # log-likelihoods of one sweep
_FEW_CELLS = 150_000
_STEP = 1e-6  # of a parameter, for the slope of a callback


def _whitening(covariance: Exprs) -> tuple[Exprs, Exprs]:
    """The unit triangular W that makes W C Wᵀ diagonal, and that diagonal. Zeros are allowed."""
    d = len(covariance)
    w, rest, pivots = expr_array(np.eye(d)), covariance.copy(), []
    for k in range(d):
        pivot = rest[k, k]
        if pivot is not covariance[k, k]:
            pivot = make("where", make("less", covariance[k, k] * _DEGENERATE, pivot), pivot, 0)
        pivots.append(pivot)
        for i in range(k + 1, d):
            factor = expr_array(rest[i, k] * _inverse(pivot))
            w[i], rest[i] = w[i] - w[k] * factor, rest[i] - rest[k] * factor
    return w, expr_array(pivots)


def _inverse(expr: Expr) -> Expr:
    return make("where", expr, make("divide", 1, expr), 0)


def grid_of(model: Model) -> Grid:
    assert model.lattice.grid is not None
    return model.lattice.grid


@dataclass(frozen=True)
class Local:
    """The log-likelihood, with its slope and its Fisher information in some parameters."""

    value: float
    score: Array
    information: Array


@dataclass(frozen=True)
class Likelihood:
    model: Model  # whose parameters are variables
    data: Array  # shaped (path, s, t, component)
    rounding: float  # of the data, relative to its size
    run: Run
    degenerate: bool = False  # whether some cells or components may have no noise
    _compiled: dict[Hashable, CellSums] = field(default_factory=dict, init=False)

    @cached_property
    def corners(self) -> Exprs:
        """The variables of the data: below, left, right and at the top."""
        return variables("corner", (4, len(self.model.x)))

    @cached_property
    def fields(self) -> list[Array]:
        return [self.data[:, i:, j:] for i, j in ((0, 0), (0, 1), (1, 0), (1, 1))]

    def _on_data(self, exprs: Exprs) -> Exprs:
        x = self.model.x
        own = {side: dict(zip(x, self.corners[k], strict=True)) for k, side in enumerate(_PLACES)}
        read = {
            each: substitute(each.args, own[each.payload] | _PLACES[each.payload])[0]
            for each in corners_in(list(exprs.flat))
        }
        known = read | own["below"] | {ODD: make("remainder", ROW + COLUMN, 2)}
        return expr_array(substitute(exprs.flat, known)).reshape(exprs.shape)

    @cached_property
    def moments(self) -> tuple[Exprs, Exprs]:
        """The mean and covariance of the state at the top of a cell, less what is known of it."""
        model = self.model
        increments = self._on_data(expr_array([state.increment for state in model.solution()]))
        sigma = expr_array([derivative(increments, dw) for dw in model.dw]).T
        mean = expr_array(substitute(increments, dict.fromkeys(model.dw, 0)))
        return mean, expr_array(sigma @ sigma.T * expr_array(AREA))

    @cached_property
    def _cell(self) -> tuple[Exprs, Exprs, Exprs, Exprs]:
        """The whitening, its pivots, the whitened residuals, and which of these are impossible."""
        (mean, covariance), (below, left, right, top) = self.moments, self.corners
        w, pivots = _whitening(covariance)
        residuals = w @ ((top - left) - (right - below) - mean)
        absolute = np.frompyfunc(lambda expr: make("absolute", expr), 1, 1)
        slack = absolute(w) @ absolute(self.corners).sum(axis=0) * self.rounding
        off = [
            make("where", pivot, 0, make("less", most, make("absolute", residual)))
            for pivot, most, residual in zip(pivots, slack, residuals, strict=True)
        ]
        return w, pivots, residuals, expr_array(off)

    @cached_property
    def _squares(self) -> Expr:
        _, pivots, residuals, _ = self._cell
        return total(r * r * _inverse(p) for r, p in zip(residuals, pivots, strict=True))

    @cached_property
    def term(self) -> Expr:
        """A cell's log-likelihood. It is NaN if a component without noise is off its drift."""
        _, pivots, _, off = self._cell
        logs = [make("log", pivot * (2 * math.pi)) for pivot in pivots]
        if not self.degenerate:
            return (self._squares + total(logs)) * -0.5
        logs = [make("where", pivot, log, 0) for pivot, log in zip(pivots, logs, strict=True)]
        return make("where", total(off), math.nan, (self._squares + total(logs)) * -0.5)

    @cached_property
    def calls(self) -> bool:
        return any(part.callback for part in self.model.equation.coefficients.values())

    def suited_to(self, values: Values) -> Likelihood:
        """It allows for cells without noise only if there are any, since that takes time."""
        return self if np.isfinite(self.local([], values).value) else replace(self, degenerate=True)

    def thinned(self, values: Values) -> Likelihood:
        """On fewer nodes. The drift shows there nearly as well, though with the scheme's error."""
        grid, step = grid_of(self.model), math.ceil(math.sqrt(self.data[..., 0].size / _FEW_CELLS))
        i, j = (np.r_[0 : n : max(min(step, n // 16), 1), n] for n in grid.cells)
        lattice = PlaneLattice(Grid.from_nodes(grid.s[i], grid.t[j]))
        model = self.model.with_noise(replace(self.model.noise, lattice=lattice))
        fewer = replace(self, model=model, data=self.data[:, i[:, None], j])
        return fewer if np.isfinite(fewer.local([], values).value) else self

    def _sums(
        self, key: Hashable, terms: Callable[[], Sequence[Term]], numbers: Mapping[Expr, float]
    ) -> Array:
        """Over all cells. The terms are compiled once for each key."""
        if key not in self._compiled:
            nodes = list(expr_array(terms()))
            self._compiled[key] = CellSums(nodes, grid_of(self.model), self.corners, list(numbers))
        return self._compiled[key](list(numbers.values()), self.fields, self.run)

    def _numbers(self, values: Values) -> dict[Expr, float]:
        return {parameter(name): values[name] for name in self.model.equation.params}

    def heights(self, moved: Mapping[str, Array], values: Values) -> Array:
        """The log-likelihood with some parameters at each of these values, several to a sweep."""
        table, slots = np.array(list(moved.values())).T, variables("moved", (_TOGETHER, len(moved)))
        own, found = list(map(parameter, moved)), []

        def terms() -> list[Expr]:
            return [substitute([self.term], dict(zip(own, row, strict=True)))[0] for row in slots]

        for part in np.split(table, range(_TOGETHER, len(table), _TOGETHER)):
            numbers = dict(zip(slots.flat, np.resize(part, slots.shape).flat, strict=True))
            sums = self._sums(("heights", *moved), terms, self._numbers(values) | numbers)[
                : len(part)
            ]
            if np.isnan(sums).any():
                alone = ({**values, **dict(zip(moved, row, strict=True))} for row in part)
                sums = np.array([self.local([], each).value for each in alone])
            found.append(sums)
        return np.nan_to_num(np.concatenate(found), nan=-np.inf)

    def _slopes(self, exprs: Exprs, name: str) -> Exprs:
        own = parameter(name)
        if not any(expr.op == "call" for expr in postorder(exprs.flat)):
            return expr_array(derivative(exprs.flat, own)).reshape(exprs.shape)
        step = make("where", own, make("absolute", own), 1) * _STEP
        up, down = (expr_array(substitute(exprs.flat, {own: own + h})) for h in (step, -step))
        return expr_array((up - down) * expr_array(0.5 / step)).reshape(exprs.shape)

    def _local_terms(self, names: Sequence[str]) -> list[Term]:
        (mean, covariance), (w, pivots, residuals, _) = self.moments, self._cell
        weights = expr_array([_inverse(pivot) for pivot in pivots])
        z, both = residuals * weights, np.outer(weights, weights)
        shifts = [w @ self._slopes(mean, name) for name in names]
        spreads = [w @ self._slopes(covariance, name) @ w.T for name in names]
        terms: list[Term] = [self.term]
        for shift, spread in zip(shifts, spreads, strict=True):
            terms.append(shift @ z + (z @ spread @ z - np.diag(spread) @ weights) * 0.5)
        for i, j in zip(*np.triu_indices(len(names)), strict=True):
            terms.append(
                (shifts[i] * weights) @ shifts[j] + (spreads[i] * both * spreads[j]).sum() * 0.5
            )
        return terms

    def local(self, names: Sequence[str], values: Values) -> Local:
        found = self._sums(
            ("local", *names), partial(self._local_terms, names), self._numbers(values)
        )
        information, upper = np.zeros((len(names),) * 2), np.triu_indices(len(names))
        information[upper] = information.T[upper] = found[1 + len(names) :]
        return Local(float(found[0]), found[1 : 1 + len(names)], information)

    def spread(self, values: Values) -> tuple[float, float]:
        """The mean square of the standardised residuals, and their number."""
        count = total(make("not_equal", pivot, 0) for pivot in self._cell[1])
        squares, number = self._sums(
            "spread", lambda: [self._squares, count], self._numbers(values)
        )
        return squares / max(number, 1), number

    def cells(self, path: Any, i: Any, j: Any) -> dict[Expr, Array]:
        """The variables of some cells."""
        grid = grid_of(self.model)
        place = {S: grid.s[i], DS: grid.ds[i], ROW: i, T: grid.t[j], DT: grid.dt[j], COLUMN: j}
        data = np.concatenate([each[path, i, j].T for each in self.fields])
        return place | dict(zip(self.corners.flat, data, strict=True))

    def why_not_finite(self, values: Values) -> str:
        i, j = np.indices(grid_of(self.model).cells).reshape(2, -1)
        nodes = with_values(expr_array([self.term, total(self._cell[3])]), values)
        for path in range(len(self.data)):
            term, off = evaluate(nodes, self.cells(np.array(path), i, j))
            for k in np.flatnonzero(~np.isfinite(term))[:1]:
                place = f"on path {path} at node {node_name(grid_of(self.model), i[k], j[k])}"
                if off[k]:
                    return f"there is no noise {place}, yet the data is off the drift there"
                return f"a coefficient or one of its slopes is not finite {place}"
        return "its sum, or its slope in a parameter, is not finite"
