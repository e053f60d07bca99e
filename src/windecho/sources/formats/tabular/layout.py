"""Which columns of a table give the time, the site, the place, the model run and the height."""

import os
import re
from functools import cached_property

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import listing
from windecho.core.text import values
from windecho.core.text.tables import key
from windecho.sources.common import site_table, zones
from windecho.sources.common.options import Options
from windecho.sources.common.segment import spelling
from windecho.sources.common.variables import COMMON_NAMES
from windecho.sources.formats.tabular import headings, preamble
from windecho.sources.formats.tabular.clock import TimeColumns, is_bookkeeping
from windecho.sources.formats.tabular.header import Header

_HEIGHTS = (
    "height",
    "heightagl",
    "heightaboveground",
    "measurementheight",
    "sensorheight",
    "z",
    "heightm",
    "hubheight",
    "hubheightm",
)
_ZONES = ("timezone", "tz", "utcoffset", "utcoffsetseconds")
_PART_OF_A_DAY = re.compile("hour|period|interval|block|slot|minute|quarter", re.I)
_UNIT_WORD = re.compile("unit(s|code|e|é)?$|^units?(of)?|uom$|einheit|unidad")
_LEADS = tuple(name + unit for name in COMMON_NAMES["step"] for unit in ("", "h", "hours", "min"))
PARAMETERS = ("parameter", "variable", "element", "signal", "quantity")


