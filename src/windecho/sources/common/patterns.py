"""Expand the paths and globs of a config into the files to read."""

import glob
import os
import re

from windecho.core.errors import InputError
from windecho.core.text.decoding import InMemory

# How files are usually named. It serves for guesses alone: a reader is chosen by the contents.
SUFFIXES = {
    "text": (".csv", ".tsv", ".txt", ".dat"),
    "parquet": (".parquet", ".parq", ".pq"),
    "spreadsheet": (".xlsx",),
    "grid": (".nc", ".nc4", ".grib", ".grb", ".grib1", ".grb1", ".grib2", ".grb2"),
    "packed": (".zip", ".gz", ".bz2", ".xz"),
}
ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_BOOKKEEPING = re.compile(r"_(SUCCESS|(common_)?metadata|(started|committed)_\w+)")


def is_zarr(path: str) -> bool:
    return any(os.path.isfile(os.path.join(path, mark)) for mark in ZARR_MARKS)


def is_bookkeeping(path: str) -> bool:
    """Whether this is a file without rows that Spark, Dask or Arrow writes beside Parquet files."""
    return bool(_BOOKKEEPING.fullmatch(os.path.basename(path)))


def _is_parquet(path: str) -> bool:
    if path.lower().endswith(SUFFIXES["parquet"]):
        return True
    try:
        with open(path, "rb") as stream:  # Hive's files have no suffix
            return stream.read(4) == b"PAR1"
    except OSError:
        return False


def _parquet_files(folder: str) -> list[str]:
    """The files of the Parquet dataset in `folder`, at any depth; none if it holds other data.

    As in Arrow, names that start with `.` or `_` are not part of a dataset.
    """
    found = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        if "_delta_log" in folders:  # a Delta table keeps the files of rows that were replaced
            return []
        folders[:] = [name for name in folders if not name.startswith((".", "_"))]
        paths = [os.path.join(parent, name) for name in names if not name.startswith((".", "_"))]
        if not all(map(_is_parquet, paths)):
            return []
        found += paths
    return found


def _data_files(matches: list[str]) -> list[str]:
    """The files and Zarr stores among a glob's matches, and the files of Parquet datasets."""
    folders = {path for path in matches if os.path.isdir(path) and not is_zarr(path)}
    # A link whose target is gone stays in the list, to be refused by name when it is read.
    files = [path for path in matches if path not in folders and not is_bookkeeping(path)]
    if files:  # a folder beside files, such as `old`, is meant only if it is named as Parquet
        folders = {path for path in folders if re.search(r"(=[^/]*|\.parquet)/?$", path)}
    return files + [path for folder in folders for path in _parquet_files(folder)]


def members(paths: list[str]) -> list[str]:
    """`paths`, with each folder (such as a Zarr store) replaced by all the files under it."""
    found = []
    for path in paths:
        walk = os.walk(path) if os.path.isdir(path) else None
        found += sorted(os.path.join(w[0], name) for w in walk for name in w[2]) if walk else [path]
    return found


def expand(patterns: list[str]) -> list[str]:
    """The sorted paths of the files and Zarr stores that these paths and globs name, each once.

    A folder of Parquet files gives its files. A path that exists is not read as a glob, even if it
    has brackets. Raises `InputError` for a pattern that names nothing.
    """
    found: dict[str, str] = {}
    for pattern in patterns:
        if isinstance(pattern, InMemory):
            found[pattern] = pattern
            continue
        pattern = os.path.expanduser(pattern)
        matches = [pattern] if os.path.exists(pattern) else glob.glob(pattern, recursive=True)
        files = sorted(_data_files(matches))
        if not files:
            remedy = (
                f"Give files, such as {pattern}/*"
                if matches
                else f"Check the path, which starts from {os.getcwd()}"
            )
            raise InputError(pattern, "no file matches", remedy)
        for path in files:
            found.setdefault(
                os.path.realpath(path) if os.path.islink(path) else os.path.abspath(path), path
            )
    return sorted(found.values())
