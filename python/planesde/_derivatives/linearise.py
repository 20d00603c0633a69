"""A model, differentiated in its state."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import AccuracyWarning, warn
from .._base.seeds import Stream
from .._diagnostics.rules import Rules
from .._diagnostics.smoothness import Verdict
from .._engine.recursion import Corner, Unknown, at_corner
from .._lattices.selection import Index
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Slopes
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import Exprs, apply_each, expr_array, free_in, make, variables
from .._symbolic.graph.registry import MAX_EXPRS, TooLarge, budget
from .._symbolic.graph.variables import AREA
from .._symbolic.tracing.coefficient import Coefficient
from .secants import Secants


@dataclass(frozen=True)
class Linearised:
    model: Model
    rules: Rules
    draws: Stream = Stream.SECANTS  # slopes with different draws are independent

    @classmethod
    def of(cls, model: Model, f: Coefficient | None = None) -> Linearised:
        names = free_in(model.x)
        coupled = sum(
            len(free_in([b, *row]) & names) for b, row in zip(model.drift, model.sigma, strict=True)
        )
        if 2 * coupled * len(names) > MAX_EXPRS:  # the product of the Jacobian with a d × d field
            raise TooLarge
        rules = Rules(model)
        with budget():
            rules.require_derivative(f)
        return cls(model, rules)

    def on(self, model: Model) -> Linearised:
        """The same rules, for the same equation under another scheme or noise."""
        return self if model is self.model else dataclasses.replace(self, model=model)

    @cached_property
    def secants(self) -> Secants:
        return Secants.of(self.model, self.draws)

    def _per_corner(self, pointwise: Exprs, averaged: Exprs, sigma: Exprs) -> dict[Corner, Exprs]:
        """From derivatives of the drift, at nodes and over the cell, and of the columns of σ."""
        model, share = self.model, 1 / len(self.model.scheme.drift_corners)
        slopes = {
            side: (model.cell_drift(pointwise, side) + averaged * share)
            * expr_array(AREA * model.geometry.green_factor)
            for side in model.scheme.drift_corners
        }
        for side in (
            model.scheme.diffusion_corners(model)
            if any(expr.value != 0 for expr in sigma.flat)
            else ()
        ):
            slopes[side] = slopes.get(side, 0) + model.noise_term(sigma, side)
        return {side: expr_array(slope) for side, slope in slopes.items()}

    @cached_property
    def _sigma(self) -> Exprs:
        """Shaped (component of the increment, of the state, of the noise)."""
        sigma = self.model.sigma
        return jacobian(sigma, self.model.x).reshape(*sigma.shape, -1).swapaxes(1, 2)

    @cached_property
    def slopes(self) -> Slopes:
        rough = np.array(self.rules.rough)
        pointwise, averaged = expr_array(np.zeros((2, len(rough), len(rough))))
        with budget():
            pointwise[~rough] = self.rules.pointwise(self.model)
            if rough.any():
                averaged[rough] = self.secants.slopes(self.model.drift[rough])
            return self._per_corner(pointwise, averaged, self._sigma)

    @property
    def auxiliary(self) -> Sequence[Unknown]:
        """States that the slopes read, besides the solution."""
        return self.secants.inside.auxiliary if self.rules.averages else ()

    def record(self, method: str) -> dict[str, Any]:
        info = self.model.record(method)
        if self.rules.averages:
            info["equation"] |= {"eps": info["equation"].get("eps") or "grid"}
        return info

    def change(self, tangent: Exprs) -> Exprs:
        """Of a cell's increment, when the state changes by the field `tangent`."""
        slopes = self.slopes
        with budget():
            return expr_array(sum(slopes[side] @ at_corner(tangent, side) for side in slopes))

    def _flow(self, name: str) -> list[Unknown]:
        j = variables(name, self.model.x.shape * 2)
        return self.model.unknowns("derivative", j, self.change(j), np.eye(len(j)))

    def warn_if_infinite(self) -> None:
        if self.rules.flow_is_infinite:
            warn(
                "The wave starts on a jump of the drift, where its derivative in u0 is infinite: "
                "the value grows like the logarithm of the number of cells. Start beside the jump.",
                AccuracyWarning,
            )

    def flow(self) -> list[Unknown]:
        """Ends with the solution and then J, its derivative in a constant added to the data."""
        self.warn_if_infinite()
        return [*self.auxiliary, *self.model.solution(), *self._flow("J")]

    def from_source(self, cell: Index) -> list[Unknown]:
        """Ends with the derivative of the solution in the noise of one cell."""
        model, here = self.model, self.model.geometry.is_cell(cell)
        change, sigma = (
            variables("D", model.sigma.shape),
            model.cell_diffusion(model.sigma)
            * expr_array(model.geometry.cell_multiplicity * model.geometry.green_factor),
        )
        kick = apply_each(lambda entry: make("where", here, entry, 0), expr_array(sigma))
        derivative = self.model.unknowns("derivative", change, self.change(change) + kick, 0)
        return [*self.auxiliary, *model.solution(), *derivative]

    def second_flow(self) -> tuple[list[Unknown], bool]:
        """Ends with K, the derivative of J, for a scalar equation. Also tells if b″ is averaged.

        K is driven by b″ J². If J is random given the path, two independent ones stand for its
        square.
        """
        model, rules, zero = self.model, self.rules, expr_array([[0]])
        if Verdict.JUMP in rules.judge(self._sigma):
            raise ValueError(
                "The diffusion has a kink in x, so the solution need not have a second derivative."
            )
        first = None if rules.averages or model.equation.drift.callback else rules.pointwise(model)
        exact = (
            first is not None
            and max(rules.judge(first, smoothed=model.equation.is_mollified)) is Verdict.SMOOTH
        )
        if first is not None and exact:
            drift = jacobian(first, model.x), zero
        else:
            rules.require_white_noise()
            drift = (
                zero,
                Secants.of(model, Stream.SECOND_DIFFERENCES).bends(
                    model.drift, float(rules.probes.scale[0])
                ),
            )
        sigma = jacobian(self._sigma, model.x).reshape(self._sigma.shape)
        twin = (
            dataclasses.replace(self, draws=Stream.INDEPENDENT_SECANTS)._flow("twin")  # noqa: SLF001
            if rules.averages
            else []
        )
        j, k = variables("J", (1, 1)), variables("K", (1, 1))
        other = variables("twin", (1, 1)) if twin else j
        source = sum(
            bend * at_corner(j, side) * at_corner(other, side)
            for side, bend in self._per_corner(*drift, sigma).items()
        )
        second = self.model.unknowns("derivative", k, self.change(k) + source, 0)
        auxiliary = () if exact else self.secants.inside.auxiliary
        return [*auxiliary, *model.solution(), *self._flow("J"), *twin, *second], not exact
