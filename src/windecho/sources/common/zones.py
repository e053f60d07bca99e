"""Time zones: finding them in a file or the config, and converting local times to UTC."""

import re
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from functools import lru_cache

import numpy as np
import pandas as pd

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.core.text.advice import Fix, refusal
from windecho.core.text.values import ZONE_HOURS

LOCAL, LOCAL_STANDARD = "local time", "local standard time"
ASSUMED_UTC = "UTC, assumed"
SET_IT = "Set input.time_zone, to a name such as Europe/Paris or an offset such as UTC+1"
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+\-−]) ?(\d\d?)(?::?(\d\d)|\.(\d+))?", re.I)
# Abbreviations that always mean one offset. CET or EST is often written for a clock that changes.
_FIXED = ("JST", "KST", "AWST", "AEST", "SAST")
# Zones whose clocks change, by their abbreviations in winter and in summer.
_CHANGING = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "GMT/BST": "Europe/London",
    "WET/WEST": "Europe/Lisbon",
    "EET/EEST": "Europe/Athens",
    "CST/CDT": "America/Chicago",
    "EST/EDT": "America/New_York",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "AEST/AEDT": "Australia/Sydney",
    "NZST/NZDT": "Pacific/Auckland",
}


@lru_cache(maxsize=256)  # listing the known zones takes milliseconds
def parse(text: str) -> tzinfo | None:
    """The zone with a name (`Europe/Paris`) or an offset (`UTC+1`); None if `text` is neither."""
    text = text.strip()
    if text.upper() in ("UTC", "GMT", "Z", "UT"):
        return UTC
    if (found := _OFFSET.fullmatch(text)) and int(found[2]) < 15:
        hours = float(f"{found[2]}.{found[4] or 0}") + int(found[3] or 0) / 60
        return timezone(timedelta(hours=hours if found[1] == "+" else -hours))
    if text.upper() in _FIXED:
        return timezone(timedelta(hours=ZONE_HOURS[text.upper()]))
    known = {name.casefold(): name for name in zoneinfo.available_timezones()} if text else {}
    name = known.get(text.casefold().replace(" ", "_"))
    return zoneinfo.ZoneInfo(name) if name else None


def mentioned(text: str) -> str:
    """The zone that a heading or a remark mentions; "" if none.

    The result is text that `parse` reads, or starts with "local" if the zone is left open.
    """
    spaced = text.replace("_", " ")
    if found := re.search(r"\b(UTC|GMT) ?[+\-−] ?\d[\d:.]*|[(\[][+-]\d\d:?\d\d", spaced, re.I):
        return found[0].lstrip("([").rstrip(":.")
    if (found := re.search(r"\b[A-Z][a-z]+(/[A-Z][\w-]+)+", text)) and parse(found[0]):
        return found[0]
    if (found := re.search(r"[A-Z]{3,4}/[A-Z]{3,4}", text)) and found[0] in _CHANGING:
        return _CHANGING[found[0]]
    if re.search(r"(?i:\b(utc|gmt|zulu)\b)|[a-z]UTC\b|\bUT\b", spaced):
        return "UTC"
    if re.search(r"\blst\b|\bstandard time", spaced, re.I):
        return LOCAL_STANDARD
    if found := re.search(rf"\b({'|'.join(ZONE_HOURS)}|BST|CST|CDT|IST)\b", spaced.upper()):
        return found[1] if found[1] in _FIXED else f"{LOCAL} ({found[1]})"
    return LOCAL if re.search(r"local|lokal|\blt\b", spaced, re.I) else ""


def in_file_name(name: str) -> str:
    """As `mentioned`, for what a file's name states beyond doubt: `LST`, or an offset from UTC."""
    found = re.search(r"(?<![A-Za-z])(LST|UTC[+-]\d\d?)(?![A-Za-z\d]|-\d)", name)
    return mentioned(found[1]) if found else ""


