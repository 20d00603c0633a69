"""The linear equation in the plane, ∂²X/∂s∂t = -k X + σ Ẇ, with X = x0 on the axes.

Its Riemann function is R(-kst), where R(z) = Σ zⁿ / n!² = I₀(2√z). So X(s, t) is normal, with the
mean x0 R(-kst) and the variance σ² ∫∫ R(-kuv)² du dv over (0, s) × (0, t).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

import planesde as ps

from .problem import Draw
from .quadrature import over_rectangle


def riemann(z: Any) -> Any:
    """R(z), for a real or a complex z."""
    value = special.iv(0, 2 * np.sqrt(z + 0j))
    return value if np.iscomplexobj(z) else value.real


@dataclass(frozen=True)
class Goursat:
    """One such equation, on a rectangle of this `size`."""

    k: float
    x0: float
    sigma: float
    size: tuple[float, float]

    @classmethod
    def drawn(
        cls,
        draw: Draw,
        stiffness: tuple[float, float] = (-2, 12),
        sd: tuple[float, float] = (0.2, 3),
    ) -> Goursat:
        """Draw k × area from the range `stiffness`, and σ √area from the range `sd`."""
        size = draw.size()
        area = size[0] * size[1]
        k = draw.uniform(*stiffness) / area
        return cls(k, draw.uniform(-1.5, 1.5), draw.log_uniform(*sd) / area**0.5, size)

    @property
    def area(self) -> float:
        return self.size[0] * self.size[1]

    @property
    def domain(self) -> dict[str, Any]:
        return {"size": self.size}

    def equation(self) -> ps.SDE:
        params = {"k": self.k, "sigma": self.sigma}
        return ps.SDE("-k*x", self.x0, diffusion="sigma", params=params)

    def law(self, area: Any = None) -> tuple[Any, Any]:
        """The mean and the standard deviation of X where st = `area`, or at the far corner."""
        area = self.area if area is None else area
        variance = over_rectangle(lambda a: riemann(-self.k * a) ** 2, area)
        return self.x0 * riemann(-self.k * area), self.sigma * np.sqrt(variance)

    def green(self, s: Any, t: Any) -> Any:
        """The response of the far corner to a unit source at (s, t)."""
        return riemann(-self.k * (self.size[0] - s) * (self.size[1] - t))
