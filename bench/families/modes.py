"""The linear wave u_tt + γ u_t - c² u_xx = -m u + σ Ẇ on (0, L), by separation of variables.

Let φₙ be the orthonormal eigenfunctions of -∂²/∂x², with the eigenvalues κₙ². A unit impulse moves
the mode n by gₙ(t) = exp(-γt/2) sin(ωₙt) / ωₙ, where ωₙ² = c²κₙ² + m - γ²/4. So u(t, x) is normal,
with the variance σ² Σ φₙ(x)² ∫₀ᵗ gₙ². A mode that starts at rest from 1 is gₙ′ + γgₙ.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import planesde as ps

from .problem import Draw

_MODES = 20_000  # The terms fall like 1/n², so a sum is right to about 1e-5 of itself.


@dataclass(frozen=True)
class String:
    """One such equation, with its ends and the time at which it is read."""

    boundary: str
    length: float
    speed: float
    mass: float
    damping: float
    sigma: float
    t_end: float

    @classmethod
    def drawn(cls, draw: Draw, boundary: str, sd: tuple[float, float] = (0.2, 2)) -> String:
        """Draw one of up to two crossings. `sd` is the range of σ in units of L and L/c."""
        length, speed = draw.log_uniform(0.5, 8), draw.log_uniform(0.5, 2)
        crossing = length / speed
        return cls(
            boundary,
            length,
            speed,
            mass=draw.log_uniform(0.5, 20) / crossing**2,
            damping=draw.log_uniform(0.05, 3) / crossing,
            sigma=draw.log_uniform(*sd) * length**0.5 / crossing**1.5,
            t_end=draw.place(0.4, 2) * crossing,
        )

    @property
    def domain(self) -> dict[str, Any]:
        return {"interval": (0, self.length), "t_end": self.t_end, "boundary": self.boundary}

    def equation(self, **data: Any) -> ps.WaveEquation:
        params = {"m": self.mass, "gamma": self.damping, "sigma": self.sigma}
        return ps.WaveEquation(
            "-m*u", diffusion="sigma", damping="gamma", speed=self.speed, params=params, **data
        )

    def wavenumbers(self) -> Any:
        """The κₙ. On a ring, each but the first stands for a sine and a cosine."""
        waves = 1 if self.boundary in ("dirichlet", "neumann") else 2
        return waves * math.pi / self.length * np.arange(_MODES)

    def _frequency(self, kappa: Any) -> Any:
        return np.sqrt((self.speed * kappa) ** 2 + self.mass - self.damping**2 / 4 + 0j)

    def struck(self, kappa: Any, t: float) -> Any:
        """g(t): the amplitude of a mode that starts from 0 with the velocity 1."""
        omega = self._frequency(kappa)
        return math.exp(-self.damping * t / 2) * (np.sin(omega * t) / omega).real

    def released(self, kappa: Any, t: float) -> Any:
        """g′(t) + γ g(t): the amplitude of a mode that starts from 1 at rest."""
        swing = math.exp(-self.damping * t / 2) * np.cos(self._frequency(kappa) * t).real
        return swing + self.damping / 2 * self.struck(kappa, t)

    def sd(self, t: float, x: float) -> float:
        """The standard deviation of u(t, x)."""
        kappa = self.wavenumbers()
        omega = self._frequency(kappa)

        def grown(rate: Any) -> Any:
            """∫₀ᵗ exp((rate - γ) r) dr."""
            z = (rate - self.damping) * t
            return t * np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0)

        energy = (2 * grown(0 * omega) - grown(2j * omega) - grown(-2j * omega)) / (4 * omega**2)
        shape = {"dirichlet": np.sin, "neumann": np.cos}.get(self.boundary, np.ones_like)
        squares = np.where(kappa > 0, 2, 1) / self.length * shape(kappa * x) ** 2
        return self.sigma * math.sqrt(np.sum(squares * energy.real))
