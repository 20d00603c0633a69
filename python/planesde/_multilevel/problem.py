"""What both multilevel estimators are given, and what they return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._base.checks import Array
from .._diagnostics.findings import Finding
from .._diagnostics.first_level import Pilots, choose_first_level
from .._diagnostics.variance_floors import UnseenEvents
from .._engine.moments import RunningMoments
from .._montecarlo.average import Sampler
from .._montecarlo.question import Question
from .._schemes.model import Model
from .hierarchies.hierarchy import GridHierarchy

FIRST_LEVELS = 4  # Both estimators begin with so many, since the bias needs three differences.
_MOST_CELLS = 1e15  # A run of so many cells in all is refused as hopeless.


class Execution(NamedTuple):
    """The user's arguments that say how to run. None of them changes a result."""

    threads: int | None
    progress: bool | None
    executor: Any


@dataclass(frozen=True)
class Problem:
    """A question that is to be answered to a root mean square error of `tol`.

    Attributes:
        key: The random key from which those of all the noises are derived.
        first_level: The coarsest level that the diagnostics accept.
        last_level: The finest level that has at most `max_cells` a side.
    """

    hierarchy: GridHierarchy
    question: Question
    tol: float
    max_cells: int
    key: int
    execution: Execution
    first_level: int
    last_level: int
    pilots: Pilots
    unseen: UnseenEvents

    def sampler(self, model: Model) -> Sampler:
        """Return the question's sampler at the points, shaped (path, point, entry, direction)."""
        return self.hierarchy.sampler(self.question.sampler, model, self.question.f.exprs.size)

    def require_affordable(self, cells: float) -> None:
        """Raise a ValueError if a run that sweeps so many cells would never end."""
        if not cells < _MOST_CELLS:
            raise ValueError(f"tol={self.tol:g} would take {cells:.0e} cells. Use a larger tol.")


def pose_problem(
    hierarchy: GridHierarchy,
    question: Question,
    tol: float,
    max_cells: int,
    key: int,
    execution: Execution,
) -> tuple[Problem, list[Finding]]:
    """Choose the range of levels. Return the problem, and any doubt about its first level."""
    last = (max_cells // hierarchy.cells(0)).bit_length() - 1
    highest_first = last - FIRST_LEVELS + 1
    if highest_first < 0:
        raise ValueError(
            f"These points need grids of up to {hierarchy.cells(FIRST_LEVELS - 1)} cells a side, "
            f"but max_cells={max_cells}. Raise it, or ask for fewer points."
        )
    pilots = Pilots(hierarchy, key, execution.threads)
    first, findings = choose_first_level(pilots, question, highest_first, tol, max_cells)
    unseen = UnseenEvents(pilots, question, first + 1)
    problem = Problem(
        hierarchy, question, tol, max_cells, key, execution, first, last, pilots, unseen
    )
    return problem, findings


@dataclass(frozen=True)
class Answer:
    """An estimator's result. Its arrays are shaped (point, entry of f, direction).

    Attributes:
        levels: For each term of the telescoping sum, its level and the moments of its samples.
        order: The measured order of the grids' error, if the estimator measures it.
        replicates: How many replicates the standard error rests on, unless paths are independent.
    """

    mean: Array
    stderr: Array
    bias: Array
    paths: int
    levels: list[tuple[int, RunningMoments]]
    findings: list[Finding]
    order: Array | None = None
    replicates: int | None = None
