"""The registry of methods. Each is a module here, whose `METHOD` is a `base.Method`.

Planning, scoring, the report and the model ask the method, and name none. A name that is not
registered is that of one of the user's `custom_methods`.
"""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from windecho.methods.base import Method, SavedMethod

# In the order of tables and figures. The modules are named, not imported, so that the digest of a
# job's code covers only the method that it runs.
REGISTRY = {
    "s-esn": "paper.s_esn",
    "s-esn-plus": "own.s_esn_plus",
    "site-net": "own.site_net",
    "blend": "own.blend",
    "ar": "own.ar",
    "eof-esn": "paper.eof_esn",
    "arima": "paper.arima",
    "frk": "paper.frk",
    "var": "paper.var",
    "nwp-net": "own.nwp_net",
    "weather-model": "own.weather_model",
    "persistence": "paper.persistence",
}
REFERENCE = "persistence"  # every skill is measured against it


class _Titles(dict[str, str]):
    def __missing__(self, method: str) -> str:
        return method


def module_of(method: str) -> str:
    return f"windecho.methods.{REGISTRY.get(method, 'custom')}"


def get(method: str) -> Method:
    module = import_module(module_of(method))
    return module.METHOD if method in REGISTRY else module.Custom(method)


def in_order(methods: Iterable[str]) -> list[str]:
    """`methods` in the order of tables and figures: the user's own come before the reference."""
    given = list(methods)
    known = [method for method in dict.fromkeys([*REGISTRY, *given]) if method in given]
    return sorted(known, key=REFERENCE.__eq__)


def saved(method: str) -> SavedMethod:
    """As `get`, for a method that can be saved as a model."""
    return import_module(f"windecho.methods.{REGISTRY[method]}").METHOD


def load(method: str, **arguments: Any) -> Any:
    """Return the `Forecaster` for a method's backtest, from its `files` and `options`."""
    return get(method).forecaster(**arguments)


def headline(methods: list[str]) -> str:
    """Which of `methods` the paper's tables and figures are about: S-ESN, or else the first run."""
    return next(method for method in REGISTRY if method in methods)


def by_priority(methods: list[str]) -> list[str]:
    """Those of `methods` that can be saved as a model, the most preferred first."""
    return sorted((m for m in methods if get(m).priority), key=lambda m: -get(m).priority)


def recommended(settings: dict[str, Any]) -> str:
    """The one that model.nc holds. It follows from the settings, never from the test scores."""
    return settings["model"]["method"] or headline(settings["methods"])


def __getattr__(name: str) -> Any:
    # On demand, since the methods' own modules import this one.
    if name == "METHODS":  # those of a default study, with their titles and modules
        return {m: (get(m).title, module) for m, module in REGISTRY.items() if get(m).general}
    if name == "TITLES":
        return _Titles({method: get(method).title for method in REGISTRY} | {"esn": "ESN"})
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
