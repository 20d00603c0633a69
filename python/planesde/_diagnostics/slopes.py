"""Whether a model's solution has a derivative, and which slope each component of its drift gets."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._derivatives.linearise import Linearised, require_small_enough
from .._derivatives.policies import SecondDerivativePolicy, SlopePolicy
from .._schemes.model import Model
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import depends
from .._symbolic.graph.registry import budget
from .._symbolic.tracing.coefficient import Coefficient
from .findings import Finding
from .inspection import has_functions, verify_traces
from .probes import STATE, Probes
from .smoothness import (
    PointFunction,
    Smoothness,
    point_function,
    smoothness,
    smoothness_by_values,
)

# The step of a difference quotient is this share of a component's scale, and at least the second
# share of its value, which leaves the step itself seven digits.
_STEP, _LEAST_STEP = 1e-6, 1e-9

# A slope agrees with a quotient if, over the state's scale, they differ by less than the first
# share of the largest quotient plus the second of the function's size.
_OF_QUOTIENT, _OF_FUNCTION = 1e-3, 1e-5

# A point is on a jump if the rise across it keeps this share when the gap narrows by this factor.
# A continuous function with a finite slope would keep only a hundredth.
_JUMP_SHARE, _NARROWING = 0.05, 100
_STRAY_SHARE = 0.05  # So many of the points may lie on a jump by chance.


def require_white_noise(model: Model) -> None:
    """Raise a ValueError unless the noise is white, as the widths of the secants assume."""
    if not (law := model.noise.law).is_white:
        raise ValueError(
            "The drift is not known to be smooth at the scale of a cell, so its slope is "
            f"averaged over the spread of Brownian noise there, but this is {law.description}. "
            "Choose a width with sde.mollified(eps), or give a callback its jacobian=."
        )


def _quotients(function: PointFunction, points: Array, scale: Array) -> Array:
    """Return the central differences of a function, shaped (entry, component, point)."""
    steps = np.maximum(_STEP * scale[:, None], _LEAST_STEP * np.abs(points[STATE:]))
    moves = np.eye(len(points))[STATE:, :, None] * steps[:, None]
    rises = [function(*(points + move)) - function(*(points - move)) for move in moves]
    return np.stack(rises, axis=1) / (2 * steps)


def _disagree(
    function: PointFunction, slopes: PointFunction, points: Array, scale: Array
) -> NDArray[np.bool_]:
    """Tell at which points a Jacobian, given by rows, is far from the difference quotients."""
    with np.errstate(all="ignore"):
        quotients = _quotients(function, points, scale)
        gaps = np.abs(slopes(*points).reshape(quotients.shape) - quotients) * scale[:, None]
        largest_quotient = np.abs(quotients * scale[:, None]).max(axis=1)
        size = np.nanmax(np.abs(function(*points)), initial=0)
        allowed = _OF_QUOTIENT * largest_quotient + _OF_FUNCTION * size
        agree = gaps <= allowed[:, None]  # A slope that is NaN does not.
        return np.asarray((np.isfinite(quotients) & ~agree).any(axis=(0, 1)))


@dataclass(frozen=True)
class SlopeJudge:
    """The judgements on one model's derivatives. Each is made when it is first asked for."""

    model: Model
    probes: Probes

    @classmethod
    def of(cls, model: Model, f: Coefficient | None = None) -> SlopeJudge:
        """Refuse a model whose solution need not have a derivative, or has none that is known.

        The traces of the user's functions, `f` among them, are verified at the probes.
        """
        require_small_enough(model)
        judge = cls(model, Probes(model))
        with budget():
            judge._require_continuous_diffusion()
            if has_functions(model, f):
                visited = judge.probes.visited
                verify_traces(model, (visited if visited.size else judge.probes.data)[STATE:].T, f)
            if any(judge.rough):
                require_white_noise(model)
                judge._require_noise_across_jumps()
        return judge

    def _require_continuous_diffusion(self) -> None:
        diffusion = self.model.equation.diffusion
        if diffusion.callback is not None:
            raise ValueError(
                "The diffusion runs through a callback, so its derivative in x is not known "
                "(jacobian= covers the drift alone). Write it with NumPy operations."
            )
        if Smoothness.JUMP in smoothness(self.probes, diffusion.exprs):
            raise ValueError(
                "The diffusion has a jump in x, or a condition on x that may hide one. Noise does "
                "not smooth that, so the solution need not have a derivative. Use a diffusion "
                "that changes little within a cell, and np.maximum or np.clip in place of np.where."
            )

    # The choice between pointwise slopes and secants.

    @property
    def _is_callback(self) -> bool:
        """Whether the drift that is solved is the user's own function, with no graph."""
        equation = self.model.equation
        return not equation.is_mollified and equation.drift.callback is not None

    def _rough_in_callback(self) -> tuple[bool, ...]:
        """Judge a callback by the user's Jacobian. Without one, every component takes secants."""
        model, probes = self.model, self.probes
        if model.equation.jacobian is None:
            return (True,) * len(model.x)
        drift = point_function(model, model.equation.drift)
        slopes = point_function(model, model.equation.jacobian)
        # A wrong Jacobian is wrong at most points, so a few of them will do.
        if _disagree(drift, slopes, probes.everywhere[:, ::32], probes.scale).mean() > 0.5:
            raise ValueError(
                "The jacobian disagrees with difference quotients of the drift. Entry (i, j) must "
                "be the derivative of drift i in x[j]."
            )
        with np.errstate(all="ignore"):
            found = smoothness_by_values(
                drift, slopes, probes.everywhere, 2 * probes.spread_in_cell
            )
        return tuple(each > Smoothness.SMOOTH for each in found)

    @cached_property
    def rough(self) -> tuple[bool, ...]:
        """For each component of the drift, whether it needs secants."""
        model = self.model
        mollification = model.equation.mollification
        if self._is_callback:
            return self._rough_in_callback()
        if mollification is not None and not model.noise.law.is_white:
            return (False,) * len(model.x)  # Only the user can know the scale of a cell.
        # A width that suits the cells is trusted, short of features that it has left as they were.
        # So such a drift is tested over a shorter range.
        in_cell = self.probes.spread_in_cell
        suits_cells = mollification is not None and (
            isinstance(mollification.eps, str) or mollification.eps > in_cell.max() / 2
        )
        widths = in_cell / 4 if suits_cells else None
        found = smoothness(self.probes, model.drift, widths, mollified=mollification is not None)
        return tuple(each > Smoothness.SMOOTH for each in found)

    def _starts_on_a_removable_kink(self) -> bool:
        """Tell whether the rules of calculus give a wrong slope of a smooth drift at the data.

        That happens where its branches meet. Only the data lies there with a positive probability.
        """
        model = self.model
        smooth = model.drift[np.logical_not(self.rough)]
        if self._is_callback or not smooth.size:
            return False
        slopes = jacobian(smooth, model.x)
        if not depends(slopes.flat, model.x):
            return False
        functions = point_function(model, smooth), point_function(model, slopes)
        return bool(_disagree(*functions, self.probes.data, self.probes.scale).any())

    def policy(self) -> SlopePolicy:
        """Decide how to take ∂b/∂x."""
        with budget():
            if not self._starts_on_a_removable_kink():
                return SlopePolicy(self.rough)
        return SlopePolicy(self.rough, tuple((_STEP * self.probes.scale).tolist()))

    def second_derivative_policy(self, linear: Linearised) -> SecondDerivativePolicy:
        """Decide how to take b″ for this model, which is scalar and `linear` has linearised."""
        equation = self.model.equation
        if Smoothness.JUMP in smoothness(self.probes, linear.sigma_jacobian):
            raise ValueError(
                "The diffusion has a kink in x, so the solution need not have a second derivative."
            )
        if not any(self.rough) and not equation.drift.callback:
            slope = linear.pointwise_jacobian
            if (
                max(smoothness(self.probes, slope, mollified=equation.is_mollified))
                is Smoothness.SMOOTH
            ):
                return SecondDerivativePolicy(scale=None)
        require_white_noise(self.model)
        return SecondDerivativePolicy(scale=float(self.probes.scale[0]))

    # Solutions that lie on a jump of the drift.

    @cached_property
    def _drift(self) -> PointFunction:
        model = self.model
        drift = model.drift if model.equation.is_mollified else model.equation.drift
        return point_function(model, drift)

    def _on_a_jump(self, points: Array, components: Iterable[int]) -> bool:
        """Tell whether more than stray points have a jump across one of these components."""
        if not points.size:
            return False
        drift = self._drift
        for k in components:
            # The gap is as narrow as rounding allows.
            gap = np.maximum(1e-12 * self.probes.scale[k], 1e-14 * np.abs(points[STATE + k]))
            move = np.eye(len(points))[STATE + k, :, None] * gap
            with np.errstate(all="ignore"):
                above = drift(*(points + _NARROWING * move))
                wide = np.abs(above - drift(*(points - _NARROWING * move)))
                narrow = np.abs(drift(*(points + move)) - drift(*(points - move)))
            rounding = 1e-9 * np.abs(above)
            jumps = (narrow > _JUMP_SHARE * wide) & (narrow > rounding)
            if jumps.any(axis=0).mean() > _STRAY_SHARE:
                return True
        return False

    def _require_noise_across_jumps(self) -> None:
        """Refuse paths that are seen on a jump, or that start on one with nothing to move them."""
        data, visited = self.probes.data, self.probes.visited[:, ::8]
        unmoved = (self.model.typical_step == 0) & ~self._drift(*data).any(axis=1)
        seen_there = self._on_a_jump(visited, range(len(unmoved)))
        if seen_there or self._on_a_jump(data, np.flatnonzero(unmoved).tolist()):
            raise ValueError(
                "The solution stays on a jump of the drift, with no noise across it, so it has no "
                "derivative. Start beside the jump, use a diffusion that does not vanish there, or "
                "choose a width with sde.mollified(eps)."
            )

    def check_flow(self) -> list[Finding]:
        """Find a derivative in the data that is infinite, because a wave starts on a jump.

        A wave spreads like t. So the mean slope on a jump is about 1 / t, which has no integral.
        """
        model = self.model
        if not any(self.rough) or model.geometry.finite_flow_on_jump:
            return []
        if not self._on_a_jump(self.probes.data, range(len(model.x))):
            return []
        message = (
            "The wave starts on a jump of the drift, where its derivative in u0 is infinite: "
            "the value grows like the logarithm of the number of cells. Start beside the jump."
        )
        return [Finding(message)]


def slope_policy(model: Model) -> SlopePolicy:
    """Decide how to take ∂b/∂x, or refuse the model as `SlopeJudge.of` does."""
    return SlopeJudge.of(model).policy()
