"""The paper's theorem as experiments. Each study prints as a table and has `.plot()`."""

from ._approximation import approximation
from ._convergence import convergence
from ._flow import flow
from ._regularity import regularity
from ._small_noise import small_noise

__all__ = ["approximation", "convergence", "flow", "regularity", "small_noise"]
