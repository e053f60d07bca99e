"""The settings that reading needs, whichever release or section they come from."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from windecho import config

Options = dict[str, Any]


@cache
def _defaults() -> Options:
    return config.resolve({"name": "defaults", "input": {"files": ["*"]}})["input"]


def complete(options: Mapping[str, Any]) -> Options:
    """`options` with a default for each key that they lack, as those in an older model do.

    Two keys are not the user's: `section` is the config's section that messages point to, and
    `preferred_height` is the height that `auto` looks for.
    """
    merged = config.merge(_defaults(), options)
    merged.setdefault("section", "input")
    merged.setdefault("preferred_height", 100 if merged["target"] == "power" else 10)
    return merged


def names_given(options: Options) -> list[str]:
    """Every variable that the config asks for by name."""
    return [name for name in (*options["variables"].values(), *options["covariates"]) if name]
