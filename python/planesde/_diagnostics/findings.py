"""What a judgement returns."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A reason to doubt a result. The `message` tells a user the cause, and what to do about it."""

    message: str
