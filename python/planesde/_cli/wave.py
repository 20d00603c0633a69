"""The command that solves a wave."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from .._api.solve import solve
from .._noise.wave_noise import WaveNoise
from .command import Command
from .numbers import Number, Numbers, Whole
from .options import param_option, report_options, run_options, take_wave, vector, wave_options
from .problem import of_a_wave
from .report import describe, mean_of, report, with_grid_error

_OF_THE_NOISE = "interval", "t_end", "cells", "paths", "seed", "covariance", "hurst"
_MOST_CURVES = 12  # With more --times than this, the whole field is drawn in place of curves.


@click.command(cls=Command)
@click.option(
    "--drift", default="0", callback=vector, help="A formula in t, x and u, such as '-sin(u)'."
)
@click.option("--diffusion", default="1", callback=vector, help="A formula in t, x and u.")
@click.option("--damping", default="0", help="A formula in t and x.")
@wave_options
@param_option
@click.option("--interval", default="-1,1", type=Numbers("A,B"))
@click.option("--t-end", default="1", type=Number("T"))
@click.option("--cells", default="256", type=Whole("N"), help="Cells of the interval.")
@click.option("--times", type=Numbers("1,2,5"), help="Draw and save only these times.")
@click.option(
    "--energy", metavar="POTENTIAL", help="Print the mean energy too; a formula in u, or 0."
)
@run_options
@click.option("--full", is_flag=True, help="Save every path, not just the first.")
@report_options
def wave(full: bool, times: Any, energy: str | None, threads: int | None, **how: Any) -> None:
    """Solve the wave equation. Print the mean of u mid-interval at the end, and draw a path."""
    equation = take_wave(how)
    options = {name: how.pop(name) for name in _OF_THE_NOISE}
    options |= {"boundary": how.pop("boundary") or "free", "speed": equation.speed}
    noise = WaveNoise(**options, dim=equation.noise_dim)
    options.update(paths=1, seed=noise.seed)
    one_path = WaveNoise(**options, dim=equation.noise_dim)
    solve_at_times = partial(solve, equation, times=times, threads=threads)
    # Solving the first path now refuses a wrong time before the long run.
    first = None if times is None else solve_at_times(one_path)

    t, x = noise.t[-1], noise.x[len(noise.x) // 2]
    at_point = solve(equation, noise, at=(t, x), threads=threads)
    mean = with_grid_error(mean_of(at_point), equation, noise, threads)
    text = describe(f"E u({t:g}, {x:g})", mean)
    if energy is not None:
        energies = solve(equation, noise, at=t, threads=threads).energy(energy)
        last = mean_of(energies)
        text += f"\nE {energies.name} at t = {t:g}: {last}"
        mean.info["energy"] = {"mean": last.mean, "stderr": last.stderr}

    def draw() -> Any:
        if first is None:
            return solve_at_times(one_path).plot(times=None)
        return first.plot(times=first.t if len(first.t) <= _MOST_CURVES else None)

    saved = partial(solve_at_times, noise if full else one_path)
    report(text, mean, problem=of_a_wave(equation, noise), draw=draw, saved=saved, **how)
