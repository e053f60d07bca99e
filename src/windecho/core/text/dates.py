"""The ways in which dates are written: the order of their parts, intervals, and time formats."""

import calendar
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from windecho.core.arrays import Array

ORDERS = {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first"}
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
# Three parts of a date, between dots, slashes, hyphens or blanks, and what follows them.
_PARTS = re.compile(
    rf"(\d{{4}}|\d\d?)(?: *([./-]) *| +)(\d\d?|{'|'.join(_MONTHS)})(?: *[./-] *| +)(\d{{4}}|\d\d?)"
    r"(?![\d:])\.?,?(.*)",
    re.I,
)
_ZONE = r"Z|[+-]\d\d:?\d\d|[A-Z]{3,4}"
_INTERVAL = re.compile(
    r"(.*?\d:\d\d.*?)(?:\s+(?:[-–—~/]|to|bis)\s+|[–—~]|[-/](?=\d{4}-\d\d-|\d\d[./]\d\d[./]))"
    r"(.*\d:\d\d.*)"
)
# With a duration (`/PT1H`), in brackets as pandas writes it, or of whole hours (`00 - 01`).
_OTHER_INTERVALS = re.compile(
    r"(.*\d:\d\d.*)/P[\dTHMSD]+|[(\[](.*\d), \d.*[)\]]|(\S{8,} \d\d) ?- ?\d\d"
)
_TIGHT_INTERVAL = re.compile(r"(.* \d\d?:\d\d)-(\d\d?:\d\d)")
_SINCE = re.compile(r"(millisecond|second|minute|hour|day)s? since (.+)", re.I)
_SECONDS = {"millisecond": 1e-3, "second": 1, "minute": 60, "hour": 3600, "day": 86400}
# In a guessed format: a part beside a mark that is not its own, and the parts that may touch.
_UNLIKELY = re.compile(
    r"%[mdj]:|(?<!%b)%y:|%[Yy]:%[^H]|:%[Yymdj]|%[md]%[Yy]%[md]|%[HMS]/|/%[HMS]|(?<!%S[.,:])%f|%[HM][,;]"
)
_LIKELY_RUN = re.compile(r"((%[Yymd]){3}|%Y%j)?(%H(%M(%S)?)?)?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def full_year(year: str) -> str:
    """A year with its century. As in POSIX, 69 to 99 are in the 1900s, and 0 to 68 in the 2000s."""
    return str((1900 if int(year) > 68 else 2000) + int(year)) if len(year) <= 2 else year


def is_interval(cell: str) -> bool:
    return bool(_INTERVAL.fullmatch(cell) or _OTHER_INTERVALS.fullmatch(cell))


def _start(cell: str) -> str:
    if found := _OTHER_INTERVALS.fullmatch(cell):
        return found[1] or found[2] or f"{found[3]}:00"
    if not (found := _INTERVAL.fullmatch(cell)):
        return cell
    # A zone after the end is that of the start too. One in brackets there may name a clock that
    # changes, as ENTSO-E's `(CET)` does in summer, and is read as the zone of the whole table.
    zone = re.search(rf":\d\d ?({_ZONE})$", found[2])
    return f"{found[1]} {zone[1]}" if zone and re.search(r" [\d:]+$", found[1]) else found[1]


def starts(cells: list[str]) -> list[str]:
    """`cells`, with each interval such as `2021-03-12 00:00 - 01:00` replaced by its start."""
    if is_interval(cells[0]):
        return list(map(_start, cells))
    if _TIGHT_INTERVAL.fullmatch(cells[0]):
        # `00:00-01:00` may be an offset from UTC, but a zone has no more than two of those.
        found = list(map(_TIGHT_INTERVAL.fullmatch, cells))
        if len({match[2] for match in found if match}) > 2:
            return [match[1] if match else cell for match, cell in zip(found, cells, strict=True)]
    return cells


def _ymd(parts: tuple[str, ...], order: str) -> tuple[int, int, int]:
    """The year, month and day of a date's three `parts`. A year in full shows its own place."""
    order = "ymd" if len(parts[0]) == 4 else order
    order = "dmy" if order == "ymd" and len(parts[2]) == 4 else order
    order = "dmy" if order == "mdy" and parts[1].isalpha() else order
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    number = _MONTHS.index(month.casefold()) + 1 if month.isalpha() else int(month)
    return int(full_year(year)), number, int(day)


class LooseDates:
    """The cells whose dates are not in ISO 8601, such as `1/2/2020 13:00` or `12 03 21`."""

    def __init__(self, cells: list[str]) -> None:
        self._cells, self._found = cells, list(map(_PARTS.fullmatch, cells))
        self.doubtful = [match for match in self._found if match and len(match[1]) < 4]

    def orders(self, sub_daily: bool) -> list[str]:
        """The keys of ORDERS that the dates may be in, the likeliest first.

        `sub_daily` says that another column has the times of day.
        """
        dates = {match.group(1, 3, 4) for match in self.doubtful}
        # With dots, or with the month in words, the month does not come first.
        usual = all(match[2] == "." or match[3].isalpha() for match in self.doubtful)
        short = all(len(date[2]) < 4 for date in dates)
        orders = ["dmy", *["mdy"] * (not usual), *["ymd"] * short]
        days = {order: np.array([_ymd(date, order) for date in dates]) for order in orders}
        valid = [o for o in orders if not dates or (days[o][:, 1:] <= (12, 31)).all()]
        if len(valid) < 2 or not dates:
            return valid[:1] or self._with_fewest_faults(days)
        # Sub-daily data run over days that follow one another, so take the order in which they do.
        if sub_daily or len(dates) > 12 or len({match[5] for match in self.doubtful}) > 1:
            running = [order for order in valid if _follow_one_another(days[order])]
            if len(running) == 1:
                return running
        return valid[:1] if usual else valid

    @staticmethod
    def _with_fewest_faults(days: dict[str, Array]) -> list[str]:
        """No order fits all dates: that which fits most lets the odd one be refused."""
        return [max(days, key=lambda order: (days[order][:, 1:] <= (12, 31)).all(axis=1).sum())]

    def as_iso(self, order: str) -> list[str]:
        """All cells, with these dates as `2020-02-01`."""
        dates = {match.group(1, 3, 4) for match in self._found if match}
        iso = {date: "{}-{:02}-{:02}".format(*_ymd(date, order)) for date in dates}
        return [
            iso[match.group(1, 3, 4)] + re.sub(r"^ +(\d):", r" 0\1:", match[5]) if match else cell
            for match, cell in zip(self._found, self._cells, strict=True)
        ]


def _follow_one_another(days: Array) -> bool:
    """Whether dates (date, 3) of year, month and day are mostly a few days apart at most."""
    months = (12 * (days[:, 0] - 1970) + days[:, 1] - 1).astype("M8[M]")
    gaps = np.diff(np.unique(months.astype("M8[D]") + days[:, 2])).astype(int)
    return bool(len(gaps) and (gaps.sum() < 12 or np.mean(gaps == 1) > 0.5))


def is_count(time_format: str) -> bool:
    """Whether a time format counts from an origin, as `hours since 2021-03-12` does."""
    return bool(_SINCE.fullmatch(time_format))


def by_format(cells: list[str], time_format: str) -> tuple[Array, bool]:
    """Parse `cells` by `strptime`'s codes, or as a count such as `hours since 2021-03-12 06:00`.

    Returns datetime64[s] (cell,) with NaT where a cell does not fit, and whether the format gives
    the zone, in which case they are in UTC. Raises ValueError if the format itself is wrong.
    """
    text = pd.Series(cells, dtype=object)
    if since := _SINCE.fullmatch(time_format):
        origin = pd.Timestamp(since[2].replace("_", " "))
        counts = pd.to_numeric(text.str.replace(",", "."), errors="coerce").to_numpy(float)
        seconds = (counts * _SECONDS[since[1].casefold()]).round()
        elapsed = np.where(np.abs(seconds) < 1e11, seconds, np.nan).astype("m8[s]")
        return origin.to_datetime64().astype("M8[s]") + elapsed, origin.tz is not None

    def parse(texts: pd.Series) -> Array:
        try:
            parsed = pd.to_datetime(texts, format=time_format, errors="coerce", utc=True)
        except re.error as error:  # a code that is given twice
            raise ValueError(str(error)) from None
        return np.array(parsed.dt.tz_localize(None).dt.round("s"), "M8[s]")

    # A number such as 130 for %H%M has lost its leading zeros.
    codes = time_format.split(" ")
    if {"%H%M", "%H%M%S"} & {*codes} and text.str.count(" ").eq(len(codes) - 1).all():
        parts = text.str.split(" ", expand=True)
        for at in (i for i, code in enumerate(codes) if code in ("%H%M", "%H%M%S")):
            parts[at] = parts[at].str.zfill(len(codes[at]))
            text = parts[0].str.cat(parts.iloc[:, 1:], sep=" ") if codes[1:] else parts[0]
    times = parse(text)
    if (unread := np.isnat(times)).any() and "%H" in time_format:
        midnight = text[unread].str.replace(r"24(?=(:?00){1,2}(?!\d))", "00", regex=True)
        times[unread] = parse(midnight) + np.timedelta64(1, "D")
    return times, "%z" in time_format.casefold()


def is_iso(cell: str) -> bool:
    return bool(_ISO_DATE.match(cell))


def _fitted(cell: str, fields: str) -> str | None:
    """The format that reads the numbers and names in `cell` as the strptime codes `fields`."""
    zone = re.search(r"(?<=:\d\d) ?[+-]\d\d:?\d\d$", cell)
    left, parts = list(fields), []
    names: dict[str, Any] = {
        "%b": calendar.month_abbr,
        "%B": calendar.month_name,
        "%p": ("AM", "PM"),
    }
    names |= {"%a": calendar.day_abbr, "%A": calendar.day_name}
    for token in re.findall(r"\d+|[A-Za-z]+|.", cell[: zone.start()] if zone else cell):
        code = next(
            (c for c, spellings in names.items() if token.title() in map(str.title, spellings)),
            None,
        )
        if code in ("%b", "%B") and (not left or left.pop(0) != "m"):
            return None
        if not token.isdigit():
            parts.append(code or token.replace("%", "%%"))
        while token.isdigit():
            if not left:
                return None
            parts.append(f"%{left[0]}")
            token = token[{"Y": 4, "j": 3, "f": 9}.get(left.pop(0), 2) :]
    found = "".join(parts) + (" " * zone[0].startswith(" ") + "%z" if zone else "")
    if {*left} & {*"Yymdj"} or _UNLIKELY.search(found):
        return None
    if not all(map(_LIKELY_RUN.fullmatch, re.findall(r"(?:%[YymdjHMSf]){2,}", found))):
        return None
    return found.replace("%H", "%I" if "%p" in found else "%H")


def _likely_formats(cell: str) -> Iterator[str | None]:
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", cell):
        yield "days since 1899-12-30"  # a spreadsheet's dates
    if re.fullmatch(r"[1-9]\d{8}(\.\d*)?", cell):
        yield "seconds since 1970-01-01 00:00Z"
    for date in ("Ymd", "dmY", "mdY", "dmy", "mdy", "ymd", "Yj"):
        for fields in (f"{date}HMSf", f"HM{date}", f"HMS{date}"):
            yield _fitted(cell, fields)
    if cell[0].isalpha():  # as C's `Wed Mar 10 00:00:00 2021`
        yield from (_fitted(cell, f"mdHMS{year}") for year in "Yy")


def guess_formats(cells: list[str]) -> list[str]:
    """The time formats that read all of `cells`, that which spans the least time first."""
    some, spans = cells[:: max(1, len(cells) // 500)], {}
    for time_format in dict.fromkeys(filter(None, _likely_formats(cells[0]))):
        times = by_format(some, time_format)[0]
        if ((times > np.datetime64("1900")) & (times < np.datetime64("2100"))).all():
            spans[time_format] = np.ptp(times)
    # A month and a day also fit a day of the year and an hour.
    return sorted([form for form in spans if "%j" not in form] or spans, key=spans.__getitem__)
