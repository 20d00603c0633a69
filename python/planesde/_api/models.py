"""From a user's equation and noise to a model, once they are seen to fit each other."""

from __future__ import annotations

import dataclasses
import math
from typing import Literal, TypeAlias

from .._base.checks import choice, instance
from .._diagnostics.wave_data import ends_that_differ, table_read_as_system
from .._equations.damping import require_damping
from .._equations.equation import Equation
from .._equations.initial_data import WaveData
from .._equations.public import unwrap_equation
from .._equations.sde import SDE
from .._equations.wave import Wave, WaveEquation
from .._noise.public import unwrap_noise
from .._noise.sheet import Sheet
from .._noise.wave_noise import WaveNoise
from .._schemes.diamond import Diamond
from .._schemes.euler import Euler
from .._schemes.model import Model
from .._schemes.scheme import Scheme
from .._symbolic.graph.expr import depends
from .report import report

AnyEquation: TypeAlias = SDE | WaveEquation
AnyNoise: TypeAlias = Sheet | WaveNoise
SchemeName: TypeAlias = Literal["euler", "diamond"]

SCHEMES: dict[str, Scheme] = {each.name: each for each in (Euler(), Diamond())}


def require_well_posed(model: Model) -> None:
    """Raise a ValueError unless the equation has a meaning with this noise, on this domain."""
    equation, noise = model.equation, model.noise
    require_damping(model.damping.samples)
    if noise.dim != equation.noise_dim:
        rows, columns = equation.sigma.shape
        kind = f"has a {rows} × {columns} diffusion" if equation.shape else "is scalar"
        raise ValueError(
            f"The equation {kind}, so it needs noise of dimension dim={equation.noise_dim}, but "
            f"this one has dim={noise.dim}."
        )
    if not depends(equation.sigma.flat, equation.x.flat):
        return
    if noise.law.is_coloured and noise.law.hurst[1] <= 0.25:
        raise ValueError(
            f"With hurst={noise.law.hurst[1]} the noise is too rough for a diffusion that depends "
            "on u: that needs hurst > 0.25."
        )
    if noise.law.is_fractional_sheet:
        raise ValueError(
            "A diffusion that depends on x is an Itô product, which is defined for Brownian noise, "
            "not for a fractional sheet. Use a diffusion in s and t alone, written with NumPy."
        )


def scheme_for(equation: Equation, name: SchemeName | None) -> Scheme:
    """Return the scheme of this name, or else the equation's default."""
    if name is not None:
        choice("scheme", name, list(SCHEMES))
    if name == "euler" and isinstance(equation, Wave):
        raise ValueError('A wave is always solved on diamonds. Leave scheme="euler" out.')
    if name == "euler" and equation.dampings:
        raise ValueError(
            "Damping needs the nodes on both sides of a cell, so such an equation is solved on "
            'diamonds. Leave scheme="euler" out.'
        )
    needs_diamonds = isinstance(equation, Wave) or equation.dampings
    return SCHEMES[name or ("diamond" if needs_diamonds else "euler")]


def _wave_model(wave: WaveEquation, noise: AnyNoise, scheme: SchemeName | None) -> Model:
    example = "WaveNoise(interval=(0, 1), t_end=1, cells=64)"
    instance("The noise of a wave", noise, WaveNoise, example)
    assert isinstance(noise, WaveNoise)
    chosen = scheme_for(unwrap_equation(wave), scheme)
    if not math.isclose(wave.speed, noise.speed, rel_tol=1e-12):
        raise ValueError(
            f"The cells of this noise follow light rays of speed {noise.speed:g}, but the "
            f"equation has speed={wave.speed:g}. Make it with WaveNoise(..., speed=wave.speed)."
        )
    model = Model(unwrap_equation(wave), unwrap_noise(noise), chosen)
    assert isinstance(model.data, WaveData)
    report(table_read_as_system(model.data))
    report(ends_that_differ(model.data))
    return model


def _plane_model(sde: SDE, sheet: AnyNoise, scheme: SchemeName | None) -> Model:
    instance("sde", sde, SDE, "SDE(lambda s, t, x: -np.sign(x))")
    instance("sheet", sheet, Sheet, "BrownianSheet(Grid(256), paths=1000)")
    equation = unwrap_equation(sde)
    return Model(equation, unwrap_noise(sheet), scheme_for(equation, scheme))


def model_of(sde: AnyEquation, sheet: AnyNoise, scheme: SchemeName | None = None) -> Model:
    """Check a user's arguments, and join them.

    Without a `scheme`, an SDE takes Euler's, and a wave or a damped SDE takes diamonds.
    """
    if isinstance(sde, WaveEquation):
        model = _wave_model(sde, sheet, scheme)
    else:
        model = _plane_model(sde, sheet, scheme)
    if model.noise.dim is None and model.equation.noise_dim == 1:
        # Scalar noise has the same numbers as noise with one component.
        model = model.with_noise(dataclasses.replace(model.noise, dim=1))
    require_well_posed(model)
    return model


def euler_model(sde: SDE, sheet: Sheet) -> Model:
    """Return the model for an experiment on the paper's theorem, which is about the plane."""
    if isinstance(sde, WaveEquation):
        raise TypeError(
            "This study tests the paper's theorem, which is stated for the equation in the plane "
            "and its starting value x0. For a WaveEquation, use studies.convergence."
        )
    model = model_of(sde, sheet)
    if model.damping:
        raise ValueError(
            "This study tests the paper's theorem, which has no damping. Use studies.convergence."
        )
    return model
