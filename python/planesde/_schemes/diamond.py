"""The diamond scheme, on either lattice: each cell reads the coefficients left and right.

Both nodes are independent of the cell's noise, so this is an Itô scheme. It averages coefficients
and never states, since the mean of two nodes has too little variance.
"""

from __future__ import annotations

import dataclasses
import math
from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from .._engine.recursion import Side, State, as_product_plus_term, at, bend, uniforms
from .._symbolic.graph.expr import (
    ZERO,
    Node,
    Nodes,
    apply_each,
    constant,
    depends,
    make,
    node_array,
    substitute,
    total,
    variable,
)
from .._symbolic.graph.variables import AREA, ODD, S, T
from .._symbolic.mollify.staircases import Staircase, without_staircases
from .model import Model, Slopes, at_corner

_NUDGE = 1e-13  # as in _engine/stencil.py
_SHARPNESS = variable("sharpness")
_DATA_POINTS = 256
# In the cells beside the data, a step that is nearer to it than this share of the solution's spread
# gives a blurred error that first grows as the cells shrink. That would pass for convergence.
_CLEAR = 0.27


def _mean(node: Node) -> Node:
    """A constant factor is applied once, to the sum."""
    if node.op == "negative":
        return _mean(node.args[0]) * -1
    if node.op == "multiply" and node.args[1].value is not None:
        return _mean(node.args[0]) * node.args[1]
    return node if node.value is not None else (at(node, "left") + at(node, "right")) * 0.5


def remembered(time: Node, rate: Node) -> Node:
    """The integral of exp(-rate · age) over that much time."""
    faded = make("expm1", -rate * time) / -rate
    return time if rate is ZERO else make("where", make("less", 1e-9, rate * time), faded, time)


