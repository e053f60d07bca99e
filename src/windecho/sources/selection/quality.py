"""The checks on values, for a study's record, a live feed, NWP runs and `verify`'s observations.

Values are (time, site) at one time step, in m/s or in the unit of the power, with NaN in gaps.
`capacity` (site) is in that unit too: NaN where it is not known, and None for wind. Each check
gives a mask of the values to set aside. `input.checks: false` turns them all off.
"""

from dataclasses import dataclass, field

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import Notes, listing

MARGIN = 1.25  # a value is suspect only beyond this multiple of what is usual
SMALLEST_SPIKE = 10.0  # m/s
STUCK_HOURS = 48.0  # for which no wind, not even a calm, keeps one value
# The shortest run of one value that a record may call stuck. Curtailment holds power for hours.
SHORTEST_STUCK_HOURS = {"wind": 12.0, "power": 24.0}
BEYOND_DOUBT = (-0.5, 2.0)  # shares of capacity: a reading outside is taken as a fill value
MOST_GROWTH = 4.0  # the share of its capacity up to which a live farm may have grown instead
FEWEST_STATIONS = 20  # that are never all calm at once

SPIKE, STUCK = "a lone spike", "the sensor seems frozen on one value"
OUT_OF_RANGE = "over twice the capacity, or otherwise far out of range"


def zero_frames(wind: list[Array], of_model: bool) -> Array:
    """The rows at which a speed, or both components, are zero at every site that has a value.

    WRF writes such a frame at the start of a run. `of_model` says that the sites are a model's
    cells; stations can be calm together unless they are many.
    """
    rows = np.flatnonzero(~(np.abs(wind[0][:, 0]) > 0))
    at_rows = np.array([values[rows] for values in wind])
    zeros = (at_rows == 0).all(axis=0).sum(axis=1)
    return rows[
        ~(np.abs(at_rows) > 0).any(axis=(0, 2)) & (zeros >= (1 if of_model else FEWEST_STATIONS))
    ]


def out_of_range(
    power: Array, capacity: Array, bounds: tuple[float, float] = BEYOND_DOUBT
) -> Array:
    """Power outside these `bounds`, which are shares of the capacity."""
    return (power < bounds[0] * capacity) | (power > bounds[1] * capacity)


def ceiling(power: Array) -> float:
    """The most that one site can be seen to make in its `power` (time); NaN if that does not show.

    Real power fills the range up to its capacity. So readings above a wide empty band are spikes
    if they are few, and fill values if they are one or two numbers over and over.
    """
    levels, counts = np.unique(power[power > 0], return_counts=True)
    below, above = np.cumsum(counts)[:-1], np.cumsum(counts[::-1])[::-1][1:]
    place = np.arange(len(levels) - 1)
    odd = (above <= np.maximum(0.005 * below, 1)) | (place >= len(levels) - 3) & (above < below)
    apart = (levels[1:] > 1.5 * levels[:-1]) & odd & (below >= 200) & (place >= 10)
    return float(levels[apart.argmax()]) if apart.any() else np.nan


def spikes(wind: Array, largest_jump: Array) -> Array:
    """Wind far above the values before and after it, while at most a tenth of the sites jump too.

    `largest_jump` (site) is the largest change from one step to the next that is usual, in m/s.
    """
    limit = np.fmax(MARGIN * largest_jump, SMALLEST_SPIKE)
    padded = np.pad(wind, ((2, 2), (0, 0)), constant_values=np.nan)
    before, after = (
        np.where(np.isnan(a), b, a)
        for a, b in ((padded[1:-3], padded[:-4]), (padded[3:-1], padded[4:]))
    )
    shared = (wind - before > limit / 2).sum(axis=1, keepdims=True)
    return (wind - np.fmax(before, after) > limit) & (shared <= max(1, 0.1 * wind.shape[1]))


def _runs(series: Array) -> tuple[Array, Array, Array]:
    """The rows of `series` (time) with a value, and the start and count of each run of them."""
    rows = np.flatnonzero(np.isfinite(series))
    starts = np.flatnonzero(np.diff(series[rows], prepend=np.nan) != 0)
    return rows, starts, np.diff(starts, append=len(rows))


def _may_stick(levels: Array, capacity: float | None) -> Array:
    """Whether staying at these levels is odd: not so a calm, a standstill or full output."""
    return (
        levels > 0 if capacity is None else (levels > 0.02 * capacity) & (levels < 0.95 * capacity)
    )


