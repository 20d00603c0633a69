"""Numbers on the command line, which may be constant formulas such as 2*pi."""

from __future__ import annotations

import itertools
import re
from typing import Any

import click
import numpy as np

from .._base.warn import warn
from .._symbolic.graph.lower import evaluate
from .._symbolic.graph.variables import S
from .._symbolic.tracing.coefficient import coefficient

_EXACT = 2**53  # A float holds every whole number up to here.
_LOPSIDED = 16  # 128,256 is a grid, but 16,384 is more likely one number.


def _commas(text: str) -> list[int]:
    """Return the indices of the commas outside brackets. Refuse one that must be in a number."""
    depth = np.cumsum([(each in "([") - (each in ")]") for each in text])
    commas = [k for k, each in enumerate(text) if each == "," and depth[k] == 0]
    if any(re.match(r"\d,0\d", text[max(k - 1, 0) :]) for k in commas):
        raise click.BadParameter(
            f"{text!r} has a comma inside a number, but a comma separates numbers. Write 1024 for "
            "1,024, and 0.05 for 0,05."
        )
    return commas


def bracketed(text: str) -> str:
    """Add the brackets that let `0,1` stand for the vector [0, 1]."""
    return f"[{text}]" if _commas(text) else text


def parts(text: str) -> Any:
    """Return one formula, or a list of those between commas."""
    if re.fullmatch(r"[(\[][^()\[\]]*,[^()\[\]]*[)\]]", text.strip()):
        text = text.strip()[1:-1]
    ends = [-1, *_commas(text), len(text)]
    return [text[a + 1 : b] for a, b in itertools.pairwise(ends)] if len(ends) > 2 else text


def _tidied(value: Any) -> Any:
    """Turn whole floats into integers, and lists into tuples."""
    if isinstance(value, list):
        return tuple(map(_tidied, value))
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= _EXACT
    return int(value) if is_whole else value


def _literal(word: str) -> float:
    """Read a number, as an integer if possible, since a seed may have more digits than a float."""
    try:
        return int(word)
    except ValueError:
        return float(word)


def _read(text: str) -> Any:
    """Read a number or a tuple of them, from literals or else from a constant formula."""
    formula = bracketed(text)
    try:
        words = re.split(r"[,\s]+", text.replace("−", "-").strip(" ()[]"))
        values: Any = [_literal(word) for word in words]
    except ValueError:
        if formula == text and text[:1] + text[-1:] == "()" and bracketed(text[1:-1]) != text[1:-1]:
            formula = f"[{text[1:-1]}]"
        exprs = coefficient(formula, "number", {}, []).exprs
        values = np.reshape(evaluate(exprs.flat, {S: 0.0}), exprs.shape or 1).tolist()
    return _tidied(values[0] if len(values) == 1 else values)


class Numbers(click.ParamType):  # type: ignore[type-arg]
    """Numbers separated by commas. `name` shows their form in the help."""

    def __init__(self, name: str) -> None:
        self.name = name

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return _read(str(value).strip())
        except ValueError as error:
            reason = str(error).replace("The variables are .", "A number can use pi and e.")
            self.fail(f"{value!r} is not numbers separated by commas, as in {self.name}. {reason}")


class Number(Numbers):
    """A single number."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        number = super().convert(value, param, ctx)
        if isinstance(number, tuple):
            self.fail(
                f"{value!r} is {len(number)} numbers, but this takes one. Write 1500 for 1,500, "
                "and 0.5 for 0,5."
            )
        return number


class Whole(Number):
    """A single whole number."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        number = super().convert(value, param, ctx)
        if not isinstance(number, int):
            rounded = _EXACT < abs(number) < np.inf
            fault = "too large to work out exactly. Give its digits" if rounded else "not whole"
            self.fail(f"{value!r} is {fault}.")
        return number


class Cells(Numbers):
    """One count or a pair, which may also be written 64x128."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        cells = super().convert(re.sub(r"^(\d+)x(\d+)$", r"\1 \2", str(value)), param, ctx)
        if re.fullmatch(r"\d+,\d{3}", str(value)) and cells[1] > _LOPSIDED * cells[0]:
            ns, nt = cells
            warn(
                f"--cells {value} is read as {ns} × {nt} cells. Write {ns}{nt} for one number, or "
                f"{ns}x{nt} for this pair.",
                UserWarning,
            )
        return cells
