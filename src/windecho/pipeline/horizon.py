"""The leads that a schedule needs, and whether the runs reach them, before any job starts."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from windecho.core import digests
from windecho.core.arrays import Array
from windecho.core.disk.files import write_json
from windecho.core.errors import InputError, silenced
from windecho.core.schedule import Schedule
from windecho.core.timeline import duration
from windecho.core.weather_models import has_weather_model, weather_models
from windecho.features.nwp_runs import WIDEST_STEP, RunTimes
from windecho.features.reach import Reach, check_reach
from windecho.methods.config import Settings
from windecho.pipeline.raw_files import KeptStore

MOST_LEADS = 168  # as the config's schema allows for `leads`
ENOUGH_STEPS = 24  # to tell a record's time step by
# Leads are counted up to here, so that they also serve live forecasts under today's summer time.
LAST_DAY = np.datetime64("2031-01-01", "s")
RARE = 0.02  # a share of the issues, above that of the days on which the clocks change
YEAR = np.timedelta64(366, "D")
FOLDER = Path(".snakemake", "windecho")
_SECTIONS = ("name", "input", "region", "weather_model", "schedule", "leads")
Stores = Mapping[str, KeptStore]


def _first_files(settings: Settings) -> Any:
    """The `Record` of as few of the input files as show its time step."""
    from windecho.sources.assembly.record import Record
    from windecho.sources.common import patterns
    from windecho.sources.formats.adapters import describe_files

    options, region = settings["input"], settings["region"]
    paths, count = patterns.expand(options["files"]), 2
    while count < len(paths):
        with suppress(InputError):  # the other files may hold what these lack
            record = Record(describe_files(paths[:count], options), options, region)
            if len(record.stamped) >= ENOUGH_STEPS:
                return record
        count *= 8
    return Record(describe_files(paths, options), options, region)


def _stored_record(path: str) -> Any:
    """What this module needs of a `Record`, taken from the wind.nc at `path`."""
    from windecho.sources.wind_file import open_store

    with open_store(path) as store:
        found = store.attrs
        axis = SimpleNamespace(
            times=store.time.values.astype("M8[s]"),
            step=int(found["step_seconds"]),
            centre=int(found.get("centre_seconds", 0)),
        )
        sites = {name: store[name].values for name in ("site", "name", "lat", "lon")}
    return SimpleNamespace(axis=axis, sites=sites, height=found["height"], target=found["target"])


def _reach(timing: RunTimes, origins: Array, offsets: Array) -> Array:
    every_step = np.ones((len(timing.starts), len(timing.steps), 1), np.float32)
    return timing.gather(every_step, origins, offsets)[0]


def _check_runs(settings: Settings, schedule: Schedule, record: Any, leads: int) -> None:
    """Refuse a schedule that the runs are too short for, as their files' headers tell.

    What only the values or the other input files can show is left to the rule `scene`.
    """
    from windecho.sources.nwp_reader import RunReader

    height = record.height if record.target == "wind" else np.nan
    models: list[Reach] = []
    out = []
    for section in weather_models(settings):
        try:
            runs = RunReader(section, record.sites, height)
        except InputError:
            return
        if not runs.has_runs:
            return
        delay = round(3600 * (section["delay_hours"] or 0))
        models.append(partial(_reach, RunTimes(runs.run, runs.step, delay, WIDEST_STEP)))
        out += list(runs.run + np.timedelta64(delay, "s"))
    # Days without a fresh run say nothing of the runs' length: an archive may have long gaps.
    times, day = np.sort(out), np.timedelta64(1, "D")
    issues = schedule.issues(times[0], times[-1] + day)
    issues = issues[issues - times[np.searchsorted(times, issues, "right") - 1] < day]
    axis = record.axis.step, record.axis.centre, record.axis.times[0]
    check_reach(schedule, issues, models, axis, leads)


def _measure(settings: Settings, schedule: Schedule, stores: Stores) -> dict[str, int]:
    """The most `leads` that an issue needs, and the `first` and `last` usually delivered."""
    if "input" in stores:
        record = _stored_record(stores["input"].path)
    else:
        record = _first_files(settings) if settings["input"]["files"] else None
    # The synthetic wind and the authors' archive are hourly.
    step, centre = (record.axis.step, record.axis.centre) if record else (3600, 0)
    start = record.axis.times[0] if record else LAST_DAY - 20 * YEAR
    issues = schedule.issues(start, max(start + YEAR, LAST_DAY))
    _, nearest, farthest = schedule.leads_of(issues, step, centre, start, settings["leads"])
    if (leads := int(farthest.max())) > MOST_LEADS:
        raise InputError(
            "config key schedule",
            f"the next day ends up to {leads} steps of {duration(step)} after an issue, and a "
            f"study can have {MOST_LEADS} leads",
            "Set a longer input.step, or input.average_to_hours to true, or issue later in the day",
        )
    if record and has_weather_model(settings) and "weather_model" not in stores:
        _check_runs(settings, schedule, record, leads)
    first = np.quantile(nearest, RARE, method="higher")
    last = np.quantile(farthest, 1 - RARE, method="lower")
    return {"leads": leads, "first": int(first), "last": int(last)}


def _measured(
    settings: Settings, schedule: Schedule, files: str | None, stores: Stores
) -> dict[str, Any]:
    """The result of `_measure`, kept in a file for later runs and for the jobs on a cluster."""
    # A cluster job may know `input.files` under other names, if some of the files are gone.
    known = settings | {"input": settings["input"] | {"files": None}}
    path = FOLDER / f"horizon_{digests.of_value([known[key] for key in _SECTIONS])}.json"
    with suppress(OSError, ValueError):
        kept = json.loads(path.read_text())
        if files in (None, kept["files"]):
            return kept
    with silenced():  # the jobs will give the same warnings, and about all of the files
        found = _measure(settings, schedule, stores)
    if files is not None:
        with suppress(OSError):
            write_json(found | {"files": files}, path)
    return found


def with_horizon(
    settings: Settings, schedule: Schedule, files: str | None, stores: Stores | None = None
) -> Settings:
    """`settings` with the `leads` and the `power.lead` that the `schedule` calls for.

    `files` is a digest of the input files and the weather models' files, which are looked at only
    when it has changed. It is None in a cluster job, which takes what the main process found.
    `stores` are those whose raw files are gone, by section of the config.
    Raises InputError if the runs do not reach what the schedule delivers.
    """
    if not (schedule.next_day or has_weather_model(settings)):
        return settings
    found, lead = _measured(settings, schedule, files, stores or {}), settings["power"]["lead"]
    first, last = found["first"], found["last"]
    if lead == "auto":
        lead = (first + last) // 2
    elif not first <= lead <= last:
        cause = f"it is {lead}, and the schedule delivers the leads from {first} to {last}"
        raise InputError("config key power.lead", cause, "Give one of those, or auto")
    return settings | {"leads": found["leads"], "power": settings["power"] | {"lead": lead}}
