"""The public function that chooses its own grids and paths."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, brief, choice, finite_array, instance, integer, positive
from .._base.seeds import checked_seed, key_of
from .._derivatives.perturbations import Names, recorded
from .._diagnostics.censoring import censoring_on_pilot, check_censoring, note_of
from .._diagnostics.thresholds import DEGREES_OF_FREEDOM, FIRST_LEVELS, REPLICATES
from .._diagnostics.wave_data import ends_that_differ
from .._equations.initial_data import WaveData
from .._equations.public import unwrap_equation
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._lattices.boundaries import BoundaryName
from .._lattices.selection import At
from .._montecarlo.observable import Function, PathObservable, observable
from .._montecarlo.probabilities import is_probability
from .._montecarlo.question import MeanQuestion, Question
from .._multilevel.adaptive import adaptive
from .._multilevel.goal import Goal
from .._multilevel.hierarchies.hierarchy import GridHierarchy
from .._multilevel.hierarchies.plane import PlaneHierarchy
from .._multilevel.hierarchies.wave import WaveHierarchy
from .._multilevel.noiseless import noiseless
from .._multilevel.problem import Execution, pose_problem
from .._results.estimate import Level, MultilevelEstimate
from .._symbolic.tracing.coefficient import Spec
from .models import AnyEquation, require_well_posed
from .report import report, report_slowness
from .sensitivity import derivative_question

_FEWEST_CELLS = 32  # The first four levels need so many a side, from a coarsest grid of 4.


def hierarchy_of(
    sde: AnyEquation,
    at: At,
    size: Any,
    interval: Any,
    t_end: Any,
    boundary: Any,
    covariance: Any,
    hurst: Any,
) -> GridHierarchy:
    """Check the user's domain, and return its grids.

    An SDE takes a `size`, and a wave the arguments after it. None stands for what was not given.
    """
    hierarchy: GridHierarchy
    if isinstance(sde, WaveEquation):
        if size is not None or interval is None or t_end is None:
            raise ValueError("A wave takes interval=(a, b) and t_end= in place of size=.")
        wave = unwrap_equation(sde)
        hierarchy = WaveHierarchy.of(
            wave, interval, t_end, boundary or "free", at, covariance, hurst
        )
    else:
        instance("sde", sde, SDE, "SDE(lambda s, t, x: -np.sign(x))")
        if any(each is not None for each in (interval, t_end, boundary, covariance, hurst)):
            raise ValueError(
                "interval, t_end, boundary, covariance and hurst belong to a wave. An SDE takes "
                "size=."
            )
        hierarchy = PlaneHierarchy.of(unwrap_equation(sde), size, at)
    model = hierarchy.model(hierarchy.iid_noise(0, 0))
    if isinstance(model.data, WaveData):
        report(ends_that_differ(model.data))
    require_well_posed(model)
    return hierarchy


def _goal(tol: Any, rtol: Any, seconds: Any, max_cells: int, shape: tuple[int, ...]) -> Goal:
    """Check the user's tolerances and budget, for a result of this `shape`."""
    if tol is None and rtol is None and seconds is None:
        raise TypeError("multilevel needs tol=, rtol= or seconds=, to know when to stop.")
    texts = []
    tols = np.zeros(())
    if tol is not None:
        tols = finite_array("tol", tol) if np.ndim(tol) else np.array(positive("tol", tol))
        texts.append(f"tol={brief(tols.tolist()) if tols.ndim else format(tols, 'g')}")
        if not (tols > 0).all():
            raise ValueError(f"tol must be positive, but it is {brief(tol)}.")
        if not ((tols > 1e-150) & (tols < 1e150)).all():
            raise ValueError(f"The square of {texts[0]} is out of range. Scale f to other units.")
    if rtol is not None:
        rtol = positive("rtol", rtol)
        texts.append(f"rtol={rtol:g}")
    try:
        tols = np.broadcast_to(tols, shape)
    except ValueError:
        raise ValueError(
            f"tol must be one number, or one for each entry of the result, which has the shape "
            f"{shape}. It has the shape {tols.shape}."
        ) from None
    seconds = math.inf if seconds is None else positive("seconds", seconds)
    return Goal(tols, rtol or 0.0, seconds, max_cells, " with ".join(texts), report_slowness)


