"""The settings of `input.table`, which a provider's declaration uses too. See docs/tables.md."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from windecho.core.errors import InputError
from windecho.core.text.tables import key, name_and_unit

_DELIMITER_NAMES = {"tab": "\t", "space": " ", "comma": ",", "semicolon": ";"}
BY_COLUMN = ("where", "rename", "split", "missing")  # the settings whose keys are headings


def is_pattern(text: str) -> bool:
    """Whether `text` is a regular expression between slashes."""
    return len(text) > 2 and text[0] == text[-1] == "/"


@lru_cache(maxsize=512)
def compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.I | re.M)
    except re.error as error:
        cause = f"{pattern!r} is not a regular expression ({error})"
        raise InputError("input.table", cause, "Correct it") from None


def _match(pattern: str, heading: str) -> re.Match[str] | None:
    whole = compiled(pattern[1:-1]).fullmatch
    return whole(heading) or whole(name_and_unit(heading)[0])


@lru_cache(maxsize=2**17)
def is_heading(name: str, heading: str) -> bool:
    """Whether a setting's `name` is `heading`, with or without its unit, or a pattern of it."""
    if is_pattern(name):
        return bool(_match(name, heading))
    return key(name) in (key(heading), key(name_and_unit(heading)[0]))


def is_among(cell: str, wanted: Iterable[object]) -> bool:
    """Whether a cell is one of `wanted`: text in any case, a number in any form, or a pattern."""
    for value in wanted:
        if isinstance(value, str) and is_pattern(value):
            if compiled(value[1:-1]).fullmatch(cell):
                return True
        elif str(value).strip().casefold() == cell.casefold() or _same_number(cell, value):
            return True
    return False


def _same_number(cell: str, value: Any) -> bool:
    try:
        return float(cell.replace(",", ".")) == float(value)
    except ValueError:
        return False


@dataclass(frozen=True)
class TableSettings:
    """One table's layout. None, or an empty value, leaves the matter to the reader."""

    provider: str = "auto"
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    widths: list[int] = field(default_factory=list)
    decimal: str | None = None
    header_row: int | str | None = None
    columns: list[str] = field(default_factory=list)
    skip_footer: int = 0
    where: Mapping[str, Any] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    split: Mapping[str, list[str]] = field(default_factory=dict)
    missing: Mapping[str, Any] = field(default_factory=dict)
    time_columns: list[str] = field(default_factory=list)
    time_format: str | None = None
    date_order: str | None = None
    stamp: str | None = None
    period_minutes: float | None = None
    name_pattern: str | None = None
    preamble_pattern: str | None = None
    places_file: str | None = None
    site_drift: float = 0.01

    @classmethod
    def of(cls, *layers: Mapping[str, Any] | None) -> "TableSettings":
        """The settings in `layers`, of which later ones win, heading by heading in BY_COLUMN."""
        merged: dict[str, Any] = {}
        for name, value in (pair for layer in layers for pair in (layer or {}).items()):
            if name in BY_COLUMN and value:
                # The first entry that fits a heading counts.
                earlier = merged.get(name, {})
                merged[name] = {**value, **{k: v for k, v in earlier.items() if k not in value}}
            elif value is not None:
                merged[name] = value
        if delimiter := merged.get("delimiter"):
            merged["delimiter"] = _DELIMITER_NAMES.get(delimiter.casefold(), delimiter)
        return cls(**merged)

    def listed(self, setting: str, *headings: str) -> list[Any] | None:
        """The values that `where`, `split` or `missing` gives a column with these headings."""
        for name, value in getattr(self, setting).items():
            if any(heading and is_heading(name, heading) for heading in headings):
                return value if isinstance(value, list) else [value]
        return None

    def renamed(self, heading: str) -> tuple[str, str] | None:
        """The entry of `rename` that fits `heading`, and the heading that it gives; or None."""
        for name, new in self.rename.items():
            if heading and is_heading(name, heading):
                found = is_pattern(name) and _match(name, heading)
                try:
                    return name, found.expand(new) if found else new
                except (re.error, IndexError) as error:
                    cause = f"{new!r} does not fit the groups of {name} ({error})"
                    raise InputError("input.table.rename", cause, "Correct it") from None
        return None

    def facts(self, file_name: str, preamble: list[str]) -> dict[str, str]:
        """The named groups that `name_pattern` and `preamble_pattern` find, such as `site`."""
        found: dict[str, str] = {}
        texts = ((self.name_pattern, file_name), (self.preamble_pattern, "\n".join(preamble)))
        for pattern, text in texts:
            for match in compiled(pattern).finditer(text) if pattern else ():
                found = {k: v.strip() for k, v in match.groupdict().items() if v} | found
        return found
