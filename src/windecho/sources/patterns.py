"""From the paths and globs of a config to files."""

import glob
import os

from windecho.errors import InputError


def is_zarr(path: str) -> bool:
    marks = ("zarr.json", ".zgroup", ".zmetadata")
    return any(os.path.isfile(os.path.join(path, mark)) for mark in marks)


def members(paths: list[str]) -> list[str]:
    """The files on disk behind `paths`, of which a Zarr store has many."""
    found = []
    for path in paths:
        walk = os.walk(path) if os.path.isdir(path) else None
        found += sorted(os.path.join(w[0], name) for w in walk for name in w[2]) if walk else [path]
    return found


def expand(patterns: list[str]) -> list[str]:
    """Each file or Zarr store once. A path that exists is taken as it is, brackets and all."""
    found: dict[str, str] = {}
    for pattern in map(os.path.expanduser, patterns):
        matches = [pattern] if os.path.exists(pattern) else glob.glob(pattern, recursive=True)
        # A link whose target is gone stays in the list, to be refused by name when it is read.
        files = [path for path in sorted(matches) if not os.path.isdir(path) or is_zarr(path)]
        if not files:
            mend = (
                f"Give files, such as {pattern}/*"
                if matches
                else f"Check the path, which starts from {os.getcwd()}"
            )
            raise InputError(pattern, "no file matches", mend)
        for path in files:
            found.setdefault(
                os.path.realpath(path) if os.path.islink(path) else os.path.abspath(path), path
            )
    return sorted(found.values())
