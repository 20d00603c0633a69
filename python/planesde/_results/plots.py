"""Pictures of fields."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np

from .._base.checks import Array, brief, choice, finite_list
from .optional import new_axes

_COMPONENT_DIMS = ("component", "noise", "x0_component", "other_component")

# Colours are centred on zero if the values reach this share of their range on both sides of it.
_BOTH_SIGNS = 0.15


def _pick(field: Any, path: int | None, component: Any) -> tuple[Array, str]:
    """Return the values of one component, and of one path unless that is None, and a label."""
    count = sum(dim in _COMPONENT_DIMS for dim in field.dims)
    indices = tuple(component) if np.ndim(component) else (component,) * count
    one_path = () if path is None or "path" not in field.dims else (path,)
    try:
        if len(indices) != count or (count == 0 and component):
            raise IndexError
        values = field.values[(*one_path, ..., *indices)]
    except IndexError:
        raise IndexError(f"There is no path={path}, component={component} in {field!r}.") from None
    label = textwrap.shorten(field.name, 50, placeholder=" …")
    label = label.replace("$", r"\$")  # Matplotlib would read a user's $…$ as mathematics.
    return values, f"{label}{list(indices)}" if count else label


def _edges(field: Any, name: str) -> Array:
    """Return the edges of a heat map's patches along one axis.

    The value of a cell fills that cell. The value of a node fills the half cells around it.
    """
    nodes = field.coords[name]
    if field.grid is not None and np.array_equal(nodes, getattr(field.grid, name)[:-1]):
        return getattr(field.grid, name)
    return np.r_[nodes[0], (nodes[1:] + nodes[:-1]) / 2, nodes[-1]]


def _colours(values: Array) -> dict[str, Any]:
    """Return the options for a colour map that suits these values."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if min(-low, high) > _BOTH_SIGNS * (high - low):
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}
    return {"cmap": "viridis"}


def _draw_points(field: Any, ax: Any, component: Any, style: dict[str, Any]) -> Any:
    """Draw values at single points: a histogram over the paths for each, or else a dot."""
    values, label = _pick(field, None, component)
    places = zip(*(np.ravel(nodes) for nodes in field.coords.values()), strict=True)
    spelled = (", ".join(f"{each:g}" for each in place) for place in places)
    names = [f"({', '.join(field.coords)}) = ({place})" for place in spelled] or [""]
    if "path" not in field.dims:
        ax.plot(names, np.ravel(values), **{"marker": "o", "linestyle": "", **style})
        ax.set(ylabel=label)
        return ax
    finite = np.isfinite(values)
    # The number of bins is the square root of the number of paths, kept readable.
    bins = np.histogram_bin_edges(values[finite], int(np.clip(np.sqrt(len(values)), 5, 60)))
    unseen = "" if finite.all() else f" ({1 - finite.mean():.0%} are infinite)"
    if share := field.info.get("censored"):
        unseen = f" ({100 * share:.3g}% never got there)"
    for name, column in zip(names, values.reshape(len(values), -1).T, strict=True):
        ax.hist(
            column[np.isfinite(column)],
            **{"bins": bins, "alpha": 1 / len(names) ** 0.5, "label": name, **style},
        )
    ax.set(xlabel=label, ylabel="paths", title=f"{label} over the paths{unseen}")
    if field.coords:
        ax.legend()
    return ax


def _title(field: Any, label: str, path: int) -> str:
    return label + (f", path {path}" if "path" in field.dims else "")


def _draw_curve(field: Any, ax: Any, along: str, path: int, component: Any, style: Any) -> Any:
    """Draw a field whose only axis with a coordinate is `along`."""
    values, label = _pick(field, path, component)
    ax = ax or new_axes()
    ax.plot(field.coords[along], values, **style)
    fixed = [f"{name} = {at:g}" for name, at in field.coords.items() if name != along]
    ax.set(xlabel=along, ylabel=label, title=", ".join([_title(field, label, path), *fixed]))
    return ax


