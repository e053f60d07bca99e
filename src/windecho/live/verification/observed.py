"""The observations that issued forecasts are scored against, read as a live feed is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from windecho.core.arrays import Array, blocks
from windecho.core.errors import InputError, Notes, listing
from windecho.core.timeline import duration
from windecho.live import whole_hours
from windecho.live.checks import minute
from windecho.live.feed import ABSENT, match
from windecho.live.verification.archive import TARGETS, Archive
from windecho.sources.assembly.record import Record
from windecho.sources.common.segment import MAIN_ROLES, spelling
from windecho.sources.formats.adapters import describe_files
from windecho.sources.selection import quality

VALUES_AT_ONCE = 8_000_000
PAST = np.timedelta64(366, "D")  # before the first issue, that is read for the climatology
NO_MATCH = "no observation matches any forecast"


@dataclass(frozen=True)
class Observed:
    """The target at the forecasts' sites, in their unit."""

    source: str  # the files, for a message
    times: Array  # (time), in UTC
    values: Array  # (time, site), NaN in gaps
    capacity: Array  # (site), as the settings give it; else NaN
    wait: int = 0  # seconds from a stamp until its value is known: the step, for a mean

    def at(self, times: Array) -> Array:
        """The values (row, site) stamped with these `times` (row)."""
        rows = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        return np.where((self.times[rows] == times)[:, None], self.values[rows], np.float32("nan"))

    def latest(self, times: Array) -> Array:
        """Each site's last value (row, site) at or before these `times` (row)."""
        rows = np.arange(len(self.times))[:, None]
        newest = np.maximum.accumulate(np.where(np.isfinite(self.values), rows, 0))
        filled, at = (
            np.take_along_axis(self.values, newest, 0),
            self.times.searchsorted(times, "right"),
        )
        return np.where(at[:, None] > 0, filled[at - 1], np.float32("nan"))


def span(times: Array) -> str:
    return f"{minute(times.min())} to {minute(times.max())} UTC"


