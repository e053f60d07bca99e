"""How much more is unknown at a site that has been silent for a while."""

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.evaluation.forecast import Block
from windecho.gaps import FADE

AGES = np.array([1, 2, 3, 6, 12, 24, 48])
MOST_ROWS = 4000
DIMENSIONS = ("site", "age")


def ages(values: Array) -> Array:
    """The steps (time, site) since each site last had a value, at most those since the start."""
    rows = np.arange(len(values), dtype=np.int32)[:, None]
    return rows - np.maximum.accumulate(np.where(np.isnan(values), -1, rows), axis=0)


def latest_rows(block: Block) -> slice:
    stop = block.split.validation.stop
    return slice(max(0, stop - MOST_ROWS), stop)


def fill_variance(residuals: Array, before: Array | float = 0, during: Array | float = 0) -> Array:
    """The mean square (site, age) by which a filled value misses, in outages made at every row.

    A gap is filled by what the region suggests `during` it, and by the fading departure from what
    the region suggested `before` it.
    """
    start, now, found = residuals - before, residuals - during, []
    for age in AGES:
        squares = np.square(now[age:] - np.float32(FADE**age) * start[:-age])
        found.append((np.nansum(squares, axis=0) + 1) / (np.isfinite(squares).sum(axis=0) + 1))
    return np.maximum.accumulate(np.array(found, np.float32).T, axis=1)


def extra_variance(variance: Array, age: Array) -> Array:
    """What the `fill_variance` adds (origin, site) to an error's, at each age of the data."""
    out = np.zeros(age.shape, np.float32)
    for site in np.flatnonzero(age.any(axis=0)):
        out[:, site] = np.interp(age[:, site], [0, *AGES], [0, *variance[site]])
    return out


def widening(model: xr.Dataset, age: Array) -> Array:
    """The factor (lead, site) for the intervals of a model whose spread does not adapt."""
    low, high = (model.offset.sel(probability=p).values for p in (0.1, 0.9))
    variance = np.square((high - low) / 2.563) + 1e-6  # of a normal with these quantiles
    return np.sqrt(1 + extra_variance(model.fill_variance.values, age[None]) / variance)