def draw_field(field: Any, ax: Any, path: int, component: Any, kind: str, style: Any) -> Any:
    """Draw a field as its number of coordinate axes suggests; see `Field.plot`."""
    surface = choice("kind", kind, ["heatmap", "surface"]) == "surface"
    names = [dim for dim in field.dims if dim in field.coords]
    if not names:
        return _draw_points(field, ax or new_axes(), component, style)
    if len(names) == 1:
        return _draw_curve(field, ax, names[0], path, component, style)

    values, label = _pick(field, path, component)
    if names == ["t", "x"]:  # time runs upwards in a space-time picture
        names = ["x", "t"]
        values = values.T
    if "norm" not in style and "cmap" not in style:
        style = _colours(values) | style
    if surface:
        ax = ax or new_axes(subplot_kw={"projection": "3d"})
        if ax.name != "3d":
            raise ValueError('A surface needs 3D axes: fig.add_subplot(projection="3d").')
        mesh = np.meshgrid(*(field.coords[name] for name in names), indexing="ij")
        ax.plot_surface(*mesh, values, **{"rcount": 128, "ccount": 128, **style})
        ax.set_zlabel(label)
        ax.set_box_aspect(None, zoom=0.88)  # leaves room for the labels
    else:
        ax = ax or new_axes()
        edges = (_edges(field, name) for name in names)
        image = ax.pcolormesh(*edges, values.T, **{"rasterized": True, **style})
        ax.figure.colorbar(image, ax=ax, label=label)
    ax.set(xlabel=names[0], ylabel=names[1], title=_title(field, label, path))
    return ax


def _slices(field: Any, path: int, component: Any) -> tuple[Array, str]:
    """Return one path and component of a wave, shaped (t, x), and its label."""
    dims = [dim for dim in field.dims if dim != "path"]
    if dims[:2] != ["t", "x"]:
        raise ValueError(f"This needs the times and the positions of a wave, but it is {field!r}.")
    return _pick(field, path, component)


def draw_times(field: Any, ax: Any, path: int, component: Any, times: Any, style: Any) -> Any:
    """Draw a wave as a curve for each of the `times`, at the nearest time that the field has."""
    values, label = _slices(field, path, component)
    wanted = finite_list("times", times)
    slack = np.abs(np.diff(field.t)).max(initial=0) / 2 + 1e-9 * field.t.max()
    if wanted.min() < field.t.min() - slack or wanted.max() > field.t.max() + slack:
        raise ValueError(
            f"times={brief(times)} must lie from {field.t.min():g} to {field.t.max():g}."
        )
    ax = ax or new_axes()
    for k in np.abs(field.t - wanted[:, None]).argmin(axis=1):
        ax.plot(field.x, values[k], **{"label": f"t = {field.t[k]:g}", **style})
    ax.set(xlabel="x", ylabel=label, title=_title(field, label, path))
    ax.legend()
    return ax


def animate(field: Any, ax: Any, path: int, component: Any, frames: int, style: Any) -> Any:
    """Return an animation of a wave through at most `frames` of its times, evenly spaced."""
    values, label = _slices(field, path, component)
    owns_figure = ax is None
    ax = ax or new_axes()
    shown = np.linspace(0, len(values) - 1, min(frames, len(values)))
    (line,) = ax.plot(field.x, values[0], **style)
    ax.update_datalim([(field.x[0], np.nanmin(values)), (field.x[-1], np.nanmax(values))])
    ax.autoscale_view()
    ax.set(xlabel="x", ylabel=label)

    def draw(k: int) -> Any:
        line.set_ydata(values[k])
        ax.set_title(f"{_title(field, label, path)}, t = {field.t[k]:.4g}")
        return (line,)

    from .movie import Movie

    return Movie(ax.figure, draw, shown.round().astype(int), owns_figure)


def draw_terms(terms: Array, ax: Any) -> Any:
    """Draw the largest entry of each term of a series. The order is the second axis of `terms`."""
    ax = ax or new_axes()
    sizes = np.array([np.abs(terms[:, k]).max() for k in range(terms.shape[1])])
    ax.plot(np.flatnonzero(sizes), sizes[sizes > 0], marker="o")
    ax.set(xlabel="order k", ylabel="largest entry of term k", title="Terms of the Picard series")
    ax.set_yscale("log")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(alpha=0.3)
    return ax
