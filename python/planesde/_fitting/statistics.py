"""The statistics that indirect inference matches, between the data and its simulated copies.

They come from an *auxiliary* model: the diamond scheme on the data's own cells, at fixed
parameters. That model need not be right, since the same sums are taken of the copies. With its
residuals r = □X - m, their covariance C, and z_k = r_k / √C_kk, they are these sums over all cells:

1. The *score* in each parameter, and for the place of a jump a second one from one side alone.
2. If the values have errors, the *instruments* ∂m/∂θ · C⁻¹ r, with the slope read two cells back in
   each direction.
3. For each component with noise, the *moments*: z_k², and z_k times its neighbour each way.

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
from .bounds import Bounds
from .change_points import crossings
from .likelihood import Likelihood, Params
from .lines import MEDIAN_OF_SQUARE
from .observations import Observations, increments
from .residuals import pairs_at
from .search import Maximum, search

# The auxiliary variance is raised by this share of a typical one. Under σ = kx the scheme's
# variance vanishes with x, while on 32² cells the equation's keeps a few hundredths of that.
_RIDGE = 0.05
_SWAMPED = 0.25  # Below this share of □X, the ridge would be over a fifth of the noise.

# The slope in the place of a jump is a secant that reaches this share of the cells on each side.
# That is about how far the noise within a cell blurs the jump, on 16² to 64² cells.
_BLURRED = 0.1


def _typical_variance(changes: Array, data: Observations) -> Array:
    """Return it for each component and unit area, of `changes` shaped (component, *cells)."""
    squares = (changes**2 / np.outer(data.grid.ds, data.grid.dt))[:, data.complete]
    typical = np.median(squares, axis=1) / MEDIAN_OF_SQUARE
    return np.where(typical > 0, typical, squares.mean(axis=1))  # Most cells may be at rest.


def auxiliary_fit(
    likelihood: Likelihood, free: Sequence[str], start: Params, bounds: Bounds
) -> tuple[Likelihood, Maximum]:
    """Give the `likelihood` a ridge, so that no cell has an unbounded weight, and maximise it.

    The ridge is first taken from □X itself. If the drift makes most of that, it would swamp the
    noise, so the fit is repeated with a ridge from the residuals.
    """
    data, noisy = likelihood.data, likelihood.noisy
    typical = _typical_variance(np.moveaxis(increments(data), -1, 0), data)
    typical[typical == 0] = 1
    likelihood = dataclasses.replace(likelihood, ridge=_RIDGE * typical)
    maximum = search(likelihood, free, start, bounds)

    of_noise = _typical_variance(likelihood.differences(maximum.params), data)
    swamped = [k for k in noisy if 0 < of_noise[k] < _SWAMPED * typical[k]]
    if not swamped:
        return likelihood, maximum
    typical[swamped] = of_noise[swamped]
    likelihood = dataclasses.replace(likelihood, ridge=_RIDGE * typical)
    again = {name: start[name] for name in likelihood.equation.diffusion.params}
    return likelihood, search(likelihood, free, {**maximum.params, **again}, bounds)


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
            width = float(max(np.ptp(around) / 2, np.ptp(distinct) / len(distinct)))
            widths[name] = width, width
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

    @property
    def scores(self) -> int:
        """The number of the scores, which come first."""
        return len(self.free) + len(self.likelihood.widths)

    @cached_property
    def _in_cells(self) -> Any:
        cell = self.likelihood.cell
        # With one sum over both sides of a jump, a lower step nearby can pass for the true one.
        above = {name: (0, width) for name, (_, width) in cell.widths.items()}
        graphs = [
            *cell.score_and_information(self.free)[0],
            *dataclasses.replace(cell, widths=above).score_and_information(list(above))[0],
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
        scores, z, rest = np.split(values, np.cumsum([self.scores, len(self.likelihood.noisy)]))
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
