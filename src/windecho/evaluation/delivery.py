"""Scores of a schedule's forecasts by local hour of delivery, beside those of climatology."""

import numpy as np
import pandas as pd
import xarray as xr

from windecho.core.arrays import Array
from windecho.core.schedule import Schedule
from windecho.core.timeline import Deliveries, Split
from windecho.models.calibration import calibrate, column_quantiles, interval_quantiles
from windecho.models.forecast import ROUNDING, Block, Forecast
from windecho.models.quantiles import pinball

CLIMATOLOGY = "climatology"
PREFIX = "delivery_"  # of the variables of `delivery_sums`, which add up over blocks of sites
PERCENTILES = np.arange(1, 100)
SHOWN = np.r_[1, 5:100:5, 99]  # the percentiles of reliability.csv
FEWEST_VALUES = 10  # at one site and hour; with fewer, its climatology is that of all hours


def deliveries(
    schedule: Schedule, times: Array, split: Split, leads: int, step: int, centre: int
) -> Deliveries:
    """Which of the test period's forecasts the schedule issues, on the record's `times`.

    `step` and `centre` are wind.nc's `step_seconds` and `centre_seconds`.
    """
    first = split.test_origins.start
    issues = schedule.issues(times[first], times[-1])
    origins, nearest, farthest = schedule.leads_of(issues, step, centre, times[0], leads)
    due, second = np.zeros((leads, len(split.test)), bool), np.timedelta64(1, "s")
    for origin, low, high in zip(origins, nearest, farthest, strict=True):
        row = int(np.searchsorted(times, origin))
        if row in split.test_origins and times[row] == origin:
            # By their stamps, since a record may lack 29 February.
            ahead = (times[row + 1 : row + 1 + leads] - origin) // (step * second)
            due[: len(ahead), row - first] |= (low <= ahead) & (ahead <= high)
    hours = pd.DatetimeIndex(times, tz="UTC").tz_convert(schedule.zone).hour
    return Deliveries(due, hours.to_numpy())


def climatology(block: Block, hours: Array, probabilities: Array) -> Array:
    """The mean and then the quantiles at each site and hour, from before the test period.

    `hours` (time) are the local hours of the block's times. The result is (1 + probability, hour,
    site), in m/s or the power's unit, and within zero and the capacity as any forecast is.
    """
    rows = block.split.before_test
    values = np.clip(block.speed[rows], 0, block.trend.capacity)

    def summary(some: Array) -> Array:
        return np.vstack([np.nanmean(some, axis=0), column_quantiles(some, probabilities)])

    found = np.repeat(summary(values)[:, None], 24, axis=1)
    for hour in range(24):
        at_hour = values[hours[rows] == hour]
        if (enough := np.isfinite(at_hour).sum(axis=0) >= FEWEST_VALUES).any():
            found[:, hour, enough] = summary(at_hour[:, enough])
    return found


def _scores(lines: Array, observed: Array, capacity: Array | None) -> dict[str, Array]:
    """Each score (time, ...), summed over the sites with an observation (time, site).

    `lines` (line, time, site) are the point forecast, the 99 percentiles, and the intervals' ends
    around the median in rising order. Power is scored as a share of its `capacity` (site).
    """
    if capacity is not None:
        lines, observed = lines / capacity, observed / capacity
    point, (percentiles, ends) = lines[0], np.split(lines[1:], [len(PERCENTILES)])
    miss, middle = observed - percentiles, len(ends) // 2
    at_least_zero = np.maximum(observed, 0)
    slack = ROUNDING * (at_least_zero + (capacity is not None))
    low, high = at_least_zero - slack, at_least_zero + slack
    # An observation that equals several percentiles, as zero power does, is spread evenly over
    # them. Counted as under all or none, it would make a perfect forecast look unreliable.
    under, up_to = (percentiles < low).sum(axis=0), (percentiles <= high).sum(axis=0)
    scores = {
        "count": np.ones_like(point),
        "pinball": pinball(miss.astype(float), PERCENTILES[:, None, None] / 100).mean(axis=0),
        "absolute_error": np.abs(observed - ends[middle]),
        "squared_error": np.square(observed - point),
        "covered": (ends[:middle] <= high) & (low <= ends[:middle:-1]),
        "below": np.clip((SHOWN[:, None, None] - under) / (up_to + 1 - under), 0, 1),
    }
    seen = np.isfinite(observed)
    return {name: each.sum(axis=-1, where=seen, dtype=float).T for name, each in scores.items()}


