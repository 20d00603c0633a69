"""The law of a noise, as far as the schemes and the estimators depend on it."""

from __future__ import annotations

from dataclasses import dataclass

BROWNIAN = (0.5, 0.5)


@dataclass(frozen=True)
class NoiseLaw:
    """The default is white noise: independent normal increments, with the cell's area as variance.

    Attributes:
        is_white: False for the two laws below, and for a user's array that does not look white.
        description: What a message calls the noise if it is not white.
        hurst: The Hurst indices along the rows and the columns.
        is_coloured: Whether it is a wave's noise that is white in time and correlated in space.
    """

    is_white: bool = True
    description: str = "white noise"
    hurst: tuple[float, float] = BROWNIAN
    is_coloured: bool = False

    @property
    def is_fractional_sheet(self) -> bool:
        """Whether it is a sheet in the plane with correlated increments."""
        return self.hurst != BROWNIAN and not self.is_coloured


WHITE = NoiseLaw()
