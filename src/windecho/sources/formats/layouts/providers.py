"""Recognising a table's provider. The declarations are in providers.yaml, beside this file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import yaml

from windecho.sources.formats.layouts.settings import compiled, is_heading

FIRST_CHARACTERS = 2000  # of a file, in which a provider's `text` is sought


@dataclass(frozen=True, eq=False)
class Provider:
    """One layout of one provider. The head of providers.yaml says what the fields mean."""

    name: str
    link: str
    text: str = ""
    file_name: str = ""
    headings: list[str] = field(default_factory=list)
    table: Mapping[str, Any] = field(default_factory=dict)
    time_zone: str = ""
    zone_labels: Mapping[str, str] = field(default_factory=dict)
    caution: Mapping[str, str] = field(default_factory=dict)
    refusal: list[str] = field(default_factory=list)
    zones_file: Mapping[str, str] = field(default_factory=dict)
    late_minutes: float = 0
    stamp: str = ""


def read_declarations(name: str) -> list[dict[str, Any]]:
    """The entries of a YAML file in this folder."""
    text = Path(__file__).with_name(name).read_text(encoding="utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


@cache
def declared() -> list[Provider]:
    return [Provider(**entry) for entry in read_declarations("providers.yaml")]


def by_text(file_name: str, text: str) -> Provider | None:
    """The first provider that is known by a file's name and its first lines."""
    for provider in declared():
        signs = ((provider.file_name, file_name), (provider.text, text[:FIRST_CHARACTERS]))
        if not provider.headings and all(
            compiled(sign).search(searched) for sign, searched in signs
        ):
            return provider
    return None


@lru_cache(maxsize=256)
def by_headings(headings: tuple[str, ...]) -> Provider | None:
    """The first provider all of whose `headings` are among a table's."""
    for provider in declared():
        if provider.headings and all(
            any(is_heading(name, heading) for heading in headings) for name in provider.headings
        ):
            return provider
    return None
