"""Options that several commands share."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Callable
from typing import Any

import click

from .._base.grid import Grid
from .._models.noise.fractional import FractionalSheet
from .._models.noise.sheet import BrownianSheet
from .._models.sde import SDE
from .._results.optional import optional

Command = Callable[..., None]


class Numbers(click.ParamType):  # type: ignore[type-arg]
    """Numbers separated by commas."""

    def __init__(self, name: str) -> None:
        self.name = name

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            words = re.split(r"[,\s]+", str(value).replace("−", "-").strip(" ()[]"))
            numbers = [float(word) for word in words]
        except ValueError:
            self.fail(f"{value!r} is not numbers separated by commas, as in {self.name}.")
        numbers = [
            int(each) if each.is_integer() and abs(each) < 1e18 else each for each in numbers
        ]
        return numbers[0] if len(numbers) == 1 else tuple(numbers)


def _writable(ctx: Any, param: Any, path: str | None) -> str | None:
    """Fail before the run, not after it."""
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


def together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(options), command)


def file_option(name: str, help: str) -> Callable[[Command], Command]:
    return click.option(name, type=click.Path(dir_okay=False), callback=_writable, help=help)


plot_option = file_option("--plot", "Draw the result into this image file.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
report_options = together(
    plot_option, file_option("--output", "Save the result to this .npz file."), json_option
)
run_options = together(
    click.option("--paths", default="1000", type=Numbers("N"), help="Number of paths."),
    click.option("--seed", type=int, help="Drawn and printed if not given."),
    click.option("--threads", type=int, help="All processors if not given."),
)


def _bracketed(formula: str) -> str:
    """Lets `--x0 0,1` stand for the vector [0, 1]."""
    return f"[{formula}]" if "," in formula and not re.search(r"[(\[]", formula) else formula


def problem_options(command: Command) -> Command:
    """Adds the options of an equation and a sheet, and passes those two on as `sde` and `sheet`."""

    @click.option("--drift", required=True, help="A formula in s, t and x, such as '-sign(x)'.")
    @click.option("--x0", default="0", help="A number, a vector [a, b], or a formula in s and t.")
    @click.option("--diffusion", default="1", help="A formula in s, t and x.")
    @click.option("--mollify", metavar="EPS", help="Smooth the drift: a width, or 'grid'.")
    @click.option("--cells", default="256", type=Numbers("N[,M]"), help="Cells a side.")
    @click.option("--size", default="1", type=Numbers("S[,T]"), help="Sides of the rectangle.")
    @click.option("--hurst", type=Numbers("H[,K]"), help="Use a fractional sheet.")
    @run_options
    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        take = given.pop
        sde = SDE(take("drift"), _bracketed(take("x0")), diffusion=_bracketed(take("diffusion")))
        if (eps := take("mollify")) is not None:
            sde = sde.mollified(eps if eps == "grid" else Numbers("0.1").convert(eps, None, None))
        grid, hurst = Grid(take("cells"), take("size")), take("hurst")
        noise = {"paths": take("paths"), "dim": sde.noise_dim, "seed": take("seed")}
        sheet = (
            BrownianSheet(grid, **noise) if hurst is None else FractionalSheet(grid, hurst, **noise)
        )
        command(sde=sde, sheet=sheet, **given)

    return wrapper
