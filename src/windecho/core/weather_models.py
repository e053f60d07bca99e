"""The config's `weather_model`, which is one section or a list of them."""

from collections.abc import Mapping
from typing import Any

Section = dict[str, Any]


def as_list(sections: Any) -> list[Any]:
    """One section or a list of them, as a list. Likewise for a value that each section has."""
    return list(sections) if isinstance(sections, list | tuple) else [sections]


def weather_models(settings: Mapping[str, Any]) -> list[Section]:
    """The section of each weather model of a resolved config; an empty list if it has none."""
    return [section for section in as_list(settings["weather_model"]) if section["files"]]


def has_weather_model(settings: Mapping[str, Any]) -> bool:
    """Whether a resolved config has a weather model."""
    return bool(weather_models(settings))


def prefix_of(index: int) -> str:
    """What stands before the names of a model in weather.nc, for any but the first (index 0).

    It is a number, since the user's name for the model may not be a valid name in NetCDF.
    """
    return f"nwp{index + 1}"


def naming(name: str | None, message: str) -> str:
    """A warning or an error about one weather model, led by its name if it has one."""
    return f"Weather model {name}: {message}" if name else message
