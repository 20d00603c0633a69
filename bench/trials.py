"""One trial of the calibration: draw a problem, put it to planesde, and score the answer."""

from __future__ import annotations

import math
import signal
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import planesde as ps
from families.problem import Draw, Family, Problem
from scores import Score

_TOLERANCES = (0.003, 0.02)  # The range of tol, as shares of the problem's scale.
_PARTS = 16  # A fixed grid has a multiple of so many cells, so these parts of a side end on nodes.

# An error is wrong beyond so many `tol`, or on a fixed grid so many half-widths of the interval.
# For a normal error both are 3.5 standard deviations, which chance passes once in 2,000 runs.
_WRONG_TOLS = 3.5
_WRONG_HALF_WIDTHS = 1.8

_ROUNDING = 1e-9  # An error below this share of the answer counts as none.


class OutOfTime(BaseException):
    """Ends a run, as Ctrl-C would."""


@contextmanager
def _limited(seconds: float) -> Iterator[None]:
    """Raise OutOfTime once the block has used so much processor time."""

    def stop(*_: object) -> None:
        raise OutOfTime(f"over {seconds:g} s")

    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def _with_half_width(estimate: ps.Estimate) -> tuple[Any, Any]:
    return estimate.mean, estimate.interval()[1] - estimate.mean


def _moments_with_half_width(found: ps.Moments, degrees: int) -> tuple[Any, Any]:
    """Return (means, variances), and the half-widths that `Estimate.interval` would give them.

    The laws are normal, so the variance v of n independent paths has the standard error v √(2/n).
    """
    variance = found.variance.values
    stderr = np.array([found.stderr.values, variance * math.sqrt(2 / found.paths)])
    variance_bias = 0 * variance if found.variance_bias is None else found.variance_bias.values
    bias = np.array([found.bias.values, variance_bias])
    return [found.mean.values, variance], stats.t.ppf(0.975, degrees) * stderr + np.fmax(bias, 0)


@dataclass(frozen=True)
class Multilevel:
    """A call of `multilevel`."""

    tol: float
    seed: int

    @classmethod
    def drawn(cls, problem: Problem, draw: Draw) -> Multilevel:
        return cls(float(problem.scale * draw.log_uniform(*_TOLERANCES)), draw.integer(0, 2**30))

    def answer(self, problem: Problem) -> tuple[Any, Any]:
        """Return the estimate, and the half-width of its 95% interval."""
        options = {"at": problem.at, "wrt": problem.wrt, "threads": 1, **problem.domain}
        found = ps.multilevel(problem.equation, problem.f, tol=self.tol, seed=self.seed, **options)
        return _with_half_width(found)


@dataclass(frozen=True)
class Fixed:
    """A call of `expectation`, `sensitivity`, `density` or `moments`, on one grid."""

    cells: int
    scheme: str | None  # None is the equation's default, which in the plane is Euler's.
    sobol: bool
    seed: int

    @classmethod
    def drawn(cls, problem: Problem, draw: Draw) -> Fixed:
        plane = isinstance(problem.equation, ps.SDE)
        scheme = "diamond" if plane and draw.integer(0, 1) else None
        sobol = plane and draw.integer(0, 1) == 1
        return cls(_PARTS * draw.integer(2, 4), scheme, sobol, draw.integer(0, 2**30))

    def noise(self, problem: Problem) -> Any:
        options = {"paths": problem.paths, "dim": problem.dim, "seed": self.seed}
        if isinstance(problem.equation, ps.WaveEquation):
            speed = problem.equation.speed
            return ps.WaveNoise(cells=self.cells, speed=speed, **problem.domain, **options)
        sheet = ps.SobolSheet if self.sobol else ps.BrownianSheet
        return sheet(ps.Grid(self.cells, **problem.domain), **options)

    def answer(self, problem: Problem) -> tuple[Any, Any]:
        """Return the estimate, and the half-width of its 95% interval."""
        equation, noise = problem.equation, self.noise(problem)
        options = {"at": problem.at, "scheme": self.scheme, "threads": 1}
        if problem.quantity == "moments":
            independent = noise.replicates if self.sobol else problem.paths
            return _moments_with_half_width(ps.moments(equation, noise, **options), independent - 1)
        if problem.quantity == "density":
            found = ps.density(equation, noise, problem.f, **options)
        elif problem.wrt:
            found = ps.sensitivity(equation, noise, problem.f, wrt=problem.wrt, **options)
        else:
            found = ps.expectation(equation, noise, problem.f, **options)
        return _with_half_width(found)


Call = Multilevel | Fixed


def pose(function: str, family: Family, seed: int, number: int) -> tuple[Problem, Call]:
    """Draw a family's problem of this number, and a call. Other families do not affect them."""
    rng = np.random.default_rng([seed, number, zlib.crc32(family.__name__.encode())])
    draw = Draw(rng, _PARTS if function == "fixed" else None)
    problem = family(draw)
    return problem, {"multilevel": Multilevel, "fixed": Fixed}[function].drawn(problem, draw)


def judge(estimate: Any, half_width: Any, exact: Any, tol: float | None) -> Score:
    """Score an answer that came with no warning. `tol` is None on a fixed grid.

    It is wrong if any entry is. It counts as covered by the share of its entries that are.
    """
    exact = np.reshape(exact, np.shape(estimate))
    error = np.abs(estimate - exact)
    half_width = half_width + _ROUNDING * np.abs(exact)
    unit, limit = (half_width, _WRONG_HALF_WIDTHS) if tol is None else (tol, _WRONG_TOLS)
    return Score(
        runs=1,
        silent=1,
        wrong=int(not np.all(error <= limit * unit)),
        covered=float(np.mean(error <= half_width)),
        squares=float(np.mean((error / unit) ** 2)),
    )


def trial(problem: Problem, call: Call, seconds: float) -> tuple[Score, str]:
    """Make the call, and return its score with an account of what it gave."""
    tol = call.tol if isinstance(call, Multilevel) else None
    start = time.process_time()
    try:
        with warnings.catch_warnings(record=True) as heard, _limited(seconds):
            warnings.simplefilter("always")
            estimate, half_width = call.answer(problem)
    except (OutOfTime, ValueError, ArithmeticError, MemoryError) as error:
        score, account = Score(runs=1, lost=1), repr(error)
    else:
        with np.printoptions(precision=6):
            found, half, exact = map(np.ravel, (estimate, half_width, problem.exact))
            account = f"{found} ± {half} for {exact}"
        if heard:  # `multilevel` chooses its own grids, so it has no excuse on these problems.
            score = Score(runs=1, warned=1, lost=int(tol is not None))
            account += f": {heard[0].message}"
        else:
            score = judge(estimate, half_width, problem.exact, tol)
    return score + Score(seconds=time.process_time() - start), account
