"""Noise for the wave equation."""

from __future__ import annotations

from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from ..._base.checks import Array
from ..._engine.strip import Strip
from .handle import Handle, wrap
from .noise import White, counts, spell_counts
from .seeds import checked_seed, key_of
from .stored import Stored, checked_array

Boundary: TypeAlias = Literal["free", "periodic", "dirichlet"]


class WaveNoise(Handle):
    """Space-time white noise on `cells` equal cells of `interval`, up to the time `t_end`.

    The time step is (cell width) / speed, and `.t` ends at the first multiple of it at or after
    `t_end`. "free" is the whole line, seen through the interval. "periodic" joins the two ends, and
    "dirichlet" holds them at their initial values.

    Nothing is stored. A path depends only on the seed, its number and the lattice. `noise[a:b]`,
    `coarsen` and `refine` give the same paths, lazily.

    The cells are diamonds, one cell wide and one time step high. `increments()` has two rows for
    each time step, and on the whole line it includes the light cone beyond both ends.
    """

    def __init__(
        self,
        *,
        interval: tuple[float, float],
        t_end: float,
        cells: int,
        boundary: Boundary = "free",
        speed: float = 1.0,
        paths: int = 1,
        dim: int | None = None,
        seed: int | None = None,
    ) -> None:
        strip = Strip.of(interval, t_end, cells, boundary, speed)
        seed, sizes = checked_seed(seed), counts(paths, dim)
        text = f"WaveNoise({strip}, {spell_counts(sizes)}, seed={seed})"
        self._set(_noise=White(lattice=strip, **sizes, seed=seed, key=key_of(seed), text=text))

    @property
    def _strip(self) -> Strip:
        assert isinstance(self._noise.lattice, Strip)
        return self._noise.lattice

    @property
    def interval(self) -> tuple[float, float]:
        return self._strip.interval

    @property
    def t_end(self) -> float:
        return self._strip.t_end

    @property
    def cells(self) -> int:
        return self._strip.count

    @property
    def boundary(self) -> str:
        return self._strip.boundary

    @property
    def speed(self) -> float:
        return self._strip.speed

    @property
    def t(self) -> Array:
        """The times of a solution."""
        return self._strip.nodes.axes["t"].copy()

    @property
    def x(self) -> Array:
        """The positions of a solution."""
        return self._strip.nodes.axes["x"].copy()

    def with_increments(self, a: ArrayLike) -> WaveNoise:
        """Your own noise on this lattice, shaped like `increments()` with any number of paths."""
        increments = checked_array("increments", a, self._strip.shape, self._strip).copy()
        return wrap(WaveNoise, Stored.of("WaveNoise", self._strip, increments))

    def coarsen(self, k: int) -> WaveNoise:
        """The same paths with k² diamonds merged into one. `k` must divide the time steps too."""
        return wrap(WaveNoise, self._noise.coarsen(k))

    def refine(self, k: int) -> WaveNoise:
        """The same paths with each diamond split into k², by exact conditional sampling."""
        return wrap(WaveNoise, self._noise.refine(k))
