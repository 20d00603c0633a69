"""From the user's equation and noise to a model, once they are seen to fit."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from .._base.checks import choice, instance
from .._engine.selection import At
from .._engine.strip import Strip
from .._symbolic.graph.node import depends
from .equation import Equation, inside
from .model import Model
from .noise.handle import unwrap
from .noise.noise import BROWNIAN, Noise
from .noise.sheet import Sheet
from .noise.wave_noise import WaveNoise
from .schemes.euler import Euler
from .schemes.plane_diamonds import PlaneDiamonds
from .schemes.strip import WaveModel
from .sde import SDE
from .wave import Wave, WaveEquation

if TYPE_CHECKING:
    from .towers.tower import Tower

AnyEquation: TypeAlias = SDE | WaveEquation
AnyNoise: TypeAlias = Sheet | WaveNoise
Scheme: TypeAlias = Literal["euler", "diamond"]

_IN_THE_PLANE: dict[str, type[Euler | PlaneDiamonds]] = {"euler": Euler, "diamond": PlaneDiamonds}


def _require_fit(equation: Equation, noise: Noise) -> None:
    if noise.dim != equation.noise_dim:
        rows, columns = equation.sigma.shape
        kind = f"has a {rows} × {columns} diffusion" if equation.shape else "is scalar"
        raise ValueError(
            f"The equation {kind}, so it needs noise of dimension dim={equation.noise_dim}, but "
            f"this one has dim={noise.dim}."
        )
    if noise.hurst != BROWNIAN and depends(equation.sigma.flat, equation.x.flat):
        raise ValueError(
            "A diffusion that depends on x is an Itô product, which is defined for Brownian noise, "
            "not for a fractional sheet. Use a diffusion in s and t alone, written with NumPy."
        )


def _wave_model(wave: Wave, noise: Noise) -> WaveModel:
    assert isinstance(noise.lattice, Strip)
    if not math.isclose(wave.speed, noise.lattice.speed, rel_tol=1e-12):
        raise ValueError(
            f"The cells of this noise follow light rays of speed {noise.lattice.speed:g}, but the "
            f"equation has speed={wave.speed:g}. Make it with WaveNoise(..., speed=wave.speed)."
        )
    model = WaveModel(wave, noise)
    model.warn_if_ends_differ()
    return model


def euler_model(sde: SDE, sheet: Sheet) -> Euler:
    """For the experiments on the paper's theorem, which is about the plane."""
    if isinstance(sde, WaveEquation):
        raise TypeError(
            "This study tests the paper's theorem, which is stated for the equation in the plane "
            "and its starting value x0. For a WaveEquation, use studies.convergence."
        )
    model = model_of(sde, sheet)
    assert isinstance(model, Euler)
    return model


def model_of(sde: AnyEquation, sheet: AnyNoise, scheme: Scheme | None = None) -> Model:
    """Unless `scheme` says otherwise, an SDE takes Euler's scheme. A wave always takes diamonds."""
    model: Model
    if scheme is not None:
        choice("scheme", scheme, list(_IN_THE_PLANE))
    if isinstance(sde, WaveEquation):
        instance(
            "The noise of a wave", sheet, WaveNoise, "WaveNoise(interval=(0, 1), t_end=1, cells=64)"
        )
        if scheme == "euler":
            raise ValueError('A wave is always solved on diamonds. Leave scheme="euler" out.')
        model = _wave_model(inside(sde), unwrap(sheet))
    else:
        instance("sde", sde, SDE, "SDE(lambda s, t, x: -np.sign(x))")
        instance("sheet", sheet, Sheet, "BrownianSheet(Grid(256), paths=1000)")
        model = _IN_THE_PLANE[scheme or "euler"](inside(sde), unwrap(sheet))
    if model.noise.dim is None and model.equation.noise_dim == 1:  # the two have the same numbers
        model = model.on(dataclasses.replace(model.noise, dim=1))
    _require_fit(model.equation, model.noise)
    return model


def tower_of(
    sde: AnyEquation, at: At, size: Any, interval: Any, t_end: Any, boundary: Any
) -> Tower:
    """An SDE takes a `size`, and a wave the other three. None stands for what was not given."""
    from .towers.plane import PlaneTower  # on first use, as in __init__.py
    from .towers.wave import WaveTower

    if isinstance(sde, WaveEquation):
        if size is not None or interval is None or t_end is None:
            raise ValueError("A wave takes interval=(a, b) and t_end= in place of size=.")
        return WaveTower.of(inside(sde), interval, t_end, boundary or "free", at)
    instance("sde", sde, SDE, "SDE(lambda s, t, x: -np.sign(x))")
    if not (interval is None and t_end is None and boundary is None):
        raise ValueError("interval, t_end and boundary belong to a wave. An SDE takes size=.")
    return PlaneTower.of(inside(sde), size, at)
