"""Packages that are imported only when used."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np


def optional(module: str, extra: str) -> Any:
    """Import a module, or say which `extra` of planesde would install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        raise ImportError(
            f"This needs {package}, which is not installed. Run `pip install {package}`, or "
            f"install planesde with the extra [{extra}]."
        ) from error


def new_axes(columns: int = 1, **options: Any) -> Any:
    """Return axes in a new figure: one, or an array of them side by side."""
    pyplot = optional("matplotlib.pyplot", "plot")
    size = (5.6, 4.4) if columns == 1 else (4.4 * columns, 3.9)
    return pyplot.subplots(1, columns, figsize=size, layout="constrained", **options)[1]


def axes_for(ax: Any, panels: int) -> Any:
    """Return an array of axes: new ones for all panels, or the given ones for the first few."""
    return np.ravel(new_axes(panels) if ax is None else ax)
