"""Finding a table's time columns, and parsing them: a stamp, a date and an hour, or parts."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from windecho.core.arrays import Array
from windecho.core.text import dates, values
from windecho.core.text.tables import key
from windecho.sources.common import zones
from windecho.sources.common.variables import COMMON_NAMES
from windecho.sources.formats.tabular import headings
from windecho.sources.formats.tabular.header import Header

_STAMPS = (*COMMON_NAMES["time"], "yyyymmdd", "yyyymmddhh", "yyyymmddhhmm", "datum", "dt", "ts")
_STAMPS += ("zeit", "zeitstempel", "tijd", "fecha", "data", "day", "dato")
_ABOUT_THE_ZONE = re.compile(r"utc[+\-\d:]*|gmt[+\-\d:]*|local|standard|lst|ces?t|[+-]\d[\d:]*")
_HOURS = (
    "hh",
    "hour",
    "hr",
    "h",
    "hhmm",
    "hourminute",
    "uur",
    "stunde",
    "uhrzeit",
    "heure",
    "hora",
    "hourbeginning",
    "hourstarting",
    "hourofday",
    "start",
    "anfang",
)
_PARTS = (("year", "yyyy", "yy", "yr"), ("month", "mo", "mm", "mon"), ("day", "dy", "dd"))
_MINUTES = ("minute", "min", "mn", "mi", "mm")
_DATE = re.compile(r"\d{8}|\d+[-/. ]+\w+[-/. ]+\d+|[A-Za-z]{3,} \d+,? \d{4}")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d*)?)?\s*([AaPp][Mm])?\s*(Z|[+-][\d:]+|[A-Z]+)?")
_WHOLE = re.compile(r"\d{1,4}(\.0+)?")
_WHOLE_IN_UTC = re.compile(r"(\d{4}) ?(UTC|Z)")
_SPAN = re.compile(r"(\d\d?(?::\d\d){0,2})\s*[-–]\s*(\d\d?(?::\d\d){0,2})")
_MIDNIGHT = re.compile(
    r"[ T](0?0:00(:00(\.0+)?)?( ?(Z|UTC|[+-]\d\d:?\d\d))?|12:00(:00)? ?AM)$", re.I
)
_BOOKKEEPING = re.compile(
    r"publi[sc]|creat(ed|ion|e)|update|modifi|revis(ed|ion)|insert|ingest|download|upload|retriev"
    r"|receiv|recei?pt|fetch|extract|\b(export|import|post|load|process|chang|edit|generat)ed\b"
    r"|\b(export|import|post|posting|load|pub|release) ?(date|time)|last ?change|\bas ?of\b|issued",
    re.I,
)
HOUR_ENDING, SETTLEMENT, PERIOD = "hour ending", "settlement period", "period"
# Headings of columns that number the parts of a day, as `_stem` writes them.
_NUMBERINGS = {
    HOUR_ENDING: r"he|(hour|hr)end(ing|ed)?|end(ing)?hour|deliveryhour",
    SETTLEMENT: r"sett(lement)?period(id|no|number)?|halfhour(period)?",
    PERIOD: r"(trading|trade|delivery|dispatch|settlement)?(period|interval)(id|no|number)?"
    r"|periodo|quarterhour|timeblock",
}
_REPEAT_FLAGS = ("dstflag", "repeatedhourflag", "repeathourflag", "repeatedhour")
# The number of an hour or a period (`7`, `HE07`, `07:00`), and any mark of a repeated hour.
NUMBERED = re.compile(r"(?:HE ?)?(\d{1,3})(?:\.0+|:00(?::00)?)? ?([X*]|DST)?", re.I)


@lru_cache(maxsize=2**15)
def _stem(heading: str) -> str:
    """A heading without its unit, zone, case and punctuation: `Date/Time (UTC)` is `datetime`."""
    return _ABOUT_THE_ZONE.sub("", key(headings.split(heading)[0]))


def _having(titles: list[str], names: tuple[str, ...], taken: list[int]) -> list[int]:
    """The columns outside `taken` whose stem is one of `names`, in the order of `names`."""
    stems = list(map(_stem, titles))
    return [i for name in names for i, stem in enumerate(stems) if stem == name and i not in taken]


def _parts(titles: list[str]) -> list[int]:
    """The columns of the year, the month and the day; empty unless all three are there."""
    found: list[int] = []
    for names in _PARTS:
        if not (columns := _having(titles, names, found)):
            return []
        found.append(columns[0])
    return found


def has_time_of_day(cell: str) -> bool:
    after_date = cell[found.end() :] if (found := _DATE.match(cell)) else ""
    return bool(re.search(r"\d{10}|\d:\d|\dT\d|^\S+ \d\d?$", cell) or re.match(r" +\d", after_date))


def _is_date(cell: str) -> bool:
    return bool(_DATE.match(cell)) and not cell.isdigit()


def looks_like_a_date(cell: str) -> bool:
    """Whether a cell holds a date, judged without the help of a heading."""
    digits = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}|1\d{9}", cell)
    stamp = re.search(r"\d:\d\d", cell) and dates.guess_formats([cell])
    return _is_date(cell) or bool(digits or stamp)


def is_time_of_readings(heading: str, titles: list[str]) -> bool:
    """Whether a column of times may be that of the readings, as none of `titles` is named so."""
    other = is_bookkeeping(heading) or _stem(heading) in COMMON_NAMES["run"]
    return not other and not _having(titles, ("validtime", "time", "datetime", "timestamp"), [])


def is_bookkeeping(heading: str) -> bool:
    """Whether a heading is that of the time when a row was published, created or changed."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading)
    return bool(_BOOKKEEPING.search(words))


