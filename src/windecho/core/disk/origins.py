"""What each file of a study was made from, and so whether it is current.

The account is work/made_from.json, in the study's own folder. It gives, for each file, a digest of
each of its job's params and the checksum of each of its job's inputs. Its paths start from the
study's folder and it rests on no file's time, so it holds for a copy under any name.
"""

import hashlib
import json
import os
import threading
from dataclasses import dataclass, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from windecho.core.disk import checksums, partials

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Recipe:
    """One job: all that it sees of the config and the code, and the paths of its files."""

    params: dict[str, Any]
    inputs: list[str]  # without those that it only waits for
    outputs: list[str]
    benchmark: str | None = None

    def param_digests(self, folder: str | Path) -> dict[str, str]:
        """A digest of each param, in which paths count from the study's `folder`.

        A param that is a dataclass, such as the memory limit, changes no result, and is left out.
        """
        inside = json.dumps(f"{folder}/")[:-1]

        def digest(value: Any) -> str:
            text = json.dumps(value, default=repr).replace(inside, '"')
            return hashlib.sha256(text.encode()).hexdigest()[:16]

        return {n: digest(value) for n, value in self.params.items() if not is_dataclass(value)}


def _members(path: str) -> list[Path]:
    """The file `path`, or the files in that folder; none if it is not there."""
    found = sorted(Path(path).rglob("[!.]*")) if os.path.isdir(path) else [Path(path)]
    return [file for file in found if file.is_file()]


class Origins:
    """The account of the study in `folder`. It is read when it is first needed."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._file = folder, folder / "work" / "made_from.json"
        self._lock = threading.Lock()

    @cached_property
    def _account(self) -> dict[str, Any]:
        """`made` has each file's origin, and `seen` its last known size, time and checksum."""
        try:
            found = json.loads(self._file.read_bytes())
            if found["format_version"] == FORMAT_VERSION:
                return found
        except (OSError, ValueError, KeyError, TypeError):
            pass  # nothing is known, so nothing is current
        return {"format_version": FORMAT_VERSION, "made": {}, "seen": {}}

    def _name(self, path: str | Path) -> str:
        return str(path).removeprefix(f"{self.folder}/")

    def checksum(self, path: str | Path) -> str | None:
        """That of a file or folder, or the last known one if it was deleted; else None.

        A file is read again only if its size or time has changed.
        """
        seen, name = self._account["seen"], self._name(path)
        if files := _members(str(path)):
            found = [file.stat() for file in files]
            stamp = [
                sum(status.st_size for status in found),
                max(status.st_mtime_ns for status in found),
            ]
            if seen.get(name, [])[:2] != stamp:
                seen[name] = [*stamp, checksums.of_files(files)]
        elif os.path.isdir(path):
            seen[name] = [0, 0, ""]
        return seen[name][2] if name in seen else None

    def _origin(self, job: Recipe) -> dict[str, Any]:
        return {
            "params": job.param_digests(self.folder),
            "inputs": [[self._name(path), self.checksum(path)] for path in job.inputs],
        }

    def _was_made_unseen(self, path: str, job: Recipe, made: dict[str, Any]) -> bool:
        """Whether a release that keeps no account ran the job since. An edit has no benchmark."""
        changed = self.checksum(path) != made["checksum"]
        return bool(changed and job.benchmark and self.checksum(job.benchmark) != made["benchmark"])

    def changes(self, job: Recipe) -> set[str]:
        """The params and inputs that differ from those which the job's outputs were made from."""
        found: set[str] = set()
        now = None
        for path in job.outputs:
            made = self._account["made"].get(self._name(path))
            if not made or self._was_made_unseen(path, job, made):
                found |= {"no account of its origin"} if os.path.exists(path) else set()
                continue
            now = now or self._origin(job)
            for kind in ("params", "inputs"):
                before, after = dict(made[kind]), dict(now[kind])
                found |= {name for name in before | after if before.get(name) != after.get(name)}
            if not found and made["inputs"] != now["inputs"]:
                found.add("the order of the inputs")
        return found

    def knows(self, path: str | Path) -> bool:
        """Whether a job made this file."""
        return self._name(path) in self._account["made"]

    def follows_its_inputs(self, path: str | Path) -> bool:
        """Whether a job made this file from its inputs as they are now."""
        made = self._account["made"].get(self._name(path))
        return bool(made) and all(
            self.checksum(self.folder / name) == checksum for name, checksum in made["inputs"]
        )

    def forget(self, paths: list[str]) -> None:
        """Call it before a job writes these files, so that none is current if the run is killed."""
        known = [self._account["made"].pop(self._name(path), None) for path in paths]
        for path in paths:
            self._account["seen"].pop(self._name(path), None)
        if any(known):
            self.save()

    def add(self, job: Recipe) -> None:
        """Record that `job` has just made its outputs."""
        origin = self._origin(job) | {"benchmark": job.benchmark and self.checksum(job.benchmark)}
        for path in job.outputs:
            self._account["made"][self._name(path)] = origin | {"checksum": self.checksum(path)}
        self.save()

    def save(self) -> None:
        with self._lock:
            partials.write(json.dumps(self._account), self._file)
