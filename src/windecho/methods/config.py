"""A study's config: merging its layers, filling in the defaults and checking it.

The defaults are in config/default.yaml, and what each key accepts is in
workflow/schemas/config.schema.yaml.
"""

import datetime
import difflib
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, reduce
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from windecho import methods
from windecho.core.errors import InputError
from windecho.core.locations import ROOT
from windecho.core.schedule import Schedule, clock_time
from windecho.core.text.yaml_files import read_yaml
from windecho.core.timeline import PERIODS, seconds_in
from windecho.core.weather_models import as_list
from windecho.methods import custom, sweep

Settings = dict[str, Any]
# The (section, key) of each setting that may name a small file, such as a table of farms.
FILE_KEYS = [
    ("input", "sites"),
    ("input", "availability"),
    ("region", "polygon"),
    ("knots", "sites"),
    ("spatial", "mixture"),
    ("spatial", "components"),
    ("power", "farms"),
    ("power", "curves"),
    ("power", "shear"),
    ("power", "imbalance"),
]
# What other forecasting libraries call some of the keys.
OTHER_NAMES = dict.fromkeys(("h", "horizon", "steps", "prediction_length"), "leads")
OTHER_NAMES |= {"random_state": "seed", "level": "calibration.levels", "freq": "input.step"}