def _varies_within(rows: list[list[str]], column: int, date: list[int]) -> bool:
    """Whether `column` has different cells in rows of one date."""
    days = [tuple(row[i] for i in date) for row in rows]
    return len({(day, row[column]) for day, row in zip(days, rows, strict=True)}) > len(set(days))


@dataclass(frozen=True)
class TimeColumns:
    """The numbers of the columns that give each row's time."""

    date: tuple[int, ...]  # one column, or year, month and day
    hour: tuple[int, ...] = ()  # none, the time of day, hour and minute, or what `numbering` says
    # HOUR_ENDING (perhaps with an interval within the hour), SETTLEMENT or PERIOD: see `periods`.
    numbering: str = ""
    repeat: tuple[int, ...] = ()  # a flag on the hour that is repeated when the clocks go back
    format: str | None = None  # of the cells of `date`, joined by blanks: see `dates.by_format`
    order: str | None = None  # of the parts of a date: one of `dates.ORDERS`

    @property
    def columns(self) -> tuple[int, ...]:
        return self.date + self.hour + self.repeat

    def gives_dates_alone(self, rows: list[list[str]]) -> bool:
        """Whether these columns give no time of day in any of a table's `rows`."""
        cells = (row[self.date[0]] for row in rows)
        timed = any(has_time_of_day(cell) and not _MIDNIGHT.search(cell) for cell in cells)
        return not self.hour and not timed and "%H" not in (self.format or "")

    def gives_intervals(self, sample: list[str]) -> bool:
        """Whether the cells in `sample`, one of each column, give a period's start and end."""
        spans = any(_SPAN.fullmatch(sample[column]) for column in self.hour)
        return spans or bool(self.numbering) or dates.is_interval(sample[self.date[0]])

    @classmethod
    def of(cls, header: Header, name: str | None, facts: dict[str, str]) -> "TimeColumns | None":
        """As `find`, but heeding the table's settings. `facts` fill the braces in `time_format`."""
        settings, sample, rows = header.settings, header.sample, header.rows
        named = header.column(name)
        given = [c for c in map(header.column, settings.time_columns) if c is not None]
        given = given if len(given) == len(settings.time_columns) else []
        titles = [t if not given or i in given else "" for i, t in enumerate(header.titles)]
        cells = [c if not given or i in given else "" for i, c in enumerate(sample)]
        time_format = settings.time_format or ""
        for fact, value in facts.items():
            time_format = time_format.replace(f"{{{fact}}}", value)
        if "%" in time_format and not re.search("%[HI]", time_format):
            # Show the search which cells are dates, so that it looks for their hours.
            cells = ["2000-01-01" if _fits([cell], time_format) else cell for cell in cells]
        found = cls.find(titles, cells, None if named is None else titles[named], rows)
        if given and not (found and set(found.columns) == set(given)):
            count = 3 if len(given) > 2 and not looks_like_a_date(sample[given[0]]) else 1
            found = cls(tuple(given[:count]), tuple(given[count : count + 2]))
        if time_format:
            found = _with_format(found, time_format, header, given, named is not None)
        return replace(found, order=settings.date_order) if found else None

    @classmethod
    def find(
        cls,
        titles: list[str],
        sample: list[str],
        name: str | None,
        rows: list[list[str]] | None = None,
    ) -> "TimeColumns | None":
        """The time columns among `titles`, or None if there are none.

        `sample` has a cell of each column, which is blank if the table has no rows. `name` is
        `input.variables.time`, and `rows` are the table's first rows. A time of publication, or
        the start of a model run without a lead, is taken only if the table has no other.
        """
        named = headings.named(titles, name)
        runs = [] if _having(titles, COMMON_NAMES["step"], []) else COMMON_NAMES["run"]
        aside = [
            i
            for i, title in enumerate(titles)
            if i != named
            and (_DATE.match(sample[i]) or is_of_day(sample[i]))
            and (is_bookkeeping(title) or _stem(title) in runs)
        ]
        if any(_DATE.match(sample[i]) for i in aside):
            rest = [["" if i in aside else c for i, c in enumerate(r)] for r in (titles, sample)]
            found = _Search(rest[0], rest[1], named, rows or []).clock(any_heading=True)
            if found and (len(found.date) > 1 or _DATE.match(sample[found.date[0]])):
                return found
        return _Search(titles, sample, named, rows or []).clock(any_heading=False)

    def stamps(self, cells: list[list[str]]) -> tuple[Array, Array]:
        """As `values.stamps`, from the cells of each of `columns`. Raises BadStampError.

        With a `numbering`, these are the dates alone, and `periods` adds the rest.
        """
        parts, hours = cells[: len(self.date)], cells[len(self.date) :]
        join = (lambda *fields: " ".join(fields)) if self.format else _iso_date
        texts = parts[0] if len(parts) == 1 else list(map(join, *parts))
        if self.numbering:
            texts = texts if self.format else [_MIDNIGHT.sub("", text) for text in texts]
            days = self._parsed(texts, len(set(hours[0])) > 1)[0]
            if (timed := days != days.astype("M8[D]")).any():
                at, remedy = int(timed.argmax()), "Give the date alone, or remove the numbers"
                cause = "has a time of day, and another column numbers the hours or periods"
                raise BadStampError(at, values.BadValueError(texts[at], cause, remedy))
            return days, np.zeros(len(days), bool)
        if not hours:
            return self._parsed(texts)
        hours = [_starts(hours[0]), *hours[1:]]
        if not any(":" in cell for cell in hours[0]):
            elapsed = _since_midnight(hours, self.hour[0])
            days, zoned = self._parsed(texts, len(set(hours[0])) > 1)
            return days + elapsed, zoned
        if self.format:
            texts = self._parsed(texts)[0].astype("M8[D]").astype(str).tolist()
        days_alone = {text: _MIDNIGHT.sub("", text) for text in set(texts)}
        pairs = zip(texts, hours[0], strict=True)
        return replace(self, format=None)._parsed([f"{days_alone[d]} {h:0>5}" for d, h in pairs])

    def _parsed(self, texts: list[str], sub_daily: bool = False) -> tuple[Array, Array]:
        """As `values.stamps`, parsing each distinct text once. Raises BadStampError."""
        distinct = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        try:
            if self.format:
                stamps, zoned = values.formatted_stamps(list(distinct), self.format)
            else:
                stamps, zoned = values.stamps(list(distinct), sub_daily, self.order)
        except values.BadValueError as bad:
            # The value may be only the start of an interval.
            like = (i for i, text in enumerate(texts) if text.startswith(bad.value[:10]))
            at = texts.index(bad.value) if bad.value in distinct else next(like, 0)
            raise BadStampError(at, bad) from None
        which = [distinct[text] for text in texts]
        return stamps[which], zoned[which]


