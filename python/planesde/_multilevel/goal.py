"""When a multilevel run is done: its tolerances, its time, and what it may be asked to cost."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._diagnostics.findings import Finding
from .._diagnostics.thresholds import LONG_WORK, ROUNDING

_PATIENCE = 10  # A run that is forecast to take more minutes says so.
_LARGEST = 1e150  # The square of this, or of its inverse, is still a number.
_MOST_CELLS = 1e15  # So many take weeks on one core, and are refused.


@dataclass
class Goal:
    """The user's `tol`, `rtol` and `seconds`. The first two are 0 if absent, and the last is ∞.

    Work is counted in cells swept, and `max_cells` in cells a side.

    Attributes:
        tol: It broadcasts to the shape (point, entry of f, direction).
        text: The tolerances as the user wrote them, for messages.
        announce: It is called once, with a message, if the run is forecast to be long.
    """

    tol: Array
    rtol: float
    seconds: float
    max_cells: int
    text: str
    announce: Callable[[str], None]
    work_done: float = 0
    _longest_stage: tuple[float, float] = (1, 0)  # These are its work and its seconds.
    _has_announced: bool = False

    def __post_init__(self) -> None:
        self._start = time.monotonic()

    def target(self, mean: Array) -> Array:
        """Return the error that each entry may have. No estimate is better than rounding."""
        return np.asarray(np.maximum(self.tol, max(self.rtol, ROUNDING) * np.abs(mean)))

    def next_target(self, mean: Array, error: Array) -> Array:
        """Return the error for the next stage to aim at.

        A mean that is lost in its error may be that large. Against the clock, each stage halves the
        error, so that the grids and the paths are in balance whenever the time runs out.
        """
        size = np.maximum(np.abs(mean), error)
        if not ((size < _LARGEST) & ((size * _LARGEST > 1) | (size == 0) | (self.tol > 0))).all():
            raise ValueError("The square of the estimate is out of range. Scale f to other units.")
        target = self.target(size)
        if self.seconds < math.inf:
            target = np.maximum(target, error / 2)
        return np.asarray(np.maximum(target, 1 / _LARGEST))

    @contextmanager
    def stage(self, work: float) -> Iterator[None]:
        """Time a stage that does so much `work`."""
        start = time.monotonic()
        yield
        self.work_done += work
        self._longest_stage = max(self._longest_stage, (work, time.monotonic() - start))

    @property
    def _seconds_per_cell(self) -> float:
        work, seconds = self._longest_stage
        return max(seconds, 1e-9) / work

    def work_left(self) -> float:
        """Return how many more cells can be swept in the time that is left."""
        return (self.seconds - (time.monotonic() - self._start)) / self._seconds_per_cell

    def forecast(self, next_work: float, total_work: float, paths_over_limit: float = 0) -> None:
        """Announce a long run, or refuse one that cannot end, before any long stage.

        The run needs about the `total_work`, and so many times the Sobol points that there are.
        Until then the variances are too rough for a forecast, and little time is lost.
        """
        if self.seconds < math.inf or self.work_done + next_work < LONG_WORK:
            return
        advice = "Use a larger tol, one for each entry, or rtol= or seconds=."
        if not self.tol.all():
            advice = "If an entry is near zero, give tol= beside rtol=. Or give seconds=."
        if not total_work < _MOST_CELLS:
            raise ValueError(f"{self.text} would take {total_work:.0e} cells. {advice}")
        if paths_over_limit > 1:
            raise ValueError(
                f"{self.text} would take {paths_over_limit:.2g} times as many paths as the Sobol "
                f"sequence has. {advice}"
            )
        minutes = total_work * self._seconds_per_cell / 60
        if minutes > _PATIENCE and not self._has_announced:
            self._has_announced = True
            span = f"{minutes:.0f} minutes" if minutes < 120 else f"{minutes / 60:,.0f} hours"
            self.announce(f"multilevel may take about {span} for {self.text}. {advice}")

    def not_met(self, error: Array, *, is_late: bool) -> list[Finding]:
        """Find a tolerance that was missed for lack of time, or else of finer grids."""
        limit = f"at max_cells={self.max_cells} the bias"
        if is_late:
            limit = f"after seconds={self.seconds:g} the error"
        message = (
            f"multilevel has not met {self.text}: {limit} is still about {error.max():.2g}. "
            "Raise that limit, or the tolerance."
        )
        return [Finding(message)] if self.text else []
