"""The Malliavin derivative D(q) = ∂X(target)/∂ΔW(q) for all source cells q, and its norm.

One adjoint sweep gives it for all sources; see _schemes/sweeps/adjoint.py.
"""

from __future__ import annotations

import math

import numpy as np

from .._base import memory
from .._base.checks import Array
from .._base.run import Run
from .._lattices.selection import Index
from .._noise.fractional import increment_covariance
from .._noise.noise import Noise
from .._schemes.sweeps.sweeper import Sweep
from .linearise import Linearised

_BATCH_FLOATS = 1 << 22  # So many entries of D are held at once, which take 32 MB.


def in_every_cell(linear: Linearised, target: Index) -> Sweep:
    """Return a sweep that gives D for every cell, shaped (path, row, column, d m)."""
    advice = "Take fewer paths with sheet[:n], one source with source=, or malliavin_covariance."
    model = linear.model
    write = model.sweeps.adjoint(linear.slopes, linear.auxiliary, target, covariance=False)
    shape = (*model.lattice.shape, model.sigma.size)

    def read(noise: Noise, run: Run) -> Array:
        all_written = model.geometry.depends_on_all_cells(target)
        out = memory.allocate((noise.paths, *shape), advice, zeros=not all_written)
        if model.lattice.sweep_cost(target) > 0:
            write(out, noise, run)
        return out

    return read


def _write_fractional_matrix(linear: Linearised, target: Index, out: Array, run: Run) -> None:
    """Write Σ D(i, j) D(k, l)ᵀ C_ik C′_jl, over all pairs of cells (i, j) and (k, l).

    C and C′ are the covariances of the increments of fractional Brownian motion along s and t.
    """
    model = linear.model
    noise = model.noise
    axes = zip(noise.lattice.nodes.axes.values(), target, noise.law.hurst, strict=True)
    along_s, along_t = (increment_covariance(nodes[: n + 1], hurst) for nodes, n, hurst in axes)
    batch = max(1, _BATCH_FLOATS // math.prod([*noise.lattice.shape, *model.sigma.shape]))
    read = in_every_cell(linear, target)
    for first in range(0, noise.paths, batch):
        derivatives = read(noise[first : first + batch], run)[:, : target[0], : target[1]]
        for path, by_cell in enumerate(derivatives, first):
            by_entry = np.ascontiguousarray(np.moveaxis(by_cell, -1, 0))
            by_entry = by_entry.reshape(*model.sigma.shape, *target)
            out[path] = np.einsum("akij,bkij->ab", along_s @ by_entry @ along_t, by_entry).ravel()


def write_malliavin_matrix(linear: Linearised, target: Index, out: Array, run: Run) -> None:
    """Write Σ_qr D(q) D(r)ᵀ Cov(ΔW(q), ΔW(r)) into the zeros `out`, shaped (path, d d).

    For white noise that is Σ_q D(q) D(q)ᵀ |cell|. A fractional sheet takes the double sum, and
    the caller refuses coloured noise.
    """
    model = linear.model
    if model.lattice.sweep_cost(target) <= 0:
        return
    if model.noise.law.is_fractional_sheet:
        _write_fractional_matrix(linear, target, out, run)
    else:
        write = model.sweeps.adjoint(linear.slopes, linear.auxiliary, target, covariance=True)
        write(out, model.noise, run)