class KeyColumns:
    """The columns that identify a table's rows. Each is a column number, or None if absent.

    `site`, `lon` and `lat` say where; `run` is the start of an NWP run and `step` the lead in
    hours; `height` is that of the wind; `parameter` names the quantity in a `value` column. `taken`
    holds all these and the time columns, so the other columns may be readings. `facts` are what
    the table's patterns find in its file's name and above its header, such as `site`.
    """

    def __init__(self, header: Header, path: str, options: Options, clock: TimeColumns) -> None:
        self.header, self.path, self.options, self.clock = header, path, options, clock
        self.titles = header.titles
        self._named: dict[tuple[str, ...], list[int]] = {}  # each column of a wide table asks again
        self.preamble = preamble.read(header.preamble, header.written)
        self.facts = header.settings.facts(os.path.basename(path), header.preamble)
        self.preamble.places = preamble.place_in(self.facts) or self.preamble.places
        self.taken = set(clock.columns)
        # The first and last day of each period with a zone of its own, and that zone's label.
        self.zones_by_period: list[tuple[np.datetime64, np.datetime64, str]] = []
        self.lon, self.lat, self.site = map(self._column, ("longitude", "latitude", "site"))
        if self.lon is None or self.lat is None:
            self.lon = self.lat = None
        self.run, self.step = self._run_and_step()
        self.height = self._first(_HEIGHTS)
        self.parameter = self._first(PARAMETERS) if self.among(("value",)) else None

    def among(self, names: tuple[str, ...]) -> list[int]:
        """The columns not yet taken that have one of `names`, in the order of `names`."""
        if names not in self._named:
            self._named[names] = headings.by_names(self.titles, names)
        return [column for column in self._named[names] if column not in self.taken]

    @cached_property
    def unit_columns(self) -> dict[str, set[str]]:
        """The first cells of each column of units, by the `key` of the rest of its heading."""
        found = {}
        for column, title in enumerate(self.titles):
            rest, count = _UNIT_WORD.subn("", key(headings.split(title)[0]))
            cells = {row[column] for row in self.header.rows} - {""} if count else set()
            if cells and not any(map(values.is_number, cells)):
                found[rest] = {cell.rpartition("unit:")[2] for cell in cells}
        return found

    def _first(self, names: tuple[str, ...]) -> int | None:
        """Take the first column that has one of `names`, if there is one."""
        self.taken.update(found := self.among(names)[:1])
        return found[0] if found else None

    def _column(self, role: str) -> int | None:
        """Take the column for `role`: the one that the config names, else one with a usual name."""
        named = self.header.column(self.options["variables"][role])
        found = self.among(COMMON_NAMES[role]) if named is None else [named]
        if role == "site" and named is None:
            found = [column for column in found if not self._is_row_number(column)]
            found = found or self._naming_listed_sites()
        self.taken.update(found)
        return found[0] if found else None

    def _naming_listed_sites(self) -> list[int]:
        """The column that `input.sites` shows to be the sites', by its heading or its cells."""
        if not (sites := site_table.load(self.options["sites"])):
            return []
        rows = self.header.rows
        words = [i for i, cell in enumerate(self.header.sample) if not values.is_number(cell)]
        listed = [
            i
            for i in words
            if i not in self.taken
            and any(sites.row_of(cell) is not None for cell in {row[i] for row in rows})
        ]
        return (self.among(sites.titles) or listed)[:1]

    def _is_row_number(self, column: int) -> bool:
        """Whether a column called `id` numbers the rows, and so does not name the sites."""
        rows = self.header.rows
        cells, times = (
            {tuple(r[c] for c in cs) for r in rows} for cs in ([column], self.clock.columns)
        )
        return key(self.titles[column]) == "id" and len(cells) == len(rows) and len(times) > 5

    def _run_and_step(self) -> tuple[int | None, int | None]:
        """The column of run starts, or else that of leads. Also sets `time_is_run`."""
        dated = [i for i in self.among(COMMON_NAMES["run"]) if len(self.header.sample[i]) >= 8]
        self.taken.update(dated[:1])
        stem = key(headings.split(self.titles[self.clock.date[0]])[0])
        self.time_is_run, steps = stem in COMMON_NAMES["run"], self.among(_LEADS)[:1]
        of_runs = self.options["section"] != "input" and not dated and len(self.clock.columns) == 1
        if steps and of_runs and not self.time_is_run:
            # cfgrib's `time` is the start of the run, and in other tables it is the valid time.
            # Either way, there are fewer starts than valid times.
            try:
                cells = list(zip(*self.header.rows, strict=True))
                times = self.clock.stamps([list(cells[self.clock.date[0]])])[0]
                starts = times - self.leads(list(cells[steps[0]]), steps[0])
            except (ValueError, IndexError):
                return None, None
            self.time_is_run = len(set(times)) < len(set(starts)) and not stem.startswith("valid")
        steps = steps * (self.time_is_run or of_runs)
        self.taken.update(steps)
        return next(iter(dated), None), next(iter(steps), None)

    def leads(self, cells: list[str], column: int | None = None) -> Array:
        """The leads as timedelta64[s], from hours or from durations such as `0 days 06:00:00`.

        `cells` are those of `column`, by default that of `step`, whose heading may give minutes.
        """
        title = self.titles[(self.step if column is None else column) or 0].casefold()
        seconds = 60 if "min" in title else 1 if re.search(r"\b(s|sec\w*)\b", title) else 3600
        found = {
            cell: seconds * values.number(cell, ".,")
            if values.is_number(cell)
            else pd.Timedelta(cell).total_seconds()
            for cell in set(cells)
        }
        return np.round([found[cell] for cell in cells]).astype("m8[s]")

    @property
    def remarks(self) -> dict[str, str]:
        """The lines above the table, and the columns that have one value in the first rows."""
        lines = enumerate(self.header.preamble[:200], 1)
        found = {f"line {number}": line[:300] for number, line in lines if line.strip()}
        for column, cells in enumerate(zip(*self.header.rows[:20], strict=True)):
            if column not in self.taken and len(cells) > 1 and len(set(cells)) == 1 and cells[0]:
                found[f"column {self.titles[column]}"] = cells[0]
        return found

    @property
    def zone(self) -> str:
        """The time zone that the table states, in the form that `zones.mentioned` gives; or ""."""
        header, clock, sample = self.header, self.clock, self.header.sample
        told = [
            row[i] for row in (header.written, self.titles, *header.above) for i in clock.columns
        ]
        told += [self.preamble.legend.get(header.written[i], "") for i in clock.columns]
        # What the parser of stamps passes over: `(CET/CEST)`, or the end of `0000 UTC`.
        told += [sample[i] for i in (clock.columns if clock.format else clock.hour)]
        told += re.findall(r"\(.*\)$", sample[clock.date[0]])
        stated = next(filter(None, map(zones.mentioned, told)), self.preamble.zone)
        if not stated and (named := zones.in_file_name(os.path.basename(self.path))):
            stated = "" if self.options["time_zone"] and zones.parse(named) else named
        # A column of zones may be that of the stamps, or merely that of the stations.
        cells = {row[i] for i in self.among(_ZONES) for row in self.header.rows}
        return stated or zones.LOCAL * bool(cells - {"", "0", "UTC", "GMT", "Z", "+00:00"})

    @property
    def stamps_end_periods(self) -> bool:
        """Whether `stamp` says that the times are ends. Intervals show their starts themselves."""
        ends = self.header.settings.stamp == "end"
        return ends and not self.clock.gives_intervals(self.header.sample)

    @property
    def stamp(self) -> str:
        """`Segment.stamp` of the times as they are read, which puts a period at its start."""
        header, clock = self.header, self.clock
        if header.settings.stamp or clock.numbering or clock.gives_intervals(header.sample):
            return "start"
        return header.provider.stamp if header.provider else ""

    @property
    def stamps_may_end_periods(self) -> bool:
        """Whether the time's heading, such as `Interval End`, hints at an unset `stamp`."""
        header = self.header
        ending = re.search(
            r"(?i:(?<![a-z])end(ing|ed|e)?(?![a-z]))|End", header.written[self.clock.date[0]]
        )
        return bool(ending) and not (
            header.settings.stamp or self.clock.gives_intervals(header.sample)
        )

    @property
    def in_words(self) -> str:
        """How the table was taken, for `windecho inspect` and the report."""
        header = self.header
        provider = f"as from {header.provider.name}, " if header.provider else ""
        times = " and ".join(header.name(i) or f"column {i + 1}" for i in self.clock.columns)
        ends = " (ends of periods, moved to their starts)" * self.stamps_end_periods
        sites = f", sites in {header.name(self.site)}" if self.site is not None else ""
        return f"{provider}times in {times}{ends}{sites}"

    @property
    def time_remark(self) -> str:
        """A note for the user if the choice of the time column is open to doubt; else ""."""
        column, sample = self.clock.date[0], self.header.sample
        title = self.titles[column]
        named = self.options["variables"]["time"] or self.header.settings.time_columns
        if named or self.step is not None:
            return ""
        if is_bookkeeping(title):
            return (
                f"{title} was taken as the time of the readings, as there is no other. "
                "Check that it is not the time at which they were published."
            )
        rivals = [
            other
            for i, other in enumerate(self.titles)
            if i not in self.taken
            and re.search(r"\d{4}.*\d:\d\d", sample[i])
            and sample[i] != sample[column]
            and not is_bookkeeping(other)
        ]
        plain = headings.by_names([title], COMMON_NAMES["time"]) or self.clock.hour
        if not rivals or plain or re.search("start|begin", title, re.I):
            return ""
        return (
            f"{title} was taken as the time of the readings, and not {listing(rivals)}. "
            f"Name another under {self.options['section']}.variables.time if that is wrong."
        )

    def telling_apart(self, read: set[int]) -> list[int]:
        """The unread columns that may tell apart rows of one time and site, likeliest first.

        `read` are the columns of readings. Judged from the headings and the first rows.
        """
        identity = [*self.clock.columns, self.site, self.lon, self.lat, self.run, self.step]
        rows = self.header.rows
        keys = [tuple(row[i] for i in identity if i is not None) for row in rows]
        unread = [i for i, title in enumerate(self.titles) if title and i not in self.taken | read]
        by_heading = [i for i in unread if _PART_OF_A_DAY.search(self.titles[i])]
        if len(set(keys)) == len(keys):
            return by_heading
        found = []
        for i in unread:
            cells = [row[i] for row in rows]
            pairs = len(set(zip(keys, cells, strict=True)))
            measured = any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in cells)
            if pairs > len(set(keys)) and (i in by_heading or not measured):
                # Labels come back with each date or time, where readings are ever new.
                found.append((i not in by_heading, -pairs, len(set(cells)), i))
        return [i for *_, i in sorted(found)]

    def places_of(self, names: list[str]) -> list[preamble.StatedPlace | None]:
        """The place that the lines above the table give for each site, or None."""
        known = {spelling(name): place for name, place in self.preamble.places.items()}
        if len(known) == len(names) == 1:
            return list(known.values())
        return [known.get(spelling(name)) for name in names]
