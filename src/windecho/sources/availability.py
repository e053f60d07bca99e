"""The availability file: outages, curtailment and capacity by date, a row for each period."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.disk.files import PathLike
from windecho.core.errors import InputError, Notes, listing
from windecho.core.text import values
from windecho.core.text.tables import Columns, CsvTable, key
from windecho.sources.common import units, zones
from windecho.sources.common.segment import spelling

REQUIRED: Columns = {
    "name": ("site", "farm", "turbine", "plant", "asset", "id"),
    "start": ("from", "begin", "start time", "start date"),
    "end": ("to", "until", "stop", "end time", "end date"),
    "capacity": ("available capacity", "available", "availability", "limit"),
}
# Whether each `kind` caps the power. The others scale it, as when some turbines are out.
CAPS = {"": False, "outage": False, "maintenance": False, "capacity": False}
CAPS |= {"curtailment": True, "curtailed": True, "cap": True, "limit": True}
ALWAYS = np.array(["1800", "2200"], "M8[s]").astype(np.int64)  # for a blank start and end
PLAUSIBLE = (0.005, 10)  # shares of a farm's capacity, outside which a unit must be wrong
LEAST_SCALE = 0.1  # with less of a farm in service, its power says little of the whole
AT_CAP = 0.95  # the share of a cap above which power counts as held down by it


@dataclass(frozen=True)
class Limits:
    """What the farms can make at some times, as arrays (time, farm)."""

    scale: Array  # the share of the usual capacity that is in service; above 1 if a farm has grown
    cap: Array  # the most power that is allowed, or infinity
    usual: Array | float = np.inf  # (farm): the capacities

    @classmethod
    def none(cls, times: int, farms: int) -> "Limits":
        return cls(np.ones((times, farms)), np.full((times, farms), np.inf))

    @property
    def limited(self) -> Array:
        return (self.scale != 1) | np.isfinite(self.cap)

    def apply(self, power: Array) -> Array:
        """What is made, of the `power` (..., time, farm) that the whole farms could make."""
        return np.minimum(power * self.scale, self.cap).astype(power.dtype)

    def potential(self, measured: Array) -> Array:
        """What the whole farms could have made (time, farm); NaN where `measured` cannot tell."""
        known = (self.scale >= LEAST_SCALE) & (measured < AT_CAP * self.cap) & (self.cap > 0)
        whole = measured / np.maximum(self.scale, LEAST_SCALE)
        # A farm that made more than was to be in service shows that the outage did not take place.
        whole = np.where((self.scale < 1) & (whole > self.usual / AT_CAP), measured, whole)
        whole = np.where(self.scale < 1, np.minimum(whole, np.fmax(self.usual, measured)), whole)
        return np.where(known, whole, np.nan).astype(measured.dtype)


@dataclass(frozen=True)
class Availability:
    """Periods in which a farm's capacity is not its usual one, as arrays (period)."""

    farm: Array  # an index
    start: Array  # seconds since 1970, UTC
    end: Array  # likewise; the period is over by then
    capacity: Array  # in kW, or as a share if the power is one
    caps: Array  # true for curtailment, and false if the capacity scales the power

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Availability | None":
        """The periods that trend.nc or model.nc holds, if any."""
        if "availability_farm" not in dataset:
            return None
        return cls(*(dataset[f"availability_{field.name}"].values for field in fields(cls)))

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset({f"availability_{n}": ("limit", v) for n, v in vars(self).items()})

    def of_farms(self, farms: Array) -> "Availability":
        """The periods of these rising indices, with the farms numbered anew among them."""
        kept = {name: column[np.isin(self.farm, farms)] for name, column in vars(self).items()}
        return Availability(**kept | {"farm": np.searchsorted(farms, kept["farm"])})

    def limits(self, times: Array, step: int, farms: Array, capacity: Array) -> Limits:
        """The limits in the steps of `step` seconds from the rising `times`, at indices `farms`.

        `capacity` (farm) is their usual one. A period that covers part of a step counts in
        proportion; for a cap, the farm may make its full power in the rest of the step.
        """
        seconds = times.astype("M8[s]").astype(np.int64)
        lost, curtailed, capped = np.zeros((3, len(times), len(farms)))
        column = {farm: index for index, farm in enumerate(farms.tolist())}
        for period in np.flatnonzero(np.isin(self.farm, farms)):
            start, end, place = self.start[period], self.end[period], column[self.farm[period]]
            rows = slice(*np.searchsorted(seconds, [start - step + 1, end]))
            part = (np.minimum(seconds[rows] + step, end) - np.maximum(seconds[rows], start)) / step
            if self.caps[period]:
                curtailed[rows, place] += part
                capped[rows, place] += part * self.capacity[period]
            else:
                lost[rows, place] += part * (1 - self.capacity[period] / capacity[place])
        scale = (1 - lost).round(6)
        cap = capped + (1 - curtailed).round(6) * scale * capacity
        return Limits(scale, np.where(curtailed > 0, cap, np.inf), capacity)


