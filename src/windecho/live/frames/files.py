"""Handing data frames to the ordinary readers: in memory, or as files for another process."""

import difflib
import inspect
import logging
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import xarray as xr

from windecho.core.errors import InputError, log
from windecho.core.text.decoding import InMemory
from windecho.live import feed, nwp_feed
from windecho.live.frames.long_form import Frame, LongFrame, long_form, site_name
from windecho.live.stored import FITTED_ZONE as FITTED_ZONE
from windecho.live.stored import PLACEHOLDERS as PLACEHOLDERS
from windecho.live.stored import StoredModel
from windecho.sources.common.options import Options, complete
from windecho.sources.common.patterns import SUFFIXES

Forecasting = TypeVar("Forecasting", bound=Callable[..., xr.Dataset])
OBSERVATIONS, RUNS = "the frame", "the frame of runs"
TABLE_SUFFIXES = {*SUFFIXES["text"], *SUFFIXES["parquet"], *SUFFIXES["spreadsheet"]}


def items(given: Any) -> list[Any]:
    """The frames, datasets and paths in `given`, which is one of them or a list."""
    if isinstance(given, list | tuple):
        return [item for entry in given for item in items(entry)]
    return [] if given is None else [given]


def has_frames(given: Any) -> bool:
    return any(isinstance(item, Frame) for item in items(given))


def check_kind(given: Any, argument: str) -> None:
    """Refuse what is neither a frame, a dataset nor a path, such as an array."""
    for item in items(given):
        if not isinstance(item, Frame | xr.Dataset | str | os.PathLike):
            kind = f"{type(item).__module__.partition('.')[0]}.{type(item).__name__}"
            cause = f"a {kind.removeprefix('builtins.')} cannot be read"
            raise InputError(argument, cause, "Give a pandas frame, an xarray dataset or paths")


def check_runs_without_places(given: Any) -> None:
    """Refuse runs that may be on a grid, which would be read at the sites' placeholder places."""
    for item in items(given):
        is_path = isinstance(item, str | os.PathLike)
        if not (isinstance(item, Frame) or (is_path and TABLE_SUFFIXES & set(Path(item).suffixes))):
            cause = "the sites have no latitude and longitude, at which to read its files"
            remedy = "Fit with `sites`, or give the runs as a frame that names the sites"
            raise InputError("weather_model", cause, remedy)


class Frames:
    """Turns frames into tables that the readers take, each under a name for the messages."""

    def __init__(self) -> None:
        self.notes, self._names = list[str](), list[str]()

    def _name(self, name: str) -> str:
        self._names.append(name)
        return f"{name} {count}" if (count := self._names.count(name)) > 1 else name

    def _keep(self, name: str, content: pa.Table | str) -> str:
        """What stands for the path of a table of readings, or of the text of a CSV."""
        return InMemory(name, content)

    def readings(
        self, given: Any, name: str, options: Options, known: Collection[str], places: bool = True
    ) -> tuple[list[Any], list[LongFrame]]:
        """Return `given` as a list of paths and datasets, and the frames that some paths stand for.

        The arguments are as for `long_form`. Without `places`, sites are known by name alone.
        """
        found, frames = [], []
        for item in items(given):
            if isinstance(item, Frame):
                frames.append(long := long_form(item, source := self._name(name), options, known))
                if long.places and not (places or long.site):
                    check_runs_without_places(xr.Dataset())
                table = long.table if places else long.table.drop(columns=list(long.places))
                self.notes += long.notes
                item = self._keep(source, pa.Table.from_pandas(table, preserve_index=False))
            found.append(item)
        return found, frames

    def listing(self, frame: pd.DataFrame, what: str) -> str:
        """The path of a CSV of a small table, such as the sites; `what` says which."""
        if any(frame.index.names) or not pd.api.types.is_numeric_dtype(frame.index):
            named = {"name", "site", "unique_id", *frame.index.names} & set(frame.columns)
            frame = frame.rename_axis([name or "name" for name in frame.index.names])
            frame = frame.reset_index(drop=bool(named))
        if "unique_id" in frame:
            names = frame["unique_id"].map(site_name, na_action="ignore")
            frame = frame.drop(columns="unique_id").assign(name=names)
        return self._keep(self._name(f"the frame of {what}"), frame.to_csv(index=False))

    def warn_of_naive_times(self, frames: list[LongFrame], options: Options, zone: Any) -> None:
        """Add a note if times without a zone are taken as UTC, though others were in `zone`."""
        naive = any(long.zone is None for long in frames) and not options["time_zone"]
        if naive and zone and str(zone) != "UTC":
            what = OBSERVATIONS if options["section"] == "input" else RUNS
            self.notes.append(
                f"The times in {what} have no zone and were taken as UTC, though the model's "
                f"record is in {zone}. If they are local, use tz_localize."
            )


