"""The kinds of object that `restore` rebuilds, and the content of each."""

from __future__ import annotations

import copyreg
import importlib
from functools import partial
from typing import Any

from .._api.solve import solve_rows
from .._base.grid import Grid
from .._base.info import Info
from .._equations.public import PublicEquation, unwrap_equation
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._results.result import Result
from .._schemes.diamond import Diamond
from .._schemes.model import Model
from . import _call_of_restore
from ._equations import describe_equation, rebuild_equation
from ._functions import FUNCTION_WRAPPERS
from ._noise import describe_noise, rebuild_noise

_SUBPACKAGES = ("studies", "rectangles")  # The other public classes are in planesde itself.


def _public_name(kind: type) -> str:
    """Return the path from `planesde` to one of its public classes."""
    folder = kind.__module__.split(".")[1]
    return f"{folder}.{kind.__name__}" if folder in _SUBPACKAGES else kind.__name__


def _public_class(name: str) -> Any:
    module, _, attribute = f"planesde.{name}".rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def _describe_grid(grid: Grid) -> dict[str, Any]:
    """Return the two counts and lengths if they give the very same nodes, and else the nodes."""
    if grid.uniform and grid == Grid(grid.cells, grid.size):
        return {"cells": grid.cells, "size": grid.size}
    return {"s": grid.s, "t": grid.t}


def _describe_sde(sde: PublicEquation[Any]) -> dict[str, Any]:
    """Describe the equation of a Fit. A user's subclass keeps its class and its attributes."""
    description = {"equation": describe_equation(unwrap_equation(sde))}
    if type(sde) in (SDE, WaveEquation):
        return description
    attributes = {name: value for name, value in vars(sde).items() if name != "_equation"}
    return description | {"subclass": type(sde), "attributes": attributes}


def _rebuild_sde(description: dict[str, Any]) -> Any:
    own_class = WaveEquation if description["equation"]["kind"] == "wave" else SDE
    sde: Any = object.__new__(description.get("subclass", own_class))
    vars(sde).update(description.get("attributes", {}))
    vars(sde)["_equation"] = rebuild_equation(description["equation"])
    return sde


def _describe_run(rows: partial[Any]) -> dict[str, Any]:
    """Describe the run that gave some slices of a wave, which `velocity()` repeats."""
    model, threads = rows.args
    return {
        "equation": describe_equation(model.equation),
        "noise": describe_noise(model.noise),
        "threads": threads,
    }


def _rebuild_run(description: dict[str, Any]) -> partial[Any]:
    equation = rebuild_equation(description["equation"])
    model = Model(equation, rebuild_noise(description["noise"]), Diamond())
    return partial(solve_rows, model, description["threads"])


def reduce(value: Any) -> tuple[Any, ...]:
    """Return the call that rebuilds a grid, a result or another public object, for pickle."""
    if isinstance(value, Grid):
        return _call_of_restore("Grid", _describe_grid(value))
    if isinstance(value, Info):
        return _call_of_restore("Info", dict(value))
    if not type(value).__module__.startswith("planesde."):  # a user's subclass
        return copyreg.__newobj__, (type(value),), vars(value)  # type: ignore[attr-defined]
    content = dict(vars(value))
    if "_sde" in content:
        content["fitted sde"] = _describe_sde(content.pop("_sde"))
    if "_rows" in content:
        content["wave run"] = _describe_run(content.pop("_rows"))
    return _call_of_restore(_public_name(type(value)), content)


def rebuild(kind: str, content: dict[str, Any]) -> Any:
    """Undo `reduce`."""
    if kind == "Grid":
        return Grid(**content) if "cells" in content else Grid.from_nodes(**content)
    if kind == "Info":
        return Info(content)
    if kind in FUNCTION_WRAPPERS:
        return FUNCTION_WRAPPERS[kind](**content)
    state = dict(content)
    if "fitted sde" in state:
        state["_sde"] = _rebuild_sde(state.pop("fitted sde"))
    if "wave run" in state:
        state["_rows"] = _rebuild_run(state.pop("wave run"))
    value = object.__new__(_public_class(kind))
    if isinstance(value, Result):
        value.__setstate__(state)
    else:
        vars(value).update(state)
    return value
