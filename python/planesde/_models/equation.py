"""What the equations share, as the verbs see it. `SDE` and `WaveEquation` wrap this."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from .._base.immutable import Immutable
from .._symbolic.graph.node import Nodes, depends, node_array, variables
from .._symbolic.tracing.coefficient import Coefficient


@dataclass(frozen=True, eq=False, kw_only=True)
class Equation(ABC):
    """The coefficients are graphs in the state and in the variables S and T of a lattice."""

    symbol: ClassVar[str]  # of the solution, as results print it; in lower case, that of the state

    initial: Coefficient
    drift: Coefficient
    diffusion: Coefficient
    sigma: Nodes  # the diffusion as a d × m matrix
    jacobian: Coefficient | None = None

    @property
    def smoothed(self) -> bool:
        """Whether the user has asked for the drift to be mollified."""
        return False

    @property
    def data(self) -> list[Coefficient]:
        return [self.initial]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.initial.nodes.shape

    @property
    def x(self) -> Nodes:
        return variables(self.symbol.lower(), self.shape)

    @property
    def noise_dim(self) -> int | None:
        return self.sigma.shape[1] if self.shape else None

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The coefficients as text."""


AnyEquation = TypeVar("AnyEquation", bound=Equation)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Facade(Immutable, Generic[AnyEquation]):
    _equation: AnyEquation


def inside(facade: Facade[AnyEquation]) -> AnyEquation:
    return facade._equation  # noqa: SLF001


def fitted_drift(drift: Coefficient, x: Nodes, data: str) -> Coefficient:
    """One entry per component. `data` names the argument that has fixed their number."""
    nodes = drift.nodes
    if nodes.shape == x.shape:
        return drift
    if nodes.ndim == 0 and (x.size == 1 or not depends(nodes.flat, x.flat)):
        return dataclasses.replace(drift, nodes=np.full(x.shape, nodes.item()))
    raise ValueError(
        f"The drift has the shape {nodes.shape}, but {data} has the shape {x.shape}. Give both "
        "one entry per component, or make both numbers."
    )


def as_matrix(diffusion: Nodes, x: Nodes, data: str) -> Nodes:
    if diffusion.shape in ((), x.shape):
        return node_array(np.diag(np.broadcast_to(diffusion, (x.size,))))
    if diffusion.ndim == 2 and x.shape == (len(diffusion),) and diffusion.size:
        return diffusion
    allowed = f"a number, a vector of {x.size} or a {x.size} × m matrix" if x.shape else "a number"
    raise ValueError(
        f"The diffusion has the shape {diffusion.shape}, but with {data} of shape {x.shape} it "
        f"must be {allowed}. For one component with m noises, use {data}=[a] and a 1 × m matrix."
    )
