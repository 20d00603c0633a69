"""Arrays with named axes."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from .._base import memory
from .._base.checks import Array, Indices, integer
from .._base.grid import Grid
from .._base.warn import AccuracyWarning, warn
from .._symbolic.tracing.coefficient import Spec
from .notes import grid_note, provenance, run_notes, spell_bias
from .optional import axes_for, optional
from .plots import animate, draw_field, draw_terms, draw_times
from .result import Result
from .table import html_table, with_error

if TYPE_CHECKING:  # The methods load it on first use, which keeps `import planesde` quick.
    from . import waves

_WAVE_ARRAYS = 6  # The velocity and the energy hold about this many arrays like the values at once.

# `energy` warns if it misses over this share. A sine then has under 16 cells to its wavelength.
_NOTABLE_SHORTFALL = 0.05


def _warn_if_unresolved(shortfall: float, cells: int) -> None:
    """Warn if the energy on so many cells is too low by a notable share."""
    if shortfall > _NOTABLE_SHORTFALL:
        warn(
            f"The energy is too low, by about {shortfall:.0%} or more: the wave varies too fast "
            f"for {cells} cells. Use more cells. If the data jump, or the noise is white, the "
            "energy has no limit.",
            AccuracyWarning,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Field(Result, NDArrayOperatorsMixin):
    """`values` with the axes `dims`. `coords` holds the coordinates, also read as `.s`, `.t`, `.x`.

    `info` records the equation, the sheet, the seed and the method. Arithmetic and comparisons
    give plain arrays.
    """

    values: Array
    dims: tuple[str, ...]
    coords: dict[str, Array]
    name: str
    grid: Grid | None  # This is the sheet's grid, and None for a wave.
    info: dict[str, Any]

    def __post_init__(self) -> None:
        lengths = dict(zip(self.dims, self.values.shape, strict=True))
        for name, nodes in self.coords.items():
            # A coordinate is one number, or runs along its own axis or along a list of points.
            length = lengths.get(name, lengths.get("point"))
            if nodes.shape not in ((), (length,)):
                raise ValueError(
                    f"The coordinate {name} does not fit values of shape {self.shape}."
                )

    def __getattr__(self, name: str) -> Array:
        coords = vars(self).get("coords", {})  # It is missing while a pickle is being loaded.
        if name in coords:
            return coords[name]
        raise AttributeError(f"A {type(self).__name__} has no {name!r}. Its array is `.values`.")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `values`."""
        return self.values.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, Field) for out in options.get("out", ())):
            del options["out"]  # a result is immutable, so `field += 1` rebinds the name
        arrays = (each.values if isinstance(each, Field) else each for each in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        axes = ", ".join(f"{dim}: {n}" for dim, n in zip(self.dims, self.shape, strict=True))
        notes = {"method": self.method, "seed": self.seed, "eps": self.eps}
        listed = "".join(f", {key}={value!r}" for key, value in notes.items() if value is not None)
        return f"<{type(self).__name__} {self.name} ({axes}){listed}>"

    def plot(
        self,
        ax: Any = None,
        *,
        path: int = 0,
        component: int | tuple[int, ...] = 0,
        kind: Literal["heatmap", "surface"] = "heatmap",
        times: ArrayLike | None = None,
        **style: Any,
    ) -> Any:
        """Draw one path as a heat map or a surface, and return the matplotlib axes.

        Values at single points are drawn as histograms over the paths, and those at one time as
        a curve. For a wave, `times` draws those as curves. `style` goes to matplotlib.
        """
        if times is not None:
            return draw_times(self, ax, path, component, times, style)
        return draw_field(self, ax, path, component, kind, style)

    def animate(
        self,
        ax: Any = None,
        *,
        path: int = 0,
        component: int | tuple[int, ...] = 0,
        frames: int = 200,
        **style: Any,
    ) -> Any:
        """A matplotlib animation of one path of a wave, with at most `frames` of its times.

        A notebook shows it as a player. Elsewhere keep a reference, and call `.save("wave.gif")`.
        """
        return animate(self, ax, path, component, integer("frames", frames), style)

    def to_xarray(self) -> Any:
        """A DataArray with named axes and coordinates. Its attributes hold `info`."""
        from .netcdf import attributes, variable_name

        xarray = optional("xarray", "xarray")
        coords: dict[str, Any] = {}
        for name, nodes in self.coords.items():
            if name in self.dims:
                coords[name] = name, nodes
            else:
                coords[name] = ("point",) if nodes.ndim else (), nodes
        flat = {**self.info, **(self.equation or {}), "equation": None}
        attrs = attributes(flat | {"long_name": self.name})  # netCDF takes no symbols in a name
        name = variable_name(self.name, [*coords, *self.dims])
        return xarray.DataArray(self.values, coords, self.dims, name, attrs)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Field):
    """For Picard iteration, `residuals` holds the largest move of a node in each iteration."""

    residuals: Array | None = None
    converged: bool = True
    initial_velocity: Array | None = None  # This is a wave's v0 on the nodes.

    def continued_by(self, rows: waves.Rows) -> Solution:
        """Give the slices of a wave a way to get other time steps, and return them."""
        vars(self)["_rows"] = rows
        return self

    def _solved_wave(self, caller: str) -> waves.SolvedWave:
        """Check that these are whole slices of a wave. `caller` names the method in messages."""
        from . import waves

        wave = waves.SolvedWave.from_info(self.info) if "x" in self.dims else None
        if wave is None:
            raise ValueError(
                f"{caller} needs whole slices of a wave. Solve with times=, or without at=."
            )
        memory.require(caller, _WAVE_ARRAYS * self.values.size, "Keep fewer times or paths.")
        return wave

    @property
    def _slices(self) -> Array:
        """A wave's values with an axis of time, even if there is only one time."""
        return self.values if "t" in self.dims else self.values[:, None]

    def _velocity(self, wave: waves.SolvedWave, caller: str) -> Array:
        """Return the velocity, shaped like `_slices`. It solves again if it lacks a time step."""
        from . import waves

        steps = wave.steps_at(self.t)

        def rows(wanted: Indices) -> Array:
            order = np.argsort(steps)
            places = order[np.searchsorted(steps, wanted, sorter=order).clip(max=len(steps) - 1)]
            if np.array_equal(steps[places], wanted):
                return self._slices[:, places]
            if "_rows" not in vars(self):
                raise ValueError(
                    f"{caller} needs the time steps beside these slices, which the file lacks. "
                    "Call it before saving, or solve again from the seed."
                )
            return np.asarray(vars(self)["_rows"](wanted))

        return waves.velocity(wave, rows, steps, self.initial_velocity)

    def velocity(self) -> Field:
        """∂u/∂t of a wave, by central differences. For chosen `times` the paths are solved again.

        Under white noise it has no limit: its variance grows with the number of cells.
        """
        wave = self._solved_wave("velocity()")
        values = self._velocity(wave, "velocity()").reshape(self.shape)
        return Field(values, self.dims, self.coords, "∂u/∂t", None, self.info)

    def energy(self, potential: Spec | None = None) -> Field:
        """∫ (|u_t|² + speed² |u_x|²) / 2 + potential(u) dx over the interval, shaped (path, t).

        Under white noise the energy diverges as the grid is refined: each mode takes a share. It
        has a limit without noise, or for a `covariance` that is finite at x = y. It then warns if
        the wave varies so fast between nodes that the differences miss over 5% of the energy.
        """
        from . import waves

        wave = self._solved_wave("energy()")
        u, v = self._slices, self._velocity(wave, "energy()")
        values = waves.energy(wave, u, v, potential)
        if not wave.has_rough_noise:  # Otherwise no grid would do, and the name says so.
            _warn_if_unresolved(waves.energy_shortfall(wave, u, v, values), len(self.x) - 1)
        dims = tuple(dim for dim in self.dims if dim in ("path", "t"))
        values = values.reshape(self.shape[: len(dims)])
        name = "energy (diverges with the grid)" if wave.has_rough_noise else "energy"
        return Field(values, dims, {"t": self.t}, name, None, self.info)