def _fits(cells: list[str], time_format: str) -> bool:
    try:
        return not np.isnat(dates.by_format(dates.starts([" ".join(cells)]), time_format)[0][0])
    except ValueError:
        return False


def _with_format(
    found: TimeColumns | None, time_format: str, header: Header, given: list[int], named: bool
) -> TimeColumns | None:
    """The columns that `time_format` reads: those `given` or `found`, else neighbours that fit it.

    `named` says that the config names the first column of `found`.
    """
    if dates.is_count(time_format):  # any number fits
        return TimeColumns(found.date[:1] if found else (0,), format=time_format)
    sample, options = header.sample, [TimeColumns(tuple(given))] if given else []
    options += [found, TimeColumns(found.date + found.hour)] if found else []
    pairs = itertools.permutations(_having(header.titles, (*_STAMPS, *_HOURS), []), 2)
    options += [] if given else list(map(TimeColumns, pairs))
    starts: Sequence[int] = (
        [] if given else found.date[:1] if found and named else range(len(sample))
    )
    for count in range(1, time_format.count(" ") + 2):
        options += [
            TimeColumns(tuple(range(i, i + count))) for i in starts if i + count <= len(sample)
        ]
    fitting = (option for option in options if _fits([sample[i] for i in option.date], time_format))
    if chosen := next(fitting, None):
        return replace(chosen, format=time_format)
    if found and len(found.date) == 1 and found.hour and not found.numbering:
        iso = dates.is_iso(sample[found.date[0]])
        return found if iso else TimeColumns(found.date + found.hour, format=time_format)
    return replace(found, format=time_format) if found else None


