"""Walsh's rate for a wave with multiplicative noise. Writes walsh_rate.png.

The strong error of u_tt - u_xx = u Ẇ falls like the root of the step. From u = 1 at rest, the mean
square is cosh(t / √2), which is met with the order 2.
"""

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

wave, cells = ps.WaveEquation(diffusion="u", u0=1), np.array([4, 8, 16, 32])
noise = ps.WaveNoise(interval=(0, 1), t_end=1, cells=512, paths=400, seed=1)
study = ps.studies.convergence(wave, noise, cells)
print(study)
square = ps.multilevel(wave, "u^2", tol=2e-3, interval=(0, 1), t_end=1, seed=1)
print(f"E u(1)² = {square}, exactly {np.cosh(0.5**0.5):.4f}")

figure, ax = plt.subplots(figsize=(5.6, 3.8), layout="constrained")
ax.errorbar(cells, study.errors, 2 * study.errors_stderr, fmt="o", capsize=3, label="measured")
ax.loglog(cells, study.errors[0] * (cells / cells[0]) ** -0.5, "k--", label="order ½")
ax.set_xticks(cells, cells)
ax.set_xticks([], minor=True)
ax.set(
    xlabel="cells", ylabel="strong error of u(1, ½)", title="Against 512 cells, on the same noise"
)
ax.legend()
figure.savefig("walsh_rate.png", dpi=100)
