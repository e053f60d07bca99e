"""The settings for reading files: the config's `input` or `weather_model`, with defaults."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import yaml

from windecho.core.locations import ROOT
from windecho.core.timeline import seconds_in

Options = dict[str, Any]


@cache
def _defaults() -> Options:
    """The section `input` of config/default.yaml.

    It is read here directly. Importing `config` would put every method's code in the ingest job's
    digest, so that a change to any method would rerun ingest.
    """
    text = (ROOT / "config" / "default.yaml").read_text(encoding="utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["input"]


def complete(options: Mapping[str, Any]) -> Options:
    """`options` with a default for each key that they lack, as an older model's may.

    Four keys are not the user's: `section` is the config's section that messages point to,
    `preferred_height` is the height that `auto` looks for, `usual_stamp` is the stamp of files that
    show none, and `missing_words` has the words of `missing_values`, which keeps the numbers.
    """
    merged = _defaults() | dict(options)
    for section in ("variables", "table"):
        merged[section] = _defaults()[section] | (merged[section] or {})
    missing = [*merged["missing_values"], *merged.get("missing_words", [])]
    merged["missing_values"] = [value for value in missing if not isinstance(value, str)]
    merged["missing_words"] = [value for value in missing if isinstance(value, str)]
    merged.setdefault("section", "input")
    merged.setdefault("preferred_height", 100 if merged["target"] == "power" else 10)
    merged.setdefault("usual_stamp", "start" if merged["target"] == "power" else "instant")
    return merged


def wanted_step(options: Options) -> int:
    """The seconds that `input.step` or `input.average_to_hours` average to; 0 if neither is set."""
    if options["step"]:
        return seconds_in(options["step"], "config key input.step")
    return 3600 * options["average_to_hours"]


def names_given(options: Options) -> list[str]:
    """Every variable that the config asks for by name."""
    return [name for name in (*options["variables"].values(), *options["covariates"]) if name]
