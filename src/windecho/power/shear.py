"""The exponent α of the wind power law, by farm and hour of the day."""

import numpy as np

from windecho.arrays import Array
from windecho.errors import InputError
from windecho.text.tables import Table

OPEN_LAND = 1 / 7


def estimate(hours: Array, surface: Array, speeds: Array, heights: Array) -> Array:
    """α (farm, 24) by least squares of log mean speed on log height, through the surface wind.

    `surface` is (time, farm). `speeds` and `heights` are (time, level, farm), with heights in units
    of the surface wind's. An hour without data takes that of the nearest hour that has some.
    """
    valid = np.isfinite(speeds) & np.isfinite(surface)[:, None] & (heights > 1)
    shear = np.full((surface.shape[1], 24), np.nan)
    for hour in np.unique(hours):
        now = hours == hour
        low, high, rise = (
            np.where(valid[now], values[now], 0).sum(axis=0)
            for values in (surface[:, None], speeds, np.log(np.where(valid, heights, 1)))
        )
        usable = (low > 0) & (high > 0)
        rise = np.where(usable, rise / np.maximum(valid[now].sum(axis=0), 1), 0)
        gain = np.log(np.divide(high, low, out=np.ones_like(high), where=usable))
        with np.errstate(invalid="ignore"):
            shear[:, hour] = (rise * gain).sum(axis=0) / (rise**2).sum(axis=0)
    apart = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)
    nearest = (apart + 99 * np.isnan(shear)[:, None]).argmin(axis=2)
    return np.take_along_axis(shear, nearest, axis=1)


def read_shear(path: str, farms: list[str]) -> Array:
    """α (farm, 24). Without a column of names or of hours, a row serves them all."""
    optional = {"name": ("farm", "farm_name"), "hour": ("hour_of_day",)}
    table = Table(path, {"shear": ("alpha", "exponent", "shear_exponent")}, optional)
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
