"""From what a user wrote to complete, checked settings."""

import datetime
import difflib
import itertools
import math
import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from windecho import methods
from windecho.errors import InputError
from windecho.locations import ROOT
from windecho.timeline import PERIODS

Settings = dict[str, Any]
FILE_KEYS = [
    ("input", "sites"),
    ("region", "polygon"),
    ("spatial", "mixture"),
    ("spatial", "components"),
    ("power", "farms"),
    ("power", "curves"),
    ("power", "shear"),
]


@cache
def _shipped(name: str) -> Settings:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load((ROOT / name).read_text(encoding="utf-8"), loader)


def _schema() -> Settings:
    schema = _shipped("workflow/schemas/config.schema.yaml")
    names = list(methods.REGISTRY)
    schema["$defs"]["method"]["enum"] = names
    schema["properties"]["model"]["properties"]["method"]["enum"] = ["auto", *methods.served(names)]
    return schema


def merge(base: Settings, overlay: Mapping[str, Any]) -> Settings:
    merged = {
        key: merge(value, {}) if isinstance(value, dict) else value for key, value in base.items()
    }
    for key, value in overlay.items():
        if isinstance(merged.get(key), dict) and isinstance(value, Mapping | None):
            merged[key] = merge(merged[key], value or {})
        else:
            merged[key] = value
    return merged


def _scalar(value: Any, forms: list[Settings]) -> Any:
    """One value as the schema wants it, where what was typed leaves no doubt."""
    types = {form.get("type") for form in forms}
    words = [word for form in forms for word in form.get("enum", [])]
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, str):
        value = value.strip()
        word = value.casefold()
        if word in words:
            return word
        if "boolean" in types and word in ("true", "false", "yes", "no"):
            return word in ("true", "yes")
        numeric = re.fullmatch(r"[+-]?\d*[.,]?\d+(e[+-]?\d+)?", word)
        if (
            types & {"number", "integer"}
            and numeric
            and not re.fullmatch(r"[1-9]\d{0,2},\d{3}", word)
        ):
            value = float(word.replace(",", "."))
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if "integer" in types and isinstance(value, float) and value.is_integer():
        return int(value)
    only_text = "string" in types and not types & {"number", "integer"}
    return str(value) if only_text and type(value) is int else value


def _tidy(value: Any, schema: Settings, path: str, source: str) -> Any:
    """`value` with keys in lower case, dates as text and typed numbers as numbers."""
    forms = schema.get("anyOf", [schema])
    by_type = {form.get("type"): form for form in forms}
    if isinstance(value, Mapping) and "object" in by_type:
        known, tidied = by_type["object"]["properties"], {}
        for typed, item in value.items():
            key = re.sub(r"[ -]", "_", str(typed).strip().casefold())
            if key not in known:
                near = difflib.get_close_matches(key, known, 1)
                mend = f"Did you mean {path}{near[0]}? " if near else ""
                mend += f"The keys there are {', '.join(known)}"
                raise InputError(source, f"unknown key {path}{typed}", mend)
            if key in tidied:
                raise InputError(source, f"the key {path}{key} is given twice", "Keep one")
            tidied[key] = _tidy(item, known[key], f"{path}{key}.", source)
        return tidied
    if "array" in by_type and isinstance(value, list | tuple):
        return [_tidy(item, by_type["array"]["items"], path, source) for item in value]
    if schema.get("type") == "array" and value is not None:
        return [_tidy(value, schema["items"], path, source)]
    return _scalar(value, forms)


def _wanted(schema: Settings) -> str:
    """A schema in words."""
    if "anyOf" in schema:
        return ", or ".join(_wanted(form) for form in schema["anyOf"])
    if "description" in schema:
        return schema["description"]
    if "enum" in schema:
        return " or ".join(map(str, schema["enum"]))
    if schema["type"] == "array":
        many = "one or more different values" if schema.get("minItems") else "values"
        return f"a list of {many}, each {_wanted(schema['items'])}"
    if schema["type"] == "object":
        return f"the keys {', '.join(schema['properties'])}"
    nouns = {"integer": "a whole number", "number": "a number", "string": "text"}
    nouns |= {"boolean": "true or false", "null": "null"}
    limits = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to"}
    limits |= {"exclusiveMaximum": "below"}
    bounds = (f"{word} {schema[limit]}" for limit, word in limits.items() if limit in schema)
    return " ".join([nouns[schema["type"]], *bounds])


