"""The error that maximum likelihood takes from its scheme, if the data is of the equation itself.

This is a parametric bootstrap. The equation is simulated at the estimate θ, on a finer lattice.
With the score g and the information I of those copies at θ, the fit to them lies at about

    θ + I⁻¹ g.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .likelihood import Likelihood, named
from .observations import node_count
from .profiles import zoomed_profile
from .residuals import neighbour_correlations
from .scoring import scoring_step
from .search import Maximum
from .simulation import Simulator

# So many copies give the bias to a fifth of a standard error. Large data gets fewer, within so many
# nodes or about half a second: its errors are small, so a bias that matters is many times those.
_COPIES = 24
_NODES = 1 << 21
_SLOWER = 64  # A callback that runs Python for each cell is at least so many times slower.

_SEARCHED = 5  # The place of a jump is sought again in so many copies. Their median error counts.


@dataclass(frozen=True)
class SchemeBias:
    """What a fit would show, were the data of the fitted equation.

    Attributes:
        bias: For a smooth parameter the fit less the truth. For the place of a jump it is the
            typical size of that. It is NaN if the equation blows up.
        noise: The standard error of `bias`, as a share of that of the fit.
        correlations: Those of `neighbour_correlations`.
    """

    bias: dict[str, float]
    noise: float
    correlations: Array | float


def _copies(likelihood: Likelihood) -> int:
    nodes = _NODES // _SLOWER if likelihood.has_callback else _NODES
    return int(np.clip(nodes // node_count(likelihood.data), 1, _COPIES))


def _error_of_place(likelihood: Likelihood, maximum: Maximum, name: str) -> float:
    """Return how far from the estimate a jump's place is found, with the others held."""
    params = maximum.params
    tried = maximum.profiles[name][0]
    candidates = np.r_[np.linspace(tried[0], tried[-1], 11), params[name]]
    places, heights = zoomed_profile(lambda at: likelihood.values({name: at}, params), candidates)
    return float(abs(places[np.argmax(heights)] - params[name]))


def scheme_bias(likelihood: Likelihood, maximum: Maximum, simulator: Simulator) -> SchemeBias:
    """Simulate the equation at the `maximum` of the `likelihood`, and fit the copies."""
    params, smooth = maximum.params, maximum.smooth
    if likelihood.noiseless == "checked":  # The copies are off the scheme's drift in such cells.
        likelihood = dataclasses.replace(likelihood, noiseless="left out")
    residuals = likelihood.standardised_residuals(params)
    copies, paths = _copies(likelihood), len(simulator.data.values)
    score, information = np.zeros(len(smooth)), np.zeros((len(smooth),) * 2)
    correlations = []
    misplaced: dict[str, list[float]] = {name: [] for name in maximum.profiles}
    try:
        for block in simulator.suited_to(params).solutions(params, 0, copies):
            expansion = likelihood.of(block).expansion(smooth, params)
            score, information = score + expansion.score, information + expansion.information
            correlations.append(neighbour_correlations(residuals(block), block).values)
            for name, found in misplaced.items():
                for first in range(0, len(block.values), paths)[: _SEARCHED - len(found)]:
                    copy = likelihood.of(block.of_paths(slice(first, first + paths)))
                    found.append(_error_of_place(copy, maximum, name))
    except (ArithmeticError, ValueError):  # A callback raises these outside its domain.
        score = np.full(len(smooth), np.nan)
    if not np.isfinite(score).all() or not correlations:
        return SchemeBias(dict.fromkeys([*smooth, *misplaced], np.nan), np.nan, 0.0)
    bias = named(smooth, scoring_step(score, information))
    bias |= {name: float(np.median(found)) for name, found in misplaced.items()}
    return SchemeBias(bias, copies**-0.5, np.mean(correlations, axis=0))
