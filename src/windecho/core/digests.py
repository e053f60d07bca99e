"""Short digests of code and files. As params, they make Snakemake rerun what a change touches.

Snakemake does not see a change in imported code. So each rule carries a digest of the module that
does its work, and of every windecho module that this one imports.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path

import yaml

from windecho.core.disk.syntax import outline
from windecho.core.errors import InputError
from windecho.core.locations import DATA, PACKAGE

# Files that a module reads as if they were code.
COMPANIONS = {
    "windecho.models.spatial.convospat": [PACKAGE / "models" / "spatial" / "convospat.R"],
    "windecho.models.spatial.tables": [DATA / "published_mixture.csv"],
    "windecho.models.power.curves": [DATA / "power_curves.csv"],
    "windecho.sources.formats.layouts.providers": sorted(
        PACKAGE.glob("sources/formats/layouts/*.yaml")
    ),
    "windecho.report.published": [DATA / "published_results.csv"],
    "windecho.report.page": sorted(PACKAGE.glob("report/assets/*.*")),
}


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


def of_value(value: object) -> str:
    """A digest of anything that JSON can hold."""
    return _digest([json.dumps(value, sort_keys=True).encode()])


@cache
def source_of(module: str) -> Path | None:
    """The file of a windecho module, or None if there is none at that import path."""
    path = PACKAGE.joinpath(*module.split(".")[1:])
    found = [file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()]
    return found[0] if found and module.partition(".")[0] == "windecho" else None


def _is_module(package: str, name: str) -> bool:
    """Whether `from package import name` asks for a module, rather than for a name inside one."""
    if not (source := source_of(package)):
        return import_module("windecho._compat").is_old(f"{package}.{name}")
    if source.name != "__init__.py":
        return False
    return bool(source_of(f"{package}.{name}")) or name not in outline(source).names


@cache
def _imports(source: Path) -> set[str]:
    """The windecho modules that a file imports at run time, as it spells them.

    The top module is left out: a new version number changes no result.
    """
    modules = set()
    for package, names in outline(source).imports:
        modules |= {package, *(f"{package}.{n}" for n in names if _is_module(package, n))}
    return modules - {"windecho"}


def _moved_to(module: str) -> list[str]:
    old_paths = import_module("windecho._compat")
    if not old_paths.is_old(module):
        raise ModuleNotFoundError(
            f"there is no module {module}, so a change in it could not rerun any job", name=module
        )
    return old_paths.homes(module)


@cache
def reached(*modules: str) -> dict[str, Path]:
    """The files of these modules, and of every windecho module that they import, however late.

    An import path of an earlier release stands for the modules that took its place. A module that
    cannot be found is a ModuleNotFoundError: passing over it would stop reruns without a word.
    """
    sources: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if not (source := source_of(module)):
            waiting += _moved_to(module)
        elif module not in sources:
            sources[module] = source
            waiting += _imports(source)
    return dict(sorted(sources.items()))


@cache
def _meaning(file: Path) -> bytes:
    """What counts of a file of code: not its comments, docstrings or layout."""
    if file.suffix == ".py":
        return outline(file).digest.encode()
    text = file.read_text(encoding="utf-8")
    if file.suffix == ".yaml":
        text = repr(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    elif file.suffix == ".R":
        text = " ".join(filter(None, re.findall(r'#.*|("[^"]*"|\w+|\S)', text)))
    return text.encode()


@cache
def of_code(*modules: str) -> str:
    """A digest of the code in the files that `reached` finds, and in their COMPANIONS."""
    return _digest(
        _meaning(file)
        for module, source in reached(*modules).items()
        for file in (source, *COMPANIONS.get(module, []))
    )


def _unreadable(source: str, error: OSError) -> InputError:
    return InputError(source, f"it cannot be read ({error.strerror})", "Check the path")


def of_large_files(paths: Iterable[str]) -> str:
    """A digest of names, sizes and times. Unlike Snakemake, it notices an older replacement."""

    def describe(path: str) -> bytes:
        try:
            status = os.stat(path)
        except OSError as error:
            raise _unreadable(path, error) from None
        return os.fsencode(f"{path} {status.st_size} {status.st_mtime_ns}")

    return _digest(map(describe, paths))


def of_small_file(path: str, key: str) -> str:
    """A digest of the contents of the file that the config's `key` names."""
    try:
        return _digest([Path(path).read_bytes()])
    except OSError as error:
        raise _unreadable(f"{path} ({key})", error) from None
