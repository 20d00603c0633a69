"""The file format: a .npz archive with a JSON header, and no pickle. See docs/file-format.md."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.grid import Grid
from .archive import Archive

# Each format only adds kinds and fields, so an earlier file opens with the new fields' defaults.
FORMAT = 5
_HEADER = "planesde"


def _encode(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """Return JSON for `value`. Arrays go into `arrays`, under the dotted path of their field."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, np.ndarray) or (isinstance(value, float) and not np.isfinite(value)):
        arrays[name] = np.asarray(value)
        return {"array" if isinstance(value, np.ndarray) else "number": name}
    if isinstance(value, Grid):
        return {"grid": _encode({"s": value.s, "t": value.t}, name, arrays)}
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"kind": type(value).__name__, "fields": _encode(fields, name, arrays)}
    prefix = name + "." if name else ""
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, prefix + key, arrays) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [_encode(item, f"{prefix}{k}", arrays) for k, item in enumerate(value)]
    return value


def _decode(value: Any, arrays: Mapping[str, Any], kinds: Mapping[str, type]) -> Any:
    """Undo `_encode`. `kinds` gives the class for the name of each kind of result."""
    if isinstance(value, list):
        return tuple(_decode(item, arrays, kinds) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "number" in value:
        return float(arrays[value["number"]])
    if "grid" in value:
        return Grid.from_nodes(**_decode(value["grid"], arrays, kinds))
    if "kind" in value:
        return kinds[value["kind"]](**_decode(value["fields"], arrays, kinds))
    return {key: _decode(item, arrays, kinds) for key, item in value["dict"].items()}


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result beside `path` and then rename it, so that a failure spoils no old file."""
    arrays: dict[str, Any] = {}
    header = {"format": FORMAT, "result": _encode(result, "", arrays)}
    arrays[_HEADER] = np.array(json.dumps(header, allow_nan=False))

    target = os.path.realpath(os.path.expanduser(path))
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)}: there is no folder {folder}.")
    if os.path.exists(target) and not os.path.isfile(target):
        raise OSError(f"Cannot save to {os.fspath(path)}: it exists and is not a regular file.")
    partial = os.path.join(folder, f".planesde-{os.urandom(8).hex()}.partial")
    try:
        with open(partial, "xb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            os.chmod(partial, os.stat(target).st_mode)
        os.replace(partial, target)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(partial)
        raise


class _Refused(ValueError):
    """A sound archive that this version cannot use."""


def _read(archive: Archive, kinds: Mapping[str, type]) -> Any:
    """Return the result in an archive, once its header and all its members have been checked."""
    if _HEADER not in archive:
        raise _Refused("is not a planesde file: it has no header. Try np.load.")
    header = json.loads(archive[_HEADER].item())
    if header["format"] > FORMAT:
        raise _Refused(
            f"has format {header['format']}, which is newer than the format {FORMAT} of this "
            "version. Upgrade planesde to read it."
        )
    result = _decode(header["result"], archive, kinds)
    if header["format"] not in range(1, FORMAT + 1) or type(result) not in kinds.values():
        raise ValueError("its header describes no result")
    archive.check_the_rest()
    return result


def load(path: str | os.PathLike[str], kinds: Mapping[str, type]) -> Any:
    """Read a result. Any fault in the contents of the file becomes a ValueError that names it."""
    name = os.fspath(path)
    with open(os.path.expanduser(name), "rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{name} is not a planesde file: it is empty or no .npz archive.")
        file.seek(0)
        try:
            return _read(Archive(file), kinds)
        except _Refused as error:
            raise ValueError(f"{name} {error}") from None
        except MemoryError:
            raise
        except Exception as error:  # zipfile, zlib, json and NumPy each have their own kinds
            raise ValueError(
                f"{name} is truncated or damaged ({type(error).__name__}: {error}). Copy it again, "
                "or repeat the run from its seed."
            ) from error
