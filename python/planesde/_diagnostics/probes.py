"""Where a solution goes, roughly, without looking at its own noise.

What is decided from these points is therefore the same for every seed, slice and executor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._noise.noise import fixed_white_noise
from .._schemes.diamond import second_order
from .._schemes.model import Model
from .._symbolic.tracing.coefficient import spread_points
from .stability import instability

_PATHS, _POINTS = 16, 1024
_REACH = 3.5  # standard deviations of the noise
_COARSEST = 64  # cells a side; on fewer, no drift would be smooth at the scale of a cell


@dataclass(frozen=True)
class Probes:
    """Arrays of points have the rows (two coordinates, *state)."""

    model: Model

    @cached_property
    def _sketch(self) -> Model:
        noise = fixed_white_noise(self.model.lattice.pilot(), _PATHS, self.model.noise.dim)
        return self.model.with_noise(noise)

    @cached_property
    def data(self) -> Array:
        points = self.model.lattice.nodes.sample_points(32)
        return np.concatenate([points, self.model.data.before(points)])

    @cached_property
    def visited(self) -> Array:
        """Inner nodes of a few paths on a coarse lattice. None if those blow up or are unstable."""
        model = second_order(self._sketch)
        nodes = model.lattice.nodes.everything()
        try:
            values = model.sweeps.values_at(model.solution(), nodes, model.x.shape)(
                model.noise, Run(1)
            )
        except (ValueError, ArithmeticError):
            return self.data[:, :0]
        if instability(model, values) > 1:
            return self.data[:, :0]
        path, i, j = (
            (spread_points(3, _POINTS).T * np.subtract(values.shape[:3], [0, 1, 2]).clip(1))
            .astype(int)
            .T
        )
        first, second = nodes.coords.values()
        return np.array([first[i + 1], second[j + 1], *values[path, i + 1, j + 1].T])

    @cached_property
    def spread(self) -> Array:
        """Of each component over the whole domain; 0 only if it never moves."""
        states = np.concatenate([self.visited[2:], self.data[2:]], axis=1)
        last = self.model.lattice.target(None)
        noise = self.model.typical_step * math.sqrt(
            self.model.lattice.dependence_cells(last) * self.model.damping.variance_fraction
        )
        return np.maximum(states.std(axis=1), noise)

    @cached_property
    def scale(self) -> Array:
        """The spread, or failing that the size, of each component."""
        size = np.abs(self.model.data.start)
        return np.where(self.spread > 1e-9 * size, self.spread, np.where(size > 0, size, 1))

    @cached_property
    def in_a_cell(self) -> Array:
        """The spread of each component within a cell."""
        cells = min(len(axis) - 1 for axis in self.model.lattice.nodes.axes.values())
        return np.asarray(self.scale * math.sqrt(0.5 / max(cells, _COARSEST)))

    @cached_property
    def everywhere(self) -> Array:
        """The visited points, and others around the data, all moved off any special value."""
        points, d = self.model.lattice.nodes.sample_points(_POINTS), len(self.model.x)
        unit = 2 * spread_points(2 + 2 * d, _POINTS)[2:] - 1
        around = self.model.data.before(points) + unit[:d] * (_REACH * self.spread)[:, None]
        both = np.concatenate([self.visited, np.concatenate([points, around])], axis=1)
        both[2:] += np.resize(unit[d:].T, (both.shape[1], d)).T * self.in_a_cell[:, None]
        return both
