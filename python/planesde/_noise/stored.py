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

_SAMPLES = 1 << 20
_DEVIATIONS = 7  # so that Brownian increments practically never fail


def _unlike_white(increments: Array, lattice: Lattice) -> str | None:
    """How increments shaped (path, row, column, component) plainly differ from white noise."""
    if not increments.any():
        return "an array of zeros, with no noise at all"
    sample = increments[:: max(1, increments.size // _SAMPLES)]
    with np.errstate(all="ignore"):
        areas = lattice.areas
        z = (sample / np.sqrt(areas)[..., None])[:, :, areas.all(axis=0)]
        variance = np.square(z).mean()
    # The cube root of a chi-squared variable is close to normal (Wilson and Hilferty).
    if not abs(variance ** (1 / 3) - 1) <= 0.01 + _DEVIATIONS * math.sqrt(2 / (9 * z.size)):
        return f"an array with {variance:.3g} times the variance of Brownian increments"

    # Signs and indicators are bounded, so their means have lighter than Gaussian tails.
    def is_biased(signs: Array) -> bool:
        return signs.size > 0 and abs(signs.mean()) > _DEVIATIONS / math.sqrt(signs.size)

    if is_biased(np.sign(z)) or is_biased(np.sign(np.abs(z) - 0.6744897501960817)):  # the median
        return "an array whose entries are not centred Gaussians"
    for axis in (1, 2, 3):
        signs = np.sign(np.moveaxis(z, axis, 0))
        if is_biased(signs[1:] * signs[:-1]):
            return "an array whose neighbouring entries are correlated"
    return None


def checked_array(name: str, a: Any, shape: tuple[int, int], lattice: Lattice) -> Array:
    """Shaped (path, row, column[, component]). Named axes are read by their names."""
    what, axes = f"The array of {name}", tuple(lattice.nodes.axes)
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
    array: Array

    @classmethod
    def of(cls, kind: str, lattice: Lattice, array: Array) -> Stored:
        """Takes `array` over. It is judged as a whole, so that every slice agrees."""
        sample = array.ravel()[:: max(1, array.size // 4093)]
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
