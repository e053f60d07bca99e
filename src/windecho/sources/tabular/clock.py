"""The columns that tell a table's time: one stamp, a date and an hour, or each part apart."""

import re
from dataclasses import dataclass

import numpy as np

from windecho.arrays import Array
from windecho.sources import zones
from windecho.sources.tabular import headings
from windecho.sources.variables import COMMON_NAMES
from windecho.text import values
from windecho.text.tables import key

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
)
_PARTS = (("year", "yyyy", "yy", "yr"), ("month", "mo", "mm", "mon"), ("day", "dy", "dd"))
_MINUTES = ("minute", "min", "mn", "mi", "mm")
_DATE = re.compile(r"\d{8}|\d+[-/. ]\w+[-/. ]+\d+|[A-Za-z]{3,} \d+,? \d{4}")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d*)?)?\s*([AaPp][Mm])?\s*(Z|[+-][\d:]+|[A-Z]+)?")
_WHOLE = re.compile(r"\d{1,4}(\.0+)?")


def _stem(heading: str) -> str:
    return _ABOUT_THE_ZONE.sub("", key(headings.split(heading)[0]))


def _having(titles: list[str], names: tuple[str, ...], taken: list[int]) -> list[int]:
    stems = list(map(_stem, titles))
    return [i for name in names for i, stem in enumerate(stems) if stem == name and i not in taken]


def _parts(titles: list[str]) -> list[int]:
    found: list[int] = []
    for names in _PARTS:
        if not (columns := _having(titles, names, found)):
            return []
        found.append(columns[0])
    return found


@dataclass(frozen=True)
class Clock:
    date: tuple[int, ...]  # one column, or year, month and day
    hour: tuple[int, ...] = ()  # none, the time of day, or hour and minute

    @property
    def columns(self) -> tuple[int, ...]:
        return self.date + self.hour

    @classmethod
    def find(cls, titles: list[str], sample: list[str], name: str | None) -> "Clock | None":
        """`sample` has a cell of each column, which is blank if the table has no rows."""
        named = headings.named(titles, name)
        usual = _having(titles, _STAMPS, [])
        # Of several clocks, the one in UTC needs no zone.
        usual.sort(key=lambda i: {"UTC": 0, "": 1}.get(zones.mentioned(titles[i]), 2))
        alike = [i for i, title in enumerate(titles) if re.search("time|date", title, re.I)]
        others = [i for i in (*alike, 0) if _DATE.match(sample[i]) and not sample[i].isdigit()]
        others += [i for i in alike if re.fullmatch(r"\d{10,14}", sample[i])]
        first = [] if named is None else [named]
        clocks = [*first, *usual, *alike]
        dated = [i for i in (*first, *usual) if _DATE.match(sample[i])] + others
        if first and dated[:1] != first and not _is_of_day(sample[first[0]]):
            return cls(tuple(first))
        date = dated[:1] or _parts(titles)
        if not date:
            return cls((usual[0],)) if usual else None
        if len(date) == 1 and re.search(r"\d{10}|\d:\d|\dT\d|^\S+ \d\d?$", sample[date[0]]):
            return cls(tuple(date))
        hours = [i for i in (*first, *_having(titles, _HOURS, date), *clocks) if i not in date]
        hour = [i for i in hours if _is_of_day(sample[i]) or not sample[date[0]]][:1]
        if hour and ":" not in sample[hour[0]]:
            hour += _having(titles, _MINUTES, date + hour)[:1]
        return cls(tuple(date), tuple(hour))

    def stamps(self, cells: list[list[str]]) -> tuple[Array, Array]:
        """As `values.stamps`, from the cells of each column. A bad one is told by its number."""
        dates, hours = cells[: len(self.date)], cells[len(self.date) :]
        texts = dates[0] if len(dates) == 1 else list(map(_iso_date, *dates))
        if hours and not any(":" in cell for cell in hours[0]):
            return _with_hours(texts, hours)
        if hours:
            texts = [f"{day} {hour:0>5}" for day, hour in zip(texts, hours[0], strict=True)]
        return _parsed(texts)


class BadStampError(ValueError):
    def __init__(self, number: int, bad: values.BadValueError) -> None:
        super().__init__(bad.cause)
        self.number, self.bad = number, bad


def _is_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell) or _WHOLE.fullmatch(cell))


def _iso_date(year: str, month: str, day: str) -> str:
    year, month, day = (part.removesuffix(".0") for part in (year, month, day))
    return f"{year}-{month:0>2}-{day:0>2}" if len(year) == 4 else f"{year}|{month}|{day}"


def _parsed(texts: list[str]) -> tuple[Array, Array]:
    distinct = {text: number for number, text in enumerate(dict.fromkeys(texts))}
    try:
        stamps, zoned = values.stamps(list(distinct))
    except values.BadValueError as bad:
        raise BadStampError(texts.index(bad.value), bad) from None
    which = [distinct[text] for text in texts]
    return stamps[which], zoned[which]


def _with_hours(dates: list[str], parts: list[list[str]]) -> tuple[Array, Array]:
    """Hours from 0 to 24 with or without minutes, or the two in one number such as 1330."""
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
        raise BadStampError(at, values.BadValueError(cell, "is not an hour", "Write 0 to 24"))
    days, zoned = _parsed(dates)
    return days + (3600 * hour + 60 * minute).astype(np.int64).astype("m8[s]"), zoned
