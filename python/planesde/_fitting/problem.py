"""The problem that either method of a fit is to solve."""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np

from .._base.checks import Array
from .._base.run import Run
from .._equations.equation import Equation
from .._schemes.scheme import Scheme
from .bounds import Bounds, clipped, damping_rates, last_with_damping, with_damping_bounds
from .likelihood import Likelihood, Params
from .noiseless import solve_noiseless
from .observations import Observations
from .search import Maximum, search
from .simulation import Simulator
from .start import params_from_start


@dataclass(frozen=True)
class Problem:
    """What is to be fitted to what.

    Attributes:
        equation: It has variables for its parameters.
        params: Their first values. Those that are not `free` keep them.
        measurement_error: Its standard deviation, or None if it is to be estimated.
        key: The random key of the simulations.
        from_start: The standard errors of the parameters that the data's start has told.
    """

    equation: Equation
    data: Observations
    params: Params
    free: list[str]
    bounds: Bounds
    measurement_error: float | None
    key: int
    run: Run
    from_start: Params = dataclasses.field(default_factory=dict)

    @property
    def has_errors(self) -> bool:
        """Whether the values may have measurement errors."""
        return self.measurement_error != 0

    def holding(self, values: Params) -> Problem:
        """Return the problem with some parameters held at these `values`."""
        free = [name for name in self.free if name not in values]
        return dataclasses.replace(self, params={**self.params, **values}, free=free)

    def prepared(self) -> Problem:
        """Solve for the parameters of x0, and keep the damping from becoming negative."""
        equation, data = self.equation, self.data
        found, stderr = params_from_start(equation, data, self.free, self.params, self.has_errors)
        rest = self.holding(clipped(found, self.bounds))
        bounds = with_damping_bounds(self.bounds, equation, data, rest.free, rest.params)
        params = clipped(rest.params, bounds)
        return dataclasses.replace(rest, params=params, bounds=bounds, from_start=stderr)

    def with_damping_held(self, params: Params) -> Problem | None:
        """If a damping is negative at `params`, hold its parameters at the last values before."""
        equation = self.equation
        if not equation.dampings:
            return None
        negative = [(rate < 0).any() for rate in damping_rates(equation, self.data, params)]
        names = {
            name for each in itertools.compress(equation.dampings, negative) for name in each.params
        }
        if not (names := names.intersection(self.free)):
            return None
        start = {**params, **{name: self.params[name] for name in names}}
        edge = last_with_damping(equation, self.data, start, params)
        return self.holding({name: edge[name] for name in names})

    def simulator(self, params: Params) -> Simulator:
        """Return what makes copies of the data. `params` tell whether x0 is the data's start."""
        return Simulator.of(self.equation, self.data, params, self.has_errors, self.key, self.run)

    def by_likelihood(self, scheme: Scheme) -> tuple[Likelihood, Maximum]:
        """Maximise the likelihood of the `scheme`."""
        likelihood = Likelihood(self.equation, scheme, self.data, self.run)
        likelihood, params, known = solve_noiseless(likelihood, self.free, self.params)
        free = [name for name in self.free if name not in known]
        return likelihood, search(likelihood, free, clipped(params, self.bounds), self.bounds)

    def with_start_errors(self, covariance: Array) -> Array:
        """Add the variances of the parameters of x0 to a `covariance` of all parameters."""
        return covariance + np.diag([self.from_start.get(name, 0) ** 2 for name in self.params])
