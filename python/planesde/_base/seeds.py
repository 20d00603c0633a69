"""From seeds to the 64-bit keys of the generator. These maps must never change."""

from __future__ import annotations

import os
from typing import Any

from .checks import integer


def checked_seed(seed: Any) -> int:
    """A fresh seed for None. It stays below 2^53, so it survives JSON in any language."""
    if seed is None:
        return int.from_bytes(os.urandom(8), "little") >> 11
    return integer("seed", seed, least=0)


def derived_key(*parts: int | str | bytes) -> int:
    """A key for noise that is independent of the noise of any other parts."""
    import hashlib

    text = b"/".join(part if isinstance(part, bytes) else str(part).encode() for part in parts)
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest(), "little")


def key_of(seed: int) -> int:
    return seed if seed < 1 << 64 else derived_key("seed", f"{seed:x}")
