"""Noise that the user gives as an array."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import memory
from .._base.checks import Array, finite_array, frozen
from .._base.labels import in_order, require_increasing
from .._base.run import Run
from .._base.seeds import Stream, derived_key
from .._engine import sources
from .._lattices.lattice import Lattice
from .law import WHITE, NoiseLaw
from .layout import layout_of
from .noise import Noise, counts, spell_counts

_SAMPLES = 1 << 20  # A large array is judged by about so many entries, taken in whole paths.
_DEVIATIONS = 7  # A test fails beyond so many standard errors, which white noise all but never is.
_MEDIAN = 0.6744897501960817  # This is the median of |z| for a standard normal z.
_KEY_SAMPLES = 4093  # About so many entries go into the key.


def _is_biased(signs: Array) -> bool:
    """Tell whether fair, independent signs could hardly have this mean.

    By Hoeffding's inequality, its tails are within the bound that holds for a Gaussian.
    """
    return signs.size > 0 and abs(signs.mean()) > _DEVIATIONS / math.sqrt(signs.size)


def _unlike_white(increments: Array, lattice: Lattice) -> str | None:
    """Say how increments plainly differ from white noise, or return None if they do not.

    They are shaped (path, row, column, component). For white noise, z = ΔW / √|cell| has
    independent standard normal entries.
    """
    if not increments.any():
        return "an array of zeros, with no noise at all"
    sample = increments[:: max(1, increments.size // _SAMPLES)]
    with np.errstate(all="ignore"):
        areas = lattice.areas
        z = (sample / np.sqrt(areas)[..., None])[:, :, areas.all(axis=0)]
        variance = np.square(z).mean()
    # The cube root of χ²/n is close to normal, with the variance 2 / 9n (Wilson and Hilferty).
    if not abs(variance ** (1 / 3) - 1) <= 0.01 + _DEVIATIONS * math.sqrt(2 / (9 * z.size)):
        return f"an array with {variance:.3g} times the variance of Brownian increments"
    if _is_biased(np.sign(z)) or _is_biased(np.sign(np.abs(z) - _MEDIAN)):
        return "an array whose entries are not centred Gaussians"
    for axis in (1, 2, 3):
        signs = np.sign(np.moveaxis(z, axis, 0))
        if _is_biased(signs[1:] * signs[:-1]):
            return "an array whose neighbouring entries are correlated"
    return None


def checked_array(name: str, a: Any, shape: tuple[int, int], lattice: Lattice) -> Array:
    """Check a user's array, and return it shaped (path, *`shape`[, component]).

    Named axes are read by their names. The result may share memory with `a`.
    """
    what = f"The array of {name}"
    axes = tuple(lattice.nodes.axes)
    require_increasing(what, a, axes)
    array = finite_array(what, in_order(what, a, ("path", *axes, "component|noise")))
    if array.ndim not in (3, 4) or array.shape[1:3] != shape or array.size == 0:
        hint = " For one path, add the path axis with a[None]." if array.shape[:2] == shape else ""
        rows, columns = shape
        raise ValueError(
            f"On {lattice} the {name} must have the shape (paths, {rows}, {columns}) or (paths, "
            f"{rows}, {columns}, dim), but they have the shape {array.shape}.{hint}"
        )
    memory.require(f"A copy of the {name}", array.size, "Give fewer paths at a time.")
    return array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stored(Noise):
    """Increments in an `array` shaped (path, row, column, component), in the sweep's order."""

    array: Array

    @classmethod
    def of(cls, kind: str, lattice: Lattice, array: Array) -> Stored:
        """Make the noise, which takes the `array` over. `kind` names its public class.

        Whether it is white is judged once for the whole array, so that all slices agree.
        """
        sample = array.ravel()[:: max(1, array.size // _KEY_SAMPLES)]
        key = derived_key(Stream.STORED, *array.shape, sample.astype("<f8").tobytes())
        sizes = counts(len(array), array.shape[3] if array.ndim == 4 else None)
        cells = array.reshape(*array.shape[:3], -1)
        layout_of(lattice).to_sweep_order(cells)
        difference = _unlike_white(cells, lattice)
        return cls(
            lattice=lattice,
            **sizes,
            seed=None,
            key=key,
            text=f"<{kind} from an array on {lattice}, {spell_counts(sizes)}>",
            law=WHITE if difference is None else NoiseLaw(is_white=False, description=difference),
            array=frozen(cells),
        )

    def _sliced_fields(self, paths: slice) -> dict[str, Any]:
        return {"array": self.array[paths]}

    def sources(self, run: Run) -> sources.Batches:
        yield slice(0, self.paths), sources.stored(self.array)
