"""Noise for the wave equation."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .._base.checks import Array
from .._base.seeds import checked_seed, key_of
from .._lattices.boundaries import BoundaryName, Feature
from .._lattices.wave import WaveLattice
from .._lattices.wave_mesh import WaveMesh
from .._symbolic.tracing.coefficient import Spec
from .noise import Noise, WhiteNoise, counts, spell_counts
from .public import PublicNoise, wrap_noise
from .resampling import coarsen, refine
from .stored import Stored, checked_array

if TYPE_CHECKING:
    from .kernels import Kernel


def kernel_of(covariance: Spec | None, hurst: Any, lattice: WaveLattice) -> Kernel | None:
    """Check a user's `covariance` and `hurst`. Return their kernel, or None for white noise."""
    if covariance is None and hurst is None:
        return None
    from .kernels import Kernel  # Loading it on first use keeps `import planesde` quick.

    lattice.mesh.boundary.require(Feature.COLOURED_NOISE)
    return Kernel.of(covariance, hurst, lattice.mesh)


def wave_noise(kernel: Kernel | None, key: int, **fields: Any) -> Noise:
    """Make white noise, or that of the `kernel`. `fields` holds the other fields of a Noise."""
    if kernel is None:
        return WhiteNoise(key=key, **fields)
    from .coloured import Coloured  # This too is loaded on first use.

    return Coloured.of(kernel, key, **fields)


class WaveNoise(PublicNoise):
    """Noise on `cells` equal cells of `interval`, up to the time `t_end`.

    The time step is (cell width) / speed, and `.t` ends at the first multiple of it at or after
    `t_end`. "free" is the whole line, seen through the interval. "periodic" joins the two ends, and
    "twisted" does so up to the offset that u0 has between them. "dirichlet" holds them at their
    initial values, and "neumann" reflects there.

    It is white in time. In space it is white too, or has the kernel `covariance(x, y)`, or is the
    derivative of a fractional Brownian motion with the index `hurst`.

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
        boundary: BoundaryName = "free",
        speed: float = 1.0,
        paths: int = 1,
        dim: int | None = None,
        seed: int | None = None,
        covariance: Spec | None = None,
        hurst: float | None = None,
    ) -> None:
        lattice = WaveLattice(WaveMesh.of(interval, t_end, cells, boundary, speed))
        seed = checked_seed(seed)
        sizes = counts(paths, dim)
        options = f"{lattice}, {spell_counts(sizes)}, seed={seed}"
        kernel = kernel_of(covariance, hurst, lattice)
        text = f"WaveNoise({options}{'' if kernel is None else ', ' + kernel.text})"
        noise = wave_noise(kernel, key_of(seed), lattice=lattice, **sizes, seed=seed, text=text)
        self._set(_noise=noise)

    @property
    def _lattice(self) -> WaveLattice:
        assert isinstance(self._noise.lattice, WaveLattice)
        return self._noise.lattice

    @property
    def interval(self) -> tuple[float, float]:
        return self._lattice.mesh.interval

    @property
    def t_end(self) -> float:
        return self._lattice.mesh.t_end

    @property
    def cells(self) -> int:
        return self._lattice.mesh.cells

    @property
    def boundary(self) -> str:
        return self._lattice.mesh.boundary.name

    @property
    def speed(self) -> float:
        return self._lattice.mesh.speed

    @property
    def t(self) -> Array:
        """The times of a solution."""
        return self._lattice.nodes.axes["t"].copy()

    @property
    def x(self) -> Array:
        """The positions of a solution."""
        return self._lattice.nodes.axes["x"].copy()

    def with_increments(self, a: ArrayLike) -> WaveNoise:
        """Your own noise on this lattice, shaped like `increments()` with any number of paths."""
        increments = checked_array("increments", a, self._lattice.shape, self._lattice).copy()
        stored = Stored.of("WaveNoise", self._lattice, increments)
        if self._noise.law.is_coloured:
            stored = replace(stored, law=self._noise.law)
        return wrap_noise(WaveNoise, stored)

    def coarsen(self, k: int) -> WaveNoise:
        """The same paths with k² diamonds merged into one. `k` must divide the time steps too."""
        return wrap_noise(WaveNoise, coarsen(self._noise, k))

    def refine(self, k: int) -> WaveNoise:
        """The same paths with each diamond split into k², by exact conditional sampling."""
        return wrap_noise(WaveNoise, refine(self._noise, k))
