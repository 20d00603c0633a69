"""Softening proves nothing, so its result is checked on the walls, where it can go wrong."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._base.checks import AccuracyWarning, Array, warn
from ..graph.differentiate import jacobian
from ..graph.expr import Expr, expr_array, free_in, postorder
from ..graph.lower import evaluator
from ..graph.singularities import singularities
from ..graph.variables import DS, DT, S, T
from .kernel import Kernel
from .scan import jump_sizes

_WINDOW = 4  # widths; wide enough that what is merely misplaced at a corner counts for little
_MASS_TOLERANCE = 0.15


@np.errstate(all="ignore")
def wall_points(exprs: Sequence[Expr], kernel: Kernel) -> Array:
    """Rows (s, t, ds, dt, *x) of points on the walls under `nodes`, and on crossings of two.

    Newton's method on the levels finds a set however small it is, in any units.
    """
    x, names, rng = kernel.x, free_in(kernel.x), np.random.default_rng(0)
    found = list(dict.fromkeys(each for n in postorder(exprs) for each in singularities(n, names)))
    if not found:
        return np.empty((4 + len(x), 0))
    levels, count = expr_array([each.switching for each in found]), 96 + 2 * len(found)
    function = evaluator([S, T, *x], [*levels, *jacobian(levels, x).flat])
    pairs, each = rng.integers(len(found), size=(count, 2)), np.arange(count)[:, None]
    pairs[::2] = each[: count // 2] % len(found)
    lattice = np.array([switch.at_integers for switch in found])[pairs]

    grid = kernel.grid
    i, j = (rng.integers(n, size=count) for n in grid.cells)
    cells = np.array([grid.s[i], grid.t[j], grid.ds[i], grid.dt[j]])
    stride = np.abs(kernel.moves(np.r_[cells, np.tile(kernel.start[:, None], count)])).max() or 1.0
    stride = stride * 50 ** rng.random((count, 1))
    state = kernel.start + stride * rng.uniform(-1, 1, (count, len(x)))
    for _ in range(150):  # a multiple root is approached slowly
        values = function(*cells[:2], *state.T).T
        level = values[each, pairs] - np.where(lattice, np.rint(values[each, pairs]), 0)
        slope = values[:, len(found) :].reshape(count, -1, len(x))[each, pairs]
        length = np.linalg.norm(slope, axis=2, keepdims=True)
        length = np.where((length > 0) & (length < np.inf), length, np.inf)
        normal, away = np.nan_to_num(slope / length), np.nan_to_num(level[..., None] / length)
        step = (np.linalg.pinv(normal, 1e-6) @ away)[..., 0]
        if not ((size := np.linalg.norm(step, axis=1, keepdims=True)) > 1e-15 * stride).any():
            break
        longest = stride + np.linalg.norm(state - kernel.start, axis=1, keepdims=True) / 2
        state -= step / np.maximum(1, size / longest)
    return np.asarray(np.r_[cells, state.T][:, (size < 1e-3 * stride)[:, 0]])


def jumps(exprs: Sequence[Expr], kernel: Kernel, points: Array, least: float = 0.0) -> bool:
    """A wall has the same jump along any line across it, which a singular point has not."""
    function = evaluator([S, T, DS, DT, *kernel.x], exprs)
    cells, state = points[:4], points[4:, None]
    headings = np.random.default_rng(0).normal(size=(len(state), 2, points.shape[1]))
    gap = 1e-12 * np.maximum(1, np.abs(state).max(axis=0))
    sizes = np.abs(jump_sizes(lambda u: function(*cells, *(state + u * headings)), gap))
    return bool((np.abs(sizes[:, 0] - sizes[:, 1]) < 1e-3 * (sizes[:, 0] - least)).any())


@np.errstate(all="ignore")
def _mass_errors(parts: Mapping[Expr, Expr], kernel: Kernel, points: Array, count: int) -> Array:
    """For each point, the largest error in the mass of a part, relative and less the noise.

    The mean of a convolution over a Gaussian window is that of the original over a wider one.
    The samples crowd towards the point, so that they resolve a small set there.
    """
    m = kernel.factor.shape[1]
    radii = (math.sqrt(m) + 3.5) * ((np.arange(count) + 0.5) / count) ** 4
    weights = radii ** (m - 0.25) * np.exp(-(radii**2) / 2)
    weights /= weights.sum()
    normals = np.random.default_rng(0).normal(size=(m, count))
    normals *= radii / np.linalg.norm(normals, axis=0)
    original, softened = (evaluator([S, T, DS, DT, *kernel.x], f) for f in (parts, parts.values()))
    near, far = np.searchsorted(radii, [1 / _WINDOW, 1])

    def largest(point: Array, moves: Array) -> float:
        cell, state, offsets = point[:4], point[4:, None], moves @ normals
        hard = original(*cell, *(state + math.hypot(_WINDOW, 1) * offsets))
        # Only the edge of a set counts: the part varies near the point, and is flat somewhere.
        edge = (np.ptp(hard[:, :near], axis=1) > 0) & (np.diff(hard[:, near:]) == 0).any(axis=1)
        hard, soft = hard[edge], softened(*cell, *(state + _WINDOW * offsets))[edge]
        mass = np.abs(hard - np.median(hard[:, far:], axis=1, keepdims=True)) @ weights
        error = (soft - hard) @ weights
        noise = np.sqrt((soft - hard - error[:, None]) ** 2 @ weights**2)
        noise += 1e-12 * np.abs(hard) @ weights
        return float(np.fmax.reduce((np.abs(error) - 2 * noise) / mass, initial=-np.inf))

    return np.array(list(map(largest, points.T, np.moveaxis(kernel.moves(points), 2, 0))))


def warn_if_mass_changes(parts: Mapping[Expr, Expr], kernel: Kernel, points: Array) -> None:
    """`parts` maps expressions to their softened forms. A rough pass picks the points to check."""
    points = points[:, np.argsort(_mass_errors(parts, kernel, points, 1024))[-6:]]
    errors = _mass_errors(parts, kernel, points, 32_768)
    if errors.max() > _MASS_TOLERANCE:
        place = ", ".join(f"{value:.3g}" for value in points[4:, errors.argmax()])
        warn(
            f"The smoothed drift has the wrong integral near x = ({place}), by over "
            f"{_MASS_TOLERANCE:.0%}: a set is too small, thin or pointed there for this width, as "
            "curved, crossing or crowded walls are smoothed only approximately. Take an eps well "
            'below the size of the set (for "grid", more cells), or leave the drift unsmoothed.',
            AccuracyWarning,
        )
