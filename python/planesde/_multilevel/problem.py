"""What both estimators ask of the levels of a tower."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import AccuracyWarning, Array, warn
from .._base.run import Run
from .._diagnostics.inspection import verify_traces
from .._diagnostics.rare_events import Tails, can_vary
from .._diagnostics.resolution import (
    StiffnessProfile,
    steps_over_the_drift,
    unresolved_in_equation,
    unresolved_in_question,
)
from .._diagnostics.stability import damping_stiffness, instability
from .._engine.moments import RunningMoments
from .._montecarlo.average import Sampler
from .._montecarlo.observable import CompiledFunction, Observable
from .._montecarlo.question import Question
from .._noise.noise import Noise
from .._schemes.diamond import second_order
from .._schemes.model import Model
from .._symbolic.graph.expr import Exprs
from .hierarchies.hierarchy import GridHierarchy

FIRST_LEVELS = 4  # that both estimators begin with
MOST_CELLS = 1e15  # in all; years of work

_PILOT_PATHS = 64
_STABLE = 0.5  # of the limit; close to it, errors do not yet follow their order
_MOST_BLOW_UPS = 4  # of successive levels, before the equation itself is taken to blow up
_FINE = 256  # cells a side; a long run may need so many to be stable


@dataclass(frozen=True)
class Problem:
    """Samples are shaped (path, point, row of `varying`, ...)."""

    hierarchy: GridHierarchy
    f: Observable
    question: Question
    varying: Exprs  # per entry of f, the graphs that its samples vary with
    tol: float
    max_cells: int
    key: int
    options: tuple[int | None, bool | None, Any]  # threads, progress and executor

    def sampler(self, model: Model) -> Sampler:
        nodes, weights = self.hierarchy.interpolation(model.lattice)
        asked = self.question.sampler(model, nodes)
        shape = (self.hierarchy.points.size // 2, -1, len(self.varying))

        def draw(batch: Noise, run: Run) -> Array:
            samples = asked.draw(batch, run)
            if weights is None:
                return samples.reshape(batch.paths, shape[0], shape[2], -1)
            around = samples.reshape(batch.paths, *weights.shape, shape[2], -1)
            return np.asarray(
                sum(w[:, None, None] * around[:, :, k] for k, w in enumerate(weights.T))
            )

        return dataclasses.replace(asked, draw=draw)

    def states(self, model: Model) -> Array:
        """Of a few paths, shaped (path, node, d)."""
        read = model.sweeps.values_at(
            model.solution(), self.hierarchy.interpolation(model.lattice)[0], model.x.shape
        )
        return read(model.noise[:_PILOT_PATHS], Run(self.options[0]))

    def reference(self, level: int) -> Model:
        return second_order(self.hierarchy.model(self.hierarchy.iid_noise(level, self.key)))

    def best_on(self, noise: Noise) -> Model:
        return self.question.with_best_scheme(self.hierarchy.model(noise))

    @cached_property
    def first_level(self) -> int:
        """The coarsest that is stable, misses no feature, and leaves room for the first levels."""
        last, blow_ups = self.last_level - FIRST_LEVELS + 1, 0
        if last < 0:
            raise ValueError(
                f"These points need grids of up to {self.hierarchy.cells(FIRST_LEVELS - 1)} cells "
                f"a side, but max_cells={self.max_cells}. Raise it, or ask for fewer points."
            )
        feedback = None
        for level in range(last + 1):
            model = self.reference(level)
            if level < last and instability(model, model.data.start) > _STABLE:
                continue
            try:
                states = self.states(model)
            except FloatingPointError:
                blow_ups += 1
                if level == last or (
                    blow_ups >= _MOST_BLOW_UPS and self.hierarchy.cells(level) >= _FINE
                ):
                    raise
                continue
            verify_traces(model, states, self.f.coefficient)
            feedback = feedback or StiffnessProfile(model, states.reshape(-1, len(model.x)))
            stable = (
                instability(model, states) <= _STABLE
                and feedback.is_resolved_by(self.hierarchy.lattice(level + 1))
                and not steps_over_the_drift(self.reference(level + 1), states[:, -1])
            )
            missed = self._missed_on(level + 1) if stable else "the drift"
            if missed is None:
                return level
        warn(
            f"multilevel may miss tol={self.tol:g} by far: the grids up to max_cells="
            f"{self.max_cells} are too coarse for {missed}. Raise it.",
            AccuracyWarning,
        )
        return last

    def _missed_on(self, level: int) -> str | None:
        model = self.reference(level)
        if damping_stiffness(model) > 1:
            return "the damping"
        if missed := unresolved_in_equation(model, strict=True):
            return missed
        return unresolved_in_question(self.question, model, self.hierarchy.points)

    @property
    def last_level(self) -> int:
        return (self.max_cells // self.hierarchy.cells(0)).bit_length() - 1

    @cached_property
    def _pilot(self) -> Array:
        """The inputs of f on a few paths, one level above the coarsest that will do."""
        model = self.reference(self.first_level + 1)
        read = self.f.inputs_at(model, self.hierarchy.interpolation(model.lattice)[0])
        return read(model.noise[:_PILOT_PATHS], Run(self.options[0]))

    @cached_property
    def _tails(self) -> tuple[Array, Array]:
        """Per point and entry of f: how much it varies far out in the tails, and whether it can."""
        states, f = self._pilot, CompiledFunction(self.varying, self.f.inputs)
        centre, sizes = states.mean(axis=0), np.zeros((states.shape[1], len(self.varying)))
        for reach in (2.5, 4):
            values = []
            for stretch in np.linspace(0.1, reach, 100):
                try:
                    values.append(f(centre + stretch * (states - centre)))
                except (ValueError, ArithmeticError):  # a callback, outside its domain
                    break
            stacked = np.concatenate(values or [f(states)])
            stacked[~np.isfinite(stacked)] = np.nan
            spans = np.fmax.reduce(stacked) - np.fmin.reduce(stacked)
            sizes = np.where(sizes > 0, sizes, np.nan_to_num(spans).max(axis=-1))
        varies = can_vary(self.question, states)
        shape = (self.hierarchy.points.size // 2, -1, len(self.varying), 1)
        return sizes.reshape(shape).max(axis=1), varies.reshape(shape).max(axis=1)

    @cached_property
    def _far(self) -> Tails:
        return Tails.of(self._pilot, self.f)

    def missed(self, stats: RunningMoments) -> Array:
        """What values of f beyond those of these paths may add to their mean."""
        if not self.question.samples_are_values:
            return np.zeros(stats.mean.shape)
        assert stats.extremes is not None
        points, _, _ = shape = stats.mean.shape
        around = len(self._far.values[0, 0]) // points
        extremes = np.repeat(stats.extremes[..., 0], around, axis=1)
        return (
            self._far.missed_mean(extremes, stats.count)
            .reshape(points, around, -1)
            .max(1)
            .reshape(shape)
        )

    def unseen(self, stats: RunningMoments, rare: Any) -> Array:
        """Where `rare`, the size of an event that the samples may have missed or understated."""
        assert stats.extremes is not None
        if not rare.any():
            return np.zeros(stats.mean.shape)
        return np.asarray(rare * np.maximum(self._tails[0], np.ptp(stats.extremes, axis=0)))

    def warn_if_constant(self, stats: RunningMoments) -> None:
        assert stats.extremes is not None
        alike = np.ptp(stats.extremes, axis=0) == 0
        if (
            alike.any()
            and (alike.all(axis=-1, keepdims=True) & (self._tails[0] == 0) & self._tails[1]).any()
        ):
            warn(
                f"All {stats.count} paths give the same value, and so does f far out in their "
                "tails. An event that is too rare for them, or too narrow, would be missed.",
                AccuracyWarning,
            )

    def require_affordable(self, cells: float) -> None:
        if not cells < MOST_CELLS:
            raise ValueError(f"tol={self.tol:g} would take {cells:.0e} cells. Use a larger tol.")

    def warn_of_bias(self, bias: Array) -> None:
        warn(
            f"multilevel has not met tol={self.tol:g}: at max_cells={self.max_cells} the bias is "
            f"still about {bias.max():.2g}. Raise max_cells or tol.",
            AccuracyWarning,
        )


@dataclass(frozen=True)
class Answer:
    """`levels` holds the level, and the tally of its differences."""

    mean: Array
    stderr: Array
    bias: Array
    paths: int
    levels: list[tuple[int, RunningMoments]]
    order: Array | None = None
    replicates: int | None = None
