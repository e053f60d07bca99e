"""What a Python file does and imports, whatever its comments, docstrings and layout.

Parsing the whole package takes longer than Snakemake needs to start, so the outcome for each
text is kept in the user's cache folder.
"""

import ast
import atexit
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from windecho.core.disk import caches, partials

MOST_CACHED = 3000  # files: about ten versions of the package


class Outline(NamedTuple):
    digest: str  # of the syntax tree
    imports: list[tuple[str, list[str]]]  # at run time: each module, with the names taken from it
    names: list[str]  # that it defines, or holds as text as `__all__` does


def _plain(node: Any) -> Any:
    """A syntax tree as lists, without docstrings and the fields that Python's versions add."""
    if isinstance(node, list):
        return [_plain(child) for child in node if not _is_bare_text(child)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = ((name, value) for name, value in ast.iter_fields(node) if value not in (None, []))
    return [type(node).__name__, *([name, _plain(value)] for name, value in fields)]


def _is_bare_text(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _imports(node: ast.AST) -> Iterator[tuple[str, list[str]]]:
    if isinstance(node, ast.Import):
        yield from ((alias.name, []) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield node.module or "", [alias.name for alias in node.names]
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports(child)


def _names(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Constant) and str(node.value).isidentifier():
            yield str(node.value)


def _cache_file() -> Path:
    """It is named for this module's own text, on which its entries depend."""
    version = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]
    return Path(caches.usual_folder(), "windecho", f"syntax_{version}.json")


@cache
def _known() -> dict[str, Any]:
    try:
        return dict(json.loads(_cache_file().read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _save() -> None:
    with suppress(OSError):
        partials.write(json.dumps(dict(list(_known().items())[-MOST_CACHED:])), _cache_file())


@cache
def outline(source: Path) -> Outline:
    """The `Outline` of the Python file `source`. Only an `__init__.py` has `names`."""
    text, is_package = source.read_bytes(), source.name == "__init__.py"
    key = hashlib.sha256(text).hexdigest()[:20] + "p" * is_package
    if key not in _known():
        tree = ast.parse(text, os.fspath(source))
        digest = hashlib.sha256(json.dumps(_plain(tree)).encode()).hexdigest()[:16]
        ours = [found for found in _imports(tree) if found[0].partition(".")[0] == "windecho"]
        _known()[key] = digest, ours, list(_names(tree)) if is_package else []
        atexit.unregister(_save)
        atexit.register(_save)
    return Outline(*_known()[key])
