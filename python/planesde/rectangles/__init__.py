"""The paper's rectangle selection, which moves derivatives from a drift onto Gaussian densities."""

from ._bounds import bound, integrated_bound
from ._expectation import expectation
from ._select import Step, Tree, select
from ._shuffles import shuffle_count, shuffles

__all__ = [
    "Step",
    "Tree",
    "bound",
    "expectation",
    "integrated_bound",
    "select",
    "shuffle_count",
    "shuffles",
]