@cache
def _shipped(name: str) -> Settings:
    """A YAML file that comes with the package. The result is cached, and shared by all callers."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    return yaml.load((ROOT / name).read_text(encoding="utf-8"), loader)


def _schema(own: Iterable[str] = ()) -> Settings:
    """The config's JSON schema, with the names of the registered methods and the user's `own`."""
    schema = _shipped("workflow/schemas/config.schema.yaml")
    names = list(methods.REGISTRY)
    schema["$defs"]["method"]["enum"] = [*names, *own]
    schema["properties"]["model"]["properties"]["method"]["enum"] = [
        "auto",
        *methods.by_priority(names),
    ]
    return schema


def _merge(base: Settings, overlay: Mapping[str, Any], defaults: Settings) -> Settings:
    merged = {k: _merge(v, {}, {}) if isinstance(v, dict) else v for k, v in base.items()}
    for key, value in overlay.items():
        default = defaults.get(key, {})
        clears = value is None and default is None
        if isinstance(merged.get(key), dict) and isinstance(value, Mapping | None) and not clears:
            merged[key] = _merge(merged[key], value or {}, default or {})
        elif (
            key == "weather_model"
            and _is_list(merged.get(key))
            and isinstance(value, Mapping | None)
        ):
            merged[key] = _merge_into_list(base[key], value or {}, default)
        elif not (default is None and value == {}):
            merged[key] = value
    return merged


def _is_list(sections: Any) -> bool:
    """Whether `sections` is a list of one or more sections."""
    return isinstance(sections, list) and {type(section) for section in sections} == {dict}


def _merge_into_list(
    sections: list[Settings], overlay: Mapping[str, Any], defaults: Settings
) -> list[Settings]:
    """The weather models, with `overlay` laid over the one of its name, or else over the first.

    An overlay with a new name is a further model.
    """
    names, name = [str(section.get("name")).casefold() for section in sections], overlay.get("name")
    if name and str(name).casefold() not in names:
        return [*sections, dict(overlay)]
    index = names.index(str(name).casefold()) if name else 0
    return [*sections[:index], _merge(sections[index], overlay, defaults), *sections[index + 1 :]]


def merge(base: Settings, overlay: Mapping[str, Any]) -> Settings:
    """A copy of the config `base` with the values of the config `overlay`, section by section.

    None clears a key whose default is null, such as `periods` or `region.box`. An empty section
    changes nothing, whether it is {} or None, which is how YAML reads a heading with no keys.
    A list of weather models replaces what was there, as any list does.
    """
    return _merge(base, overlay, _shipped("config/default.yaml"))


def _with_defaults(given: Mapping[str, Any]) -> Settings:
    """The defaults overlaid with `given`; those of `weather_model` go into each of a list."""
    defaults = _shipped("config/default.yaml")
    settings, section = merge(defaults, given), defaults["weather_model"]
    if isinstance(listed := settings["weather_model"], list):
        settings["weather_model"] = [
            _merge(section, entry, section) if isinstance(entry, Mapping) else entry
            for entry in listed
        ] or _merge(section, {}, section)
    return settings


def _scalar(value: Any, forms: list[Settings]) -> Any:
    """`value` converted to a type that one of the schemas `forms` accepts, as "0,5" to 0.5.

    An ambiguous value, such as "1,000", is left as it is, for validation to refuse.
    """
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


def _keys(schema: Settings, path: str = "") -> Iterator[str]:
    """Every key that `schema` names, such as `knots.spacing`."""
    for form in schema.get("anyOf", [schema]):
        for key, inner in form.get("properties", {}).items():
            yield from (f"{path}{key}", *_keys(inner, f"{path}{key}."))


def _meant(key: str, known: Iterable[str], path: str) -> str | None:
    """The likeliest key for an unknown one in the section `path`, which has the keys `known`."""
    alike = [f"{path}{name}" for name in difflib.get_close_matches(key, known, 1)]
    elsewhere = [name for name in _keys(_schema()) if f".{name}".endswith(f".{key}")]
    found = alike + elsewhere if path else [OTHER_NAMES.get(key), *elsewhere, *alike]
    return next(filter(None, found), None)


def _tidy(value: Any, schema: Settings, path: str, source: str) -> Any:
    """`value` with keys in lower case, dates as text and typed numbers as numbers."""
    forms = schema.get("anyOf", [schema])
    by_type = {form.get("type"): form for form in forms}
    if path == "sweep.":
        return sweep.tidied(value, lambda part: tidy(part, f"{source}, under sweep"), source)
    if isinstance(value, Mapping) and (entry := schema.get("additionalProperties")):
        return {str(n): _tidy(item, entry, f"{path}{n}.", source) for n, item in value.items()}
    if isinstance(value, Mapping) and "object" in by_type:
        known, tidied = by_type["object"]["properties"], {}
        for typed, item in value.items():
            key = re.sub(r"[ -]", "_", str(typed).strip().casefold())
            if key not in known:
                near = _meant(key, known, path)
                remedy = f"Did you mean {near}? " if near else ""
                remedy += f"The keys there are {', '.join(known)}"
                raise InputError(source, f"unknown key {path}{typed}", remedy)
            if key in tidied:
                raise InputError(source, f"the key {path}{key} is given twice", "Keep one")
            tidied[key] = _tidy(item, known[key], f"{path}{key}.", source)
        return tidied
    if "array" in by_type and isinstance(value, list | tuple):
        return [_tidy(item, by_type["array"]["items"], path, source) for item in value]
    if schema.get("type") == "array" and value is not None:
        return [_tidy(value, schema["items"], path, source)]
    return clock_time(value) if path == "schedule.issue_times." else _scalar(value, forms)


def _wanted(schema: Settings) -> str:
    """The values that `schema` accepts, in words for an error message."""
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
    """Raise an InputError that names the first key whose value the schema refuses."""
    own = settings["custom_methods"] if isinstance(settings["custom_methods"], dict) else ()
    error = next(jsonschema.Draft202012Validator(_schema(own)).iter_errors(settings), None)
    if error is None:
        return
    while deeper := [inner for inner in error.context if inner.relative_path]:
        error = deeper[0]
    key = ".".join(part for part in error.absolute_path if isinstance(part, str))
    cause = f"{key} is not set" if error.instance is None else f"{key} cannot be {error.instance!r}"
    raise InputError(source, cause, f"Give {_wanted(error.schema)}")


def _check_periods(periods: dict[str, list[str]], source: str) -> None:
    """Refuse days that do not exist, and periods that overlap or are out of order."""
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


def _settled_models(sections: list[Settings], source: str) -> Settings | list[Settings]:
    """A list of weather models, each with a name: by default its number. One alone is a section."""
    names: list[str] = []
    for number, section in enumerate(sections, 1):
        name = section["name"] or str(number)
        if not section["files"]:
            cause = f"weather model {name} has no files"
            raise InputError(source, cause, "Give its weather_model.files, or leave it out")
        if name.casefold() in map(str.casefold, names):
            cause = f"two weather models have the name {name}"
            raise InputError(source, cause, "Give each its own weather_model.name")
        names.append(name)
    named = [section | {"name": name} for section, name in zip(sections, names, strict=True)]
    return named if len(named) > 1 else sections[0]


def _for_next_day(settings: Settings) -> bool:
    """Whether the leads follow from the schedule and the data. An unknown zone is refused."""
    schedule = Schedule.of(settings["schedule"])
    return bool(schedule and schedule.next_day)


def _check_together(settings: Settings, source: str) -> None:
    """Refuse settings that are each valid but contradict one another."""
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
    step = settings["input"]["step"] and seconds_in(
        settings["input"]["step"], "config key input.step"
    )
    if step not in (None, 3600) and settings["input"]["average_to_hours"]:
        raise InputError(source, "input.step and input.average_to_hours differ", "Keep one")
    if settings["knots"]["count"] and settings["knots"]["sites"]:
        raise InputError(source, "both knots.count and knots.sites are set", "Keep one")
    if settings["periods"]:
        _check_periods(settings["periods"], source)
    box = settings["region"]["box"]
    if box and box["south"] >= box["north"]:
        raise InputError(source, "region.box.south is not below north", "Swap them")
    if settings["input"]["target"] == "power" and not settings["input"]["files"]:
        raise InputError(source, "input.target is power, and the input is wind", "Give input.files")
    if settings["model"]["method"] not in ("auto", *settings["methods"]):
        raise InputError(source, "model.method is not among the methods", "Add it to `methods`")
    for name in settings["output"]["forecasts"]:
        if "files" in settings["custom_methods"].get(name, {}):
            cause = f"output.forecasts has {name}, whose forecasts are files of your own"
            raise InputError(source, cause, "Leave it out there")
    lead = settings["power"]["lead"]
    if lead != "auto" and lead > settings["leads"] and not _for_next_day(settings):
        raise InputError(source, "power.lead is beyond `leads`", "Lower it, or raise `leads`")


def tidy(given: Mapping[str, Any], source: str) -> Settings:
    """`given` in the schema's spelling, without defaults. An unknown key is refused."""
    return _tidy(given, _schema(), "", source)