@dataclass(frozen=True, eq=False)
class Diamonds(Model):
    """With `jittered`, a cell reads its coefficients at the coordinates of a random inner point.

    No feature in the coordinates can then hide between the nodes, or look alike on all lattices.

    With `blurred`, the drift's staircases are averaged around the mean of the two nodes, over an
    interval with the variance that this mean lacks. The order stays, and for -sign x the
    differences between lattices have an eighth of the variance.
    """

    scheme = "diamond"
    order = 2
    corners = ("left", "right")

    jittered: bool = field(default=False, kw_only=True)
    blurred: bool = field(default=False, kw_only=True)

    @property
    @abstractmethod
    def centre(self) -> dict[Node, Node]:
        """The coordinates of a cell's centre."""

    @property
    @abstractmethod
    def unit_spread(self) -> float:
        """About how far unit noise alone takes the solution. It is the same on every lattice."""

    def reference(self) -> Model:
        placed = self.reads_coordinates
        return self if self.jittered == placed else dataclasses.replace(self, jittered=placed)

    def for_means(self) -> Model:
        """The lacking variance is known for white noise, a constant σ and no damping."""
        known = self.noise.unless_white is None and not self.lag
        known &= all(node.value is not None for node in self.sigma.flat)
        return dataclasses.replace(self.reference(), blurred=known)  # type: ignore[call-arg]

    @property
    def lacking_variance(self) -> Node:
        """Of unit noise at a cell's centre, beyond that of the mean of its two nodes."""
        return self.interior(constant(0.5), constant(0.5)).variance

    @cached_property
    def mean_drift(self) -> Nodes:
        if not self.blurred:
            return self.mean(self.drift)
        sigma = np.array([node.value for node in self.sigma.flat]).reshape(self.sigma.shape)
        sums = node_array(at_corner(self.x, "left") + at_corner(self.x, "right"))
        data, margin = self.data(self.lattice.spread(_DATA_POINTS)), _CLEAR * self.unit_spread

        def blur(stairs: Staircase) -> Node | None:
            size, starts = math.hypot(*stairs.direction @ sigma), stairs.direction @ data
            low, high = starts.min() - margin * size, starts.max() + margin * size
            if not 1e-150 < size < 1e150 or any(low < edge < high for edge in stairs.edges):
                return None
            return stairs.mean(sums, _SHARPNESS * (1 / (math.sqrt(3) * size)))

        rest, stairs = np.transpose([without_staircases(b, self.x, blur) for b in self.drift])
        place = self.interior(*uniforms("jitter", 2)).place if self.jittered else self.centre
        # On the first row of a wave the nodes are data, with no variance at all.
        variance = make("maximum", self.lacking_variance, AREA * (1e-6 * self.gain**2))
        sharpness = make("divide", 1, make("sqrt", variance))
        return node_array(self.mean(rest) + substitute(stairs, {**place, _SHARPNESS: sharpness}))

    @staticmethod
    def _ringing(rates: Array, step: float, steps: int) -> float:
        """Each step multiplies a kick by (1 - p) / (1 + p). A large p needs p / 2 steps to fade."""
        p = float(rates.max()) * step / 2
        return 2 * p / max(steps, 2)

    def instability(self, rates: NDArray[np.complex128]) -> float:
        """A drift -Lx flips the sign of a level against the one before, ever more, if L Δ > 4."""
        restoring = np.sort(-rates.real.min(axis=1))[-4]  # a few stray states do no harm
        return float(max(restoring, 0) * self.lattice.largest_area * self.gain / 4)

    @cached_property
    def _damped(self) -> tuple[Node, Node, Node]:
        """(k, a, b) for which □Y = k increment - a (left - below) - b (right - below)."""
        lag, kept = self.lag, 1 / (1 + total(self.lag.values()))
        return kept, (lag["below"] + lag["right"]) * kept, (lag["below"] + lag["left"]) * kept

    def states(self, name: str, variables: Nodes, increments: Any, *data: Any) -> list[State]:
        def damped(y: Node, increment: Node) -> Node:
            (kept, a, b), (left, right) = self._damped, (at(y, side) for side in self.corners)
            first, factor, rest = as_product_plus_term(increment)
            forcing = first * (factor * kept)
            if a is b:
                return make("add", make("add", forcing, rest * kept), make("multiply", bend(y), -a))
            return make("add", forcing, rest * kept + ((y - left) * a + (y - right) * b))

        if self.lag:
            increments = apply_each(damped, variables, node_array(increments))
        return super().states(name, variables, increments, *data)

    def transposed(self, slopes: Slopes) -> tuple[dict[Side, Nodes], Nodes]:
        """The slopes of □Y in the corners and in the noise, from those of the increment."""
        sigma = node_array(self.picked(self.sigma) * self.gain)
        if not self.lag:
            return dict(slopes), sigma
        (kept, a, b), unit = self._damped, node_array(np.eye(len(self.x)))
        pulls: dict[Side, Node] = {"left": -a, "right": -b, "below": a + b}
        whole = {
            side: unit * node_array(pull) + slopes.get(side, 0 * unit) * node_array(kept)
            for side, pull in pulls.items()
        }
        return whole, sigma * node_array(kept)

    @property
    def noise_corners(self) -> tuple[Side, ...]:
        """Coloured noise has moved the two sides of a cell along with its own lower half."""
        return ("below",) if self.noise.coloured else self.corners

    def _jitters(self, nodes: Nodes) -> bool:
        return self.jittered and depends(nodes.flat, [S, T])

    def _at(self, nodes: Nodes, side: Side) -> Nodes:
        if not self._jitters(nodes):
            return at_corner(nodes, side)
        # Data on a jump falls on either side of it in turn.
        turn, corner = (ODD * 2 - 1) * _NUDGE, at_corner(self.x, side)
        steps = np.where(self.typical_step > 0, self.typical_step + np.abs(self.start), 0)
        x = [each + turn * step for each, step in zip(corner, steps.tolist(), strict=True)]
        return self.at_states(nodes, x, self.interior(*uniforms("jitter", 2)).place)

    def mean(self, nodes: Nodes, side: Side | None = None) -> Nodes:
        if side is not None:
            return node_array(self._at(nodes, side) * 0.5)
        if self._jitters(nodes):
            return node_array((self._at(nodes, "left") + self._at(nodes, "right")) * 0.5)
        return apply_each(_mean, nodes)

    def picked(self, nodes: Nodes, side: Side | None = None) -> Nodes:
        """What must be averaged is σσᵀ. Taking σ from each side in turn does that."""
        if side is None and not depends(nodes.flat, self.x) and not self._jitters(nodes):
            return node_array(substitute(nodes.flat, self.centre)).reshape(nodes.shape)
        if self.noise.coloured:
            return self._at(nodes, "below")
        left = 0 if side == "right" else self._at(nodes, "left")
        right = 0 if side == "left" else self._at(nodes, "right")
        return apply_each(lambda odd, even: make("where", ODD, odd, even), right, left)

    def interpolated(self, rise: Node, lean: Node) -> tuple[Nodes, Nodes]:
        """The state at a point of the cell, and the squares of its two steps from the corner below.

        `rise` runs from -1 there to 1 at the top, and `lean` from -1 on the left to 1 on the right.
        """
        left, right = (at_corner(self.x, side) - self.x for side in self.corners)
        centre = (
            self.x
            + left * node_array((1 + rise - lean) * 0.5)
            + right * node_array((1 + rise + lean) * 0.5)
        )
        return node_array(centre), node_array(left * left + right * right)
