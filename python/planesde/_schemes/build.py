"""From the user's equation and noise to a model, once they are seen to fit."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from .._base.checks import AccuracyWarning, choice, instance, warn
from .._equations.equation import inside, require_damping
from .._equations.sde import SDE
from .._equations.wave import ON_A_TABLE, Wave, WaveEquation
from .._lattices.selection import At
from .._lattices.wave import Strip
from .._noise.noise import BROWNIAN, Noise
from .._noise.public import unwrap
from .._noise.sheet import Sheet
from .._noise.wave_noise import WaveNoise
from .._symbolic.graph.expr import depends
from .euler import Euler
from .model import Model
from .plane_diamonds import PlaneDiamonds
from .wave import WaveModel

if TYPE_CHECKING:
    from .._multilevel.hierarchies.hierarchy import Tower

AnyEquation: TypeAlias = SDE | WaveEquation
AnyNoise: TypeAlias = Sheet | WaveNoise
Scheme: TypeAlias = Literal["euler", "diamond"]

_IN_THE_PLANE: dict[str, type[Euler | PlaneDiamonds]] = {"euler": Euler, "diamond": PlaneDiamonds}


def _require_fit(model: Model) -> None:
    equation, noise = model.equation, model.noise
    require_damping(model.rates)
    if noise.dim != equation.noise_dim:
        rows, columns = equation.sigma.shape
        kind = f"has a {rows} × {columns} diffusion" if equation.shape else "is scalar"
        raise ValueError(
            f"The equation {kind}, so it needs noise of dimension dim={equation.noise_dim}, but "
            f"this one has dim={noise.dim}."
        )
    if not depends(equation.sigma.flat, equation.x.flat):
        return
    if noise.coloured and noise.hurst[1] <= 0.25:
        raise ValueError(
            f"With hurst={noise.hurst[1]} the noise is too rough for a diffusion that depends on "
            "u: that needs hurst > 0.25."
        )
    if noise.hurst != BROWNIAN and not noise.coloured:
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
    numbers = all(expr.value is not None for expr in wave.initial.exprs.flat)
    if numbers and wave.x.size == noise.lattice.count + 1 > 4:
        warn(
            f"u0 has one number a node, but is read as {wave.x.size} components. {ON_A_TABLE}",
            AccuracyWarning,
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
    if not isinstance(model := model_of(sde, sheet), Euler):
        raise ValueError(
            "This study tests the paper's theorem, which has no damping. Use studies.convergence."
        )
    return model


def model_of(sde: AnyEquation, sheet: AnyNoise, scheme: Scheme | None = None) -> Model:
    """Without a `scheme`, an SDE takes Euler's. Waves and damping take diamonds."""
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
        if (damped := bool(inside(sde).dampings)) and scheme == "euler":
            raise ValueError(
                "Damping needs the nodes on both sides of a cell, so such an equation is solved on "
                'diamonds. Leave scheme="euler" out.'
            )
        model = _IN_THE_PLANE[scheme or ("diamond" if damped else "euler")](
            inside(sde), unwrap(sheet)
        )
    if model.noise.dim is None and model.equation.noise_dim == 1:  # the two have the same numbers
        model = model.on(dataclasses.replace(model.noise, dim=1))
    _require_fit(model)
    return model


def tower_of(
    sde: AnyEquation,
    at: At,
    size: Any,
    interval: Any,
    t_end: Any,
    boundary: Any,
    covariance: Any,
    hurst: Any,
) -> Tower:
    """An SDE takes a `size`, and a wave the others. None stands for what was not given."""
    from .._multilevel.hierarchies.plane import PlaneTower  # on first use, as in __init__.py
    from .._multilevel.hierarchies.wave import WaveTower

    if isinstance(sde, WaveEquation):
        if size is not None or interval is None or t_end is None:
            raise ValueError("A wave takes interval=(a, b) and t_end= in place of size=.")
        tower: Tower = WaveTower.of(
            inside(sde), interval, t_end, boundary or "free", at, covariance, hurst
        )
        _require_fit(tower.model(tower.white(0, 0)))
        return tower
    instance("sde", sde, SDE, "SDE(lambda s, t, x: -np.sign(x))")
    if any(each is not None for each in (interval, t_end, boundary, covariance, hurst)):
        raise ValueError(
            "interval, t_end, boundary, covariance and hurst belong to a wave. An SDE takes size=."
        )
    tower = PlaneTower.of(inside(sde), size, at)
    _require_fit(tower.model(tower.white(0, 0)))
    return tower
