"""Reading arrays with named axes, such as xarray's, by those names and not by position."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from .checks import Array, real_array

# Results have these names for the axes that hold no components.
_PLACES = ("path", "point", "s", "t", "x")


def names_of(value: Any) -> tuple[Hashable, ...]:
    """Return the names of an array's axes, or () if it has none."""
    dims = getattr(value, "dims", ())
    return dims if isinstance(dims, tuple) and dims and len(dims) == np.ndim(value) else ()


def coordinate(value: Any, axis: Hashable) -> Any:
    """Return the coordinate along a named axis, or None if it has none."""
    coords = getattr(value, "coords", {})
    return np.asarray(coords[axis]) if axis in coords else None


def in_order(name: str, value: Any, axes: Sequence[str]) -> Any:
    """Return `value` with its named axes where `axes` has them. "a|b" stands for either name.

    An axis of another name has only its position to go by, so it must not have to move.
    """
    if len(names := names_of(value)) < 2:
        return value
    known = {word: k for k, axis in enumerate(axes) for word in axis.split("|")}
    places = [known.get(str(each), k) for k, each in enumerate(names)]
    if sorted(places) != list(range(len(names))):
        wanted = ", ".join(axis.split("|")[0] for axis in axes)
        raise ValueError(
            f"{name} has the axes {names}, but they are read as ({wanted}). Give them these names "
            "(.rename, .expand_dims), or pass a plain array in that order."
        )
    if places == sorted(places):
        return value
    return np.transpose(np.asarray(value), np.argsort(places))


def require_increasing(name: str, value: Any, axes: Sequence[str]) -> None:
    """Refuse an array whose coordinates show that one of these axes is reversed or shuffled."""
    for axis in axes:
        nodes = coordinate(value, axis) if axis in names_of(value) else None
        if nodes is not None and nodes.dtype.kind in "iuf" and (nodes[1:] < nodes[:-1]).any():
            raise ValueError(
                f"{name} is read in the order of increasing {axis}, but its coordinate {axis} does "
                f"not increase. Use .sortby({axis!r})."
            )


def require_coordinates(name: str, value: Any, nodes: Mapping[str, Array]) -> None:
    """Refuse an array that says that it lies on other nodes. Its own may start anywhere.

    The whole numbers 0, 1, 2, … only count the nodes, and so say nothing of where they lie.
    """
    for axis, own in nodes.items():
        found = coordinate(value, axis) if axis in names_of(value) else None
        if found is None or found.dtype.kind not in "iuf" or found.shape != own.shape:
            continue
        if found.dtype.kind != "f" and (np.diff(found) == 1).all():
            continue
        if not np.allclose(np.sort(found) - found.min(), own, rtol=1e-6, atol=0):
            raise ValueError(
                f"{name} has {axis} from {found.min():g} to {found.max():g}, on other nodes than "
                f"the grid's from 0 to {own[-1]:g}. Give the grid that it lies on."
            )


def aligned(arguments: Mapping[str, Any], vector: str | None) -> list[Array]:
    """Return arrays that broadcast by position as the arguments do by name.

    The axes come in the order in which they first appear. The argument `vector` has one more, its
    components, which comes last.
    """
    order: dict[Hashable, Any] = {}  # This holds each axis with its coordinate.
    named = {}
    for name, value in arguments.items():
        array = real_array(name, value)
        names = list(names_of(value))
        if name == vector and names:
            others = [each for each in names if each not in _PLACES]
            if not others:
                raise ValueError(
                    f"{name} has the axes {tuple(names)}, and none of them holds its components. "
                    'Name that one "component".'
                )
            last = names.index("component" if "component" in names else others[-1])
            array = np.moveaxis(array, last, -1)
            del names[last]
        for axis in names:
            nodes = coordinate(value, axis)
            if order.get(axis) is None:
                order[axis] = nodes
            elif nodes is not None and not np.array_equal(nodes, order[axis]):
                raise ValueError(
                    f"{name} has other coordinates along {axis!r} than the other arguments. Match "
                    "them with xarray.align, or pass plain arrays."
                )
        named[name] = array, names
    arrays = []
    for array, names in named.values():
        if names:
            missing = len(order) - len(names)
            places = [list(order).index(axis) for axis in names]
            grown = array[(np.newaxis,) * missing]
            array = np.moveaxis(grown, list(range(missing, len(order))), places)
        arrays.append(array)
    return arrays
