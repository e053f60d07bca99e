"""Recognise files by their first bytes, and read those inside zip, tar, gzip, bzip2 or xz."""

import bz2
import csv
import glob
import gzip
import io
import lzma
import os
import posixpath
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from fnmatch import fnmatchcase
from functools import cached_property, partial
from typing import IO, Any

from windecho.core.errors import InputError
from windecho.core.text.decoding import InMemory
from windecho.sources.common import patterns
from windecho.sources.common.netcdf import COPY_AGAIN, opened
from windecho.sources.formats.unpacking import LimitedStream, SizeLimit, require_space

DEEPEST = 3  # layers of packing allowed inside the outermost one
_COMPRESSIONS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_MAGIC = {
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x89HDF": "netcdf",
    b"\xd0\xcf\x11\xe0": "spreadsheet",  # Excel before 2007, or with a password
    b"PAR1": "parquet",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",  # with no members
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ": "xz",
}
_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)")  # the level, then a block or the end
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"')
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_READ_FROM_DISK = ("netcdf", "grib", "parquet", "zarr")  # their libraries take no stream
_CHUNK_BYTES = 2**22
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class _PathReader(io.RawIOBase):
    """A seekable file that is open only during each read.

    An archive's index can then be kept, for any number of archives, without running out of handles.
    """

    def __init__(self, path: str) -> None:
        self._path, self._position = os.path.abspath(path), 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            offset += os.path.getsize(self._path)
        elif whence == os.SEEK_CUR:
            offset += self._position
        if offset < 0:
            raise OSError("a position lies before the start of the file")
        self._position = offset
        return offset

    def readinto(self, buffer: Any) -> int:
        with open(self._path, "rb") as file:
            file.seek(self._position)
            count = file.readinto(buffer)
        self._position += count
        return count


@contextmanager
def _tar_member(path: str, entry: tarfile.TarInfo) -> Iterator[IO[bytes]]:
    # Given the entry, and not its name, tarfile seeks to the data without reading every header.
    with tarfile.open(path, "r:") as archive:
        yield archive.extractfile(entry)  # type: ignore[misc]


def _by_store(names: list[str]) -> dict[str | None, list[str]]:
    """An archive's member names by the folder of their Zarr store; the others are under None."""
    roots = {posixpath.dirname(n) for n in names if posixpath.basename(n) in patterns.ZARR_MARKS}
    groups: dict[str | None, list[str]] = {}
    for name in names:
        parts = name.split("/")
        folders = ("/".join(parts[:depth]) for depth in range(len(parts)))
        groups.setdefault(next((f for f in folders if f in roots), None), []).append(name)
    return groups


