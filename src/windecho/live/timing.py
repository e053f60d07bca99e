"""When a live forecast is issued, which times it is for, and how old its feed is by then."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.core.schedule import SECOND, Schedule, origin_of
from windecho.core.timeline import duration
from windecho.live.checks import minute
from windecho.live.stored import StoredModel

Moment = str | datetime | np.datetime64
STALE_STEPS = 2  # by which a feed may lag the clock before a forecast from its last value is stale


def now() -> np.datetime64:
    """The clock's time in UTC, to the minute."""
    return np.datetime64(datetime.now(UTC).replace(tzinfo=None), "m").astype("M8[s]")


def parse(given: Moment) -> np.datetime64:
    """An issue time in UTC, from `now`, ISO 8601 text or a time. One without an offset is UTC."""
    text = str(given.astype("M8[s]") if isinstance(given, np.datetime64) else given).strip()
    if text.casefold() == "now":
        return now()
    try:
        moment = datetime.fromisoformat(text.upper().replace(" UTC", "Z"))
        if not 1800 < moment.year < 2200:
            raise ValueError(text)
    except ValueError:
        remedy = "Give `now`, or a time such as 2024-03-30T09:00Z or 2024-03-30T10:00+01:00"
        raise InputError("the issue time", f"{text!r} is not understood", remedy) from None
    return np.datetime64(int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()), "s")


def states_zone(given: Moment) -> bool:
    """Whether an issue time is unambiguous: `now`, a NumPy time, or one with an offset."""
    pattern = r"(?i)now|\d.*[T ].*(Z|UTC|[+-]\d\d(:?\d\d)?)"
    return isinstance(given, np.datetime64) or bool(re.fullmatch(pattern, str(given).strip()))


def age_in_words(hours: float) -> str:
    """A feed's age, as `40 min`, `7.5 h` or `12 days`."""
    if hours >= 96:
        return f"{hours / 24:,.0f} days"
    return duration(60 * round(60 * hours)) if hours < 1 else f"{round(hours, 1):g} h"


@dataclass(frozen=True)
class Timing:
    """The times of one issue, all in UTC."""

    issued: np.datetime64
    origin: np.datetime64  # the stamp of the last time step that a prompt feed would have
    times: Array  # (time): the stamps that are forecast
    step: int  # seconds
    last: np.datetime64 | None  # the stamp of the feed's last step; None without a feed
    wait: int  # seconds from a stamp until its value is known: a step, for a mean
    by_clock: bool  # false if the forecast is simply issued at the feed's last stamp

    @classmethod
    def of(
        cls,
        model: StoredModel,
        issued: np.datetime64 | None,
        last: np.datetime64 | None,
        centre: int,
    ) -> "Timing":
        """For a forecast `issued` at that time, or else at the feed's `last` stamp.

        `centre` is the seconds from a stamp to the middle of what it averages.
        """
        step, schedule = model.timing.step, model.timing.schedule
        anchor = model.timing.fitted_until if last is None else last.astype("M8[s]")
        wait, by_clock = (
            step if 2 * centre == step else centre,
            bool(schedule or issued is not None),
        )
        moment = anchor + wait * SECOND if issued is None else issued
        origin = origin_of(moment, step, centre, anchor)
        times = origin + step * SECOND * np.arange(1, model.timing.leads + 1)
        if schedule:
            times = schedule.delivered(moment, step, centre, anchor, len(times))
        last = None if last is None else anchor
        return cls(moment if by_clock else origin, origin, times, step, last, wait, by_clock)

    def until_midnight(self, schedule: Schedule | None) -> "Timing":
        """The same issue, for the rest of the day on the schedule's clock, or else in UTC."""
        midnight, step = (schedule or Schedule(())).day_after(self.issued)[0], self.step * SECOND
        if not len(times := np.arange(self.origin + step, midnight, step)):
            cause = f"no time step of the day is left at {minute(self.issued)} UTC"
            raise InputError("--rest-of-today", cause, "Leave it out, for the next day")
        return replace(self, times=times, by_clock=True)

    def steps_after(self, stamp: np.datetime64) -> Array:
        """The time steps (time) from `stamp` to each of `times`."""
        return (self.times - stamp) // (self.step * SECOND)

    @property
    def late(self) -> float:
        """How many time steps the feed lacks up to the origin; infinite without a feed."""
        return np.inf if self.last is None else (self.origin - self.last) / (self.step * SECOND)

    def age(self, clock: np.datetime64) -> float:
        """Hours from when the feed's last value was complete to `clock`; infinite without one."""
        return np.inf if self.last is None else ((clock - self.last) / SECOND - self.wait) / 3600

    def feed_in_words(self, clock: np.datetime64) -> str:
        if self.last is None:
            return f"there are no observations for {minute(clock)} UTC"
        return (
            f"its last value, of {minute(self.last)} UTC, is {age_in_words(self.age(clock))} old "
            f"at {minute(clock)} UTC"
        )


def check_age(
    timing: Timing, issued: np.datetime64 | None, most: float | None, warn: bool, notes: Notes
) -> float | None:
    """The feed's age in hours if it is late or stale, which then gets a warning; else None.

    The age is that at the time `issued`. Without one it is by the clock, and counts only with
    `warn`. Raises InputError if it is over `most` hours.
    """
    clock = now() if issued is None else issued
    age, words = timing.age(clock), timing.feed_in_words(clock)
    if most is not None and age > most:
        cause = f"{words}, and the most that is allowed is {most:g} h"
        raise InputError("the feed", cause, "Bring it up to date, or raise --max-age")
    if issued is None and warn and 3600 * age >= STALE_STEPS * timing.step:
        notes.add(
            f"The feed is stale: {words}. The forecast is issued from that value; "
            "--issue-time now would issue it for the times still to come."
        )
    elif timing.late:
        notes.add(f"The feed is {'absent' if timing.last is None else 'late'}: {words}.")
    else:
        return None
    return age


def warn_if_off_schedule(model: StoredModel, issued: np.datetime64, notes: Notes) -> None:
    """Warn of an issue time that is over half an hour from any in the model's schedule."""
    schedule, slack = model.timing.schedule, 1800 * SECOND
    if schedule and not len(schedule.issues(issued - slack, issued + slack)):
        notes.add(
            f"Issued at {minute(issued)} UTC, which is {schedule.local(issued):%H:%M} in "
            f"{schedule.time_zone}, while the model was made for issues {schedule}."
        )
