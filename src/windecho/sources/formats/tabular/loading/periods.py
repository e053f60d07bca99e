"""Times given as a date and the number of an hour or a period, as electricity markets write them.

A row is stamped with the start of its period, as an hourly mean is. Periods count the time that
has passed since local midnight, so a day of half hours has 46 or 50 when the clocks change. Hours
ending are numbered in several ways on those days, which are told apart by the numbers present.
"""

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import Notes
from windecho.core.text.advice import Fix
from windecho.core.text.values import BadValueError
from windecho.sources.common import zones
from windecho.sources.formats.tabular.clock import (
    HOUR_ENDING,
    NUMBERED,
    SETTLEMENT,
    BadStampError,
    TimeColumns,
)

_MINUTE, _HOUR, _DAY = (np.timedelta64(seconds, "s") for seconds in (60, 3600, 86400))
_PERIOD_MINUTES = (60, 30, 15, 10, 5)
_YES = ("y", "yes", "true", "1")
_WRITE_TIMES = "Give each row's date and time in one column, such as 2019-01-31 13:00"


def _require(
    good: Array, cells: list[str], column: int, cause: str, remedy: str, fix: Fix | None = None
) -> None:
    """Refuse the first of a column's `cells` that is not `good`."""
    if not good.all():
        at = int(good.argmin())
        raise BadStampError(at, BadValueError(cells[at], cause, remedy, fix), column)


def _numbers(cells: list[str], column: int) -> tuple[Array, Array]:
    """The number in each cell, and whether it is marked as a repeated hour (`02X`, `2*`)."""
    matches = {cell: NUMBERED.fullmatch(cell) for cell in set(cells)}
    parsed = {cell: (int(m[1]), bool(m[2])) if m else (-1, False) for cell, m in matches.items()}
    numbers, marked = np.array([parsed[cell] for cell in cells]).T
    _require(numbers >= 0, cells, column, "is not the number of an hour or a period", _WRITE_TIMES)
    return numbers, marked.astype(bool)


def _midnight(days: Array, zone: zones.Zone) -> Array:
    """When each local day begins, in UTC. Where the clocks skip midnight, that is at 01:00."""
    start = zone.to_utc(days)[0]
    return np.where(np.isnat(start), zone.to_utc(days + _HOUR)[0], start)


def _period_minutes(count: int, several_days: bool, numbering: str) -> int | None:
    """The length of a period, from the most periods in a day; None if that does not show it.

    A table of a single date may end in mid-day, so only its heading can tell.
    """
    for minutes in _PERIOD_MINUTES if several_days else ():
        if count * minutes in (23 * 60, 24 * 60, 25 * 60):
            return minutes
    return 30 if numbering == SETTLEMENT and count <= 50 else None


