"""The coarsest grid from which a multilevel estimate may start, judged on a few pilot paths."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from .._base.checks import Array
from .._base.run import Run
from .._diagnostics.convergence import has_exploded, still_spreads, trimmed_variance
from .._diagnostics.findings import Finding
from .._diagnostics.inspection import states_before_stopping, verify_traces
from .._diagnostics.resolution import unresolved_on_level
from .._diagnostics.stability import damping_stiffness, instability
from .._diagnostics.thresholds import FIRST_LEVELS, LONG_WORK, OUTLIERS, PILOT_PATHS, STABLE
from .._engine.moments import RunningMoments
from .._lattices.selection import Selection
from .._montecarlo.average import Sampler
from .._montecarlo.question import Question, for_the_limit
from .._schemes.model import Model
from .._schemes.sweeps.sweeper import Sweep
from .._schemes.variants import second_order
from .hierarchies.hierarchy import GridHierarchy


@dataclass(frozen=True)
class Pilots:
    """Runs of a few `paths` on the levels of a hierarchy, with noise from the random `key`."""

    hierarchy: GridHierarchy
    question: Question
    paths: int
    key: int
    threads: int | None
    _inputs: dict[int, Array] = field(default_factory=dict)

    def model(self, level: int) -> Model:
        """Return the model of second order on this level."""
        return second_order(self.hierarchy.model(self.hierarchy.iid_noise(level, self.key)))

    def is_long(self, level: int) -> bool:
        """Tell whether a pilot of the usual size on this level takes a second or so."""
        return PILOT_PATHS * math.prod(self.hierarchy.lattice(level).shape) > LONG_WORK

    def _run(self, level: int, sweep_of: Callable[[Model, Selection], Sweep], count: int) -> Array:
        def sampler_of(model: Model, nodes: Selection) -> Sampler:
            best = for_the_limit(model, nodes, self.question.f)
            return Sampler(sweep_of(best, nodes), count)

        model = self.model(level)
        sampler = self.hierarchy.sampler(sampler_of, model, count)
        return sampler.draw(model.noise[: self.paths], Run(self.threads))[..., 0]

    def inputs(self, level: int) -> Array:
        """Return the inputs of f at the points, shaped (path, point, input)."""
        f = self.question.f
        if level not in self._inputs:
            self._inputs[level] = self._run(level, f.inputs_at, len(f.inputs))
        return self._inputs[level]

    def states(self, level: int) -> Array:
        """Return the solution at the points, shaped (path, point, d)."""
        if not self.question.f.reads_whole_path:
            return self.inputs(level)

        if self.question.f.stops_paths:
            own = second_order(self.model(level))
            noise = own.noise[: self.paths]
            return states_before_stopping(own, self.question.f, noise, Run(self.threads))[:, None]

        def solution(model: Model, nodes: Selection) -> Sweep:
            return model.sweeps.values_at(model.solution(), nodes, model.x.shape)

        return self._run(level, solution, self.hierarchy.equation.x.size)

    def law(self, level: int) -> RunningMoments:
        return RunningMoments.of(self.inputs(level), 1, OUTLIERS)


def _too_coarse_for(pilots: Pilots, level: int) -> str | None:
    """Name what this level is too coarse for, or return None if an estimate may start from it.

    The coarsest level has little weight in the answer. So it need only be stable, and the other
    demands are made of the next one.
    """
    model, next_model = pilots.model(level), pilots.model(level + 1)
    if damping_stiffness(next_model) > 1:
        return "the damping"
    if instability(model, model.data.start) > STABLE:
        return "the drift"
    states = pilots.states(level)
    if instability(model, states) > STABLE:
        return "the drift"
    if has_exploded(pilots.law(level), pilots.law(level + 1)):
        return "the drift"
    verify_traces(model, states, pilots.question.f.coefficient)
    return unresolved_on_level(next_model, pilots.question, pilots.hierarchy.points, states)


def _settled_level(pilots: Pilots, first: int, highest: int) -> int:
    """Return the coarsest level from the `first` on which the inputs of f vary as on the next.

    A reduction may be constant on coarse grids, as a maximum is while each step goes down. If it
    does not vary on any grid that is cheap to try, it is taken to be a constant.
    """
    f = pilots.question.f
    for level in range(first, highest + 1):
        coarse, fine = pilots.law(level), pilots.law(level + 1)
        is_constant = ((trimmed_variance(fine) == 0) & ~f.unbounded).any() and pilots.paths > 1
        if not (is_constant or still_spreads(coarse, fine).any()):
            return level
        if pilots.is_long(level + 2):  # The next round would need that level.
            break
    return first if is_constant else level


def choose_first_level(pilots: Pilots, highest: int, max_cells: int) -> tuple[int, list[Finding]]:
    """Return the level from which to start, with a finding if none up to `highest` will do.

    That level is stable, the next one misses no feature, and if cheap pilots find the law of f to
    settle, it does so within the first few. Otherwise the run itself will add levels.

    Raises a FloatingPointError if the equation itself seems to blow up.
    """
    for level in range(highest + 1):
        try:
            fault = _too_coarse_for(pilots, level)
            if fault is None:
                settled = _settled_level(pilots, level, highest + FIRST_LEVELS - 2)
                return max(level, settled - FIRST_LEVELS + 2), []
        except FloatingPointError:
            # A long run may need many cells to be stable, so a few blow-ups prove nothing.
            finest = level + FIRST_LEVELS - 1
            if level == highest or (level >= FIRST_LEVELS - 1 and pilots.is_long(finest)):
                raise
    message = (
        f"multilevel may miss its tolerance by far: the grids up to max_cells={max_cells} are too "
        f"coarse for {fault}. Raise it."
    )
    return highest, [Finding(message)]
