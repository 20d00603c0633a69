"""Runs `multilevel` on problems with known answers, over many seeds, and prints how it fares.

Of the runs with no warning, at least 90% must have the answer in their 95% interval, and their root
mean square error must be at most 1.1 tol.
"""

from __future__ import annotations

import argparse
import math
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import integrate, special, stats

import planesde as ps
from table import heading, line

Problem = tuple[str, Any, str, float, float, dict[str, Any]]  # name, equation, f, answer, tol, more


def restoring_variance(rate: float) -> float:
    """Of X(1, 1), for the drift -rate * x."""

    def integrand(v: float) -> float:
        return -math.log(v) * special.j0(2 * math.sqrt(rate * v)) ** 2

    return integrate.quad(integrand, 0, 1, limit=500)[0]


def time_between(low: float, high: float) -> float:
    """The mean area on which a Brownian sheet lies there."""

    def integrand(v: float) -> float:
        return -math.log(v) * (stats.norm.sf(low / v**0.5) - stats.norm.sf(high / v**0.5))

    return integrate.quad(integrand, 0, 1)[0]


def in_the_plane() -> Iterator[Problem]:
    # No closed form is known for the first five. Their answers are from fine grids, to 0.2 tol.
    sign = ps.SDE("-sign(x)", 0.3)
    yield "−sign x, E X", sign, "x", -0.0733, 1e-3, {}
    yield "−sign x, E X²", sign, "x^2", 0.55970, 1e-3, {}
    yield "−sign x, E X², tightly", sign, "x^2", 0.55970, 3e-4, {}
    yield "−sign x, P(X > 1)", sign, "x > 1", 0.0733, 1e-3, {}
    yield "sign x from its jump, E X²", ps.SDE("sign(x)"), "x^2", 2.081, 1e-2, {}
    yield "a step from its jump, E X", ps.SDE("where(x > 0, 1, -1)"), "x", 0, 3e-3, {}

    band = ps.SDE("[0, 100*(0.3 < x[0] < 0.31)]", [0, 0], diffusion=np.diag([1, 0]))
    yield "the time in a thin band", band, "x[1]", 100 * time_between(0.3, 0.31), 5e-3, {}

    linear, mean, variance = ps.SDE("-2*x", 1), special.j0(math.sqrt(8)), restoring_variance(2)
    yield "−2x, E X²", linear, "x^2", mean**2 + variance, 1e-3, {}
    yield "−2x, P(X > 0)", linear, "x > 0", stats.norm.cdf(mean / variance**0.5), 1e-3, {}
    yield "−2x, P(X > 0), loosely", linear, "x > 0", stats.norm.cdf(mean / variance**0.5), 2e-2, {}
    yield (
        "−2x, E X at (0.3, π)",
        linear,
        "x",
        special.j0((2.4 * math.pi) ** 0.5),
        3e-4,
        {"at": (0.3, math.pi)},
    )
    yield "4x, E X", ps.SDE("4*x", 1), "x", special.i0(4), 3e-3, {}
    yield "−100x, E X²", ps.SDE("-100*x"), "x^2", restoring_variance(100), 1e-3, {}
    yield "−400x, E X²", ps.SDE("-400*x"), "x^2", restoring_variance(400), 2e-3, {}
    yield "σ = x, E X²", ps.SDE(0, 1, diffusion="x"), "x^2", special.i0(2), 1e-2, {}
    yield "−x, σ = x, E X", ps.SDE("-x", 1, diffusion="x"), "x", special.j0(2), 1e-3, {}
    yield "P(W > 3.5)", ps.SDE(0), "x > 3.5", stats.norm.sf(3.5), 1e-4, {}
    payoff = 1e3 * (stats.norm.pdf(3) - 3 * stats.norm.sf(3))
    yield "a rare payoff", ps.SDE(0), "1e3 * max(x - 3, 0)", payoff, 0.1, {}
    yield "a pulse in s, E X²", ps.SDE("50*(0.1<s<0.12)"), "x^2", 2, 1e-2, {}
    yield "32 periods in t, E X", ps.SDE("cos(2*pi*t)"), "x", 0, 1e-2, {"size": (1, 32)}
    yield "σ switched on at s = 0.3", ps.SDE(0, diffusion="s > 0.3"), "x^2", 0.7, 5e-3, {}
    rotation = ps.SDE("[-3*x[1], 3*x[0]]", [1, 0])
    yield "a rotation, E X₁", rotation, "x[0]", special.iv(0, 2 * np.sqrt(3j)).real, 1e-3, {}
    mixed = ps.SDE("[-2*x[0], -sign(x[1]), 0]", [1, 0.3, 0])
    yield "d = 3, a sum of squares", mixed, "sum(x^2)", mean**2 + variance + 1.5597, 5e-3, {}


