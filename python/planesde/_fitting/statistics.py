"""The statistics that indirect inference matches, between the data and its simulated copies.

They come from an *auxiliary* model: the diamond scheme on the data's own cells, at fixed
parameters. That model need not be right, since the same sums are taken of the copies. With its
residuals r = □X - m, their covariance C, and z_k = r_k / √C_kk, the sums over all cells are those
of

1. the *score* in each parameter;
2. if the values have errors, the *instruments* ∂m/∂θ · C⁻¹ r with the slope read two cells back, in
each direction; 3. the *moments* z_k², and z_k times its neighbour in each direction, for each
component with noise.

Without errors the scores alone are matched, and the moments test the model. With errors, all are.

An error e at a corner enters both r and the slope, which spoils the score: its mean moves by about
e². The earlier cells share no corner, so their slopes are instrumental variables. Neighbours have
the covariance -2e², which tells e itself.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import Array
from .._symbolic.graph.expr import ZERO, expr_array
from .change_points import crossings
from .likelihood import Likelihood, Params
from .lines import MEDIAN_OF_SQUARE
from .observations import Observations
from .residuals import pairs_at

# The auxiliary variance is raised by this share of a typical one. Under σ = kx the scheme's
# variance vanishes with x, while the equation's keeps a few hundredths of the typical one on 32²
# cells.
_RIDGE = 0.05

# The slope in the place of a jump is a secant that reaches this share of the cells on each side.
# That is about how far the noise within a cell blurs the jump, on 16² to 64² cells.
_BLURRED = 0.1


def auxiliary(likelihood: Likelihood) -> Likelihood:
    """Return the `likelihood` with a ridge, so that no cell has an unbounded weight."""
    data = likelihood.data
    below, left, right, top = data.at_corners(data.values)
    areas = np.outer(data.grid.ds, data.grid.dt)[..., None]
    squares = ((top - left - right + below) ** 2 / areas)[data.complete]
    typical = np.median(squares, axis=0) / MEDIAN_OF_SQUARE
    typical = np.where(typical > 0, typical, squares.mean(axis=0))  # Most cells may be at rest.
    return dataclasses.replace(likelihood, ridge=_RIDGE * np.where(typical > 0, typical, 1))


def with_secants(
    likelihood: Likelihood, change_points: Sequence[str], params: Params
) -> Likelihood:
    """Return the `likelihood` with a score in the places of jumps too."""
    widths = {}
    for name in change_points:
        places = crossings(likelihood, name, params)
        if places.size:
            share = np.mean(places < params[name])
            around = np.quantile(places, np.clip([share - _BLURRED, share + _BLURRED], 0, 1))
            distinct = np.unique(places)  # On a coarse lattice it must still pass a line of nodes.
            widths[name] = max(np.ptp(around) / 2, np.ptp(distinct) / len(distinct))
    return dataclasses.replace(likelihood, widths=widths)


@dataclass(frozen=True, eq=False)
class Statistics:
    """The sums above, for the `free` parameters of the auxiliary model at its `params`.

    Attributes:
        has_errors: Whether the values have errors, and so the instruments are taken.
        bands: Each path's cells are split in so many bands, which are summed apart.
    """

    likelihood: Likelihood
    free: Sequence[str]
    params: Params
    has_errors: bool
    bands: int

    @cached_property
    def _in_cells(self) -> Any:
        cell = self.likelihood.cell
        graphs = [
            *cell.score_and_information(self.free)[0],
            *cell.standardised[self.likelihood.noisy],
        ]
        if self.has_errors:
            slopes = (cell.slopes_of_mean(name) for name in self.free)
            moving = [each for each in slopes if any(expr is not ZERO for expr in each)]
            graphs += [*cell.weighted, *expr_array(moving).flat]
        return self.likelihood.in_cells(graphs, self.params)

    def moments_in(self, sums: Array) -> Array:
        """Return the moments among all the `sums`, shaped (3, component with noise)."""
        return sums[len(sums) - 3 * len(self.likelihood.noisy) :].reshape(3, -1)

    @cached_property
    def of_data(self) -> Array:
        """The sums over all the data."""
        return np.asarray(self(self.likelihood.data).sum(axis=(0, 1)))

    def __call__(self, data: Observations) -> Array:
        """Return the sums, shaped (path, band, statistic)."""
        values = self._in_cells(data)
        if data.missing is not None:
            values = np.where(data.complete, values, 0)
        scores, z, rest = np.split(values, np.cumsum([len(self.free), len(self.likelihood.noisy)]))
        terms = [scores]
        if self.has_errors:
            by_component = rest.reshape(-1, data.values.shape[-1], *rest.shape[1:])
            weighted, slopes = by_component[0], by_component[1:]
            terms += [
                pairs_at(slopes, weighted, (2 * i, 2 * j)).sum(axis=1) for i, j in data.neighbours
            ]
        terms += [z * z, *(pairs_at(z, z, offset) for offset in data.neighbours)]

        rows, columns = data.grid.cells
        lines = np.concatenate([each.sum(axis=3 if rows >= columns else 2) for each in terms])
        firsts = np.arange(self.bands) * max(rows, columns) // self.bands
        return np.moveaxis(np.add.reduceat(lines, firsts, axis=2), 0, -1)
