"""From a file or a DataFrame to a Field."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.grid import Grid
from .._results.field import Field
from .files import read_cells
from .frames import matrix_of_frame, records_of_frame
from .lattice import place_on_lattice
from .matrix import matrix_of_cells
from .names import Request
from .nodes import from_origin
from .records import records_of_cells


def read_matrix(source: Any) -> Field:
    """Return a matrix as a field in the plane, with unit steps. `source` is a path or a frame."""
    if isinstance(source, str):
        values = matrix_of_cells(read_cells(source, []))
    else:
        values = matrix_of_frame(source)
    rows, columns = values.shape
    if min(rows, columns) < 2:
        raise ValueError(
            f"The matrix is {rows} × {columns}, but the plane needs two rows and two columns or "
            "more. Check that the fields are separated by commas, semicolons, tabs or spaces."
        )
    if np.isnan(values).all():
        raise ValueError("The matrix has no numbers. Check that the data were saved.")
    grid = Grid((rows - 1, columns - 1), (rows - 1, columns - 1))
    coords = {"s": grid.s, "t": grid.t}
    return Field(values.copy(), ("s", "t"), coords, "value", grid, {"origin": (0.0, 0.0)})


def read_long_table(source: Any, request: Request, *, is_system: bool) -> Field:
    """Return a table with one row for each node as a field. A system has an axis of components."""
    if isinstance(source, str):
        records = records_of_cells(read_cells(source, request.names), request)
    else:
        records = records_of_frame(source, request)
    observed = place_on_lattice(records)
    values = observed.values
    dims = tuple(request.axes)
    coords = dict(zip(dims, observed.nodes, strict=True))
    names = tuple(column.name for column in records.values)
    info: dict[str, Any] = {}
    grid = None
    if "s" in coords:
        for column, nodes in zip(records.axes, observed.nodes, strict=True):
            if len(nodes) < 2:
                raise ValueError(
                    f"The column {column.name!r} is {nodes[0]:g} in every row, but the plane needs "
                    "two or more nodes in each direction. Check that it holds a coordinate."
                )
        info["origin"] = tuple(float(nodes[0]) for nodes in observed.nodes)
        grid = Grid.from_nodes(*map(from_origin, observed.nodes))
        coords = {"s": grid.s, "t": grid.t}
    if observed.paths is None:
        values = values[0]
    else:
        dims = ("path", *dims)
        info["path_labels"] = tuple(observed.paths)
    if is_system:
        dims = (*dims, "component")
        info["components"] = names
    else:
        values = values[..., 0]
    return Field(values, dims, coords, ", ".join(names), grid, info)
