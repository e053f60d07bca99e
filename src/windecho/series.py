"""Files for methods that forecast a few series: the forecasts, and the map to the sites."""

from typing import Any

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.files import open_netcdf, write_netcdf


def write_forecasts(values: Array, origins: Array, attributes: dict[str, Any], target: str) -> None:
    meaning = {"long_name": "forecast on the residual scale, issued at `origin`"}
    variables = {"forecast": (("lead", "origin", "series"), values, meaning)}
    coordinates = {"lead": np.arange(1, len(values) + 1), "origin": origins}
    write_netcdf(xr.Dataset(variables, coordinates, attributes), target)


def write_weights(values: Array, attributes: dict[str, Any], target: str) -> None:
    meaning = {"long_name": "weight of each series in the residual of each site"}
    variables = {"weight": (("site", "series"), values.astype(np.float32, copy=False), meaning)}
    write_netcdf(xr.Dataset(variables, attrs=attributes), target)


def read_weights(path: str, sites: Array) -> tuple[Array, slice]:
    """The weights of `sites`, on just the run of series that holds all the nonzero ones.

    On a large grid, a block of sites does not hear the knots in the furthest rows.
    """
    with open_netcdf(path) as file:
        in_a_row = (np.diff(sites) == 1).all()
        weights = file.weight[slice(sites[0], sites[-1] + 1) if in_a_row else sites].values
    heard = weights.any(axis=0)
    span = slice(heard.argmax(), len(heard) - heard[::-1].argmax())
    return weights[:, span], span
