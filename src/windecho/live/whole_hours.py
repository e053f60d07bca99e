"""Telling a whole period from one that has only begun, in a feed that is averaged.

A model fitted on hourly means takes the mean of an hour's first minutes for that of the whole hour,
and so would forecast from a noisier value than any in its backtest.
"""

import math
from dataclasses import dataclass

import numpy as np

from windecho.core.arrays import Array
from windecho.sources.assembly.record import Record
from windecho.sources.assembly.time_axis import JITTER
from windecho.sources.common.segment import WIND_ROLES

HOURS_INSPECTED = 12  # before an hour, to find how often each site reports
CLOCK_ERROR = 30  # seconds by which a logger may stamp a sample early


@dataclass(frozen=True)
class Completeness:
    """How far each site of the feed has got through one hour, as boolean arrays (site)."""

    finished: Array  # reports several times an hour, and has reached the end of this one
    unfinished: Array  # has values in the hour, and more are due

    def is_whole(self, sites: Array) -> bool:
        """Whether more of these sites have finished the hour than not, or none is part way."""
        waiting = self.unfinished[sites].sum()
        return not waiting or self.finished[sites].sum() > waiting


def _samples(record: Record, rows: range) -> tuple[Array, Array]:
    """The stamps (sample) in these hours in seconds, and where (sample, site) there is a value.

    Stamps alone would not do: some exports hold blank rows for the times still to come.
    """
    roles = {"power"} if record.target == "power" else set(WIND_ROLES) - {"direction"}
    placements = [
        placed.within(rows) for placed in record.placements if roles & set(placed.segment.roles)
    ]
    placements = [placed for placed in placements if len(placed.rows)]
    stamps = np.unique(np.concatenate([placed.stamps for placed in placements]))
    valid = np.zeros((len(stamps), len(record.cells)), bool)
    for placed in placements:
        columns = np.arange(valid.shape[1]) if placed.columns is None else placed.columns
        has_value = np.any([np.isfinite(values) for values in placed.read(roles).values()], axis=0)
        samples, sites = np.nonzero(has_value)
        valid[np.searchsorted(stamps, placed.stamps)[samples], columns[sites]] = True
    return stamps.astype("M8[s]").astype(np.int64), valid


def completeness(record: Record, row: int, stop: int | None = None) -> Completeness:
    """Which sites have finished the hour at `row` of an averaged `record`.

    A site has finished if its next sample, at its own usual interval, is due after the hour. Rows
    from `stop` on are not looked at.
    """
    rows = range(len(record.axis.times))[max(row - HOURS_INSPECTED, 0) : stop]
    seconds, valid = _samples(record, rows)
    step, in_hour = record.axis.step, record.axis.rows(seconds.astype("M8[s]")) == row
    end = record.axis.times[row].astype("M8[s]").astype(np.int64) + step
    # A mean that reaches into the next period is not out when this one ends, and is not waited for.
    sample = record.axis.sample_seconds
    end -= sample and sample - math.gcd(sample, step)
    # The cells of a grid all report together, so each pattern of reports is looked at once.
    patterns, pattern_of_site = np.unique(valid, axis=1, return_inverse=True)
    finished, unfinished = np.zeros((2, patterns.shape[1]), bool)
    for index in np.flatnonzero(patterns[in_hour].any(axis=0)):
        reports = seconds[patterns[:, index]]
        gaps = np.diff(reports if len(reports) > 1 else seconds)
        interval = np.quantile(gaps, 0.5, method="lower") if len(gaps) else step
        if interval < (1 - JITTER) * step:
            finished[index] = reports[-1] + interval + min(JITTER * interval, CLOCK_ERROR) >= end
            unfinished[index] = not finished[index]
    return Completeness(finished[pattern_of_site.ravel()], unfinished[pattern_of_site.ravel()])