@dataclass
class _Search:
    """The search for a table's time columns. The fields are as in `TimeColumns.find`."""

    titles: list[str]
    sample: list[str]
    named: int | None
    rows: list[list[str]]

    def clock(self, any_heading: bool) -> TimeColumns | None:
        """With `any_heading`, a column of dates counts even if it is not headed as one."""
        titles, sample = self.titles, self.sample
        usual = _having(titles, _STAMPS, [])
        # Of several time columns, the one in UTC needs no zone.
        usual.sort(key=lambda i: {"UTC": 0, "": 1}.get(zones.mentioned(titles[i]), 2))
        alike = [i for i, title in enumerate(titles) if re.search("time|date", title, re.I)]
        alike.sort(key=lambda i: not all(row[i] for row in self.rows[:50]))  # one with blanks last
        others = [i for i in (*alike, 0) if _is_date(sample[i])]
        others += [i for i, cell in enumerate(sample) if _is_date(cell) and dates.is_interval(cell)]
        others += [i for i in alike if re.fullmatch(r"\d{10,14}|(19|20)\d{6}", sample[i])]
        first = [] if self.named is None else [self.named]
        dated = [i for i in (*first, *usual) if _DATE.match(sample[i])] + others
        if first and dated[:1] != first and not is_of_day(sample[first[0]]):
            return TimeColumns(tuple(first))
        unheaded = [i for i, c in enumerate(sample) if _is_date(c) and re.search(r"\d{4}", c)]
        date = dated[:1] or _parts(titles) or (unheaded[:1] if any_heading else [])
        if not date:
            return TimeColumns((usual[0],)) if usual else None
        if len(date) == 1 and has_time_of_day(sample[date[0]]):
            return self._after_midnight(date) or TimeColumns(tuple(date))
        spans = [i for i, cell in enumerate(sample) if ":" in cell and _SPAN.fullmatch(cell)]
        candidates = (*first, *_having(titles, _HOURS, date), *usual, *alike, *spans)
        hour = [
            i for i in candidates if i not in date and (is_of_day(sample[i]) or not sample[date[0]])
        ][:1]
        numbered = self._numbered(date)
        if hour and not (numbered and numbered.hour[0] == hour[0]):
            if ":" not in sample[hour[0]]:
                hour += _having(titles, _MINUTES, date + hour)[:1]
            return TimeColumns(tuple(date), tuple(hour))
        whole = None if first else self._whole_stamp([*dated, *unheaded], date, bool(numbered))
        return whole or numbered or TimeColumns(tuple(date))

    def _whole_stamp(
        self, columns: list[int], date: list[int], numbered: bool
    ) -> TimeColumns | None:
        """The first of `columns` with a date and a time, if the date alone is not enough."""
        for i in columns:
            of_an_extreme = re.search("max|min(?!ute)|gust|peak", self.titles[i], re.I)
            usable = has_time_of_day(self.sample[i]) and not of_an_extreme
            if usable and (
                _varies_within(self.rows, i, date) or (numbered and len(self.rows) == 1)
            ):
                return TimeColumns((i,))
        return None

    def _after_midnight(self, date: list[int]) -> TimeColumns | None:
        """The hours or periods beside a date that is written with 00:00, as spreadsheets do."""
        midnights = all(_MIDNIGHT.search(row[date[0]]) for row in self.rows)
        if not midnights or _stem(self.titles[date[0]]) in COMMON_NAMES["run"]:
            return None
        named = _having(self.titles, (*_HOURS, "time"), date)
        hours = [i for i in named if is_of_day(self.sample[i])]
        minutes = _having(self.titles, _MINUTES, date)
        found = self._numbered(date) or TimeColumns(
            tuple(date), (*hours[:1], *minutes[: len(hours)][:1])
        )
        return found if found.hour and _varies_within(self.rows, found.hour[0], date) else None

    def _numbered(self, date: list[int]) -> TimeColumns | None:
        """The date with a column that numbers the hours or periods of the day, if there is one."""
        found = [
            (numbering, i)
            for numbering, pattern in _NUMBERINGS.items()
            for i, title in enumerate(self.titles)
            if i not in date
            and re.fullmatch(pattern, _stem(title))
            and NUMBERED.fullmatch(self.sample[i])
            # A plain "period" or "interval" may be the averaging time, the same in every row.
            and (_stem(title) not in ("period", "interval") or _varies_within(self.rows, i, date))
        ]
        if not found:
            return None
        numbering, column = found[0]
        if numbering != HOUR_ENDING:
            return TimeColumns(tuple(date), (column,), numbering)
        within = [i for kind, i in found if kind != HOUR_ENDING][:1]
        if within and not _varies_within(self.rows, within[0], [*date, column]):
            within = []
        repeat = _having(self.titles, _REPEAT_FLAGS, date)[:1]
        return TimeColumns(tuple(date), (column, *within), numbering, tuple(repeat))


