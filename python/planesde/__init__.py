"""SDEs in the plane: Brownian sheets, solvers and Malliavin derivatives."""

import importlib
from typing import TYPE_CHECKING

from ._base.checks import AccuracyWarning, PerformanceWarning
from ._base.grid import Grid
from ._base.info import info
from ._core import __version__
from ._models.noise.sheet import BrownianSheet, Sheet
from ._models.noise.wave_noise import WaveNoise
from ._models.sde import SDE
from ._models.wave import WaveEquation
from ._results.field import Field
from ._verbs.solve import solve, solve_wave

# What `solve` does not need loads on first use, which halves the time of `import planesde`.
_LAZY = {
    "._verbs.derivatives.verbs": ("flow_derivative", "malliavin", "malliavin_covariance"),
    "._load": ("load",),
    "._verbs.multilevel.verb": ("multilevel",),
    "._verbs.estimates.verbs": (
        "expectation",
        "girsanov_weights",
        "moments",
        "sample",
        "sensitivity",
    ),
    "._verbs.estimates.observable": ("Functional",),
    "._verbs.estimates.density": ("density",),
    "._verbs.fitting.verb": ("fit",),
    "._models.noise.fractional": ("FractionalSheet",),
    "._models.noise.sobol": ("SobolSheet",),
    "._results.estimate": ("Estimate",),
}

if TYPE_CHECKING:
    from . import rectangles, studies
    from ._load import load
    from ._models.noise.fractional import FractionalSheet
    from ._models.noise.sobol import SobolSheet
    from ._results.estimate import Estimate
    from ._verbs.derivatives.verbs import flow_derivative, malliavin, malliavin_covariance
    from ._verbs.estimates.density import density
    from ._verbs.estimates.observable import Functional
    from ._verbs.estimates.verbs import expectation, girsanov_weights, moments, sample, sensitivity
    from ._verbs.fitting.verb import fit
    from ._verbs.multilevel.verb import multilevel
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
