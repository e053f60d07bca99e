"""Reading a live feed: the latest observations at a model's sites, quality-controlled."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes, listing
from windecho.core.schedule import origin_of
from windecho.core.timeline import duration, is_leap_day
from windecho.live import checks, farm_state, whole_hours
from windecho.live.checks import minute
from windecho.live.stored import StoredModel
from windecho.sources.assembly.record import Record
from windecho.sources.availability import Availability
from windecho.sources.common import zones
from windecho.sources.common.grids import on_sphere
from windecho.sources.common.segment import near
from windecho.sources.formats.adapters import describe_files
from windecho.sources.selection.quality import MOST_GROWTH, SetAside, out_of_range

SAME, MOVED = 0.01, 0.1  # degrees that a site may have moved: without a warning, and at all
ABSENT = -1


def match(sites: dict[str, Any], model: Any, source: str, notes: Notes) -> Array:
    """The column in the feed of each of the model's sites, or ABSENT, as integers (site).

    `sites` and `model` hold the `site` names, `lon` and `lat` of each. A site is matched by name if
    it lies within MOVED degrees, and else by its place alone, to 0.001°. Raises an InputError if
    none matches.
    """
    names, lon, lat = (np.asarray(model[key]) for key in ("site", "lon", "lat"))
    position = {name: index for index, name in enumerate(sites["site"])}
    columns = np.array([position.get(name, ABSENT) for name in names])
    named, places = columns != ABSENT, (sites["lon"][columns], sites["lat"][columns], lon, lat)
    same, moved = named & near(*places, SAME), named & near(*places, MOVED)
    if (moved & ~same).any():
        notes.add(
            f"Moved since the model was fitted, and taken by name: {listing(names[moved & ~same])}."
        )
    if len(unmatched := np.flatnonzero(~moved)):
        from scipy.spatial import KDTree

        tree = KDTree(on_sphere(sites["lon"], sites["lat"]))
        chord, nearest = tree.query(on_sphere(lon, lat)[unmatched])
        # A site that is absent must not take the values of another that stands beside it.
        free = (np.degrees(chord) <= 1e-3) & ~np.isin(nearest, columns[moved])
        columns[unmatched] = np.where(free, nearest, ABSENT)
    absent = columns == ABSENT
    if absent.all():
        raise InputError(
            source,
            f"it lacks {len(names)} of the model's {len(names)} sites: {listing(names, 5)}",
            "Give the sites that the model was fitted on, by the same names or in the same places",
        )
    if (absent & named).any():
        notes.add(f"Not used, as they have moved over {MOVED}°: {listing(names[absent & named])}.")
    if (absent & ~named).any():
        notes.add(f"Absent from the feed: {listing(names[absent & ~named])}.")
    return columns


SPARE_STEPS = 200  # older steps that are read too, since gaps are filled from earlier values
MOST_STRAY_ROWS = 3  # that may be passed over for being stamped far ahead of the other sites


@dataclass(frozen=True)
class Latest:
    """A feed up to the forecast origin, which is the last of `times` (time), in UTC."""

    times: Array
    wind: dict[str, Array]  # speed [m/s], power and so on, each (time, model's site); NaN is a gap
    notes: Notes = field(default_factory=Notes)
    centre: int = 0  # seconds from a stamp to the middle of the samples that it averages
    noticed: farm_state.Noticed | None = None  # for measured power, which `wind` has as potential


def _check(record: Record, model: StoredModel, vector: bool) -> None:
    """Refuse a feed whose time step, variables, height or unit of power is not the model's."""
    step = model.timing.step
    if len(record.axis.times) > 1 and record.axis.step != step:
        cause = (
            f"its time step is {duration(record.axis.step)}, and the model's is {duration(step)}"
        )
        raise InputError(record.source, cause, "Give values at the model's step")
    if vector and not record.has_vector:
        cause = "it has no wind direction or components, and the model uses them"
        raise InputError(record.source, cause, "Add them, or fit a model on wind without them")
    unit = model.target.unit
    if not model.target.is_power:
        if record.height_stated and abs(record.height - (height := model.target.height)) > 0.5:
            cause = (
                f"its wind is at a height of {record.height:g} m, and the model's at {height:g} m"
            )
            raise InputError(
                record.source, cause, f"Give wind at {height:g} m, or fit a model on this"
            )
    elif "power" not in record.assumed and (record.units["power"] == "kW") != (unit == "kW"):
        cause = f"its power has the unit {record.units['power']}, and the model's is in {unit}"
        raise InputError(record.source, cause, "Give power as the study had it")


