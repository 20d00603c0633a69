"""The wave equation, by diamonds on a strip."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._base.checks import AccuracyWarning, Array, warn
from .._base.run import Run
from .._engine import wave_sweeps as strip_sweeps
from .._engine.recursion import Corner, Recursion, Unknown
from .._equations.wave import Wave
from .._lattices.lattice import Index
from .._lattices.selection import Selection, single
from .._lattices.wave import Strip
from .._noise.noise import Noise
from .._symbolic.graph.expr import ONE, ZERO, Expr, Exprs, apply_each, expr_array, make, variables
from .._symbolic.graph.variables import COLUMN, FIRST, ROW, S, T
from .adjoint import Adjoint
from .diamond import Diamonds, remembered
from .model import Interior, Reader, Slopes, Summer, Writer, at_corner

_MISMATCH = 1e-3  # of the range of u0; less is lost among the errors of the grid
_SLIGHT = 0.02  # of the size of the solution


def _where(condition: Expr, yes: Exprs, no: Exprs) -> Exprs:
    return apply_each(partial(make, "where", condition), yes, no)


@dataclass(frozen=True, eq=False)
class WaveModel(Diamonds):
    leaves_at_once = False

    equation: Wave

    @property
    def lattice(self) -> Strip:
        assert isinstance(self.noise.lattice, Strip)
        return self.noise.lattice

    @property
    def gain(self) -> float:
        return 0.5 / self.equation.speed

    @property
    def velocity(self) -> Exprs:
        return self.equation.velocity.exprs.ravel()

    def _u0(self, x: Array) -> Array:
        return strip_sweeps.data_values("u0", list(self.equation.initial.exprs.flat), x)

    @cached_property
    def start(self) -> Array:
        return self._u0(np.array(self.lattice.default_point[1]))

    def initial_velocity(self) -> Array:
        """On the nodes, shaped (x[, d]). It is NaN where v0 is finite only between them."""
        x = self.lattice.nodes.axes["x"]
        values = self.tolerantly(self.equation.velocity, x, coordinates=[S]).T
        if self.lattice.walled:
            values[[0, -1]] = 0
        return values.reshape(len(x), *self.equation.shape)

    def on_data(self, points: Array) -> Array:
        return points[1:]

    def data(self, points: Array) -> Array:
        return self._u0(points[1])

    def data_lines(self) -> list[tuple[Array, Callable[[Array], Array]]]:
        u0, v0 = self.equation.initial.exprs.ravel(), self.velocity * self.lattice.end
        return [
            (self.lattice.positions[::2], partial(strip_sweeps.data_values, name, list(nodes)))
            for name, nodes in (("u0", u0), ("v0", v0))
            if any(expr.value is None for expr in nodes)
        ]

    def warn_if_ends_differ(self) -> None:
        if self.lattice.boundary != "periodic":
            return
        u0 = self._u0(np.linspace(*self.lattice.interval, 257))
        gaps = np.abs(u0[:, -1] - u0[:, 0])
        allowed = _MISMATCH * np.ptp(u0, axis=1) + 1e-12 * np.abs(u0).max(axis=1)
        if (gaps > allowed).any():
            first, last = u0[np.argmax(gaps - allowed), [0, -1]]
            warn(
                f'boundary="periodic" joins the two ends, but u0 is {first:.6g} at one and '
                f"{last:.6g} at the other. The solution starts with a jump there, which travels "
                'inwards. Make u0 periodic, or use boundary="twisted", which keeps the offset.',
                AccuracyWarning,
            )

    @property
    def centre(self) -> dict[Expr, Expr]:
        return {}

    @property
    def unit_spread(self) -> float:
        strip = self.lattice
        reach = min(strip.speed * strip.end, 2 * strip.h * strip.width)
        return self.gain * (strip.end * reach) ** 0.5

    @property
    def folding(self) -> Expr:
        if not self.lattice.mirrored:
            return ONE
        return 1 + make("equal", COLUMN, 0) + make("equal", COLUMN, 2 * self.lattice.width)

    def lags(self, dampings: Sequence[Expr]) -> dict[Corner, Expr]:
        """u_t is a central difference. On the first row it starts from the mean of the sides."""
        whole = dampings[0] * (self.lattice.tau / 2)
        side = whole * (FIRST * 0.5)
        return {"below": whole * (1 - FIRST), "left": side, "right": side}

    @property
    def fading(self) -> float:
        return float(1 + self.rates.mean() * self.lattice.end) ** -1.5 if self.lag else 1.0

    @property
    def ringing(self) -> float:
        """The first step leaves only v0 to kick it. That moves the solution by v0 / γ in all."""
        if not self.lag or all(expr.value == 0 for expr in self.velocity):
            return 0.0
        strip = self.lattice
        kick = np.nan_to_num(np.abs(self.initial_velocity())).max(axis=0)
        spread = self.typical_step * np.sqrt(self.fading * strip.past(strip.target(None)))
        size = spread + np.abs(self._u0(strip.positions[::2])).max(axis=1)
        matters = (kick > _SLIGHT * size * self.rates.max()).any()
        return self._ringing(self.rates, strip.tau, 2 * strip.steps) if matters else 0.0

    @property
    def beside_data(self) -> tuple[Expr, Expr]:
        return ZERO, ZERO

    def interior(self, u: Expr, v: Expr) -> Interior:
        """As in the plane, for a wave that starts from rest. The first row has only triangles."""
        tau, first = self.lattice.tau, FIRST
        rise = make("where", first, make("absolute", u + v - 1), u + v - 1)
        centre, steps = self.interpolated(rise, u - v)
        rows = T * (2 / tau) - 1
        for damping in self.equation.dampings:
            rows = make("maximum", remembered(T, damping.exprs.item()) * (2 / tau) - 1, 0)
        later = (u * (1 - u) + v * (1 - v)) * rows + u * v * 2
        variance = make("where", first, rise * rise, later) * (tau * tau * self.gain / 2)
        x, (a, b) = S + (u - v) * self.lattice.h, self.lattice.interval
        if self.lattice.mirrored:
            x = b - make("absolute", make("absolute", x - a) + (a - b))
        return Interior({T: T + rise * tau, S: x}, centre, variance, steps)

    def ramp(self, target: Index) -> dict[Corner | None, Expr]:
        """Quadratic in time, so that the first step needs no impulse. Zero on walls."""
        strip, (a, b) = self.lattice, self.lattice.interval
        t, x = (nodes[k] for nodes, k in zip(strip.nodes.axes.values(), target, strict=True))
        if t == 0 or (strip.walled and x in (a, b)):
            raise ValueError(
                "At time zero and on a wall u is u0, with no noise for a Bismut weight."
            )

        def ramp(later: int, further: int) -> Expr:
            time, place = make("maximum", T + later * strip.tau, 0) / t, S + further * strip.h
            across = (place - a) * (b - place) / ((x - a) * (b - x)) if strip.walled else ONE
            return time * time * across

        return {"below": ramp(-1, 0), "left": ramp(0, -1), "right": ramp(0, 1), None: ramp(1, 0)}

    def twist(self, data: Exprs, target: Index) -> Exprs | None:
        if self.lattice.boundary != "twisted":
            return None
        (a, b), x = self.lattice.interval, self.lattice.nodes.axes["x"][target[1]]
        ends = strip_sweeps.data_values("u0", list(data.flat), np.array([a, b]))
        return expr_array(np.diff(ends).reshape(data.shape) / (b - a) * expr_array(S - x))

    def is_cell(self, cell: Index) -> Expr:
        row, column = cell
        return make("equal", ROW, row) * make("equal", COLUMN, 2 * column + 1 - row % 2)

    def _in_cone(self, node: Index) -> Expr:
        level, position = self.lattice.place(node)
        distance = make("absolute", COLUMN - position)
        if self.lattice.periodic:
            distance = make("minimum", distance, 2 * self.lattice.width - distance)
        return make("less", distance, level - ROW)

    def reader(self, fields: Sequence[Unknown], nodes: Selection, shape: tuple[int, ...]) -> Reader:
        recursion = Recursion(fields, list(self.dw))
        return partial(strip_sweeps.sweep_nodes, recursion, self.lattice, nodes, shape)

    def summer(self, fields: Sequence[Unknown], terms: Exprs, nodes: Selection) -> Summer:
        """A state would count a cell once for each way that light reaches the node from it."""
        cones = map(self._in_cone, nodes.listed())
        outputs = [make("where", cone, term, 0) for cone in cones for term in terms.flat]
        return self._summing(fields, outputs, nodes)

    def total(self, fields: Sequence[Unknown], terms: Exprs) -> Reader:
        sums = self._summing(fields, list(terms.flat), single((self.lattice.steps, 0)))
        return lambda noise, run: sums(noise, run)[1]

    def _summing(self, fields: Sequence[Unknown], outputs: list[Expr], nodes: Selection) -> Summer:
        recursion, strip = Recursion(fields, list(self.dw), outputs), self.lattice

        def both(noise: Noise, run: Run) -> tuple[Array, Array]:
            sums = np.zeros((noise.paths, len(outputs)))
            shape = (len(fields),)
            values = strip_sweeps.sweep_nodes(recursion, strip, nodes, shape, noise, run, sums)
            return values, sums.reshape(noise.paths, *nodes.shape, -1)

        return both

    def adjoint(
        self, slopes: Slopes, helpers: Sequence[Unknown], target: Index, *, covariance: bool
    ) -> Writer:
        (level, position), (slopes, sigma) = self.lattice.place(target), self.transposed(slopes)
        if self.lattice.mirrored:  # G is counted per area, and so has the same mirror image
            shared = (slopes["left"] + slopes["right"]) * 0.5
            slopes = {
                **slopes,
                **{side: _where(self.folding - 1, shared, slopes[side]) for side in self.corners},
            }
        adjoint = Adjoint(slopes, sigma, lambda name, count: variables(name, (count,)))
        # A node is the right corner of the cell whose top lies to its left, and vice versa.
        left, right = (
            at_corner(adjoint.passed["right"], "left"),
            at_corner(adjoint.passed["left"], "right"),
        )
        if self.lattice.mirrored:
            first, last = (make("equal", COLUMN, end) for end in (0, 2 * self.lattice.width))
            left, right = _where(first, right, left), _where(last, left, right)
        here = make("equal", ROW, level - 1) * make("equal", COLUMN, position) * self.folding
        fields, d = adjoint.backward(left + right, here)
        outputs = expr_array(d @ d.T * expr_array(self.area)) if covariance else d
        backward = Recursion(fields, adjoint.tape, list(outputs.flat))
        forward = Recursion([*helpers, *self.solution()], list(self.dw), adjoint.recorded)
        return partial(strip_sweeps.sweep_back, forward, backward, self.lattice, level)
