"""Multilevel Monte Carlo, after Giles."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._base.checks import AccuracyWarning, Array, instance, integer, positive, warn
from ..._base.grid import Grid
from ..._base.run import Run
from ..._engine.tally import Tally
from ..._models.equation import inside
from ..._models.model import Model
from ..._models.noise.noise import Noise
from ..._models.noise.seeds import checked_seed, derived_key, key_of
from ..._models.noise.sheet import BrownianSheet
from ..._models.pairing import model_of
from ..._models.sde import SDE
from ..._results.estimate import Level, MultilevelEstimate
from ..._symbolic.tracing.coefficient import Coefficient
from . import samplers
from .average import Sampler, average
from .observable import Function, observable

_COARSEST = 4  # cells a side
_FIRST_LEVELS = 4
_PILOT_PATHS = 256
_MOST_CELLS = 1e15  # in all; years of work


class _Ladder:
    """The levels and their tallies so far."""

    def __init__(self, sde: SDE, f: Coefficient, size: Any, seed: int) -> None:
        self.sde, self.f, self.size, self.seed = sde, f, size, seed
        self.tallies: list[Tally] = []

    def _on(self, model: Model) -> Sampler:
        return samplers.direct(model, self.f, model.lattice.select_or_default(None))

    def extend(self, level: int, paths: int, *options: Any) -> None:
        """Bring a level up to `paths` paths."""
        done = self.tallies[level].count if level < len(self.tallies) else 0
        key = derived_key("level", key_of(self.seed), level)
        grid = Grid(_COARSEST << level, self.size)
        sheet = BrownianSheet(grid, paths, dim=self.sde.noise_dim, seed=key)[done:]
        model = model_of(self.sde, sheet)
        sampler = fine = self._on(model)
        if level > 0:
            coarse = self._on(model.on(model.noise.coarsen(2)))

            def difference(batch: Noise, run: Run) -> Array:
                return fine.draw(batch, run) - coarse.draw(batch.coarsen(2), run)

            sampler = Sampler(difference, 2 * fine.floats, 1.25)
        tally = average(sampler, model.noise, *options)
        self.tallies[level : level + 1] = [
            self.tallies[level].followed_by(tally) if done else tally
        ]

    def wanted_paths(self, tol: float) -> Array:
        """The cheapest numbers of paths that give the sum the variance tol² / 2."""
        variances = np.array([tally.variance for tally in self.tallies])
        # Paths that all agree may have missed a rare event. Allow for one of size 1 that three of
        # them could have met, and do not let the variances fall too fast from level to level.
        variances[0] = variances[0] or 3 / self.tallies[0].count
        for level in range(1, len(variances)):
            if level > 1 or variances[level] == 0:
                variances[level] = max(variances[level], variances[level - 1] / 8)
        costs = (_COARSEST * 2.0 ** np.arange(len(variances))) ** 2
        costs[1:] *= 2  # the coarse solve makes the fine noise again
        paths = 2 / tol**2 * np.sqrt(variances / costs) * np.sqrt(variances * costs).sum()
        if not paths @ costs < _MOST_CELLS:
            raise ValueError(f"tol={tol:g} would take {paths @ costs:.0e} cells. Use a larger tol.")
        return np.ceil(paths)

    def bias(self) -> float:
        """For an error that halves with each level, the rest of the sum equals its last term."""
        last = [abs(float(tally.mean)) for tally in self.tallies[:0:-1]]
        return max(size / 2**k for k, size in enumerate(last[:3]))


def multilevel(
    sde: SDE,
    f: Function,
    *,
    tol: float,
    size: float | tuple[float, float] = 1.0,
    seed: int | None = None,
    max_cells: int = 4096,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> MultilevelEstimate:
    """E f(X) at the far corner in the limit of fine grids, to a root mean square error of `tol`.

    It adds grids of 4, 8, 16, … cells a side until the estimated `.bias` is below tol / √2, and
    paths until `.stderr` is too. `.levels` lists them. It warns if `max_cells` a side are not
    enough.
    """
    instance("sde", sde, SDE, "SDE(lambda s, t, x: -np.sign(x))")
    equation = inside(sde)
    function, tol, seed = (
        observable(f, equation.x, equation.start),
        positive("tol", tol),
        checked_seed(seed),
    )
    max_cells = integer("max_cells", max_cells, least=_COARSEST << _FIRST_LEVELS - 1)
    if function.nodes.ndim > 0:
        raise ValueError(f"multilevel needs f to give one number, not {function.nodes.shape}.")

    ladder, options = _Ladder(sde, function, size, seed), (threads, progress, executor)
    for level in range(_FIRST_LEVELS):
        ladder.extend(level, _PILOT_PATHS * 4 ** (_FIRST_LEVELS - 1 - level), *options)
    while True:
        counts = np.array([tally.count for tally in ladder.tallies])
        wanted = ladder.wanted_paths(tol)
        if (wanted > counts).any():
            for level in np.flatnonzero(wanted > counts).tolist():
                # In stages, since the variance may be poorly known; and not by tiny amounts.
                paths = np.clip(wanted[level], 1.02 * counts[level], 64 * counts[level])
                ladder.extend(level, math.ceil(paths), *options)
        elif ladder.bias() <= tol / math.sqrt(2):
            break
        elif _COARSEST << len(counts) <= max_cells:
            ladder.extend(len(counts), _PILOT_PATHS // 4, *options)
        else:
            warn(
                f"multilevel has not met tol={tol:g}: at max_cells={max_cells} the bias is still "
                f"about {ladder.bias():.2g}. Raise max_cells or tol.",
                AccuracyWarning,
            )
            break

    levels = tuple(
        Level(_COARSEST << k, tally.count, float(tally.mean), float(tally.variance))
        for k, tally in enumerate(ladder.tallies)
    )
    info = {
        "equation": equation.record(),
        "seed": seed,
        "method": "multilevel",
        "f": function.label,
    }
    return MultilevelEstimate(
        mean=sum(level.mean for level in levels),
        stderr=math.sqrt(sum(level.variance / level.paths for level in levels)),
        paths=sum(level.paths for level in levels),
        info=info | {"tol": tol, "size": Grid(1, size).size},
        levels=levels,
        bias=ladder.bias(),
    )