@dataclass(frozen=True)
class Zone:
    """The zone of stamps that do not each state their own."""

    clock: tzinfo
    told: str  # the zone and how it is known, for the report
    standard_only: bool = False  # the stamps ignore summer time
    assumed: bool = False  # nothing gave a zone, so it is UTC

    @classmethod
    def settle(cls, stated: str, setting: str | None, path: str) -> "Zone":
        """The zone `stated` in the file, else the `setting` of `input.time_zone`, else UTC.

        A file that says only that its times are local is refused without a setting.
        """
        if clock := None if stated.startswith("local") else parse(stated):
            return cls(clock, f"{stated}, as the file states")
        if setting:
            if not (clock := parse(setting)):
                raise InputError("input.time_zone", f"{setting!r} is not a time zone", SET_IT)
            standard = stated == LOCAL_STANDARD
            told = f"{setting}{' without summer time' * standard}, from input.time_zone"
            return cls(clock, told, standard)
        if stated:
            raise refusal(path, not_known(stated), SET_IT, guess(stated))
        return cls(UTC, ASSUMED_UTC, assumed=True)

    def to_utc(self, stamps: Array) -> tuple[Array, Array]:
        """The earlier and the later UTC time of local `stamps`, all datetime64[s] (stamp,).

        The two differ only in the hour that the clocks repeat. A time that they skip is NaT.
        """
        if isinstance(self.clock, timezone):
            moved = stamps - np.timedelta64(int(self.clock.utcoffset(None).total_seconds()), "s")
            return moved, moved
        if self.standard_only:
            years, which = np.unique(stamps.astype("M8[Y]"), return_inverse=True)
            moved = (
                stamps - np.array([self._standard_offset(year) for year in years], "m8[s]")[which]
            )
            return moved, moved
        one, other = (
            pd.DatetimeIndex(stamps)
            .tz_localize(self.clock, np.full(len(stamps), summer), "NaT")
            .tz_convert(None)
            .to_numpy("M8[s]")
            for summer in (True, False)
        )
        return np.minimum(one, other), np.maximum(one, other)

    def _standard_offset(self, year: np.datetime64) -> timedelta:
        days = (pd.Timestamp(f"{year}-{month}-15 12:00", tz=self.clock) for month in ("01", "07"))
        return min(day.utcoffset() for day in days)

    def without_summer_time(self, year: np.datetime64) -> Fix:
        """The setting for a clock that keeps this zone's standard time all through `year`."""
        offset = timezone(self._standard_offset(year))
        return Fix({"time_zone": str(offset)}, "if the file's clock never changes")

    def skipped(self, stamp: object) -> tuple[str, str]:
        """The cause and the mend for a stamp that cannot be in this zone."""
        cause = f"the clocks skipped {stamp} in {self.clock}"
        return cause, "If the file's clock never changes, set input.time_zone to an offset"


def not_known(stated: str) -> str:
    """The cause for refusing times that are said only to be local."""
    return f"its times are in {stated}, and the zone is not known"


def label_in(stated: str) -> str:
    """The abbreviation in a result of `mentioned` such as `local time (CET)`; or ""."""
    return stated.partition("(")[2].rstrip(")")


def _guess(fitting: Iterable[str]) -> Fix:
    name = next(iter(fitting), None)
    doubt = "a guess" if name else "only an example"
    return Fix({"time_zone": name or "Europe/Paris"}, f"{doubt}: give the file's own zone")


def _repeats(name: str, stamps: Array) -> Array:
    """Whether the clocks of the zone `name` show each of the local `stamps` twice."""
    return np.less(*Zone(zoneinfo.ZoneInfo(name), "").to_utc(stamps))


def guess(stated: str, repeated: Array | None = None) -> Fix:
    """A setting of `time_zone` that fits what is `stated`, or local stamps that are `repeated`."""
    fitting = [name for labels, name in _CHANGING.items() if label_in(stated) in labels.split("/")]
    if not fitting and repeated is not None and len(repeated):
        fitting = [name for name in _CHANGING.values() if _repeats(name, repeated).all()]
    return _guess(fitting)


def guess_by_long_days(days: Array) -> Fix | None:
    """A setting of `time_zone` in which all of `days` (day,) have 25 hours; None if none has."""
    hours = np.unique(days)[:, None] + np.arange(5) * np.timedelta64(3600, "s")
    names = dict.fromkeys(("Europe/London", *_CHANGING.values()))
    fitting = [n for n in names if _repeats(n, hours.ravel()).reshape(hours.shape).any(1).all()]
    return _guess(fitting) if fitting else None


def when_clocks_change(stamps: Array, months: tuple[int, ...]) -> Array:
    """Whether each stamp is before 04:00 on a Sunday in one of `months` (1 to 12)."""
    index = pd.DatetimeIndex(stamps)
    return np.asarray((index.day_of_week == 6) & (index.hour <= 3) & index.month.isin(months))


def warn_of_utc(source: str, schedule_zone: str | None, notes: Notes) -> None:
    """Warn that the times in `source` were read as UTC, if the schedule has another zone."""
    if schedule_zone and schedule_zone.upper() not in ("UTC", "GMT", "Z"):
        notes.add(
            f"The times in {source} state no zone and were read as UTC, though the schedule is in "
            f"{schedule_zone}. If they are local, give their offsets or set input.time_zone."
        )
