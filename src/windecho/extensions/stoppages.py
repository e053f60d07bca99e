"""Noticing in measured power that a turbine has stopped, or that a farm's ceiling has moved.

Power is (time, site), as a share of the capacity, with NaN in the gaps.
"""

import numpy as np

from windecho.core.arrays import Array
from windecho.sources.selection.quality import MOST_GROWTH

IDLE = 0.005  # the share up to which a site makes nothing
GOOD_WIND = (6.0, 20.0)  # m/s: well above cut-in, and below cut-out
RUNNING = 0.1  # the neighbours' share at which a site should be running too
ALIKE, FEWEST_PAIRS = 0.95, 24  # the correlation that makes a neighbour, and the steps it needs
LONG_HOURS = 48  # of standstill while other sites run, which no calm explains
MOST_SITES = 256  # beyond which the sites are not compared in pairs
# The Lomax distribution of a stop's length, fitted to one year of four turbines: hours, exponent.
STOP_SCALE, STOP_TAIL = 7.0, 2.0
GROWN = 1.2  # the share from which, up to MOST_GROWTH, power shows growth and not a wrong unit
SHRUNK = 0.85  # the share of the usual ceiling under which a plateau is a new one
PLATEAU_HOURS, PLATEAU_STEPS, PLATEAU_WIDTH = 72, 12, 0.015


def _mean(values: Array, counted: Array) -> Array:
    """The mean (time, site) over the other sites that are `counted` (site, other); else NaN."""
    count = np.isfinite(values) @ counted.T.astype(float)
    return np.nan_to_num(values) @ counted.T.astype(float) / np.where(count > 0, count, np.nan)


def _neighbours(share: Array) -> Array:
    """A mask (site, other) of the sites whose power moves together whenever both run."""
    running = (share > IDLE).astype(float)
    values = np.where(running > 0, share, 0.0)
    count, sums = running.T @ running, values.T @ running
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = np.square(values).T @ running - sums**2 / count
        correlation = (values.T @ values - sums * sums.T / count) / np.sqrt(variance * variance.T)
    return (correlation >= ALIKE) & (count >= FEWEST_PAIRS) & ~np.eye(len(count), dtype=bool)


def _since_running(counted: Array, share: Array) -> Array:
    """How many steps (time, site) are `counted` since each site last made power."""
    total = np.cumsum(counted, axis=0)
    return total - np.maximum.accumulate(np.where(share > IDLE, total, 0), axis=0)


def stopped_steps(share: Array, speed: Array | None, step_seconds: int) -> Array:
    """For how many steps (time, site) each site has stood still in good wind; 0 where it has not.

    A stop begins when a site makes nothing although its own wind `speed` [m/s] is good or its
    neighbours run. It goes on through calms and gaps, until the site makes power again.
    """
    idle, due = share <= IDLE, np.zeros(share.shape, bool)
    if speed is not None:
        due |= (speed >= GOOD_WIND[0]) & (speed <= GOOD_WIND[1])
    missed = np.zeros(share.shape, int)
    if (count := share.shape[1]) <= MOST_SITES:
        due |= _mean(share, _neighbours(share)) >= RUNNING
        # A site that never runs in the feed has no neighbours, and so is compared with all others.
        missed = _since_running(idle & (_mean(share, ~np.eye(count, dtype=bool)) >= RUNNING), share)
    steps = _since_running(_since_running(idle & due, share) > 0, share)
    return np.where(missed * step_seconds >= LONG_HOURS * 3600, np.maximum(steps, missed), steps)


def evidence(speed: Array | None) -> str:
    """In words, how a stop was told from a calm, given the measured wind `speed`, if any."""
    return "while the other farms ran" if speed is None else "in good wind"


def still_stopped(steps: Array, leads: Array, step_seconds: int) -> Array:
    """The chance (lead, site) that a stop of `steps` (site) is not over `leads` steps later."""
    scale = steps + STOP_SCALE * 3600 / step_seconds
    return (steps > 0) * (scale / (scale + leads[:, None])) ** STOP_TAIL


def _plateau(share: Array, usual: float, step_seconds: int) -> tuple[float, int]:
    """The level of a lowered ceiling in one site's `share` (time), and its first row; or 1, 0."""
    recent = share[-max(PLATEAU_HOURS * 3600 // step_seconds, 2 * PLATEAU_STEPS) :]
    if not RUNNING < (top := float(np.fmax.reduce(recent))) < SHRUNK * usual:
        return 1, 0
    first = 1 + np.flatnonzero(share > 1.03 * top).max(initial=-1)
    near = share[first:] >= (1 - PLATEAU_WIDTH) * top
    visits = np.count_nonzero(np.diff(near, prepend=False) & near)
    # One unbroken run of equal values is a frozen meter.
    varies = visits > 1 or len(np.unique(share[first:][near])) > 3
    # A cap of a few hours is curtailment, and says nothing of tomorrow.
    rows = np.flatnonzero(near) * step_seconds / 3600
    lasts = len(rows) >= max(PLATEAU_STEPS, 6 * 3600 / step_seconds) and np.ptp(rows) >= 24
    return (top / usual, first) if lasts and varies else (1, 0)


def moved_ceilings(share: Array, usual: Array, step_seconds: int) -> Array:
    """The factor (time, site) by which each site's ceiling differs from its `usual` (site) one.

    It has risen if several readings lie well above the capacity, and then for the whole of `share`,
    since the wind may have hidden it. It has fallen if the latest power keeps meeting a plateau.
    """
    factors = np.ones(share.shape)
    for site, series in enumerate(share.T):
        above = np.unique(series[series > GROWN])
        if len(above) >= 3 and above[-2] <= MOST_GROWTH:
            # The very highest may be a spike.
            factors[:, site] = above[-1] if above[-1] < 1.05 * above[-2] else above[-2]
        elif not len(above):
            level, first = _plateau(series, usual[site], step_seconds)
            factors[first:, site] = level
    return factors
