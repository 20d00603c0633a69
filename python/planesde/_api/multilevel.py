"""The public function that chooses its own grids and paths."""

from __future__ import annotations

from typing import Any, Literal

from .._base.checks import Array, choice, instance, integer, positive
from .._base.seeds import checked_seed, key_of
from .._derivatives.perturbations import Names, recorded
from .._diagnostics.wave_data import ends_that_differ
from .._equations.initial_data import WaveData
from .._equations.public import unwrap_equation
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._lattices.boundaries import BoundaryName
from .._lattices.selection import At
from .._montecarlo.observable import Function, PathObservable, observable
from .._montecarlo.question import MeanQuestion, Question
from .._multilevel.extrapolated import extrapolated
from .._multilevel.hierarchies.hierarchy import GridHierarchy
from .._multilevel.hierarchies.plane import PlaneHierarchy
from .._multilevel.hierarchies.wave import WaveHierarchy
from .._multilevel.plain import plain
from .._multilevel.problem import Execution, pose_problem
from .._results.estimate import Level, MultilevelEstimate
from .._symbolic.tracing.coefficient import Spec
from .models import AnyEquation, require_well_posed
from .report import report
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


def multilevel(
    sde: AnyEquation,
    f: Function,
    *,
    tol: float,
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

    It chooses the grids and the paths. `at` is any point, a list of points or a Grid, and defaults
    to the far corner of `size`, the unit square. A wave takes `interval`, `t_end` and `boundary` in
    place of `size`; there `at` defaults to `t_end`, mid-interval, and a bare time gives 17 points
    across the interval. `covariance` or `hurst` colours its noise, as in `WaveNoise`.

    A `Functional` takes the whole domain. `wrt` gives derivatives, as in `sensitivity`.

    "auto" uses diamonds and Sobol points, and extrapolates. "plain" is the textbook estimator, on
    Euler's scheme for an SDE. `.levels` lists the grids, each with `.cells`, `.paths`, `.mean` and
    `.variance`. It warns if `max_cells` a side are too few.
    """
    hierarchy = hierarchy_of(sde, at, size, interval, t_end, boundary, covariance, hurst)
    tol = positive("tol", tol)
    seed = checked_seed(seed)
    if not 1e-150 < tol < 1e150:
        raise ValueError(f"The square of tol={tol:g} is out of range. Scale f to other units.")
    max_cells = integer("max_cells", max_cells, least=_FEWEST_CELLS)
    estimator = {"auto": extrapolated, "plain": plain}[choice("method", method, ["auto", "plain"])]
    model = hierarchy.model(hierarchy.iid_noise(0, 0))
    function = observable(f, model)
    if isinstance(function, PathObservable):
        function.select(model.lattice, at)  # This refuses any at=.
        hierarchy = hierarchy.covering_domain(function.require_nodes, max_cells)
        model = hierarchy.model(hierarchy.iid_noise(0, 0))

    question: Question = MeanQuestion(function)
    shape = (*hierarchy.points.shape[:-1], *function.exprs.shape)
    info: dict[str, Any] = {
        "equation": hierarchy.equation.record(),
        "seed": seed,
        "method": "multilevel",
    }
    if wrt is not None:
        derivative = derivative_question(model, function, wrt)
        question = derivative
        shape += derivative.tangents.directions.shape
        info["wrt"] = recorded(wrt)

    execution = Execution(threads, progress, executor)
    problem, findings = pose_problem(hierarchy, question, tol, max_cells, key_of(seed), execution)
    report(findings)  # The run may be long, so these come first.
    answer = estimator(problem)
    report(answer.findings)

    def shaped(values: Array) -> Any:
        return values.reshape(shape) if shape else float(values.item())

    info |= {"f": function.label, "tol": tol, "estimator": method, **hierarchy.record()}
    if not function.reads_whole_path:
        info["at"] = (
            hierarchy.points if hierarchy.points.ndim > 1 else tuple(hierarchy.points.tolist())
        )
    if answer.order is not None and answer.replicates is not None:
        info |= {"order": shaped(answer.order), "replicates": answer.replicates}
        # The replicates' own spread decides when to stop, so it tends to be caught low.
        info["degrees_of_freedom"] = answer.replicates // 2 - 1
    levels = tuple(
        Level(hierarchy.cells(level), stats.count, shaped(stats.mean), shaped(stats.variance))
        for level, stats in answer.levels
    )
    mean, stderr, bias = map(shaped, (answer.mean, answer.stderr, answer.bias))
    return MultilevelEstimate(mean, stderr, answer.paths, info, bias, levels)
