"""The time axis of a study, and its division into training, validation and test."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError

PERIODS = ("train", "validation", "test")
FEWEST_STEPS = {"train": 200, "validation": 50, "test": 50}
HOUR = np.timedelta64(3600, "s")
DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Deliveries:
    """The forecasts that a schedule issues in the test period."""

    due: Array  # bool (lead, test origin): whether that forecast is issued, and valid in the period
    hours: Array  # (time): the local hour of day of each row of the study

    @property
    def repeats(self) -> float:
        """How many forecasts a time that is delivered gets on average: 2 from two daily issues."""
        indices, origins = np.nonzero(self.due)
        return len(origins) / len(np.unique(origins + indices))


@dataclass(frozen=True)
class Split:
    """The training, validation and test periods, as ranges of rows on the time axis.

    An origin is the row at which a forecast is issued: the last whose observations it uses.
    """

    train: range
    validation: range
    test: range
    deliveries: Deliveries | None = field(default=None, compare=False, repr=False, kw_only=True)

    @property
    def origins(self) -> range:
        """Every origin that methods forecast from: those of validation, then those of the test."""
        return range(self.validation.start - 1, self.test.stop - 1)

    @property
    def calibration_origins(self) -> range:
        """The origins before the test's, forecast by a model fitted on training alone."""
        return range(self.validation.start - 1, self.test.start - 1)

    @property
    def test_origins(self) -> range:
        """The origins of the test, forecast by a model fitted on training and validation."""
        return range(self.test.start - 1, self.test.stop - 1)

    @property
    def before_test(self) -> Array:
        """The rows that anything may be fitted on."""
        return np.concatenate([self.train, self.validation])

    def scored(self, period: range, lead: int) -> tuple[slice, slice]:
        """Pair forecasts with observations for one `lead` in `period` (section S2).

        Returns a slice of positions within `origins`, and the slice of the rows that those
        forecasts are valid for. The first `lead` − 1 rows of the period are not scored.
        """
        first = period.start - 1 - self.origins.start
        count = len(period) - lead + 1
        return slice(first, first + count), slice(period.start + lead - 1, period.stop)

    def tested(self, lead: int) -> tuple[Any, Any]:
        """As `scored` for the test period, but under a schedule only the forecasts that it issues.

        The positions and rows are then arrays.
        """
        origins, targets = self.scored(self.test, lead)
        if self.deliveries is None:
            return origins, targets
        due = np.flatnonzero(self.deliveries.due[lead - 1])
        return origins.start + due, targets.start + due

    def tested_steps(self, lead: int) -> Any:
        """The valid times of `tested`, counted from the start of the test period."""
        if self.deliveries is None:
            return slice(lead - 1, None)
        return lead - 1 + np.flatnonzero(self.deliveries.due[lead - 1])

    def tested_leads(self, leads: int) -> list[int]:
        """The leads up to `leads` that have a forecast to score: without a schedule, all."""
        due = np.ones(leads) if self.deliveries is None else self.deliveries.due[:leads].any(axis=1)
        return (1 + np.flatnonzero(due)).tolist()

    def to_attributes(self) -> dict[str, list[int]]:
        spans = {name: getattr(self, name) for name in PERIODS}
        return {f"{name}_rows": [span.start, span.stop] for name, span in spans.items()}

    @classmethod
    def from_attributes(cls, attributes: dict) -> "Split":
        return cls(*(range(*map(int, attributes[f"{name}_rows"])) for name in PERIODS))


def is_leap_day(times: Array) -> Array:
    months = times.astype("M8[M]")
    return (months.astype(int) % 12 == 1) & (times.astype("M8[D]") - months == 28 * DAY)


def hour_of_day(times: Array) -> Array:
    return ((times - times.astype("M8[D]")) // HOUR).astype(int)


def elapsed_hours(times: Array, leap_days: bool) -> Array:
    """The t of equation 1: hours since 2000 began, without 29 February unless `leap_days`."""
    hours = (times - np.datetime64("2000-01-01")) / HOUR
    if leap_days:
        return hours
    years = times.astype("M8[Y]")
    march = (years.astype("M8[M]") + np.timedelta64(2, "M")).astype("M8[D]")
    extra = (times >= march) * ((march - years.astype("M8[D]")) / DAY - 59)
    return 8760.0 * (years.astype(int) - 30) + (times - years) / HOUR - 24 * extra


def year_hours(leap_days: bool) -> float:
    return 8765.82 if leap_days else 8760.0


def duration(seconds: float) -> str:
    """A length of time as people say it: `3 h`, `10 min`."""
    if seconds % 3600 == 0:
        return f"{seconds / 3600:g} h"
    if seconds > 7200 and seconds % 60 == 0:
        return f"{seconds // 3600:g} h {seconds % 3600 / 60:g} min"
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:g} s"


