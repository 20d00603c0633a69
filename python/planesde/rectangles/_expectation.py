"""The mean of a product of derivatives, from the functions alone."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Array, integer
from .._base.grid import Grid
from .._base.run import Run
from .._montecarlo.average import Sampler, average, estimate
from .._montecarlo.observable import CompiledFunction, Function, function_of_state
from .._noise.noise import Noise
from .._noise.public import unwrap_noise
from .._noise.sheet import BrownianSheet
from .._results.estimate import Estimate
from .._symbolic.graph.expr import variables
from ._rule import Points, branching_rows, checked_permutation, choices

# Each row has a list of moves: the columns used before, the column chosen, and the sign.
Moves = list[list[tuple[frozenset[int], int, int]]]


def _moves(sigma: Sequence[int]) -> Moves:
    """Return the tree, with those branches merged that have used the same set of columns.

    Such branches go on alike, so the sum over the leaves can be taken row by row.
    """
    moves: Moves = []
    column_sets: list[frozenset[int]] = [frozenset()]
    for column, branches in zip(sigma, branching_rows(sigma), strict=True):
        row = [(used, *each) for used in column_sets for each in choices(column, branches, used)]
        moves.append(row)
        column_sets = list(dict.fromkeys(used | {chosen} for used, chosen, _ in row))
    return moves


def _signed_sum(moves: Moves, scores: Sequence[Array]) -> Array:
    """Return Σ sign · ∏_i scores[i][:, c_i - 1] over the leaves, whose columns are the c_i."""
    sums: dict[frozenset[int], Any] = {frozenset(): 1.0}
    for row, score in zip(moves, scores, strict=True):
        before, sums = sums, {}
        for used, column, sign in row:
            key = used | {column}
            sums[key] = sums.get(key, 0.0) + sign * before[used] * score[:, column - 1]
    (total,) = sums.values()
    return total


def _one_each(name: str, items: Any, count: int) -> list[Any]:
    """Return a list of `count` items, from such a list or from a single item."""
    if callable(items) or isinstance(items, str | int):
        return [items] * count
    if len(items := list(items)) != count:
        raise ValueError(f"{name} must have one entry per point: {count}, not {len(items)}.")
    return items


def expectation(
    fs: Sequence[Function] | Function,
    points: ArrayLike,
    *,
    samples: int,
    seed: int | None = None,
    dim: int | None = None,
    partials: Sequence[int] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Estimate:
    """Estimate E ∏ f_i′(W(p_i)) without differentiating, so an f_i may be a step.

    `fs` has one function per point (s, t), in any order. For a sheet with `dim` components, f_i
    takes a vector and `partials[i]` is the component, from 0, in which it is differentiated. The
    standard error grows quickly with the number of points and as they come closer.
    """
    layout = Points.of(points)
    n = len(layout.order)
    moves = _moves(checked_permutation(layout.sigma))
    grid = Grid.from_nodes(layout.s, layout.t)
    sheet = unwrap_noise(BrownianSheet(grid, integer("samples", samples), dim=dim, seed=seed))
    if (dim is None) != (partials is None):
        raise ValueError("A vector sheet takes both dim= and partials=, one component per point.")
    components = [
        integer("Each of partials", each, least=0, most=(sheet.dim or 1) - 1)
        for each in _one_each("partials", 0 if partials is None else partials, n)
    ]
    x = variables("x", sheet.variables.shape)
    functions = [function_of_state(f, x, np.zeros(x.size), {}) for f in _one_each("fs", fs, n)]
    if any(function.exprs.ndim for function in functions):
        raise ValueError("Each function in fs must give one number.")
    factors = [CompiledFunction(functions[k].exprs, x) for k in layout.order]

    def draw(batch: Noise, run: Run) -> Array:
        """Return ∏ f_i(W(p_i)) Σ sign ∏ Z[i, c_i] / v[i, c_i] for each path; see `select`."""
        z = batch.increments(run).reshape(batch.paths, n, n, -1)
        product = np.ones(batch.paths)
        column_sums = np.zeros_like(z[:, 0])  # These run over the rows up to i.
        scores = []
        for i, (column, factor) in enumerate(zip(layout.sigma, factors, strict=True)):
            column_sums += z[:, i]
            w = sum((column_sums[:, c] for c in range(1, column)), column_sums[:, 0])  # W(p_i)
            product *= factor(w)
            component = components[layout.order[i]]
            scores.append(z[:, i, :, component] / (grid.ds[i] * grid.dt))
        return product * _signed_sum(moves, scores)

    floats = 2 * n * n * (sheet.dim or 1) + 2 * max(map(len, moves)) + 8
    stats = average(Sampler(draw, floats), sheet, threads, progress, executor)
    info = {"seed": sheet.seed, "method": "rectangles", "f": tuple(f.label for f in functions)}
    return estimate(stats.mean, stats.stderr, stats.count, info)
