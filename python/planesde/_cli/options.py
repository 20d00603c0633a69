"""Options that several commands share."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from .._base.grid import Grid
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._lattices.boundaries import BOUNDARIES
from .._noise.fractional import FractionalSheet
from .._noise.sheet import BrownianSheet, Sheet
from .._results.optional import optional
from .numbers import Cells, Number, Numbers, Whole, bracketed, parts

Handler = Callable[..., None]  # This is the function of a command, before click wraps it.


def _writable(ctx: Any, param: Any, path: str | None) -> str | None:
    """Refuse a file that cannot be written, before the run and not after it."""
    if path is None:
        return None
    if not os.access(folder := os.path.dirname(os.path.abspath(path)), os.W_OK | os.X_OK):
        raise click.BadParameter(f"the folder {folder} does not exist or cannot be written to.")
    if param.name == "plot":
        optional("matplotlib", "plot").use("Agg")
        formats = optional("matplotlib.backend_bases", "plot").FigureCanvasBase.filetypes
        if os.path.splitext(path)[1][1:].lower() not in formats:
            raise click.BadParameter(f"{path} must end in .png, .pdf, .svg or the like.")
    return path


def together(*options: Callable[[Handler], Handler]) -> Callable[[Handler], Handler]:
    """Combine decorators into one, which adds their options in this order."""
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(options), command)


def file_option(name: str, help: str) -> Callable[[Handler], Handler]:
    return click.option(name, type=click.Path(dir_okay=False), callback=_writable, help=help)


plot_option = file_option("--plot", "Draw the result into this image file.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
output_option = file_option("--output", "Save the result to this .npz file.")
report_options = together(plot_option, output_option, json_option)
seed_options = together(
    click.option("--seed", type=Whole("N"), help="Drawn and printed if not given."),
    click.option("--threads", type=Whole("N"), help="All processors if not given."),
)
run_options = together(
    click.option("--paths", default="1000", type=Whole("N"), help="Number of paths."), seed_options
)


def vector(ctx: Any, param: Any, formula: str) -> str:
    """Read a formula in which commas separate the components of a vector."""
    return bracketed(formula)


def _width(ctx: Any, param: Any, eps: str | None) -> Any:
    """Read the width of a mollifier, which is a number or "grid"."""
    return eps if eps in (None, "grid") else Number("EPS").convert(eps, param, ctx)


def _named(ctx: Any, param: Any, pairs: tuple[str, ...]) -> dict[str, float]:
    """Read the NAME=VALUE pairs of --param."""
    params: dict[str, float] = {}
    for pair in pairs:
        name, found, value = map(str.strip, pair.partition("="))
        if not found or "=" in value or name in params:
            raise click.BadParameter(
                f"{pair!r}: name each one once, as in --param a=2 --param b=1."
            )
        params[name] = Number("VALUE").convert(value, param, ctx)
    return params


param_option = click.option(
    "--param",
    "params",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_named,
    help="A number that the formulas can name. May be repeated.",
)
scheme_option = click.option(
    "--scheme", type=click.Choice(["euler", "diamond"]), help="Euler's if not given."
)
sde_options = together(
    click.option("--drift", required=True, help="A formula in s, t and x, such as '-sign(x)'."),
    click.option(
        "--x0",
        default="0",
        callback=vector,
        help="A number, a vector [a, b], or a formula in s and t.",
    ),
    click.option("--diffusion", default="1", callback=vector, help="A formula in s, t and x."),
    click.option(
        "--mollify", metavar="EPS", callback=_width, help="Smooth the drift: a width, or 'grid'."
    ),
    param_option,
    click.option(
        "--damping", default="0", help="For a wave a formula in t and x; in the plane a pair A,B."
    ),
)


wave_equation_options = together(
    click.option(
        "--u0", default="0", callback=vector, help="The initial position, a formula in x."
    ),
    click.option("--v0", default="0", callback=vector, help="The initial velocity."),
    click.option("--speed", default="1", type=Number("C")),
)
wave_options = together(
    wave_equation_options,
    click.option(
        "--boundary", type=click.Choice(list(BOUNDARIES)), help="The whole line if not given."
    ),
    click.option("--covariance", help="Colours the noise: a formula in x and y."),
    click.option("--hurst", type=Number("H"), help="Makes the noise fractional in x."),
)


def take_wave(given: dict[str, Any]) -> WaveEquation:
    """Remove a wave equation's options from `given`, and return that equation."""
    names = "drift", "diffusion", "u0", "v0", "speed", "damping", "params"
    return WaveEquation(**{name: given.pop(name) for name in names})


def take_sde(given: dict[str, Any]) -> SDE:
    """Remove the values of `sde_options` from `given`, and return their equation."""
    sde = SDE(
        given.pop("drift"),
        given.pop("x0"),
        diffusion=given.pop("diffusion"),
        damping=parts(given.pop("damping")),
        params=given.pop("params"),
    )
    return sde if (eps := given.pop("mollify")) is None else sde.mollified(eps)


def take_equation(given: dict[str, Any], *, is_wave: bool, with_options: str) -> SDE | WaveEquation:
    """Remove the options of both equations from `given`, and return the one that is meant.

    `with_options` names those that make it a wave, for a message.
    """
    context = click.get_current_context()
    for name in ("x0", "mollify") if is_wave else ("u0", "v0", "speed"):
        del given[name]
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            owner = "the plane, not to a wave" if is_wave else f"a wave, with {with_options}"
            raise click.UsageError(f"--{name} belongs to {owner}.")
    return take_wave(given) if is_wave else take_sde(given)


def problem_options(command: Handler) -> Handler:
    """Add the options of an equation and a sheet, and pass those two on as `sde` and `sheet`."""

    @sde_options
    @click.option("--cells", default="256", type=Cells("N[,M]"), help="Cells a side.")
    @click.option("--size", default="1", type=Numbers("S[,T]"), help="Sides of the rectangle.")
    @click.option("--hurst", type=Numbers("H[,K]"), help="Use a fractional sheet.")
    @run_options
    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        sde = take_sde(given)
        grid = Grid(given.pop("cells"), given.pop("size"))
        noise = {"paths": given.pop("paths"), "dim": sde.noise_dim, "seed": given.pop("seed")}
        if (hurst := given.pop("hurst")) is None:
            sheet: Sheet = BrownianSheet(grid, **noise)
        else:
            sheet = FractionalSheet(grid, hurst, **noise)
        command(sde=sde, sheet=sheet, **given)

    return wrapper
