"""How much to widen the intervals at a site whose latest observations are missing."""

import numpy as np

from windecho.core.arrays import Array
from windecho.core.gaps import FADE
from windecho.features.regional import RegionalFeatures
from windecho.models.forecast import Block

AGES = np.array([1, 2, 3, 6, 12, 24, 48])  # lengths of outage, in time steps
# Simulated outages fall at random, but real ones in storms and icing. So the longest outage widens
# the first lead's interval by at least this factor, and no later lead's is narrower than that.
LEAST = 1.7
MOST_ROWS = 4000
DIMENSIONS = ("site", "lead", "age")


def ages(values: Array) -> Array:
    """Time steps (time, site) since each site's last value: 0 where `values` is not NaN.

    Before a site's first value, they count from the row before the record.
    """
    rows = np.arange(len(values), dtype=np.int32)[:, None]
    return rows - np.maximum.accumulate(np.where(np.isnan(values), -1, rows), axis=0)


def _mean(values: Array) -> Array:
    """The mean over time without NaN, with a small prior that keeps it finite and above zero."""
    return (np.nansum(values, axis=0) + 0.1) / (np.isfinite(values).sum(axis=0) + 0.1)


def widening(block: Block, point: Array, regional: RegionalFeatures | None) -> Array:
    """Factors (site, lead, age) by which an outage of each length in AGES raises the RMSE.

    `point` are the block's forecasts (lead, origin, site). An outage is simulated at each of the
    last rows before the test period. It is filled as a real gap is: from the regional mean in
    `regional`, if given, plus the site's last departure from that, which decays. The error of the
    filled value is carried into each lead by the autocorrelation of the departures.
    """
    split = block.split
    rows = slice(max(0, split.validation.stop - MOST_ROWS), split.validation.stop)
    before, during = regional.stand_ins(block.sites, rows) if regional else (0, 0)
    start, now = block.residuals[rows] - before, block.residuals[rows] - during
    squares = [_mean(np.square(now[age:] - np.float32(FADE**age) * start[:-age])) for age in AGES]
    fill_mse, mse, factors = np.maximum.accumulate(squares), [], []
    for lead, forecasts in enumerate(point, 1):
        origins, targets = split.scored(split.validation, lead)
        autocorrelation = np.clip(_mean(now[lead:] * now[:-lead]) / _mean(np.square(now)), 0, 1)
        forecast_errors = block.residuals[targets][-MOST_ROWS:] - forecasts[origins][-MOST_ROWS:]
        mse.append(_mean(np.square(forecast_errors)))
        floor = mse[0] * (1 + (LEAST**2 - 1) * AGES[:, None] / AGES[-1])
        factors.append(
            np.sqrt(np.maximum(mse[-1] + autocorrelation**2 * fill_mse, floor) / mse[-1])
        )
    return np.array(factors, np.float32).transpose(2, 0, 1)


def at_age(factors: Array, age: Array) -> Array:
    """Interpolate one lead's `widening` (site, age) to the outage lengths `age` (origin, site)."""
    out = np.ones(age.shape, np.float32)
    for site in np.flatnonzero(age.any(axis=0)):
        out[:, site] = np.interp(age[:, site], [0, *AGES], [1, *factors[site]])
    return out