def utc_seconds(
    table: CsvTable, columns: tuple[str, ...], options: Mapping[str, Any], notes: Notes
) -> Array:
    """The times (column, row) in seconds since 1970 UTC, with ALWAYS for a blank start or end.

    `options` is the config's `input`, and may have the `schedule_zone` of the study.
    """
    cells = np.array([table.text(column, blanks=True) for column in columns])
    given, found = cells != "", np.repeat(ALWAYS[: len(columns), None], len(table), axis=1)
    if not given.any():
        return found
    try:
        order = (options.get("table") or {}).get("date_order")
        stamps, zoned = values.stamps(cells[given].tolist(), order=order)
    except values.BadValueError as bad:
        row = int((cells == bad.value).any(axis=0).argmax())
        remedy = (
            "Write times as 2019-01-31 13:00, with an offset if they are not in input.time_zone"
        )
        raise table.error(row, f"{bad.value!r} {bad.cause}", remedy) from None
    if not zoned.all():
        stated = zones.mentioned(" ".join(table.headings[table.columns[c]] for c in columns))
        zone = zones.Zone.settle(stated, options.get("time_zone"), str(table.path))
        if zone.assumed:
            zones.warn_of_utc(str(table.path), options.get("schedule_zone"), notes)
        stamps = np.where(zoned, stamps, zone.to_utc(stamps)[0])
    found[given], skipped = stamps.astype(np.int64), np.zeros(cells.shape, bool)
    skipped[given] = np.isnat(stamps)
    table.require(
        ~np.logical_or.reduce(skipped),
        "the clocks skip that time",
        "Give the time with its offset from UTC",
    )
    return found


def _farms(table: CsvTable, names: Array, notes: Notes) -> Array:
    """The index (row) of each row's farm among `names`, or −1 with a warning."""
    typed, known = table.text("name"), list(map(str, names))
    index = {spelling(name): i for i, name in enumerate(known)}
    index |= {name: i for i, name in enumerate(known)}
    farms = np.array([index.get(name, index.get(spelling(name), -1)) for name in typed])
    if unknown := list(dict.fromkeys(typed[farms < 0])):
        alike = get_close_matches(unknown[0], known, 3, 0.5) or known
        notes.add(
            f"{table.path}: no farm is called {listing(unknown)}, so those rows are not used. "
            f"Among the names are {listing(alike, 5)}."
        )
    return farms


def _capacities(table: CsvTable, usual: Array, unit: str, in_shares: bool) -> Array:
    """Each row's capacity in the power's unit. `usual` (row) is its farm's, or NaN."""
    typed, stated = table.numbers("capacity", large=not in_shares), table.unit("capacity")
    table.require(typed >= 0, "the capacity is negative", "Give what can be made, 0 for nothing")
    factor, kind = units.power_factor(stated or unit) or (1.0, "" if stated else "kW")
    if kind == units.SHARE:
        found = typed * factor * usual
    elif kind == "kW" and not (in_shares and stated):
        found = typed * factor
    else:
        remedy = "Give a share, or %" if in_shares else "Give kW, MW or %"
        raise InputError(table.path, f"the capacity cannot be in {stated}", remedy)
    share = found / usual
    if (odd := (share > PLAUSIBLE[1]) | ((share > 0) & (share < PLAUSIBLE[0]))).any():
        row, shown_unit = int(odd.argmax()), "" if in_shares else " kW"
        cause = f"the capacity comes to {found[row]:g}{shown_unit}, "
        cause += f"and the farm's is {usual[row]:g}{shown_unit}"
        example = "%" if in_shares else "MW" if share[row] < 1 else "kW"
        raise table.error(row, cause, f"State its unit in the header, as `capacity ({example})`")
    return found


def _in_order(table: CsvTable, periods: Availability) -> Availability:
    """`periods` without repeats and unknown farms. Refuses two of one kind that overlap."""
    rows = np.column_stack([periods.farm, periods.caps, periods.start, periods.end])
    order = np.unique(np.c_[rows, periods.capacity], axis=0, return_index=True)[1]
    order = order[periods.farm[order] >= 0]
    earlier, later = rows[order[:-1]], rows[order[1:]]
    overlap = (earlier[:, :2] == later[:, :2]).all(axis=1) & (later[:, 2] < earlier[:, 3])
    if overlap.any():
        first, second = order[overlap.argmax() :][:2]
        cause = f"the period of {table.text('name')[second]} overlaps that in line"
        remedy = "Give each time one row, with the capacity that is left then"
        raise table.error(second, f"{cause} {table.lines[first]}", remedy)
    return Availability(*(column[order] for column in vars(periods).values()))


def read_availability(
    path: PathLike,
    names: Array,
    capacity: Array,
    unit: str,
    in_shares: bool,
    options: Mapping[str, Any],
    notes: Notes,
) -> Availability | None:
    """Read the periods of the farms `names`, whose usual `capacity` (farm) is in kW or is 1.

    `unit` is that of a capacity whose column states none, and `options` is the config's `input`.
    Returns None if the file has no period of these farms. Raises InputError for a faulty row.
    """
    try:
        table = CsvTable(os.fspath(path), REQUIRED, {"kind": ()}, may_be_empty=True)
    except OSError as error:
        raise InputError(path, f"it cannot be read ({error.strerror})", "Check the path") from None
    if not len(table):  # nothing is planned
        return None
    farms = _farms(table, names, notes)
    start, end = utc_seconds(table, ("start", "end"), options, notes)
    table.require(
        start < end,
        "the period does not end after it starts",
        "Give its start first; a date alone is the midnight that begins that day",
    )
    kinds = list(map(key, table.text("kind", True))) if "kind" in table else [""] * len(table)
    table.require(np.isin(kinds, list(CAPS)), "its kind is not known", "Give outage or curtailment")
    left = _capacities(table, np.where(farms >= 0, capacity[farms], np.nan), unit, in_shares)
    caps = np.array([CAPS[kind] for kind in kinds])
    periods = _in_order(table, Availability(farms, start, end, left, caps))
    return periods if len(periods.farm) else None
