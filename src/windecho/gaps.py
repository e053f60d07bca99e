"""Filling gaps in a model's inputs, from the past alone."""

import numpy as np

from windecho.arrays import Array, cut
from windecho.errors import Notes

FADE = 0.9


def fill(series: Array, fade: float = FADE) -> Array:
    """`series` (time, channel) with each gap continued from the last value before it.

    The value fades to the mean, zero, by `fade` a step. Without gaps, no copy is made.
    """
    gappy = np.flatnonzero(np.isnan(series).any(axis=0))
    if not len(gappy):
        return series
    filled = series.copy()
    rows = np.arange(len(series))
    for channel in gappy:
        values = series[:, channel]
        last_seen = np.maximum.accumulate(np.where(np.isnan(values), 0, rows))
        filled[:, channel] = np.nan_to_num(values[last_seen]) * fade ** (rows - last_seen)
    return filled


def learnable(missing: Array, train: range, method: str) -> tuple[Array, Notes]:
    """Which rows a method that mixes all sites may learn from, by their count of missing values.

    These are the complete rows, unless under a quarter of the training rows are complete.
    """
    allowed, notes = int(np.quantile(missing[cut(train)], 0.25, method="lower")), Notes()
    if allowed:
        notes.add(
            f"Few time steps are complete, so {method} also learnt from those in which up to "
            f"{allowed} sites were filled in."
        )
    return missing <= allowed, notes