def waves() -> Iterator[Problem]:
    line_, ring = {"interval": (0, 1), "t_end": 1}, {"interval": (0, 1), "boundary": "periodic"}
    gordon = ps.WaveEquation("-u")
    yield "wave, −u, E u²", gordon, "u^2", 0.362991, 5e-4, line_ | {"t_end": math.sqrt(2)}
    tail = stats.norm.sf(0.5 / 0.362991**0.5)
    yield "wave, −u, P(u > ½)", gordon, "u > 0.5", tail, 2e-3, line_ | {"t_end": math.sqrt(2)}
    yield (
        "wave, σ = u",
        ps.WaveEquation(diffusion="u", u0=1),
        "u^2",
        math.cosh(0.5**0.5),
        2e-3,
        line_,
    )
    driven = ps.WaveEquation("[0, u[0] > 0.3]", u0=[0, 0], diffusion=np.diag([1, 0]))
    above = integrate.quad(lambda t: (1 - t) * stats.norm.sf(0.6 / t), 0, 1)[0]
    yield "wave, driven by a step", driven, "u[1]", above, 1e-4, line_
    mode, rate = ps.WaveEquation("-9*u", u0="cos(2*pi*x)"), math.hypot(3, 2 * math.pi)
    yield "wave on a ring, E u", mode, "u", -math.cos(2 * rate), 3e-3, ring | {"t_end": 2}
    fixed = line_ | {"t_end": 0.7123, "boundary": "dirichlet"}
    yield (
        "wave, fixed ends, between nodes",
        ps.WaveEquation(),
        "u^2",
        0.125 - 0.2877**2 / 4,
        1e-3,
        fixed,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--only", default="", help="run the rows whose name has this text")
    parser.add_argument("--threads", type=int)
    options, failures = parser.parse_args(), []

    heading("Problem", "tol", "Warned", "Error / tol", "Covered", "Seconds a run")
    for name, equation, f, answer, tol, more in (*in_the_plane(), *waves()):
        if options.only not in name:
            continue
        quiet, start = [], time.perf_counter()
        for seed in range(options.seeds):
            with warnings.catch_warnings(record=True) as seen:
                warnings.simplefilter("always")
                found = ps.multilevel(
                    equation, f, tol=tol, seed=seed, threads=options.threads, **more
                )
            quiet += [] if seen else [found]
        seconds = (time.perf_counter() - start) / options.seeds
        error = math.sqrt(np.mean([(each.mean - answer) ** 2 for each in quiet])) / tol
        covered = np.mean([each.interval()[0] <= answer <= each.interval()[1] for each in quiet])
        warned = options.seeds - len(quiet)
        line(name, f"{tol:g}", warned, f"{error:.2f}", f"{covered:.0%}", f"{seconds:.2f}")
        if not (error <= 1.1 and covered >= 0.9):
            failures.append(name)
    if failures and options.seeds >= 100:  # fewer cannot tell
        raise SystemExit(f"Not calibrated: {'; '.join(failures)}")


if __name__ == "__main__":
    main()
