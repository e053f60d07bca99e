"""Building one evenly spaced time axis from the time stamps of many files."""

from dataclasses import dataclass, replace

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, listing
from windecho.core.text.advice import Fix, refusal
from windecho.core.timeline import duration, is_leap_day
from windecho.sources.common.segment import Segment

JITTER = 0.1  # how far a stamp may lie from its place on the axis, as a share of the step
MOST_STEPS = 5_000_000
FEED_REACH = 100_000  # steps from a live feed's median stamp, beyond which a stamp is an error
_ROUND_STEPS = np.array([s for s in range(1, 86401) if 86400 % s == 0 and (s < 60 or s % 60 == 0)])
_USUAL_STEPS = 60 * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440])


def _round_step(seconds: float) -> int:
    """The round step, in seconds, that a measured interval is within JITTER of; else itself."""
    for steps in (_USUAL_STEPS, _ROUND_STEPS):
        nearest = steps[np.abs(steps - seconds).argmin()]
        if abs(nearest - seconds) <= JITTER * nearest and (
            steps is _ROUND_STEPS or seconds not in _ROUND_STEPS
        ):
            return int(nearest)
    return round(seconds)


def _usual_step(seconds: Array) -> int:
    """The median interval between stamps, as a round number of seconds; an hour for one stamp."""
    gaps = np.diff(np.unique(seconds))
    # The same hour from two runs may be stamped a few seconds apart.
    gaps = gaps[gaps > 0.02 * np.quantile(gaps, 0.75, method="lower")] if len(gaps) else gaps
    return _round_step(float(np.quantile(gaps, 0.5, method="lower"))) if len(gaps) else 3600


def _phase(seconds: Array, step: int) -> int:
    """Seconds into a step at which the stamps fall: 1800 for MERRA-2, stamped at half past."""
    offsets, counts = np.unique(seconds % step, return_counts=True)
    angle = np.angle(np.sum(counts * np.exp(2j * np.pi * offsets / step)))
    halves = round(angle / np.pi)
    exact = counts.max() > 0.6 * len(seconds) and offsets[counts.argmax()] % 60 == 0
    if not exact and abs(angle - np.pi * halves) <= 2 * np.pi * JITTER:
        return halves * step // 2 % step
    return int(offsets[counts.argmax()])


def _averaging(step: int) -> Fix | None:
    """The setting that evens out stamps which are mostly `step` seconds apart, if one does."""
    return Fix({"average_to_hours": True}) if step <= 3600 else None


def _uneven(source: str, seconds: Array) -> InputError:
    gaps, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    common = np.sort(gaps[np.argsort(-counts, kind="stable")[:6]])
    return refusal(
        source,
        f"the time steps are uneven: {listing(map(duration, common))}",
        "Give wind at one regular step; steps under an hour can be evened out by "
        "input.average_to_hours",
        _averaging(_usual_step(seconds)),
    )


@dataclass(frozen=True)
class TimeAxis:
    """Evenly spaced times in UTC, and the rule that puts each file's stamps on them."""

    times: Array  # datetime64[s]
    step: int  # seconds
    phase: int  # seconds by which the times follow whole multiples of the step
    averaged: bool  # whether each step is the mean of the samples in the period that it starts
    leap_days: bool  # false for a calendar without 29 February
    centre: int = 0  # seconds from a step's stamp to the middle of what it is the mean of
    sample_seconds: int = 0  # the period that each value in the files is the mean of, if any

    @property
    def stamp(self) -> str:
        """`start` if each step is the mean of the period that starts then, and else `instant`."""
        return "start" if self.centre == self.step // 2 > 0 else "instant"

    def rows(self, stamps: Array) -> Array:
        """The index in `times` of each stamp's step. `holds` says whether it has one."""
        seconds = _snap(stamps.astype(np.int64), self.step, self.phase, self.averaged)
        return np.searchsorted(self.times, seconds.astype("M8[s]"))

    def holds(self, stamps: Array) -> Array:
        """Whether each stamp belongs to a step of the axis."""
        seconds = stamps.astype(np.int64)
        snapped = _snap(seconds, self.step, self.phase, self.averaged)
        close = self.averaged | (np.abs(seconds - snapped) <= JITTER * self.step)
        rows = np.minimum(self.rows(stamps), len(self.times) - 1)
        return close & (self.times[rows] == snapped.astype("M8[s]"))


