"""The layout of wind.nc, and reading sites from it."""

from typing import Any

import numpy as np
import xarray as xr

from windecho.arrays import Array
from windecho.files import PathLike, check_format, open_netcdf

KIND, FORMAT_VERSION = "wind store", 1
VARIABLES = {"speed": "wind_speed", "eastward": "eastward_wind", "northward": "northward_wind"}
SITE_CHUNK = 256
BLOCK_VALUES = 10_000_000


def site_coordinates(sites: Any) -> dict[str, Any]:
    """CF coordinates from anything that holds `site`, `name`, `lat` and `lon`."""
    attributes = {
        "site": {"cf_role": "timeseries_id"},
        "name": {"long_name": "site name"},
        "lat": {"standard_name": "latitude", "units": "degrees_north"},
        "lon": {"standard_name": "longitude", "units": "degrees_east"},
    }
    return {
        name: ("site", np.asarray(sites[name]), meaning) for name, meaning in attributes.items()
    }


def open_store(path: PathLike) -> xr.Dataset:
    store = open_netcdf(path)
    check_format(path, store.attrs, KIND, FORMAT_VERSION)
    return store


def block_size(steps: int) -> int:
    """How many sites to hold at once, for all time."""
    return int(np.clip(BLOCK_VALUES // steps, 16, SITE_CHUNK))


def read_sites(variable: xr.DataArray, rows: Array, sites: Array) -> Array:
    """Values (row, site) for rising `rows` and any `sites`, reading each chunk once."""
    out = np.empty((len(rows), len(sites)), np.float32)
    span = slice(rows[0], rows[-1] + 1)
    groups = sites // SITE_CHUNK
    for group in np.unique(groups):
        here = np.flatnonzero(groups == group)
        first = sites[here].min()
        values = variable.variable[span, first : sites[here].max() + 1].values
        if len(values) > len(rows):
            values = values[rows - rows[0]]
        if not np.array_equal(sites[here] - first, np.arange(values.shape[1])):
            values = values[:, sites[here] - first]
        if len(here) == len(sites):
            return values
        out[:, slice(here[0], here[-1] + 1) if (np.diff(here) == 1).all() else here] = values
    return out
