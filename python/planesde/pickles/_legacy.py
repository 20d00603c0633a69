"""LEGACY: loading the pickles of the commits bbeca80 and da1ee72. Nothing else uses this file.

Those pickles name each class by the private module that defined it, and hold its attributes as
they were. When such a module no longer exists, `spec_of` makes one from the table `_MODULES`. A
name in it is a live class, or a `_Relic`, which only collects the old attributes. An old equation,
noise or model turns its relics into a description of version 1, and becomes what that describes.

So the names of attributes here are those of da1ee72, and must never follow a renaming. Some old
paths still exist, such as that of Coefficient. Pickle then puts the old attributes into a live
class, and `vars` reads them from either.
"""

from __future__ import annotations

import itertools
import pickle
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType, SimpleNamespace
from typing import Any, ClassVar

import numpy as np

import planesde

from .._api.solve import solve_rows
from .._equations.sde import PlaneEquation
from .._equations.wave import Wave
from .._noise.noise import WhiteNoise
from .._schemes.diamond import Diamond
from .._schemes.model import Model
from ._equations import rebuild_symbolic
from ._functions import FUNCTION_WRAPPERS, dump_functions
from ._graphs import Description
from ._noise import describe_noise, rebuild_noise


class _Relic:
    """An object of a class that is gone, with the attributes that it was pickled with."""

    def __setstate__(self, state: dict[str, Any] | bytes) -> None:
        vars(self).update(pickle.loads(state) if isinstance(state, bytes) else state)


def _become(loading: Any, live: Any) -> None:
    """Turn the object that is being loaded into `live`, since pickle has already handed it out.

    Its class must share its layout with that of `live`, so it derives from the same base.
    """
    object.__setattr__(loading, "__class__", type(live))
    vars(loading).update(vars(live))


# Graphs and coefficients.


class _Node:
    """An expression. Pickle makes its arguments first, so they have lower `serial` numbers."""

    _serials = itertools.count()

    def __init__(
        self, seen: Any, below: Any, op: str, args: tuple[_Node, ...], payload: Any
    ) -> None:
        self.op = op
        self.args = args
        self.payload = payload
        self.serial = next(self._serials)


def _payload(node: _Node) -> Any:
    if node.op == "lookup":
        old = vars(node.payload)
        return old["knot"], old["value"], old["slope"], old["continuous"]
    if node.op == "call":
        old = vars(node.payload)
        return {
            "functions": dump_functions((old["function"], old["_witness"])),
            "role": old["role"],
            "argument shapes": old["shapes"],
            "shape": old["shape"],
            "takes arrays": old["takes_arrays"],
            "points": old["_points"],
            "values": old["_values"],
        }
    return node.payload


def _graph(nodes: Any) -> Description:
    roots = np.array(nodes, dtype=object)
    found: set[_Node] = set()
    waiting = list(roots.flat)
    while waiting:
        node = waiting.pop()
        if node not in found:
            found.add(node)
            waiting += node.args
    order = sorted(found, key=lambda node: node.serial)
    number = {node: k for k, node in enumerate(order)}
    steps = [(node.op, tuple(number[arg] for arg in node.args), _payload(node)) for node in order]
    return {"steps": steps, "roots": np.reshape([number[n] for n in roots.flat], roots.shape)}


def _trace(trace: Any) -> Description:
    old = vars(trace)
    return {
        "function": old["function"],
        "python": None,  # It was not recorded.
        "role": old["role"],
        "arguments": {name: _graph(nodes) for name, nodes in old["arguments"].items()},
        "graph": _graph(old["nodes"]),
        "probes": old["rows"],
        "stood in": old["stood_in"],
    }


def _coefficient(coefficient: Any) -> Description:
    old = vars(coefficient)
    return {
        "graph": _graph(old["nodes"]),
        "label": old["label"],
        "params": old["params"],
        "trace": old["trace"] and _trace(old["trace"]),
    }


# Equations.


def _equation(old: dict[str, Any], description: Description, names: dict[str, str]) -> Any:
    """Return the live equation. `names` gives the old attribute of each coefficient."""
    if old["general"] is not None:  # This is the symbolic equation, and it is live already.
        return old["general"].with_params(old["params"])
    names = {"drift": "drift", "diffusion": "diffusion", **names}
    coefficients = {name: _coefficient(old[key]) for name, key in names.items() if old[key]}
    return rebuild_symbolic(
        description | {"coefficients": coefficients, "traced with": old["params"]}
    )


class _PlaneEquation(PlaneEquation):
    def __setstate__(self, old: Any) -> None:
        names = {
            "x0": "initial",
            "jacobian": "jacobian",
            "damping in s": "damping_s",
            "damping in t": "damping_t",
        }
        equation = _equation(old, {"kind": "plane", "x0 at the origin": old["start"]}, names)
        if old["eps"] is not None:
            equation = equation.mollified(old["eps"], old["radius"])
        _become(self, equation)


class _Wave(Wave):
    def __setstate__(self, old: Any) -> None:
        names = {"u0": "initial", "v0": "velocity", "damping": "damping"}
        _become(self, _equation(old, {"kind": "wave", "speed": old["speed"]}, names))


# Noise.


def _lattice(old: Any) -> Description:
    if hasattr(old, "rectangle"):
        return {"grid": old.rectangle}
    return {
        "interval": old.interval,
        "cells": old.count,
        "steps": old.steps,
        "last_time": old.end,
        "t_end": old.t_end,
        "speed": old.speed,
        "boundary": old.boundary,
    }


