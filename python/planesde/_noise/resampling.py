"""The same paths on fewer or more cells, and their antithetic partners.

Let a coarse cell C be the union of fine cells c, with the shares w_c = |c| / |C| of its area.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

from .._base.run import Run
from .._base.seeds import Stream, derived_key
from .._engine import sources
from .._engine.sources import Batches
from .._lattices.lattice import Factor, Lattice
from .law import BROWNIAN
from .layout import layout_of
from .noise import Materialised, Noise, common_fields

# Every batch of paths asks again for the same lattices and maps: two for each of up to 16 grids.
_CACHED = 32


@functools.lru_cache(maxsize=_CACHED)
def _coarsened_lattice(lattice: Lattice, factor: Factor) -> Lattice:
    return lattice.coarsened(factor)


@functools.lru_cache(maxsize=_CACHED)
def _coarsening_map(fine: Lattice, factor: Factor) -> sources.CoarseningMap:
    return layout_of(fine).coarsening_map(factor)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Resampled(Noise):
    parent: Noise
    factor: Factor

    def _sliced_fields(self, paths: slice) -> dict[str, Any]:
        return {"parent": self.parent[paths]}

    def redrawn(self, lattice: Lattice) -> Noise:
        return self.parent.redrawn(lattice)

    @property
    def scratch(self) -> int:
        """It holds a row of the parent, and two of its own."""
        rows = self.parent.lattice.shape[1] + 2 * self.lattice.shape[1]
        return self.parent.scratch + rows * (self.dim or 1)


class _Coarsened(_Resampled):
    def sources(self, run: Run) -> Batches:
        fine, coarse = layout_of(self.parent.lattice), layout_of(self.lattice)
        cells = _coarsening_map(self.parent.lattice, self.factor)
        for paths, increments in self.parent.sources(run):
            sums = sources.coarsened(fine.even_extension(increments), cells)
            yield paths, coarse.restriction(sums)


class _Refined(_Resampled):
    def sources(self, run: Run) -> Batches:
        coarse, fine = layout_of(self.parent.lattice), layout_of(self.lattice)
        cells = _coarsening_map(self.lattice, self.factor)
        for paths, sums in self.parent.sources(run):
            fresh = fine.even_extension(self.white_source(paths))
            increments = sources.refined(coarse.even_extension(sums), fresh, cells)
            yield paths, fine.restriction(increments)


def _resampled_fields(
    parent: Noise, method: str, stream: Stream, lattice: Lattice, factor: Factor
) -> dict[str, Any]:
    """Return the fields of the noise that the user's `method` makes of the parent."""
    argument = factor[0] if factor[0] == factor[1] else factor
    return common_fields(parent) | {
        "lattice": lattice,
        "key": derived_key(stream, parent.key, *factor),
        "text": f"{parent.text}.{method}({argument})",
        "parent": parent,
        "factor": factor,
    }


def coarsen(noise: Noise, k: Any) -> Noise:
    """Merge the cells in blocks of k × k: ΔW_C = Σ ΔW_c."""
    factor = layout_of(noise.lattice).checked_factor(k)
    if factor == (1, 1):
        return noise
    lattice = _coarsened_lattice(noise.lattice, factor)
    return _Coarsened(**_resampled_fields(noise, "coarsen", Stream.COARSENED, lattice, factor))


def refine(noise: Noise, k: Any) -> Noise:
    """Split each cell into k × k, with the law of white noise given the coarse increments.

    With fresh white noise Z on the fine cells, ΔW_c = Z_c + w_c (ΔW_C - Σ Z). This is the Brownian
    bridge construction.
    """
    factor = layout_of(noise.lattice).checked_factor(k)
    if noise.law.hurst != BROWNIAN or noise.law.is_coloured:
        raise ValueError(
            f"refine fills in cells by the law of the Brownian sheet, but this is "
            f"{noise.law.description}. Make it on the finest grid and use coarsen."
        )
    if factor == (1, 1):
        return noise
    lattice = noise.lattice.refined(factor)
    return _Refined(**_resampled_fields(noise, "refine", Stream.REFINED, lattice, factor))


def finer(noise: Noise, k: int) -> Noise:
    """Return the same law on cells k times smaller. Only white noise keeps its paths."""
    if k == 1:
        return noise
    if noise.law.is_white:
        return refine(noise, k)
    return noise.redrawn(noise.lattice.refined((k, k)))


def antithetic(noise: Noise, coarse: Noise, k: int, run: Run) -> Noise:
    """Return the antithetic paths of white `noise`, given `coarse` = coarsen(noise, k).

    They have the same coarse increments and the opposite detail, ΔW′_c = 2 w_c ΔW_C - ΔW_c, and so
    the same law. The fine cells of each coarse cell must be equal.
    """
    fine_layout, coarse_layout = layout_of(noise.lattice), layout_of(coarse.lattice)
    cells = _coarsening_map(noise.lattice, (k, k))
    batches = []
    for (paths, sums), (_, own) in zip(coarse.sources(run), noise.sources(run), strict=True):
        extended = coarse_layout.even_extension(sums), fine_layout.even_extension(own)
        batches.append((paths, fine_layout.restriction(sources.antithetic(*extended, cells))))
    fields = common_fields(noise)
    fields["key"] = derived_key(Stream.ANTITHETIC, noise.key)
    return Materialised(**fields, batches=batches)
