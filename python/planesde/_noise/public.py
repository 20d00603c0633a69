"""What the public `Sheet` and `WaveNoise` share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from .._base.checks import Array, brief
from .._base.immutable import Immutable
from .._base.run import Run
from .noise import Noise

PublicNoiseT = TypeVar("PublicNoiseT", bound="PublicNoise")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class PublicNoise(Immutable):
    """A user's handle on a `Noise`, which shows only what is promised to last."""

    _noise: Noise

    @property
    def paths(self) -> int:
        """The number of paths. `noise[a:b]` takes some of them, lazily."""
        return self._noise.paths

    @property
    def dim(self) -> int | None:
        """The number of components, or None for scalar noise."""
        return self._noise.dim

    @property
    def seed(self) -> int | None:
        """The seed that was given or drawn. It is None for your own array."""
        return self._noise.seed

    def increments(self, *, threads: int | None = None, progress: bool | None = None) -> Array:
        """The increment over each cell, shaped (paths, rows, columns[, dim])."""
        with Run(threads, progress, self._noise.cells) as run:
            return self._noise.increments(run)

    def __len__(self) -> int:
        return self.paths

    def __getitem__(self: PublicNoiseT, index: int | slice) -> PublicNoiseT:
        try:
            chosen = range(self.paths)[index]
        except IndexError:
            raise IndexError(f"There is no path {index} among these {self.paths}.") from None
        except TypeError:
            raise TypeError(
                f"Noise is indexed by paths, as in sheet[:10], not by {brief(index)}."
            ) from None
        paths = range(chosen, chosen + 1) if isinstance(chosen, int) else chosen
        if paths.step != 1 or not paths:
            raise ValueError(
                f"A slice of noise takes one or more of its {self.paths} paths in a row, but "
                f"this one takes {paths}."
            )
        return wrap_noise(type(self), self._noise[paths.start : paths.stop])

    def __repr__(self) -> str:
        return repr(self._noise)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise TypeError("Noise is lazy. Its arrays are .increments() and a sheet's .values().")


def wrap_noise(kind: type[PublicNoiseT], noise: Noise) -> PublicNoiseT:
    """Make a public object of this `kind` without calling its constructor."""
    handle = kind.__new__(kind)
    handle._set(_noise=noise)  # noqa: SLF001
    return handle


def unwrap_noise(handle: PublicNoise) -> Noise:
    return handle._noise  # noqa: SLF001
