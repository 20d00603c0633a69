r"""The covariance of coloured noise on the triangles of a slab.

A *slab* is the time τ between two successive fronts of the mesh that _lattices/wave_mesh.py draws.
The noise is white in time, so slabs are independent. The sides of the diamonds cut a slab into one
triangle for each position, and a diamond is a triangle from each of two successive slabs.

    θ = 1   +-----o-----------o-----+
            |    /:\    :    /:\    |       At the share θ of the slab's time, a triangle at an even
            | 1 / : \ 0 : 1 / : \ 0 |       position reaches θh to each side, and one at an odd
            |  /  :  \  :  /  :  \  |       position reaches (1 - θ)h. Every other slab is upside
            | / 2 : 3 \ : / 2 : 3 \ |       down, which changes no covariance.
            |/    :    \:/    :    \|
    θ = 0   o-----------o-----------o
            0     1     2     3     4   position

The ends of the mesh cut a triangle in two, so there are four *channels*, numbered as above: the
left and the right half of an even triangle, and those of an odd one. Column k has one of each, at
the positions 2k and 2k + 1. If two pieces A and B cover the intervals A(θ) and B(θ), then

    Cov(W(A), W(B)) = τ ∫₀¹ dθ ∫_A(θ) dx ∫_B(θ) dy K(x, y).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._base.checks import Array
from .._base.warn import AccuracyWarning, warn
from .._lattices.wave_mesh import WaveMesh
from .kernels import Kernel

# The entries of a covariance matrix, as a function of row and column numbers that broadcast.
Covariance: TypeAlias = Callable[[Any, Any], Array]

_REACH = 3  # All channels of a column lie within this many half steps h of one another.

# Column j holds the coefficients of 1, z and z² in the Lagrange polynomial L_j, which is 1 at
# z = j / 2 and 0 at the other two of 0, ½ and 1. They are 1 - 3z + 2z², 4z - 4z² and -z + 2z².
_LAGRANGE = (
    (1, 0, 0),
    (-3, 4, -1),
    (2, -4, 2),
)
_POWERS = np.arange(3)

# The moments of a stationary kernel use a Gauss rule on ever more panels, until they settle.
_GAUSS_POINTS = 12
_PANELS = (1, 4, 16, 64, 256)
_MOST_PANELS = 1 << 18  # No finer rule is tried once all half steps together have more than this.
# The first half step is halved so often towards 0. Of the integral of |r|^-a that leaves out the
# share 2^(-400 (1 - a)), which is below 1e-8 up to about a = 0.93.
_HALVINGS = 400

# These tell the noise of a cancellation; see `_near_zero`.
_CLOSE = 1 / 32  # A kernel that the mesh resolves is level within this share of a half step,
_OFF_LEVEL = 0.05  # to within this share of its value.
_MOST_RETURNS = 6  # A narrow peak with two side lobes crosses that band so often at most.

# Any other kernel gets Gauss rules with these numbers of points in time and in space, until two in
# a row agree on the variances to this share.
_ORDERS = (2, 3), (5, 8), (10, 17), (14, 31)
_AGREEMENT = 0.01


def channel(position: Any, half: int) -> Any:
    """Return the channel of the left (0) or the right (1) half of the triangle at a position."""
    return position % 2 * 2 + half


def _gauss(count: int, panels: int = 1) -> tuple[Array, Array]:
    """Return the points and weights of Gauss–Legendre rules on equal panels of (0, 1)."""
    abscissas, weights = np.polynomial.legendre.leggauss(count)
    points = np.arange(panels)[:, None] + (abscissas + 1) / 2
    return points.ravel() / panels, np.tile(weights, panels) / (2 * panels)


def _overlaps() -> Array:
    """Return O_ab(w) = ∫₀¹ |I_a(θ) ∩ (I_b(θ) + w)| dθ for w = -3, -2½, ..., 3, shaped (a, b, w).

    I_a is the interval that channel a of column 0 covers, in half steps h. For these w the length
    of the overlap is linear in θ between the quarters, so the midpoint rule on eighths is exact.
    """
    theta = (np.arange(8) + 0.5) / 8
    ends = np.array([-theta, np.zeros(8), theta, np.ones(8), 2 - theta])
    low_a, high_a = ends[:-1, None, None], ends[1:, None, None]
    w = np.arange(-2 * _REACH, 2 * _REACH + 1)[:, None] / 2
    low_b, high_b = low_a.swapaxes(0, 1) + w, high_a.swapaxes(0, 1) + w
    common = np.minimum(high_a, high_b) - np.maximum(low_a, low_b)
    return np.asarray(np.maximum(common, 0).mean(axis=-1))


def _fractional_moments(hurst: float, h: float, count: int) -> Array:
    """Return the `_moments` of K(r) = H e r^(e - 1), where e = 2H - 1.

    M[0, k] = h^(e - 1) H e / (e + k). For H < ½ and k = 0 the integral diverges, and this is its
    Hadamard finite part, which is what the distribution K gives.
    """
    z, weights = _gauss(_GAUSS_POINTS)
    e = 2 * hurst - 1
    m = np.arange(1, count)[:, None]
    first = hurst * e / (e + _POWERS)
    later = (hurst * e * (m + z) ** (e - 1) * weights) @ z[:, None] ** _POWERS
    return np.vstack([first, later]) * h ** (e - 1)


def _near_zero(kernel: Kernel, r: Array, h: float) -> Array:
    """Return K at the distances r, shaped (octave, point), less the noise of any cancellation.

    A formula such as (1 - cos r) / r² divides rounding errors by a tiny number. That shows as
    values that leave the level of K and return to it again and again, as no narrow peak does.
    """
    values = kernel(r, 0.0, h)
    level, farther = kernel(h * _CLOSE * np.array([1, 2]), 0.0, h)
    is_off = (r < h * _CLOSE) & (np.abs(values - level) > _OFF_LEVEL * abs(level))
    is_large = (is_off & (np.abs(values) > abs(level)))[::-1].ravel()  # This is in the order of r.
    is_noise = np.count_nonzero(np.diff(is_large)) > _MOST_RETURNS
    is_level = abs(farther - level) < _OFF_LEVEL * abs(level)
    return np.where(is_off, level, values) if is_noise and is_level else values


def _moments(kernel: Kernel, h: float, count: int) -> Array:
    """Return M[m, k] = ∫₀¹ K(h (m + z)) zᵏ dz for m < `count` and k < 3, for a stationary K.

    K may be narrow or singular at 0, so for m = 0 the range is cut into octaves (2⁻ⁿ, 2¹⁻ⁿ).
    """
    if kernel.hurst is not None:
        return _fractional_moments(kernel.hurst, h, count)
    m = np.arange(1, count)[:, None]
    octave_widths = 0.5 ** np.arange(1, _HALVINGS)[:, None]
    before = np.array(np.inf)
    for panels in _PANELS:
        z, weights = _gauss(_GAUSS_POINTS, panels)
        near = octave_widths * (1 + z)
        weighted = _near_zero(kernel, h * near, h) * octave_widths * weights
        by_octave = np.einsum("lq,lqk->lk", weighted, near[..., None] ** _POWERS)
        later = (kernel(h * (m + z), 0.0, h) * weights) @ z[:, None] ** _POWERS
        moments = np.vstack([by_octave.sum(axis=0), later])
        settled = np.abs(moments - before).max() <= 1e-7 * np.abs(moments).max()
        if settled or count * panels > _MOST_PANELS:
            break
        before = moments
    if abs(by_octave[-1, 0]) > 1e-8 * np.abs(by_octave[:, 0]).max():
        raise ValueError(
            "The covariance is too singular at x = y to be integrated. A power |x - y|^-a "
            "needs a < 1; hurst=1 - a/2 gives that law for any such a."
        )
    return moments


def _product_rule(kernel: Kernel, h: float, count: int) -> Array:
    """Return weights ω_i, for i = -2 `count` to 2 `count`, with ∫ K(h r) q(r) dr = Σ ω_i q(i / 2).

    This is Simpson's rule with the weight function K. It is exact if q is continuous, and quadratic
    between integers: there q(m + z) = Σ_j q(m + j / 2) L_j(z), so point 2m + j gets ∫ K L_j dz.
    """
    starts, middles, ends = (_moments(kernel, h, count) @ _LAGRANGE).T
    positive = np.zeros(2 * count + 1)
    positive[:-1:2] = starts
    positive[1::2] = middles
    positive[2::2] += ends
    return np.r_[positive[:0:-1], 2 * positive[0], positive[1:]]  # K is even.


def covariance_by_lag(kernel: Kernel, mesh: WaveMesh, max_lag: int) -> Array:
    """Return the covariances of the channels for a stationary kernel, shaped (4, 4, lag).

    Entry (a, b, `max_lag` + l) is that of channel a in column k + l with channel b in column k.
    With x - y = h (2l + w), the triple integral becomes

        C_ab(l) = τ h² ∫ K(h (2l + w)) O_ab(w) dw,

    where O is `_overlaps`. O is quadratic between integers, so `_product_rule` is exact.
    """
    weights = _product_rule(kernel, mesh.h, 2 * max_lag + _REACH)
    # A lag of one column is two half steps, and so four points of the rule.
    around_lags = np.lib.stride_tricks.sliding_window_view(weights, 4 * _REACH + 1)[::4]
    return np.einsum("abz,lz->abl", _overlaps(), around_lags) * (mesh.tau * mesh.h**2)


def _from_lags(kernel: Kernel, mesh: WaveMesh) -> Covariance:
    """Return the covariance of the triangles as the sum over their halves, for a stationary K."""
    table = covariance_by_lag(kernel, mesh, mesh.width)
    # The first position has no left half, and the last has no right half.
    missing_at = 0, 2 * mesh.width

    def covariance(p: Any, q: Any) -> Array:
        lag = p // 2 - q // 2
        total: Any = 0
        for a, b in np.ndindex(2, 2):
            both_exist = (p != missing_at[a]) & (q != missing_at[b])
            halves = table[channel(p, a), channel(q, b), mesh.width + lag]
            total = total + np.where(both_exist, halves, 0)
        return total

    return covariance


def _by_quadrature(kernel: Kernel, mesh: WaveMesh, in_time: int, in_space: int) -> Covariance:
    """Return the covariance of the triangles by Gauss rules with so many points in θ, x and y."""
    theta, theta_weights = _gauss(in_time)
    z, z_weights = _gauss(in_space)
    position = np.arange(len(mesh.positions))[:, None]
    reach = mesh.h * np.where(position % 2, 1 - theta, theta)
    to_left = np.where(position > 0, reach, 0)
    to_right = np.where(position < 2 * mesh.width, reach, 0)
    width = to_left + to_right
    # Both arrays are shaped (position, θ, x). Each of two triangles takes the root of θ's weight.
    points = (mesh.positions[:, None] - to_left)[..., None] + width[..., None] * z
    weights = (width * np.sqrt(theta_weights * mesh.tau))[..., None] * z_weights

    def covariance(p: Any, q: Any) -> Array:
        values = kernel(points[p][..., None], points[q][..., None, :], mesh.h)
        return np.einsum("...ti,...tij,...tj->...", weights[p], values, weights[q])

    return covariance


def triangle_covariance(kernel: Kernel, mesh: WaveMesh) -> Covariance:
    """Return the covariance of the triangles at two positions. Those at the ends are halves."""
    if kernel.is_stationary(mesh):
        return _from_lags(kernel, mesh)
    last = 2 * mesh.width
    some = np.arange(last + 1)[:: 1 + last // 1024]
    rule = _by_quadrature(kernel, mesh, *_ORDERS[0])
    for order in _ORDERS[1:]:
        finer = _by_quadrature(kernel, mesh, *order)
        variances = finer(some, some)
        if np.abs(rule(some, some) - variances).sum() <= _AGREEMENT * np.abs(variances).sum():
            return rule
        rule = finer
    warn(
        "The covariance varies too fast within a cell to be integrated over it, so the noise "
        "has another law. Take more cells, or a function of x - y with its profile in the "
        "diffusion.",
        AccuracyWarning,
    )
    return _by_quadrature(kernel, mesh, *_ORDERS[1])
