"""SDEs in the plane: Brownian sheets, solvers and Malliavin derivatives."""

import importlib
from typing import TYPE_CHECKING

from ._api.solve import solve, solve_wave
from ._base.checks import AccuracyWarning, PerformanceWarning
from ._base.grid import Grid
from ._base.info import info
from ._core import __version__
from ._equations.sde import SDE
from ._equations.wave import WaveEquation
from ._noise.sheet import BrownianSheet, Sheet
from ._noise.wave_noise import WaveNoise
from ._results.field import Field

# What `solve` does not need loads on first use, which halves the time of `import planesde`.
_LAZY = {
    "._api.derivatives": ("flow_derivative", "malliavin", "malliavin_covariance"),
    "._load": ("load",),
    "._api.multilevel": ("multilevel",),
    "._api.estimates": (
        "expectation",
        "girsanov_weights",
        "moments",
        "sample",
    ),
    "._api.sensitivity": ("sensitivity",),
    "._montecarlo.observable": ("Functional",),
    "._api.density": ("density",),
    "._api.fit": ("fit",),
    "._noise.fractional": ("FractionalSheet",),
    "._noise.sobol": ("SobolSheet",),
    "._results.estimate": ("Estimate",),
}

if TYPE_CHECKING:
    from . import rectangles, studies
    from ._api.density import density
    from ._api.derivatives import flow_derivative, malliavin, malliavin_covariance
    from ._api.estimates import expectation, girsanov_weights, moments, sample
    from ._api.fit import fit
    from ._api.multilevel import multilevel
    from ._api.sensitivity import sensitivity
    from ._load import load
    from ._montecarlo.observable import Functional
    from ._noise.fractional import FractionalSheet
    from ._noise.sobol import SobolSheet
    from ._results.estimate import Estimate
else:

    def __getattr__(name: str) -> object:
        if name in ("rectangles", "studies"):
            return importlib.import_module(f".{name}", __name__)
        for module, names in _LAZY.items():
            if name in names:
                return getattr(importlib.import_module(module, __name__), name)
        raise AttributeError(f"module 'planesde' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "SDE",
    "AccuracyWarning",
    "BrownianSheet",
    "Estimate",
    "Field",
    "FractionalSheet",
    "Functional",
    "Grid",
    "PerformanceWarning",
    "Sheet",
    "SobolSheet",
    "WaveEquation",
    "WaveNoise",
    "__version__",
    "density",
    "expectation",
    "fit",
    "flow_derivative",
    "girsanov_weights",
    "info",
    "load",
    "malliavin",
    "malliavin_covariance",
    "moments",
    "multilevel",
    "rectangles",
    "sample",
    "sensitivity",
    "solve",
    "solve_wave",
    "studies",
]
