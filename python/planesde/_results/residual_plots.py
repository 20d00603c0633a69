"""The picture of a fit's residuals."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.checks import Array
from .field import Field

_QUANTILES = 200  # So many are drawn, evenly spaced on the normal scale so that the tails show.
_COLOURS = 3  # The map's colours end at so many standard deviations.


def _draw_quantiles(ax: Any, z: Array) -> None:
    from scipy.special import ndtr, ndtri

    ordered = np.sort(z[~np.isnan(z)])
    count = len(ordered)
    if count:
        reach = ndtri(0.5 / count)
        ranks = np.unique((ndtr(np.linspace(reach, -reach, _QUANTILES)) * count).astype(int))
        ax.plot(ndtri((ranks + 0.5) / count), ordered[ranks], ".", markersize=4)
    ax.axline((0, 0), slope=1, color="grey", linestyle="--")
    ax.set(xlabel="normal quantile", ylabel="quantile of the residuals", title="Quantiles")


def _draw_correlations(ax: Any, info: dict[str, Any], component: int) -> None:
    found, errors = (info[key][:, component] for key in ("correlations", "correlation_errors"))
    expected = info.get("expected_correlations", 0 * info["correlations"])[:, component]
    ax.bar(
        [0, 1], 4 * errors, 0.5, expected - 2 * errors, color="lightgrey", label="the model, 95%"
    )
    ax.plot([0, 1], found, "o", label="the data")
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.use_sticky_edges = False
    ax.margins(0.2, 0.35)
    ax.set_xticks([0, 1], [f"along {each}" for each in info["directions"]])
    ax.set(ylabel="correlation", title="Neighbours")
    ax.legend(loc="upper center", ncols=2)


def draw_residuals(
    residuals: Field, info: dict[str, Any], axes: Any, path: int, component: int
) -> Any:
    """Draw as many of the three panels of `Fit.plot_residuals` as there are `axes`."""
    colours = {"cmap": "RdBu_r", "vmin": -_COLOURS, "vmax": _COLOURS}
    residuals.plot(axes[0], path=path, component=component, **colours)  # type: ignore[arg-type]
    z = residuals.values.reshape(*residuals.shape[:3], -1)[..., component]
    for ax in axes[1:2]:
        _draw_quantiles(ax, z)
    for ax in axes[2:3]:
        _draw_correlations(ax, info, component)
    return axes
