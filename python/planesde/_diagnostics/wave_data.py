"""Initial data of a wave that is valid, but probably not what the user meant."""

from __future__ import annotations

import numpy as np

from .._equations.initial_data import WaveData
from .._equations.wave import ON_A_TABLE
from .findings import Finding

_FEWEST_NODES = 5  # A constant u0 with fewer entries is more likely a small system than a table.
_SAMPLES = 257  # They only gauge the range of u0.
_MISMATCH = 1e-3  # A jump of less than this share of that range is lost in the error of the grid.


def table_read_as_system(data: WaveData) -> list[Finding]:
    """Find a u0 that has one number for each node, and so was probably meant as a table."""
    components = len(data.values)
    is_constant = all(expr.value is not None for expr in data.values)
    if not (is_constant and components == data.lattice.mesh.cells + 1 >= _FEWEST_NODES):
        return []
    return [
        Finding(f"u0 has one number a node, but is read as {components} components. {ON_A_TABLE}")
    ]


def ends_that_differ(data: WaveData) -> list[Finding]:
    """Find a u0 that jumps where the two ends are joined."""
    mesh = data.lattice.mesh
    if not mesh.boundary.joined or mesh.boundary.keeps_offset:
        return []
    u0 = data.u0(np.linspace(*mesh.interval, _SAMPLES))
    gaps = np.abs(u0[:, -1] - u0[:, 0])
    allowed = _MISMATCH * np.ptp(u0, axis=1) + 1e-12 * np.abs(u0).max(axis=1)
    if not (gaps > allowed).any():
        return []
    first, last = u0[np.argmax(gaps - allowed), [0, -1]]
    return [
        Finding(
            f'boundary="periodic" joins the two ends, but u0 is {first:.6g} at one and '
            f"{last:.6g} at the other. The solution starts with a jump there, which travels "
            'inwards. Make u0 periodic, or use boundary="twisted", which keeps the offset.'
        )
    ]
