"""Checksums of files and arrays, by XXH3 of 128 bits, which is faster than any disk.

They tell damage and change. They are no defence against someone who forges a file.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from xxhash import xxh3_128

from windecho.core.errors import InputError

ALGORITHM = "xxh3-128"
BLOCK_BYTES = 2**20
PathLike = str | os.PathLike[str]


def of_files(paths: Iterable[PathLike]) -> str:
    """The checksum of these files' bytes, one after the other. `xxh128sum` gives the same."""
    running = xxh3_128()
    for path in paths:
        with Path(path).open("rb") as file:
            while block := file.read(BLOCK_BYTES):
                running.update(block)
    return running.hexdigest()


class Checksum:
    """A running checksum of arrays of numbers, times or text."""

    def __init__(self) -> None:
        self._running = xxh3_128()

    def add(self, *arrays: Any) -> Checksum:
        import numpy as np  # planning a study must start quickly

        for values in map(np.asarray, arrays):
            if values.dtype.kind in "OUST":
                self._running.update(json.dumps(list(map(str, values.ravel()))).encode())
            else:
                self._running.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
        return self

    def __str__(self) -> str:
        return self._running.hexdigest()


# A model or a wind store ends in a line with the checksum of all bytes before it. The line lies
# past the end that HDF5 records, so no reader sees it, and any tool that edits the file drops it.
# HDF5's own filter, Fletcher-32, would not do: it passes a chunk that is all zeros.


def _last_line(checksum: str) -> bytes:
    return f"\nwindecho {ALGORITHM} {checksum}\n".encode()


_LINE_BYTES = len(_last_line("0" * 32))


def append(path: PathLike) -> None:
    """End the NetCDF-4 file `path` in its checksum."""
    line = _last_line(of_files([path]))
    with open(path, "ab") as file:
        file.write(line)


def _recorded_end(head: bytes) -> int | None:
    """The end of an HDF5 file, from the superblock that it starts with; None for another file."""
    if len(head) < 48 or not head.startswith(b"\x89HDF"):
        return None
    at = {0: 40, 1: 44}.get(head[8], 28)  # by the superblock's version
    return int.from_bytes(head[at : at + 8], "little")


def verify(path: PathLike, remedy: str = "Restore it from a copy") -> None:
    """Raise InputError if the file has room for the checksum of `append`, and does not match it."""
    with open(path, "rb") as file:
        end = _recorded_end(file.read(56))
        if end is None or os.fstat(file.fileno()).st_size != end + _LINE_BYTES:
            return
        file.seek(0)
        running = xxh3_128()
        for start in range(0, end, BLOCK_BYTES):
            running.update(file.read(min(BLOCK_BYTES, end - start)))
        if file.read() != _last_line(running.hexdigest()):
            raise InputError(path, "it is damaged: its bytes do not match its checksum", remedy)
