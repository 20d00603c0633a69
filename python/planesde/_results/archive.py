"""Reading the arrays of a .npz archive, with every member checked.

np.load stops where a member's own header says that the array ends. If that header is damaged, the
checksum at the true end is never reached.
"""

from __future__ import annotations

import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO, Any

from numpy.lib import format as npy

from .._base import memory


class Archive(Mapping[str, Any]):
    """The arrays by name. Reading one checks its checksum and its sizes."""

    def __init__(self, file: IO[bytes]) -> None:
        self._zip = zipfile.ZipFile(file)
        self._length = os.fstat(file.fileno()).st_size
        members = self._zip.infolist()
        self._arrays = {m.filename[:-4]: m for m in members if m.filename.endswith(".npy")}
        self._unread = set(members)

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __getitem__(self, name: str) -> Any:
        member = self._arrays[name]
        if member.compress_type == zipfile.ZIP_STORED:
            _require_size(member, min(member.compress_size, self._length))
        else:  # its true size is known only by unpacking it
            self._check(member)
        with self._zip.open(member) as stream:
            is_version_1 = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
            _require_size(member, stream.tell() + math.prod(shape) * dtype.itemsize)
            advice = "Open the file where there is more memory."
            memory.require(f"The saved array {name!r}", member.file_size // 8, advice)
            stream.seek(0)
            array = npy.read_array(stream, allow_pickle=False)  # to the end, and so to the checksum
        self._unread.discard(member)
        return array

    def check_the_rest(self) -> None:
        """Check the members that have not been read."""
        for member in self._unread:
            self._check(member)

    def _check(self, member: zipfile.ZipInfo) -> None:
        """Read a member to its end in pieces, which makes zipfile compare its checksum."""
        with self._zip.open(member) as stream:
            _require_size(member, sum(map(len, iter(lambda: stream.read(1 << 20), b""))))


def _require_size(member: zipfile.ZipInfo, size: int) -> None:
    """Raise a ValueError unless the archive's directory gives the member this size in bytes."""
    if size != member.file_size:
        raise ValueError(f"{member.filename} has two sizes, {member.file_size} and {size} bytes")
