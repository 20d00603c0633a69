"""Which slope each component of a model's coefficients gets: its pointwise one, or secants."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._base.checks import Array
from .._schemes.model import Model
from .._symbolic.graph.differentiate import jacobian
from .._symbolic.graph.expr import Exprs, depends, expr_array, make, substitute
from .._symbolic.graph.lower import evaluator
from .._symbolic.graph.variables import DS, DT
from .._symbolic.tracing.coefficient import Coefficient
from .inspection import has_functions, verify_traces
from .probes import Probes
from .smoothness import Function, Verdict, by_values, gated, may_jump

_STEP = 1e-6  # of a component's scale, for difference quotients


@dataclass(frozen=True)
class Rules:
    model: Model

    @cached_property
    def probes(self) -> Probes:
        return Probes(self.model)

    def _function(self, exprs: Exprs | Coefficient) -> Function:
        """Of the rows of some points. It gives NaN where a callback fails."""
        if isinstance(exprs, Coefficient):
            if exprs.callback is not None:
                return partial(self.model.evaluate_or_nan, exprs)
            exprs = exprs.exprs
        sides = [
            float(side.mean()) for side in self.model.lattice.area_factors
        ]  # for mollified("grid")
        on_a_cell = substitute(exprs.flat, dict(zip((DS, DT), sides, strict=True)))
        return evaluator([*self.model.lattice.coordinates, *self.model.x], on_a_cell)

    def judge(
        self, exprs: Exprs, widths: Array | None = None, *, smoothed: bool = False
    ) -> list[Verdict]:
        """A verdict for each graph, at the scale of a cell unless other `widths` are given."""
        x, verdicts = self.model.x, [Verdict.SMOOTH] * exprs.size
        unsure = [k for k, node in enumerate(exprs.flat) if depends([node], x)]
        with np.errstate(all="ignore"):
            for k in () if smoothed else unsure:
                if may_jump(exprs.flat[k], list(x), self.probes.everywhere[2:]):
                    verdicts[k] = Verdict.JUMP
            owners = [
                (k, part)
                for k in unsure
                if verdicts[k] is Verdict.SMOOTH
                for part in (exprs.flat[k], *(() if smoothed else gated(exprs.flat[k], list(x))))
            ]
            slopes = jacobian(parts := expr_array([p for _, p in owners]), x) if owners else x[:0]
            if depends(slopes.flat, x):
                widths = 2 * self.probes.in_a_cell if widths is None else widths
                found = by_values(
                    self._function(parts), self._function(slopes), self.probes.everywhere, widths
                )
                for (k, _), verdict in zip(owners, found, strict=True):
                    verdicts[k] = max(verdicts[k], verdict)
        return verdicts

    def _quotients(self, function: Function, points: Array) -> Array:
        """Shaped (entry, component, point)."""
        steps = np.maximum(_STEP * self.probes.scale[:, None], 1e-9 * np.abs(points[2:]))
        moves = np.eye(len(points))[2:, :, None] * steps[:, None]
        rises = [function(*(points + move)) - function(*(points - move)) for move in moves]
        return np.stack(rises, axis=1) / (2 * steps)

    def _disagree(self, function: Function, slopes: Function, points: Array) -> Array:
        """At which points the slopes are far from difference quotients, in the state's units."""
        with np.errstate(all="ignore"):
            quotients = self._quotients(function, points)
            gap = np.abs(slopes(*points).reshape(quotients.shape) - quotients)
            units = self.probes.scale[:, None]
            allowed = 1e-3 * np.abs(quotients * units).max(axis=1) + 1e-5 * np.nanmax(
                np.abs(function(*points)), initial=0
            )
            return np.asarray(
                (np.isfinite(quotients) & ~(gap * units <= allowed[:, None])).any(axis=(0, 1))
            )

    def _of_a_callback(self) -> list[bool]:
        drift, given = self.model.equation.drift, self.model.equation.jacobian
        if given is None:
            return [True] * len(self.model.x)
        function, slopes, points = (
            self._function(drift),
            self._function(given),
            self.probes.everywhere,
        )
        if self._disagree(function, slopes, points[:, ::32]).mean() > 0.5:
            raise ValueError(
                "The jacobian disagrees with difference quotients of the drift. Entry (i, j) must "
                "be the derivative of drift i in x[j]."
            )
        with np.errstate(all="ignore"):
            verdicts = by_values(function, slopes, points, 2 * self.probes.in_a_cell)
        return [verdict > Verdict.SMOOTH for verdict in verdicts]

    @cached_property
    def rough(self) -> list[bool]:
        """For each component of the drift, whether it needs secants."""
        model, equation = self.model, self.model.equation
        if not equation.is_mollified and equation.drift.callback is not None:
            return self._of_a_callback()
        if equation.is_mollified and not model.noise.law.is_white:
            return [False] * len(model.x)  # only the user can know the scale of a cell
        # A width that suits the cells is trusted, short of features that it has left as they were.
        eps = None if equation.mollification is None else equation.mollification.eps
        cell = self.probes.in_a_cell
        widths = cell / 4 if isinstance(eps, str) or (eps and eps > cell.max() / 2) else None
        verdicts = self.judge(model.drift, widths, smoothed=equation.is_mollified)
        return [each > Verdict.SMOOTH for each in verdicts]

    @cached_property
    def _starts_on_a_seam(self) -> bool:
        """Where the cases of a smooth drift meet, as for sign(x) * |x|, the rules of calculus can
        give any slope. Only the data sits on such a point with a positive probability.
        """
        model = self.model
        smooth = model.drift[np.logical_not(self.rough)]
        if not smooth.size or not depends((slopes := jacobian(smooth, model.x)).flat, model.x):
            return False
        return bool(
            self._disagree(self._function(smooth), self._function(slopes), self.probes.data).any()
        )

    def pointwise(self, model: Model) -> Exprs:
        """The Jacobian of the drift's smooth components, under any scheme or noise."""
        equation, x, smooth = model.equation, model.x, np.logical_not(self.rough)
        if not smooth.any():
            return expr_array(np.zeros((0, len(x))))
        if not equation.is_mollified and equation.drift.callback and equation.jacobian:
            return equation.jacobian.exprs.reshape(len(x), -1)[smooth]
        slopes = jacobian(model.drift[smooth], x)
        for k in range(len(x)) if self._starts_on_a_seam else ():
            start, step = float(model.data.start[k]), _STEP * float(self.probes.scale[k])
            ends = [substitute(model.drift[smooth], {x[k]: start + h}) for h in (step, -step)]
            for row, (up, down) in enumerate(zip(*ends, strict=True)):
                quotient = (up - down) * (0.5 / step)
                slopes[row, k] = make("where", make("equal", x[k], start), quotient, slopes[row, k])
        return slopes

    def require_derivative(self, f: Coefficient | None = None) -> None:
        """Refuse a model whose solution need not have one, or has none that can be computed."""
        model, diffusion = self.model, self.model.equation.diffusion
        if diffusion.callback is not None:
            raise ValueError(
                "The diffusion runs through a callback, so its derivative in x is not known "
                "(jacobian= covers the drift alone). Write it with NumPy operations."
            )
        if Verdict.JUMP in self.judge(diffusion.exprs):
            raise ValueError(
                "The diffusion has a jump in x, or a condition on x that may hide one. Noise does "
                "not smooth that, so the solution need not have a derivative. Use a diffusion "
                "that changes little within a cell, and np.maximum or np.clip in place of np.where."
            )
        if has_functions(model, f):
            points = self.probes.visited if self.probes.visited.size else self.probes.data
            verify_traces(model, points[2:].T, f)
        if self.averages:
            self.require_white_noise()
        if self.averages and self._rests_on_a_jump():
            raise ValueError(
                "The solution stays on a jump of the drift, with no noise across it, so it has no "
                "derivative. Start beside the jump, use a diffusion that does not vanish there, or "
                "choose a width with sde.mollified(eps)."
            )

    def require_white_noise(self) -> None:
        if not (law := self.model.noise.law).is_white:
            raise ValueError(
                "The drift is not known to be smooth at the scale of a cell, so its slope is "
                "averaged over the spread of Brownian noise there, but this is "
                f"{law.description}. Choose a width "
                "with sde.mollified(eps), or give a callback its jacobian=."
            )

    @property
    def averages(self) -> bool:
        return any(self.rough)

    @cached_property
    def _drift(self) -> Function:
        model = self.model
        return self._function(model.drift if model.equation.is_mollified else model.equation.drift)

    def _on_a_jump(self, points: Array, components: Iterable[int]) -> bool:
        """Whether more than a stray one of the points has a jump across one of these components."""
        for k in components if points.size else ():
            gap = np.maximum(1e-12 * self.probes.scale[k], 1e-14 * np.abs(points[2 + k]))
            move = np.eye(len(points))[2 + k, :, None] * gap
            with np.errstate(all="ignore"):
                wide, narrow = (
                    np.abs(self._drift(*(points + h * move)) - self._drift(*(points - h * move)))
                    for h in (100, 1)
                )
                size = np.abs(self._drift(*(points + 100 * move)))
            if ((narrow > 0.05 * wide) & (narrow > 1e-9 * size)).any(axis=0).mean() > 0.05:
                return True
        return False

    def _rests_on_a_jump(self) -> bool:
        data, visited = self.probes.data, self.probes.visited[:, ::8]
        unmoved = (self.model.typical_step == 0) & ~self._drift(*data).any(axis=1)
        return self._on_a_jump(visited, range(len(unmoved))) or self._on_a_jump(
            data, np.flatnonzero(unmoved).tolist()
        )

    @cached_property
    def flow_is_infinite(self) -> bool:
        """A wave spreads like t, so from a jump the slope's mean, about 1 / t, has no integral."""
        return (
            self.averages
            and not self.model.geometry.finite_flow_on_jump
            and self._on_a_jump(self.probes.data, range(len(self.model.x)))
        )
