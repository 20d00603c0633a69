"""SDEs in the plane: Brownian sheets, solvers and Malliavin derivatives."""

import importlib
from typing import TYPE_CHECKING

from ._checks import AccuracyWarning, PerformanceWarning
from ._core import __version__
from ._equation import SDE
from ._grid import Grid
from ._info import info
from ._noise.brownian import BrownianSheet
from ._noise.sheet import Sheet
from ._results.field import Field
from ._solve import solve

# What `solve` does not need loads on first use, which halves the time of `import planesde`.
_LAZY = {
    "._derivatives.verbs": ("flow_derivative", "malliavin", "malliavin_covariance"),
    "._load": ("load",),
    "._montecarlo.multilevel": ("multilevel",),
    "._montecarlo.verbs": ("expectation", "girsanov_weights", "moments", "sensitivity"),
    "._noise.fractional": ("FractionalSheet",),
    "._results.estimate": ("Estimate",),
    "._wave": ("WaveEquation", "solve_wave"),
}

if TYPE_CHECKING:
    from . import rectangles, studies
    from ._derivatives.verbs import flow_derivative, malliavin, malliavin_covariance
    from ._load import load
    from ._montecarlo.multilevel import multilevel
    from ._montecarlo.verbs import expectation, girsanov_weights, moments, sensitivity
    from ._noise.fractional import FractionalSheet
    from ._results.estimate import Estimate
    from ._wave import WaveEquation, solve_wave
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
    "Grid",
    "PerformanceWarning",
    "Sheet",
    "WaveEquation",
    "__version__",
    "expectation",
    "flow_derivative",
    "girsanov_weights",
    "info",
    "load",
    "malliavin",
    "malliavin_covariance",
    "moments",
    "multilevel",
    "rectangles",
    "sensitivity",
    "solve",
    "solve_wave",
    "studies",
]
