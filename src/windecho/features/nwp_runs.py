"""Looking up NWP values at each forecast origin, using only the runs that were out by then."""

from dataclasses import dataclass

import numpy as np

from windecho.core.arrays import Array

SECOND = np.timedelta64(1, "s")
WIDEST_STEP = 6 * 3600  # seconds that may be interpolated across, whatever a run's usual step
_DAY, _SPARE_STEPS = 24 * 3600, 500


def _usual_steps(steps: Array, held: Array) -> Array:
    """The median seconds between each run's own steps, from `held` (run, step); 0 for one step."""
    latest = np.maximum.accumulate(np.where(held, steps, -np.inf), axis=1)
    widths = np.where(held[:, 1:], steps[1:] - latest[:, :-1], np.inf)
    widths = np.sort(np.column_stack([widths, np.full(len(held), np.inf)]), axis=1)
    count, runs = np.isfinite(widths).sum(axis=1), np.arange(len(held))
    median = (widths[runs, (count - 1) // 2] + widths[runs, count // 2]) / 2
    # Two steps that lie days apart are the remains of a run, not its output interval.
    return np.where((count == 0) | ((count == 1) & (median > _DAY)), 0, median)


class Interpolator:
    """Linear interpolation in time within each run, between the steps at which it has values.

    `values` is (run, step, site), and `steps` and `widest_gap` are in seconds, as in `RunTimes`.
    """

    def __init__(self, values: Array, steps: Array, widest_gap: float) -> None:
        self.values, self.steps, self.widest_gap = values, steps, widest_gap
        held = np.isfinite(values)
        anywhere = np.asarray(held.any(axis=2, keepdims=True))
        self.usual = _usual_steps(steps, anywhere[..., 0])
        if (held == (anywhere & held.any(axis=(0, 1)))).all():
            held = anywhere  # all sites that the runs cover have the same steps: one look-up serves
        # The nearest step with a value on either side. If there is none, a step that holds NaN.
        index = np.arange(len(steps), dtype=np.int32)[:, None]
        self.previous = np.maximum.accumulate(np.where(held, index, 0), axis=1)
        backwards = np.where(held, index, len(steps) - 1)[:, ::-1]
        self.next = np.minimum.accumulate(backwards, axis=1)[:, ::-1]

    def _take(self, run: Array, step: Array) -> Array:
        if step.shape[1] == 1:
            return self.values[run, step[:, 0]]
        return self.values[run[:, None], step, np.arange(step.shape[1])]

    def __call__(self, run: Array, seconds: Array) -> Array:
        """Values (n, site) at `seconds` (n) into the runs `run` (n); NaN outside a run's reach."""
        steps, last = self.steps, len(self.steps) - 1
        before = self.previous[run, np.maximum(np.searchsorted(steps, seconds, "right") - 1, 0)]
        after = self.next[run, np.minimum(np.searchsorted(steps, seconds), last)]
        width = steps[after] - steps[before]
        share = ((seconds[:, None] - steps[before]) / np.maximum(width, 1)).astype(np.float32)
        found = (1 - share) * self._take(run, before) + share * self._take(run, after)
        allowed = np.where(after - before > 1, self.widest_gap, WIDEST_STEP)
        too_wide = width > np.maximum(allowed, self.usual[run, None])
        outside = (seconds < steps[0]) | (seconds > steps[-1])
        return np.where(too_wide | outside[:, None], np.float32("nan"), found)


@dataclass(frozen=True)
class RunTimes:
    """The timing of a set of NWP runs.

    `starts` (run) are the times at which they began, rising, and `steps` (step) the forecast steps
    that any of them has, in seconds. `delay` is the seconds from a run's start until it is out;
    None stands for files without run times, which are one run that is always out.

    Each run is interpolated across its own usual step, and between neighbours in `steps` up to
    WIDEST_STEP apart. Values that it lacks are interpolated too, across up to `widest_gap` seconds.
    """

    starts: Array
    steps: Array
    delay: float | None
    widest_gap: float = 0

    def newest(self, origins: Array) -> Array:
        """The index of the last run that was out at each origin, or -1 if none was."""
        if self.delay is None:
            return np.zeros(len(origins), int)
        return np.searchsorted(self.starts + round(self.delay) * SECOND, origins, "right") - 1

    def age(self, origins: Array) -> Array:
        """Hours from the newest run's start to each origin: 0 without run times, NaN if no run."""
        newest = self.newest(origins)
        hours = (origins - self.starts[newest]) / (3600 * SECOND) * (self.delay is not None)
        return np.where(newest < 0, np.nan, hours).astype(np.float32)

    def gather(self, values: Array, origins: Array, offsets: Array) -> Array:
        """From `values` (run, step, site), those valid `offsets` seconds after each origin.

        Each comes from the newest run that was out at the origin and reaches that time, so an
        older run takes over where a newer one is cut short. The result is (site, offset, origin),
        with NaN where no run serves.
        """
        out = np.full((values.shape[2], len(offsets), len(origins)), np.nan, np.float32)
        newest = self.newest(origins)
        near = slice(None)
        if self.delay is None and out.size:  # years in one run, of which little may be needed
            span = (origins - self.starts[0]) // SECOND
            ends = np.searchsorted(
                self.steps, [span.min() + min(offsets), span.max() + max(offsets)]
            )
            near = slice(max(ends[0] - _SPARE_STEPS, 0), ends[1] + _SPARE_STEPS)
        interpolate = Interpolator(values[:, near], self.steps[near], self.widest_gap)
        for index, offset in enumerate(offsets):
            found = np.full((len(origins), values.shape[2]), np.nan, np.float32)
            lacking, run = np.arange(len(origins)), newest
            while len(lacking):
                seconds = (origins[lacking] - self.starts[run]) // SECOND + offset
                within = (run >= 0) & (seconds <= self.steps[-1])
                lacking, run = lacking[within], run[within]
                known, older = found[lacking], interpolate(run, seconds[within])
                found[lacking] = np.where(np.isnan(known), older, known)
                still = np.isnan(found[lacking]).any(axis=1)
                lacking, run = lacking[still], run[still] - 1
            out[:, index] = found.T
        return out
