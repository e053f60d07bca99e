"""Short digests of code and files. As params, they make Snakemake rerun what a change touches."""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from windecho.errors import InputError
from windecho.locations import DATA, PACKAGE

# Files that a module reads as if they were code.
COMPANIONS = {
    "windecho.spatial.convospat": [PACKAGE / "spatial" / "convospat.R"],
    "windecho.spatial.tables": [DATA / "published_mixture.csv"],
    "windecho.power.curves": [DATA / "power_curves.csv"],
    "windecho.report.published": [DATA / "published_results.csv"],
    "windecho.report.page": sorted(
        [*PACKAGE.glob("report/*.html"), *PACKAGE.glob("report/assets/*.*")]
    ),
}
_IMPORT = re.compile(r"^ *from (windecho[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_FOR_TYPES = re.compile(r"^if TYPE_CHECKING:.*\n(( .*)?\n)*", re.MULTILINE)


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def of_value(value: object) -> str:
    return _digest([json.dumps(value, sort_keys=True).encode()])


@cache
def _source(module: str) -> Path | None:
    """A module's file. The top one is left out: a new version number changes no result."""
    path = PACKAGE.joinpath(*module.split(".")[1:])
    found = [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
    return found[0] if found and module.startswith("windecho.") else None


@cache
def _imports(source: Path) -> set[str]:
    # Parsing every module would take a fifth of the time that Snakemake needs to start.
    statements = _IMPORT.findall(_FOR_TYPES.sub("", source.read_text(encoding="utf-8")))
    names = {f"{home}.{word}" for home, words in statements for word in re.findall(r"\w+", words)}
    return {name for name in names | {home for home, _ in statements} if _source(name)}


@cache
def reached(*modules: str) -> dict[str, Path]:
    """These modules, and every windecho module that they import, however indirectly or late."""
    sources: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in sources and (source := _source(module)):
            sources[module] = source
            waiting += _imports(source)
    return dict(sorted(sources.items()))


@cache
def of_code(*modules: str) -> str:
    return _digest(
        file.read_bytes()
        for module, source in reached(*modules).items()
        for file in (source, *COMPANIONS.get(module, []))
    )


def of_large_files(paths: Iterable[str]) -> str:
    """Of names, sizes and times. Unlike Snakemake's own check, it notices an older replacement."""

    def describe(path: str) -> bytes:
        try:
            status = os.stat(path)
        except OSError as error:
            raise InputError(
                path, f"it cannot be read ({error.strerror})", "Check the path"
            ) from None
        return os.fsencode(f"{path} {status.st_size} {status.st_mtime_ns}")

    return _digest(map(describe, paths))


def of_small_file(path: str, key: str) -> str:
    try:
        return _digest([Path(path).read_bytes()])
    except OSError as error:
        raise InputError(
            f"{path} ({key})", f"it cannot be read ({error.strerror})", "Check the path"
        ) from None
