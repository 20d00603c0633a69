"""A Functional of a wave whose `t_end` falls between the time steps of every lattice.

A wave's time step Δt is tied to its cells. With T = `t_end`, let

    G(τ) = F(v),    v(t, x) = u(t τ / T, x) for 0 ≤ t ≤ T,

be the Functional F of the path up to the time τ, stretched to last until T. A lattice gives G(k Δt)
from its first k steps, and G(T) is interpolated from four such k by a cubic. If F names times, as
in U(T / 2, x), then k is a multiple of a `stride` that puts them on nodes.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.checks import Array, Indices
from ..._base.run import Run
from ..._lattices.lattice import Lattice
from ..._lattices.selection import Axes
from ..._lattices.wave import WaveLattice
from ..._lattices.wave_mesh import WaveMesh
from ..._montecarlo.average import Sampler
from ..._montecarlo.question import SamplerFactory
from ..._noise.noise import Noise
from ..._schemes.model import Model
from .hierarchy import CHECKED_LEVELS, FIRST_SPAN, MOST_COVERING_CELLS, first_with_nodes
from .interpolation import cubic
from .wave import WaveHierarchy

_FEWEST_STRIDES = 2  # Level 0 takes over so many to reach t_end, and so has at least a quadratic.


class _AnyPosition(Axes):
    """Nodes that stand for every position, so that only times are checked against them."""

    def indices(self, name: str, values: Array, argument: str) -> Indices:
        if name == "x":
            return np.zeros(len(values), np.intp)
        return super().indices(name, values, argument)


def _stride(domain: WaveMesh, require_nodes: Callable[[Axes], None]) -> int:
    """Return the least number of time steps whose multiples have nodes at all the times named."""

    def require(stride: int) -> None:
        for steps in (stride, 2 * stride, 3 * stride):
            times = np.linspace(0, domain.t_end, steps + 1)
            x = np.linspace(*domain.interval, steps + 1)
            require_nodes(_AnyPosition({"t": times, "x": x}))

    return first_with_nodes(range(1, MOST_COVERING_CELLS + 1), require)


@dataclass(frozen=True)
class BetweenSteps(WaveHierarchy):
    """Lattices of the whole interval that end after `t_end`."""

    stride: int

    @classmethod
    def covering(
        cls, hierarchy: WaveHierarchy, require_nodes: Callable[[Axes], None], max_cells: int
    ) -> BetweenSteps:
        """Return the coarsest lattices that have nodes at the places that a Functional reads."""
        domain = hierarchy.domain
        stride = _stride(domain, require_nodes)
        crossing = (domain.interval[1] - domain.interval[0]) / domain.speed
        strides_per_cell = domain.t_end / crossing / stride
        fewest = max(math.floor(_FEWEST_STRIDES / strides_per_cell) + 1, 2)

        def candidates() -> Iterator[BetweenSteps]:
            for cells in range(fewest, fewest + MOST_COVERING_CELLS):
                steps = stride * math.ceil(cells * strides_per_cell)
                if (needed := FIRST_SPAN * max(cells, steps)) > max_cells and cells == fewest:
                    raise ValueError(
                        f"This Functional needs grids of up to {needed} cells a side, but "
                        f"max_cells={max_cells}. Raise it. The time step of a wave is tied to its "
                        f"cells, and the coarsest grid takes {steps} steps to "
                        f"t_end={domain.t_end:g}."
                    )
                if needed > max_cells:
                    return
                end = steps * crossing / cells
                mesh = WaveMesh.of(domain.interval, end, cells, domain.boundary.name, domain.speed)
                base = WaveLattice(mesh)
                points = np.array(base.default_point)
                yield cls(hierarchy.equation, base, points, domain, hierarchy.kernel, stride)

        return first_with_nodes(candidates(), lambda each: each.check_levels(require_nodes))

    def check_levels(self, require_nodes: Callable[[Axes], None]) -> None:
        for level in range(CHECKED_LEVELS):
            for nodes, _ in self._stretched(self.lattice(level)):
                require_nodes(nodes)

    def _stretched(self, lattice: Lattice) -> list[tuple[Axes, float]]:
        """Return the nodes of v for each of the steps k, with its weight, the largest first."""
        times, x = lattice.nodes.axes.values()
        t_end = self.domain.t_end
        (around,), (weights,) = cubic(times[self.stride :: self.stride], np.array([t_end]))
        terms = [
            (Axes({"t": np.linspace(0, t_end, (k + 1) * self.stride + 1), "x": x}), float(weight))
            for k, weight in zip(around, weights, strict=True)
            if weight
        ]
        return sorted(terms, key=lambda term: -term[1])

    def model(self, noise: Noise) -> Model:
        """On this model a Functional is G at a step next to `t_end`, which suits a pilot run."""
        nodes, _ = self._stretched(noise.lattice)[0]
        return dataclasses.replace(super().model(noise), functional_nodes=nodes)

    def sampler(self, sampler_of: SamplerFactory, model: Model, entries: int) -> Sampler:
        terms = []
        for nodes, weight in self._stretched(model.lattice):
            up_to_step = dataclasses.replace(model, functional_nodes=nodes)
            terms.append((super().sampler(sampler_of, up_to_step, entries), weight))

        def draw(batch: Noise, run: Run) -> Array:
            return np.asarray(sum(weight * each.draw(batch, run) for each, weight in terms))

        first, _ = terms[0]
        sweeps = sum(each.sweeps for each, _ in terms)
        return dataclasses.replace(first, draw=draw, floats=2 * first.floats, sweeps=sweeps)
