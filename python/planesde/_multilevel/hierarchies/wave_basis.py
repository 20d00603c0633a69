"""The basis of a wave's noise whose coordinates Sobol points drive.

Sobol points are most even in their first coordinates. The first vectors are therefore G times
cosines of rising frequency, where G is the sum of the points' Green's functions for the free wave.
"""

from __future__ import annotations

import math

import numpy as np

from ..._base.checks import Array
from ..._base.run import Run
from ..._engine import wave_sweeps
from ..._engine.recursion import Recursion, unknowns
from ..._lattices.selection import Selection
from ..._lattices.wave import WaveLattice
from ..._noise.sobol import Basis
from ..._noise.stored import Stored
from ..._symbolic.graph.expr import variables

# The basis is a dense matrix, so a path costs the square of its cells. It is made for at most so
# many, which hold 8 × 16 diamonds: about the 8 × 8 blocks that Sobol points drive in the plane.
MOST_CELLS = 160
_MODES = 8  # The smooth vectors have so many frequencies along each axis, as in the plane.

# Dividing by a smaller remainder than this would magnify rounding errors. On a regular lattice the
# squares of remainders are often simple fractions, so this number's square is not one.
_LEAST_REMAINDER = 0.0517


def orthonormal_basis(vectors: Array) -> Array:
    """Return an orthogonal matrix whose first rows come from these `vectors`, of norms up to 1.

    This is the Gram–Schmidt process, applied twice to each vector, and continued with the unit
    vectors. A vector whose remainder is short is left out. Away from that threshold the result
    varies continuously with the vectors, whereas rounding decides the Q of a QR factorisation if
    they are dependent.

    No direction is missed in n < 1 / _LEAST_REMAINDER² dimensions, since the squared remainders of
    the n unit vectors add up to the number of missing directions.
    """
    size = vectors.shape[1]
    basis = np.empty((size, size))
    rank = 0
    for remainder in (*vectors, *np.eye(size)):
        for _ in range(2):
            remainder = remainder - (basis[:rank] @ remainder) @ basis[:rank]
        norm = np.linalg.norm(remainder)
        if norm > _LEAST_REMAINDER:
            basis[rank] = remainder / norm
            rank += 1
    return basis


def _green(lattice: WaveLattice, nodes: Selection) -> Array:
    """Return the sum of the free wave at the `nodes`, for a unit normal in each cell in turn."""
    size = math.prod(lattice.shape)
    dw = variables("dW", (1,))
    free = Recursion(unknowns("wave", variables("u", (1,)), dw, 0), list(dw))
    increments = np.eye(size).reshape(size, *lattice.shape) * np.sqrt(lattice.areas)
    units = Stored.of("", lattice, increments)
    values = wave_sweeps.sweep_nodes(free, lattice, nodes, (), units, Run(1))
    return np.asarray(values.sum(axis=1).reshape(lattice.shape))


def _smooth_vectors(green: Array) -> Array:
    """Return G cos(i a) cos(j b) / ‖G‖ as rows, the lowest frequencies first.

    The angles a and b run from 0 to π across the cells in which G is not zero.
    """
    if not green.any():
        return np.empty((0, green.size))
    support = np.abs(green) > 1e-9 * np.abs(green).max()  # Reflections cancel only to rounding.
    rows, columns = np.meshgrid(*map(np.arange, green.shape), indexing="ij")
    a, b = (
        math.pi * (place - place[support].min() + 0.5) / (np.ptp(place[support]) + 1)
        for place in (rows, columns + 0.5 * (1 - rows % 2))
    )
    unit = green / np.linalg.norm(green)
    orders = sorted(np.ndindex(_MODES, _MODES), key=lambda k: (k[0] + 1) * (k[1] + 1))
    return np.array([(unit * np.cos(i * a) * np.cos(j * b)).ravel() for i, j in orders])


def wave_basis(lattice: WaveLattice, nodes: Selection) -> Basis:
    """Return the basis for an answer at these `nodes`, on a lattice of at most MOST_CELLS cells."""
    size = math.prod(lattice.shape)
    normals = orthonormal_basis(_smooth_vectors(_green(lattice, nodes)))
    vectors = normals.reshape(size, *lattice.shape) * np.sqrt(lattice.areas)
    lattice.mesh.to_sweep_order(vectors)
    return Basis(lattice.shape, np.ones((1, 1)), vectors.reshape(size, size), np.arange(size))
