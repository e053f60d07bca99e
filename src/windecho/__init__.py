"""Short-term wind forecasts over a region, from echo state networks and kriging."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any

from windecho.core.released import Finder as _OldNames

__version__ = "0.2.0"
__all__ = ["InputError", "Model", "fit", "load"]

_HOMES = {"InputError": "core.errors", "Model": "live.model", "fit": "api", "load": "api"}


def __getattr__(name: str) -> Any:
    # On demand, so that a job or a dry run imports only what it uses.
    if name in _HOMES:
        return getattr(import_module(f"windecho.{_HOMES[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"windecho.{name}"):
        return import_module(f"windecho.{name}")
    raise AttributeError(f"module 'windecho' has no attribute {name!r}")


class _OldPaths:
    """Python's last resort for a module of ours: the import paths of earlier releases."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.startswith("windecho.") and not name.startswith("windecho._compat"):
            return import_module("windecho._compat").find_spec(name)
        return None


sys.meta_path.insert(0, _OldNames)
sys.meta_path.append(_OldPaths)
