"""The exact likelihood of a scheme: given the past, each cell's increment is Gaussian."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.checks import Array
from ..._base.run import Run
from ..._engine import rows
from ..._engine.recursion import Side, corners_in
from ..._models.schemes.plane import PlaneModel
from ..._symbolic.graph.differentiate import derivative
from ..._symbolic.graph.lower import evaluate
from ..._symbolic.graph.node import (
    Node,
    Nodes,
    Term,
    make,
    node_array,
    postorder,
    substitute,
    total,
    variables,
)
from ..._symbolic.graph.variables import AREA, COLUMN, DS, DT, ODD, ROW, S, T, parameter
from ..._symbolic.tracing.parameters import with_values

Values = Mapping[str, float]

_PLACES: dict[Side, dict[Node, Node]] = {"below": {}, "left": {T: T + DT}, "right": {S: S + DS}}
_DEGENERATE = 1e-12  # of a component's variance, if that is all that the others leave of it
_STEP = 1e-6  # of a parameter, for the slope of a callback


def _whitening(covariance: Nodes) -> tuple[Nodes, Nodes]:
    """The unit triangular W that makes W C Wᵀ diagonal, and that diagonal. Zeros are allowed."""
    d = len(covariance)
    w, rest, pivots = node_array(np.eye(d)), covariance.copy(), []
    for k in range(d):
        pivot = rest[k, k]
        if pivot is not covariance[k, k]:
            pivot = make("where", make("less", covariance[k, k] * _DEGENERATE, pivot), pivot, 0)
        pivots.append(pivot)
        for i in range(k + 1, d):
            factor = node_array(rest[i, k] * _inverse(pivot))
            w[i], rest[i] = w[i] - w[k] * factor, rest[i] - rest[k] * factor
    return w, node_array(pivots)


def _inverse(node: Node) -> Node:
    return make("where", node, make("divide", 1, node), 0)


@dataclass(frozen=True)
class Local:
    """The log-likelihood, with its slope and its Fisher information in some parameters."""

    value: float
    score: Array
    information: Array


@dataclass(frozen=True)
class Likelihood:
    model: PlaneModel  # whose parameters are variables
    data: Array  # shaped (path, s, t, component)
    rounding: float  # of the data, relative to its size
    run: Run

    @cached_property
    def corners(self) -> Nodes:
        """The variables of the data: below, left, right and at the top."""
        return variables("corner", (4, len(self.model.x)))

    @cached_property
    def fields(self) -> list[Array]:
        return [self.data[:, i:, j:] for i, j in ((0, 0), (0, 1), (1, 0), (1, 1))]

    def _on_data(self, nodes: Nodes) -> Nodes:
        x = self.model.x
        own = {side: dict(zip(x, self.corners[k], strict=True)) for k, side in enumerate(_PLACES)}
        read = {
            each: substitute(each.args, own[each.payload] | _PLACES[each.payload])[0]
            for each in corners_in(list(nodes.flat))
        }
        known = read | own["below"] | {ODD: make("remainder", ROW + COLUMN, 2)}
        return node_array(substitute(nodes.flat, known)).reshape(nodes.shape)

    @cached_property
    def moments(self) -> tuple[Nodes, Nodes]:
        """The mean and the covariance of the state at the top of a cell, less what is known of it."""
        model = self.model
        increments = self._on_data(node_array([state.increment for state in model.solution()]))
        sigma = node_array([derivative(increments, dw) for dw in model.dw]).T
        mean = node_array(substitute(increments, dict.fromkeys(model.dw, 0)))
        return mean, node_array(sigma @ sigma.T * node_array(AREA))

    @cached_property
    def _cell(self) -> tuple[Nodes, Nodes, Nodes, Nodes]:
        """The whitening, its pivots, the whitened residuals, and which of these are impossible."""
        (mean, covariance), (below, left, right, top) = self.moments, self.corners
        w, pivots = _whitening(covariance)
        residuals = w @ ((top - left) - (right - below) - mean)
        absolute = np.frompyfunc(lambda node: make("absolute", node), 1, 1)
        slack = absolute(w) @ absolute(self.corners).sum(axis=0) * self.rounding
        off = [
            make("where", pivot, 0, make("less", most, make("absolute", residual)))
            for pivot, most, residual in zip(pivots, slack, residuals, strict=True)
        ]
        return w, pivots, residuals, node_array(off)

    @cached_property
    def _squares(self) -> Node:
        _, pivots, residuals, _ = self._cell
        return total(r * r * _inverse(p) for r, p in zip(residuals, pivots, strict=True))

    @cached_property
    def term(self) -> Node:
        """A cell's log-likelihood. It is NaN if a component without noise is off its drift."""
        _, pivots, _, off = self._cell
        logs = total(make("where", p, make("log", p * (2 * math.pi)), 0) for p in pivots)
        return make("where", total(off), math.nan, (self._squares + logs) * -0.5)

    def sums(self, terms: Sequence[Node], values: Values) -> Array:
        """Over all cells. All are NaN if one is not finite."""
        nodes = list(with_values(node_array(terms), values))
        try:
            return rows.sum_cells(nodes, self.model.grid, self.corners, self.fields, self.run)
        except FloatingPointError:
            return np.full(len(nodes), np.nan)

    def along(self, name: str, places: Array, values: Values) -> Array:
        """The log-likelihood with one parameter at each of these places."""
        terms = [substitute([self.term], {parameter(name): to})[0] for to in places.tolist()]
        found = self.sums(terms, values)
        if np.isnan(found).any() and len(terms) > 1:
            found = np.concatenate([self.sums([term], values) for term in terms])
        return np.nan_to_num(found, nan=-np.inf)

    def _slopes(self, nodes: Nodes, name: str, values: Values) -> Nodes:
        own = parameter(name)
        if not any(node.op == "call" for node in postorder(nodes.flat)):
            return node_array(derivative(nodes.flat, own)).reshape(nodes.shape)
        step = _STEP * (abs(values[name]) or 1)
        up, down = (node_array(substitute(nodes.flat, {own: own + h})) for h in (step, -step))
        return node_array((up - down) * (0.5 / step)).reshape(nodes.shape)

    def local(self, names: Sequence[str], values: Values) -> Local:
        (mean, covariance), (w, pivots, residuals, _) = self.moments, self._cell
        weights = node_array([_inverse(pivot) for pivot in pivots])
        z, both = residuals * weights, np.outer(weights, weights)
        shifts = [w @ self._slopes(mean, name, values) for name in names]
        spreads = [w @ self._slopes(covariance, name, values) @ w.T for name in names]
        terms: list[Term] = [self.term]
        for shift, spread in zip(shifts, spreads, strict=True):
            terms.append(shift @ z + (z @ spread @ z - np.diag(spread) @ weights) * 0.5)
        upper = np.triu_indices(len(names))
        for i, j in zip(*upper, strict=True):
            terms.append(
                (shifts[i] * weights) @ shifts[j] + (spreads[i] * both * spreads[j]).sum() * 0.5
            )
        found, information = self.sums(list(node_array(terms)), values), np.zeros((len(names),) * 2)
        information[upper] = information.T[upper] = found[1 + len(names) :]
        return Local(float(found[0]), found[1 : 1 + len(names)], information)

    def spread(self, values: Values) -> tuple[float, float]:
        """The mean square of the standardised residuals, and their number."""
        count = total(make("not_equal", pivot, 0) for pivot in self._cell[1])
        squares, number = self.sums([self._squares, count], values)
        return squares / max(number, 1), number

    def cells(self, path: Any, i: Any, j: Any) -> dict[Node, Array]:
        """The variables of some cells."""
        grid = self.model.grid
        place = {S: grid.s[i], DS: grid.ds[i], ROW: i, T: grid.t[j], DT: grid.dt[j], COLUMN: j}
        data = np.concatenate([field[path, i, j].T for field in self.fields])
        return place | dict(zip(self.corners.flat, data, strict=True))

    def why_not_finite(self, values: Values) -> str:
        i, j = np.indices(self.model.grid.cells).reshape(2, -1)
        nodes = with_values(node_array([self.term, total(self._cell[3])]), values)
        for path in range(len(self.data)):
            term, off = evaluate(nodes, self.cells(np.array(path), i, j))
            for k in np.flatnonzero(~np.isfinite(term))[:1]:
                place = f"on path {path} at node {rows.node_name(self.model.grid, i[k], j[k])}"
                if off[k]:
                    return f"there is no noise {place}, yet the data is off the drift there"
                return f"a coefficient or one of its slopes is not finite {place}"
        return "its sum, or its slope in a parameter, is not finite"
