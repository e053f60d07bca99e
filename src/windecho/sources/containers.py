"""Files by their contents, taken out of whatever they are packed in."""

import bz2
import gzip
import lzma
import os
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property, partial
from typing import IO, Any

from windecho.errors import InputError
from windecho.sources.netcdf import COPY_AGAIN

DEEPEST = 3
_COMPRESSIONS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_MAGIC = {
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x89HDF": "netcdf",
    b"PAR1": "parquet",
    b"PK\x03\x04": "zip",
    b"\x1f\x8b": "gzip",
    b"BZh9": "bzip2",
    b"\xfd7zXZ": "xz",
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class Source:
    """A file on disk, or one inside another. `path` is what the user knows it by."""

    def __init__(self, path: str, opener: Opener | None = None) -> None:
        self.path, self._opener = path, opener

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self._opener() if self._opener else open(self.path, "rb") as stream:
                yield stream
        except (*_DAMAGE, OSError) as error:
            if reason := getattr(error, "strerror", None):
                mend = "Check the path" + ", and the room in TMPDIR" * bool(self._opener)
                raise InputError(self.path, f"it cannot be read ({reason})", mend) from None
            cause = f"the file is truncated or damaged ({error})"
            raise InputError(self.path, cause, COPY_AGAIN) from None

    @cached_property
    def format(self) -> str:
        if not self._opener and os.path.isdir(self.path):
            return "zarr"
        with self.open() as stream:
            head = stream.read(512)
        if known := next((name for mark, name in _MAGIC.items() if head.startswith(mark)), None):
            return known
        # A bulletin's heading may come before a GRIB message.
        if (at := head.find(b"GRIB")) >= 0 and head[at + 7 : at + 8] in (b"\x01", b"\x02"):
            return "grib"
        return "tar" if head[257:262] == b"ustar" else "text" if head else "empty"

    @cached_property
    def local(self) -> str:
        """A path on disk, for libraries that need one. A copy lasts as long as this object."""
        if not self._opener:
            return self.path
        handle, copy = tempfile.mkstemp(prefix="windecho-")
        weakref.finalize(self, os.unlink, copy)
        with os.fdopen(handle, "wb") as target, self.open() as stream:
            shutil.copyfileobj(stream, target, 2**22)
        return copy

    @contextmanager
    def _inner(self, member: str | None) -> Iterator[IO[bytes]]:
        if member is None:
            with self.open() as packed, _COMPRESSIONS[self.format](packed) as stream:
                yield stream
        elif self.format == "zip":
            with zipfile.ZipFile(self.local) as archive, archive.open(member) as stream:
                yield stream
        else:
            with tarfile.open(self.local) as bundle:
                yield bundle.extractfile(member)  # type: ignore[misc]

    def _members(self) -> list[str]:
        with self.open():
            if self.format == "tar":
                with tarfile.open(self.local) as bundle:
                    return [entry.name for entry in bundle if entry.isfile()]
            with zipfile.ZipFile(self.local) as archive:
                entries = archive.infolist()
        if any(entry.flag_bits & 1 or entry.compress_type == 9 for entry in entries):
            raise InputError(self.path, "it has a password, or Deflate64", "Unpack it first")
        return [entry.filename for entry in entries if not entry.is_dir()]

    def unpack(self, depth: int = 0) -> list["Source"]:
        """Itself, or the files in it."""
        if self.format not in ("zip", "tar", *_COMPRESSIONS):
            return [self]
        if depth > DEEPEST:
            raise InputError(self.path, "it is packed too many times over", "Unpack it first")
        if self.format in _COMPRESSIONS:
            return Source(self.path, partial(self._inner, None)).unpack(depth + 1)
        names = sorted(self._members())
        if "[Content_Types].xml" in names or "mimetype" in names:
            self.format = "spreadsheet"
            return [self]
        if roots := [n for n in names if os.path.basename(n) in ("zarr.json", ".zgroup")]:
            self.format, self.root = "zarr", os.path.dirname(min(roots, key=len))
            return [self]
        shown = [n for n in names if not os.path.basename(n).startswith(".")]
        inside = [Source(f"{self.path}/{name}", partial(self._inner, name)) for name in shown]
        return [found for source in inside for found in source.unpack(depth + 1)]

    root = ""  # of a Zarr store within a zip
