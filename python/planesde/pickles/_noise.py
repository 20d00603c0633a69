"""Noise as plain data. It stays lazy: a description holds the key, and not the increments."""

from __future__ import annotations

from typing import Any

from .._base.checks import frozen
from .._lattices.boundaries import BOUNDARIES
from .._lattices.lattice import Lattice
from .._lattices.plane import PlaneLattice
from .._lattices.wave import WaveLattice
from .._lattices.wave_mesh import WaveMesh
from .._noise.coloured import Coloured
from .._noise.fractional import _Fractional
from .._noise.kernels import Kernel
from .._noise.law import WHITE, NoiseLaw
from .._noise.noise import Noise, WhiteNoise
from .._noise.resampling import _Coarsened, _Refined
from .._noise.sobol import PlaneSobol
from .._noise.stored import Stored
from .._symbolic.graph.expr import expr_array
from ._graphs import Description, describe_graph, rebuild_graph

_KINDS: dict[str, type[Noise]] = {
    "white": WhiteNoise,
    "coloured": Coloured,
    "stored": Stored,
    "coarsened": _Coarsened,
    "refined": _Refined,
    "fractional": _Fractional,
    "sobol": PlaneSobol,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}

# A description has these attributes of a Noise and of a WaveMesh under their own names.
_NOISE_NUMBERS = ("paths", "all_paths", "first", "dim", "seed", "key", "text", "replicates")
_MESH_NUMBERS = ("interval", "cells", "steps", "last_time", "t_end", "speed")


def _describe_lattice(lattice: Lattice) -> Description:
    if not isinstance(lattice, WaveLattice):
        return {"grid": lattice.grid}
    numbers = {name: getattr(lattice.mesh, name) for name in _MESH_NUMBERS}
    return numbers | {"boundary": lattice.mesh.boundary.name}


def _rebuild_lattice(description: Description) -> Lattice:
    if "grid" in description:
        return PlaneLattice(description["grid"])
    numbers = {name: description[name] for name in _MESH_NUMBERS}
    return WaveLattice(WaveMesh(**numbers, boundary=BOUNDARIES[description["boundary"]]))


def describe_noise(noise: Noise) -> Description:
    description = {name: getattr(noise, name) for name in _NOISE_NUMBERS}
    description |= {
        "kind": _NAMES[type(noise)],
        "lattice": _describe_lattice(noise.lattice),
        "law unless white": None if noise.law.is_white else noise.law.description,
        "hurst": noise.law.hurst,
        "coloured": noise.law.is_coloured,
    }
    if isinstance(noise, _Coarsened | _Refined):
        description |= {"parent": describe_noise(noise.parent), "factor": noise.factor}
    if isinstance(noise, Stored):
        description["increments in sweep order"] = noise.array
    if isinstance(noise, Coloured):
        kernel = noise.kernel
        graph = None if kernel.graph is None else describe_graph(expr_array(kernel.graph))
        description["kernel"] = {"graph": graph, "hurst": kernel.hurst, "text": kernel.text}
    return description


def rebuild_noise(description: Description) -> Noise:
    fields: dict[str, Any] = {name: description[name] for name in _NOISE_NUMBERS}
    fields["lattice"] = _rebuild_lattice(description["lattice"])
    fields["law"] = NoiseLaw(
        is_white=description["law unless white"] is None,
        description=description["law unless white"] or WHITE.description,
        hurst=description["hurst"],
        is_coloured=description["coloured"],
    )
    if "parent" in description:
        fields["parent"] = rebuild_noise(description["parent"])
        fields["factor"] = description["factor"]
    if "increments in sweep order" in description:
        fields["array"] = frozen(description["increments in sweep order"])
    if "kernel" in description:
        kernel = description["kernel"]
        graph = None if kernel["graph"] is None else rebuild_graph(kernel["graph"]).item()
        fields["kernel"] = Kernel(graph, kernel["hurst"], kernel["text"])
    return _KINDS[description["kind"]](**fields)