class _Reader:
    """Reads rows of the feed as (time, site), with the model's sites in the model's order.

    The origin is among the rows that were complete at the time `until`, if that is given.
    """

    def __init__(
        self, record: Record, model: StoredModel, notes: Notes, until: np.datetime64 | None = None
    ) -> None:
        axis, self._stop = record.axis, len(record.axis.times)
        if until is not None:
            centre, record.known_by = max(axis.centre, model.timing.centre), until
            origin = origin_of(until, model.timing.step, centre, axis.times[0])
            self._stop = int(np.searchsorted(axis.times, origin, "right"))
            if not (record.stamped < self._stop).any():
                cause = f"it begins at {minute(axis.times[0])} UTC, too late for the issue time"
                raise InputError(record.source, cause, "Give observations from before that")
        self._record, self._notes, self._names = record, notes, model.names
        self._columns = match(record.sites, model.sites, record.source, notes)
        self.target = model.target.role

    def read(self, rows: range) -> dict[str, Array]:
        absent, found = self._columns == ABSENT, self._record.read(rows).items()
        return {r: np.where(absent, np.float32("nan"), v[:, self._columns]) for r, v in found}

    def origin(self) -> int:
        """The row at which the forecast is issued: the last whole time step with a value."""
        row = self._last_reported()
        return self._last_whole_hour(row) if self._record.axis.averaged else row

    def _last_whole_hour(self, last: int) -> int:
        """The row `last`, or the one before it if most sites are only part way through its hour."""
        record, row = self._record, last
        matched, period = self._columns != ABSENT, "hour" if record.axis.step == 3600 else "period"
        columns, times = self._columns[matched], record.axis.times
        while (
            not (hour := whole_hours.completeness(record, row, self._stop)).is_whole(columns)
            and row
        ):
            row -= 1
        if row < last:
            self._notes.add(
                f"The {period} from {minute(times[row + 1])} is not complete in the feed, so the "
                f"forecast is issued from the last whole {period}, "
                f"that from {minute(times[row])}."
            )
        if (lagging := self._names[matched][hour.unfinished[columns]]).size:
            self._notes.add(
                f"The values of {listing(lagging)} stop within the {period} from "
                f"{minute(times[row])}, so their mean covers only part of it."
            )
        return row

    def _last_reported(self) -> int:
        """The last row with a value, passing over stray rows from a site whose clock is ahead."""
        stamped, reported = self._record.stamped, {}
        for row in map(int, stamped[stamped < self._stop][::-1]):
            if (has_value := np.isfinite(self.read(range(row, row + 1))[self.target][0])).any():
                reported[row] = has_value
            if len(reported) > MOST_STRAY_ROWS:
                break
        rows = list(reported)
        for count in reversed(range(1, len(rows))):
            ahead = np.any([reported[row] for row in rows[:count]], axis=0)
            few = 2 * ahead.sum() <= reported[rows[count]].sum()
            if few and rows[count - 1] - rows[count] > 2:
                when = listing(minute(time) for time in self._record.axis.times[rows[:count]])
                self._notes.add(
                    f"Passed over, as far ahead of all other sites: {listing(self._names[ahead])} "
                    f"at {when}."
                )
                return rows[count]
        return rows[0] if rows else 0


def _check_length(observed: Array, history: int, step: int, source: str, notes: Notes) -> None:
    """Refuse a feed with under half of `history`; `observed` (time) marks steps with a value."""
    if (count := int(observed.sum())) < history / 2:
        cause = f"it has {count} recent time steps of wind, and the model needs {history}"
        raise InputError(source, cause, f"Give at least the last {duration(history * step)}")
    if lost := history - int(observed[-history:].sum()):
        notes.add(f"{lost} of the last {history} time steps have no values, and were filled in.")