def delivery_sums(forecast: Forecast, block: Block, levels: list[float]) -> dict[str, tuple]:
    """Sums over the scheduled forecasts and the block's sites, as variables for a dataset.

    Each is (forecaster, hour, ...), where the forecasters are the method and then climatology.
    """
    split, trend = block.split, block.trend
    assert split.deliveries is not None
    hours, probabilities = (
        split.deliveries.hours,
        np.r_[PERCENTILES / 100, interval_quantiles(levels)],
    )
    offsets, usual = (
        calibrate(forecast, block, probabilities),
        climatology(block, hours, probabilities),
    )
    sums: dict[str, Array] = {}
    for lead in split.tested_leads(len(offsets)):
        origins, targets = split.tested(lead)
        outcomes = forecast.outcomes(lead - 1, origins, offsets[lead - 1])
        residuals = np.vstack([forecast.point[lead - 1, origins][None], outcomes])
        both = trend.speed(residuals, block.mean[targets]), usual[:, hours[targets]]
        observed = block.to_score(lead).speed[targets]
        for index, lines in enumerate(both):
            for name, values in _scores(lines, observed, trend.capacity).items():
                total = sums.setdefault(name, np.zeros((2, 24, *values.shape[1:])))
                np.add.at(total[index], hours[targets], values)
    further = {"covered": ("level",), "below": ("percentile",)}
    return {
        PREFIX + name: (("forecaster", "hour", *further.get(name, ())), total)
        for name, total in sums.items()
    }


def _by_forecaster(sums: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Each method's delivery sums without their prefix, and then those of climatology."""
    found = {}
    for method, dataset in sums.items():
        names = {str(n): str(n).removeprefix(PREFIX) for n in dataset if str(n).startswith(PREFIX)}
        both = dataset[list(names)].rename(names)
        found[method] = both.isel(forecaster=0)
    return found | {CLIMATOLOGY: both.isel(forecaster=1)}


def delivery_table(sums: dict[str, xr.Dataset], suffix: str) -> pd.DataFrame:
    """The table delivery.csv, with a row for each method and local hour that is delivered.

    `sums` holds each method's result of `scorer.combine`. `suffix` ends the names of the columns
    that have a unit: `m_s`, or `share` for power.
    """
    tables = []
    for method, totals in _by_forecaster(sums).items():
        hours = np.flatnonzero(totals["count"].values)
        means = totals.isel(hour=hours) / totals["count"][hours]
        columns = {
            "method": method,
            "hour": hours,
            f"pinball_{suffix}": means.pinball.values,
            f"median_mae_{suffix}": means.absolute_error.values,
            f"rmse_{suffix}": np.sqrt(means.squared_error.values),
        }
        for level in totals.level.values:
            columns[f"coverage_{100 * level:g}"] = means.covered.sel(level=level).values
        tables.append(pd.DataFrame(columns | {"count": totals["count"].values[hours].astype(int)}))
    return pd.concat(tables, ignore_index=True)


def reliability_table(sums: dict[str, xr.Dataset]) -> pd.DataFrame:
    """The table reliability.csv: the share of observations below each forecast quantile."""
    tables = []
    for method, totals in _by_forecaster(sums).items():
        count = int(totals["count"].sum())
        below = totals.below.sum("hour").values / count
        columns = {"method": method, "quantile": SHOWN / 100, "below": below, "count": count}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)
