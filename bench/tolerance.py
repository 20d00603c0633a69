"""Times `multilevel` against the textbook estimator in Numba, at equal error and on one thread.

Both sides include their pilot runs and their set-up, but not imports or Numba's compilation. Our
time is the mean over several seeds. Each side's error is its own estimate, bias included, and the
ratio is corrected for their difference by the law that time grows as 1 / error².

Below `_FINEST` the peer would take half an hour, so its last run is scaled by that law. Its time in
fact grows faster, since it needs more levels.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import planesde as ps
import textbook
from table import heading, line
from workloads import coupled, minus_sign

_FINEST = 3e-4  # of the peer, for the first problem


@dataclass
class Problem:
    name: str
    equation: Callable[[], Any]
    f: Callable[[Any], Any]
    loop: textbook.Loop
    tolerances: tuple[float, ...]
    order: int = 1  # of the peer's scheme
    domain: dict[str, Any] = field(default_factory=dict)


def square(x: Any) -> Any:
    return x * x


def above_one(x: Any) -> Any:
    return x > 1


def problems() -> Iterator[Problem]:
    def sign() -> ps.SDE:
        return ps.SDE(minus_sign, 0.3)

    loop = textbook.scalar(minus_sign, 0.3, square)
    yield Problem("−sign x, E X²", sign, square, loop, (1e-2, 3e-3, 1e-3, 3e-4, 1e-4))
    loop = textbook.scalar(minus_sign, 0.3, above_one)
    yield Problem("−sign x, P(X > 1)", sign, above_one, loop, (3e-4,))
    loop = textbook.scalar(minus_sign, 1.0, square, geometric=True)
    yield Problem(
        "−sign x, σ = x, E X²", lambda: ps.SDE(minus_sign, 1, diffusion="x"), square, loop, (3e-3,)
    )
    x0 = (0.3, 0.1, -0.2)
    loop = textbook.three(coupled, x0)
    yield Problem("d = 3, E X₁²", lambda: ps.SDE(coupled, x0), lambda x: x[0] ** 2, loop, (1e-3,))
    loop, domain = textbook.wave(lambda u: -np.sign(u), 0.3), {"interval": (-1, 1), "t_end": 1}
    yield Problem(
        "wave, −sign u, E u²",
        lambda: ps.WaveEquation("-sign(u)", u0=0.3),
        square,
        loop,
        (1e-4,),
        2,
        domain,
    )


def ours(problem: Problem, tol: float, seeds: int) -> tuple[float, float, float]:
    """Seconds, the answer and the error."""
    options, start = {"tol": tol, "threads": 1, **problem.domain}, time.perf_counter()
    runs = [ps.multilevel(problem.equation(), problem.f, seed=k, **options) for k in range(seeds)]
    seconds = (time.perf_counter() - start) / seeds
    error = np.sqrt(np.mean([each.stderr**2 + each.bias**2 for each in runs]))
    return seconds, float(np.mean([each.mean for each in runs])), float(error)


def theirs(problem: Problem, tol: float) -> tuple[float, float, float]:
    start = time.perf_counter()
    answer, error = textbook.multilevel(problem.loop, tol, 1, problem.order)
    return time.perf_counter() - start, answer, error


def draw(rows: list[tuple[float, ...]], path: str) -> None:
    import matplotlib.pyplot as plt

    times, errors, peer_times, peer_errors = np.transpose(rows)
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    ax.loglog(peer_errors, peer_times, "s-", label="textbook multilevel Euler in Numba")
    ax.loglog(errors, times, "o-", label="planesde.multilevel")
    ax.set(xlabel="root mean square error", ylabel="seconds on one thread")
    ax.set_title("E X(1, 1)² for the drift −sign x")
    ax.set_xticks([1e-2, 3e-3, 1e-3, 3e-4, 1e-4], ["0.01", "0.003", "0.001", "0.0003", "0.0001"])
    ax.minorticks_off()
    ax.invert_xaxis()
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the rows whose name has this text")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--looser", type=float, default=1, help="multiply each tolerance by this")
    parser.add_argument(
        "--plot", help="draw time against error for the first problem into this file"
    )
    options = parser.parse_args()

    heading("Problem", "tol", "planesde", "Its error", "Numba", "Its error", "Ratio at equal error")
    for problem in filter(lambda each: options.only in each.name, problems()):
        ours(problem, 0.1, 1), theirs(problem, 0.1)
        rows = []
        for tol in (each * options.looser for each in problem.tolerances):
            seconds, answer, error = ours(problem, tol, options.seeds)
            if not (scaled := bool(rows) and tol < 0.99 * _FINEST):
                peer_seconds, peer_answer, peer_error = theirs(problem, tol)
            if abs(answer - peer_answer) > 4 * max(tol, scaled * peer_error):
                raise SystemExit(f"Numba gives {peer_answer} and planesde {answer}: {problem.name}")
            ratio = peer_seconds / seconds * (peer_error / error) ** 2
            cells = f"{seconds:.3g} s", f"{error:.1e}", f"{peer_seconds:.3g} s", f"{peer_error:.1e}"
            cells = (*cells[:2], "the run above", "") if scaled else cells
            line(problem.name, f"{tol:g}", *cells, f"**{'over ' * scaled}{ratio:.0f}×**")
            rows.append((seconds, error, peer_seconds, peer_error))
        if options.plot and len(rows) > 1:
            draw(rows, options.plot)


if __name__ == "__main__":
    main()
