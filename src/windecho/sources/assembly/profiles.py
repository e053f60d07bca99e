"""Wind at greater heights at the farms' sites, from which wind shear is estimated."""

import numpy as np

from windecho.core.arrays import Array, blocks, spread_evenly
from windecho.core.errors import InputError, log
from windecho.core.progress import progress
from windecho.sources.assembly.record import Record
from windecho.sources.formats import wrf

HIGHEST_LEVEL = 200.0  # m. The power law does not hold far above the surface layer.
SAMPLED_DAYS = 120
Profiles = tuple[Array, Array, Array]  # times; then speeds and heights as (time, level, farm)


def from_levels(record: Record, sites: Array, wanted: Array) -> Profiles | None:
    """Wind profiles from WRF's model levels, on up to SAMPLED_DAYS days of the times `wanted`.

    `sites` indexes the record's sites. Returns the times, and speeds (m/s) and heights (m) as
    (time, level, site); or None if no file has model levels at those times.
    """
    placements = [
        placed
        for placed in record.placements
        if placed.segment.has_levels and placed.columns is None
    ]
    stamps = [record.axis.times[placed.rows] for placed in placements]
    chosen = _sample_days(np.intersect1d(np.concatenate([wanted[:0], *stamps]), wanted))
    found = []
    for placed, times in progress(list(zip(placements, stamps, strict=True)), "model levels"):
        if (taken := np.isin(times, chosen)).any():
            segment = placed.segment
            path, rows = (
                segment.unpacked or segment.path,
                segment.first_row + placed.segment_rows[taken],
            )
            try:
                profiles = wrf.level_profiles(path, rows, record.cells[sites], segment.group)
            except InputError as error:  # the wind at 10 m of such a file is still good
                log.warning(f"No shear was taken from the model levels of {error}")
                break
            found.append((times[taken], *profiles))
    if not found:
        return None
    levels = min(speeds.shape[1] for _, speeds, _ in found)
    times = np.concatenate([times for times, _, _ in found])
    speeds, heights = (np.concatenate([read[i][:, :levels] for read in found]) for i in (1, 2))
    speeds[:, 1:][heights[:, 1:] > HIGHEST_LEVEL] = np.nan
    return times, speeds, heights


def from_upper_wind(record: Record, sites: Array, wanted: Array) -> Profiles | None:
    """The wind at the record's second height, at the times `wanted`, as a one-level profile.

    `sites` indexes the record's sites. Returns the times, and speeds (m/s) and heights (m) as
    (time, 1, site); or None if the files have no wind at a second height.
    """
    heights = {
        s.segment.upper_height
        for s in record.placements
        if any("upper" in r for r in s.segment.roles)
    }
    if not heights or not (
        "upper_speed" in record.roles or {"upper_eastward", "upper_northward"} <= record.roles
    ):
        return None
    if len(heights) > 1 or None in heights:
        raise InputError(
            record.source, "the height of the upper wind is not known", "Set input.upper_height"
        )
    rows = np.searchsorted(record.axis.times, wanted)
    spans = blocks(range(rows[0], rows[-1] + 1), max(1, 8_000_000 // record.cells_read))
    speeds = np.concatenate(
        [record.read(span, upper=True)["speed"][:, sites] for span in progress(spans, "upper wind")]
    )
    speeds = speeds[rows - rows[0], None]
    return wanted, speeds, np.full(speeds.shape, heights.pop())


def _sample_days(times: Array) -> Array:
    """Whole days spread over `times`: model levels are too large to read for every hour."""
    days = np.unique(times.astype("M8[D]"))
    return times[np.isin(times.astype("M8[D]"), days[spread_evenly(len(days), SAMPLED_DAYS)])]
