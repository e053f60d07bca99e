"""The settings that reading needs, whichever release or section they come from."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import yaml

from windecho.locations import ROOT

Options = dict[str, Any]


@cache
def _defaults() -> Options:
    """Not by way of `config`: ingest would then run again after any change to what that imports."""
    text = (ROOT / "config" / "default.yaml").read_text(encoding="utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["input"]


def complete(options: Mapping[str, Any]) -> Options:
    """`options` with a default for each key that they lack, as those in an older model do.

    Two keys are not the user's: `section` is the config's section that messages point to, and
    `preferred_height` is the height that `auto` looks for.
    """
    merged = _defaults() | dict(options)
    merged["variables"] = _defaults()["variables"] | (merged["variables"] or {})
    merged.setdefault("section", "input")
    merged.setdefault("preferred_height", 100 if merged["target"] == "power" else 10)
    return merged


def names_given(options: Options) -> list[str]:
    """Every variable that the config asks for by name."""
    return [name for name in (*options["variables"].values(), *options["covariates"]) if name]
