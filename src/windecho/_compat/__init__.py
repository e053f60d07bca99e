"""Import paths and names of earlier releases, and code that serves only their file formats.

Nothing imports this package. Python asks it for a `windecho` module that it cannot find, and a
model loads `formats` by name. `old_paths.MOVED` says where modules went, and `renamed.toml` what
names became.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType

from windecho._compat.old_paths import MOVED


def _entry(old: str) -> tuple[str | None, dict[str, str]]:
    entry = MOVED[old.removeprefix("windecho.")]
    return (entry, {}) if isinstance(entry, str) else entry


def is_old(module: str) -> bool:
    """Whether `module`, such as "windecho.trend", is an import path of an earlier release."""
    return module.removeprefix("windecho.") in MOVED


def homes(old: str) -> list[str]:
    """The modules that hold today what the `old` import path held. A bare package has none."""
    new, names = _entry(old)
    found = [new, *(home.partition(":")[0] for home in names.values())]
    return [f"windecho.{module}" for module in dict.fromkeys(found) if module]


class _Alias:
    """Loads an old path as the very module that took its place, with the old names added."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        new, names = _entry(placeholder.__name__)
        module = import_module(f"windecho.{new}") if new else placeholder
        for name, home in names.items():
            owner, _, attribute = name.rpartition(".")
            holder = getattr(module, owner) if owner else module
            if not hasattr(holder, attribute):  # today's code must never get an old name's meaning
                setattr(holder, attribute, resolve_name(f"windecho.{home}"))
        # Python hands out whatever stands here once a module has run.
        sys.modules[placeholder.__name__] = module


def find_spec(module: str) -> ModuleSpec | None:
    """How to import an old path, or None if `module` never existed."""
    if not is_old(module):
        return None
    return ModuleSpec(module, _Alias(), is_package=not _entry(module)[0])  # type: ignore[arg-type]
