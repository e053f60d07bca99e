"""The shear exponent α of the wind power law (section 6), by farm and hour of the day."""

import numpy as np

from windecho.core.arrays import Array
from windecho.core.errors import InputError
from windecho.core.text.tables import CsvTable

__all__ = ["estimate", "read_shear"]

OPEN_LAND = 1 / 7


def estimate(hours: Array, surface: Array, speeds: Array, heights: Array) -> Array:
    """Estimate the shear exponent from wind speeds at two or more heights.

    Parameters
    ----------
    hours : ndarray of int, shape (time,)
        Hour of the day of each time step, from 0 to 23 [UTC].
    surface : ndarray, shape (time, farm)
        Wind speed Z at the reference height [m/s]. NaN marks a gap.
    speeds : ndarray, shape (time, level, farm)
        Wind speed at other levels [m/s]. NaN marks a gap.
    heights : ndarray, shape (time, level, farm)
        Height of each level divided by the reference height [unitless]. Levels at or below the
        reference height are not used.

    Returns
    -------
    ndarray, shape (farm, 24)
        α for each hour of the day [unitless]. An hour without data takes the value of the nearest
        hour with data. A farm without any data has NaN.

    Notes
    -----
    The power law of section 6, whose reference height h_0 is 10 m in the paper::

        Z^(h) = Z (h / h_0)^α

    For each farm and hour, α is the least-squares slope through the origin over the levels l. Means
    are over the time steps at which both speeds are known::

        α = Σ_l x_l y_l / Σ_l x_l²
        x_l = mean log(h_l / h_0),    y_l = log(mean Z^(h_l) / mean Z)

    Examples
    --------
    With 5 m/s at 10 m, the speed at 100 m is 10 m/s at midnight and 6 m/s at noon.

    >>> import numpy as np
    >>> from windecho.models.power.shear import estimate
    >>> surface, aloft = np.full((2, 1), 5.0), np.array([10.0, 6.0]).reshape(2, 1, 1)
    >>> alpha = estimate(np.array([0, 12]), surface, aloft, np.full((2, 1, 1), 100 / 10))
    >>> alpha[0, [0, 1, 12]].round(2)
    array([0.3 , 0.3 , 0.08])
    """
    valid = np.isfinite(speeds) & np.isfinite(surface)[:, None] & (heights > 1)
    shear = np.full((surface.shape[1], 24), np.nan)
    for hour in np.unique(hours):
        this_hour = hours == hour
        low, high, log_height = (
            np.where(valid[this_hour], values[this_hour], 0).sum(axis=0)
            for values in (surface[:, None], speeds, np.log(np.where(valid, heights, 1)))
        )
        usable = (low > 0) & (high > 0)
        log_height = np.where(usable, log_height / np.maximum(valid[this_hour].sum(axis=0), 1), 0)
        log_ratio = np.log(np.divide(high, low, out=np.ones_like(high), where=usable))
        with np.errstate(invalid="ignore"):
            shear[:, hour] = (log_height * log_ratio).sum(axis=0) / (log_height**2).sum(axis=0)
    hours_apart = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)
    nearest = (hours_apart + 99 * np.isnan(shear)[:, None]).argmin(axis=2)
    return np.take_along_axis(shear, nearest, axis=1)


def read_shear(path: str, farms: list[str]) -> Array:
    """Read shear exponents from a CSV file.

    Parameters
    ----------
    path : str
        A table with a column `shear`, from -1 to 1, and optionally `name` and `hour` (0 to 23,
        UTC). Without `name` a row applies to every farm; without `hour`, to every hour.
    farms : list of str
        Names of the farms. Case is ignored, and so are rows for other farms.

    Returns
    -------
    ndarray, shape (farm, 24)
        α for each hour of the day [unitless].

    Raises
    ------
    InputError
        If a value is out of range, or a farm has no exponent, or two, for some hour.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from windecho.models.power.shear import read_shear
    >>> table = pd.DataFrame({"name": ["Coast", "Ridge"], "shear": [0.11, 0.2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table.to_csv(f"{folder}/shear.csv", index=False)
    ...     alpha = read_shear(f"{folder}/shear.csv", ["ridge", "coast"])
    >>> alpha.shape, alpha[:, 0].tolist()
    ((2, 24), [0.2, 0.11])
    """
    optional = {"name": ("farm", "farm_name"), "hour": ("hour_of_day",)}
    table = CsvTable(path, {"shear": ("alpha", "exponent", "shear_exponent")}, optional)
    values = table.numbers("shear")
    table.require(np.abs(values) <= 1, "the exponent is not from -1 to 1", "Give one such as 0.14")
    hours = table.numbers("hour") if "hour" in table else np.zeros(len(table))
    table.require(
        np.isin(hours, range(24)), "the hour is not from 0 to 23", "Give whole hours in UTC"
    )
    names = table.text("name") if "name" in table else None
    keys = np.array([farm.casefold() for farm in farms])
    shear = np.full((len(farms), 24), np.nan)
    for row, value in enumerate(values):
        which = slice(None) if names is None else keys == names[row].casefold()
        when = int(hours[row]) if "hour" in table else slice(None)
        if np.isfinite(shear[which, when]).any():
            raise table.error(row, "an earlier row has this farm and hour", "Keep one of them")
        shear[which, when] = value
    if np.isnan(shear).any():
        farm, hour = np.argwhere(np.isnan(shear))[0]
        cause = f"the farm {farms[farm]} has no exponent for hour {hour}"
        raise InputError(path, cause, "Give every farm the hours 0 to 23")
    return shear
