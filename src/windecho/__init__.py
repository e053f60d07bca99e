"""Short-term wind forecasts over a region, from echo state networks and kriging."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"
__all__ = ["InputError", "Model", "fit", "load"]
_HOMES = {"InputError": "errors", "Model": "model", "fit": "api", "load": "api"}


def __getattr__(name: str) -> Any:
    # On demand, so that a job or a dry run imports only what it uses.
    if name not in _HOMES:
        raise AttributeError(f"module 'windecho' has no attribute {name!r}")
    return getattr(import_module(f"windecho.{_HOMES[name]}"), name)
