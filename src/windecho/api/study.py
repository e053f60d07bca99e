"""The config of the study that `fit` runs, with its frames and datasets written as files."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from windecho import methods
from windecho.core.errors import InputError
from windecho.live.frames import files as frames
from windecho.live.frames.long_form import LongFrame
from windecho.live.model import as_files
from windecho.live.stored import FITTED_ZONE, PLACEHOLDERS
from windecho.methods import config
from windecho.sources.common import site_table
from windecho.sources.common.options import complete

SOURCE, NAME = "windecho.fit", "fit"
# Keywords that are mistaken for those of `fit` itself.
ARGUMENTS = dict.fromkeys(("n_jobs", "core", "threads", "workers"), "cores")
ARGUMENTS |= {"site": "sites", "verbose": "progress"}
# Degrees between placeholder places: too far for one site to be served by another's NWP.
PLACEHOLDER_SPACING = 0.5
WITHOUT_PLACES = (
    "The sites have no latitude and longitude. Each is forecast from its own past and the others', "
    "but the model cannot know which are near or upwind, nor read a weather model's grid. Its "
    "lat and lon are placeholders. Give `sites` for the places."
)


def _with_method(given: config.Settings, method: str) -> config.Settings:
    """The config `given`, set to fit the model of `method` beside any `methods` that it lists."""
    if method == "auto":
        method = (given.get("model") or {}).get("method") or "auto"
    listed = given.get("methods")
    if listed is None:
        listed = ["blend" if method == "auto" else method]
    elif method not in ("auto", *listed):
        listed = [*listed, method]
    return config.merge(given, {"methods": listed, "model": {"method": method, "write": True}})


def _refuse_what_needs_places(given: config.Settings) -> None:
    needs = {
        "the method frk": "frk" in given["methods"],
        "region": any((given.get("region") or {}).values()),
        "power.farms": (given.get("power") or {}).get("farms"),
        "kriging from knots.spacing": (given.get("knots") or {}).get("spacing")
        not in (None, "auto", 0),
    }
    for what in filter(needs.get, needs):
        cause = f"it has no columns latitude and longitude, which {what} needs"
        raise InputError(frames.OBSERVATIONS, cause, "Add them, or give them in `sites`")


def _placeholders(count: int) -> dict[str, Any]:
    """Places for `count` sites on a square grid, which starts at 0° N, 0° E."""
    rows, columns = np.divmod(np.arange(count), math.isqrt(count) + 1)
    return {"latitude": PLACEHOLDER_SPACING * rows, "longitude": PLACEHOLDER_SPACING * columns}


def _lacks_places(sites: Any) -> bool:
    """Whether `sites` is a frame of names and capacities, or the like, without any coordinate."""
    starts = ("lat", "lon", "lng")
    return isinstance(sites, pd.DataFrame) and not any(
        str(heading).strip().casefold().startswith(starts) for heading in sites
    )


class FitConfig:
    """`fit`'s arguments as the config `given`, whose temporary files go to the folder `scratch`.

    `attributes` are for the model: what it should remember of the frames.
    """

    def __init__(
        self, observations: Any, method: str, sites: Any, settings: config.Settings, scratch: str
    ) -> None:
        self.files, self._scratch = frames.FrameFiles(scratch), scratch
        self.attributes: dict[str, Any] = {}
        self._sites: list[str] = []  # their names, where a frame or a table gives them
        frames.check_kind(observations, "observations")
        settings = dict(settings)
        for typed in settings.keys() & ARGUMENTS.keys():
            raise InputError(
                SOURCE,
                f"unknown key {typed}",
                f"Did you mean {ARGUMENTS[typed]}? It is an argument",
            )
        runs = settings.pop("weather_model", None)
        with self.files.plain_messages():
            given = config.checked(self._with_small_tables(settings, sites), SOURCE)
            given = self._with_observations(_with_method(given, method), observations)
            if runs is not None:
                given |= config.tidy({"weather_model": self._weather_sections(runs)}, SOURCE)
        self.given = config.with_absolute_paths(given | {"name": NAME})
        self.method: str = config.resolve(self.given, SOURCE)["model"]["method"]
        if self.method is None:
            remedy = f"Add one of {', '.join(methods.by_priority(list(methods.REGISTRY)))}"
            raise InputError(SOURCE, "none of `methods` can be saved as a model", remedy)

    def _with_small_tables(self, settings: config.Settings, sites: Any) -> config.Settings:
        """`settings` with `sites`, and with a file for each frame that stands for a CSV."""
        if sites is not None:
            if (settings.get("input") or {}).get("sites") is not None:
                raise InputError(SOURCE, "both `sites` and input.sites are given", "Keep one")
            settings["input"] = {**(settings.get("input") or {}), "sites": sites}
        for section, key in {*config.FILE_KEYS, ("input", "availability")}:
            settings_here = settings.get(section)
            if isinstance(settings_here, Mapping) and isinstance(
                table := settings_here.get(key), pd.DataFrame
            ):
                if key == "sites" and _lacks_places(table):
                    table = table.assign(**self._places_for(len(table)))
                settings[section] = {**settings_here, key: self.files.listing(table, key)}
        return settings

    def _places_for(self, count: int) -> dict[str, Any]:
        """The columns of placeholder places for `count` sites, which the model will remember."""
        self.attributes[PLACEHOLDERS] = 1
        self.files.notes.append(WITHOUT_PLACES)
        return _placeholders(count)

    def _with_observations(self, given: config.Settings, observations: Any) -> config.Settings:
        options, read = complete(given.get("input") or {}), list[LongFrame]()
        if frames.has_frames(observations):
            if table := site_table.load(options["sites"]):
                self._sites = [str(name) for name in table.keys[0]]
            known = {str(name) for names in table.keys for name in names} if table else set()
            known = set(self._sites) if len(self._sites) == 1 else known
            observations, read = self.files.readings(
                observations, frames.OBSERVATIONS, options, known
            )
            self._sites = self._sites or sorted({name for long in read for name in long.labels})
            if zone := next((long.zone for long in read if long.zone), None):
                self.attributes[FITTED_ZONE] = str(zone)
        only_frames = bool(read) and len(read) == len(observations)
        unplaced = only_frames and not any(long.places for long in read)
        if self.attributes.get(PLACEHOLDERS) and not unplaced:
            cause = "it has no columns latitude and longitude"
            raise InputError("the frame of sites", cause, "Add them: it overrides other places")
        changes: config.Settings = {"input": {"files": as_files(observations, self._scratch)}}
        if unplaced and not options["sites"]:
            sites = pd.DataFrame({"name": self._sites} | self._places_for(len(self._sites)))
            changes["input"]["sites"] = self.files.listing(sites, "placeholders")
        if self.attributes.get(PLACEHOLDERS):
            _refuse_what_needs_places(given)
            changes["knots"] = {"spacing": 0}
        return config.merge(given, changes)

    def _weather_section(self, given: Any, name: str) -> config.Settings:
        given = given if isinstance(given, dict) else {"files": given}
        runs, placed = given.get("files"), not self.attributes.get(PLACEHOLDERS)
        frames.check_kind(runs, "weather_model")
        if not placed:
            frames.check_runs_without_places(runs)
        if frames.has_frames(runs):
            rest = config.checked({"weather_model": given | {"files": []}}, SOURCE)["weather_model"]
            options = complete(rest | {"section": "weather_model"})
            runs, read = self.files.readings(runs, frames.RUNS, options, self._sites, placed)
            self.files.warn_of_naive_times(read, options, self.attributes.get(FITTED_ZONE))
        return given | {"files": as_files(runs, self._scratch, name)}

    def _weather_sections(self, given: Any) -> config.Settings | list[config.Settings]:
        """`weather_model` as a config has it.

        `given` is a section, a list of sections, or just the files of one weather model.
        """
        if isinstance(given, list | tuple) and any(isinstance(item, dict) for item in given):
            return [self._weather_section(item, f"runs{n}") for n, item in enumerate(given, 1)]
        return self._weather_section(given, "runs")
