"""The unit of measured power, and each site's capacity in that unit."""

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError, Notes
from windecho.sources import units
from windecho.sources.conversion import Conversion
from windecho.sources.site_table import SiteTable

HIGHEST_SHARE = 1.1
BEYOND_DOUBT = (-0.5, 2.0)  # of capacity: a reading outside is a fill value


def given(setting: float | str, table: SiteTable | None, names: Array, own: Conversion) -> Array:
    """From `input.capacity`, else from `input.sites`; NaN where neither says."""
    found = units.power_factor(own.told.partition(",")[0]) or (1.0, "kW")
    if setting != "auto":
        return np.full(len(names), float(setting) * found[0])
    if table is None or table.capacity is None:
        return np.full(len(names), np.nan)
    factor = (units.power_factor(table.capacity_unit) or found)[0]
    rows = [table.row_of(name) for name in names]
    return factor * np.array([np.nan if row is None else table.capacity[row] for row in rows])


def looks_like_shares(sample: Array) -> bool:
    held = sample[np.isfinite(sample)]
    return bool(len(held) and 0.2 < np.quantile(held, 0.999) <= HIGHEST_SHARE)


def check(sample: Array, capacity: Array, unit: str, source: str, notes: Notes) -> None:
    """Power and capacity in two different units must not pass."""
    shares = (sample / capacity)[np.isfinite(sample / capacity)]
    mend = "Give input.capacity in the power's own unit, and state that unit in input.units"
    above = shares[shares > 1.25]
    if len(above) > 0.05 * len(shares) and len(np.unique(above)) > 3 * len(capacity):
        what = "1, though its unit says that it is a share" if unit == units.SHARE else "capacity"
        cause = f"{len(above) / len(shares):.0%} of the power is far above {what}"
        raise InputError(source, cause, mend)
    if len(shares) > 100 and 0 < shares.max() < 0.02:
        notes.add(f"The power never reaches 2% of the capacity. {mend}.")
