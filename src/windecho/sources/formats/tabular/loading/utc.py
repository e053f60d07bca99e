"""From a table's distinct stamps to times in UTC, by the zone that applies to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import Notes
from windecho.core.text import values
from windecho.core.text.advice import Fix
from windecho.sources.common import zones
from windecho.sources.formats.tabular.blocks import Rows
from windecho.sources.formats.tabular.clock import BadStampError, TimeColumns
from windecho.sources.formats.tabular.layout import KeyColumns
from windecho.sources.formats.tabular.loading.periods import NumberedTimes

_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Times:
    """A table's distinct stamps in UTC. Arrays are datetime64[s] (stamp,)."""

    zone: zones.Zone
    first: Array  # of a site's first row with that stamp; NaT if the clocks skipped it
    second: Array  # of its second, which differs in the hour that the clocks repeat
    runs: Array | None  # the start of each stamp's model run
    zoned: bool  # whether every stamp states its own offset


def _ends_in_utc(zone: zones.Zone, stamps: Array, repeated: Array) -> tuple[Array, Array]:
    """As `Zone.to_utc`, for stamps that end their periods.

    The period that ends as the clocks change is stamped by the new clock in some tables, and by
    the old one in others. The latter show in a time that does not exist, or that should not repeat.
    """
    new, before = zone.to_utc(stamps), zone.to_utc(stamps - _SECOND)
    skipped = np.isnat(new[0]) & ~np.isnat(before[0])
    twice = repeated & (new[0] == new[1]) & (before[0] < before[1])
    return (before[0] + _SECOND, before[1] + _SECOND) if (skipped | twice).any() else new


