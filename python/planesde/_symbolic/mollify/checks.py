"""Numerical checks of a drift that was smoothed one operation at a time.

That method proves nothing, so its result is examined on the singularities, where it can go wrong.
An array of `points` has the rows (s, t, ds, dt, *x), and a column for each point. The random
numbers have a fixed seed, so a verdict depends on the drift and the kernel alone.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._base.checks import Array
from ..._base.warn import AccuracyWarning, warn
from ..graph.differentiate import jacobian
from ..graph.expr import Expr, expr_array, free_in, postorder
from ..graph.lower import evaluator
from ..graph.singularities import singularities
from ..graph.variables import DS, DT, S, T
from .kernel import GaussianKernel
from .scan import jump_sizes

_CELL = (S, T, DS, DT)
STATE_ROWS = slice(len(_CELL), None)
_CELL_ROWS = slice(len(_CELL))

_NEWTON_STEPS = 150  # A multiple root is approached only linearly, so it needs many.
_FURTHEST_START = 50  # kernel widths. The starts are log-uniform in distance, from one width.

_WINDOW = 4  # kernel widths. What is merely misplaced at a corner then counts for little.
_MASS_TOLERANCE = 0.15  # This relative error in the mass is the documented limit of the warning.

# A rough pass over all points picks the worst few, and a fine pass judges those.
_ROUGH_SAMPLES = 1024
_FINE_SAMPLES = 32_768
_WORST_POINTS = 6


def _newton_step(residuals: Array, gradients: Array) -> Array:
    """Return the shortest step δ with ∇g · δ = g for each equation g = 0, by least squares.

    The axes are (start, equation) and (start, equation, component). Each equation is scaled to a
    unit gradient, so its units do not matter. One without a usable gradient is left out.
    """
    norms = np.linalg.norm(gradients, axis=2, keepdims=True)
    norms = np.where((norms > 0) & (norms < np.inf), norms, np.inf)
    normals = np.nan_to_num(gradients / norms)
    distances = np.nan_to_num(residuals[..., None] / norms)
    return (np.linalg.pinv(normals, 1e-6) @ distances)[..., 0]


@np.errstate(all="ignore")
def singular_points(exprs: Sequence[Expr], kernel: GaussianKernel) -> Array:
    """Return points on the singularities under `exprs`, and on the crossings of two of them.

    From each of many random starts, Newton's method solves g₁ = g₂ = 0 for a pair of switching
    functions. That finds a set however small it is, in any units. Starts that fail are dropped.
    """
    x = kernel.x
    names = free_in(x)
    found = list(dict.fromkeys(each for e in postorder(exprs) for each in singularities(e, names)))
    if not found:
        return np.empty((len(_CELL) + len(x), 0))
    switching = expr_array([each.switching for each in found])
    values_and_gradients = evaluator([S, T, *x], [*switching, *jacobian(switching, x).flat])

    # Every other start takes one function twice, each in its turn. The rest take random pairs.
    rng = np.random.default_rng(0)
    count = 96 + 2 * len(found)
    starts = np.arange(count)[:, None]
    pairs = rng.integers(len(found), size=(count, 2))
    pairs[::2] = starts[: count // 2] % len(found)
    at_integers = np.array([each.at_integers for each in found])[pairs]

    grid = kernel.grid
    i, j = (rng.integers(n, size=count) for n in grid.cells)
    cells = np.array([grid.s[i], grid.t[j], grid.ds[i], grid.dt[j]])
    typical_points = np.r_[cells, np.tile(kernel.start[:, None], count)]
    width = np.abs(kernel.factor_at(typical_points)).max() or 1.0
    scale = width * _FURTHEST_START ** rng.random((count, 1))
    state = kernel.start + scale * rng.uniform(-1, 1, (count, len(x)))

    for _ in range(_NEWTON_STEPS):
        values = values_and_gradients(*cells[:2], *state.T).T
        g = values[starts, pairs]
        gradients = values[:, len(found) :].reshape(count, -1, len(x))[starts, pairs]
        step = _newton_step(g - np.where(at_integers, np.rint(g), 0), gradients)
        size = np.linalg.norm(step, axis=1, keepdims=True)
        if not (size > 1e-15 * scale).any():
            break
        # The limit on a step grows with the distance gone, so a remote set is still reached.
        longest = scale + np.linalg.norm(state - kernel.start, axis=1, keepdims=True) / 2
        state -= step / np.maximum(1, size / longest)
    converged = (size < 1e-3 * scale)[:, 0]
    return np.asarray(np.r_[cells, state.T][:, converged])


def jumps_at(
    exprs: Sequence[Expr], kernel: GaussianKernel, points: Array, least: float = 0.0
) -> bool:
    """Whether one of the expressions jumps by more than `least` at one of the points.

    Each point is crossed along two random lines. A discontinuity has the same jump along both, to
    three digits, and an isolated singular point such as that of x[0] / |x| has not.
    """
    function = evaluator([*_CELL, *kernel.x], exprs)
    cells = points[_CELL_ROWS]
    state = points[STATE_ROWS, None]
    headings = np.random.default_rng(0).normal(size=(len(state), 2, points.shape[1]))
    gap = 1e-12 * np.maximum(1, np.abs(state).max(axis=0))
    sizes = np.abs(jump_sizes(lambda u: function(*cells, *(state + u * headings)), gap))
    first, second = sizes[:, 0], sizes[:, 1]
    return bool((np.abs(first - second) < 1e-3 * (first - least)).any())


def _normal_cubature(m: int, count: int) -> tuple[Array, Array, Array]:
    """Return a rule E f(Z) ≈ Σ_k w_k f(z_k) for a standard normal Z in m dimensions.

    The result is the increasing radii r_k = |z_k|, the abscissae z_k as columns, and the weights.
    The directions are random. The radii are r = R u⁴ for evenly spaced u in (0, 1), so they crowd
    towards the origin and resolve a small set there. The radius has a density proportional to
    r^(m - 1) exp(-r² / 2), and dr / du is proportional to r^(3/4). Hence

        w_k ∝ r_k^(m - 1/4) exp(-r_k² / 2).

    R = √m + 3.5 leaves out less than 1e-5 of the mass.
    """
    radii = (math.sqrt(m) + 3.5) * ((np.arange(count) + 0.5) / count) ** 4
    weights = radii ** (m - 0.25) * np.exp(-(radii**2) / 2)
    weights /= weights.sum()
    abscissae = np.random.default_rng(0).normal(size=(m, count))
    abscissae *= radii / np.linalg.norm(abscissae, axis=0)
    return radii, abscissae, weights


@np.errstate(all="ignore")
def _mass_errors(
    parts: Mapping[Expr, Expr], kernel: GaussianKernel, points: Array, count: int
) -> Array:
    """Return, for each point x, the largest relative error in the mass of a part near x.

    `parts` maps each expression f to its smooth form f̃. If f̃ were the convolution E f(· + F Z),
    then for a window of c = _WINDOW kernel widths, variances would add:

        E f̃(x + c F Z) = E f(x + √(c² + 1) F Z).

    Let D be the difference of the two sides, estimated from `count` abscissae, with the standard
    error e. Let M = E |f - f∞| be the mass of f in the wider window, above its median f∞ away from
    x. The error of a part is (|D| - 2 e) / M.

    Only the edge of a set counts: f must vary near x, and be flat somewhere. If no part does so,
    the result is -∞.
    """
    radii, abscissae, weights = _normal_cubature(kernel.factor.shape[1], count)
    originals = evaluator([*_CELL, *kernel.x], parts.keys())
    smooth_forms = evaluator([*_CELL, *kernel.x], parts.values())
    # The abscissae before `near` lie within one kernel width, and those after `far` outside c.
    near, far = np.searchsorted(radii, [1 / _WINDOW, 1])

    def largest_error(point: Array, factor: Array) -> float:
        cell = point[_CELL_ROWS]
        state = point[STATE_ROWS, None]
        offsets = factor @ abscissae
        sharp = originals(*cell, *(state + math.hypot(_WINDOW, 1) * offsets))
        varies_near = np.ptp(sharp[:, :near], axis=1) > 0
        flat_somewhere = (np.diff(sharp[:, near:]) == 0).any(axis=1)
        counted = varies_near & flat_somewhere
        sharp = sharp[counted]
        smooth = smooth_forms(*cell, *(state + _WINDOW * offsets))[counted]

        mass = np.abs(sharp - np.median(sharp[:, far:], axis=1, keepdims=True)) @ weights
        difference = (smooth - sharp) @ weights
        stderr = np.sqrt((smooth - sharp - difference[:, None]) ** 2 @ weights**2)
        stderr += 1e-12 * np.abs(sharp) @ weights  # rounding
        return float(np.fmax.reduce((np.abs(difference) - 2 * stderr) / mass, initial=-np.inf))

    factors = np.moveaxis(kernel.factor_at(points), 2, 0)
    return np.array(list(map(largest_error, points.T, factors)))


def warn_if_mass_changes(parts: Mapping[Expr, Expr], kernel: GaussianKernel, points: Array) -> None:
    """Warn if smoothing has changed the integral of a part near one of the points.

    `parts` maps expressions to their smooth forms.
    """
    rough_errors = _mass_errors(parts, kernel, points, _ROUGH_SAMPLES)
    worst = points[:, np.argsort(rough_errors)[-_WORST_POINTS:]]
    errors = _mass_errors(parts, kernel, worst, _FINE_SAMPLES)
    if errors.max() > _MASS_TOLERANCE:
        place = ", ".join(f"{value:.3g}" for value in worst[STATE_ROWS, errors.argmax()])
        warn(
            f"The smoothed drift has the wrong integral near x = ({place}), by over "
            f"{_MASS_TOLERANCE:.0%}: a set is too small, thin or pointed there for this width, as "
            "curved, crossing or crowded walls are smoothed only approximately. Take an eps well "
            'below the size of the set (for "grid", more cells), or leave the drift unsmoothed.',
            AccuracyWarning,
        )
