"""The counts of the calibration, and the targets that they are held to."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass

from scipy import stats

# A target is missed if a rate that just meets it would give so bad a count with a chance below
# this. A full calibration makes about 100 such tests, so it fails by chance at most one time in 10.
_SIGNIFICANCE = 0.001


@dataclass(frozen=True)
class Score:
    """Sums over some runs."""

    runs: int = 0
    wrong: int = 0  # Far from the exact answer, with no warning.
    lost: int = 0  # Refused or out of time; for `multilevel`, also warned.
    warned: int = 0
    silent: int = 0  # Answered with no warning. The next two are sums over these runs.
    covered: float = 0  # The exact answer lies in the 95% interval.
    squares: float = 0  # The squared error, in tolerances or in half-widths of the interval.
    seconds: float = 0

    def __add__(self, other: Score) -> Score:
        return Score(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def uncovered(self) -> float:
        return self.silent - self.covered

    def cells(self) -> list[object]:
        """The entries of its row in the table."""
        covered = error = "–"
        if self.silent:
            covered = f"{self.covered / self.silent:.0%}"
            error = f"{math.sqrt(self.squares / self.silent):.2f}"
        return [
            self.runs,
            self.wrong,
            self.lost,
            self.warned,
            covered,
            error,
            f"{self.seconds:.1f}",
        ]


@dataclass(frozen=True)
class Targets:
    """The largest share of the runs that may have each fault."""

    wrong: float
    lost: float
    warned: float
    uncovered: float
    uncovered_in_a_family: float


TARGETS = {
    "multilevel": Targets(0.005, 0.01, 0.01, uncovered=0.08, uncovered_in_a_family=0.2),
    "fixed": Targets(0.015, 0, 0.2, uncovered=0.1, uncovered_in_a_family=0.25),
}


def misses(scores: dict[str, Score], targets: Targets) -> list[str]:
    """Name the targets that these families' scores miss by more than chance explains."""
    total = sum(scores.values(), Score())
    counts = [
        ("wrong", total.wrong, total.runs, targets.wrong),
        ("lost", total.lost, total.runs, targets.lost),
        ("warned", total.warned, total.runs, targets.warned),
        ("not covered", total.uncovered, total.silent, targets.uncovered),
    ]
    counts += [
        (f"not covered in {name}", score.uncovered, score.silent, targets.uncovered_in_a_family)
        for name, score in scores.items()
    ]
    return [
        f"{count:.4g} of {runs} {fault}, against a target of {share:.1%}"
        for fault, count, runs, share in counts
        if stats.binom.sf(round(count) - 1, runs, share) < _SIGNIFICANCE
    ]
