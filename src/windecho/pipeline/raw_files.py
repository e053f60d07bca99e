"""Going on from wind.nc or weather.nc when the files that it was read from are gone.

Snakemake deletes a job's outputs before it starts the job. So a store that cannot be made again is
taken out of its hands: the rule that makes it is left out, and the file is a plain input.
"""

import json
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from windecho.core.errors import InputError, listing
from windecho.pipeline.manifest import Manifest, reading_settings, size_and_time
from windecho.sources.common import patterns
from windecho.sources.common.options import complete


@dataclass(frozen=True)
class KeptStore:
    """A store that the run uses as it is, since the files `gone` of its `manifest` are gone."""

    path: str
    manifest: Manifest
    gone: list[str]

    @property
    def loss(self) -> str:
        """A clause that counts the files that are gone, and names the first."""
        count, whole = len(self.gone), len(self.manifest.files)
        if whole == 1:
            return f"the file that it was read from is gone ({self.gone[0]})"
        how_many = "all" if count == whole else f"{count:,}"
        return (
            f"{how_many} of the {whole:,} files that it was read from "
            f"{'is' if count == 1 else 'are'} gone ({listing(self.gone, 2)})"
        )

    @property
    def note(self) -> str:
        """What a run that goes on from the store tells its user."""
        note = f"Going on from {self.path} as it is, since {self.loss}."
        if len(self.gone) < len(self.manifest.files):
            note += " To read only the files that are left, delete it."
        if not self.manifest.settings:
            note += " Its settings were not recorded, so `input` and `region` are not applied."
        return note


def _matches(path: str, pattern: str) -> bool:
    """Whether a path or glob of the config names the file `path`, which need not exist."""
    path, pattern = os.path.abspath(path), os.path.expanduser(pattern)
    if path == (whole := os.path.abspath(pattern)) or path.startswith(whole + os.sep):
        return True
    glob = os.path.normpath(pattern).replace("**/", "*")
    named = path if os.path.isabs(pattern) else os.path.relpath(path)
    return fnmatchcase(named, glob) or fnmatchcase(named, f"{glob}/*")


def _present(given: list[str], gone: list[str]) -> dict[str, list[int]]:
    """The size and time of each file that the config names, by its absolute path."""
    paths: list[str] = []
    for pattern in given:
        with suppress(InputError):
            paths += patterns.expand([pattern])
    found = {path: size_and_time(path) for path in {*map(os.path.abspath, paths)}}
    lost = {*map(os.path.abspath, gone)}
    return {path: now for path, now in sorted(found.items()) if now and path not in lost}


def _less_moved(
    manifest: Manifest, gone: list[str], new: dict[str, list[int]]
) -> tuple[list[str], list[str]]:
    """The `gone` and the `new` files, less those that were only moved or renamed.

    Such a file has kept its size, and its name or its time.
    """

    def marks(path: str, known: list[int] | None) -> tuple[Any, Any]:
        name = os.path.basename(path), known[0] if known and manifest.settings else None
        return name, tuple(known or [path])

    sides = [{p: marks(p, manifest.files[p]) for p in gone}, {p: marks(p, new[p]) for p in new}]
    for kind in (0, 1):
        before, after = (Counter(mark[kind] for mark in side.values()) for side in sides)
        for side in sides:
            pairs = before & after
            for path, mark in list(side.items()):
                if pairs[mark[kind]]:
                    pairs[mark[kind]] -= 1
                    del side[path]
    return list(sides[0]), list(sides[1])


def kept_store(
    store: str, manifest: Manifest | None, given: list[str], settings: dict[str, Any]
) -> KeptStore | None:
    """The file `store` as one to go on from; None if reading the config's files loses nothing.

    `given` has the config's paths and globs, and `settings` is from `reading_settings`. Raises
    InputError if files are gone and a change needs them.
    """
    if not (given and manifest and (missing := manifest.gone())):
        return None
    present = _present(given, missing)
    read = {os.path.abspath(path): was for path, was in manifest.files.items()}
    gone, new = _less_moved(manifest, missing, {p: present[p] for p in present if p not in read})
    lost, plain = {*map(os.path.abspath, missing)}, {*map(os.path.abspath, given)}
    globs = [p for p in given if (path := os.path.abspath(p)) not in present and path not in lost]
    unnamed = [
        path
        for path in gone
        if os.path.abspath(path) not in plain and not any(_matches(path, glob) for glob in globs)
    ]
    # A shell expands a glob to the files that are left, so a list of them asks for nothing new.
    is_list = bool((plain & present.keys()) - set(new))
    if not gone or (unnamed == gone and not is_list):
        return None
    kept = KeptStore(store, manifest, gone)

    for glob in globs:
        if not any(_matches(path, glob) for path in missing):
            patterns.expand([glob])  # one that never named a file is refused as usual
    left_out = [p for p in read if p not in present and p not in lost] + unnamed * (not is_list)
    changed = [p for p, now in present.items() if read.get(p) not in (None, now)]
    # A key that is newer than the manifest had its default.
    usual = reading_settings({"input": complete({})}) if manifest.settings else {}
    added = {key: usual[key] for key in usual.keys() & settings.keys()}
    keys = [
        key
        for key, was in (added | manifest.settings).items()
        if json.dumps(settings.get(key), sort_keys=True) != json.dumps(was, sort_keys=True)
    ]
    for what, names, undo in (
        ("a change of {}", keys, "undo the change"),
        ("leaving out {}", left_out, "name the same files as before"),
        ("adding {}", new, "move the new files away"),
        ("a change in {}", changed, "move the changed files away"),
    ):
        if names:
            anew = "; or delete it, to read only the files that are there" * bool(present)
            raise InputError(
                store,
                f"{kept.loss}, and {what.format(listing(names, 3))} needs them all",
                f"Restore them; or {undo}, to go on from this file{anew}",
            )
    return kept
