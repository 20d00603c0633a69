"""The problem that a command has solved, in words, as it was understood."""

from __future__ import annotations

from typing import Any

from .._equations.public import unwrap_equation
from .._equations.sde import SDE
from .._equations.wave import WaveEquation
from .._noise.fractional import FractionalSheet
from .._noise.public import unwrap_noise
from .._noise.sheet import Sheet
from .._noise.wave_noise import WaveNoise


def spell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return f"({settings(value)})"
    if hasattr(value, "__len__"):
        words = list(map(spell, value))
        return f"({', '.join(words if len(words) <= 8 else [*words[:2], '…', words[-1]])})"
    return f"{value:.10g}"


def settings(values: dict[str, Any]) -> str:
    given = {name: value for name, value in values.items() if value is not None}
    return ", ".join(f"{name} = {spell(value)}" for name, value in given.items())


def _paths(noise: Sheet | WaveNoise) -> str:
    return f"{noise.paths} path{'s' * (noise.paths > 1)}, seed {noise.seed}"


def in_the_plane(sde: SDE, sheet: Sheet) -> dict[str, str]:
    (ns, nt), (s, t) = sheet.grid.cells, sheet.grid.size
    kind = "Brownian sheet"
    if isinstance(sheet, FractionalSheet):
        kind = f"fractional sheet with hurst = {spell(sheet.hurst)}"
    components = f", {sheet.dim} components" if (sheet.dim or 1) > 1 else ""
    return {
        "equation": settings(unwrap_equation(sde).record()),
        "grid": f"{ns} × {nt} cells on [0, {spell(s)}] × [0, {spell(t)}]",
        "noise": f"{kind}{components}, {_paths(sheet)}",
    }


def on_a_strip(equation: WaveEquation, noise: WaveNoise) -> dict[str, str]:
    law = unwrap_noise(noise).law
    kind = "space-time white noise" if law.is_white else law.description
    (a, b), times = noise.interval, noise.t
    return {
        "equation": settings(unwrap_equation(equation).record()),
        "grid": f"{noise.cells} cells on [{spell(a)}, {spell(b)}], {noise.boundary} boundary, "
        f"{len(times) - 1} steps up to t = {spell(times[-1])}",
        "noise": f"{kind}, {_paths(noise)}",
    }
