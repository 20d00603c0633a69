"""The tower of a wave."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.checks import Array, finite_array
from ..._base.grid import Grid
from ..._base.run import Run
from ..._engine import wave_sweeps
from ..._engine.recursion import Recursion, unknowns
from ..._equations.wave import Wave
from ..._lattices.lattice import Lattice
from ..._lattices.selection import At, Selection
from ..._lattices.wave import WaveLattice
from ..._lattices.wave_mesh import WaveMesh
from ..._noise.noise import Noise
from ..._noise.resampling import refine
from ..._noise.sobol import Basis, DenseSobol, sobol_fields
from ..._noise.stored import Stored
from ..._noise.wave_noise import kernel_of, wave_noise
from ..._schemes.diamond import Diamond
from ..._schemes.model import Model
from ..._symbolic.graph.expr import variables
from .hierarchy import GridHierarchy
from .plane import listed_points

if TYPE_CHECKING:
    from ..._noise.kernels import Kernel

_SLICE = 17  # points of a bare time
_MOST_PARTS = 48  # that the coarsest lattice may take in order to have nodes at all the points
_MOST_EVEN_CELLS = 160


def _parts(shares: Array) -> int:
    """The fewest equal parts of 1 that all these numbers are multiples of, or 1."""
    multiples = np.outer(np.arange(1, _MOST_PARTS + 1), shares)
    return int(np.argmax(np.abs(multiples - multiples.round()).max(axis=1) < 1e-9)) + 1


def _cubic(nodes: Array, places: Array) -> tuple[Array, Array]:
    """For each place, up to four nodes around it and their Lagrange weights."""
    count, index = min(4, len(nodes)), (places - nodes[0]) / (nodes[1] - nodes[0])
    first = np.clip(np.floor(index) - 1, 0, len(nodes) - count).astype(int)
    weights = np.ones((len(places), count))
    for k, other in np.argwhere(1 - np.eye(count)):
        weights[:, k] *= (index - first - other) / (k - other)
    return nodes[first[:, None] + np.arange(count)], weights


@dataclass(frozen=True)
class WaveHierarchy(GridHierarchy):
    equation: Wave
    base: WaveLattice
    domain: WaveMesh  # This has the user's interval, t_end and boundary, on a single cell.
    kernel: Kernel | None

    def record(self) -> dict[str, Any]:
        domain = self.domain
        record = {
            "boundary": domain.boundary.name,
            "interval": domain.interval,
            "t_end": domain.t_end,
        }
        return record if self.kernel is None else record | {"noise": self.kernel.text}

    @classmethod
    def of(
        cls,
        wave: Wave,
        interval: Any,
        t_end: Any,
        boundary: Any,
        at: At,
        covariance: Any,
        hurst: Any,
    ) -> WaveHierarchy:
        whole = WaveMesh.of(interval, t_end, 1, boundary, wave.speed)
        (a, b), c = whole.interval, wave.speed
        if isinstance(at, Grid):
            WaveLattice(whole).select(at)  # which refuses it
        at = (whole.t_end, (a + b) / 2) if at is None else at
        if (time := finite_array("at", at)).ndim == 0:
            at = np.stack([np.full(_SLICE, time), np.linspace(a, b, _SLICE)], axis=1)
        points = listed_points(at, (0.0, a), (whole.t_end, b))
        t, x = points.reshape(-1, 2).T
        reach = c * (t.max() or whole.t_end)

        # If light from the ends cannot reach the points, the lattice need not cover the interval.
        if whole.margin or a < x.min() - reach < x.max() + 2 * reach < b:
            parts = _parts(np.r_[c * t, x - x.min()] / reach)
            step = reach / (parts if parts > 1 else 2)
            cells = max(math.ceil(np.ptp(x) / step - 1e-9), 1)
            ends, boundary = (x.min(), x.min() + cells * step), "free"
        else:
            cells, ends = _parts(np.r_[c * t, x - a] / (b - a)), (a, b)
            while cells < 2 or reach * cells / (b - a) < 2 - 1e-9:
                cells *= 2
        base = WaveLattice(WaveMesh.of(ends, reach / c, cells, boundary, c))
        return cls(wave, base, points, whole, kernel_of(covariance, hurst, base))

    def whole_lattices(self, most: int) -> Iterator[Lattice]:
        interval, t_end = self.domain.interval, self.domain.t_end
        crossing = (interval[1] - interval[0]) / self.equation.speed
        steps = np.arange(most + 1) * (t_end / crossing)
        cells = np.flatnonzero((np.abs(steps - steps.round()) < 1e-9 * steps) & (steps > 1.5))
        if not (cells := cells[(cells > 1) & (cells % 2 == 0)]).size:
            near = crossing * max(round(16 * t_end / crossing), 2) / 16
            raise ValueError(
                "The time step of a wave is tied to its cells, and no coarse lattice of this "
                f"interval ends at t_end={t_end:g}. A Functional needs one: take a simple fraction "
                f"of the crossing time, such as t_end={near!r}."
            )
        for count in cells.tolist():
            yield WaveLattice(
                WaveMesh.of(interval, t_end, count, self.domain.boundary.name, self.domain.speed)
            )

    def white(self, level: int, key: int) -> Noise:
        return wave_noise(self.kernel, **self._fields(level, key))

    def model(self, noise: Noise) -> Model:
        return Model(self.equation, noise, Diamond())

    def readout(self, lattice: Lattice) -> tuple[Selection, Array | None]:
        """The time step is tied to that in space, so a point may lie between nodes for ever."""
        try:
            super().readout(self.base)
        except ValueError:
            places = self.points.reshape(-1, 2).T
        else:
            return super().readout(lattice)
        (t, by_t), (x, by_x) = map(_cubic, lattice.nodes.axes.values(), places)
        around = np.stack(np.broadcast_arrays(t[:, :, None], x[:, None, :]), axis=-1)
        weights = (by_t[:, :, None] * by_x[:, None, :]).reshape(len(t), -1)
        return lattice.nodes.listed(around.reshape(-1, 2)), weights

    @cached_property
    def _basis(self) -> tuple[int, Basis] | None:
        """A level of few cells, and smooth modes there of the noise that the points feel."""
        if math.prod(self.base.shape) > _MOST_EVEN_CELLS or self.kernel is not None:
            return None
        level = int(math.log(_MOST_EVEN_CELLS / math.prod(self.base.shape), 4))
        strip = self.base.refined((1 << level,) * 2)
        size, roots = math.prod(strip.shape), np.sqrt(strip.areas)
        dw = variables("dW", (1,))
        free = Recursion(unknowns("wave", variables("u", (1,)), dw, 0), list(dw))
        units = Stored.of("", strip, np.eye(size).reshape(size, *strip.shape) * roots)
        felt = wave_sweeps.sweep_nodes(free, strip, self.readout(strip)[0], (), units, Run(1))
        felt = felt.sum(axis=1).reshape(strip.shape)

        rows, columns = np.indices(strip.shape)
        places = rows + 0.5, columns + 0.5 * (1 - rows % 2)
        seen = [each[felt != 0] if felt.any() else each for each in places]
        a, b = (
            math.pi * (p - s.min() + 0.5) / (np.ptp(s) + 1)
            for p, s in zip(places, seen, strict=True)
        )
        orders = sorted(np.ndindex(8, 8), key=lambda k: (k[0] + 1) * (k[1] + 1))
        modes = np.array([(felt * np.cos(i * a) * np.cos(j * b)).ravel() for i, j in orders])
        vectors = np.linalg.qr(modes.T, mode="complete")[0].T.reshape(size, *strip.shape) * roots
        strip.mesh.to_sweep_order(vectors)
        return level, Basis(
            strip.shape, np.ones((1, 1)), vectors.reshape(size, size), np.arange(size)
        )

    def even(self, level: int, key: int, replicates: int) -> Noise:
        if self._basis is None or self._basis[0] > level:
            return dataclasses.replace(self.white(level, key), replicates=replicates)
        low, basis = self._basis
        fields = self._fields(low, key) | sobol_fields(key, 1, replicates)
        return refine(DenseSobol(**fields, basis=basis), 1 << level - low)
