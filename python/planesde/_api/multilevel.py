"""The verb."""

from __future__ import annotations

from typing import Any, Literal

from .._base.checks import Array, choice, integer, positive
from .._base.seeds import checked_seed, key_of
from .._derivatives.tangents import Names, recorded
from .._lattices.selection import At
from .._montecarlo import samplers
from .._montecarlo.ladder import Question
from .._montecarlo.observable import Function, OfPath, observable
from .._montecarlo.sensitivity import DerivativeQuestion
from .._multilevel.extrapolated import extrapolated
from .._multilevel.plain import plain
from .._multilevel.problem import Problem
from .._noise.wave_noise import Boundary
from .._results.estimate import Level, MultilevelEstimate
from .._schemes.build import AnyEquation, tower_of
from .._symbolic.tracing.coefficient import Spec

_FEWEST_CELLS = 32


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
    boundary: Boundary | None = None,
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
    tower = tower_of(sde, at, size, interval, t_end, boundary, covariance, hurst)
    tol, seed = positive("tol", tol), checked_seed(seed)
    if not 1e-150 < tol < 1e150:
        raise ValueError(f"The square of tol={tol:g} is out of range. Scale f to other units.")
    max_cells = integer("max_cells", max_cells, least=_FEWEST_CELLS)
    estimator = {"auto": extrapolated, "plain": plain}[choice("method", method, ["auto", "plain"])]
    model = tower.model(tower.white(0, 0))
    function, options = observable(f, model), (threads, progress, executor)
    if isinstance(function, OfPath):
        function.select(model.lattice, at)  # which refuses any
        tower = tower.whole(function.fits, max_cells)
        model = tower.model(tower.white(0, 0))
    question: Question = lambda other, nodes: samplers.direct(other, function, nodes)  # noqa: E731
    varying = function.f.exprs.reshape(-1, 1)
    shape = (*tower.points.shape[:-1], *function.f.exprs.shape)
    info: dict[str, Any] = {
        "equation": tower.equation.record(),
        "seed": seed,
        "method": "multilevel",
    }
    if wrt is not None:
        question = derivative = DerivativeQuestion.of(model, function, wrt)
        varying, shape = derivative.varying, shape + derivative.tangents.shape
        info["wrt"] = recorded(wrt)
    answer = estimator(
        Problem(
            tower,
            function,
            question,
            varying,
            tol,
            max_cells,
            key_of(seed),
            options,
        )
    )

    def shaped(values: Array) -> Any:
        return values.reshape(shape) if shape else float(values.item())

    info |= {"f": function.f.label, "tol": tol, "estimator": method, **tower.record}
    if not isinstance(function, OfPath):
        info["at"] = tower.points if tower.points.ndim > 1 else tuple(tower.points.tolist())
    if answer.order is not None and answer.replicates is not None:
        info |= {"order": shaped(answer.order), "replicates": answer.replicates}
        # The replicates' own spread decides when to stop, so it tends to be caught low.
        info["degrees_of_freedom"] = answer.replicates // 2 - 1
    levels = tuple(
        Level(tower.cells(level), tally.count, shaped(tally.mean), shaped(tally.variance))
        for level, tally in answer.levels
    )
    mean, stderr, bias = map(shaped, (answer.mean, answer.stderr, answer.bias))
    return MultilevelEstimate(mean, stderr, answer.paths, info, bias, levels)
