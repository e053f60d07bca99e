"""The names of a part's files, settings or variables, among those of other parts."""

from collections.abc import Mapping
from typing import Any, TypeVar

Value = TypeVar("Value")


def prefix(part: str) -> str:
    return f"{part.replace('-', '_')}__"


def prefixed(part: str, named: Mapping[Any, Value]) -> dict[str, Value]:
    return {prefix(part) + name: value for name, value in named.items()}


def under(part: str, named: Mapping[Any, Value]) -> dict[str, Value]:
    """The inverse of `prefixed`, which passes over all other names."""
    start = prefix(part)
    return {n.removeprefix(start): value for n, value in named.items() if n.startswith(start)}


def without(part: str, named: Mapping[str, Value]) -> dict[str, Value]:
    return {name: value for name, value in named.items() if not name.startswith(prefix(part))}
