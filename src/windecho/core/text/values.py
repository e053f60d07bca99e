"""Parsing numbers and times from text. A value that could mean two things is refused."""

import re

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.text import dates
from windecho.core.text.advice import Fix

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "missing"}
MISSING |= {"m", "mm", "n.a.", "nil", "nd", "no data", "nodata", "bad", "invalid", "error", "\\n"}
_MARKS_OF_MISSING = re.compile(r"[-/*?.–—]+|#[a-z/0]+[!?]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Numbers whose thousands separator cannot be a decimal mark: 1 500, 1'500, 1,500.5 or 1.500.000.
_THOUSANDS = re.compile(
    r"[+-]?[1-9]\d{0,2}(?:([ '\u202f])\d{3}|([.,])\d{3}(?=[.,]))"
    r"(?:\1\d{3}|\2\d{3})*(?:(?!\2)[.,]\d+)?"
)
# Seconds or milliseconds since 1970, from 2001 to 2030: later ones look like 1901010100.
_EPOCH = re.compile(r"1[0-8]\d{8}(\d{3})?(\.\d*)?")
_RESPELLINGS = [
    (r"^(\d{4})(\d\d)(\d\d)[ :]?(\d\d):?(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5:\6"),
    (r"^(\d{4})(\d\d)(\d\d)[ :]?(\d\d):?(\d\d)$", r"\1-\2-\3 \4:\5"),
    (r"^(\d{4})(\d\d)(\d\d) ?(\d\d)$", r"\1-\2-\3 \4:00"),
    (r"( 0?[123]:\d\d(?::00)?) ?(?:DST|\*)$", r"\1"),  # the repeated hour, which comes second
    (r"^(\d{4}-\d\d-\d\d) +(\d\d?) (\d)$", r"\1 \2:0\3"),
    (r"^(\d{4}-\d\d-\d\d) +(\d\d?)[ .H](\d\d)$", r"\1 \2:\3"),
    (r"^(\d{4}-\d\d-\d\d) +(\d\d?)[ .](\d\d)[ .](\d\d)$", r"\1 \2:\3:\4"),
    (r" ?(?:UTC|GMT) ?([+-])", r"\1"),
    (r" ?(?:UTC|GMT)$", "Z"),
]
# Abbreviations that stand for one offset the world over.
ZONE_HOURS = {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "WET": 0, "WEST": 1, "EET": 2, "EEST": 3}
ZONE_HOURS |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "JST": 9}
ZONE_HOURS |= {"KST": 9, "AWST": 8, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "SAST": 2}


class BadValueError(ValueError):
    """A cell that cannot be parsed. The caller adds the file and the line."""

    def __init__(self, value: str, cause: str, remedy: str, fix: Fix | None = None) -> None:
        super().__init__(cause)
        self.value, self.cause, self.remedy, self.fix = value, cause, remedy, fix


def _ungrouped(cell: str) -> str:
    """`cell` without its thousands separators, where they cannot be decimal marks."""
    found = _THOUSANDS.fullmatch(cell)
    return cell.replace(found[1] or found[2], "") if found else cell


def decimal_marks(cells: set[str]) -> set[str]:
    """Which of "." and "," some cell uses as a decimal mark beyond doubt: 1,5 does, 1,500 not."""
    return {
        mark
        for cell in map(_ungrouped, cells)
        for mark in ".,"
        if mark in cell
        and _NUMBER.fullmatch(cell.replace(mark, "."))
        and not _GROUPED.fullmatch(cell)
    }


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def number(cell: str, marks: str, thousands: str = "") -> float:
    """Parse a number; NaN for a blank or a word such as `N/A`. Raises BadValueError.

    In 1.500 or 1,500 the mark is a decimal mark if it is among `marks`. Otherwise it is refused,
    unless it is known to be that of `thousands`.
    """
    if cell.casefold() in MISSING or _MARKS_OF_MISSING.fullmatch(cell.casefold()):
        return np.nan
    plain = _ungrouped(cell.replace("\u2212", "-"))
    if _GROUPED.fullmatch(plain) and plain[-4] == thousands:
        plain = plain.replace(thousands, "")
    elif _GROUPED.fullmatch(plain) and plain[-4] not in marks:
        raise BadValueError(
            cell,
            "could have a decimal mark or a thousands separator",
            "Write numbers without separators, and with one decimal mark throughout",
            Fix.table('the decimal mark: "." or ","', decimal=marks or "."),
        )
    plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        raise BadValueError(cell, "is not a number", "Write a plain number, such as 1250.5")
    return float(plain)


def _with_iso_dates(cells: list[str], sub_daily: bool, order: str | None) -> list[str]:
    """`cells` with dates such as 01/02/2020 as 2020-02-01. Refused if nothing shows the order."""
    loose = dates.LooseDates(cells)
    first, *others = [order] if order else loose.orders(sub_daily)
    if others:
        either = "the day or the month" if "mdy" in (first, *others) else "the day or the year"
        rest = "; ".join(f"{other} for {dates.ORDERS[other]}" for other in others)
        raise BadValueError(
            loose.doubtful[0].string,
            f"could have {either} first",
            "Write dates as 2019-01-31, or set input.table.date_order or time_format",
            Fix.table(f"for {dates.ORDERS[first]}; {rest}", date_order=first),
        )
    return loose.as_iso(first)


