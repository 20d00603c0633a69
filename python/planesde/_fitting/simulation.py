"""Copies of the data, from the equation itself: solved on a finer lattice, and observed alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._base.seeds import Stream, derived_key
from .._equations.equation import Equation
from .._noise.noise import MOST_PATHS, Noise, WhiteNoise, counts
from .._noise.resampling import coarsen
from .._schemes.diamond import Diamond
from .._schemes.model import Model
from .._schemes.variants import second_order
from .bounds import damping_rates
from .likelihood import Params
from .lines import Draw
from .observations import Observations
from .start import paths_share_start, starts_like_data, with_start_of

_BLOCK = 1 << 17  # Copies are made about so many nodes at a time, which stay in the cache.

# Paths with different starts are simulated from so many of those. Each is compiled on its own, and
# the statistics that are matched depend little on the start.
_MOST_STARTS = 8

# The scheme's error falls like the square of the step, so this leaves a sixteenth of it.
LEAST_REFINEMENT = 4
MOST_REFINEMENT = 32  # That takes 64 times as long.
_DECAY = 0.5  # If a damping's rate times a step is below this, the scheme's rate errs by under 2%.


@dataclass(frozen=True, eq=False)
class Simulator:
    """Makes copies of the `data`. Copy n has the same random numbers for all parameters.

    Attributes:
        equation: It is symbolic.
        starts: Paths of the data, with NaN, from whose starts the copies' paths begin in turn. If
            there are none, they begin as the equation says.
        key: The random key.
        refinement: The lattice has so many steps for each step of the data.
    """

    data: Observations
    equation: Equation
    starts: Array
    key: int
    run: Run
    refinement: int = LEAST_REFINEMENT
    # The equations with their starts, cached for the latest measurement error alone.
    _started: dict[float, list[Equation]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        equation: Equation,
        data: Observations,
        params: Params,
        has_errors: bool,
        key: int,
        run: Run,
    ) -> Simulator:
        """Start as the symbolic `equation` does at `params`, or else as the data does."""
        count = 0
        if not starts_like_data(equation, data, params, has_errors):
            count = 1 if paths_share_start(data) else _MOST_STARTS
        return cls(data, equation, data.of_paths(slice(count)).with_nan, key, run)

    def _equations(self, params: Params, measurement_error: float) -> list[Equation]:
        """Return the equation with each of the starts, given the size of the errors in those."""
        if measurement_error not in self._started:
            random = np.random.default_rng(derived_key(Stream.FIT_START, self.key))
            draw = Draw(random, measurement_error)
            started = [with_start_of(self.equation, self.data, each, draw) for each in self.starts]
            self._started.clear()
            self._started[measurement_error] = started or [self.equation]
        equations = self._started[measurement_error]
        return [self.data.from_origin(each).with_params(params) for each in equations]

    def suited_to(self, params: Params) -> Simulator:
        """Refine the lattice until it follows the damping at `params`."""
        equation = self.equation
        if not equation.dampings:
            return self
        # The first rate acts along t, in the plane and for a wave, and any second one along s.
        steps = [
            np.diff(self.data.axes[name]).max() for name in ("t", "s")[: len(equation.dampings)]
        ]
        rates = np.nan_to_num(damping_rates(equation, self.data, params)).max(axis=(1, 2))
        needed = np.clip((rates * steps).max() / _DECAY, self.refinement, MOST_REFINEMENT)
        return replace(self, refinement=2 ** math.ceil(math.log2(needed)))

    def _noise(self, start: int) -> Noise:
        lattice = self.data.lattice.refined((self.refinement,) * 2)
        sizes = counts(MOST_PATHS, self.equation.noise_dim)
        key = derived_key(Stream.FIT_NOISE, self.key, start)
        return WhiteNoise(lattice=lattice, **sizes, seed=None, key=key, text="")

    def solutions(
        self, params: Params, measurement_error: float, copies: int, *, halved: bool = False
    ) -> Iterator[Observations]:
        """Yield so many copies, before any rounding or errors of this size.

        Each block holds a few whole copies, one after another. If `halved`, the same noise is
        solved on a lattice that is half as fine. Raises a FloatingPointError if a path blows up.
        """
        shape = self.data.values.shape
        stride = self.refinement // 2 if halved else self.refinement
        sweeps = []
        for k, equation in enumerate(self._equations(params, measurement_error)):
            noise = coarsen(self._noise(k), 2) if halved else self._noise(k)
            model = second_order(Model(equation, noise, Diamond()))
            first, second = (axis[::stride] for axis in noise.lattice.nodes.axes.values())
            nodes = noise.lattice.nodes.product(first, second, "the data")
            sweeps.append((model.sweeps.values_at(model.solution(), nodes, shape[-1:]), noise))

        at_once = max(_BLOCK // math.prod(shape[:3]), 1)
        for done in range(0, copies, at_once):
            count = min(at_once, copies - done)
            block = np.empty((count, *shape))
            for k, (sweep, noise) in enumerate(sweeps):
                own = block[:, k :: len(sweeps)]
                paths = noise[done * own.shape[1] : (done + count) * own.shape[1]]
                own[:] = sweep(paths, self.run).reshape(own.shape)
            paths_of_data = np.tile(np.arange(shape[0]), count)
            yield self.data.of_paths(paths_of_data, block.reshape(-1, *shape[1:]))

    def observed(
        self, params: Params, measurement_error: float, copies: int, *, halved: bool = False
    ) -> Iterator[Observations]:
        """Yield the `solutions` with independent errors of this size, and rounded like the data."""
        random = np.random.default_rng(derived_key(Stream.FIT_ERRORS, self.key))
        for block in self.solutions(params, measurement_error, copies, halved=halved):
            values: Array = block.values
            if measurement_error:
                values = values + measurement_error * random.standard_normal(values.shape)
            yield replace(block, values=self.data.rounding.applied_to(values))
