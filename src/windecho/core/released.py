"""Giving each module, as it is imported, the names that it had in earlier releases.

The table is `_compat/renamed.toml`. Type checking does not see these names, so today's code cannot
come to rely on them.
"""

import sys
import tomllib
from collections.abc import Callable
from functools import cache, update_wrapper
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any

Words = dict[str, str]  # the present name of each old one


@cache
def _table() -> dict[str, Words]:
    return tomllib.loads((Path(__file__).parents[1] / "_compat" / "renamed.toml").read_text())


def _taking_old_arguments(function: Any, words: Words) -> Any:
    """Wrap `function`, if need be, to take its old keywords, and a dataset for a `StoredModel`."""
    if isinstance(function, classmethod | staticmethod):
        return type(function)(_taking_old_arguments(function.__func__, words))
    if not isinstance(function, FunctionType) or hasattr(function, "present_form"):
        return function
    code = function.__code__
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    renamed = {old: new for old, new in words.items() if new in names and old not in names}
    kind: Any = function.__annotations__.get("model")
    is_typed = getattr(kind, "__name__", "") == "StoredModel"
    if not (renamed or is_typed):
        return function

    def typed(name: str, value: Any) -> Any:
        is_raw = (
            is_typed
            and name == "model"
            and hasattr(value, "data_vars")
            and not isinstance(value, kind)
        )
        return import_module("windecho._compat.old_methods").as_stored(value) if is_raw else value

    def call(*args: Any, **kwargs: Any) -> Any:
        kwargs |= {new: kwargs.pop(old) for old, new in renamed.items() if old in kwargs}
        given = [*map(typed, names, args), *args[len(names) :]]
        return function(*given, **{name: typed(name, value) for name, value in kwargs.items()})

    update_wrapper(call, function)
    if renamed:  # it takes more than that signature says
        del vars(call)["__wrapped__"]
    vars(call)["present_form"] = function
    return call


def _restore_class(cls: Any, words: Words) -> None:
    """Give `cls` its old attributes, and let a subclass override one by its old name."""
    constructor = getattr(vars(cls).get("__init__"), "__code__", None)
    of_instances = constructor.co_names if constructor else ()
    for name, member in list(vars(cls).items()):
        if isinstance(member, FunctionType | classmethod) and (
            name[0] != "_" or name == "__init__"
        ):
            setattr(cls, name, _taking_old_arguments(member, words))
    fields = vars(cls).get("__annotations__", {})
    renamed = {o: n for o, n in words.items() if n in {*vars(cls), *fields} and not hasattr(cls, o)}
    for old, new in words.items():
        if old in renamed or (new in of_instances and not hasattr(cls, old)):
            setattr(cls, old, _Renamed(new))

    def adopt(subclass: type) -> None:
        for old in renamed.keys() & vars(subclass).keys():
            setattr(subclass, renamed[old], vars(subclass)[old])
        super(cls, subclass).__init_subclass__()

    if renamed:
        cls.__init_subclass__ = classmethod(adopt)


class _Renamed:
    """An attribute under its old name."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        return getattr(owner, self.name, self) if instance is None else getattr(instance, self.name)


def _adapted(adapter: str, present: Any, when: str) -> Callable[..., Any]:
    """A function that calls `adapter` if it is given the keyword `when`, and else `present`."""

    def call(*args: Any, **kwargs: Any) -> Any:
        is_old = not when or when in kwargs
        return (resolve_name(f"windecho.{adapter}") if is_old else present)(*args, **kwargs)

    return call


def _restore(module: ModuleType, entries: dict[str, Any]) -> None:
    words = {
        old: new for old, new in entries.items() if isinstance(new, str) and new.isidentifier()
    }
    for name, value in list(vars(module).items()):
        if getattr(value, "__module__", None) == module.__name__ and name[0] != "_":
            if isinstance(value, type):
                _restore_class(value, words)
            else:
                setattr(module, name, _taking_old_arguments(value, words))
    for old, new in entries.items():
        path, _, when = old.partition("?")
        owner, _, name = path.rpartition(".")
        holder = getattr(module, owner) if owner else module
        if not isinstance(new, str):
            setattr(holder, name, new)
        elif owner and new.isidentifier():
            setattr(holder, name, _Renamed(new))
        elif ":" in new:
            setattr(holder, name, _adapted(new, getattr(holder, name, None), when))
        elif new.endswith(".*"):
            for lent, member in vars(getattr(module, new[:-2])).items():
                if not hasattr(getattr(module, name), lent):
                    setattr(getattr(module, name), lent, member)
        elif hasattr(module, new) and not hasattr(module, old):
            setattr(module, old, getattr(module, new))


class Finder(SourceFileLoader):
    """Imports the modules of the table as Python does, and then restores their old names."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("windecho.") or name.removeprefix("windecho.") not in _table():
            return None
        if (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = cls(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _restore(sys.modules[self.name], _table()[self.name.removeprefix("windecho.")])