def _places(archive: Archive) -> Array:
    """The sites' longitudes and latitudes (2, site), with stand-ins where the files have none.

    The readers want a place for each site, and the CSV of measured power gives none. Stand-ins lie
    apart and near the South Pole, so such a site can be matched by its name alone.
    """
    number = np.arange(len(archive.names))
    stand_in = np.array([number % 300 - 150.0, -85 + 0.25 * (number // 300)])
    return np.where(np.isfinite(archive.places), archive.places, stand_in)


def _in_shares(record: Record, archive: Archive) -> bool:
    """Whether the observations are shares of the capacities that forecasts in kW or MW carry."""
    shares = archive.attributes.get("measured") == "1"
    shares &= record.units.get("power") == "1" or "power" in record.assumed
    return shares and archive.unit == "kW" and "capacity" in archive.facts


def unit_of(files: list[str], options: dict[str, Any]) -> str:
    """The unit of forecasts that name none: that of the one target which the observations hold."""
    if not (target := options.get("target")):
        held = {
            c.quantity
            for f in describe_files(files, options)
            for c in f.candidates
            if not c.objection
        }
        if "power" in held and held & set(MAIN_ROLES):
            cause = "they name no unit, and the observations hold both wind and power"
            raise InputError(
                "the forecasts", cause, "Give --model, or --configfile with input.target"
            )
        target = "power" if "power" in held else "wind"
    return "kW" if target == "power" else "m/s"


def _record(files: list[str], options: dict[str, Any], archive: Archive, notes: Notes) -> Record:
    lon, lat = _places(archive)
    target = "wind" if archive.unit == "m/s" else "power"
    if options.get("target", target) != target:
        cause = f"it is {options['target']}, and the forecasts are of {TARGETS[archive.unit]}"
        raise InputError("input.target", cause, "Give the settings of the study that issued them")
    options = options | {"target": target, "covariates": []}
    if stamp := archive.attributes.get("sample_stamp"):
        options["usual_stamp"] = stamp
    options["sites"] = options.get("sites") or {"site": archive.names, "lon": lon, "lat": lat}
    height = float(archive.attributes.get("height", "nan")) if target == "wind" else np.nan
    if height > 0 and options.get("height", "auto") == "auto":
        options["height"] = height
    record = Record(describe_files(files, options), options, {}, feed=True)
    if record.axis.step < archive.step and not 86400 % archive.step:
        notes.add(
            f"The observations come every {duration(record.axis.step)} and the forecasts every "
            f"{duration(archive.step)}, so they were averaged to "
            f"{'hours' if archive.step == 3600 else 'that step'}, each stamped with its start."
        )
        options["step"] = f"{archive.step}s"
        record = Record(describe_files(files, options), options, {}, feed=True)
    elif len(record.axis.times) > 1 and record.axis.step != archive.step:
        notes.add(
            f"The observations come every {duration(record.axis.step)} and the forecasts every "
            f"{duration(archive.step)}. Only equal times are compared, and nothing is averaged."
        )
    if record.height_stated and abs(record.height - height) > 0.5:
        cause = f"its wind is at {record.height:g} m, and the forecasts are for {height:g} m"
        raise InputError(record.source, cause, f"Give wind at {height:g} m")
    if (
        target == "power"
        and "power" not in record.assumed
        and record.units["power"] != archive.unit
        and not _in_shares(record, archive)
    ):
        cause = (
            f"it has {TARGETS[record.units['power']]}, and the forecasts {TARGETS[archive.unit]}"
        )
        raise InputError(record.source, cause, "Give power as the study had it")
    return record


def _columns(record: Record, archive: Archive, notes: Notes) -> Array:
    """The column (site) in `record` of each of the forecasts' sites, or ABSENT."""
    theirs, places, names = record.sites, _places(archive), archive.names.copy()
    known = {spelling(name): index for index, name in enumerate(theirs["site"])}
    known |= {name: index for index, name in enumerate(theirs["site"])}
    for site in np.flatnonzero(np.isnan(archive.places[0])):
        if (index := known.get(names[site], known.get(spelling(names[site])))) is not None:
            places[:, site] = theirs["lon"][index], theirs["lat"][index]
            names[site] = theirs["site"][index]
    wanted = {"site": names, "lon": places[0], "lat": places[1]}
    try:
        return match(theirs, wanted, record.source, notes)
    except InputError:
        cause = (
            f"{NO_MATCH}: its sites are {listing(theirs['site'], 5)}, and those of the forecasts "
            f"are {listing(archive.names, 5)}"
        )
        remedy = "Give observations of these sites, by the same names and in the same places"
        raise InputError(record.source, cause, remedy) from None


def _doubtful(
    record: Record, archive: Archive, values: Array, times: Array, capacity: Array
) -> Array:
    """A mask of the `values` (time, site) that a study would set aside; the record's notes say why.

    `capacity` (site) is the settings'. Raises InputError if the power must be in another unit.
    """
    largest = None
    if archive.unit != "m/s":
        stated = np.fmax.reduce(archive.facts.get("capacity", capacity[None]))
        largest = np.ones(len(capacity)) if archive.unit == "1" else np.fmax(stated, capacity)
        if 2 * quality.out_of_range(values, largest).sum() > (np.abs(values) > 0).sum():
            cause = (
                "most of its power is over twice the capacity, so its unit is not the forecasts'"
            )
            remedy = "State the unit, or give --model, or --configfile with input.units"
            raise InputError(record.source, cause, remedy)
    step = record.axis.step
    found = quality.screen(values, times, step, archive.names, largest, record.set_aside)
    record.set_aside.tell(step, record.notes)
    return found


def read_observed(
    files: list[str], options: dict[str, Any], archive: Archive, notes: Notes
) -> Observed:
    """Read `files` with the `input` settings `options`, up to the end of the forecasts.

    Where files overlap the later one is used. Raises InputError if they have none of the
    forecasts' sites or times, or another height or kind of unit.
    """
    record = _record(files, options, archive, notes)
    columns, times = _columns(record, archive, notes), record.axis.times.astype("M8[s]")
    if not np.isin(archive.times, times).any():
        cause = (
            f"{NO_MATCH}: it runs from {span(times)}, every {duration(record.axis.step)}, and the "
            f"forecasts are for {span(archive.times)}"
        )
        remedy = "Give observations of those times, and check input.time_zone"
        raise InputError(record.source, cause, remedy)
    first, last = times.searchsorted([archive.issued[0] - PAST, archive.times.max()], "right")
    role = "speed" if archive.unit == "m/s" else "power"
    parts = blocks(range(first, last), max(1, VALUES_AT_ONCE // record.cells_read))
    values = np.concatenate([record.read(rows)[role][:, columns] for rows in parts])
    if record.axis.averaged and last == len(times):
        # The mean of an hour's first minutes is not the hour's, which was forecast.
        values[-1, whole_hours.completeness(record, last - 1).unfinished[columns]] = np.nan
    if _in_shares(record, archive):
        values, record.capacity = values * np.fmax.reduce(archive.facts["capacity"]), None
    capacity = (
        np.full(len(columns), np.nan) if record.capacity is None else record.capacity[columns]
    )
    values[:, columns == ABSENT] = capacity[columns == ABSENT] = np.nan
    if record.is_checked:
        values[_doubtful(record, archive, values, times[first:last], capacity)] = np.nan
    notes.extend(note for note in record.notes if note not in notes)
    wait = record.axis.step if record.axis.stamp == "start" else record.axis.centre
    return Observed(record.source, times[first:last], values, capacity, wait)
