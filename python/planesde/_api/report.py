"""The place where findings become warnings."""

from __future__ import annotations

from collections.abc import Iterable

from .._base.warn import AccuracyWarning, PerformanceWarning, warn
from .._diagnostics.findings import Finding


def report(findings: Iterable[Finding]) -> None:
    """Issue an AccuracyWarning for each finding, at the user's call."""
    for finding in findings:
        warn(finding.message, AccuracyWarning)


def report_slowness(message: str) -> None:
    """Issue a PerformanceWarning at the user's call."""
    warn(message, PerformanceWarning)
