"""The hierarchy of lattices for a wave."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.checks import Array, finite_array
from ..._base.grid import Grid
from ..._equations.wave import Wave
from ..._lattices.lattice import Lattice
from ..._lattices.selection import At, Axes, Selection
from ..._lattices.wave import WaveLattice
from ..._lattices.wave_mesh import WaveMesh
from ..._noise.noise import Noise
from ..._noise.resampling import refine
from ..._noise.sobol import Basis, DenseSobol, sobol_fields
from ..._noise.wave_noise import kernel_of, wave_noise
from ..._schemes.diamond import Diamond
from ..._schemes.model import Model
from .hierarchy import GridHierarchy, listed_points
from .interpolation import ON_NODE, bicubic
from .wave_basis import MOST_CELLS, wave_basis

if TYPE_CHECKING:
    from ..._noise.kernels import Kernel

# A bare time stands for so many points across the interval. They draw a curve, and are the nodes of
# 16 cells.
_SLICE = 17

# Level 0 may split a length into so many parts to have nodes at all the points. That holds
# tenths, sixteenths and fortieths. Other points are interpolated.
_MOST_PARTS = 48


def _common_denominator(shares: Array) -> int:
    """Return the least small n that makes n times each of the `shares` whole, or else 1."""
    multiples = np.outer(np.arange(1, _MOST_PARTS + 1), shares)
    return int(np.argmax(np.abs(multiples - multiples.round()).max(axis=1) < ON_NODE)) + 1


@dataclass(frozen=True)
class WaveHierarchy(GridHierarchy):
    """Lattices that follow the light rays, and reach as far as the points need."""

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
        """Check the user's arguments, and choose a level 0 with nodes at the points if it can."""
        whole = WaveMesh.of(interval, t_end, 1, boundary, wave.speed)
        a, b = whole.interval
        c = wave.speed
        if isinstance(at, Grid):
            WaveLattice(whole).select(at)  # This refuses it.
        at = (whole.t_end, (a + b) / 2) if at is None else at
        time = finite_array("at", at)
        if time.ndim == 0:
            at = np.stack([np.full(_SLICE, time), np.linspace(a, b, _SLICE)], axis=1)
        points = listed_points(at, (0.0, a), (whole.t_end, b))
        t, x = points.reshape(-1, 2).T
        reach = c * (t.max() or whole.t_end)

        # If light from the ends cannot reach the points, the lattice need not cover the interval.
        # Its right end may lie up to a step, and so up to `reach`, beyond the last point.
        if whole.margin or a < x.min() - reach < x.max() + 2 * reach < b:
            parts = _common_denominator(np.r_[c * t, x - x.min()] / reach)
            step = reach / (parts if parts > 1 else 2)
            cells = max(math.ceil(np.ptp(x) / step - ON_NODE), 1)
            ends = (x.min(), x.min() + cells * step)
            boundary = "free"
        else:
            ends = (a, b)
            cells = _common_denominator(np.r_[c * t, x - a] / (b - a))
            while cells < 2 or reach * cells / (b - a) < 2 - ON_NODE:
                cells *= 2
        base = WaveLattice(WaveMesh.of(ends, reach / c, cells, boundary, c))
        return cls(wave, base, points, whole, kernel_of(covariance, hurst, base))

    def covering_domain(
        self, require_nodes: Callable[[Axes], None], max_cells: int
    ) -> GridHierarchy:
        """Take lattices that end at `t_end` if there are any, and else interpolate in time."""
        from .between_steps import BetweenSteps  # It is a subclass of this one.

        try:
            return super().covering_domain(require_nodes, max_cells)
        except ValueError:
            pass
        return BetweenSteps.covering(self, require_nodes, max_cells)

    def covering_lattices(self, most: int) -> Iterator[Lattice]:
        interval, t_end = self.domain.interval, self.domain.t_end
        crossing = (interval[1] - interval[0]) / self.equation.speed
        cells = np.arange(2, most + 1, 2)  # An even number has a node in the middle.
        steps = cells * (t_end / crossing)
        ends_on_step = np.abs(steps - steps.round()) < ON_NODE * steps
        for count in cells[ends_on_step & (steps.round() >= 2)].tolist():
            yield WaveLattice(
                WaveMesh.of(interval, t_end, count, self.domain.boundary.name, self.domain.speed)
            )

    def iid_noise(self, level: int, key: int) -> Noise:
        return wave_noise(self.kernel, **self._fields(level, key))

    def model(self, noise: Noise) -> Model:
        return Model(self.equation, noise, Diamond())

    def _between_nodes(self, lattice: Lattice, points: Array) -> tuple[Selection, Array]:
        return bicubic(lattice.nodes, points)

    @cached_property
    def _basis(self) -> tuple[int, Basis] | None:
        """A level of few cells, and the orthogonal basis of its noise that Sobol points drive.

        It is None for coloured noise, and if level 0 has too many cells.
        """
        room = MOST_CELLS // math.prod(self.base.shape)
        if room == 0 or self.kernel is not None:
            return None
        level = (room.bit_length() - 1) // 2  # Each level has four times the cells.
        lattice = self.base.refined((1 << level,) * 2)
        return level, wave_basis(lattice, self.interpolation(lattice)[0])

    def sobol_noise(self, level: int, key: int, replicates: int) -> Noise:
        if self._basis is None or self._basis[0] > level:
            return dataclasses.replace(self.iid_noise(level, key), replicates=replicates)
        low, basis = self._basis
        fields = self._fields(low, key) | sobol_fields(key, 1, replicates)
        return refine(DenseSobol(**fields, basis=basis), 1 << (level - low))
