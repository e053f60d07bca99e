"""Giving a table the plain form: columns split or renamed, and a row for each time of a day."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.text import values
from windecho.core.text.advice import Fix
from windecho.sources.common import units
from windecho.sources.common.options import Options
from windecho.sources.common.site_table import SiteTable
from windecho.sources.formats.tabular import headings
from windecho.sources.formats.tabular.blocks import RowBlock, Rows, as_text
from windecho.sources.formats.tabular.clock import TimeColumns
from windecho.sources.formats.tabular.header import Header
from windecho.sources.formats.tabular.layout import PARAMETERS

_BETWEEN_PARTS = re.compile(r"\s*[,;/|]\s*|\s+")
# A time of day as a heading: `13:30`, `1:30 PM`, `1330`, or an interval: `13:30-14:00` or `13-14`.
_CLOCK_TIME = re.compile(
    r"([01]?\d|2[0-4])(?::([0-5]\d)(?::00)?|(?<=\d\d)([0-5][05])|(?= ?[-–AP]))(?: ?([AP])M)?"
    r"( ?[-–] ?\d\d?(?::\d\d){0,2})?",
    re.I,
)
_NUMBER = re.compile(
    r"(he|h|hr|hour|hour ?ending|hora|ora|stunde|p|sp|tp|period|q|qh)?[ _.]?(\d{1,3})h?", re.I
)
# The length of a period in minutes, by the columns of a day, which may allow for a long one.
_MINUTES = {24: 60, 25: 60, 48: 30, 50: 30, 96: 15, 100: 15, 144: 10, 150: 10, 288: 5, 300: 5}


def _rename(header: Header, renames: dict[str, str], first: int = 0) -> None:
    """Apply `rename` to the columns from `first` on. `renames` is the user's part of it.

    A provider's unit is kept apart in `usual_units`, since one that the file states goes first.
    """
    for column, heading in list(enumerate(header.written))[first:]:
        if not (found := header.settings.renamed(heading)):
            continue
        (name, unit), stated = headings.split(found[1]), headings.split(heading)[1]
        if not name or (unit and found[0] in renames):
            header.titles[column] = found[1]
            continue
        kinds = (units.speed_factor, units.power_factor, units.is_angle)
        fits = not unit or any(kind(unit) and kind(stated) for kind in kinds)
        header.titles[column] = f"{name} ({stated})" if stated and fits else name
        header.usual_units[column] = unit


class _Reshaped(Rows):
    """Rows that are made from those of `inner`, in which errors are still located."""

    def __init__(self, inner: Rows, header: Header) -> None:
        super().__init__(inner.source, header)
        self._inner = inner

    def _inner_blocks(self, columns: list[int], needed: int) -> Iterator[RowBlock]:
        self._inner.growing, self._inner.notes = self.growing, self.notes
        return self._inner.blocks(columns, needed)

    def error(self, row: int, cause: str, remedy: str, fix: Fix | None = None) -> InputError:
        return self._inner.error(row, cause, remedy, fix)


def _part(cell: str, number: int) -> str:
    return next(iter(_BETWEEN_PARTS.split(cell)[number:]), "")


class SplitRows(_Reshaped):
    """The rows of `inner`, with the parts of each column in `split` as further columns."""

    def __init__(self, inner: Rows, names: dict[int, list[str]]) -> None:
        old, new = inner.header, [name for listed in names.values() for name in listed]
        places = [(column, n) for column, listed in names.items() for n in range(len(listed))]
        self._places = dict(enumerate(places, len(old.titles)))
        header = replace(
            old,
            titles=["" if i in names else title for i, title in enumerate(old.titles)] + new,
            written=old.written + new,
            above=[row + [""] * len(new) for row in old.above],
        )
        header.rows = [row + [_part(row[c], n) for c, n in places] for row in old.rows]
        super().__init__(inner, header)

    def blocks(self, columns: list[int], needed: int = 0) -> Iterator[RowBlock]:
        whole = [self._places.get(column, (column,))[0] for column in columns]
        for block in self._inner_blocks(whole, min(needed, max(whole) + 1)):
            found = {c: block.columns[c] for c in columns if c not in self._places}
            for column in self._places.keys() & columns:
                source, number = self._places[column]
                codes, (cells,) = block.distinct((source,))
                found[column] = pa.array([_part(cell, number) for cell in cells]).take(codes)
            yield RowBlock(self, block.start, found)


def _minutes(time: re.Match[str]) -> int:
    """The minutes since midnight in a match of `_CLOCK_TIME`."""
    hour = int(time[1]) % 12 + 12 * (time[4] in "Pp") if time[4] else int(time[1])
    return 60 * hour + int(time[2] or time[3] or 0)


@dataclass(frozen=True)
class DayColumns:
    """The columns of a table with a day in each row, and the cells that their headings become."""

    labels: dict[int, str]
    title: str  # of the column of `labels`, as `TimeColumns` knows it
    minutes: int | None = None  # the length of a numbered period
    are_starts: bool = True  # whether the labels are known to start their periods
    remark: str = ""

    @classmethod
    def find(cls, names: dict[int, str], stamp: str | None) -> "DayColumns | None":
        """Those among the headings `names` that are the times or the periods of a whole day."""
        times = {i: m for i, name in names.items() if (m := _CLOCK_TIME.fullmatch(name))}
        minutes = np.array(list(map(_minutes, times.values())))
        # Numbers such as 1205 and 1210 may name sites, so those must cover the day.
        if len(times) >= 4 and (np.ptp(minutes) >= 18 * 60 or all(m[2] for m in times.values())):
            minutes[1:][(minutes[1:] == 0) & (minutes[:-1] == minutes.max())] = 24 * 60
            intervals = any(match[5] for match in times.values())
            step = np.diff(np.unique(minutes)).min(initial=24 * 60)
            ends = (
                minutes.min() == step and 24 * 60 in minutes and stamp != "start" and not intervals
            )
            labels = [f"{m // 60:02}:{m % 60:02}" for m in minutes - step * ends]
            remark = "The times of day run to 24:00, so each was taken as the end of its period."
            by_column = dict(zip(times, labels, strict=True))
            return cls(by_column, "time", None, bool(ends or intervals), remark * bool(ends))
        found = {i: m for i, name in names.items() if (m := _NUMBER.fullmatch(name))}
        found = dict(sorted(found.items(), key=lambda pair: int(pair[1][2])))
        numbers = [int(match[2]) for match in found.values()]
        if len(found) not in _MINUTES or numbers != list(
            range(min(numbers[0], 1), numbers[-1] + 1)
        ):
            return None
        by_column, length = dict(zip(found, map(str, numbers), strict=True)), _MINUTES[len(found)]
        if length < 60:
            return cls(by_column, "Trading Period", length)
        if numbers[0] == 0 or stamp == "start":
            return cls(by_column, "hour", are_starts=False)
        return cls(
            by_column, "Hour Ending", remark="The columns 1 to 24 were taken as hours ending."
        )


class DayRows(_Reshaped):
    """A row for each filled cell in the `day` columns of `inner`, with its time and its value."""

    def __init__(self, inner: Rows, day: DayColumns, value_title: str) -> None:
        old, self._labels = inner.header, day.labels
        self._width, first = len(old.titles), min(day.labels)
        titles, written = (
            ["" if i in day.labels else title for i, title in enumerate(headings)]
            for headings in (old.titles, old.written)
        )
        settings = replace(
            old.settings,
            period_minutes=day.minutes or old.settings.period_minutes,
            stamp="start" if day.are_starts else old.settings.stamp,
        )
        header = replace(
            old,
            titles=[*titles, day.title, value_title],
            written=[*written, day.title, "value"],
            above=[[*row, "", row[first]] for row in old.above],
            settings=settings,
            remark=day.remark,
        )
        header.rows = [
            ["" if i in day.labels else cell for i, cell in enumerate(row)] + [label, row[column]]
            for row in old.rows[:20]
            for column, label in day.labels.items()
        ]
        super().__init__(inner, header)
        self._origins: list[Array] = []  # for each block, the inner row (row,) of each row

    def blocks(self, columns: list[int], needed: int = 0) -> Iterator[RowBlock]:
        kept, start, self._origins = [c for c in columns if c < self._width], 0, []
        labels, blanks = pa.array(self._labels.values()), pa.array(values.MISSING)
        for block in self._inner_blocks([*kept, *self._labels], min(self._labels)):
            cells = pa.concat_arrays([as_text(block.columns[column]) for column in self._labels])
            # A blank is left out, since the 25th hour of most days does not exist.
            blank = pc.is_in(pc.utf8_lower(cells), blanks).to_numpy(zero_copy_only=False)
            rows, slots = np.nonzero(~blank.reshape(len(labels), len(block)).T)
            found = {column: block.columns[column].take(rows) for column in kept}
            found[self._width] = labels.take(slots)
            found[self._width + 1] = cells.take(slots * len(block) + rows)
            self._origins.append(block.start + rows)
            if len(rows):
                yield RowBlock(self, start, found)
            start += len(rows)

    def error(self, row: int, cause: str, remedy: str, fix: Fix | None = None) -> InputError:
        return self._inner.error(int(np.concatenate(self._origins)[row]), cause, remedy, fix)


def _by_day(rows: Rows, options: Options, sites: SiteTable | None) -> Rows:
    """`rows` with a row for each time, if they have a date and a column for each time of day."""
    header = rows.header
    if len(header.titles) < 5:
        return rows
    names = {i: headings.split(title)[0] for i, title in enumerate(header.titles)}
    day = DayColumns.find(names, header.settings.stamp)
    if not day or (sites and all(sites.row_of(names[i]) is not None for i in day.labels)):
        return rows
    others = ["" if i in day.labels else title for i, title in enumerate(header.titles)]
    clock = TimeColumns.find(others, header.sample, options["variables"]["time"], header.rows)
    if not clock or not clock.gives_dates_alone(header.rows):
        return rows
    title = headings.of_unnamed_values(rows.source.stem, options)
    title = "value" if headings.by_names(others, PARAMETERS) else title
    unit = headings.split(header.titles[min(day.labels)])[1]
    return DayRows(rows, day, f"{title} ({unit})" if headings.is_unit(unit) else title)


def plain(rows: Rows, options: Options, sites: SiteTable | None) -> Rows:
    """`rows` as `split` and `rename` have them, and with one time in each row."""
    header, renames = rows.header, options["table"]["rename"] or {}
    if header.settings.rename:
        _rename(header, renames)
    listed = (header.settings.listed("split", heading) for heading in header.written)
    if parts := {column: names for column, names in enumerate(listed) if names}:
        rows = SplitRows(rows, parts)
    if (by_day := _by_day(rows, options, sites)) is not rows:
        _rename(by_day.header, renames, len(rows.header.titles))
    return by_day