class Stamps:
    """Parses a table's distinct stamps.

    `cells` has the text (stamp,) of each column of times, by its number, and `first_rows` the
    first row of the table with each stamp.
    """

    def __init__(
        self,
        layout: KeyColumns,
        rows: Rows,
        cells: dict[int, list[str]],
        first_rows: list[int],
        notes: Notes,
    ) -> None:
        self._layout, self._rows, self._cells = layout, rows, cells
        self._first_rows, self._notes = first_rows, notes

    @contextmanager
    def _naming_the_line(self, date_column: int) -> Iterator[None]:
        """Turn a BadStampError into an InputError with the line and the column's heading."""
        try:
            yield
        except BadStampError as error:
            title = self._layout.header.name(date_column if error.column is None else error.column)
            bad = error.bad
            cause = f"{title} {bad.value!r} {bad.cause}" if bad.value else f"{title} is missing"
            row = self._first_rows[error.number]
            raise self._rows.error(row, cause, bad.remedy, bad.fix) from None

    def _zone(self, stated: str, stamps: Array, repeated: Array) -> zones.Zone:
        """The zone that the table states, else the config's, else its provider's, else UTC."""
        layout, setting = self._layout, self._layout.options["time_zone"]
        provider, usual = layout.header.provider, ""
        if provider:
            usual = (
                provider.zone_labels.get(zones.label_in(stated), "")
                if stated
                else provider.time_zone
            )
        if provider and not setting and (clock := zones.parse(usual)):
            return zones.Zone(clock, f"{usual}, as in the tables of {provider.name}")
        if stated.startswith("local") and not setting:
            fix = zones.guess(stated, stamps[repeated])
            raise self._rows.error(0, zones.not_known(stated), zones.SET_IT, fix)
        zone = zones.Zone.settle(stated, setting, layout.path)
        if provider and usual:
            theirs = zones.Zone.settle(usual, None, layout.path).to_utc(stamps)[0]
            if not np.array_equal(theirs, zone.to_utc(stamps)[0], equal_nan=True):
                self._notes.add(
                    f"The times of {provider.name} are in {usual}, but were read in {setting}, "
                    "as input.time_zone says."
                )
        return zone

    def _runs(self, zone: zones.Zone) -> Array | None:
        """The start of each stamp's model run, from a column or from the file's name or head."""
        layout = self._layout
        if layout.run is not None:
            with self._naming_the_line(layout.run):
                clock = TimeColumns((layout.run,), order=layout.clock.order)
                starts, run_offsets = clock.stamps([self._cells[layout.run]])
            return np.where(run_offsets, starts, zone.to_utc(starts)[0])
        if run := layout.facts.get("run"):
            try:
                return np.repeat(values.times([run]), len(self._first_rows))
            except values.BadValueError as bad:
                cause = f"the start of its run, {run!r}, {bad.cause}"
                raise self._rows.error(0, cause, "Correct the pattern in input.table") from None
        return None

    def _period(self, times: Array) -> np.timedelta64:
        """The length of a period: `period_minutes`, or else the table's shorter usual step."""
        if minutes := self._layout.header.settings.period_minutes:
            return round(60 * minutes) * _SECOND
        gaps = np.diff(np.unique(times[~np.isnat(times)])).astype(int)
        if len(gaps) < 2:
            cause = "its stamps end their periods, and are too few to show how long those are"
            minutes = round(gaps[0] / 60, 2) if len(gaps) else 60
            fix = Fix.table("a guess: the length of a period", period_minutes=minutes)
            raise self._rows.error(0, cause, "Set input.table.period_minutes", fix)
        seconds = int(np.quantile(gaps, 0.25, method="lower"))
        return (
            60 * round(seconds / 60) if seconds > 55 else seconds
        ) * _SECOND  # stamps may jitter

    def in_utc(self, stated: str, repeated: Array) -> Times:
        """`stated` is the table's zone, if any; `repeated` (stamp,) the stamps a site has twice."""
        layout, clock = self._layout, self._layout.clock
        settings = layout.header.settings
        if clock.format and "{" in clock.format:
            provider = layout.header.provider
            kind = f"this file of {provider.name}" if provider else "the file"
            cause = f"{kind} does not say from when its times count"
            fix = Fix.table(
                "put the start of the run here", time_format="hours since 2000-01-01 00:00"
            )
            raise self._rows.error(0, cause, "Give it in input.table.time_format", fix)
        with self._naming_the_line(clock.date[0]):
            stamps, zoned = clock.stamps([self._cells[column] for column in clock.columns])
            zone = self._zone("UTC" if zoned.all() else stated, stamps, repeated)
            if clock.numbering:
                title = layout.header.name(clock.hour[0])
                numbered = NumberedTimes(clock, title, stamps, self._cells, zone)
                both = numbered.starts(repeated, self._notes, settings.period_minutes)
                stamps = both[0]
            else:
                ends = layout.stamps_end_periods
                local = _ends_in_utc(zone, stamps, repeated) if ends else zone.to_utc(stamps)
                both = [np.where(zoned, stamps, moved) for moved in local]
        if (np.diff(stamps).astype(int) < 0).sum() > len(stamps) / 2:
            both.reverse()  # the newest row comes first
        runs = self._runs(zone)
        if layout.step is not None:
            leads = layout.leads(self._cells[layout.step])
            runs = both[0] if layout.time_is_run else both[0] - leads
            both = [runs + leads] * 2
        if layout.stamps_end_periods:
            period = self._period(both[0])
            both = [ends - period for ends in both]
        return Times(zone, *self._by_provider(both), runs, bool(zoned.all()))

    def _by_provider(self, both: list[Array]) -> tuple[Array, Array]:
        """Both readings of the stamps, moved as the provider's own account of its clock says.

        A user who sets `time_zone` or `stamp` has described the clock, and is only told of it.
        """
        layout, provider = self._layout, self._layout.header.provider
        if not provider:
            return both[0], both[1]
        described, ahead = layout.options["time_zone"], np.zeros(len(both[0]), "m8[s]")
        for start, end, label in () if described else layout.zones_by_period:
            clock = zones.Zone.settle(provider.zone_labels[label], None, layout.path)
            inside = (both[0] >= start) & ~(both[0] >= end + np.timedelta64(1, "D"))
            ahead[inside] = both[0][inside] - clock.to_utc(both[0][inside])[0]
        if len(moved := both[0][ahead != 0]):
            self._notes.add(
                f"The stamps of {layout.path} from {moved.min()} to {moved.max()} are not in UTC, "
                f"as {provider.name}'s metadata says, and were moved to it."
            )
        caution = {} if layout.zones_by_period or described else provider.caution
        if caution and (both[0] < np.datetime64(caution["before"])).any():
            self._notes.add(caution["note"])
        if provider.late_minutes and not layout.header.settings.stamp:
            told = f"{provider.name} reads a value {provider.late_minutes:g} min before its stamp"
            if described:
                told += (
                    ". With input.time_zone set the stamps stay; input.table.stamp: end moves them"
                )
            self._notes.add(f"{told}{'' if described else ', so the stamps were moved back'}.")
            ahead += round(0 if described else 60 * provider.late_minutes) * _SECOND
        return both[0] - ahead, both[1] - ahead
