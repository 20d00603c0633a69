"""A sine-Gordon kink that white noise pushes off its course. Writes noisy_kink.png."""

import numpy as np

import planesde as ps

velocity = 0.4
width = np.sqrt(1 - velocity**2)
equation = ps.WaveEquation(
    lambda t, x, u: -np.sin(u),
    diffusion=0.15,
    u0=lambda x: 4 * np.arctan(np.exp(x / width)),
    v0=lambda x: -2 * velocity / width / np.cosh(x / width),
)
solution = ps.solve_wave(equation, interval=(-10, 20), t_end=24, cells=600, paths=50, seed=1)

# The kink is where u rises from 0 to 2π, so the area under u tells its position.
position = 20 - solution.values[:, -1].mean(axis=1) * 30 / (2 * np.pi)
print(f"position at t = 24: mean {position.mean():.1f}, spread {position.std():.1f}")
print(f"without noise: {velocity * 24:.1f}")

ax = solution.plot(cmap="viridis")
ax.plot(velocity * solution.t, solution.t, "w--", label="without noise")
ax.legend(loc="upper left")
ax.figure.savefig("noisy_kink.png", dpi=100)
