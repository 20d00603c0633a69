"""The trace formula: noise feeds a free wave's energy at a constant rate. Writes energy_growth.png.

The rate is ½ ∫ covariance(x, x) dx. For white noise that is infinite, and the energy has no limit.
"""

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

ring = {"interval": (0, 1), "t_end": 4, "boundary": "periodic", "seed": 1}
kernel, times = "exp(cos(2*pi*(x - y)) - 1)", np.linspace(0, 4, 9)
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.plot(times, times / 2, "k", label="t / 2")

for cells in (16, 32, 64):
    for ax, covariance, paths in ((left, kernel, 1000), (right, None, 100)):
        noise = ps.WaveNoise(**ring, cells=cells, paths=paths, covariance=covariance)
        energy = ps.solve(ps.WaveEquation(), noise, times=times).energy().values
        mean, error = energy.mean(axis=0), energy.std(axis=0) / np.sqrt(paths)
        ax.errorbar(times, mean, 2 * error, fmt="o", capsize=3, label=f"{cells} cells")
        if covariance:
            print(f"{cells} cells: E energy(4) = {mean[-1]:.2f} ± {error[-1]:.2f}, exactly 2")

for ax, title in ((left, "Trace-class noise"), (right, "White noise")):
    ax.set(xlabel="t", ylabel="mean energy", title=title)
    ax.legend()
figure.savefig("energy_growth.png", dpi=100)
