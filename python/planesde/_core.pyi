from collections.abc import Callable, Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]
_Numbers = NDArray[Any]
_Progress = Callable[[int], None] | None

__version__: str
compiler: str
lanes: int
operations: dict[str, int]

def default_threads() -> int: ...
def isa() -> str: ...
def use_isa(name: str) -> None: ...
def available_isas() -> list[str]: ...

class BlowUp(FloatingPointError): ...

@final
class Program:
    def evaluate(self, inputs: _Array) -> _Array: ...

@final
class ProgramBuilder:
    def __init__(self, inputs: int) -> None: ...
    def constant(self, value: float) -> int: ...
    def apply(self, op: str, operands: Sequence[int]) -> int: ...
    def lookup(self, knot: _Array, value: _Array, slope: _Array, x: int) -> int: ...
    def call(
        self, function: Callable[[_Array], _Array], arguments: Sequence[int], results: int
    ) -> list[int]: ...
    def finish(self, outputs: Sequence[int]) -> Program: ...

@final
class Source: ...

def brownian(
    key: int, first_path: int, paths: int, ds: _Array, dt: _Array, components: int, rows: int = 0
) -> Source: ...
def stored(increments: _Array) -> Source: ...
def uniform(
    key: int, first_path: int, paths: int, rows: int, columns: int, components: int
) -> Source: ...
def materialised(source: Source, threads: int) -> Source: ...
def rearranged(source: Source, index: Sequence[_Numbers], weight: Sequence[_Array]) -> Source: ...
def scaled_at_ends(source: Source, factor: float) -> Source: ...

@final
class Colouring:
    def __init__(
        self,
        normals: int,
        factor: _Array,
        length: int,
        frequencies: _Numbers,
        amplitudes: _Numbers,
        pieces: Sequence[_Numbers],
        narrows: bool,
        fixed_ends: bool,
    ) -> None: ...
    @property
    def normals(self) -> int: ...

def coloured(normals: Source, colouring: Colouring) -> Source: ...

@final
class SobolBasis:
    def __init__(
        self,
        rows: int,
        columns: int,
        components: int,
        left: _Array,
        right: _Array,
        rank: _Numbers,
        directions: Sequence[_Numbers],
    ) -> None: ...

def sobol(basis: SobolBasis, key: int, replicates: int, first_path: int, paths: int) -> Source: ...

@final
class CoarseningMap:
    def __init__(
        self,
        columns: int,
        bands: _Numbers,
        patterns: Sequence[_Numbers],
        coarse_scale: _Array,
        row_weight: _Array,
        column_weight: _Array,
    ) -> None: ...

def coarsened(fine: Source, map: CoarseningMap) -> Source: ...
def antithetic(coarse: Source, fine: Source, map: CoarseningMap) -> Source: ...
def refined(coarse: Source, fresh: Source, map: CoarseningMap) -> Source: ...

@final
class Stage:
    def __init__(
        self,
        program: Program,
        reductions: Sequence[str],
        stores: Sequence[int],
        reads: Sequence[tuple[int, _Numbers, _Numbers]],
        earlier: Sequence[int],
        tables: Sequence[Sequence[_Array]],
        weights: Sequence[_Array],
        lines: Sequence[tuple[str, int]],
    ) -> None: ...

@final
class Functional:
    def __init__(
        self,
        rows: int,
        columns: int,
        components: int,
        streamed: Stage | None,
        later: Sequence[Stage],
        kept: _Numbers | None,
        stops_early: bool,
    ) -> None: ...

_Points = NDArray[np.intp] | Functional | None

@final
class System:
    def __init__(
        self,
        program: Program,
        rows: int,
        columns: int,
        s_axis: Sequence[_Array],
        t_axis: Sequence[_Array],
        tables: Sequence[Sequence[_Array]],
    ) -> None: ...
    @property
    def program(self) -> Program: ...

@final
class Stencil:
    def __init__(
        self, cell: Program, node: Program, states: int, front_values: Sequence[_Array]
    ) -> None: ...

@final
class Diamonds:
    def __init__(
        self,
        stencil: Stencil,
        rows: int,
        columns: int,
        s_axis: Sequence[_Array],
        t_axis: Sequence[_Array],
        tables: Sequence[Sequence[_Array]],
    ) -> None: ...

@final
class WaveLattice:
    def __init__(
        self,
        stencil: Stencil,
        cells: int,
        spans: _Numbers,
        periodic: bool,
        margin: int,
        initial: Sequence[_Array],
        ends: Sequence[_Array],
        position_values: Sequence[_Array],
        offsets: _Array,
        reflecting: bool,
        repeats: int,
    ) -> None: ...

@final
class PicardSeries:
    def __init__(self, coefficients: _Array, d: int, m: int, threads: int) -> None: ...
    def next(self, term: _Array, threads: int) -> None: ...
    @property
    def remainder(self) -> list[float]: ...

def sweep(
    system: System,
    sources: Sequence[Source],
    nodes: _Array | None,
    points: _Points,
    cells: _Array | None,
    threads: int,
    progress: _Progress,
) -> None: ...
def adjoint(
    forward: System,
    backward: System,
    sources: Sequence[Source],
    nodes: _Array | None,
    points: _Points,
    cells: _Array | None,
    threads: int,
    progress: _Progress,
) -> None: ...
def picard(
    system: System,
    noise: Source,
    tolerance: float,
    max_iterations: int,
    nodes: _Array,
    points: _Points,
    threads: int,
    progress: _Progress,
) -> list[float]: ...
def sweep_diamonds(
    system: Diamonds,
    sources: Sequence[Source],
    nodes: _Array,
    points: _Points,
    threads: int,
    progress: _Progress,
) -> None: ...
def sweep_wave(
    lattice: WaveLattice,
    sources: Sequence[Source],
    nodes: _Array | None,
    points: _Points,
    cells: _Array | None,
    threads: int,
    progress: _Progress,
) -> None: ...
def adjoint_wave(
    forward: WaveLattice,
    backward: WaveLattice,
    sources: Sequence[Source],
    cells: _Array,
    threads: int,
    progress: _Progress,
) -> None: ...
def reduce_moments(samples: _Array, threads: int) -> _Array: ...
def keep_extremes(kept: _Array, samples: _Array) -> None: ...
def merge_moments(left: _Array, left_count: int, right: _Array, right_count: int) -> _Array: ...