def _validate(settings: Settings, source: str) -> None:
    error = next(jsonschema.Draft202012Validator(_schema()).iter_errors(settings), None)
    if error is None:
        return
    while deeper := [inner for inner in error.context if inner.relative_path]:
        error = deeper[0]
    key = ".".join(part for part in error.absolute_path if isinstance(part, str))
    cause = f"{key} is not set" if error.instance is None else f"{key} cannot be {error.instance!r}"
    raise InputError(source, cause, f"Give {_wanted(error.schema)}")


def _check_periods(periods: dict[str, list[str]], source: str) -> None:
    days = []
    for name in PERIODS:
        try:
            start, end = map(datetime.date.fromisoformat, periods[name])
        except ValueError as error:
            raise InputError(source, f"periods.{name}: {error}", "Give days that exist") from None
        if end < start:
            cause = f"periods.{name} ends on {end}, before it starts on {start}"
            raise InputError(source, cause, "Give the first day first")
        days.append((name, start, end))
    for (earlier, _, end), (later, start, _) in itertools.pairwise(days):
        if start <= end:
            raise InputError(
                source,
                f"periods.{later} starts on {start}, but periods.{earlier} runs until {end}",
                "Let train, validation and test follow one another without overlap",
            )


def _check_together(settings: Settings, source: str) -> None:
    given = [key for key in ("files", "archive", "synthetic") if settings["input"][key]]
    if len(given) != 1:
        cause = f"input has both {' and '.join(given)}" if given else "input.files is not set"
        raise InputError(
            source,
            cause,
            "Give one source of wind, and set the others to null"
            if given
            else "Give the wind files there",
        )
    if settings["periods"]:
        _check_periods(settings["periods"], source)
    box = settings["region"]["box"]
    if box and box["south"] >= box["north"]:
        raise InputError(source, "region.box.south is not below north", "Swap them")
    if settings["input"]["target"] == "power" and not settings["input"]["files"]:
        raise InputError(source, "input.target is power, and the input is wind", "Give input.files")
    if settings["model"]["method"] not in ("auto", *settings["methods"]):
        raise InputError(source, "model.method is not among the methods", "Add it to `methods`")
    if settings["power"]["lead"] != "auto" and settings["power"]["lead"] > settings["leads"]:
        raise InputError(source, "power.lead is beyond `leads`", "Lower it, or raise `leads`")


def tidy(given: Mapping[str, Any], source: str) -> Settings:
    """`given` in the schema's spelling, without defaults. An unknown key is refused."""
    return _tidy(given, _schema(), "", source)


def resolve(given: Mapping[str, Any], source: str = "the config") -> Settings:
    """The defaults overlaid with `given`. Raises an InputError that names any wrong key."""
    settings = merge(_shipped("config/default.yaml"), tidy(given, source))
    _validate(settings, source)
    for name in methods.REGISTRY:
        methods.get(name).settle(settings, source)
    _check_together(settings, source)
    if settings["power"]["lead"] == "auto":
        settings["power"]["lead"] = min(2, settings["leads"])
    if settings["model"]["method"] == "auto":
        settings["model"]["method"] = next(iter(methods.served(settings["methods"])), None)
    return settings


def typed_files(settings: Settings) -> dict[tuple[str, str], str]:
    """The small files that a config names, by section and key."""
    found = {(section, key): (settings.get(section) or {}).get(key) for section, key in FILE_KEYS}
    return {k: v for k, v in found.items() if isinstance(v, str) and v not in ("auto", "published")}


def with_absolute_paths(given: Settings) -> Settings:
    """`given`, made to mean the same from any folder."""
    for (section, key), path in typed_files(given).items():
        given = merge(given, {section: {key: os.path.abspath(path)}})
    for section in ("input", "weather_model"):
        if files := (given.get(section) or {}).get("files"):
            whole = [os.path.abspath(os.path.expanduser(path)) for path in files]
            given = merge(given, {section: {"files": whole}})
    return given