class FrameFiles(Frames):
    """Writes the frames to `folder`, for the jobs of a fit, which are other processes."""

    def __init__(self, folder: str) -> None:
        super().__init__()
        self._folder = Path(folder)

    def _keep(self, name: str, content: pa.Table | str) -> str:
        if isinstance(content, str):
            (self._folder / name).write_text(content, encoding="utf-8", newline="")
        else:
            pyarrow.parquet.write_table(content, self._folder / name, compression=None)
        return str(self._folder / name)

    def shown(self, text: str) -> str:
        """A message without the temporary folder, which means nothing to the user."""
        return text.replace(f"{self._folder}{os.sep}", "")

    @contextmanager
    def plain_messages(self) -> Iterator[None]:
        """Apply `shown` to the warnings that are logged meanwhile, and to any InputError."""

        def shorten(record: logging.LogRecord) -> bool:
            record.msg = self.shown(record.msg) if isinstance(record.msg, str) else record.msg
            return True

        log.addFilter(shorten)
        try:
            yield
        except InputError as error:
            error.args = (self.shown(str(error)),)
            raise
        finally:
            log.removeFilter(shorten)


def _without_time_format(changes: Any, files: list[Any], frames: list[LongFrame]) -> Any:
    """Add to `changes` that the study's format of times is cleared, if no times are text."""
    if not frames or len(frames) < len(files) or not all(long.parsed for long in frames):
        return changes
    cleared = dict.fromkeys(("time_format", "time_columns", "date_order"))
    return (changes or {}) | {"table": cleared | ((changes or {}).get("table") or {})}


def feed_options(model: StoredModel, reading: Mapping[str, Any] | None) -> Options:
    """The study's `input` settings with `reading` laid over them; the target cannot change."""
    return complete(
        feed.settings(model, reading) | {"target": model.target.reading.get("target", "wind")}
    )


def _runs(frames: Frames, model: StoredModel, given: Any, changes: Any) -> dict[str | None, Any]:
    """`Model.forecast`'s `weather_model` by name, with a table in place of each frame."""
    found = nwp_feed.by_name(given)
    for name, runs in found.items():
        if model.nwp and not model.has_places:
            check_runs_without_places(runs)
        if has_frames(runs):
            changed = nwp_feed.with_changes(model, changes) if changes else model
            section = nwp_feed.sections(changed)[nwp_feed.position(model, name)]
            options, sites = complete(section | {"section": "weather_model"}), model.names.tolist()
            found[name], read = frames.readings(runs, RUNS, options, sites, model.has_places)
            frames.warn_of_naive_times(read, options, model.target.frame_zone)
    return found


def _check_keywords(given: Collection[str], known: list[str]) -> None:
    """Raise TypeError for an unknown keyword, as Python would, but name the nearest known one."""
    for typed in (name for name in given if name not in known):
        near = difflib.get_close_matches(typed, known, 1)
        remedy = f"Did you mean {near[0]}?" if near else f"The keywords are {', '.join(known)}."
        if typed in ("h", "horizon", "leads"):
            remedy = "A model forecasts all the `leads` that windecho.fit was given."
        raise TypeError(f"unexpected keyword argument {typed!r}. {remedy}")


def taking_frames(forecast: Forecasting) -> Forecasting:
    """Let `Model.forecast`, which reads files and datasets, take frames in their place."""
    keywords = list(inspect.signature(forecast).parameters)[1:]

    @wraps(forecast)
    def with_frames(
        self: Any, observations: Any = None, reading: Any = None, **options: Any
    ) -> Any:
        model, frames = self._stored, Frames()
        _check_keywords(options, keywords)
        check_kind(observations, "observations")
        if has_frames(observations):
            settings, sites = feed_options(model, reading), model.names.tolist()
            observations, read = frames.readings(observations, OBSERVATIONS, settings, sites)
            frames.warn_of_naive_times(read, settings, model.target.frame_zone)
            if any(settings["table"][k] for k in ("time_format", "time_columns", "date_order")):
                reading = _without_time_format(reading, observations, read)
        if "weather_model" in options:
            runs, changes = options["weather_model"], options.get("weather_reading")
            options["weather_model"] = _runs(frames, model, runs, changes)
        for name in ("availability", "places"):
            if isinstance(options.get(name), pd.DataFrame):
                options[name] = frames.listing(options[name], name)
        for note in frames.notes:
            log.warning(note)
        result = forecast(self, observations, reading, **options)
        warnings = [*frames.notes, *result.attrs["warnings"].splitlines()]
        return result.assign_attrs(warnings="\n".join(warnings))

    return cast(Forecasting, with_frames)
