"""A weather model's runs, as they could be had at each origin."""

from dataclasses import dataclass

import numpy as np

from windecho.arrays import Array

SECOND = np.timedelta64(1, "s")
WIDEST_STEP = 6 * 3600


@dataclass(frozen=True)
class Runs:
    """When each run began, its steps in seconds, and the seconds until a run is out.

    A file without run times is one run that is always out: its `delay` is None.
    """

    starts: Array
    steps: Array
    delay: float | None

    def newest(self, origins: Array) -> Array:
        """The last run that was out at each origin, or -1."""
        if self.delay is None:
            return np.zeros(len(origins), int)
        return np.searchsorted(self.starts + round(self.delay) * SECOND, origins, "right") - 1

    def age(self, origins: Array) -> Array:
        """Hours since the newest run began; zero without run times, and NaN without a run."""
        newest = self.newest(origins)
        hours = (origins - self.starts[newest]) / (3600 * SECOND) * (self.delay is not None)
        return np.where(newest < 0, np.nan, hours).astype(np.float32)

    def _between(self, values: Array, run: Array, seconds: Array) -> Array:
        """Linear in time between a run's steps, unless they lie so far apart that some are lost."""
        steps = self.steps
        after = np.minimum(np.searchsorted(steps, seconds), len(steps) - 1)
        before = np.where(steps[after] == seconds, after, np.maximum(after - 1, 0))
        width = steps[after] - steps[before]
        share = ((seconds - steps[before]) / np.maximum(width, 1)).astype(np.float32)[:, None]
        found = (1 - share) * values[run, before] + share * values[run, after]
        usual = np.median(np.diff(steps)) if len(steps) > 1 else 0
        found[(seconds < steps[0]) | (seconds > steps[-1]) | (width > max(WIDEST_STEP, usual))] = (
            np.nan
        )
        return found

    def gather(self, values: Array, origins: Array, offsets: Array) -> Array:
        """From `values` (run, step, site), those for `offsets` seconds after each origin.

        Each comes from the newest run that was out at the origin and has it. The result is
        (site, offset, origin), with NaN where no such run is.
        """
        out = np.full((values.shape[2], len(offsets), len(origins)), np.nan, np.float32)
        newest = self.newest(origins)
        for index, offset in enumerate(offsets):
            found = np.full((len(origins), values.shape[2]), np.nan, np.float32)
            lacking, run = np.arange(len(origins)), newest
            while len(lacking):
                seconds = (origins[lacking] - self.starts[run]) // SECOND + offset
                within = (run >= 0) & (seconds <= self.steps[-1])
                lacking, run = lacking[within], run[within]
                known, older = found[lacking], self._between(values, run, seconds[within])
                found[lacking] = np.where(np.isnan(known), older, known)
                still = np.isnan(found[lacking]).any(axis=1)
                lacking, run = lacking[still], run[still] - 1
            out[:, index] = found.T
        return out