def stuck(
    values: Array, step: int, hours: Array, capacity: Array | None, calm_hours: Array | None = None
) -> Array:
    """The repeats of a value that has stayed the same for `hours` (site) or more, across any gaps.

    `step` is in seconds. A calm counts from `calm_hours` (site), by default STUCK_HOURS.
    """
    found = np.zeros(values.shape, bool)
    for site, series in enumerate(values.T):
        rows, starts, counts = _runs(series)
        odd = _may_stick(series[rows[starts]], None if capacity is None else capacity[site])
        calm = STUCK_HOURS if calm_hours is None else calm_hours[site]
        limit = np.where(odd, hours[site], calm if capacity is None else np.inf)
        # Two or three equal readings are chance, however long a time step is.
        repeats = np.repeat((counts * step >= 3600 * limit) & (counts > 5), counts)
        repeats[starts] = False
        found[rows[repeats], site] = True
    return found


def _usual_extremes(series: Array, step: int, capacity: float | None) -> tuple[float, float]:
    """For one site (time): the largest jump to expect, and the hours that make a run stuck.

    Both come from the 99.9% quantile, which the faults themselves do not move.
    """
    rows, starts, counts = _runs(series)
    hours = counts[_may_stick(series[rows[starts]], capacity)] * step / 3600
    jumps = np.abs(np.diff(series[rows]))
    # A spike makes two jumps, and in a short record these may be the quantile.
    jump = min(1.5 * _quantile(jumps, 0.999), 12 * _quantile(jumps, 0.5))
    shortest = SHORTEST_STUCK_HOURS["wind" if capacity is None else "power"]
    return jump, min(max(3 * _quantile(hours[hours < STUCK_HOURS], 0.999), shortest), STUCK_HOURS)


def _quantile(values: Array, share: float) -> float:
    """The highest of `values` at or below this quantile; 0 if there are none."""
    place = int(share * (len(values) - 1))
    return float(np.partition(values, place)[place]) if len(values) else 0.0


@dataclass
class SetAside:
    """What the checks took out: by reason and site, the times, and the first time and value."""

    found: dict[str, dict[str, tuple[set, np.datetime64, float]]] = field(default_factory=dict)

    def add(self, reason: str, mask: Array, values: Array, times: Array, names: Array) -> None:
        """Record the `values` (time, site) that `mask` marks. Adding them twice changes nothing."""
        for site in np.flatnonzero(mask.any(axis=0)):
            rows, by_site = np.flatnonzero(mask[:, site]), self.found.setdefault(reason, {})
            first: tuple = (set(), times[rows[0]], float(values[rows[0], site]))
            by_site.setdefault(str(names[site]), first)[0].update(times[rows].tolist())

    def tell(self, step: int, notes: Notes) -> None:
        """Add a warning for each reason, with the sites that lost most first."""
        for reason, by_site in self.found.items():
            ordered = sorted(by_site.items(), key=lambda pair: -len(pair[1][0]))
            places = listing(
                (
                    f"{value:g} at {name}, {str(first.astype('M8[m]')).replace('T', ' ')}"
                    + f" ({round(len(times) * step / 3600, 1):,g} h in all)" * (len(times) > 1)
                    for name, (times, first, value) in ordered
                ),
                60,
            )
            being = "as" if reason == STUCK else "being"
            notes.add(f"Taken as a gap, {being} {reason}: {places}.")


def _impossible_power(power: Array, capacity: Array) -> Array:
    """Power out of range for its capacity, or above a site's `ceiling` and any known capacity."""
    most = np.array([ceiling(series) for series in power.T])
    found = out_of_range(power, capacity) | (
        power > np.maximum(most, np.fmax(MARGIN * capacity, 0))
    )
    highest = np.fmax.reduce(np.where(found, np.nan, power), initial=0)
    return found | (np.isnan(capacity) & (highest > 0) & (power < -highest))


def screen(
    values: Array, times: Array, step: int, names: Array, capacity: Array | None, kept: SetAside
) -> Array:
    """A mask (time, site) of the doubtful values of a record, judged by that record itself.

    `times` (time) and `names` (site) are for the account that is added to `kept`.
    """
    wrong = (
        np.zeros(values.shape, bool) if capacity is None else _impossible_power(values, capacity)
    )
    rest = np.where(wrong, np.nan, values)
    # A farm may never reach its capacity, and then rests at its own highest power.
    full = None if capacity is None else np.fmin(capacity, np.fmax.reduce(rest, initial=0))
    usual = [
        _usual_extremes(series, step, None if full is None else full[site])
        for site, series in enumerate(rest.T)
    ]
    jump, hours = np.transpose(usual)
    wrong = spikes(values, jump) if capacity is None else wrong
    frozen = stuck(rest, step, hours, full)
    kept.add(SPIKE if capacity is None else OUT_OF_RANGE, wrong, values, times, names)
    kept.add(STUCK, frozen, values, times, names)
    return wrong | frozen
