"""Time against error, for multilevel and for the textbook estimator. Writes time_to_error.png.

Both run in planesde's core. For the drift -sign(x) from 0.3, E X(1, 1)² = 0.55966 ± 0.00013.
"""

import time

import matplotlib.pyplot as plt
import numpy as np

import planesde as ps

sde, truth, seeds = ps.SDE("-sign(x)", x0=0.3), 0.55966, range(4)
ps.multilevel(sde, "x^2", tol=0.1, seed=0)  # the first call imports SciPy's Sobol points
figure, ax = plt.subplots(figsize=(5.6, 3.8), layout="constrained")

for method, tolerances in (
    ("auto", [1e-2, 3e-3, 1e-3, 5e-4]),
    ("plain", [2e-2, 1e-2, 6e-3, 4e-3]),
):
    points = []
    for tol in tolerances:
        start = time.perf_counter()
        means = [ps.multilevel(sde, "x^2", tol=tol, method=method, seed=k).mean for k in seeds]
        seconds = (time.perf_counter() - start) / len(seeds)
        error = np.sqrt(np.mean(np.square(np.subtract(means, truth))))
        points.append((error, seconds))
        print(f"{method:>5}, tol {tol:<6g}: error {error:.1e} in {seconds:.2f} s")
    ax.loglog(*np.transpose(points), "o-", label=f'method="{method}"')

ax.set(xlabel="root mean square error over 4 seeds", ylabel="seconds", title="E X² for −sign x")
ax.legend()
figure.savefig("time_to_error.png", dpi=100)
