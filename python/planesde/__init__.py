"""SDEs in the plane: Brownian sheets, solvers and Malliavin derivatives."""

import importlib
from typing import TYPE_CHECKING

from . import pickles
from ._api.solve import solve, solve_wave
from ._base.grid import Grid
from ._base.info import Info, info
from ._base.warn import AccuracyWarning, PerformanceWarning
from ._core import __version__
from ._equations.sde import SDE
from ._equations.wave import WaveEquation
from ._noise.sheet import BrownianSheet, Sheet
from ._noise.wave_noise import WaveNoise
from ._results.estimate import Estimate, Level, MultilevelEstimate
from ._results.field import Derivative, Field, Moments, Solution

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
    "._api.read_table": ("read_table",),
    "._noise.fractional": ("FractionalSheet",),
    "._noise.sobol": ("SobolSheet",),
    "._results.density": ("Density",),
    "._results.fit": ("Fit",),
}

if TYPE_CHECKING:
    from . import rectangles, studies
    from ._api.density import density
    from ._api.derivatives import flow_derivative, malliavin, malliavin_covariance
    from ._api.estimates import expectation, girsanov_weights, moments, sample
    from ._api.fit import fit
    from ._api.multilevel import multilevel
    from ._api.read_table import read_table
    from ._api.sensitivity import sensitivity
    from ._load import load
    from ._montecarlo.observable import Functional
    from ._noise.fractional import FractionalSheet
    from ._noise.sobol import SobolSheet
    from ._results.density import Density
    from ._results.fit import Fit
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
    "Density",
    "Derivative",
    "Estimate",
    "Field",
    "Fit",
    "FractionalSheet",
    "Functional",
    "Grid",
    "Info",
    "Level",
    "Moments",
    "MultilevelEstimate",
    "PerformanceWarning",
    "Sheet",
    "SobolSheet",
    "Solution",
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
    "pickles",
    "read_table",
    "rectangles",
    "sample",
    "sensitivity",
    "solve",
    "solve_wave",
    "studies",
]