def _snap(seconds: Array, step: int, phase: int, averaged: bool) -> Array:
    """Each stamp moved to the nearest step, or if `averaged` to the start of its step."""
    # A logger's stamp may be up to 2 s early, and still belongs to the hour that is starting.
    return (seconds - phase + (2 if averaged else step // 2)) // step * step + phase


def _check_even(
    segments: list[Segment], seconds: Array, step: int, phase: int, source: str
) -> None:
    """Raises an InputError unless all files share one regular step and phase."""
    for segment in segments:
        stamps = np.unique(segment.times.astype(np.int64))
        if (np.abs(stamps - _snap(stamps, step, phase, False)) > JITTER * step).any():
            if len(stamps) > 2 and len(np.unique(np.diff(stamps))) > 1:
                raise _uneven(segment.path, stamps)
            cause = (
                f"its times, from {segment.times[0]}, fall between the other files' steps of "
                f"{duration(step)}"
            )
            raise refusal(
                segment.path, cause, "Give files with the same time stamps", _averaging(step)
            )
        if len(stamps) >= 8 and (file_step := _usual_step(stamps)) != step:
            cause = (
                f"its time step is {duration(file_step)}, and that of the other files is "
                f"{duration(step)}"
            )
            fix = _averaging(max(step, file_step))
            raise refusal(segment.path, cause, "Give files with one time step", fix)
    gaps = np.diff(np.unique(_snap(seconds, step, phase, False)))
    if len(gaps) >= 8 and np.mean(gaps == step) < 2 / 3:
        raise _uneven(source, seconds)


def stamped_at_starts(segments: list[Segment], setting: str, usual: str) -> list[Segment]:
    """Settle each segment's `stamp` as `instant` or `start`, and move a period's to its start.

    What a file shows counts first, then the `setting` of `input.stamp`, and then `usual`. Only the
    setting `instant` overrules a file.
    """
    fallback = usual if setting == "auto" else setting
    stamps = ["instant" if setting == "instant" else s.stamp or fallback for s in segments]
    step = _usual_step(np.concatenate([s.times for s in segments]).astype(np.int64))
    back = {"end": step, "middle": step // 2}
    return [
        replace(s, stamp="start", times=s.times - np.timedelta64(back[stamp], "s"))
        if stamp in back
        else replace(s, stamp=stamp)
        for s, stamp in zip(segments, stamps, strict=True)
    ]


def build_axis(
    segments: list[Segment], stamps: Array, average: int, source: str, feed: bool = False
) -> TimeAxis:
    """The axis that spans `stamps`, the valid times in `segments`. Any other step is a gap.

    Data at steps of up to `average` seconds (True is an hour) get an axis of that step. Uneven or
    very sparse times raise an InputError that names `source`. A live `feed` is never refused:
    stamps that do not fit with the others are left off the axis.
    """
    seconds = stamps.astype(np.int64)
    step = _usual_step(seconds)
    average = 3600 if average is True else average
    sample = step * any(segment.stamp == "start" for segment in segments)
    averaged, centre = step <= average, sample // 2
    if averaged:
        # A step with one instant is no mean: it stands for the time at which that was taken.
        centre = average // 2 if sample or step < average else _phase(seconds, step)
        step, phase = average, 0
    else:
        phase = _phase(seconds, step)
        if feed:
            seconds = seconds[np.abs(seconds - _snap(seconds, step, phase, False)) <= JITTER * step]
        else:
            _check_even(segments, seconds, step, phase, source)
    held = np.unique(_snap(seconds, step, phase, averaged))
    if feed:
        held = held[np.abs(held - held[(len(held) - 1) // 2]) <= step * max(FEED_REACH, len(held))]
    count = (held[-1] - held[0]) // step + 1
    if not feed and (count > MOST_STEPS or count > max(5 * len(held), 100)):
        after = np.diff(held).argmax()
        start, end = held[after : after + 2].astype("M8[s]")
        raise InputError(
            source,
            f"the record spans {count:,} steps (the limit is {MOST_STEPS:,}) and holds "
            f"{len(held):,} (at least a fifth must be there); its longest gap is from {start} to "
            f"{end}",
            "Leave out the files that lie far from the rest",
        )
    times = np.arange(held[0], held[-1] + 1, step).astype("M8[s]")
    leap_days = any(segment.leap_days for segment in segments)
    times = times if leap_days else times[~is_leap_day(times)]
    return TimeAxis(times, step, phase, averaged, leap_days, centre, sample)
