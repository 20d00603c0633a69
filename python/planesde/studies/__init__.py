"""The paper's theorem as experiments. Each study prints as a table and has `.plot()`."""

from ._approximation import Approximation, approximation
from ._convergence import Convergence, convergence
from ._flow import Flow, flow
from ._regularity import Regularity, regularity
from ._small_noise import SmallNoise, small_noise

__all__ = [
    "Approximation",
    "Convergence",
    "Flow",
    "Regularity",
    "SmallNoise",
    "approximation",
    "convergence",
    "flow",
    "regularity",
    "small_noise",
]
