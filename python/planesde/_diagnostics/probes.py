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
from .._schemes.model import Model
from .._schemes.variants import second_order
from .._symbolic.tracing.coefficient import low_discrepancy_points
from .stability import instability

STATE = 2  # An array of points has the two coordinates in its first rows, and the state from here.

# These sample sizes keep the probes cheap beside a run.
_PATHS = 16
_POINTS = 1024
_POINTS_OF_DATA = 32

_REACH = 3.5  # In spreads around the data. A Gaussian lies beyond that once in 2,000 times.
_COARSEST = 64  # On fewer cells a side, no drift would be smooth at the scale of a cell.
_NEGLIGIBLE = 1e-9  # A spread below this share of the state's size may be mere rounding.


def fewest_cells(model: Model) -> int:
    """Return the number of steps between nodes along the coordinate that has fewer."""
    return min(len(axis) - 1 for axis in model.lattice.nodes.axes.values())


@dataclass(frozen=True)
class Probes:
    """Points at which to examine a model's coefficients. Each array is shaped (2 + d, point)."""

    model: Model

    @cached_property
    def data(self) -> Array:
        """Points all over the domain, each with a value of the data before it."""
        points = self.model.lattice.nodes.sample_points(_POINTS_OF_DATA)
        return np.concatenate([points, self.model.data.at_feet(points)])

    @cached_property
    def visited(self) -> Array:
        """Inner nodes of a few paths on a coarse lattice; empty if they blow up or are unstable."""
        noise = fixed_white_noise(self.model.lattice.pilot(), _PATHS, self.model.noise.dim)
        pilot = second_order(self.model.with_noise(noise))
        nodes = pilot.lattice.nodes.everything()
        try:
            values = pilot.sweeps.values_at(pilot.solution(), nodes, pilot.x.shape)(noise, Run(1))
        except (ValueError, ArithmeticError):
            return self.data[:, :0]
        if instability(pilot, values) > 1:
            return self.data[:, :0]
        # The first row and the first and last columns may hold data, and are left out.
        choices = np.subtract(values.shape[:3], [0, 1, 2]).clip(1)
        path, i, j = (low_discrepancy_points(3, _POINTS).T * choices).astype(int).T
        first, second = nodes.coords.values()
        return np.array([first[i + 1], second[j + 1], *values[path, i + 1, j + 1].T])

    @cached_property
    def spread(self) -> Array:
        """The spread of each component over the whole domain. It is 0 only if that never moves."""
        model = self.model
        states = np.concatenate([self.visited[STATE:], self.data[STATE:]], axis=1)
        cells = model.lattice.dependence_cells(model.lattice.target(None))
        by_noise = model.typical_step * math.sqrt(cells * model.damping.variance_fraction)
        return np.maximum(states.std(axis=1), by_noise)

    @cached_property
    def scale(self) -> Array:
        """The spread of each component, or failing that its size, or else 1."""
        size = np.abs(self.model.data.start)
        return np.where(self.spread > _NEGLIGIBLE * size, self.spread, np.where(size > 0, size, 1))

    @cached_property
    def spread_in_cell(self) -> Array:
        """The spread of each component within a cell, scale / √(2n) for n cells a side."""
        return np.asarray(self.scale * math.sqrt(0.5 / max(fewest_cells(self.model), _COARSEST)))

    @cached_property
    def everywhere(self) -> Array:
        """The visited points, and others around the data, all moved off any special value."""
        d = len(self.model.x)
        places = self.model.lattice.nodes.sample_points(_POINTS)
        far, near = np.split(
            2 * low_discrepancy_points(2 + 2 * d, _POINTS)[2:] - 1, 2
        )  # Both lie in ±1.
        around = self.model.data.at_feet(places) + far * (_REACH * self.spread)[:, None]
        points = np.concatenate([self.visited, np.concatenate([places, around])], axis=1)
        points[STATE:] += np.resize(near.T, (points.shape[1], d)).T * self.spread_in_cell[:, None]
        return points
