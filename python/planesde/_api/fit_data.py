"""From the data that a user gives to `fit`, to `Observations`."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.checks import Array, brief, finite_list, real_array
from .._base.grid import Grid
from .._base.labels import coordinate, in_order, names_of, require_coordinates, require_increasing
from .._equations.equation import Equation
from .._equations.wave import Wave
from .._fitting.observations import Observations, filled
from .._fitting.plane_observations import PlaneObservations
from .._fitting.rounding import Rounding
from .._fitting.wave_observations import WaveObservations
from .._results.field import Field
from .fit_wave_data import boundary_of, on_light_rays


def _as_array(values: Any, equation: Equation, axes: dict[str, Array]) -> Array:
    """Return a user's `values` shaped (path, row, column, component), with NaN for masked ones."""
    name, d = "The array of values", equation.x.size
    rows, columns = sizes = tuple(len(nodes) for nodes in axes.values())
    named = names_of(values)
    is_one_path = bool(named) and named[0] in axes and "path" not in named
    order = (*axes, "component|noise") if is_one_path else ("path", *axes, "component|noise")
    array = real_array(name, in_order(name, values, order))
    given = array.shape
    if (
        is_one_path
        or (array.shape[1:3] != sizes and array.shape[:2] == sizes)
        or (equation.shape and array.shape == (*sizes, d))
    ):
        array = array[None]
    fits = array.shape[1:] == (*sizes, d) or (d == 1 and array.shape[1:] == sizes)
    if not fits or not array.size:
        components = "".join(f", {n}" for n in equation.shape)
        raise ValueError(
            f"The equation has x0 of shape {equation.shape}, so on these nodes the values must "
            f"have the shape (paths, {rows}, {columns}{components}), or that of one path. They "
            f"have the shape {given}."
        )
    if np.isinf(array).any():
        index = tuple(np.argwhere(np.isinf(array))[0].tolist())
        raise ValueError(
            f"{name} is {array[index]} at index {index}. Put NaN in place of a value that is "
            "missing."
        )
    return np.require(array.reshape(*array.shape[:3], d), requirements="A")


def _own_axes(data: Any, names: tuple[str, str]) -> dict[str, Array]:
    """Return the coordinates that a Field or a DataArray brings along."""
    if not names_of(data):
        raise TypeError(
            f"fit needs to know where the values lie, but it was given {brief(data)}. Call "
            "fit(sde, grid, values), or give a Solution, a DataArray or the result of read_table."
        )
    axes = {name: coordinate(data, name) if name in data.dims else None for name in names}
    if any(nodes is None for nodes in axes.values()):
        raise ValueError(
            f"This equation needs data with the axes {' and '.join(names)}, and their coordinates. "
            f"The data has the axes {data.dims}, and coordinates for {tuple(data.coords)}. Name "
            f"them so, as in read_table(..., {names[0]}=..., {names[1]}=...) or with .rename."
        )
    return {
        name: finite_list(f"The coordinate {name}", nodes, least=2) for name, nodes in axes.items()
    }


def _sorted(values: Array, axes: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    """Put the rows and the columns in the order of their coordinates."""
    for axis, (name, nodes) in enumerate(axes.items(), 1):
        if (np.diff(nodes) <= 0).any():
            ordered, first = np.unique(nodes, return_index=True)
            if len(ordered) < len(nodes):
                twice = np.delete(nodes, first)[0]
                raise ValueError(
                    f"The coordinate {name} has {twice:g} twice. Keep one, or their mean."
                )
            values, axes = values.take(first, axis), axes | {name: ordered}
    return values, axes


def observations_of(
    equation: Equation, data: Any, grid: Grid | None, has_errors: bool
) -> Observations:
    """Check a user's `data`, which lies on the `grid` or else on coordinates of its own."""
    is_wave = isinstance(equation, Wave)
    if grid is None:
        axes = _own_axes(data, ("t", "x") if is_wave else ("s", "t"))
    elif is_wave:
        raise TypeError(
            "A Grid lies in (s, t). For a wave, call fit(wave, data) with a Solution, or with a "
            "table that has the coordinates t and x."
        )
    else:
        axes = {"s": grid.s, "t": grid.t}
        require_coordinates("values", data, axes)
        require_increasing("The array of values", data, list(axes))
    values, axes = _sorted(_as_array(data, equation, axes), axes)
    rounding = Rounding.of(
        values, np.asarray(data.values if isinstance(data, Field) else data).dtype
    )

    observations: Observations
    if isinstance(equation, Wave):
        values, axes = on_light_rays(values, axes, equation.speed)
        if min(values.shape[1:3]) < 3 or np.isnan(values).all():
            raise ValueError("A wave needs values at three times and three places at least.")
        boundary = boundary_of(data, values, axes["x"], has_errors)
        observations = WaveObservations(*filled(values), axes, rounding, equation.speed, boundary)
    else:
        from_origin = {name: nodes - nodes[0] for name, nodes in axes.items()}
        observations = PlaneObservations(*filled(values), from_origin, rounding)
    if not observations.complete.any():
        raise ValueError(
            "No cell of the data has values at all four of its corners, so there is nothing to "
            "fit. Leave out the rows and the columns that are empty."
        )
    return observations
