"""The notes in brackets that follow a printed estimate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

_NOTABLE_BIAS = 0.5  # A bias is printed if it exceeds this many standard errors.
ROUNDING = 1e-12  # A sweep's rounding errors add up to less than this share of a value.


def _two_digits(value: float) -> str:
    """Write `value` to two significant digits, as 120 rather than 1.2e+02."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:g}"


def grid_note(bias: Any, stderr: Any, value: Any, suffix: str = "") -> str:
    """Return a note on the bias of a value, or nothing if it is small beside the standard error."""
    matters = np.asarray(bias > np.maximum(_NOTABLE_BIAS * stderr, ROUNDING * np.abs(value)))
    if not matters.any():
        return ""
    largest = np.max(np.asarray(bias)[matters])
    return f" (grid error {'up to' if matters.ndim else 'about'} {_two_digits(largest)}{suffix})"


def run_notes(info: Mapping[str, Any]) -> str:
    """Return notes on an unknown grid error, on censored paths, and on a time past `t_end`."""
    notes = " (grid error unknown)" if info.get("grid_error") == "unknown" else ""
    if share := info.get("censored"):
        notes += f" (about {_two_digits(100 * share)}% of the paths never got there)"
    if "time" in info:
        notes += f" (at t = {_told_apart(info['time'], info.get('t_end', np.nan))})"
    return notes


def _told_apart(value: float, other: float) -> str:
    """Write `value` with four digits, or with as many more as tell it from `other`."""
    digits = next((n for n in range(4, 17) if f"{value:.{n}g}" != f"{other:.{n}g}"), 17)
    return f"{float(f'{value:.{digits}g}'):.15g}"  # The second rounding writes 1.2e+04 as 12000.


def spell_bias(bias: float, info: Mapping[str, Any]) -> str:
    """Write a grid's error for a cell of a table."""
    if np.isnan(bias):
        return "unknown" if info.get("grid_error") == "unknown" else "not estimated"
    return f"{bias:.2g}"


def provenance(info: Mapping[str, Any], paths: int) -> list[str]:
    """Return the lines below a table: the equation, and the run."""
    parts = (info.get("equation") or {}).items()
    equation = ", ".join(f"{name} = {text}" for name, text in parts if text is not None)
    return [equation, f"{paths:,} paths, {info.get('method')}, seed {info.get('seed')}"]
