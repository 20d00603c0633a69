"""What this build and this machine offer."""

from __future__ import annotations

from .. import _core
from .run import default_threads


class Info(dict[str, object]):
    """A dictionary that prints one entry a line."""

    def __repr__(self) -> str:
        return "\n".join(f"{key:<10}{value}" for key, value in self.items())


def info() -> Info:
    """The version, the instruction set in use (`isa`), the others, and the default threads.

    Set the environment variable PLANESDE_ISA to one of `available` to force it.
    """
    return Info(
        version=_core.__version__,
        isa=_core.isa(),
        available=_core.available_isas(),
        threads=default_threads(),
        compiler=_core.compiler,
    )
