"""What the user's noise objects share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from .._base.checks import Array, brief
from .._base.immutable import Immutable
from .._base.run import Run
from .noise import Noise

AnyHandle = TypeVar("AnyHandle", bound="Handle")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Handle(Immutable):
    _noise: Noise

    @property
    def paths(self) -> int:
        """Their number. `noise[a:b]` takes some of them, lazily."""
        return self._noise.paths

    @property
    def dim(self) -> int | None:
        """The number of components, or None for scalar noise."""
        return self._noise.dim

    @property
    def seed(self) -> int | None:
        """The one that was given or drawn. None for your own noise."""
        return self._noise.seed

    def increments(self, *, threads: int | None = None, progress: bool | None = None) -> Array:
        """The increment over each cell, shaped (paths, rows, columns[, dim])."""
        with Run(threads, progress, self._noise.cells) as run:
            return self._noise.increments(run)

    def __len__(self) -> int:
        return self.paths

    def __getitem__(self: AnyHandle, index: int | slice) -> AnyHandle:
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
        return wrap(type(self), self._noise[paths.start : paths.stop])

    def __repr__(self) -> str:
        return repr(self._noise)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise TypeError("Noise is lazy. Its arrays are .increments() and a sheet's .values().")


def wrap(kind: type[AnyHandle], noise: Noise) -> AnyHandle:
    handle = kind.__new__(kind)
    handle._set(_noise=noise)  # noqa: SLF001
    return handle


def unwrap(handle: Handle) -> Noise:
    return handle._noise  # noqa: SLF001
