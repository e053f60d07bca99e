"""The files of a custom method, whose changes rerun it."""

import ast
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from windecho.core.errors import InputError
from windecho.methods.custom import source_file
from windecho.sources.common import patterns


def _with_modules_beside(path: Path, found: list[str]) -> list[str]:
    """Add to `found` the Python file `path`, and the files beside it that it imports."""
    found.append(str(path))
    with suppress(OSError, SyntaxError, ValueError):  # which the job or the digest tells of
        for node in ast.walk(ast.parse(path.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and node.module else []
            for beside in (path.parent / f"{name.replace('.', '/')}.py" for name in names):
                if beside.is_file() and str(beside) not in found:
                    _with_modules_beside(beside, found)
    return found


def _of_package(module: str) -> list[str]:
    """The file of an installed `module` and of each package above it, without importing any."""
    first, *rest = module.split(".")
    specs = [find_spec(first)]
    for part in rest:
        if specs[-1] and specs[-1].submodule_search_locations:
            specs.append(PathFinder.find_spec(part, list(specs[-1].submodule_search_locations)))
    return [spec.origin for spec in specs if spec and spec.origin and spec.has_location]


def files_of(name: str, entry: dict[str, Any], must_be_installed: bool) -> list[str]:
    """The paths of the forecasts or of the code that the entry `name` of `custom_methods` names."""
    if "files" in entry:
        return patterns.expand(entry["files"])
    if file := source_file(entry):
        return _with_modules_beside(Path(file), [])
    module = entry["estimator"].partition(":")[0]
    if must_be_installed and not find_spec(package := module.partition(".")[0]):
        remedy = f"Install it beside windecho; a file of your own is given as {package}.py:Class"
        raise InputError(
            f"custom_methods.{name}", f"the package {package} is not installed", remedy
        )
    return _of_package(module)
