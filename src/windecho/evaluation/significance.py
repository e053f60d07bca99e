"""Whether the best method's lead over the next is more than chance."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr

from windecho.arrays import Array

COLUMNS = ["lead", "best", "next", "gain", "statistic", "p_value"]


def diebold_mariano(differences: Array, lags: int) -> tuple[float, float]:
    """The statistic and two-sided p-value for a mean of zero, by Newey and West's variance."""
    count, centred = len(differences), differences - differences.mean()
    products = [centred[lag:] @ centred[: count - lag] for lag in range(lags + 1)]
    weights = np.r_[1, 2 * (1 - np.arange(1, lags + 1) / (lags + 1))]
    deviation = np.sqrt(max(weights @ products, 0)) / count
    statistic = float(differences.mean() / deviation) if deviation else 0.0
    return statistic, float(2 * stdtr(count - 1, -abs(statistic)))


def lead_table(sums: dict[str, xr.Dataset], step_hours: float) -> pd.DataFrame:
    """For each lead, the two methods of least MSE at all sites, compared time by time.

    Errors are summed over the sites first, since those of one time are not independent.
    """
    rows = []
    for lead in next(iter(sums.values())).lead.values if len(sums) > 1 else []:
        errors = {
            method: each.squared_error_by_time.sel(sites="all", lead=lead).values[lead - 1 :]
            for method, each in sums.items()
        }
        best, second = sorted(errors, key=lambda method: errors[method].sum())[:2]
        lags = max(lead, min(round(48 / step_hours), len(errors[best]) // 10))
        gain = 1 - errors[best].sum() / errors[second].sum()
        rows.append(
            (lead, best, second, gain, *diebold_mariano(errors[second] - errors[best], lags))
        )
    return pd.DataFrame(rows, columns=COLUMNS)