class NumberedTimes:
    """A table's distinct combinations of date and number, and their times.

    `days` (stamp,) are local dates as datetime64[s]. `cells` has the text (stamp,) of each of the
    clock's columns, by column number. `title` is the heading of the column of numbers.
    """

    def __init__(
        self,
        clock: TimeColumns,
        title: str,
        days: Array,
        cells: dict[int, list[str]],
        zone: zones.Zone,
    ) -> None:
        self._clock, self._title, self._cells, self._zone = clock, title, cells, zone
        self._days = days
        self._numbers, self._marked = _numbers(cells[clock.hour[0]], clock.hour[0])
        self._midnight = _midnight(days, zone)
        self._day_length = _midnight(days + _DAY, zone) - self._midnight

    def starts(self, repeated: Array, notes: Notes, minutes: float | None = None) -> list[Array]:
        """The start of each period in UTC: for a site's first row with that stamp, and its second.

        The two differ only in an hour that the clocks repeat and the table does not mark; an hour
        that they skip is NaT. `repeated` (stamp,) says which stamps some site has twice, and
        `minutes` is the length of a period if it is known.
        """
        if self._zone.assumed:
            notes.add(
                f"{self._title} was counted from midnight UTC. Markets count from local midnight: "
                "set input.time_zone if that is meant."
            )
        if self._clock.numbering != HOUR_ENDING:
            return [self._periods(minutes)] * 2
        within_hour = self._within_hour()
        return [hours + within_hour for hours in self._hours_ending(repeated, notes)]

    def _require(
        self, good: Array, cause: str, remedy: str = _WRITE_TIMES, fix: Fix | None = None
    ) -> None:
        column = self._clock.hour[0]
        _require(good, self._cells[column], column, cause, remedy, fix)

    def _require_within_day(self, good: Array) -> None:
        cause = f"lies beyond the end of its day in {self._zone.clock}"
        remedy = "Set input.time_zone to the zone that the table counts in, such as Europe/London"
        if not good.all():
            fix = zones.guess_by_long_days(self._days[~good])
            self._require(good, cause, f"{remedy}, or to an offset if its clock never changes", fix)

    def _periods(self, minutes: float | None) -> Array:
        self._require(~self._marked, "is not the number of a period")
        elapsed = self._numbers - min(self._numbers.min(), 1)  # some tables count from 0
        several_days = self._days.min() < self._days.max()
        minutes = minutes or _period_minutes(elapsed.max() + 1, several_days, self._clock.numbering)
        if minutes is None:
            cause = "is the highest number, which does not show how long a period is"
            remedy = "Give two or more whole days, or set input.table.period_minutes"
            longest = next((m for m in _PERIOD_MINUTES if (elapsed.max() + 1) * m <= 25 * 60), 1)
            fix = Fix.table("a guess: the length of a period", period_minutes=longest)
            self._require(elapsed.max() > elapsed, cause, remedy, fix)
        offsets = elapsed * np.timedelta64(round(60 * (minutes or 0)), "s")
        self._require_within_day(offsets < self._day_length)
        return self._midnight + offsets

    def _within_hour(self) -> Array:
        """The time from the start of the hour, if a second column numbers its intervals from 1."""
        if len(self._clock.hour) == 1:
            return np.zeros(len(self._days), "m8[s]")
        column = self._clock.hour[1]
        numbers = _numbers(self._cells[column], column)[0]
        count = numbers.max()
        whole_hour = count in (1, 2, 4, 6, 12) and np.ptp(self._numbers) > 0
        cause = "does not show which part of the hour it is"
        _require((numbers > 0) & whole_hour, self._cells[column], column, cause, _WRITE_TIMES)
        return (numbers - 1) * (60 // count) * _MINUTE

    def _hours_ending(self, repeated: Array, notes: Notes) -> list[Array]:
        numbers = self._numbers
        self._require(numbers > 0, "is not an hour ending", "Number the hours from 1 to 24")
        self._require_within_day((numbers <= 24) | (numbers * _HOUR <= self._day_length))
        first, second = map(np.copy, self._zone.to_utc(self._days + (numbers - 1) * _HOUR))
        twice = first < second
        if (later := self._marked_as_second(twice)).any():
            first = np.where(later, second, first)
            second = first.copy()
        for day in np.unique(self._days[self._day_length != _DAY]):
            rows = np.flatnonzero(self._days == day)
            if self._day_length[rows[0]] < _DAY:
                elapsed = self._on_short_day(day, numbers[rows])
            else:
                elapsed = self._on_long_day(rows)
                unmarked = not ((repeated | later) & twice)[rows].any()
                if elapsed is None and unmarked and numbers[rows].max() > 3:
                    notes.add(
                        f"The clocks went back on {day.astype('M8[D]')}, but {self._title} has no "
                        "hour twice and no hour 25. Its hours were taken as those of the clock."
                    )
            if elapsed is not None:
                first[rows] = second[rows] = self._midnight[rows] + elapsed * _HOUR
        return [first, second]

    def _marked_as_second(self, twice: Array) -> Array:
        """Which stamps the table marks as the second of the hours that come `twice`."""
        if not self._clock.repeat:
            return self._marked & twice
        flagged = np.array([cell.casefold() in _YES for cell in self._cells[self._clock.repeat[0]]])
        # ERCOT flags the second hour alone. A flag on other hours too stands for summer time.
        return (~flagged if (flagged & ~twice).any() else flagged) & twice

    def _on_short_day(self, day: np.datetime64, numbers: Array) -> Array | None:
        """Hours from midnight to each hour's start, or None if the numbers follow the clock.

        With a change at 02:00, a day is numbered 1, 2, 4 to 24 (by the clock at the hour's start),
        1, 3 to 24 (by the clock at its end), or 1 to 23.
        """
        skipped = 1 + int(np.isnat(self._zone.to_utc(day + np.arange(24) * _HOUR)[0]).argmax())
        if skipped not in numbers:
            return None
        if skipped > 1 and skipped - 1 not in numbers:
            return numbers - 1 - (numbers >= skipped)
        return None if 24 in numbers else numbers - 1

    def _on_long_day(self, rows: Array) -> Array | None:
        """Hours from midnight to each hour's start if the day runs from 1 to 25; else None."""
        numbers = self._numbers[rows]
        if 25 not in numbers:
            return None
        # Some markets give the number 25 to the repeated hour, and list it in the night.
        steps = np.diff(numbers)
        if (steps < 0).any() and (steps > 0).any():
            cause = "is out of order, so it could be the repeated hour or the last of the day"
            self._require(self._numbers != 25, cause)
        return numbers - 1
