"""The list of the raw files that wind.nc or weather.nc was read from, and of the settings used.

It is a JSON file under work/. Ingest writes it, and later runs use it to tell whether the store
still answers the config once raw files have been archived or purged.
"""

import glob
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from windecho.core import digests
from windecho.sources.common import patterns
from windecho.sources.formats.layouts import providers

# Keys that do not change what is read from a given set of files.
_NOT_READING = ("files", "availability", "delay_hours")
_SMALL_FILES = ("input.sites", "region.polygon")


def reading_settings(sections: Mapping[Any, Any], start: str = "") -> dict[str, Any]:
    """The settings of these config sections by dotted key, with a digest for each small file."""
    flat: dict[str, Any] = {}
    for name, value in sections.items():
        key = f"{start}{name}"
        if isinstance(value, list) and value and isinstance(value[0], Mapping):
            flat[key], value = len(value), dict(enumerate(value, 1))
        if name in _NOT_READING:
            continue
        if isinstance(value, Mapping) and key.count(".") < 2:
            flat |= {key: "given"} | reading_settings(value, f"{key}.")
        else:
            flat[key] = (
                digests.of_small_file(value, key) if key in _SMALL_FILES and value else value
            )
    return flat


def files_beside(paths: list[str], sections: Sequence[Mapping[str, Any]]) -> list[str]:
    """The lists of places and of time zones that a reader may take from beside the tables `paths`.

    `sections` are those of the config that name the tables. Their providers declare other lists.
    """
    tables = [path for path in paths if not re.search(r"\.(nc|grib|grb)\d?$|wrfout[^/]*$", path)]
    if not tables:
        return []
    names = [(section.get("table") or {}).get("places_file") for section in sections]
    for provider in providers.declared():
        names += [provider.table.get("places_file"), provider.zones_file.get("name")]
    return sorted(
        {
            found
            for folder in {os.path.dirname(path) for path in tables}
            for name in set(filter(None, names))
            for found in glob.glob(
                re.sub(r"\{\w+\}|\[\*]", "*", glob.escape(os.path.join(folder, name)))
            )
            if os.path.isfile(found)
        }
    )


def size_and_time(path: str) -> list[int] | None:
    """The bytes and modification time [ns] of a file or Zarr store; None if it is not there."""
    try:
        found = [os.stat(member) for member in patterns.members([path])]
    except OSError:
        return None
    return [sum(s.st_size for s in found), max(s.st_mtime_ns for s in found)] if found else None


def _outer_file(path: str) -> str:
    """The zip or tar file that `path` lies in, or else `path` itself."""
    return next((str(parent) for parent in Path(path).parents if parent.is_file()), path)


@dataclass(frozen=True)
class Manifest:
    """What a store was made from."""

    files: dict[str, list[int] | None]  # `size_and_time` by path; None where it was not recorded
    fingerprint: str  # the digest by which the rules watched those files
    given: list[str] = field(default_factory=list)  # the config's paths and globs
    settings: dict[str, Any] = field(default_factory=dict)  # from `reading_settings`
    second_height: bool = True  # whether the files may hold wind aloft, for the shear
    # Of what was read: from each file of the record, or of each weather model by its number from 0.
    checksums: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        given: list[str],
        settings: dict[str, Any],
        second_height: bool,
        sections: Sequence[Mapping[str, Any]] = (),
    ) -> "Manifest":
        """The manifest of the files that the paths and globs `given`, of these `sections`, name."""
        paths = patterns.expand(given)
        files = {path: size_and_time(path) for path in paths}
        fingerprint = digests.of_large_files(
            patterns.members(paths) + files_beside(paths, sections)
        )
        return cls(files, fingerprint, given, settings, second_height)

    @classmethod
    def load(cls, path: str, store: str) -> "Manifest | None":
        """The manifest at `path` of the file `store`; None if there is no such store.

        Without that file, as after an earlier release, it has just the names that wind.nc holds.
        """
        if not os.path.isfile(store):
            return None
        try:
            return cls(**json.loads(Path(path).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return cls._named_in(store)

    @classmethod
    def _named_in(cls, store: str) -> "Manifest | None":
        import netCDF4

        try:
            with netCDF4.Dataset(store) as file:
                names = file.input_files.splitlines()
        except (OSError, AttributeError):
            return None
        return cls(dict.fromkeys(map(_outer_file, names)), digests.of_value(names))

    def save(self, path: str) -> None:
        """Call it before the store is written, so that no store has the manifest of the last."""
        from windecho.core.disk.files import write_json

        write_json(asdict(self), path)

    def gone(self) -> list[str]:
        """The files that are no longer there. One that was emptied, or a dead link, counts too."""

        def is_gone(path: str, was: list[int] | None) -> bool:
            now = size_and_time(path)
            return now is None or (now[0] == 0 and (was is None or was[0] > 0))

        return [path for path, was in self.files.items() if is_gone(path, was)]