def seconds_in(text: str, source: str) -> int:
    """The seconds in a time step such as `15min` or `1 h`, which must divide a day."""
    found = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(s|m|t|h|d)[a-z]*", str(text).strip().casefold())
    units = {"s": 1, "m": 60, "t": 60, "h": 3600, "d": 86400}
    seconds = float(found[1].replace(",", ".")) * units[found[2]] if found else 0
    if seconds < 1 or 86400 % seconds or re.search("ms|mo", str(text).casefold()):
        cause = f"{text!r} is not a length of time that divides a day"
        raise InputError(source, cause, "Give one such as 15min or 1h")
    return int(seconds)


def _default_rows(times: Array) -> list[range]:
    """Half the rows for training, and a quarter each for validation and test, cut at midnights."""
    quarters = times[[len(times) // 2, 3 * len(times) // 4]]
    first, second = np.searchsorted(times, (quarters + 12 * HOUR).astype("M8[D]"))
    return [range(first), range(first, second), range(second, len(times))]


def _given_rows(times: Array, periods: dict[str, list[str]]) -> list[range]:
    first, last = times[[0, -1]].astype("M8[D]")
    rows = []
    for name in PERIODS:
        start, end = np.array(periods[name], "M8[D]")
        if start < first or end > last:
            raise InputError(
                f"config key periods.{name}",
                f"{start} to {end} reaches outside the data, which run from {first} to {last}",
                "Choose days within the data, or leave `periods` out",
            )
        rows.append(range(*np.searchsorted(times, np.array([start, end + DAY]))))
    return rows


def _fold_rows(times: Array, rows: list[range], fold: int, folds: int) -> list[range]:
    """The periods of an earlier `fold`, from 1. Those of the last of the `folds` are `rows`.

    Each fold lies one step before the next, and tests on that step. The step is the test period's
    length in whole days, or less if that would leave the first fold under a step to train on.
    """
    train, validation, test = rows
    ends = np.r_[times, times[-1] + (times[-1] - times[-2])]
    lengths = [(ends[span.stop] - ends[span.start]) / DAY for span in (train, test)]
    step = DAY * max(1, int(min(lengths[0] / folds, np.ceil(lengths[1]))))
    bounds = ends[[train.stop, validation.start, validation.stop, test.start, test.start]]
    bounds[-1] += step
    first, *rest = np.searchsorted(times, bounds - (folds - fold) * step).tolist()
    return [range(train.start, first), range(*rest[:2]), range(*rest[2:])]


def divide(
    times: Array,
    periods: dict[str, list[str]] | None,
    leads: int,
    fold: tuple[int, int] | None = None,
) -> tuple[range, Split]:
    """Split `times` by the config's `periods`, or by the default rule if there are none.

    `fold` is the number of an earlier fold and the count of folds, as `_fold_rows` takes them.
    Returns the rows of `times` that the study spans, and a `Split` counted from the first of them.
    Raises InputError if a period is outside the data or too short.
    """
    rows = _given_rows(times, periods) if periods else _default_rows(times)
    rows = _fold_rows(times, rows, *fold) if fold else rows
    for name, span in zip(PERIODS, rows, strict=True):
        needed = max(FEWEST_STEPS[name], 4 * leads)
        if len(span) < needed and fold:
            cause = f"fold {fold[0]}'s {name} period has {len(span)} time steps, and needs {needed}"
            raise InputError("config key folds", cause, "Give fewer folds, or a longer record")
        if len(span) < needed:
            raise InputError(
                f"config key periods.{name}" if periods else "the wind record",
                f"the {name} period has {len(span)} time steps (the record has {len(times)}), "
                f"and a study needs {needed} there",
                "Give a longer record or period; the target `ingest` works on any length",
            )
    first = rows[0].start
    shifted = (range(span.start - first, span.stop - first) for span in rows)
    return range(first, rows[2].stop), Split(*shifted)
