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
    """Write a value briefly. A long list keeps only its first two entries and its last."""
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return f"({settings(value)})"
    if hasattr(value, "__len__"):
        words = list(map(spell, value))
        return f"({', '.join(words if len(words) <= 8 else [*words[:2], '…', words[-1]])})"
    return f"{value:.10g}"


def settings(values: dict[str, Any]) -> str:
    """Write `name = value` for each value that is not None."""
    given = {name: value for name, value in values.items() if value is not None}
    return ", ".join(f"{name} = {spell(value)}" for name, value in given.items())


def spell_paths(count: int) -> str:
    return f"{count} paths" if count > 1 else f"{count} path"


def _paths(noise: Sheet | WaveNoise) -> str:
    return f"{spell_paths(noise.paths)}, seed {noise.seed}"


def in_the_plane(sde: SDE, sheet: Sheet) -> dict[str, str]:
    """Describe an SDE, its grid and its noise, under those three headings."""
    ns, nt = sheet.grid.cells
    s, t = sheet.grid.size
    kind = "Brownian sheet"
    if isinstance(sheet, FractionalSheet):
        kind = f"fractional sheet with hurst = {spell(sheet.hurst)}"
    components = f", {sheet.dim} components" if (sheet.dim or 1) > 1 else ""
    return {
        "equation": settings(unwrap_equation(sde).record()),
        "grid": f"{ns} × {nt} cells on [0, {spell(s)}] × [0, {spell(t)}]",
        "noise": f"{kind}{components}, {_paths(sheet)}",
    }


def of_a_wave(equation: WaveEquation, noise: WaveNoise) -> dict[str, str]:
    """Describe a wave equation, its grid and its noise, under those three headings."""
    law = unwrap_noise(noise).law
    kind = "space-time white noise" if law.is_white else law.description
    a, b = noise.interval
    times = noise.t
    return {
        "equation": settings(unwrap_equation(equation).record()),
        "grid": f"{noise.cells} cells on [{spell(a)}, {spell(b)}], {noise.boundary} boundary, "
        f"{len(times) - 1} steps up to t = {spell(times[-1])}",
        "noise": f"{kind}, {_paths(noise)}",
    }