def _noise(kind: str, old: Any) -> Description:
    numbers = ("paths", "all_paths", "first", "dim", "seed", "key", "text", "replicates")
    description = {name: getattr(old, name) for name in numbers}
    description |= {
        "kind": kind,
        "lattice": _lattice(old.lattice),
        "law unless white": old.unless_white,
        "hurst": old.hurst,
        "coloured": old.coloured,
    }
    if kind in ("coarsened", "refined"):
        description |= {"parent": describe_noise(old.parent), "factor": old.factor}
    if kind == "stored":
        description["increments in sweep order"] = old.array
    if kind == "coloured":
        graph = old.kernel.graph and _graph(old.kernel.graph)
        description["kernel"] = {"graph": graph, "hurst": old.kernel.hurst, "text": old.kernel.text}
    return description


class _Noise(WhiteNoise):
    """Any old noise. It becomes live at once, so whatever holds it needs no conversion."""

    kind: ClassVar[str]

    def __setstate__(self, old: Any) -> None:
        _become(self, rebuild_noise(_noise(self.kind, SimpleNamespace(**old))))


def _noise_relic(kind: str) -> type:
    """Return the class of relic for the noise that a description calls `kind`."""
    return type("_Noise", (_Noise,), {"kind": kind})


def _public(*names: str) -> dict[str, str]:
    return {name: name for name in names}


class _WaveModel(Model):
    """What the slices of a wave kept in order to solve again."""

    def __setstate__(self, old: Any) -> None:
        _become(self, Model(old["equation"], old["noise"], Diamond()))


# For each old module, the names that a pickle may ask it for. A string is a public path.
_MODULES: dict[str, dict[str, Any]] = {
    # These are from bbeca80.
    "_grid": {"Grid": "Grid"},
    "_info": {"Info": "Info"},
    # These are from da1ee72.
    "_engine.lattice": {"Plane": _Relic},
    "_engine.selection": {"Axes": _Relic},
    "_engine.strip": {"Strip": _Relic},
    "_models.noise.coloured": {"Coloured": _noise_relic("coloured")},
    "_models.noise.fractional": {
        "_Fractional": _noise_relic("fractional"),
        **_public("FractionalSheet"),
    },
    "_models.noise.kernels": {"Kernel": _Relic},
    "_models.noise.noise": {
        "White": _noise_relic("white"),
        "_Coarse": _noise_relic("coarsened"),
        "_Fine": _noise_relic("refined"),
    },
    "_models.noise.sheet": _public("Sheet", "BrownianSheet"),
    "_models.noise.sobol": {
        "PlaneSobol": _noise_relic("sobol"),
        **_public("SobolSheet"),
    },
    "_models.noise.stored": {"Stored": _noise_relic("stored")},
    "_models.noise.wave_noise": _public("WaveNoise"),
    "_models.schemes.strip": {"WaveModel": _WaveModel},
    "_models.sde": {"SDE": "SDE", "PlaneEquation": _PlaneEquation},
    "_models.wave": {"WaveEquation": "WaveEquation", "Wave": _Wave},
    "_symbolic.graph.node": {"_unpickle": _Node},
    "_verbs.derivatives.verbs": _public("flow_derivative", "malliavin", "malliavin_covariance"),
    "_verbs.estimates.density": _public("density"),
    "_verbs.estimates.observable": _public("Functional"),
    "_verbs.estimates.verbs": _public(
        "expectation", "girsanov_weights", "moments", "sample", "sensitivity"
    ),
    "_verbs.fitting.verb": _public("fit"),
    "_verbs.multilevel.verb": _public("multilevel"),
    "_verbs.solve": {"_rows": solve_rows, **_public("solve", "solve_wave")},
    # The rest still exist, so their entries take effect only if they move.
    "_base.grid": {"Grid": "Grid"},
    "_base.info": {"Info": "Info"},
    "_results.density": {"Density": "Density"},
    "_results.estimate": _public("Estimate", "Level", "MultilevelEstimate"),
    "_results.field": _public("Field", "Solution", "Derivative", "Moments"),
    "_results.fit": {"Fit": "Fit"},
    "_symbolic.graph.segments": {"Segments": _Relic},
    "_symbolic.tracing.callback": {"Callback": _Relic, "WithValues": _Relic},
    "_symbolic.tracing.capture": {"Module": FUNCTION_WRAPPERS["copy of a module"]},
    "_symbolic.tracing.coefficient": {"Coefficient": _Relic},
    "_symbolic.tracing.parameters": {"ByName": FUNCTION_WRAPPERS["function with parameters"]},
    "_symbolic.tracing.trace": {"Trace": _Relic},
    "rectangles._select": {"Tree": "rectangles.Tree", "Step": "rectangles.Step"},
    "studies._approximation": {"Approximation": "studies.Approximation"},
    "studies._convergence": {"Convergence": "studies.Convergence"},
    "studies._flow": {"Flow": "studies.Flow"},
    "studies._regularity": {"Regularity": "studies.Regularity"},
    "studies._small_noise": {"SmallNoise": "studies.SmallNoise"},
}


class _FromTheTable(Loader):
    def exec_module(self, module: ModuleType) -> None:
        for name, value in _MODULES.get(module.__name__.removeprefix("planesde."), {}).items():
            setattr(module, name, attrgetter(value)(planesde) if isinstance(value, str) else value)


def spec_of(name: str) -> ModuleSpec | None:
    """Return how to make an old module or one of its folders, or None if there was no such one."""
    path = name.removeprefix("planesde.")
    is_folder = any(old.startswith(path + ".") for old in _MODULES)
    if path not in _MODULES and not is_folder:
        return None
    return ModuleSpec(name, _FromTheTable(), is_package=is_folder)