@dataclass(frozen=True, eq=False, repr=False)
class Derivative(Field):
    """`eps` tells whether, and how, the drift was smoothed.

    For the series, `terms` has the order as its second axis, and `remainder` bounds every entry of
    the sum of the terms left out.
    """

    terms: Array | None = None
    remainder: float | None = None

    def plot_terms(self, ax: Any = None) -> Any:
        """Draw the largest entry of each term of the series against its order."""
        if self.terms is None:
            raise ValueError('Only malliavin(..., method="series") has terms to plot.')
        return draw_terms(self.terms, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Moments(Result):
    """The mean and the sample variance of the solution at each node, over `paths` paths.

    `variance_bias` is the estimated size of the grid's error in the variance. It is a Field like
    `bias`, or None if it was not estimated.
    """

    mean: Field
    variance: Field
    paths: int
    info: dict[str, Any]
    mean_bias: Array | None = None
    mean_stderr: Array | None = None  # This is None if it is √(variance / paths).
    variance_bias: Any = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.variance_bias is not None:
            values = np.full(self.variance.shape, np.asarray(self.variance_bias))
            bias = replace(self.variance, values=values, name=f"bias of {self.variance.name}")
            object.__setattr__(self, "variance_bias", bias)

    def _like_mean(self, name: str, values: Array) -> Field:
        """Return a field of these values with the axes of the mean."""
        return replace(self.mean, values=np.asarray(values), name=f"{name} of {self.mean.name}")

    @property
    def stderr(self) -> Field:
        """The standard error of the mean."""
        if self.mean_stderr is not None:
            return self._like_mean("stderr", self.mean_stderr)
        return self._like_mean("stderr", np.sqrt(self.variance.values / self.paths))

    @property
    def bias(self) -> Field:
        """The estimated size of the grid's error in the mean, or NaN if it was not estimated."""
        bias = np.nan if self.mean_bias is None else self.mean_bias
        return self._like_mean("bias", np.full(self.mean.shape, bias))

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the mean and the variance side by side, on a pair of axes."""
        axes = axes_for(ax, 2)
        for field, each in zip((self.mean, self.variance), axes, strict=False):
            field.plot(each, **options)
        return axes

    def to_xarray(self) -> Any:
        """A Dataset with the variables `mean` and `variance`."""
        fields = {"mean": self.mean.to_xarray(), "variance": self.variance.to_xarray()}
        return optional("xarray", "xarray").Dataset(fields, attrs=fields["mean"].attrs)

    def _errors(self) -> list[tuple[Field, Array, Array]]:
        """Return the mean and the variance, each with its standard error and its grid's error.

        The standard error of a sample variance v is taken as that for a Gaussian, v √(2 / (N - 1)).
        """
        stderr = self.variance.values * np.sqrt(2 / max(self.paths - 1, 1))
        bias = np.nan if self.variance_bias is None else self.variance_bias.values
        return [
            (self.mean, self.stderr.values, self.bias.values),
            (self.variance, stderr, np.broadcast_to(bias, self.variance.shape)),
        ]

    def __repr__(self) -> str:
        notes = ""
        suffixes = "", " in the variance"
        for (field, stderr, bias), suffix in zip(self._errors(), suffixes, strict=True):
            notes += grid_note(bias, stderr.max(), field.values, suffix)
        notes += run_notes(self.info)
        return f"<Moments of {self.paths} paths: {self.mean!r}, {self.variance!r}{notes}>"

    def _repr_html_(self) -> str:
        """Return a table for a notebook. Of many nodes it shows the range, and the worst errors."""
        is_number = self.mean.values.size == 1
        headings = ["value ± standard error"] if is_number else ["range", "largest standard error"]
        rows = [["", *headings, "grid error" if is_number else "largest grid error"]]
        for field, stderr, bias in self._errors():
            low, high = field.values.min(), field.values.max()
            if is_number:
                cells = [with_error(low, stderr.max())]
            else:
                cells = [f"{low:.4g} to {high:.4g}", f"{stderr.max():.2g}"]
            rows.append([field.name, *cells, spell_bias(np.fmax.reduce(bias.ravel()), self.info)])
        return html_table(f"Moments{run_notes(self.info)}", rows, provenance(self.info, self.paths))
