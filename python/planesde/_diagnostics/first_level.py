"""The coarsest grid from which a multilevel estimate may start, judged on a few pilot paths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from .._base.checks import Array
from .._base.run import Run
from .._lattices.lattice import Lattice
from .._lattices.selection import Selection
from .._montecarlo.observable import Observable
from .._montecarlo.question import Question
from .._noise.noise import Noise
from .._schemes.diamond import second_order
from .._schemes.model import Model
from .findings import Finding
from .inspection import verify_traces
from .resolution import (
    StiffnessProfile,
    steps_over_the_drift,
    unresolved_in_equation,
    unresolved_in_question,
)
from .stability import damping_stiffness, instability

_PILOT_PATHS = 64
_STABLE = 0.5  # Closer than this to the limit of stability, errors do not yet follow their order.

# The equation itself is taken to blow up once so many levels have, and the last of them has so many
# cells a side. A long run may need that many to be stable.
_MOST_BLOW_UPS = 4
_FINE = 256


class Hierarchy(Protocol):
    """What the diagnostics read of a `GridHierarchy`, where these members are documented."""

    @property
    def points(self) -> Array: ...
    def cells(self, level: int) -> int: ...
    def lattice(self, level: int) -> Lattice: ...
    def iid_noise(self, level: int, key: int) -> Noise: ...
    def model(self, noise: Noise) -> Model: ...
    def interpolation(self, lattice: Lattice) -> tuple[Selection, Array | None]: ...


@dataclass(frozen=True)
class Pilots:
    """Runs of a few paths on the levels of a hierarchy, with noise from the random `key`."""

    hierarchy: Hierarchy
    key: int
    threads: int | None

    def model(self, level: int) -> Model:
        """Return the model of second order on this level."""
        return second_order(self.hierarchy.model(self.hierarchy.iid_noise(level, self.key)))

    def states(self, model: Model) -> Array:
        """Return the solution at the nodes around the points, shaped (path, node, d)."""
        nodes, _ = self.hierarchy.interpolation(model.lattice)
        sweep = model.sweeps.values_at(model.solution(), nodes, model.x.shape)
        return sweep(model.noise[:_PILOT_PATHS], Run(self.threads))

    def inputs(self, model: Model, f: Observable) -> Array:
        """Return the inputs of f at the nodes around the points, shaped (path, node, input)."""
        nodes, _ = self.hierarchy.interpolation(model.lattice)
        return f.inputs_at(model, nodes)(model.noise[:_PILOT_PATHS], Run(self.threads))


def _unresolved(model: Model, question: Question, points: Array) -> str | None:
    """Name a feature besides the drift that the model's lattice is too coarse for, if any."""
    if damping_stiffness(model) > 1:
        return "the damping"
    in_equation = unresolved_in_equation(model, strict=True)
    return in_equation or unresolved_in_question(question, model, points)


def choose_first_level(
    pilots: Pilots, question: Question, highest: int, tol: float, max_cells: int
) -> tuple[int, list[Finding]]:
    """Return the coarsest level that is stable, and whose next level misses no feature.

    If none up to `highest` will do, return that one with a finding, which quotes the user's `tol`
    and `max_cells`. Raises a FloatingPointError if the equation itself seems to blow up.
    """
    hierarchy = pilots.hierarchy
    blow_ups = 0
    profile = None
    for level in range(highest + 1):
        model = pilots.model(level)
        if level < highest and instability(model, model.data.start) > _STABLE:
            continue
        try:
            states = pilots.states(model)
        except FloatingPointError:
            blow_ups += 1
            if level == highest or (blow_ups >= _MOST_BLOW_UPS and hierarchy.cells(level) >= _FINE):
                raise
            continue
        verify_traces(model, states, question.f.coefficient)
        profile = profile or StiffnessProfile(model, states.reshape(-1, len(model.x)))
        if (
            instability(model, states) <= _STABLE
            and profile.is_resolved_by(hierarchy.lattice(level + 1))
            and not steps_over_the_drift(pilots.model(level + 1), states[:, -1])
        ):
            unresolved = _unresolved(pilots.model(level + 1), question, hierarchy.points)
        else:
            unresolved = "the drift"
        if unresolved is None:
            return level, []
    message = (
        f"multilevel may miss tol={tol:g} by far: the grids up to max_cells={max_cells} are too "
        f"coarse for {unresolved}. Raise it."
    )
    return highest, [Finding(message)]