def settings(model: StoredModel, changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """The study's `input` settings, with `changes` checked and laid over them."""
    if not changes:
        return model.target.reading
    from windecho.methods import config

    overlay = config.checked({"input": changes}, "Model.forecast")
    return config.merge({"input": model.target.reading}, overlay)["input"]


def _open(files: list[str], options: dict[str, Any], model: StoredModel, notes: Notes) -> Record:
    """Open the feed. During a replay its files are parsed once, and each issue gets a copy."""
    key = "feed", *files
    if key not in model.remembered:
        model.remembered[key] = _opened(files, options, model, told := Notes()), told
    record, told = model.remembered[key]
    record = copy(record)
    record.notes, record.set_aside = Notes(record.notes), SetAside()
    notes.extend(told)
    return record


def _opened(files: list[str], options: dict[str, Any], model: StoredModel, notes: Notes) -> Record:
    fitted = model.target.reading
    # However the feed is laid out, it must give what the model was fitted on, in the same order.
    fixed = {key: fitted[key] for key in ("target", "covariates") if key in fitted}
    for key in (key for key, value in fixed.items() if options.get(key, value) != value):
        notes.add(f"input.{key} is fixed when a model is fitted, so it stays {fixed[key]}.")
    options = options | fixed | {"usual_stamp": model.timing.sample_stamp}
    if not model.target.is_power and options.get("height", "auto") == "auto":
        options = options | {"height": model.target.height}
    # The model knows where its sites are, so the study's table of them is not needed again.
    options = options | {"sites": {name: model.sites[name] for name in ("site", "lon", "lat")}}
    record = Record(describe_files(files, options), options, {}, feed=True)
    if any(placed.segment.zone == zones.ASSUMED_UTC for placed in record.placements):
        zones.warn_of_utc("the feed", options.get("schedule_zone"), notes)
    return record


def read_at(files: list[str], options: dict[str, Any], model: StoredModel, times: Array) -> Array:
    """The feed's target (time, site) at the rising `times`, unchecked; NaN where it has none."""
    record = _open(files, options, model, Notes())
    reader, stamps = _Reader(record, model, Notes()), record.axis.times
    rows = range(np.searchsorted(stamps, times[0]), np.searchsorted(stamps, times[-1], "right"))
    found = np.full((len(times), len(model.names)), np.nan, np.float32)
    if rows:
        found[np.searchsorted(times, stamps[rows])] = reader.read(rows)[reader.target]
    return found


def read_latest(
    files: list[str],
    options: dict[str, Any],
    model: StoredModel,
    history: int,
    vector: bool,
    memory: int = 0,
    until: np.datetime64 | None = None,
    plan: Availability | None = None,
) -> Latest:
    """Read the feed in `files` with the `input` settings `options`.

    The result has at least `history` time steps up to the origin, padded with gaps if need be, and
    `memory` more where the feed has them. Spikes and frozen values become gaps. With `vector`, a
    feed without the wind direction is refused. Nothing from after the time `until` is used.
    Measured power becomes what the whole farms could have made, given the `plan`.
    """
    notes = Notes()
    record = _open(files, options, model, notes)
    _check(record, model, vector)
    reader, step = _Reader(record, model, notes, until), model.timing.step
    rows = range(reader.origin() + 1)[-history - memory - SPARE_STEPS :]
    values, times = reader.read(rows), record.axis.times[rows]
    target, climatology = values[reader.target], model.target.climatology
    capacity = model.target.capacity
    noticed, checked = None, record.options["checks"]
    names, unit = model.names, model.target.unit
    if capacity is not None:
        # A fill value would pass for the power of a neighbour, or for a farm's new ceiling.
        bounds = (checks.LIVE_RANGE[0], MOST_GROWTH)
        absurd = out_of_range(target, capacity, bounds) & checked
        values["power"] = np.where(absurd, np.float32("nan"), target)
        values["power"], noticed = farm_state.potential(model, plan, times, values, notes)
        target = np.where(absurd, target, values["power"])
    suspect = np.zeros(target.shape, bool)
    if checked:
        suspect = checks.suspect(target, times, climatology, capacity, names, notes)
        record.set_aside.tell(step, notes)
    # If much is out of range, the unit is the likeliest cause.
    usual = target if suspect.mean() > 0.1 else np.where(suspect, np.float32("nan"), target)
    checks.check_unit(usual, climatology, names, unit, notes)
    for role in {reader.target} | (
        {"eastward", "northward"} & values.keys() if capacity is None else set()
    ):
        values[role][suspect] = np.nan

    for role in checks.strange(values, model, record.units, notes):
        del values[role]

    # A farm that stands still has reported, though its value says nothing of the wind.
    reported = np.where(suspect, np.float32("nan"), noticed.measured if noticed else target)
    observed: Array = np.asarray(np.isfinite(reported).any(axis=1))
    # Drop the empty steps before the first value, and 29 February if the study had none.
    kept = np.logical_or.accumulate(observed)
    if not model.trend.leap_days and not is_leap_day(times[-1:])[0]:
        kept &= ~is_leap_day(times)
    _check_length(observed[kept], history, step, record.source, notes)
    lacking = max(history - int(kept.sum()), 0)
    earlier = times[kept][0] - np.timedelta64(step, "s") * np.arange(lacking, 0, -1)
    padded = {
        role: np.pad(each[kept], ((lacking, 0), (0, 0)), constant_values=np.nan)
        for role, each in (values | {"reported": reported}).items()
    }
    reported = padded.pop("reported")
    noticed = noticed and replace(noticed, measured=reported)
    # In a replay the files' count of gaps takes in later ones; `_check_length` told the recent.
    of_files = [note for note in record.notes if until is None or note != record.note_of_gaps]
    notes = Notes([*of_files, *notes])
    return Latest(np.r_[earlier, times[kept]], padded, notes, record.axis.centre, noticed)
