"""What a cell is, for each equation: its Green's function, its inside, and the domain's edges."""

from __future__ import annotations

from ..._equations.equation import Equation
from ..._equations.sde import PlaneEquation
from ..._equations.wave import Wave
from ..._lattices.lattice import Lattice
from ..._lattices.plane import PlaneLattice
from ..._lattices.wave import WaveLattice
from .geometry import Geometry
from .plane import PlaneGeometry
from .wave import WaveGeometry


def geometry_of(equation: Equation, lattice: Lattice) -> Geometry:
    if isinstance(equation, Wave) and isinstance(lattice, WaveLattice):
        return WaveGeometry(equation, lattice)
    assert isinstance(equation, PlaneEquation) and isinstance(lattice, PlaneLattice)
    return PlaneGeometry(equation, lattice)
