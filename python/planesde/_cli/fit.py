"""The command that fits an equation to a table."""

from __future__ import annotations

from typing import Any

import click

import planesde as ps

from .._equations.public import unwrap_equation
from .command import Command
from .numbers import Number
from .options import (
    report_options,
    scheme_option,
    sde_options,
    seed_options,
    take_equation,
    wave_equation_options,
)
from .problem import settings
from .report import report


def _names(ctx: Any, param: Any, given: tuple[str, ...]) -> list[str]:
    """Read names that are repeated or separated by commas."""
    return [name.strip() for names in given for name in names.split(",")]


def _bounds(ctx: Any, param: Any, given: tuple[str, ...]) -> dict[str, Any]:
    """Read the NAME=LOW:HIGH of --bounds."""
    bounds = {}
    for each in given:
        name, _, ends = each.partition("=")
        if ends.count(":") != 1:
            raise click.BadParameter(f"{each!r}: write it as a=0:5, or as a=0: with one end.")
        number = Number("END")
        bounds[name.strip()] = tuple(
            number.convert(end, param, ctx) if end.strip() else None for end in ends.split(":")
        )
    return bounds


def _measurement_error(ctx: Any, param: Any, given: str | None) -> Any:
    if given is None or given == "estimate":
        return given is not None
    return Number("SIZE").convert(given, param, ctx)


@click.command(cls=Command)
@click.argument("file", type=click.Path(exists=True, dir_okay=False))
@click.option("--s", metavar="COLUMN", help="The column of s. With no column, FILE is a matrix.")
@click.option("--t", metavar="COLUMN", help="The column of t.")
@click.option("--x", metavar="COLUMN", help="The column of x. It makes the equation a wave.")
@click.option("--value", metavar="COLUMN", multiple=True, help="Repeat it for a system.")
@click.option("--path", metavar="COLUMN", help="The column that tells several paths apart.")
@sde_options
@wave_equation_options
@click.option(
    "--method", type=click.Choice(["indirect", "scheme"]), help="indirect if there is no --scheme."
)
@scheme_option
@click.option("--fixed", metavar="NAME", multiple=True, callback=_names, help="Holds a --param.")
@click.option(
    "--bounds", metavar="NAME=LOW:HIGH", multiple=True, callback=_bounds, help="One may be empty."
)
@click.option(
    "--measurement-error",
    metavar="[SIZE]",
    is_flag=False,
    flag_value="estimate",
    callback=_measurement_error,
    help="The standard deviation of errors on the values. With no SIZE it is estimated.",
)
@seed_options
@report_options
def fit(file: str, plot: str | None, output: str | None, as_json: bool, **given: Any) -> None:
    """Estimate each --param from the table in FILE. The plot shows the residuals."""
    columns = {name: given.pop(name) for name in ("s", "t", "x", "path")}
    value = list(given.pop("value"))
    if not given["params"]:
        raise click.UsageError("Give a first value for each parameter, as in --param a=1.")
    equation: Any = take_equation(
        given, is_wave=columns["x"] is not None, with_options="--t and --x"
    )
    given["method"] = given["method"] or ("scheme" if given["scheme"] else "indirect")
    table = ps.read_table(
        file, value=value if len(value) > 1 else next(iter(value), None), **columns
    )
    result = ps.fit(equation, table, **given)

    problem = {
        "equation": settings(unwrap_equation(equation).record()),
        "data": f"{file}, {' × '.join(map(str, table.shape))} values",
    }
    names = "params", "stderr", "bias", "covariance", "measurement_error", "log_likelihood", "info"
    numbers = {name: getattr(result, name) for name in names} | {"interval": result.interval()}
    how: dict[str, Any] = {"plot": plot, "output": output, "as_json": as_json}
    draw = result.plot_residuals
    report(str(result), numbers, problem=problem, draw=draw, saved=lambda: result, **how)
