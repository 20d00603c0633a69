"""The equation in the plane."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import MAX_DIMENSION, Array, brief, pair, positive
from .._base.grid import Grid
from .._base.labels import aligned, in_order
from .._engine.euler_sweeps import boundary_values
from .._noise.noise import Noise
from .._symbolic.graph.expr import Exprs, variables
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient
from .._symbolic.tracing.parameters import checked_params
from .equation import Equation, Facade, as_matrix, damping_of, fitted_drift

Width = float | Literal["grid"]


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneEquation(Equation):
    """`drift` is the one before any smoothing."""

    symbol = "X"

    start: Array  # x0 at the origin, flat
    eps: Width | None = None
    radius: float | None = None
    smooth: Exprs | None = None  # the drift smoothed with a fixed eps
    damping_s: Coefficient | None = None
    damping_t: Coefficient | None = None

    @property
    def dampings(self) -> list[Coefficient]:
        return [each for each in (self.damping_s, self.damping_t) if each is not None]

    @property
    def smoothed(self) -> bool:
        return self.eps is not None

    def mollified(self, eps: Width | None, radius: float | None) -> PlaneEquation:
        smooth = self._smoothed(eps, radius) if isinstance(eps, float) else None
        return dataclasses.replace(self, eps=eps, radius=radius, smooth=smooth)

    def settled(self) -> PlaneEquation:
        start = boundary_values(list(self.initial.exprs.flat), 0.0, 0.0)
        return dataclasses.replace(self, start=start).mollified(self.eps, self.radius)

    def _smoothed(self, width: float | Grid, radius: float | None) -> Exprs:
        from .._symbolic.mollify.kernel import Kernel  # on first use, as in __init__.py
        from .._symbolic.mollify.mollify import mollify

        x = self.x.ravel()
        if isinstance(width, Grid):
            return mollify(self.drift, Kernel.matched(x, self.sigma, width, self.start), radius)
        return mollify(self.drift, Kernel.fixed(x, width, self.start), radius)

    def drift_on(self, grid: Grid, noise: Noise) -> Exprs:
        if self.eps != "grid":
            return self.drift.exprs if self.smooth is None else self.smooth
        if (kind := noise.unless_white) is not None:
            raise ValueError(
                "The drift needs smoothing, and the grid-matched width is the spread of Brownian "
                f"noise in a cell, but this sheet is {kind}. Choose one with sde.mollified(eps)."
            )
        return self._smoothed(grid, self.radius)

    def labels(self) -> dict[str, Any]:
        labels = {"drift": self.drift, "x0": self.initial, "diffusion": self.diffusion}
        record: dict[str, Any] = {name: each.label for name, each in labels.items()}
        if self.dampings:
            record["damping"] = f"({', '.join(each.label for each in self.dampings)})"
        return record | {"eps": self.eps, "radius": self.radius}


class SDE(Facade[PlaneEquation]):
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
        start = boundary_values(list(initial.with_params(params).exprs.flat), 0.0, 0.0)

        def traced(spec: Spec, role: str, per_cell: bool = True) -> Coefficient:
            arguments = {"s": S, "t": T, "x": x}
            return coefficient(
                spec, role, arguments, np.r_[0, 0, start], per_cell=per_cell, params=params
            )

        b = fitted_drift(traced(drift, "drift"), x, "x0")
        noise = traced(in_order("diffusion", diffusion, ("component", "noise")), "diffusion")
        sigma = as_matrix(noise.exprs, x, "x0")
        slope = None if jacobian is None else traced(jacobian, "jacobian", b.callback is None)
        if slope is not None and slope.exprs.shape != x.shape * 2:
            raise ValueError(
                f"The jacobian must have the shape {x.shape * 2}, with entry (i, j) the "
                f"derivative of drift i in x[j], but it has the shape {slope.exprs.shape}."
            )
        rates = pair("damping", damping, lambda _, spec: damping_of(spec, {"s": S, "t": T}, params))
        damped = any(rate.exprs.item().value != 0 for rate in rates)
        equation = PlaneEquation(
            damping_s=rates[0] if damped else None,
            damping_t=rates[1] if damped else None,
            initial=initial,
            drift=b,
            diffusion=noise,
            sigma=sigma,
            jacobian=slope,
            start=start,
            params=params,
        )
        self._start_from(equation)

    @property
    def eps(self) -> Width | None:
        """The width that `mollified` has smoothed the drift with."""
        return self._equation.eps

    @property
    def radius(self) -> float | None:
        return self._equation.radius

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
        exprs = equation.drift.exprs if equation.smooth is None else equation.smooth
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
        return self._holding(self._equation.mollified(eps, radius))

    def __repr__(self) -> str:
        text = "SDE({drift}, x0={x0}, diffusion={diffusion}".format(**self._equation.record())
        text += f", damping={self._equation.record()['damping']}" if self._equation.dampings else ""
        text += f", params={self.params})" if self.params else ")"
        radius = "" if self.radius is None else f", radius={self.radius}"
        return text if self.eps is None else f"{text}.mollified({self.eps!r}{radius})"
