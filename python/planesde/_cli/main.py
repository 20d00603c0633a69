"""The commands."""

from __future__ import annotations

import io
import sys
import warnings
from typing import Any

import click
import numpy as np

import planesde as ps

from .._equations.public import unwrap_equation
from .._results.optional import new_axes
from .command import Command
from .estimate import estimate
from .fit import fit
from .numbers import Numbers, Whole
from .options import (
    json_option,
    plot_option,
    problem_options,
    report_options,
    scheme_option,
)
from .problem import in_the_plane, settings
from .report import describe, mean_of, report, with_grid_error
from .wave import wave


class _Commands(click.Group):
    command_class = Command

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, and show its errors and warnings as plain sentences."""
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
                stream.reconfigure(errors="replace")  # Some terminals have no ± or σ.
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (
                ValueError,
                TypeError,
                ArithmeticError,
                ImportError,
                OSError,
            ) as error:
                raise click.ClickException(str(error)) from None


@click.group(
    cls=_Commands, context_settings={"show_default": True, "help_option_names": ["-h", "--help"]}
)
@click.version_option(ps.__version__)
def main() -> None:
    """Stochastic differential equations in the plane."""


main.add_command(estimate)
main.add_command(fit)
main.add_command(wave)


@main.command()
def info() -> None:
    """Show the version, the instruction set and the threads."""
    click.echo(ps.info())


@main.command()
@problem_options
@click.option("--method", type=click.Choice(["euler", "picard"]), default="euler")
@scheme_option
@click.option("--at", type=Numbers("S,T"), help="The point to report. The far corner if not given.")
@click.option("--full", is_flag=True, help="Save every node, not just that point.")
@report_options
def solve(
    sde: ps.SDE, sheet: ps.Sheet, method: Any, at: Any, full: bool, threads: int | None, **how: Any
) -> None:
    """Print the mean of X at one point, and draw the first path."""
    options = {"method": method, "scheme": how.pop("scheme"), "threads": threads}
    point = ps.solve(sde, sheet, at=sheet.grid.size if at is None else at, **options)
    mean = with_grid_error(mean_of(point), sde, sheet, threads)
    report(
        describe(f"E X({point.s:g}, {point.t:g})", mean),
        mean,
        problem=in_the_plane(sde, sheet) | {"method": point.info["method"]},
        draw=lambda: ps.solve(sde, sheet[:1], **options).plot(),
        saved=lambda: ps.solve(sde, sheet, **options) if full else point,
        **how,
    )


@main.command()
@problem_options
@click.option("--method", type=click.Choice(["sweep", "series"]), default="sweep")
@click.option("--at", type=Numbers("S,T"), help="The target. The far corner if not given.")
@click.option("--source", type=Numbers("S,T"), help="Follow the noise of the cell at this node.")
@click.option("--terms", type=Whole("N"), help="Terms of the series. By tolerance if not given.")
@click.option("--full", is_flag=True, help="Save the field of every path, not just the first.")
@report_options
def malliavin(
    sde: ps.SDE, sheet: ps.Sheet, at: Any, source: Any, full: bool, threads: Any, **how: Any
) -> None:
    """Print the mean of ∫∫|D X|², or with --source that of D X, and draw the first path's field."""
    at = sheet.grid.size if at is None else at
    options: dict[str, Any] = {
        "method": how.pop("method"),
        "terms": how.pop("terms"),
        "threads": threads,
    }
    series = options["method"] == "series"
    ends: dict[str, Any] = {
        "at": at if source is None or series else None,
        "source": None if series else source,
    }
    first = ps.malliavin(sde, sheet[:1], **ends, **options)
    if source is None:
        samples = ps.malliavin_covariance(sde, sheet, at=at, threads=threads)
    else:
        samples = ps.malliavin(sde, sheet, at=at, source=source, threads=threads)
    mean = mean_of(samples, source=source)
    text = describe(f"E {samples.name} at ({samples.s:g}, {samples.t:g})", mean)
    if first.terms is not None:
        text += (
            f"\nSeries on path 0: {first.terms.shape[1]} terms, remainder ≤ {first.remainder:.2g}"
        )

    def draw() -> Any:
        if not series:
            return first.plot()
        left, right = new_axes(2)
        return first.plot(left), first.plot_terms(right)

    def saved() -> ps.Field:
        return ps.malliavin(sde, sheet, **ends, **options) if full else first

    asked = settings({"terms": options["terms"], "at": at, "source": source})
    problem = in_the_plane(sde, sheet) | {"method": f"{options['method']}, {asked}"}
    report(text, mean, problem=problem, draw=draw, saved=saved, **how)


# Each study takes its third argument, if it has one, from this option.
_STUDY_OPTIONS = {
    "convergence": "coarse",
    "approximation": "eps",
    "regularity": None,
    "flow": "starts",
    "small_noise": "levels",
}


def _study_default(name: str, sde: ps.SDE, grid: ps.Grid) -> Any:
    """Return the third argument of a study, if its option is not given."""
    ns, nt = grid.cells
    if name == "convergence":
        factors = [k for k in (32, 16, 8, 4) if ns % k == nt % k == 0 and ns > k]
        if len(factors) < 2:
            raise click.UsageError("Give --coarse, or --cells as a multiple of 8 from 16 on.")
        return [ns // k for k in factors]
    if name == "flow":
        equation = unwrap_equation(sde)
        starts = np.linspace(equation.start - 1, equation.start + 1, 21)
        return starts.round(12).reshape(21, *equation.shape)
    return [0.4, 0.2, 0.1, 0.05] if name == "approximation" else [1e-1, 1e-2, 1e-4, 1e-8]


@main.command()
@click.argument("name", type=click.Choice([*_STUDY_OPTIONS, "small-noise"]), metavar="NAME")
@problem_options
@click.option("--coarse", type=Numbers("8,16,32"), help="convergence: the coarser cells a side.")
@click.option("--eps", type=Numbers("0.2,0.1"), help="approximation: the widths.")
@click.option("--starts", type=Numbers("-1,0,1"), help="flow: the starting values.")
@click.option("--levels", type=Numbers("0.1,0.01"), help="small_noise: the noise levels.")
@report_options
def study(name: str, sde: ps.SDE, sheet: ps.Sheet, threads: int | None, **how: Any) -> None:
    """Run a study: convergence, approximation, regularity, flow or small_noise."""
    name = name.replace("-", "_")
    arguments = {}
    for owner, option in _STUDY_OPTIONS.items():
        value = how.pop(option) if option else None
        if option and owner == name:
            arguments[option] = _study_default(name, sde, sheet.grid) if value is None else value
        elif value is not None:
            raise click.UsageError(f"--{option} belongs to the study {owner}, not to {name}.")
    result = getattr(ps.studies, name)(sde, sheet, *arguments.values(), threads=threads)
    problem = in_the_plane(sde, sheet) | {"study": f"{name}, {settings(arguments)}".rstrip(", ")}
    report(str(result), result, problem=problem, draw=result.plot, saved=lambda: result, **how)


@main.command()
@click.argument("sigma", nargs=-1, required=True, type=Whole("N"))
@plot_option
@json_option
def rectangles(sigma: tuple[int, ...], **how: Any) -> None:
    """Print the rectangle selection for a permutation, as in: planesde rectangles 2 1 3"""
    tree = ps.rectangles.select(sigma)
    report(str(tree), tree, problem={}, draw=tree.plot, **how)  # The tree itself names σ.
