"""The equation in the plane."""

from __future__ import annotations

import copy
import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import MAX_DIMENSION, Array, brief, instance, positive, real_array
from .._base.grid import Grid
from .._base.immutable import Immutable
from .._engine.recursion import boundary_values
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.node import Nodes, depends, node_array, variables
from .._symbolic.graph.variables import S, T
from .._symbolic.tracing.coefficient import Coefficient, Spec, coefficient
from .noise.sheet import Sheet


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SDE(Immutable):
    """X(s,t) = x0 + ∫∫ drift(r, X(r)) dr + ∫∫ diffusion(r, X(r)) dW(r), in Itô's sense.

    drift      a function f(s, t, x) written with NumPy, a formula string, or a constant
    x0         a number, a vector, or a function f(s, t) that is read on the two axes
    diffusion  likewise; a number scales the identity, a vector is a diagonal, a matrix is d × m
    jacobian   f(s, t, x) with entry (i, j) = ∂drift_i/∂x_j, needed only for the derivatives of a
               drift that cannot be traced

    Functions are traced now: a later change to a variable that they read has no effect.
    """

    _x0: Coefficient
    _drift: Coefficient  # before any smoothing
    _diffusion: Coefficient
    _jacobian: Coefficient | None
    _sigma: Nodes  # d × m
    _start: Array  # x0 at the origin, flat
    _smooth: Nodes | None  # the drift smoothed with a fixed eps
    eps: float | Literal["grid"] | None
    radius: float | None

    def __init__(
        self,
        drift: Spec,
        x0: Spec = 0.0,
        *,
        diffusion: Spec = 1.0,
        jacobian: Spec | None = None,
    ) -> None:
        boundary = coefficient(x0, "x0", {"s": S, "t": T}, [0, 0], per_cell=False)
        if boundary.nodes.ndim > 1 or not 1 <= boundary.nodes.size <= MAX_DIMENSION:
            raise ValueError(
                f"x0 must be a number or a vector of 1 to {MAX_DIMENSION} numbers (the limit on "
                f"the dimension), but it has the shape {boundary.nodes.shape}."
            )
        self._set(_x0=boundary, _start=boundary_values(list(boundary.nodes.flat), 0.0, 0.0))
        self._set(_smooth=None, eps=None, radius=None, _jacobian=None)
        self._set(_drift=self._fit_drift(self._coefficient(drift, "drift")))
        self._set(_diffusion=self._coefficient(diffusion, "diffusion"))
        self._set(_sigma=self._as_matrix(self._diffusion.nodes))
        if jacobian is not None:
            given = self._coefficient(jacobian, "jacobian", per_cell=self._drift.callback is None)
            if given.nodes.shape != self._shape * 2:
                raise ValueError(
                    f"The jacobian must have the shape {self._shape * 2}, with entry (i, j) the "
                    f"derivative of drift i in x[j], but it has the shape {given.nodes.shape}."
                )
            self._set(_jacobian=given)

    def _with(self, **fields: object) -> SDE:
        changed = copy.copy(self)
        changed._set(**fields)
        return changed

    def _coefficient(self, spec: Spec, role: str, per_cell: bool = True) -> Coefficient:
        arguments = {"s": S, "t": T, "x": self._x}
        return coefficient(spec, role, arguments, np.r_[0, 0, self._start], per_cell=per_cell)

    def _fit_drift(self, drift: Coefficient) -> Coefficient:
        nodes = drift.nodes
        if nodes.shape == self._shape:
            return drift
        if nodes.ndim == 0 and (self._x.size == 1 or not depends(nodes.flat, self._x.flat)):
            return dataclasses.replace(drift, nodes=np.full(self._shape, nodes.item()))
        raise ValueError(
            f"The drift has the shape {nodes.shape}, but x0 has the shape {self._shape}. Give both "
            "one entry per component, or make both numbers."
        )

    def _as_matrix(self, diffusion: Nodes) -> Nodes:
        d = self._x.size
        if diffusion.shape in ((), self._shape):
            return node_array(np.diag(np.broadcast_to(diffusion, (d,))))
        if diffusion.ndim == 2 and self._shape == (len(diffusion),) and diffusion.size:
            return diffusion
        allowed = f"a number, a vector of {d} or a {d} × m matrix" if self._shape else "a number"
        raise ValueError(
            f"The diffusion has the shape {diffusion.shape}, but with x0 of shape {self._shape} it "
            f"must be {allowed}. For one component with m noises, use x0=[a] and a 1 × m matrix."
        )

    @property
    def _shape(self) -> tuple[int, ...]:
        return self._x0.nodes.shape

    @property
    def _x(self) -> Nodes:
        return variables("x", self._shape)

    @property
    def dim(self) -> int | None:
        """The number of components d, or None for a scalar equation."""
        return self._shape[0] if self._shape else None

    @property
    def noise_dim(self) -> int | None:
        """The `dim` that a sheet must have."""
        return self._sigma.shape[1] if self._shape else None

    def drift(self, s: ArrayLike, t: ArrayLike, x: ArrayLike) -> Array:
        """The drift on arrays, which broadcast. As in a solution, components are the last axis."""
        if self.eps == "grid":
            raise ValueError(
                'With eps="grid" the drift depends on the grid it is solved on. To look at it, '
                "give mollified a number."
            )
        state = real_array("x", x)
        if self._shape and state.shape[-1:] != self._shape:
            raise ValueError(
                f"x must have its {self.dim} components on the last axis, but it has the shape "
                f"{state.shape}. np.stack([x0, x1], axis=-1) builds such an array."
            )
        parts = np.moveaxis(state, -1, 0) if self._shape else [state]
        at = {S: real_array("s", s), T: real_array("t", t)}
        nodes = self._drift.nodes if self._smooth is None else self._smooth
        values = evaluate(nodes.flat, at | dict(zip(self._x.flat, parts, strict=True)))
        return np.moveaxis(values, 0, -1) if self._shape else values[0]

    def mollified(self, eps: float | Literal["grid"], *, radius: float | None = None) -> SDE:
        """The equation with the drift smoothed in x by a Gaussian of standard deviation `eps`.

        Jumps and kinks are smoothed; a drift that has none stays as it is. eps="grid" takes, in
        each cell, the spread that the noise adds inside it. With `radius` the drift is kept for
        |x| <= radius and fades smoothly to zero at radius + min(radius, 1). On an equation that is
        already mollified, this replaces the width, and the radius if one is given.
        """
        radius = self.radius if radius is None else positive("radius", radius)
        if isinstance(eps, str):
            if eps != "grid":
                raise ValueError(
                    f'eps must be a positive number or "grid", but it is {brief(eps)}.'
                )
            return self._with(eps=eps, radius=radius, _smooth=None)
        eps = positive("eps", eps)
        return self._with(eps=eps, radius=radius, _smooth=self._smoothed(eps, radius))

    def _smoothed(self, width: float | Grid, radius: float | None) -> Nodes:
        from .._symbolic.smoothing.kernel import Kernel  # on first use, as in __init__.py
        from .._symbolic.smoothing.mollify import mollify

        x = list(self._x.flat)
        if isinstance(width, Grid):
            return mollify(self._drift, Kernel.matched(x, self._sigma, width, self._start), radius)
        return mollify(self._drift, Kernel.fixed(x, width, self._start), radius)

    def _drift_on(self, sheet: Sheet) -> Nodes:
        if self.eps != "grid":
            return self._drift.nodes if self._smooth is None else self._smooth
        if (kind := sheet._unless_brownian()) is not None:
            raise ValueError(
                "The drift needs smoothing, and the grid-matched width is the spread of Brownian "
                f"noise in a cell, but this sheet is {kind}. Choose one with sde.mollified(eps)."
            )
        return self._smoothed(sheet.grid, self.radius)

    def _record(self) -> dict[str, Any]:
        labels = {"drift": self._drift, "x0": self._x0, "diffusion": self._diffusion}
        record: dict[str, Any] = {name: each.label for name, each in labels.items()}
        return record | {"eps": self.eps, "radius": self.radius}

    def __repr__(self) -> str:
        text = f"SDE({self._drift.label}, x0={self._x0.label}, diffusion={self._diffusion.label})"
        radius = "" if self.radius is None else f", radius={self.radius}"
        return text if self.eps is None else f"{text}.mollified({self.eps!r}{radius})"


def require_sde(sde: SDE) -> None:
    instance("sde", sde, SDE, "SDE(lambda s, t, x: -np.sign(x))")


def require_pair(sde: SDE, sheet: Sheet) -> None:
    """Check that the sheet can drive the equation."""
    require_sde(sde)
    instance("sheet", sheet, Sheet, "BrownianSheet(Grid(256), paths=1000)")
    if sheet.dim != sde.noise_dim:
        rows, columns = sde._sigma.shape
        kind = f"has a {rows} × {columns} diffusion" if sde.dim else "is scalar (x0 is a number)"
        raise ValueError(
            f"The equation {kind}, so it needs a sheet of dimension dim={sde.noise_dim}, but this "
            f"one has dim={sheet.dim}."
        )
    if sheet._hurst != (0.5, 0.5) and depends(sde._sigma.flat, sde._x.flat):
        raise ValueError(
            "A diffusion that depends on x is an Itô product, which is defined for Brownian noise, "
            "not for a fractional sheet. Use a diffusion in s and t alone, written with NumPy."
        )
