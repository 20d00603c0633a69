"""From seeds to the 64-bit keys of the generator.

FROZEN. A seed gives the same noise in every release, so nothing that is hashed here may change:
neither these functions nor the values of `Stream`. Members may be renamed, and more may be added.
"""

from __future__ import annotations

import enum
import os
from typing import Any

from .checks import integer


@enum.unique
class Stream(enum.Enum):
    """Every string that is hashed into a key. Each marks one use of random numbers."""

    # Kinds of noise.
    LARGE_SEED = "seed"
    FRACTIONAL = "fractional"
    COLOURED = "coloured"
    SOBOL = "sobol"
    SOBOL_SCRAMBLING = "scrambling"
    STORED = "stored"

    # Noise that is derived from other noise.
    COARSENED = "coarsen"
    REFINED = "refine"
    REDRAWN = "anew"
    ANTITHETIC = "mirror"

    # The paths of multilevel's two estimators.
    PLAIN_LEVEL = "level"
    SAMPLE_SET = "paths"

    # The simulations of a fit.
    FIT_NOISE = "fit noise"
    FIT_START = "fit start"
    FIT_ERRORS = "fit errors"

    # The uniform numbers that cells draw beside their noise: a common prefix, and then their uses.
    UNIFORMS = "draws"
    RANDOM_QUADRATURE = "jitter"
    SECANTS = "secants"
    SECANTS_ACROSS = "secants across"
    INDEPENDENT_SECANTS = "twin"
    INDEPENDENT_SECANTS_ACROSS = "twin across"
    SECOND_DIFFERENCES = "bends"
    BRIDGE_EXTREMES = "bridge extremes"
    STATE_IN_CELL = "state in cell"


def checked_seed(seed: Any) -> int:
    """Check a user's seed, or draw one for None. That stays below 2⁵³, so it survives JSON."""
    if seed is None:
        return int.from_bytes(os.urandom(8), "little") >> 11
    return integer("seed", seed, least=0)


def _encoded(part: Stream | int | bytes) -> bytes:
    if isinstance(part, bytes):
        return part
    return str(part.value if isinstance(part, Stream) else part).encode()


def derived_key(stream: Stream, *parts: Stream | int | bytes) -> int:
    """Hash the arguments to a key, whose noise is independent of that of any other arguments."""
    import hashlib

    text = b"/".join(map(_encoded, (stream, *parts)))
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")


def key_of(seed: int) -> int:
    """Return the key of a seed: the seed itself, unless it has more than 64 bits."""
    return seed if seed < 1 << 64 else derived_key(Stream.LARGE_SEED, f"{seed:x}".encode())