class Source:
    """A file or Zarr folder on disk, or a file inside a packed one.

    `path` names it in messages, such as `2020.zip/march.csv`. `opener` opens a packed file's
    bytes, and is None for one on disk. `size` is its bytes once unpacked, or 0 if not known.
    """

    root = ""  # for a Zarr store in a zip, its folder there; for NetCDF, its group
    _archive: "Source | None" = None  # for a member, the zip or tar that holds it
    _members: "dict[str, Source]"  # for a zip or tar, its files by name
    other_names: tuple[str, ...] = ()  # besides `stem`, by which its site may be known
    line_word = "line"  # what messages call one of its lines

    def __init__(self, path: str, opener: Opener | None = None, size: int = 0) -> None:
        self.path, self._opener, self._size = path, opener, size

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Its bytes as a stream. A fault in reading them becomes an `InputError` naming it."""
        try:
            with self._opener() if self._opener else open(self.path, "rb") as stream:
                yield stream
        except (*_DAMAGE, OSError) as error:
            if reason := getattr(error, "strerror", None):
                remedy = "Check the path" + ", and the room in TMPDIR" * bool(self._opener)
                raise InputError(self.path, f"it cannot be read ({reason})", remedy) from None
            cause = f"the file is truncated or damaged ({error})"
            raise InputError(self.path, cause, COPY_AGAIN) from None

    @property
    def stem(self) -> str:
        """Its name up to the first dot."""
        return os.path.basename(self.path).partition(".")[0]

    def reopen(self) -> AbstractContextManager[Any]:
        """Open it as a NetCDF dataset."""
        return opened(self.local, self.root)

    def group(self, name: str) -> "Source":
        """The NetCDF group `name` in it, as a file of its own."""
        inner = Source(f"{self.path}/{name}")
        inner.format, inner.local, inner.root = (
            "netcdf",
            self.local,
            posixpath.join(self.root, name),
        )
        inner._archive = self  # keeps any temporary copy
        return inner

    def beside(self, name: str) -> "Source | None":
        """The file `name` in the same folder, on disk or in the same archive; None if absent.

        A `*` in the name stands for any text, and the first such file is taken.
        """
        path = os.path.join(os.path.dirname(self.path), name)
        pattern = glob.escape(path).replace("[*]", "*")
        if self._archive:
            members = self._archive._members.values()
            return next((member for member in members if fnmatchcase(member.path, pattern)), None)
        path = min(glob.glob(pattern), default=path)
        return Source(path) if os.path.isfile(path) else None

    @cached_property
    def format(self) -> str:
        """netcdf, grib, zarr, parquet, json, spreadsheet, a packing, empty, zeros, or text."""
        if isinstance(self.path, InMemory):
            return "parquet"  # its reader takes any Arrow table
        if not self._opener and os.path.isdir(self.path):
            return "zarr"
        with self.open() as stream:
            head = stream.read(512)
        if known := next((name for mark, name in _MAGIC.items() if head.startswith(mark)), None):
            return known
        if _BZIP2.match(head):
            return "bzip2"
        if _JSON.match(head):
            return "json"
        # A WMO bulletin's heading may come before a GRIB message.
        if (at := head.find(b"GRIB")) >= 0 and head[at + 7 : at + 8] in (b"\x01", b"\x02"):
            return "grib"
        if not any(head):
            return "zeros" if head else "empty"
        return "tar" if head[257:262] == b"ustar" else "text"

    @cached_property
    def local(self) -> str:
        """A path on disk, for libraries that need one. A copy lasts as long as this object."""
        if not self._opener:
            return self.path
        with self._temporary_file() as (path, target), self.open() as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                require_space(self.path, len(chunk))
                target.write(chunk)
                target.flush()  # a full disk must show here, where it gets its message
        return path

    @contextmanager
    def _temporary_file(self) -> Iterator[tuple[str, IO[bytes]]]:
        """The path and stream of a new file, deleted with this object, or at once on an error."""
        require_space(self.path, self._size)
        handle, path = tempfile.mkstemp(prefix="windecho-")
        delete = weakref.finalize(self, os.unlink, path)
        try:
            with os.fdopen(handle, "wb") as target:
                yield path, target
        except BaseException:
            delete()
            raise

    @contextmanager
    def _decompressed(self, limit: SizeLimit, part: object) -> Iterator[IO[bytes]]:
        with self.open() as packed, _COMPRESSIONS[self.format](packed) as stream:
            yield io.BufferedReader(LimitedStream(stream, packed, limit, part))

    def _member(self, name: str, opener: Opener, size: int) -> "Source":
        member = Source(f"{self.path}/{name}", opener, size)
        member._archive = self  # keeps the archive's temporary copy, from which `opener` reads
        return member

    def _zip_members(self, limit: SizeLimit) -> dict[str, "Source"]:
        archive = zipfile.ZipFile(_PathReader(self.local))
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        if any(entry.flag_bits & 1 or entry.compress_type not in _ZIP_METHODS for entry in entries):
            cause = "it has a password, or Deflate64 or another rare compression"
            raise InputError(self.path, cause, "Unpack it first")
        limit.count(object(), sum(entry.file_size for entry in entries))
        return {
            e.filename: self._member(e.filename, partial(archive.open, e), e.file_size)
            for e in entries
        }

    def _tar_members(self, limit: SizeLimit) -> dict[str, "Source"]:
        files: dict[str, tarfile.TarInfo] = {}
        with tarfile.open(self.local, "r:") as archive:
            for entry in archive:
                # A hard link is a second name for an earlier file.
                data = files.get(posixpath.normpath(entry.linkname)) if entry.islnk() else entry
                if data and data.isfile():
                    files[posixpath.normpath(entry.name)] = data
        # Only links and sparse files make the members larger than the tar.
        limit.count(object(), sum(e.size for e in files.values()) - os.path.getsize(self.local))
        return {
            name: self._member(name, partial(_tar_member, self.local, entry), entry.size)
            for name, entry in files.items()
        }

    def _unpack(self, depth: int, limit: SizeLimit) -> list["Source"]:
        if self.format not in ("zip", "tar", *_COMPRESSIONS):
            return [self]
        if depth > DEEPEST:
            raise InputError(self.path, "it is packed too many times over", "Unpack it first")
        if self.format in _COMPRESSIONS:
            # The packed size is about the least that the unpacked one can be.
            size = self._size if self._opener else os.path.getsize(self.path)
            inner = Source(self.path, partial(self._decompressed, limit, object()), size)
            return inner._unpack(depth + 1, limit)
        with self.open():  # for its messages
            members = (self._zip_members if self.format == "zip" else self._tar_members)(limit)
        if "[Content_Types].xml" in members or "mimetype" in members:
            self.format = "spreadsheet"
            return [self]
        # Copies without `_archive`, since a circle would keep temporary files until a collection.
        self._members = {n: Source(m.path, m._opener, m._size) for n, m in members.items()}
        stores = _by_store(sorted(members))
        found = []
        for name in stores.pop(None, []):
            if not (posixpath.basename(name).startswith(".") or patterns.is_bookkeeping(name)):
                found += members[name]._unpack(depth + 1, limit)
        if self.format == "zip" and len(stores) == 1:  # Zarr reads this in place
            self.format, self.root = "zarr", next(iter(stores)) or ""
            return [self, *found]
        return [
            _PackedStore(self.path, root or "", {name: members[name] for name in names})
            for root, names in stores.items()
        ] + found

    def unpack(self, depth: int = 0) -> list["Source"]:
        """The files in it, through every layer of packing; or itself, if it is not packed.

        `depth` is the number of layers already removed. Each archive's index is read once. Raises
        `InputError` beyond the limits of `unpacking`, or if the copies would not fit in TMPDIR.
        """
        if self.format not in ("zip", "tar", *_COMPRESSIONS):
            return [self]
        found = self._unpack(depth, SizeLimit(self.path, os.path.getsize(self.local)))
        copied = [s for s in found if s.format in _READ_FROM_DISK and "local" not in vars(s)]
        require_space(self.path, sum(source._size for source in copied))
        return found


@contextmanager
def _unzipped(packed: bytes) -> Iterator[Any]:
    with gzip.open(io.BytesIO(packed)) as stream:
        yield stream


class Converted(Source):
    """A text table made from the `rows` of a file in another format, and held compressed."""

    line_word = "row"

    def __init__(self, path: str, rows: Iterable[Iterable[object]]) -> None:
        packed = io.BytesIO()
        with gzip.open(packed, "wt", 1, encoding="utf-8", newline="") as text:
            csv.writer(text, lineterminator="\n").writerows(rows)
        super().__init__(path, partial(_unzipped, packed.getvalue()))
        self.format = "text"


class _PackedStore(Source):
    """The Zarr store in the folder `root` of an archive, whose files are `members` by name."""

    def __init__(self, archive: str, root: str, members: dict[str, Source]) -> None:
        size = sum(member._size for member in members.values())
        super().__init__(f"{archive}/{root}" if root else archive, size=size)
        self.format, self.root, self._members = "zarr", root, members

    @cached_property
    def local(self) -> str:
        """A temporary zip of the store. Unlike a folder, it lets no member's name become a path."""
        with self._temporary_file() as (path, target), zipfile.ZipFile(target, "w") as archive:
            for name, member in self._members.items():
                with member.open() as stream, archive.open(name, "w", force_zip64=True) as copy:
                    shutil.copyfileobj(stream, copy, _CHUNK_BYTES)
        return path
