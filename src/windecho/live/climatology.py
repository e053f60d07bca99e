"""Each site's climatology, stored with a model for the quality control of its live feed."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from windecho.core.arrays import Array
from windecho.extensions.intervals.conditions import trailing
from windecho.models.forecast import Block

SPELL = 48  # time steps in the running mean whose extremes are kept
NAMES = ("mean", "highest", "largest_jump", "longest_run", "calmest_spell", "windiest_spell")


def runs(values: Array) -> Array:
    """How many equal values in a row end at each of `values` (time, site), itself included."""
    rows = np.arange(len(values), dtype=np.int32)[:, None]
    changed = np.r_[np.ones_like(values[:1], bool), values[1:] != values[:-1]]
    return 1 + rows - np.maximum.accumulate(np.where(changed, rows, 0), axis=0)


def fit_climatology(block: Block) -> dict[str, tuple]:
    """The block's climatology before the test period, as the variables `habit_*` of model.nc."""
    values = block.speed[: block.split.validation.stop]
    sums, counts = trailing(np.ascontiguousarray(values), SPELL)
    spells = np.where(counts >= SPELL / 2, sums / np.maximum(counts, 1), np.nan)
    found = (
        np.nanmean(values, axis=0),
        np.fmax.reduce(values),
        np.fmax.reduce(np.abs(np.diff(values, axis=0))),
        runs(values).max(axis=0),
        np.fmin.reduce(spells),
        np.fmax.reduce(spells),
    )
    return {f"habit_{n}": ("site", v.astype("f4")) for n, v in zip(NAMES, found, strict=True)}


@dataclass(frozen=True)
class Climatology:
    """The climatology of the target. Arrays are (site), in m/s or the unit of the power."""

    mean: Array
    highest: Array
    largest_jump: Array  # from one time step to the next
    longest_run: Array  # of equal values, in time steps
    calmest_spell: Array  # the lowest mean over SPELL steps
    windiest_spell: Array  # the highest such mean

    @classmethod
    def from_dataset(cls, model: xr.Dataset) -> "Climatology":
        """Restore what `fit_climatology` stored."""
        return cls(*(model[f"habit_{name}"].values for name in NAMES))