def multilevel(
    sde: AnyEquation,
    f: Function,
    *,
    tol: ArrayLike | None = None,
    rtol: float | None = None,
    seconds: float | None = None,
    at: At = None,
    wrt: Names | None = None,
    size: float | tuple[float, float] | None = None,
    interval: tuple[float, float] | None = None,
    t_end: float | None = None,
    boundary: BoundaryName | None = None,
    covariance: Spec | None = None,
    hurst: float | None = None,
    method: Literal["auto", "plain"] = "auto",
    seed: int | None = None,
    max_cells: int = 4096,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> MultilevelEstimate:
    """E f(X) for the equation itself, to a root mean square error of `tol` in every entry.

    `tol` may hold a number for each entry. With `rtol`, an entry's target is the larger of its
    `tol` and `rtol` times its size. `seconds` is a budget: the run returns by about then, with the
    error that it has reached. Give at least one of the three. A run that is forecast to take over
    ten minutes says so in a PerformanceWarning.

    It chooses the grids and the paths. `at` is any point, a list of points or a Grid, and defaults
    to the far corner of `size`, the unit square. A wave takes `interval`, `t_end` and `boundary` in
    place of `size`; there `at` defaults to `t_end`, mid-interval, and a bare time gives 17 points
    across the interval. `covariance` or `hurst` colours its noise, as in `WaveNoise`.

    A `Functional` takes the whole domain. `wrt` gives derivatives, as in `sensitivity`.

    "auto" uses diamonds and Sobol points, and extrapolates. "plain" is the textbook estimator, on
    Euler's scheme for an SDE. `.levels` lists the grids, each with `.cells`, `.paths`, `.mean` and
    `.variance`, and `.plot()` draws them. It warns if `max_cells` a side are too few. An equation
    without noise takes one path, with either method.
    """
    hierarchy = hierarchy_of(sde, at, size, interval, t_end, boundary, covariance, hurst)
    seed = checked_seed(seed)
    max_cells = integer("max_cells", max_cells, least=_FEWEST_CELLS)
    plain = choice("method", method, ["auto", "plain"]) == "plain"
    model = hierarchy.model(hierarchy.iid_noise(0, 0))
    function = observable(f, model)
    if isinstance(function, PathObservable):
        function.select(model.lattice, at)  # This refuses any at=.
        hierarchy = hierarchy.covering_domain(function.require_nodes, max_cells)
        if function.extremes:
            hierarchy = hierarchy.for_extremes(function.require_nodes, max_cells)
        model = hierarchy.model(hierarchy.iid_noise(0, 0))
        function = observable(f, model)  # Only this model has the ends of the whole domain.

    question: Question = MeanQuestion(function)
    shape = (*hierarchy.points.shape[:-1], *function.exprs.shape)
    info: dict[str, Any] = {
        "equation": hierarchy.equation.record(),
        "seed": seed,
        "method": "multilevel",
    }
    if wrt is not None:
        derivative = derivative_question(model, function, wrt, given=f)
        question = derivative
        shape += derivative.tangents.directions.shape
        info["wrt"] = recorded(wrt)

    goal = _goal(tol, rtol, seconds, max_cells, shape)
    goal.tol = goal.tol.reshape(hierarchy.points.size // 2, function.exprs.size, -1)
    execution = Execution(threads, progress, executor)
    problem, findings = pose_problem(hierarchy, question, goal, plain, key_of(seed), execution)
    report(findings)  # The run may be long, so these come first.
    is_random = question.is_random(hierarchy.equation)
    answer = adaptive(problem) if is_random else noiseless(problem)
    report(answer.findings)

    def shaped(values: Array) -> Any:
        return values.reshape(shape) if shape else float(values.item())

    fine = problem.pilots.model(problem.first_level + FIRST_LEVELS - 1)
    censoring = censoring_on_pilot(fine, function, answer.terms[-1].paths, threads)
    error = np.hypot(answer.stderr, answer.bias_stderr).reshape(shape)
    report(check_censoring(censoring, error if wrt is None else None))
    info |= note_of(censoring)
    if tol is not None:
        tol = np.array(tol, float) if np.ndim(tol) else float(goal.tol.flat[0])
    info |= {"f": function.label, "tol": tol, "estimator": method, **hierarchy.record()}
    info |= {"rtol": goal.rtol} if rtol is not None else {}
    info |= {"seconds": goal.seconds} if seconds is not None else {}
    if not function.reads_whole_path:
        info["at"] = (
            hierarchy.points if hierarchy.points.ndim > 1 else tuple(hierarchy.points.tolist())
        )
    info["order"] = shaped(answer.order)
    if is_random and not plain:
        info |= {"replicates": REPLICATES, "degrees_of_freedom": DEGREES_OF_FREEDOM}
    mean = answer.mean
    if wrt is None and is_probability(function):
        mean, info["range"] = np.clip(mean, 0, 1), (0.0, 1.0)
    levels = tuple(
        Level(hierarchy.cells(term.level), term.paths, shaped(term.mean), shaped(term.variance))
        for term in answer.terms
    )
    bias = shaped(np.hypot(answer.signed_bias, answer.bias_stderr))
    stderr, bias_stderr = shaped(answer.stderr), shaped(answer.bias_stderr)
    return MultilevelEstimate(
        shaped(mean), stderr, answer.paths, info, bias, levels, bias_stderr=bias_stderr
    )
