"""The command that gives an answer to a tolerance."""

from __future__ import annotations

from typing import Any

import click

from .._api.multilevel import multilevel
from .command import Command
from .numbers import Number, Numbers, Whole, bracketed
from .options import (
    report_options,
    sde_options,
    seed_options,
    take_equation,
    wave_options,
)
from .problem import settings, spell
from .report import describe, report


def _targets(given: dict[str, Any]) -> dict[str, Any]:
    """Take the tolerances and the budget out of the options, and return those that were given."""
    targets = {name: given.pop(name) for name in ("tol", "rtol", "seconds")}
    if all(value is None for value in targets.values()):
        raise click.UsageError("Give at least one of --tol, --rtol and --seconds.")
    return {name: value for name, value in targets.items() if value is not None}


@click.command(cls=Command)
@sde_options
@click.option("--f", "f", required=True, help="A formula in x, or for a wave in u, such as 'x^2'.")
@click.option(
    "--tol", type=Numbers("TOL[,…]"), help="The root mean square error, or one for each entry."
)
@click.option("--rtol", type=Number("RTOL"), help="That error as a share of each entry's size.")
@click.option("--seconds", type=Number("S"), help="Give the best answer that this time allows.")
@click.option("--at", type=Numbers("S,T"), help="The point. The far corner if not given.")
@click.option("--wrt", metavar="NAME", help="Give the derivative in x0, u0 or a parameter.")
@click.option("--size", type=Numbers("S[,T]"), help="Sides of the rectangle. 1 if not given.")
@click.option("--interval", type=Numbers("A,B"), help="Makes it a wave, with formulas in t, x, u.")
@click.option("--t-end", type=Number("T"), help="The last time of a wave.")
@wave_options
@click.option("--method", type=click.Choice(["auto", "plain"]), default="auto")
@click.option("--max-cells", default="4096", type=Whole("N"), help="Of the finest grid, a side.")
@seed_options
@report_options
def estimate(f: str, plot: str | None, output: str | None, as_json: bool, **given: Any) -> None:
    """Print E f(X) for the equation itself, to a tolerance. The plot shows its convergence."""
    targets = _targets(given)
    is_wave = given["interval"] is not None or given["t_end"] is not None
    equation = take_equation(given, is_wave=is_wave, with_options="--interval and --t-end")
    result = multilevel(equation, bracketed(f), **targets, **given)
    domain = {
        name: result.info.get(name) for name in ("size", "interval", "t_end", "boundary", "noise")
    }
    problem = {
        "equation": settings(result.info["equation"]),
        "domain": settings(domain | {"at": result.info["at"]}),
        "method": f"multilevel, {given['method']}, {settings(targets)}",
        "grids": f"{spell([level.cells for level in result.levels])} cells a side",
    }
    derivative = "" if given["wrt"] is None else f"∂/∂{given['wrt']} "
    text = describe(f"{derivative}E {result.info['f']}", result)
    how: dict[str, Any] = {"plot": plot, "output": output, "as_json": as_json}
    report(text, result, problem=problem, draw=result.plot, saved=lambda: result, **how)
