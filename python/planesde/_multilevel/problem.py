"""What the multilevel estimators are given, and what they return."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from .._base.checks import Array
from .._diagnostics.findings import Finding
from .._diagnostics.tails import FarValues
from .._diagnostics.thresholds import FIRST_LEVELS, PILOT_PATHS
from .._engine.moments import RunningMoments
from .._lattices.selection import Selection
from .._montecarlo.average import Sampler, average
from .._montecarlo.question import Question, for_the_limit
from .._noise.noise import Noise
from .._schemes.model import Model
from .first_level import Pilots, choose_first_level
from .goal import Goal
from .hierarchies.hierarchy import GridHierarchy


class Execution(NamedTuple):
    """The user's arguments that say how to run. None of them changes a result."""

    threads: int | None
    progress: bool | None
    executor: Any


@dataclass(frozen=True)
class Problem:
    """A question that is to be answered as the `goal` says.

    Attributes:
        plain: Whether the textbook estimator is wanted.
        key: The random key from which those of all the noises are derived.
        first_level: The coarsest level that the diagnostics accept.
        last_level: The finest level that has at most the goal's `max_cells` a side.
    """

    hierarchy: GridHierarchy
    question: Question
    goal: Goal
    plain: bool
    key: int
    execution: Execution
    first_level: int
    last_level: int
    pilots: Pilots

    def sampler(self, noise: Noise, *, plain: bool = False) -> Sampler:
        """Return the question's sampler at the points, shaped (path, point, entry, direction).

        It takes the scheme that comes closest to the limit, or if `plain` the equation's default.
        """
        question, model = self.question, self.hierarchy.model(noise)

        def sampler_of(own: Model, nodes: Selection) -> Sampler:
            return question.sampler(own if plain else for_the_limit(own, nodes, question.f), nodes)

        model = model if plain else question.with_best_scheme(model)
        return self.hierarchy.sampler(sampler_of, model, question.f.exprs.size)

    def average(self, sampler: Sampler, noise: Noise, cost: float) -> RunningMoments:
        """Run one stage, in which each path has this `cost` in cells."""
        with self.goal.stage(noise.paths * cost):
            return average(sampler, noise, *self.execution)

    @cached_property
    def far_values(self) -> FarValues:
        return FarValues.of(self.question, self.pilots.inputs(self.first_level + 1))


def pose_problem(
    hierarchy: GridHierarchy,
    question: Question,
    goal: Goal,
    plain: bool,
    key: int,
    execution: Execution,
) -> tuple[Problem, list[Finding]]:
    """Choose the range of levels. Return the problem, and any doubt about its first level."""
    last = (goal.max_cells // hierarchy.cells(0)).bit_length() - 1
    highest_first = last - FIRST_LEVELS + 1
    if highest_first < 0:
        raise ValueError(
            f"These points need grids of up to {hierarchy.cells_needed} cells a side, "
            f"but max_cells={goal.max_cells}. Raise it, or ask for fewer points."
        )
    paths = PILOT_PATHS if question.is_random(hierarchy.equation) else 1
    pilots = Pilots(hierarchy, question, paths, key, execution.threads)
    first, findings = choose_first_level(pilots, highest_first, goal.max_cells)
    problem = Problem(hierarchy, question, goal, plain, key, execution, first, last, pilots)
    return problem, findings


class Term(NamedTuple):
    """A term of the telescoping sum: its level, and the mean and the variance of its `paths`."""

    level: int
    paths: int
    mean: Array
    variance: Array

    @classmethod
    def of(cls, level: int, stats: RunningMoments) -> Term:
        return cls(level, stats.count, stats.mean, stats.variance)


@dataclass(frozen=True)
class Answer:
    """An estimator's result. Its arrays are shaped (point, entry of f, direction).

    Attributes:
        signed_bias: The size of the grids' error in the `mean`, as far as its sign is known.
        bias_stderr: The root mean square of the rest of that error.
        order: The measured order of the grids' error.
    """

    mean: Array
    stderr: Array
    signed_bias: Array
    bias_stderr: Array
    order: Array
    paths: int
    terms: list[Term]
    findings: list[Finding]