class BadStampError(ValueError):
    """A time that cannot be read: its place among the stamps, and its column if not the date's."""

    def __init__(self, number: int, bad: values.BadValueError, column: int | None = None) -> None:
        super().__init__(bad.cause)
        self.number, self.bad, self.column = number, bad, column


def is_of_day(cell: str) -> bool:
    """Whether a cell could be a time of day: `13:30`, `1330`, `13` or `13:30-14:00`."""
    return any(form.fullmatch(cell) for form in (_TIME_OF_DAY, _WHOLE, _WHOLE_IN_UTC, _SPAN))


def _starts(cells: list[str]) -> list[str]:
    """Times of day without the ends of their intervals, and `1330 UTC` without its zone."""
    found = {cell: _SPAN.fullmatch(cell) or _WHOLE_IN_UTC.fullmatch(cell) for cell in set(cells)}
    spans = [match for match in found.values() if match and match.re is _SPAN]
    if 2 * len({match[2] for match in spans}) <= len(spans) > 0:
        return cells  # `13:00-05:00` and `14:00-05:00` have an offset from UTC
    return [match[1] if (match := found[cell]) else cell for cell in cells]


def _iso_date(year: str, month: str, day: str) -> str:
    """`2021-03-12` from its parts."""
    year, month, day = (part.removesuffix(".0") for part in (year, month, day))
    return f"{dates.full_year(year) if year.isdigit() else year}-{month:0>2}-{day:0>2}"


def _since_midnight(parts: list[list[str]], column: int) -> Array:
    """The time of day as timedelta64[s], from the cells of the hour's `column` and any minutes.

    Hours run from 0 to 24. One column may hold both, as in 1330.
    """
    numbers = []
    for cells in parts:
        known = {cell: float(cell) if _WHOLE.fullmatch(cell) else np.nan for cell in set(cells)}
        numbers.append(np.array([known[cell] for cell in cells]))
    hour, minute = numbers[0], numbers[1] if len(numbers) > 1 else 0
    if len(numbers) == 1 and (np.nanmax(hour, initial=0) >= 100 or len(parts[0][0]) == 4):
        hour, minute = np.divmod(hour, 100)
    if not (good := (hour <= 24) & (minute < 60)).all():
        at = int(good.argmin())
        cell = " ".join(cells[at] for cells in parts)
        remedy = "Write 0 to 24, or head the column Hour ending or Trading period if it is one"
        raise BadStampError(at, values.BadValueError(cell, "is not an hour", remedy), column)
    return (3600 * hour + 60 * minute).astype(np.int64).astype("m8[s]")