def with_files_beside(given: Settings, path: str | Path) -> Settings:
    """`given`, where a custom method's file that is not here is taken from beside `path`."""

    def found(name: str) -> str:
        beside = os.path.join(os.path.dirname(path), name)
        return beside if os.path.exists(beside) and not os.path.exists(name) else name

    return custom.with_paths(given, found)


def checked(given: Mapping[str, Any], source: str) -> Settings:
    """Part of a config, as `tidy` gives it. Raises an InputError for a wrong key or value."""
    part = tidy(given, source)
    _validate(_with_defaults(part | {"name": "part"}), source)
    return part


def with_config_files(given: Mapping[str, Any], paths: Sequence[str | Path]) -> Settings:
    """Restore what Snakemake's merged config `given` lost from the config files at `paths`.

    Snakemake lets an empty section in a later file erase that section of an earlier one, so the
    files are merged again by the rules of `merge`. Reading them also refuses a repeated key, which
    Snakemake lets pass.
    """
    merged: Settings = {}
    for path in map(Path, paths):
        content = json.loads(path.read_bytes()) if path.suffix == ".json" else read_yaml(path)
        # As a module of another workflow, windecho is given only part of that workflow's config.
        overridden = {key: value for key, value in content.items() if key in given}
        merged = merge(merged, tidy(overridden, str(path)))
    merged = merge(merged, tidy(given, ", ".join(map(str, paths)) or "the config"))
    return reduce(with_files_beside, reversed(paths), merged)


def whole(given: Mapping[str, Any], source: str = "the config") -> Settings:
    """Fill in every default of `given`, but leave each `auto`. The result can be run again."""
    return _with_defaults(tidy(given, source))


def resolve(given: Mapping[str, Any], source: str = "the config") -> Settings:
    """The defaults overlaid with `given`. Raises an InputError that names any wrong key."""
    settings = whole(given, source)
    _validate(settings, source)
    if isinstance(settings["weather_model"], list):
        settings["weather_model"] = _settled_models(settings["weather_model"], source)
    own = custom.settled(settings["custom_methods"], list(methods.REGISTRY), source)
    settings["custom_methods"] = own
    settings["methods"] = list(dict.fromkeys([*settings["methods"], *own]))
    for name in methods.REGISTRY:
        methods.get(name).settle(settings, source)
    sweep.check(settings, source)
    _check_together(settings, source)
    if not _for_next_day(settings) and settings["power"]["lead"] == "auto":
        settings["power"]["lead"] = min(2, settings["leads"])
    if settings["model"]["method"] == "auto":
        settings["model"]["method"] = next(iter(methods.by_priority(settings["methods"])), None)
    return settings


def varied(given: Settings, changes: sweep.Changes) -> Settings:
    """The whole config `given` as that of one variant: with these `changes`, and no variants."""
    for key, value in changes.items():
        given = merge(given, sweep.nested(key, value))
    return given | {"sweep": {}, "folds": given["folds"] if given["fold"] else 1}


def typed_files(settings: Settings) -> dict[tuple[str, str], str]:
    """The path of each small file that the config names (see FILE_KEYS), by (section, key)."""
    found = {(section, key): (settings.get(section) or {}).get(key) for section, key in FILE_KEYS}
    return {k: v for k, v in found.items() if isinstance(v, str) and v not in ("auto", "published")}


def with_absolute_paths(given: Settings) -> Settings:
    """`given` with its files' paths made absolute, for a study that runs in another folder."""
    for (section, key), path in typed_files(given).items():
        given = merge(given, {section: {key: os.path.abspath(path)}})
    for key in ("input", "weather_model"):
        if given.get(key):
            sections = [_with_absolute_files(section) for section in as_list(given[key])]
            given = given | {key: sections if isinstance(given[key], list) else sections[0]}
    return custom.with_paths(given, os.path.abspath)


def _with_absolute_files(section: Any) -> Any:
    if not isinstance(section, Mapping) or not section.get("files"):
        return section
    whole = [os.path.abspath(os.path.expanduser(path)) for path in section["files"]]
    return {**section, "files": whole}
