"""The unit of measured power, and each site's capacity in that unit."""

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError, Notes
from windecho.sources.common import units
from windecho.sources.common.overlaps import Placement
from windecho.sources.common.site_table import SiteTable
from windecho.sources.selection.conversion import Conversion
from windecho.sources.selection.quality import BEYOND_DOUBT

HIGHEST_SHARE = 1.1

__all__ = ["BEYOND_DOUBT", "check", "contradicted", "given", "in_files", "looks_like_shares"]


def given(
    setting: float | str, table: SiteTable | None, names: Array, conversion: Conversion
) -> Array:
    """Return the capacity of each site in `names`, in the unit that its power is stored in.

    `setting` is `input.capacity`. If that is "auto", the capacity comes from `table`, which is
    `input.sites`, and is NaN where that has none. A capacity without a unit is in the unit of the
    power in the files, whose conversion is `conversion`.
    """
    power_unit = units.power_factor(conversion.source_unit) or (1.0, "kW")
    if setting != "auto":
        return np.full(len(names), float(setting) * power_unit[0])
    if table is None or table.capacity is None:
        return np.full(len(names), np.nan)
    factor = (units.power_factor(table.capacity_unit) or power_unit)[0]
    rows = [table.row_of(name) for name in names]
    return factor * np.array([np.nan if row is None else table.capacity[row] for row in rows])


def rated(table: SiteTable, names: Array, notes: Notes) -> Array | None:
    """The capacities (site) in kW that `table` gives for power in shares; None if any lacks."""
    if table.capacity is None or (table.capacity == 1).all():
        return None
    factor, kind = units.power_factor(table.capacity_unit) or (1, "")
    rows = [table.row_of(name) for name in names]
    found = factor * np.array([np.nan if row is None else table.capacity[row] for row in rows])
    usable = kind == "kW" and (found > 0).all()
    remedy = "For the total in MW, forecast with --unit MW"
    if not usable:
        remedy = f"For a total in MW, give every farm a `capacity (MW)` in {table.source}"
    notes.add(f"The power is in shares of capacity, so the farms weigh alike in totals. {remedy}.")
    return found if usable else None


def in_files(placements: list[Placement], count: int, conversion: Conversion) -> Array:
    """The capacity in kW of each of `count` sites, as the files of the power give it; else NaN.

    A capacity without a unit is in that of the power, whose conversion is `conversion`.
    """
    found = np.full(count, np.nan)
    for placed in placements:
        if placed.segment.capacity:
            values, unit = placed.segment.capacity
            factor, kind = units.power_factor(unit or conversion.source_unit or "kW") or (1, "")
            where = slice(None) if placed.columns is None else placed.columns
            if kind.startswith("kW") and len(values) == len(found[where]):
                found[where] = np.fmax(found[where], np.where(values > 0, factor * values, np.nan))
    return found


def contradicted(sample: Array, capacity: Array) -> Array:
    """Whether (site) a `sample` (time, site) of power often passes the capacity, or never nears."""
    share = sample / capacity
    return ((share > 1.2).mean(axis=0) > 0.005) | (np.fmax.reduce(share, initial=0) < 0.02)


def looks_like_shares(sample: Array) -> bool:
    """Whether a sample of power peaks near 1, as shares of capacity do and kW do not."""
    finite = sample[np.isfinite(sample)]
    return bool(len(finite) and 0.2 < np.quantile(finite, 0.999) <= HIGHEST_SHARE)


def check(sample: Array, capacity: Array, unit: str, source: str, notes: Notes) -> None:
    """Check that a `sample` (time, site) of power and `capacity` (site) are in the same unit.

    Raises InputError if much of the power is far above the capacity, and adds a note if all of it
    is far below.
    """
    shares = (sample / capacity)[np.isfinite(sample / capacity)]
    remedy = "Give input.capacity in the power's own unit, and state that unit in input.units"
    above = shares[shares > 1.25]
    if len(above) > 0.05 * len(shares) and len(np.unique(above)) > 3 * len(capacity):
        what = "1, though its unit says that it is a share" if unit == units.SHARE else "capacity"
        cause = f"{len(above) / len(shares):.0%} of the power is far above {what}"
        raise InputError(source, cause, remedy)
    if len(shares) > 100 and 0 < shares.max() < 0.02:
        notes.add(f"The power never reaches 2% of the capacity. {remedy}.")