def _as_iso(cells: list[str], sub_daily: bool, order: str | None) -> pd.Series:
    """`cells` with common spellings of dates and zones rewritten as ISO 8601."""
    text = pd.Series(dates.starts(cells), dtype="string[pyarrow]")
    if text.str.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?Z?").all():
        return text
    if not text.str.contains(r"^\d{4}(?:-\d\d-|/\d\d/|\d\d)\d\d").all():
        text = pd.Series(_with_iso_dates(text.tolist(), sub_daily, order), dtype=text.dtype)
    if text.str.endswith(")").any():
        # A clock that changes, such as (CET/CEST), is the zone of the whole table.
        text = text.str.replace(r" ?\(\w+/\w+\)$", "", regex=True)
        text = text.str.replace(r" ?\(([^()]*)\)$", r" \1", regex=True)
    text = text.str.upper().str.replace("_", " ")
    for pattern, replacement in _RESPELLINGS:
        text = text.str.replace(pattern, replacement, regex=True)
    if text.str.contains(r" [A-Z]{3,4}$").any():
        for name, hours in ZONE_HOURS.items():
            text = text.str.replace(f" {name}$", f"{hours:+03}:00", regex=True)
    return text


def _not_a_time(cells: list[str], at: int, cause: str = "is not a time") -> BadValueError:
    """The error for `cells[at]`, with a time format that reads all the cells if there is one."""
    remedy = "Write times as 2019-01-31 13:00, or give their form in input.table.time_format"
    formats = dates.guess_formats([cells[at], *dates.starts(cells)]) if cells[at] else []
    others = "".join(f"; or {other}" for other in formats[1:3])
    fix = Fix.table(f"a guess: check it{others}", time_format=formats[0]) if formats else None
    return BadValueError(cells[at], cause, remedy, fix)


def formatted_stamps(cells: list[str], time_format: str) -> tuple[Array, Array]:
    """As `stamps`, by a format that `dates.by_format` takes.

    If all cells are in ISO 8601 instead, they are read so: a live feed may differ from the history.
    """
    try:
        found, zoned = dates.by_format(dates.starts(cells), time_format)
    except ValueError as error:
        cause = f"cannot be read by the format {time_format!r} ({error})"
        raise _not_a_time(cells, 0, cause) from None
    if (unread := np.isnat(found)).all() and all(map(dates.is_iso, cells)):
        return stamps(cells)
    if unread.any():
        raise _not_a_time(cells, int(unread.argmax()), f"is not a time of the form {time_format}")
    return found, np.full(len(cells), zoned)


def stamps(
    cells: list[str], sub_daily: bool = False, order: str | None = None
) -> tuple[Array, Array]:
    """Parse times into datetime64[s] (cell,), with whether each states its zone (cell,).

    Those that do are converted to UTC, and the others stay as written. An interval gives its start.
    `sub_daily` says that the cells are dates whose hours are in another column, and `order` is one
    of `dates.ORDERS` if it is known. Raises BadValueError.
    """
    if all(_EPOCH.fullmatch(cell) for cell in cells):
        counts = np.array(cells, float)
        seconds = np.where(counts > 1e11, counts / 1e3, counts).round().astype(np.int64)
        return seconds.astype("M8[s]"), np.ones(len(cells), bool)
    iso = _as_iso(cells, sub_daily, order)
    end_of_day = iso.str.contains(r"[ T]24:00").to_numpy(bool)
    iso = iso.str.replace(r"([ T])24:00", r"\g<1>00:00", regex=True) if end_of_day.any() else iso
    parsed = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
    # Other spellings are tried one by one, but only where the year comes in full.
    rest = parsed.isna() & iso.str.contains(r"^\d{4}[-/.]|[A-Z]{3}.* \d{4}|-[A-Z]{3}-\d{4}")
    rest &= ~iso.str.contains(r":\d\d.* [A-Z]{3,5}$")  # a zone that is not known
    if rest.any():
        other = pd.to_datetime(iso[rest], format="mixed", utc=True, errors="coerce")
        parsed = parsed.dt.as_unit("us").fillna(other.dt.as_unit("us"))
    unread = parsed.isna() | (iso.str.len() < 8)
    if unread.any():
        raise _not_a_time(cells, int(unread.argmax()))
    found = parsed.dt.tz_localize(None).dt.round("s").to_numpy().astype("M8[s]")
    zoned = iso.str.contains(r"[ T]\d[\d:.]*(?: ?[AP]M)? ?(?:Z|[+-]\d\d?:?(?:\d\d)?)$")
    return found + end_of_day * np.timedelta64(1, "D"), zoned.to_numpy(bool)


def times(cells: list[str]) -> Array:
    """Times in UTC. One without an offset is taken to be in UTC already."""
    return stamps(cells)[0]
