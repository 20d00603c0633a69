"""The one name that the pickle of a result or of a grid holds. `pickle.loads` calls it for you.

Such a pickle is the call `restore(version, kind, content)`. The kind is a public name such as
"Solution" or "studies.Flow", and the content is plain data. So classes and files are free to move.
docs/file-format.md specifies the content.

Every `import planesde` runs this file, so the rest of the folder loads on first use.
"""

from __future__ import annotations

import copyreg
import sys
from importlib.machinery import ModuleSpec
from typing import Any

from .._base.info import Info
from .._base.portable import Portable

__all__ = ["restore"]

# Raise this when the content of any kind changes, and let `restore` convert the earlier versions.
# Versions 2 and 3 only add fields, which take their defaults when they are absent.
_VERSION = 3


def restore(version: int, kind: str, content: dict[str, Any]) -> Any:
    """Rebuild a pickled object. Every later release accepts the arguments that this one writes."""
    if version > _VERSION:
        raise ValueError(
            f"This pickle has version {version}, which is newer than the version {_VERSION} of "
            "this release. Upgrade planesde to read it."
        )
    from ._kinds import rebuild

    return rebuild(kind, content)


def _call_of_restore(kind: str, content: dict[str, Any]) -> tuple[Any, ...]:
    """Return what `__reduce__` must return for pickle to call `restore`."""
    return restore, (_VERSION, kind, content)


def _reduce(value: Any) -> tuple[Any, ...]:
    from ._kinds import reduce

    return reduce(value)


class _LegacyFinder:
    """An importer of the modules that old pickles name and that no longer exist.

    It is the last on `sys.meta_path`, so Python asks it only for what would be an ImportError.
    """

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("planesde."):
            return None
        from ._legacy import spec_of

        return spec_of(name)


Portable._reducer = _reduce  # noqa: SLF001
copyreg.pickle(Info, _reduce)
sys.meta_path.append(_LegacyFinder)
