"""How much wider an interval must be at a site that has been silent for a while."""

import numpy as np

from windecho.arrays import Array
from windecho.evaluation.forecast import Block
from windecho.gaps import FADE
from windecho.inputs.scene import Scene

AGES = np.array([1, 2, 3, 6, 12, 24, 48])
# Made outages fall at random, and real ones in storms and ice. So the longest silence widens the
# first lead by this much at the least, and no later lead is narrower than that.
LEAST = 1.7
MOST_ROWS = 4000
DIMENSIONS = ("site", "lead", "age")


def ages(values: Array) -> Array:
    """The steps (time, site) since each site last had a value, at most those since the start."""
    rows = np.arange(len(values), dtype=np.int32)[:, None]
    return rows - np.maximum.accumulate(np.where(np.isnan(values), -1, rows), axis=0)


def _mean(values: Array) -> Array:
    return (np.nansum(values, axis=0) + 0.1) / (np.isfinite(values).sum(axis=0) + 0.1)


def widening(block: Block, point: Array, scene: Scene | None) -> Array:
    """Factors (site, lead, age) for the forecasts `point`, from outages made at every row.

    A gap is filled by what the `scene` suggests, and by the fading departure from that. The filled
    value's error reaches a forecast as far as departures persist over its lead.
    """
    split = block.split
    rows = slice(max(0, split.validation.stop - MOST_ROWS), split.validation.stop)
    before, during = scene.stand_ins(block.sites, rows) if scene else (0, 0)
    start, now = block.residuals[rows] - before, block.residuals[rows] - during
    squares = [_mean(np.square(now[age:] - np.float32(FADE**age) * start[:-age])) for age in AGES]
    missed, errors, factors = np.maximum.accumulate(squares), [], []
    for lead, forecasts in enumerate(point, 1):
        origins, targets = split.scored(split.validation, lead)
        persists = np.clip(_mean(now[lead:] * now[:-lead]) / _mean(np.square(now)), 0, 1)
        misses = block.residuals[targets][-MOST_ROWS:] - forecasts[origins][-MOST_ROWS:]
        errors.append(_mean(np.square(misses)))
        least = errors[0] * (1 + (LEAST**2 - 1) * AGES[:, None] / AGES[-1])
        factors.append(np.sqrt(np.maximum(errors[-1] + persists**2 * missed, least) / errors[-1]))
    return np.array(factors, np.float32).transpose(2, 0, 1)


def at_age(factors: Array, age: Array) -> Array:
    """The `widening` (site, age) of one lead, at each `age` (origin, site) of the data."""
    out = np.ones(age.shape, np.float32)
    for site in np.flatnonzero(age.any(axis=0)):
        out[:, site] = np.interp(age[:, site], [0, *AGES], [1, *factors[site]])
    return out
