"""Cubic interpolation between the nodes of a lattice.

For a smooth function its error has the order 4, so it does not disturb a scheme of order 2. Where
only two or three nodes may be read, as on the plane's levels 0 and 1, it is linear or quadratic.
That error is then part of the differences between levels.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..._base.checks import Array, Indices
from ..._base.run import Run
from ..._lattices.selection import Axes, Selection
from ..._montecarlo.average import Sampler
from ..._montecarlo.question import SamplerFactory
from ..._noise.noise import Noise
from ..._schemes.model import Model

CUBIC = 4  # A cubic is given by so many nodes.
ON_NODE = 1e-9  # A place is on a node if it is within this share of a step, which is rounding.


def cubic(nodes: Array, places: Array, block: int | None = None) -> tuple[Indices, Array]:
    """Return the indices of up to four `nodes` around each place, and their weights.

    The nodes are equally spaced within each `block` of so many steps, or else throughout. A place
    reads those of its own block alone. If it lies z steps from the first of the four, Lagrange's
    weights are Π_(j≠k) (z - j) / (k - j). A place on a node reads only that node, repeatedly.
    """
    steps = len(nodes) - 1
    block = block or steps
    count = min(CUBIC, block + 1)
    index = np.interp(places, nodes, np.arange(steps + 1))
    nearest = np.rint(index).astype(np.intp)
    on_node = np.abs(index - nearest) < ON_NODE
    index = np.where(on_node, nearest, index)

    step = np.minimum(index.astype(np.intp), steps - 1)
    start = step - step % block
    first = np.clip(step - 1, start, start + block + 1 - count)
    weights = np.ones((len(places), count))
    for k, other in np.argwhere(1 - np.eye(count)):
        weights[:, k] *= (index - first - other) / (k - other)
    return np.where(on_node[:, None], nearest[:, None], first[:, None] + np.arange(count)), weights


def bicubic(nodes: Axes, points: Array, block: int | None = None) -> tuple[Selection, Array]:
    """Return a list of the nodes around each of the `points` in turn, and their weights.

    The weights are shaped (point, node around it), and are products of those of `cubic`.
    """
    first, second = nodes.axes.values()
    rows, by_row = cubic(first, points[:, 0], block)
    columns, by_column = cubic(second, points[:, 1], block)
    around = np.stack(np.broadcast_arrays(first[rows][:, :, None], second[columns][:, None]), -1)
    weights = by_row[:, :, None] * by_column[:, None]
    return nodes.listed(around.reshape(-1, 2)), weights.reshape(len(points), -1)


def interpolated(
    sampler_of: SamplerFactory, model: Model, nodes: Selection, weights: Array, entries: int
) -> Sampler:
    """Return a sampler of Σ weight × sample over the `nodes` around each point.

    It is shaped (path, point, entry of f, direction). A node that points share is sampled once.
    """
    from scipy.sparse import csr_array  # Loading it on first use keeps `import planesde` quick.

    places = np.stack(list(nodes.coords.values()), axis=1)
    distinct, columns = np.unique(places, axis=0, return_inverse=True)
    points, around = weights.shape
    matrix = csr_array((weights.ravel(), columns.ravel(), around * np.arange(points + 1)))
    at_nodes = sampler_of(model, model.lattice.nodes.listed(distinct))

    def draw(batch: Noise, run: Run) -> Array:
        by_node = at_nodes.draw(batch, run).reshape(batch.paths, len(distinct), -1).swapaxes(0, 1)
        by_point = matrix @ by_node.reshape(len(distinct), -1)
        return np.asarray(by_point.reshape(points, batch.paths, entries, -1).swapaxes(0, 1))

    floats = at_nodes.floats + at_nodes.floats * points // len(distinct)
    return dataclasses.replace(at_nodes, draw=draw, floats=floats)
