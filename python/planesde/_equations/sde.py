"""The equation in the plane."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import MAX_DIMENSION, Array, brief, pair, positive
from .._base.grid import Grid
from .._base.labels import aligned, in_order
from .._engine.plane_tables import axis_values
from .._noise.noise import Noise
from .._symbolic.graph.expr import Exprs, variables
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient
from .._symbolic.tracing.parameters import checked_params
from .equation import Equation, Mollification, Width
from .public import PublicEquation, as_matrix, broadcast_drift, traced_damping


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneEquation(Equation):
    """∂²X/∂s∂t + a ∂X/∂s + b ∂X/∂t = drift + diffusion Ẇ, with a = damping_s and b = damping_t."""

    symbol = "X"

    start: Array  # This is x0 at the origin, with d entries.
    damping_s: Coefficient | None = None
    damping_t: Coefficient | None = None

    @property
    def dampings(self) -> list[Coefficient]:
        return [each for each in (self.damping_s, self.damping_t) if each is not None]

    def with_params(self, changes: Mapping[str, Any]) -> PlaneEquation:
        """The start and the mollified drift follow the new values."""
        changed = super().with_params(changes)
        if changed is self:
            return self
        start = axis_values(list(changed.initial.exprs.flat), 0.0, 0.0)
        changed = dataclasses.replace(changed, start=start)
        if self.mollification is None:
            return changed
        return changed.mollified(self.mollification.eps, self.mollification.radius)

    def mollified(self, eps: Width, radius: float | None) -> PlaneEquation:
        """Return the equation with its drift mollified; see `SDE.mollified`."""
        drift = self._mollified_drift(eps, radius) if isinstance(eps, float) else None
        return dataclasses.replace(self, mollification=Mollification(eps, radius, drift))

    def _mollified_drift(self, width: float | Grid, radius: float | None) -> Exprs:
        """The `width` is a standard deviation, or a grid whose cells it is to match."""
        # These load on first use, which keeps `import planesde` quick.
        from .._symbolic.mollify.kernel import GaussianKernel
        from .._symbolic.mollify.mollify import mollify

        x = self.x.ravel()
        if isinstance(width, Grid):
            return mollify(
                self.drift, GaussianKernel.matched(x, self.sigma, width, self.start), radius
            )
        return mollify(self.drift, GaussianKernel.fixed(x, width, self.start), radius)

    def drift_on(self, noise: Noise) -> Exprs:
        if self.mollification is None:
            return self.drift.exprs
        if self.mollification.drift is not None:
            return self.mollification.drift
        if not noise.law.is_white:
            raise ValueError(
                "The drift needs smoothing, and the grid-matched width is the spread of Brownian "
                f"noise in a cell, but this sheet is {noise.law.description}. Choose one with "
                "sde.mollified(eps)."
            )
        assert noise.lattice.grid is not None
        return self._mollified_drift(noise.lattice.grid, self.mollification.radius)

    def _labels(self) -> dict[str, Any]:
        parts = {"drift": self.drift, "x0": self.initial, "diffusion": self.diffusion}
        labels: dict[str, Any] = {name: each.label for name, each in parts.items()}
        if self.dampings:
            labels["damping"] = f"({', '.join(each.label for each in self.dampings)})"
        if self.mollification is None:
            return labels | {"eps": None, "radius": None}
        return labels | {"eps": self.mollification.eps, "radius": self.mollification.radius}


class SDE(PublicEquation[PlaneEquation]):
    """X(s,t) = x0 + ∫∫ drift(r, X(r)) dr + ∫∫ diffusion(r, X(r)) dW(r), in Itô's sense.

    Functions are traced now: a later change to a variable that they read has no effect.

    Args:
        drift: A function f(s, t, x) in plain Python or NumPy, a formula string, or a constant.
        x0: A number, a vector, or a function f(s, t) that is read on the two axes.
        diffusion: Like the drift. A number scales the identity, a vector is a diagonal, and a
            matrix is d × m.
        jacobian: f(s, t, x) with entry (i, j) = ∂drift_i/∂x_j. It is used only for a drift that
            cannot be traced, and makes its derivatives exact if it is smooth.
        damping: A pair (a, b), each a number, a formula or f(s, t). It adds a ∂X/∂s + b ∂X/∂t to
            ∂²X/∂s∂t. Such an equation is solved on diamonds.
        params: Named numbers, as in `{"a": 1.0}`. A function takes those that it needs as further
            arguments, and a formula uses their names.
    """

    def __init__(
        self,
        drift: Spec,
        x0: Spec = 0.0,
        *,
        diffusion: Spec = 1.0,
        jacobian: Spec | None = None,
        damping: Spec | tuple[Spec, Spec] = 0.0,
        params: Mapping[str, float] | None = None,
    ) -> None:
        params = checked_params(params, ["s", "t", "x", "x0"])
        initial = coefficient(x0, "x0", {"s": S, "t": T}, [0, 0], per_cell=False, params=params)
        if initial.exprs.ndim > 1 or not 1 <= initial.exprs.size <= MAX_DIMENSION:
            raise ValueError(
                f"x0 must be a number or a vector of 1 to {MAX_DIMENSION} numbers (the limit on "
                f"the dimension), but it has the shape {initial.exprs.shape}."
            )
        x = variables("x", initial.exprs.shape)
        start = axis_values(list(initial.with_params(params).exprs.flat), 0.0, 0.0)

        def traced(spec: Spec, role: str, per_cell: bool = True) -> Coefficient:
            arguments = {"s": S, "t": T, "x": x}
            return coefficient(
                spec, role, arguments, np.r_[0, 0, start], per_cell=per_cell, params=params
            )

        b = broadcast_drift(traced(drift, "drift"), x, "x0")
        given_sigma = traced(in_order("diffusion", diffusion, ("component", "noise")), "diffusion")
        sigma = as_matrix(given_sigma.exprs, x, "x0")
        slope = None if jacobian is None else traced(jacobian, "jacobian", b.callback is None)
        if slope is not None and slope.exprs.shape != x.shape * 2:
            raise ValueError(
                f"The jacobian must have the shape {x.shape * 2}, with entry (i, j) the "
                f"derivative of drift i in x[j], but it has the shape {slope.exprs.shape}."
            )
        rates = pair(
            "damping", damping, lambda _, spec: traced_damping(spec, {"s": S, "t": T}, params)
        )
        damped = any(rate.exprs.item().value != 0 for rate in rates)
        equation = PlaneEquation(
            damping_s=rates[0] if damped else None,
            damping_t=rates[1] if damped else None,
            initial=initial,
            drift=b,
            diffusion=given_sigma,
            sigma=sigma,
            jacobian=slope,
            start=start,
            params=params,
        )
        self._initialise(equation)

    @property
    def eps(self) -> Width | None:
        """The width that `mollified` has smoothed the drift with."""
        mollification = self._equation.mollification
        return None if mollification is None else mollification.eps

    @property
    def radius(self) -> float | None:
        """The radius beyond which `mollified` has faded the drift to zero."""
        mollification = self._equation.mollification
        return None if mollification is None else mollification.radius

    def drift(self, s: ArrayLike, t: ArrayLike, x: ArrayLike) -> Array:
        """The drift on arrays, which broadcast. As in a solution, components are the last axis.

        Arrays with named axes broadcast by name. The result has the axes of x, then any others.
        """
        if self.eps == "grid":
            raise ValueError(
                'With eps="grid" the drift depends on the grid it is solved on. To look at it, '
                "give mollified a number."
            )
        equation = self._equation
        state, s, t = aligned({"x": x, "s": s, "t": t}, "x" if equation.shape else None)
        if equation.shape and state.shape[-1:] != equation.shape:
            raise ValueError(
                f"x must have its {self.dim} components on the last axis, but it has the shape "
                f"{state.shape}. np.stack([x0, x1], axis=-1) builds such an array."
            )
        parts = np.moveaxis(state, -1, 0) if equation.shape else [state]
        at = {S: s, T: t}
        exprs = equation.drift.exprs
        if equation.mollification is not None and equation.mollification.drift is not None:
            exprs = equation.mollification.drift
        values = evaluate(exprs.flat, at | dict(zip(equation.x.flat, parts, strict=True)))
        return np.moveaxis(values, 0, -1) if equation.shape else values[0]

    def mollified(self, eps: Width, *, radius: float | None = None) -> SDE:
        """The equation with the drift smoothed in x by a Gaussian of standard deviation `eps`.

        Jumps and kinks are smoothed; a drift that has none stays as it is. eps="grid" takes, in
        each cell, the spread that the noise adds inside it. With `radius` the drift is kept for
        |x| <= radius and fades smoothly to zero at radius + min(radius, 1). On an equation that is
        already mollified, this replaces the width, and the radius if one is given.

        Curved or crossing jumps are smoothed approximately. An AccuracyWarning says if that changes
        the integral of the drift over a set that is small or thin beside `eps`.
        """
        radius = self.radius if radius is None else positive("radius", radius)
        if not isinstance(eps, str):
            eps = positive("eps", eps)
        elif eps != "grid":
            raise ValueError(f'eps must be a positive number or "grid", but it is {brief(eps)}.')
        return self._wrapping(self._equation.mollified(eps, radius))

    def __repr__(self) -> str:
        text = "SDE({drift}, x0={x0}, diffusion={diffusion}".format(**self._equation.record())
        text += f", damping={self._equation.record()['damping']}" if self._equation.dampings else ""
        text += f", params={self.params})" if self.params else ")"
        radius = "" if self.radius is None else f", radius={self.radius}"
        return text if self.eps is None else f"{text}.mollified({self.eps!r}{radius})"
