"""The derivatives of a solution in its data and in its parameters, side by side."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import brief
from .._engine.recursion import Unknown, at_corner, homogeneous_update
from .._schemes.model import Model
from .._symbolic.graph.expr import ZERO, Exprs, expr_array, total, variables
from .._symbolic.graph.registry import budget
from .._symbolic.graph.variables import AREA
from .linearise import Linearised
from .parameters import Change, parameter_change

Names = str | Sequence[str]


def recorded(wrt: Names) -> str | tuple[str, ...]:
    return wrt if isinstance(wrt, str) else tuple(wrt)


def is_zero(exprs: Exprs) -> bool:
    return all(expr.value == 0 for expr in exprs.flat)


@dataclass(frozen=True)
class Tangents:
    linear: Linearised
    changes: list[Change]
    shape: tuple[int, ...]  # of the directions, in a result

    @classmethod
    def of(cls, linear: Linearised, wrt: Names) -> Tangents:
        model = linear.model
        data = list(dict.fromkeys(["x0", f"{model.equation.symbol.lower()}0"]))
        names = [wrt] if isinstance(wrt, str) else wrt
        if not isinstance(names, list | tuple) or not names:
            raise TypeError(f'wrt must be "x0", a parameter or a list of them, not {brief(wrt)}.')
        changes: list[Change] = []
        for name in names:
            if name in data:
                changes += [Change.of_data(model, k) for k in range(len(model.x))]
            else:
                model.equation.require_parameter(name, data)
                changes.append(parameter_change(linear.rules, name))
        single = model.equation.shape if wrt in data else ()
        return cls(linear, changes, single if isinstance(wrt, str) else (len(changes),))

    def on(self, model: Model) -> Tangents:
        return dataclasses.replace(self, linear=self.linear.on(model))

    @property
    def model(self) -> Model:
        return self.linear.model

    @property
    def averages(self) -> bool:
        return any(change.averages for change in self.changes)

    @property
    def in_the_drift(self) -> bool:
        """Whether the data and the diffusion stay as they are."""
        return all(is_zero(part) for c in self.changes for part in (c.data, c.velocity, c.sigma))

    def record(self, method: str) -> dict[str, Any]:
        info = self.linear.record(method)
        if self.averages:
            info["equation"] |= {"eps": info["equation"].get("eps") or "grid"}
        return info

    def columns(self, part: str) -> Exprs:
        """The changes of the data or of the velocity, shaped (component, direction)."""
        return expr_array([getattr(change, part) for change in self.changes]).T

    def pushes(self) -> Exprs:
        """What the changes of the drift and the damping add to a cell, shaped (component,
        direction).
        """
        model, secants = self.model, self.linear.secants if self.averages else None
        with budget():
            pushes = expr_array([change.drift(model, secants) for change in self.changes]).T
        pushes = pushes * expr_array(AREA * model.geometry.green_factor)
        for k, change in enumerate(self.changes):
            if not is_zero(change.damping):
                top = homogeneous_update(model.x) + [state.increment for state in model.solution()]
                for side, lag in model.damping.weights_for(list(change.damping)).items():
                    pushes[:, k] -= (top - at_corner(model.x, side)) * expr_array(lag)
        return pushes

    def shrinkage(self) -> Exprs:
        """Per direction, by what share more damping shrinks the volume of a cell's noise."""
        model = self.model
        lags = [
            model.damping.weights_for(list(c.damping)) if model.damping.weights else {}
            for c in self.changes
        ]
        share = len(model.x) / (1 + total(model.damping.weights.values()))
        return expr_array([total(lag.values()) * share for lag in lags])

    def solution(self) -> list[Unknown]:
        """Ends with the solution."""
        moves = self.averages or not is_zero(self.columns("data"))
        if moves:
            self.linear.warn_if_infinite()
        auxiliary = self.linear.secants.inside.auxiliary if self.averages else self.linear.auxiliary
        return [*auxiliary, *self.model.solution()]

    def following(self, data: Exprs, velocity: Exprs, sources: Any = ZERO) -> list[Unknown]:
        """Fields that follow the linearised equation, one a column."""
        y = variables("J", data.shape)
        return self.model.unknowns(
            "derivative", y, self.linear.change(y) + expr_array(sources), data, velocity
        )

    def fields(self) -> list[Unknown]:
        """Ends with the solution, and then its derivatives shaped (component, direction)."""
        model = self.model
        noises = np.transpose([model.noise_term(c.sigma) for c in self.changes])
        sources = self.pushes() + noises
        return [
            *self.solution(),
            *self.following(self.columns("data"), self.columns("velocity"), sources),
        ]
