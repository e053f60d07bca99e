"""Columns of typed numbers and times. A value that could mean two things is refused."""

import re

import numpy as np
import pandas as pd

from windecho.arrays import Array

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "missing"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LOCAL_DATE = re.compile(r"^(\d{1,2})([./-])(\d{1,2})\2(\d{4})\b")


class BadValueError(ValueError):
    def __init__(self, value: str, cause: str, mend: str) -> None:
        super().__init__(cause)
        self.value, self.cause, self.mend = value, cause, mend


def decimal_marks(cells: set[str]) -> set[str]:
    """The marks that some cell shows beyond doubt to be a decimal mark."""
    return {
        mark
        for cell in cells
        for mark in ".,"
        if mark in cell
        and _NUMBER.fullmatch(cell.replace(mark, "."))
        and not _GROUPED.fullmatch(cell)
    }


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")))


def number(cell: str, marks: str) -> float:
    """A number, or NaN for a blank. The mark in 1.500 or 1,500 must be among `marks`."""
    if cell.casefold() in MISSING:
        return np.nan
    plain = cell.replace("\u2212", "-")
    if _GROUPED.fullmatch(plain) and plain[-4] not in marks:
        raise BadValueError(
            cell,
            "could have a decimal mark or a thousands separator",
            "Write numbers without separators, and with one decimal mark throughout",
        )
    plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        raise BadValueError(cell, "is not a number", "Write a plain number, such as 1250.5")
    return float(plain)


def _day_comes_first(cells: list[str]) -> bool:
    dates = [match for match in map(_LOCAL_DATE.match, cells) if match]
    if all(m[2] == "." for m in dates) or any(int(m[1]) > 12 for m in dates):
        return True
    if any(int(m[3]) > 12 for m in dates):
        return False
    raise BadValueError(
        dates[0].string, "could have the day or the month first", "Write dates as 2019-01-31"
    )


def times(cells: list[str]) -> Array:
    """Times in UTC. One without an offset is taken to be in UTC already."""
    order = r"\4-\3-\1" if _day_comes_first(cells) else r"\4-\1-\3"
    iso = pd.Series([_LOCAL_DATE.sub(order, cell) for cell in cells])
    iso = iso.str.upper().str.replace("_", " ").str.removesuffix(" UTC")
    parsed = pd.to_datetime(iso, format="ISO8601", utc=True, errors="coerce")
    # Other spellings are tried one by one, but only where the year comes in full.
    rest = parsed.isna() & iso.str.contains(r"^\d{4}[-/.]|[A-Z]{3}.* \d{4}|-[A-Z]{3}-\d{4}")
    if rest.any():
        other = pd.to_datetime(iso[rest], format="mixed", utc=True, errors="coerce")
        parsed = parsed.dt.as_unit("us").fillna(other.dt.as_unit("us"))
    unread = parsed.isna() | (iso.str.len() < 8)
    if unread.any():
        cell = cells[int(unread.argmax())]
        raise BadValueError(cell, "is not a time", "Write times as 2019-01-31 13:00")
    return parsed.dt.tz_localize(None).dt.round("s").to_numpy().astype("M8[s]")
