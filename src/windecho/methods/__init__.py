"""The methods, as the scorer meets them.

A method is a module here whose `forecaster` takes the files that the method's rules wrote, and
returns a `Forecaster`. `flow.plan.Plan.method_files` lists those files.
"""

from importlib import import_module
from typing import Any

# Each method's name in tables and figures, and its module.
METHODS = {
    "s-esn": ("S-ESN", "mapped"),
    "s-esn-plus": ("S-ESN-plus", "refined"),
    "eof-esn": ("EOF-ESN", "mapped"),
    "arima": ("ARIMA", "by_site"),
    "frk": ("FRK", "mapped"),
    "var": ("VAR", "mapped"),
    "persistence": ("Persistence", "persistence"),
}
TITLES = {method: title for method, (title, _) in METHODS.items()} | {"esn": "ESN"}


def module_of(method: str) -> str:
    return f"windecho.methods.{METHODS[method][1]}"


def load(method: str, **arguments: Any) -> Any:
    return import_module(module_of(method)).forecaster(**arguments)


def headline(methods: list[str]) -> str:
    """The method that the paper's tables and figures are about: its own, if that was run."""
    return next(method for method in METHODS if method in methods)
