"""Printing, saving and drawing what a command has computed."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Callable
from typing import Any

import click
import numpy as np

from .._api.models import AnyEquation, AnyNoise, model_of
from .._api.report import report as report_findings
from .._diagnostics.grid_error import grid_error
from .._engine.moments import RunningMoments
from .._lattices.selection import Selection
from .._montecarlo.average import Sampler, estimate
from .._results.estimate import Estimate
from .._results.field import Field
from .._schemes.model import Model
from .problem import spell_paths


def _fields(result: Any) -> dict[str, Any]:
    """Return the fields of a result, or of a dictionary like one, with those of its `info`."""
    if dataclasses.is_dataclass(result):
        result = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    return {**result.get("info", {}), **{key: result[key] for key in result if key != "info"}}


def _plain(value: Any) -> Any:
    """Convert a value for strict JSON. NaN becomes null."""
    if dataclasses.is_dataclass(value):
        value = _fields(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def mean_of(samples: Field, **more: Any) -> Estimate:
    """Return the mean over the paths of a field at one point. `more` joins its `info`."""
    stats = RunningMoments.of(samples.values, 1)
    at = tuple(map(float, samples.coords.values()))
    return estimate(stats.mean, stats.stderr, stats.count, {**samples.info, "at": at, **more})


def with_grid_error(mean: Estimate, sde: AnyEquation, noise: AnyNoise, threads: Any) -> Estimate:
    """Add the grid's error to an estimate of the mean of the solution, and warn if it is large."""
    model = model_of(sde, noise, mean.info["scheme"])
    nodes = model.lattice.select(mean.info["at"])
    shape = model.equation.shape

    def sampler_for(other: Model, chosen: Selection) -> Sampler:
        return Sampler(other.sweeps.values_at(other.solution(), chosen, shape), len(model.x))

    grid = grid_error(model, sampler_for, nodes, mean.mean, mean.stderr, threads, None)
    report_findings(grid.findings)
    return estimate(
        mean.mean, mean.stderr, mean.paths, mean.info | grid.note, grid.bias, grid.uncertainty
    )


def describe(name: str, result: Estimate) -> str:
    """Write the line that gives an estimate under this `name`."""
    smoothing = "" if result.eps is None else f", drift smoothed with eps={result.eps}"
    paths = spell_paths(result.paths)
    return f"{name} = {result}   (mean ± standard error, {paths}, seed {result.seed}{smoothing})"


def report(
    text: str,
    data: Any,
    *,
    problem: dict[str, str],
    draw: Callable[[], Any] | None = None,
    saved: Callable[[], Any] | None = None,
    plot: str | None = None,
    output: str | None = None,
    as_json: bool,
) -> None:
    """Print the `problem` and the `text`, or the `data` as JSON. Then save and draw, if asked to.

    The numbers come first, so that they are not lost if a file cannot be written.
    """
    if as_json:
        click.echo(json.dumps(_plain(_fields(data)) | ({"problem": problem} if problem else {})))
    else:
        lines = [f"{name.capitalize() + ':':<10}{words}" for name, words in problem.items()]
        click.echo("\n".join([*lines, text]))
    if output is not None and saved is not None:
        saved().save(output)
    if plot is not None and draw is not None:
        np.ravel(draw())[0].figure.savefig(plot, dpi=150)
        click.echo(f"Picture written to {plot}", err=True)
