"""A damped φ⁴ field in equilibrium, against the transfer integral. Writes double_well.png.

u_tt + γ u_t - u_xx = u - u³ + σ Ẇ settles at the temperature T = σ² / 2γ. On a long ring, u then
has the density ψ², where ψ is the ground state of -T²/2 ψ'' + (u⁴/4 - u²/2) ψ.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import eigh_tridiagonal

import planesde as ps

temperature, u = 1 / 3, np.linspace(-3, 3, 3001)
hopping = temperature**2 / 2 / (u[1] - u[0]) ** 2
diagonal, beside = 2 * hopping + u**4 / 4 - u**2 / 2, np.full(len(u) - 1, -hopping)
chances = eigh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))[1][:, 0] ** 2

wave = ps.WaveEquation("u - u^3", damping=1.0, diffusion=np.sqrt(2 * temperature))
ring = ps.WaveNoise(interval=(0, 50), t_end=200, cells=250, boundary="periodic", paths=200, seed=1)
settled = ps.solve(wave, ring, times=np.arange(40, 201, 4)).values[..., 1:]
squares = np.mean(settled**2, axis=(1, 2))
print(f"E u² = {squares.mean():.4f} ± {squares.std() / np.sqrt(len(squares)):.4f}")
print(f"by the transfer integral: {chances @ u**2:.5f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
ps.solve(wave, ring[0]).plot(left).set_title("Kinks form, wander and annihilate")
right.hist(settled.ravel(), 80, density=True, color="0.8", label="planesde")
right.plot(u, chances / (u[1] - u[0]), label="transfer integral")
right.set(xlim=(-2.2, 2.2), xlabel="u", ylabel="density", title="In equilibrium")
right.legend(loc="lower center")
figure.savefig("double_well.png", dpi=100)
